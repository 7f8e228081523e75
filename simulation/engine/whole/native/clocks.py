"""What acts on the people from outside: events, regimes, drivers, Gamma noise, and time itself."""

import math
from typing import Any

from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    absolute,
    any_lane,
    both,
    broadcast,
    call,
    doubles,
    exp,
    floor,
    load,
    log,
    maximum,
    minimum,
    sqrt,
    store,
    unless,
    where,
)
from simulation.engine.whole.layout import BURST, COLOURED, EVENT, RATES, REGIME, SWITCHING, TICK, TIMED
from simulation.engine.whole.native.draws import gamma_increment, normal, uniform
from simulation.engine.whole.native.firings import (
    SAME_TIME,
    count_missed,
    read_rates,
    track_extremes,
)
from simulation.engine.whole.native.leaps import draw_firings, sum_leaving

# A count within this share of a whole number is that number.
_ROUNDING = 1e-12


@compiled
def _put(rows: Any, row: int, chosen: Any, value: Any) -> None:
    """Write a row on the chosen paths only."""
    store(rows, row, where(chosen, value, load(rows, row)))


@compiled
def _next_multiple(now: Any, length: Any) -> Any:
    return (floor(now / length + 1e3 * SAME_TIME) + 1.0) * length


@compiled
def _burst(plan: Any, tables: Any, rows: Any, acting: Any) -> None:
    """One step of the flows under Itô Gamma noise: each person leaves with the chance 1 - exp(-hazard)."""
    call(plan.kernel, (rows, doubles(plan.series), RATES))
    total, discrepancy = read_rates(plan, tables, rows, plan.steady, plan.channels)
    _put(rows, plan.lost, unless(acting, total < math.inf), broadcast(1.0))
    if any_lane(discrepancy > 0.0):
        count_missed(plan, tables, rows, plan.steady, plan.channels, where(acting, plan.dt, 0.0))
    for noise in range(plan.noises):
        gain = gamma_increment(rows, plan.clock_stream, acting, plan.dt, load(rows, plan.variance + noise))
        store(rows, plan.increment + noise, gain)
    acting = both(acting, total < math.inf)
    for channel in range(plan.steady, plan.channels):
        gain = load(rows, plan.increment + tables[plan.channel_table + 2 * channel + 1])
        store(rows, plan.firings + channel, where(acting, load(rows, plan.rate + channel) * gain, 0.0))
    sum_leaving(plan, tables, rows, plan.steady, plan.channels, plan.firings)
    for channel in range(plan.steady, plan.channels):
        hazard = broadcast(0.0)
        for at in range(tables[plan.takes + channel], tables[plan.takes + channel + 1], 2):
            people = maximum(load(rows, plan.people + tables[at]), 1.0)
            hazard = maximum(hazard, load(rows, plan.leaving + tables[at]) / people)
        share = where(hazard > 1e-5, (1.0 - exp(-hazard)) / hazard, 1.0 - 0.5 * hazard)
        store(rows, plan.firings + channel, load(rows, plan.firings + channel) * share)
    draw_firings(plan, tables, rows, plan.steady, plan.channels)


@compiled
def _event(plan: Any, tables: Any, rows: Any, clock: int, acting: Any) -> None:
    """Apply an event. Counts are rounded by systematic sampling, which keeps their means and their total."""
    start, end = tables[plan.sets + clock], tables[plan.sets + clock + 1]
    if start == end:
        return
    call(plan.kernel, (rows, doubles(plan.series), EVENT + clock))
    carried = uniform(rows, plan.stream, acting)
    for at in range(start, end, 2):
        row, value = tables[at], load(rows, plan.result + (at - start) // 2)
        if tables[at + 1]:
            nearest = floor(value + 0.5)
            value = where(absolute(value - nearest) <= _ROUNDING * (nearest + 1.0), nearest, value)
            whole = floor(value)
            carried = carried + (value - whole)
            value = whole + floor(carried)
            carried = carried - floor(carried)
            _put(rows, plan.lost, both(acting, value < 0.0), broadcast(2.0 + clock))
        else:
            _put(rows, row - plan.parameter + plan.is_set, acting, broadcast(1.0))
        _put(rows, row, acting, value)


@compiled
def _leaving_rate(plan: Any, rows: Any, first: int, regime: Any, target: int) -> Any:
    """From each path's regime to the target. The matrix of rates starts at the row `first`."""
    rate = broadcast(0.0)
    for origin in range(plan.regimes):
        rate = where(regime >= origin, load(rows, first + origin * plan.regimes + target), rate)
    return rate


@compiled
def _leaving_total(plan: Any, rows: Any, first: int, regime: Any) -> Any:
    total = broadcast(0.0)
    for target in range(plan.regimes):
        total = total + _leaving_rate(plan, rows, first, regime, target)
    return total


@compiled
def _next_regime(plan: Any, rows: Any, first: int, regime: Any, u: Any) -> Any:
    choice, chosen = u * _leaving_total(plan, rows, first, regime), regime
    for target in range(plan.regimes):
        rate = _leaving_rate(plan, rows, first, regime, target)
        chosen = where(both(choice >= 0.0, rate > 0.0), target, chosen)
        choice = choice - rate
    return chosen


@compiled
def _act(plan: Any, tables: Any, rows: Any, clock: int, acting: Any) -> None:
    """Let a clock act where it is due, and give it its next time. One that had no time only gets one."""
    kind, first = tables[plan.clock_table + 2 * clock], tables[plan.clock_table + 2 * clock + 1]
    now, value = load(rows, plan.now), load(rows, plan.value + clock)
    drawn = both(acting, load(rows, plan.due + clock) >= 0.0)
    due = _next_multiple(now, broadcast(plan.dt))
    if kind == BURST:
        # In the middle of the step, so that the steady flows run for half a step on each side of it.
        if any_lane(drawn):
            _burst(plan, tables, rows, drawn)
        due = _next_multiple(now + 0.5 * plan.dt, broadcast(plan.dt)) - 0.5 * plan.dt
    elif kind == TIMED:
        if any_lane(drawn):
            _event(plan, tables, rows, clock, drawn)
        at, every = load(rows, first), load(rows, first + 1)
        # The value counts the repeats, of which those before time 0 are passed over.
        value = maximum(value + where(drawn, 1.0, 0.0), -floor(at / every))
        due = maximum(at + value * every, 0.0)
    elif kind == REGIME:
        chosen = _next_regime(plan, rows, first, value, uniform(rows, plan.clock_stream, drawn))
        value = where(drawn, chosen, value)
        due = now - log(uniform(rows, plan.clock_stream, acting)) / _leaving_total(plan, rows, first, value)
    elif kind == SWITCHING:
        value = where(drawn, -value, value)
        due = now - log(uniform(rows, plan.clock_stream, acting)) * 2.0 * load(rows, first)
    elif kind == COLOURED:
        # Held for at most half its correlation time, its long-run variance is right to 2%.
        time = load(rows, first)
        length = plan.dt / (floor(2.0 * plan.dt / time) + 1.0)
        memory, z = exp(-length / time), normal(uniform(rows, plan.clock_stream, drawn))
        value = where(drawn, memory * value + sqrt(1.0 - memory * memory) * z, value)
        due = _next_multiple(now, length)
    elif kind != TICK:
        call(plan.kernel, (rows, doubles(plan.series), RATES))
        value = gamma_increment(rows, plan.clock_stream, acting, plan.dt, load(rows, first)) / plan.dt
    _put(rows, plan.value + clock, acting, value)
    _put(rows, plan.due + clock, acting, due)


@compiled
def run_clocks(plan: Any, tables: Any, rows: Any, by: Any) -> None:
    """Let each clock act once where it is due by that time."""
    now = load(rows, plan.now)
    soonest, fixed, time_changed = broadcast(math.inf), broadcast(math.inf), broadcast(0.0)
    for clock in range(plan.clocks):
        kind, acting = tables[plan.clock_table + 2 * clock], load(rows, plan.due + clock) <= by
        if any_lane(acting):
            _act(plan, tables, rows, clock, acting)
        due = load(rows, plan.due + clock)
        soonest = minimum(soonest, due)
        if kind == TIMED or kind == TICK:  # noqa: SIM109 (compiled code has no tuples to search)
            fixed, time_changed = minimum(fixed, due), where(acting, 1.0, time_changed)
        if kind == TICK:
            # Time stands at the middle of the step, or of the part of it that events mark off.
            _put(rows, plan.held, time_changed > 0.0, 0.5 * (now + fixed))
    store(rows, plan.next, soonest)
    if plan.tracks_extremes:
        track_extremes(plan, tables, rows)
