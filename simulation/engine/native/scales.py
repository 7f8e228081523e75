"""Keep a vanishing infection within the range of a float, and give it back its size if it returns.

The true size is the stored one times exp(log_scale). A tiny infection follows linear equations, so its
compartments and their history may all be multiplied by one factor. See MAGNIFIED in `layout`.

`members` has a row for each infection: whether it holds each state, then each lag that feeds it.
"""

import math
from typing import Any

from simulation.engine.layout import GROWN, INVADER, LOG_ROW, LOG_ZERO, MAGNIFIED, SHRUNK
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    absolute,
    any_lane,
    broadcast,
    exp,
    integers,
    load,
    log,
    maximum,
    store,
    where,
)

# No growth takes a magnified infection this far within a batch: it was imported.
_IMPORTED = 1e-25
# A compartment with less than this share of an infection does not matter to it.
_NEGLIGIBLE = 1e-12


@compiled
def size_of(run: Any, rows: Any, infection: int, other: int, signed: bool) -> Any:
    """The stored size of the compartments that are in both infections, which may be the same."""
    size, members, width = broadcast(0.0), integers(run.members), run.states + run.lags
    for state in range(run.states):
        if members[infection * width + state] and members[other * width + state]:
            x = load(rows, run.state + state)
            size = size + (x if signed else absolute(x))
    return size


@compiled
def log_size(run: Any, rows: Any, infection: int) -> Any:
    """ln of an infection's true size; -∞ where it has none."""
    row = integers(run.roles)[2 * infection + LOG_ROW]
    if row >= 0:
        stored = load(rows, row)
    else:
        stored = log(maximum(size_of(run, rows, infection, infection, True), 0.0))
    return where(stored <= LOG_ZERO, -math.inf, stored + load(rows, run.log_scale + infection))


@compiled
def _magnify(run: Any, rows: Any, ring: Any, infection: int, done: int, change: Any, factor: Any) -> None:
    """Multiply an infection's compartments by `factor`, and take `change` off its log_scale.

    Compartments that it shares with the infection `done` are left to that one.
    """
    members, width = integers(run.members), run.states + run.lags
    store(rows, run.log_scale + infection, load(rows, run.log_scale + infection) - change)
    store(rows, run.level + infection, load(rows, run.level + infection) * exp(change))
    for member in range(width):
        if members[infection * width + member] and not (done != infection and members[done * width + member]):
            if member < run.states:
                store(rows, run.state + member, load(rows, run.state + member) * factor)
            else:
                first = (member - run.states) * run.ring_size
                for row in range(first, first + run.ring_size):
                    store(ring, row, load(ring, row) * factor)


@compiled
def rescale(run: Any, rows: Any, ring: Any, chosen: Any) -> None:
    """Rescale the paths where `chosen` is positive. Infections that share a compartment move together."""
    roles = integers(run.roles)
    for infection in range(run.infections):
        if roles[2 * infection + LOG_ROW] >= 0:
            continue
        size = size_of(run, rows, infection, infection, False)
        log_scale = load(rows, run.log_scale + infection)
        # `wanted` is the size on paths that are to be brought back to MAGNIFIED, and else MAGNIFIED.
        small = where(size > 0.0, size, MAGNIFIED)
        wanted = where(small < SHRUNK, small, MAGNIFIED)
        # Only an invader is ever stored smaller than it truly is.
        least = -math.inf if roles[2 * infection + INVADER] else 0.0
        wanted = where(-log_scale > least, where(size > GROWN, size, wanted), wanted)
        wanted = where(chosen > 0.0, wanted, MAGNIFIED)
        if not any_lane(absolute(wanted - MAGNIFIED) > 0.0):
            continue
        change = maximum(log(MAGNIFIED / wanted), log_scale + least)
        factor = exp(change)
        if not roles[2 * infection + INVADER]:
            imported = where(chosen > 0.0, size, 0.0) > _IMPORTED
            factor, change = where(imported, 1.0, factor), where(imported, log_scale, change)
        for other in range(run.infections):
            if other != infection:
                shared = where(size > _IMPORTED, 0.0, size_of(run, rows, infection, other, False))
                joined = shared * maximum(factor, 1.0) > _NEGLIGIBLE * size_of(run, rows, other, other, False)
                if any_lane(joined):
                    its_change, its_factor = where(joined, change, 0.0), where(joined, factor, 1.0)
                    _magnify(run, rows, ring, other, infection, its_change, its_factor)
        _magnify(run, rows, ring, infection, infection, change, factor)
