"""Read the rates, move people and keep their sums; and Gillespie's direct method, for one passage."""

from typing import Any

import numpy as np
from numba import njit

from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    absolute,
    broadcast,
    load,
    log,
    maximum,
    minimum,
    store,
    where,
)
from simulation.engine.whole.native.draws import uniform

# Of a step: a time this near to another is the same.
SLACK = 1e-9
# The first channel. For a plain 0, numba would compile each function that takes it once more.
FIRST = np.int64(0)
# For what runs at every passage: a call would pass its vectors through memory.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_in_line: Any = njit(**_OPTIONS, forceinline=True)


@_in_line
def add(rows: Any, row: int, amount: Any) -> None:
    store(rows, row, load(rows, row) + amount)


@_in_line
def read_rates(plan: Any, tables: Any, rows: Any, first: int, stop: int) -> Any:
    """Give these channels their rates: 0 where a formula is negative, or a source has too few.

    Returns their total, and how far they are from their formulas.
    """
    total, amiss = broadcast(0.0), broadcast(0.0)
    for channel in range(first, stop):
        formula = load(rows, plan.formula + channel)
        rate = maximum(formula, 0.0)
        for at in range(tables[plan.takes + channel], tables[plan.takes + channel + 1], 2):
            rate = where(load(rows, plan.people + tables[at]) >= tables[at + 1], rate, 0.0)
        store(rows, plan.rate + channel, rate)
        store(rows, plan.excess + channel, formula - rate)
        total, amiss = total + rate, maximum(amiss, absolute(formula - rate))
    return total, amiss


@compiled
def note_missed(plan: Any, tables: Any, rows: Any, first: int, stop: int, elapsed: Any) -> None:
    for channel in range(first, stop):
        flow, missed = tables[plan.channel_table + 2 * channel], load(rows, plan.excess + channel) * elapsed
        add(rows, plan.negative + flow, where(missed < 0.0, -missed, 0.0))
        add(rows, plan.barred + flow, where(missed > 0.0, missed, 0.0))


@_in_line
def sum_up(plan: Any, tables: Any, rows: Any, channel: int, amount: Any) -> None:
    """Add a channel's passages to the sums that count them. The channel after the last is time itself."""
    for at in range(tables[plan.weights + channel], tables[plan.weights + channel + 1], 2):
        add(rows, tables[at], load(rows, tables[at + 1]) * amount)


@_in_line
def move(plan: Any, tables: Any, rows: Any, channel: int, count: Any) -> None:
    for at in range(tables[plan.changes + channel], tables[plan.changes + channel + 1], 2):
        add(rows, plan.people + tables[at], count * tables[at + 1])
    sum_up(plan, tables, rows, channel, count)


@_in_line
def watch(plan: Any, tables: Any, rows: Any) -> None:
    """Keep the minima, the peaks and the times of extinction."""
    now = load(rows, plan.now)
    for state in range(plan.states):
        least = minimum(load(rows, plan.minimum + state), load(rows, plan.people + state))
        store(rows, plan.minimum + state, least)
    for j in range(plan.infections):
        size, peak, end = broadcast(0.0), load(rows, plan.peak + j), load(rows, plan.extinction_time + j)
        for at in range(tables[plan.members + j], tables[plan.members + j + 1], 2):
            size = size + load(rows, plan.people + tables[at])
        store(rows, plan.peak_time + j, where(size > peak, now, load(rows, plan.peak_time + j)))
        store(rows, plan.peak + j, maximum(peak, size))
        store(rows, plan.extinction_time + j, where(size < load(rows, plan.level), minimum(end, now), end))


@_in_line
def one_passage(plan: Any, tables: Any, rows: Any, total: Any, remaining: Any) -> Any:
    """Wait for the next passage, or for the time that remains, which may be 0. Returns the time waited."""
    hazard = load(rows, plan.hazard)
    wait = hazard / total
    fires = wait < remaining
    elapsed = where(fires, wait, remaining)
    choice = where(fires, uniform(rows, plan.stream, fires) * total, -1.0)
    fresh = -log(uniform(rows, plan.stream, fires))
    store(rows, plan.hazard, where(fires, fresh, maximum(hazard - total * elapsed, 0.0)))
    sum_up(plan, tables, rows, plan.channels, elapsed)
    reached, beyond = broadcast(0.0), where(choice >= 0.0, 1.0, 0.0)
    for channel in range(plan.steady):
        reached = reached + load(rows, plan.rate + channel)
        further = where(choice >= reached, beyond, 0.0)
        move(plan, tables, rows, channel, beyond - further)
        beyond = further
    return elapsed
