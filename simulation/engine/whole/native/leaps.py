"""Tau-leaping: many firings at once, with the rates at the estimated midpoint (Gillespie 2001).

Counts are binomial (Tian and Burrage 2004), so a leap never takes more people than there are.
"""

import math
from typing import Any

from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    absolute,
    any_lane,
    broadcast,
    call,
    doubles,
    floor,
    load,
    maximum,
    minimum,
    store,
    where,
)
from simulation.engine.whole.layout import RATES
from simulation.engine.whole.native.draws import binomial, quantile, uniform
from simulation.engine.whole.native.firings import SAME_TIME, add, add_to_sums, move

# A leap is shortened until about this share of a state leaves in it, and a rate changes by no more.
_SHARE = 0.1
# Where leaps were not asked for, the share that leaves is held to this, at up to so many leaps a step.
_FINE_SHARE, _FINE_LEAPS = 0.02, 16
# A rate's change is measured against the rate itself plus this many firings in the leap.
_FEW = 4.0
# A leap that must be shortened to less than this share is estimated again.
_LEAST_KEPT = 0.125


@compiled
def sum_leaving(plan: Any, tables: Any, rows: Any, first: int, stop: int, amounts: int) -> None:
    """How many these channels take out of each state, with their firings from the row `amounts` on."""
    for state in range(plan.states):
        store(rows, plan.leaving + state, broadcast(0.0))
    for channel in range(first, stop):
        for at in range(tables[plan.takes + channel], tables[plan.takes + channel + 1], 2):
            add(rows, plan.leaving + tables[at], load(rows, amounts + channel) * tables[at + 1])


@compiled
def draw_firings(plan: Any, tables: Any, rows: Any, first: int, stop: int) -> None:
    """Move people, given the expected firings in the rows `firings`.

    Each channel takes a binomial share of those whom earlier ones have left, so the ways out of a state are
    multinomial and it never goes below zero. A channel that takes nobody is Poisson.
    """
    for state in range(plan.states):
        people = load(rows, plan.people + state)
        store(rows, plan.before + state, people)
        store(rows, plan.left + state, people)
        store(rows, plan.leaving + state, broadcast(0.0))
    for channel in range(first, stop):
        mean = load(rows, plan.firings + channel)
        if not any_lane(mean > 0.0):
            continue
        u = uniform(rows, plan.stream, mean > 0.0)
        start, end = tables[plan.takes + channel], tables[plan.takes + channel + 1]
        trials = expected_left = broadcast(math.inf)
        for at in range(start, end, 2):
            state, each = tables[at], tables[at + 1]
            left, before = load(rows, plan.left + state), load(rows, plan.before + state)
            expected_gone = load(rows, plan.leaving + state)
            if each > 1:
                left, before, expected_gone = floor(left / each), floor(before / each), expected_gone / each
            trials, expected_left = minimum(trials, left), minimum(expected_left, before - expected_gone)
        if start == end:
            count = quantile(u, mean, broadcast(0.0))
        else:
            count = binomial(
                u, trials, where(mean > 0.0, where(expected_left > mean, mean / expected_left, 1.0), 0.0)
            )
        for at in range(start, end, 2):
            add(rows, plan.left + tables[at], -count * tables[at + 1])
            add(rows, plan.leaving + tables[at], mean * tables[at + 1])
        move(plan, tables, rows, channel, count)


@compiled
def longest_leap(plan: Any, tables: Any, rows: Any, remaining: Any) -> Any:
    """At most dt, and such that equal leaps fill the time that remains."""
    sum_leaving(plan, tables, rows, 0, plan.steady, plan.rate)
    fastest, share = broadcast(0.0), _FINE_SHARE if plan.leap_threshold > 0 else _SHARE
    for state in range(plan.states):
        leaving, people = load(rows, plan.leaving + state), load(rows, plan.people + state)
        quick = leaving * plan.dt > share * people
        if any_lane(quick):
            fastest = maximum(fastest, where(quick, leaving / people, 0.0))
    pace = maximum(minimum(fastest * (1.0 / share), _FINE_LEAPS / plan.dt), fastest * (1.0 / _SHARE))
    pace = maximum(pace, 1.0 / plan.dt)
    return remaining / maximum(floor(remaining * pace + (1.0 - 1e3 * SAME_TIME)), 1.0)


@compiled
def _midpoint_rates(plan: Any, tables: Any, rows: Any, length: Any) -> Any:
    """Put the people at the expected midpoint, and each rate's change until then in the rows `firings`.

    Returns the share of the leap over which those changes are small.
    """
    for state in range(plan.states):
        store(rows, plan.people + state, load(rows, plan.before + state))
    for channel in range(plan.steady):
        half = where(length > 0.0, load(rows, plan.rate + channel) * length * 0.5, 0.0)
        for at in range(tables[plan.changes + channel], tables[plan.changes + channel + 1], 2):
            add(rows, plan.people + tables[at], half * tables[at + 1])
    call(plan.kernel, (rows, doubles(plan.series), RATES))
    kept = broadcast(1.0)
    for channel in range(plan.steady):
        rate, middle = load(rows, plan.rate + channel), load(rows, plan.formula + channel)
        change = where(length > 0.0, where(middle > 0.0, middle, 0.0) - rate, 0.0)
        store(rows, plan.firings + channel, change)
        found, allowed = absolute(change) * length, (rate * length + _FEW) * _SHARE
        if any_lane(found > allowed):
            kept = minimum(kept, where(found > allowed, allowed / found, 1.0))
    return kept


@compiled
def leap(plan: Any, tables: Any, rows: Any, length: Any) -> Any:
    """Leap with the rates at the expected midpoint, which makes the means second order.

    `length` is 0 for a path that does not leap. Returns it, shortened where the rates change too fast.
    """
    for state in range(plan.states):
        store(rows, plan.before + state, load(rows, plan.people + state))
    while True:
        kept = _midpoint_rates(plan, tables, rows, length)
        if not any_lane(kept < _LEAST_KEPT):
            break
        length = where(kept < _LEAST_KEPT, length * _LEAST_KEPT, length)
    length = length * kept
    add_to_sums(plan, tables, rows, plan.channels, length)
    for channel in range(plan.steady):
        rate = load(rows, plan.rate + channel) + load(rows, plan.firings + channel) * kept
        store(rows, plan.firings + channel, where(length > 0.0, rate * length, 0.0))
    for state in range(plan.states):
        store(rows, plan.people + state, load(rows, plan.before + state))
    draw_firings(plan, tables, rows, 0, plan.steady)
    return length
