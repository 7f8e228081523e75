"""The loop over blocks and times. It is compiled once, and calls a model's kernel by its address."""

import math
from typing import Any

from numba import from_dtype, types

from simulation.engine.layout import BLOCK
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    any_lane,
    broadcast,
    call,
    doubles,
    load,
    maximum,
    minimum,
    offset_rows,
    store,
    unless,
    where,
)
from simulation.engine.whole.layout import DERIVED, PLAN, RATES
from simulation.engine.whole.native.clocks import run_clocks
from simulation.engine.whole.native.firings import (
    SAME_TIME,
    count_missed,
    direct_step,
    read_rates,
    track_extremes,
)
from simulation.engine.whole.native.leaps import leap, longest_leap

_DOUBLES = types.CPointer(types.float64)
DRIVER = types.void(from_dtype(PLAN), types.CPointer(types.int64), _DOUBLES, _DOUBLES, _DOUBLES)


@compiled
def _run_until(plan: Any, tables: Any, rows: Any, end: Any, budget: int) -> int:
    """Take each path to its own end, before which no clock is due. Returns what is left of the budget."""
    now = load(rows, plan.now)
    while budget > 0 and any_lane(now < end):
        budget -= 1
        call(plan.kernel, (rows, doubles(plan.series), RATES))
        total, discrepancy = read_rates(plan, tables, rows, 0, plan.steady)
        broken = unless(now < end, total < math.inf)
        if any_lane(broken):
            store(rows, plan.lost, where(broken, 1.0, load(rows, plan.lost)))
            now = where(broken, end, now)
        remaining = waiting = maximum(end - now, 0.0)
        elapsed = broadcast(0.0)
        if any_lane(total * minimum(remaining, plan.dt) > plan.leap_threshold):
            length = longest_leap(plan, tables, rows, remaining)
            leaps = total * length > plan.leap_threshold
            if any_lane(leaps):
                elapsed = leap(plan, tables, rows, where(leaps, length, 0.0))
                waiting = where(leaps, 0.0, remaining)
        if any_lane(waiting > 0.0):
            elapsed = elapsed + direct_step(plan, tables, rows, total, waiting)
        if any_lane(discrepancy > 0.0):
            count_missed(plan, tables, rows, 0, plan.steady, elapsed)
        now = where(elapsed < remaining, now + elapsed, maximum(now, end))
        store(rows, plan.now, now)
        if plan.tracks_extremes:
            track_extremes(plan, tables, rows)
    return budget


@compiled
def _advance(plan: Any, tables: Any, rows: Any, stop: float, budget: int) -> int:
    """Returns what is left of the budget."""
    while budget > 0:
        lost = load(rows, plan.lost) > 0.0
        now = where(lost, stop, load(rows, plan.now))
        store(rows, plan.now, now)
        by, soonest = where(lost, -2.0, now + SAME_TIME * plan.dt), load(rows, plan.next)
        if any_lane(soonest <= by):
            run_clocks(plan, tables, rows, by)
            budget -= 1
        elif any_lane(now < stop):
            end = where(soonest + SAME_TIME * plan.dt < stop, minimum(soonest, stop), stop)
            budget = _run_until(plan, tables, rows, where(lost, stop, end), budget)
        else:
            break
    return budget


@compiled
def _record(plan: Any, rows: Any, frame: Any) -> None:
    """The counts, the derived figures, then the regime."""
    for state in range(plan.states):
        store(frame, state, load(rows, plan.people + state))
    call(plan.kernel, (rows, doubles(plan.series), DERIVED))
    for index in range(plan.derived):
        store(frame, plan.states + index, load(rows, plan.result + index))
    store(frame, plan.states + plan.derived, load(rows, plan.regime))


def run_blocks(plan: Any, tables: Any, blocks: Any, stops: Any, frames: Any) -> None:
    """Take each block through the stops. It ends at once, with a budget of 0, if a block uses that up."""
    figures = plan.states + plan.derived + 1
    for block in range(plan.blocks):
        rows = offset_rows(blocks, block * plan.height)
        budget = plan.budget - int(rows[plan.work * BLOCK])
        for index in range(plan.stops):
            budget = _advance(plan, tables, rows, stops[index], budget)
            if plan.recorded:
                _record(plan, rows, offset_rows(frames, (block * plan.stops + index) * figures))
        store(rows, plan.work, broadcast(plan.budget - budget))
        if budget <= 0:
            plan.budget = 0
            return
