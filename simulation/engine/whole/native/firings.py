"""Read the rates, fire channels and keep their sums, one firing at a time.

`plan` is a record of `layout.PLAN`, `tables` the array that `layout.TABLES` describes, and `rows` one block.
"""

from typing import Any

from simulation.engine.native.pipeline import compiled, compiled_inline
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
SAME_TIME = 1e-9


@compiled_inline
def add(rows: Any, row: int, amount: Any) -> None:
    store(rows, row, load(rows, row) + amount)


@compiled_inline
def read_rates(plan: Any, tables: Any, rows: Any, first: int, stop: int) -> Any:
    """Give these channels their rates: 0 where a formula is negative, or a source has too few.

    Returns their total, and how far they are from their formulas.
    """
    total, discrepancy = broadcast(0.0), broadcast(0.0)
    for channel in range(first, stop):
        formula = load(rows, plan.formula + channel)
        rate = maximum(formula, 0.0)
        for at in range(tables[plan.takes + channel], tables[plan.takes + channel + 1], 2):
            rate = where(load(rows, plan.people + tables[at]) >= tables[at + 1], rate, 0.0)
        store(rows, plan.rate + channel, rate)
        store(rows, plan.excess + channel, formula - rate)
        total, discrepancy = total + rate, maximum(discrepancy, absolute(formula - rate))
    return total, discrepancy


@compiled
def count_missed(plan: Any, tables: Any, rows: Any, first: int, stop: int, elapsed: Any) -> None:
    """Add up the firings that a negative rate asked for, and those that an empty state blocked."""
    for channel in range(first, stop):
        flow, missed = tables[plan.channel_table + 2 * channel], load(rows, plan.excess + channel) * elapsed
        add(rows, plan.negative + flow, where(missed < 0.0, -missed, 0.0))
        add(rows, plan.blocked + flow, where(missed > 0.0, missed, 0.0))


@compiled_inline
def add_to_sums(plan: Any, tables: Any, rows: Any, channel: int, amount: Any) -> None:
    """Add a channel's firings to the sums that count them. The channel after the last is time itself."""
    for at in range(tables[plan.weights + channel], tables[plan.weights + channel + 1], 2):
        add(rows, tables[at], load(rows, tables[at + 1]) * amount)


@compiled_inline
def move(plan: Any, tables: Any, rows: Any, channel: int, count: Any) -> None:
    """Fire a channel `count` times."""
    for at in range(tables[plan.changes + channel], tables[plan.changes + channel + 1], 2):
        add(rows, plan.people + tables[at], count * tables[at + 1])
    add_to_sums(plan, tables, rows, channel, count)


@compiled_inline
def track_extremes(plan: Any, tables: Any, rows: Any) -> None:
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


@compiled_inline
def direct_step(plan: Any, tables: Any, rows: Any, total: Any, remaining: Any) -> Any:
    """One step of the direct method (Gillespie 1977), or a wait for the time that remains, if that is less.

    The next firing comes when the integral of the total rate reaches an exponential draw, and its channel is
    chosen in proportion to the rates. Returns the time waited.
    """
    hazard = load(rows, plan.hazard)
    wait = hazard / total
    fires = wait < remaining
    elapsed = where(fires, wait, remaining)
    choice = where(fires, uniform(rows, plan.stream, fires) * total, -1.0)
    fresh = -log(uniform(rows, plan.stream, fires))
    store(rows, plan.hazard, where(fires, fresh, maximum(hazard - total * elapsed, 0.0)))
    add_to_sums(plan, tables, rows, plan.channels, elapsed)
    # `beyond` is 1 on the paths whose choice lies at or past this channel, and `further` past it.
    reached, beyond = broadcast(0.0), where(choice >= 0.0, 1.0, 0.0)
    for channel in range(plan.steady):
        reached = reached + load(rows, plan.rate + channel)
        further = where(choice >= reached, beyond, 0.0)
        move(plan, tables, rows, channel, beyond - further)
        beyond = further
    return elapsed
