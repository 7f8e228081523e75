"""Move people: one at a time by Gillespie's direct method, or many at once in a leap."""

import math
from typing import Any

import numpy as np
from numba import njit

from simulation.engine.native.normals import compiled
from simulation.engine.native.simd import (
    anywhere,
    at_least,
    at_most,
    call,
    doubles,
    floor,
    load,
    log,
    magnitude,
    spread,
    store,
    where,
)
from simulation.engine.whole.layout import RATES
from simulation.engine.whole.native.draws import binomial, quantile, uniform, unless

# A leap is shortened until about this share of a state leaves in it, and a rate changes by no more.
_SHARE = 0.1
# Where leaps were not asked for, the share that leaves is held to this, at up to so many leaps a step.
_FINE_SHARE, _FINE_LEAPS = 0.02, 16
# A rate's change is measured against the rate itself plus this many passages in the leap.
_FEW = 4.0
# A leap that must be shortened to less than this share is looked at anew.
_LEAST_KEPT = 0.125
# Of a step: a time this near to another is the same.
SLACK = 1e-9
# The first channel. For a plain 0, numba would compile each function that takes it once more.
_FIRST = np.int64(0)
# For what runs at every passage: a call would pass its vectors through memory.
_in_line: Any = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


@_in_line
def add(rows: Any, row: int, amount: Any) -> None:
    store(rows, row, load(rows, row) + amount)


@_in_line
def read_rates(plan: Any, tables: Any, rows: Any, first: int, stop: int) -> Any:
    """Give these channels their rates: 0 where a formula is negative, or a source has too few.

    Returns their total, and how far they are from their formulas.
    """
    total, amiss = spread(0.0), spread(0.0)
    for channel in range(first, stop):
        formula = load(rows, plan.formula + channel)
        rate = at_least(formula, 0.0)
        for at in range(tables[plan.takes + channel], tables[plan.takes + channel + 1], 2):
            rate = where(load(rows, plan.people + tables[at]) >= tables[at + 1], rate, 0.0)
        store(rows, plan.rate + channel, rate)
        store(rows, plan.excess + channel, formula - rate)
        total, amiss = total + rate, at_least(amiss, magnitude(formula - rate))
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
        least = at_most(load(rows, plan.minimum + state), load(rows, plan.people + state))
        store(rows, plan.minimum + state, least)
    for j in range(plan.infections):
        size, peak, end = spread(0.0), load(rows, plan.peak + j), load(rows, plan.extinction_time + j)
        for at in range(tables[plan.members + j], tables[plan.members + j + 1], 2):
            size = size + load(rows, plan.people + tables[at])
        store(rows, plan.peak_time + j, where(size > peak, now, load(rows, plan.peak_time + j)))
        store(rows, plan.peak + j, at_least(peak, size))
        store(rows, plan.extinction_time + j, where(size < load(rows, plan.level), at_most(end, now), end))


@compiled
def sum_leaving(plan: Any, tables: Any, rows: Any, first: int, stop: int, amounts: int) -> None:
    """How many these channels take out of each state, with their passages from the row `amounts` on."""
    for state in range(plan.states):
        store(rows, plan.leaving + state, spread(0.0))
    for channel in range(first, stop):
        for at in range(tables[plan.takes + channel], tables[plan.takes + channel + 1], 2):
            add(rows, plan.leaving + tables[at], load(rows, amounts + channel) * tables[at + 1])


@compiled
def draw_passages(plan: Any, tables: Any, rows: Any, first: int, stop: int) -> None:
    """Move people, given the expected passages in the rows `passages`.

    Each channel takes a binomial share of those whom earlier ones have left, so the ways out of a state are
    multinomial and it never goes below zero. A channel that takes nobody is Poisson.
    """
    for state in range(plan.states):
        people = load(rows, plan.people + state)
        store(rows, plan.before + state, people)
        store(rows, plan.left + state, people)
        store(rows, plan.leaving + state, spread(0.0))
    for channel in range(first, stop):
        mean = load(rows, plan.passages + channel)
        if not anywhere(mean > 0.0):
            continue
        u = uniform(rows, plan.stream, mean > 0.0)
        start, end = tables[plan.takes + channel], tables[plan.takes + channel + 1]
        trials = room = spread(math.inf)
        for at in range(start, end, 2):
            state, each = tables[at], tables[at + 1]
            left, before = load(rows, plan.left + state), load(rows, plan.before + state)
            gone = load(rows, plan.leaving + state)
            if each > 1:
                left, before, gone = floor(left / each), floor(before / each), gone / each
            trials, room = at_most(trials, left), at_most(room, before - gone)
        if start == end:
            count = quantile(u, mean, spread(0.0))
        else:
            count = binomial(u, trials, where(mean > 0.0, where(room > mean, mean / room, 1.0), 0.0))
        for at in range(start, end, 2):
            add(rows, plan.left + tables[at], -count * tables[at + 1])
            add(rows, plan.leaving + tables[at], mean * tables[at + 1])
        move(plan, tables, rows, channel, count)


@compiled
def _longest_leap(plan: Any, tables: Any, rows: Any, remaining: Any) -> Any:
    """At most dt, and such that equal leaps fill the time that remains."""
    sum_leaving(plan, tables, rows, _FIRST, plan.steady, plan.rate)
    fastest, share = spread(0.0), _FINE_SHARE if plan.crowd > 0 else _SHARE
    for state in range(plan.states):
        leaving, people = load(rows, plan.leaving + state), load(rows, plan.people + state)
        quick = leaving * plan.dt > share * people
        if anywhere(quick):
            fastest = at_least(fastest, where(quick, leaving / people, 0.0))
    pace = at_least(at_most(fastest * (1.0 / share), _FINE_LEAPS / plan.dt), fastest * (1.0 / _SHARE))
    pace = at_least(pace, 1.0 / plan.dt)
    return remaining / at_least(floor(remaining * pace + (1.0 - 1e3 * SLACK)), 1.0)


@compiled
def _look_halfway(plan: Any, tables: Any, rows: Any, length: Any) -> Any:
    """Put the people at the expected midpoint, and each rate's change until then in the rows `passages`.

    Returns the share of the leap over which those changes are small.
    """
    for state in range(plan.states):
        store(rows, plan.people + state, load(rows, plan.before + state))
    for channel in range(plan.steady):
        half = where(length > 0.0, load(rows, plan.rate + channel) * length * 0.5, 0.0)
        for at in range(tables[plan.changes + channel], tables[plan.changes + channel + 1], 2):
            add(rows, plan.people + tables[at], half * tables[at + 1])
    call(plan.kernel, (rows, doubles(plan.series), RATES))
    kept = spread(1.0)
    for channel in range(plan.steady):
        rate, middle = load(rows, plan.rate + channel), load(rows, plan.formula + channel)
        change = where(length > 0.0, where(middle > 0.0, middle, 0.0) - rate, 0.0)
        store(rows, plan.passages + channel, change)
        found, allowed = magnitude(change) * length, (rate * length + _FEW) * _SHARE
        if anywhere(found > allowed):
            kept = at_most(kept, where(found > allowed, allowed / found, 1.0))
    return kept


@compiled
def _leap(plan: Any, tables: Any, rows: Any, length: Any) -> Any:
    """Leap with the rates at the expected midpoint, which makes the means second order.

    `length` is 0 for a path that does not leap. Returns it, shortened where the rates change too fast.
    """
    for state in range(plan.states):
        store(rows, plan.before + state, load(rows, plan.people + state))
    while True:
        kept = _look_halfway(plan, tables, rows, length)
        if not anywhere(kept < _LEAST_KEPT):
            break
        length = where(kept < _LEAST_KEPT, length * _LEAST_KEPT, length)
    length = length * kept
    sum_up(plan, tables, rows, plan.channels, length)
    for channel in range(plan.steady):
        rate = load(rows, plan.rate + channel) + load(rows, plan.passages + channel) * kept
        store(rows, plan.passages + channel, where(length > 0.0, rate * length, 0.0))
    for state in range(plan.states):
        store(rows, plan.people + state, load(rows, plan.before + state))
    draw_passages(plan, tables, rows, _FIRST, plan.steady)
    return length


@_in_line
def _one_passage(plan: Any, tables: Any, rows: Any, total: Any, remaining: Any) -> Any:
    """Wait for the next passage, or for the time that remains, which may be 0. Returns the time waited."""
    hazard = load(rows, plan.hazard)
    wait = hazard / total
    fires = wait < remaining
    elapsed = where(fires, wait, remaining)
    choice = where(fires, uniform(rows, plan.stream, fires) * total, -1.0)
    fresh = -log(uniform(rows, plan.stream, fires))
    store(rows, plan.hazard, where(fires, fresh, at_least(hazard - total * elapsed, 0.0)))
    sum_up(plan, tables, rows, plan.channels, elapsed)
    reached, beyond = spread(0.0), where(choice >= 0.0, 1.0, 0.0)
    for channel in range(plan.steady):
        reached = reached + load(rows, plan.rate + channel)
        further = where(choice >= reached, beyond, 0.0)
        move(plan, tables, rows, channel, beyond - further)
        beyond = further
    return elapsed


@compiled
def run_until(plan: Any, tables: Any, rows: Any, end: Any, budget: int) -> int:
    """Take each path to its own end, before which no clock is due. Returns what is left of the budget."""
    now = load(rows, plan.now)
    while budget > 0 and anywhere(now < end):
        budget -= 1
        call(plan.kernel, (rows, doubles(plan.series), RATES))
        total, amiss = read_rates(plan, tables, rows, _FIRST, plan.steady)
        broken = unless(now < end, total < math.inf)
        if anywhere(broken):
            store(rows, plan.lost, where(broken, 1.0, load(rows, plan.lost)))
            now = where(broken, end, now)
        remaining = waiting = at_least(end - now, 0.0)
        elapsed = spread(0.0)
        if anywhere(total * at_most(remaining, plan.dt) > plan.crowd):
            length = _longest_leap(plan, tables, rows, remaining)
            leaps = total * length > plan.crowd
            if anywhere(leaps):
                elapsed = _leap(plan, tables, rows, where(leaps, length, 0.0))
                waiting = where(leaps, 0.0, remaining)
        if anywhere(waiting > 0.0):
            elapsed = elapsed + _one_passage(plan, tables, rows, total, waiting)
        if anywhere(amiss > 0.0):
            note_missed(plan, tables, rows, _FIRST, plan.steady, elapsed)
        now = where(elapsed < remaining, now + elapsed, at_least(now, end))
        store(rows, plan.now, now)
        if plan.watched:
            watch(plan, tables, rows)
    return budget
