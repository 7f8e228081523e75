"""The filter's arithmetic on each particle, in the engine's vectors. Only compiling it imports this."""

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
    """Each law's density without its `constant`. For the lognormal law, `value` is the logarithm."""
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
def _normalise(logs: Any, weights: Any, places: Any, count: int, out: Any) -> None:
    """One group. Its last block may reach into the next group, whose logarithms it leaves as they are."""
    blocks, top, broken = (count + BLOCK - 1) // BLOCK, broadcast(-np.inf), broadcast(0.0)
    for block in range(blocks):
        x = where(places < count - block * BLOCK, load(logs, block), -np.inf)
        broken = broken + where(x < np.inf, 0.0, 1.0)
        top = maximum(top, where(x < np.inf, x, -np.inf))
    highest, total, squares = -lane_min(-top), broadcast(0.0), broadcast(0.0)
    for block in range(blocks):
        x = load(logs, block)
        weight = exp(where(x < np.inf, x - highest, -np.inf)) if highest > -np.inf else broadcast(1.0)
        weight = where(places < count - block * BLOCK, weight, 0.0)
        store(weights, block, weight)
        total, squares = total + weight, squares + weight * weight
    level = highest + first_lane(log(broadcast(lane_sum(total) / count)))
    for block in range(blocks):
        x = load(logs, block)
        even = where(x < np.inf, x - level, -np.inf) if highest > -np.inf else broadcast(0.0)
        store(logs, block, where(places < count - block * BLOCK, even, x))
    out[0], out[2] = level, lane_sum(broken)
    out[1] = lane_sum(total) * lane_sum(total) / lane_sum(squares) if highest > -np.inf else 0.0


def _weigh(task: int, value: float, memory: int, blocks: int, groups: int, count: int) -> None:
    """The memory is that of `Weights`."""
    means = doubles(memory)
    if task != NORMALISE:
        _add_densities(task, value, means, offset_rows(means, blocks), offset_rows(means, 2 * blocks), blocks)
        return
    row, places = 8 * BLOCK * blocks, load(means, 4 * blocks)
    for group in range(groups):
        logs, out = memory + 2 * row + 8 * group * count, memory + 4 * row + 8 * (BLOCK + 3 * group)
        _normalise(doubles(logs), doubles(logs + row), places, count, doubles(out))


def module() -> Any:
    return compiler.optimised(_weigh, types.void(types.int64, types.float64, *[types.int64] * 4))
