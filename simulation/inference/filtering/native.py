"""The filter's arithmetic on each particle, in the engine's SIMD vectors. Imported only to compile it."""

from typing import Any

import numpy as np
from numba import types

from simulation.engine.layout import BLOCK
from simulation.engine.native import compiler
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    broadcast,
    doubles,
    exp,
    first_lane,
    lane_min,
    lane_sum,
    load,
    log,
    maximum,
    offset_rows,
    store,
    where,
)
from simulation.inference.filtering.laws import LOGNORMAL, NEGATIVE_BINOMIAL, NORMALISE, POISSON


@compiled
def _add_densities(law: int, value: float, means: Any, spreads: Any, logs: Any, blocks: int) -> None:
    """Add the part of the log density that depends on the mean (see `laws`). A lognormal `value` is ln y."""
    for block in range(blocks):
        mean = load(means, block)
        if law == POISSON:
            density = -maximum(mean, 0.0)
            if value > 0:
                density = density + value * log(-density)
        elif law == NEGATIVE_BINOMIAL:
            size = load(spreads, block)
            ratio = maximum(mean, 0.0) / where(size > 0.0, size, np.nan)
            # ln(1 + ratio), with what rounding took from a small ratio put back.
            rounded = 1.0 + ratio
            density = -(value + size) * (log(rounded) + where(ratio < 1e-3, ratio - (rounded - 1.0), 0.0))
            if value > 0:
                density = density + value * log(ratio)
        else:
            sd = load(spreads, block)
            z = (value - (log(mean) if law == LOGNORMAL else mean)) / sd
            density = -0.5 * z * z - log(sd)
        store(logs, block, load(logs, block) + density)


@compiled
def _normalise(logs: Any, weights: Any, lanes: Any, count: int, out: Any) -> None:
    """Normalise one group's log weights by log-sum-exp, so that the mean weight is 1.

    `out` gets ln of the mean weight before, the effective size (Σw)²/Σw², and the count of invalid weights:
    those that are NaN or +∞, for which `x < np.inf` is false. `lanes` holds 0, 1, 2, ...: the last block may
    reach into the next group, whose entries are masked and left as they are.
    """
    blocks = (count + BLOCK - 1) // BLOCK
    top, invalid = broadcast(-np.inf), broadcast(0.0)
    for block in range(blocks):
        x = where(lanes < count - block * BLOCK, load(logs, block), -np.inf)
        invalid = invalid + where(x < np.inf, 0.0, 1.0)
        top = maximum(top, where(x < np.inf, x, -np.inf))
    highest = -lane_min(-top)
    # If no particle has any weight, all start again with equal ones.
    survives = highest > -np.inf
    total, squares = broadcast(0.0), broadcast(0.0)
    for block in range(blocks):
        x = load(logs, block)
        weight = exp(where(x < np.inf, x - highest, -np.inf)) if survives else broadcast(1.0)
        weight = where(lanes < count - block * BLOCK, weight, 0.0)
        store(weights, block, weight)
        total = total + weight
        squares = squares + weight * weight
    log_mean = highest + first_lane(log(broadcast(lane_sum(total) / count)))
    for block in range(blocks):
        x = load(logs, block)
        normalised = where(x < np.inf, x - log_mean, -np.inf) if survives else broadcast(0.0)
        store(logs, block, where(lanes < count - block * BLOCK, normalised, x))
    out[0] = log_mean
    out[1] = lane_sum(total) * lane_sum(total) / lane_sum(squares) if survives else 0.0
    out[2] = lane_sum(invalid)


def _weigh(task: int, value: float, memory: int, blocks: int, groups: int, count: int) -> None:
    """The entry point. `memory` is the address of the buffer that `Weights` describes."""
    means = doubles(memory)
    if task != NORMALISE:
        _add_densities(task, value, means, offset_rows(means, blocks), offset_rows(means, 2 * blocks), blocks)
        return
    array_bytes = 8 * BLOCK * blocks
    lanes = load(means, 4 * blocks)
    for group in range(groups):
        logs = memory + 2 * array_bytes + 8 * group * count
        out = memory + 4 * array_bytes + 8 * (BLOCK + 3 * group)
        _normalise(doubles(logs), doubles(logs + array_bytes), lanes, count, doubles(out))


def module() -> Any:
    return compiler.optimised(_weigh, types.void(types.int64, types.float64, *[types.int64] * 4))
