"""Events, and steps that are split at them. Times here are counted in steps.

`events` holds three numbers for each: where its bytecode starts, and the rows of its time and its period.
"""

import math
from typing import Any

from simulation.engine.layout import BATCH, SAME_TIME
from simulation.engine.native.constants import load_constants, set_length
from simulation.engine.native.interpreter import interpret
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.recording import summarise
from simulation.engine.native.scales import rescale
from simulation.engine.native.simd import (
    any_lane,
    both,
    broadcast,
    call,
    doubles,
    integers,
    load,
    load_single,
    maximum,
    minimum,
    next_counter,
    normal,
    offset_rows,
    sqrt,
    store,
    store_single,
    where,
)

# The clock is set this much past an event, so that both t >= at and t > at hold in the step that follows.
_PAST = 1 + 2.0**-44


@compiled
def take_steps(run: Any, rows: Any, normals: Any, ring: Any, first: int, stop: int) -> None:
    """Call the kernel for the steps from `first` to `stop`, which lie within one batch."""
    span, series, trajectory = (
        BATCH << run.halvings,
        doubles(run.series),
        offset_rows(doubles(run.scratch), run.trajectory),
    )
    call(
        run.kernel,
        (rows, normals, span, ring, run.ring_size, series, trajectory, first, stop, run.dt, run.summarises),
    )
    if run.summarises:
        summarise(run, rows, trajectory, first, stop - first)


@compiled
def _next_time(run: Any, rows: Any, event: int) -> Any:
    """In the model's unit of time. An event that does not repeat has an infinite period."""
    events, count = integers(run.events), load(rows, run.happened + event)
    return load(rows, events[3 * event + 1]) + where(
        count > 0.0, count * load(rows, events[3 * event + 2]), 0.0
    )


@compiled
def next_event(run: Any, rows: Any) -> Any:
    """The time of each path's next event."""
    first = broadcast(math.inf)
    for event in range(run.event_count):
        first = minimum(first, _next_time(run, rows, event))
    return first / run.dt


@compiled
def apply_events(run: Any, rows: Any, ring: Any, now: Any) -> None:
    """Apply all the events that are due, in the model's order."""
    while any_lane(next_event(run, rows) <= now + SAME_TIME):
        some = where(next_event(run, rows) <= now + SAME_TIME, 1.0, 0.0)
        for event in range(run.event_count):
            time = _next_time(run, rows, event)
            due = where(time / run.dt <= now + SAME_TIME, 1.0, 0.0)
            if any_lane(due > 0.0):
                store(rows, run.time, time)
                interpret(run, rows, integers(run.events)[3 * event], due)
                store(rows, run.happened + event, load(rows, run.happened + event) + due)
                store(
                    rows,
                    run.earliest,
                    maximum(load(rows, run.earliest), where(due > 0.0, time * _PAST + 1e-300, 0.0)),
                )
        rescale(run, rows, ring, some)
        interpret(run, rows, run.changed_code, some)


@compiled
def _share_increments(run: Any, rows: Any, normals: Any, begin: Any, end: Any) -> None:
    """The normals of the piece of a step from `begin` to `end`, by the Brownian bridge.

    If R is the increment that remains for the last share L of the step, that of the next share s is normal
    with mean R s/L and variance s (L - s)/L. So the pieces add up to the whole step's increment.
    """
    share, left = end - begin, 1.0 - begin
    for source in range(run.sources):
        counter = next_counter(load(rows, run.counter + 1), both(share > 0.0, end < 1.0))
        rest = load(rows, run.remainder + source)
        piece = rest * share / left + sqrt(share * (1.0 - end) / left) * normal(counter)
        store(rows, run.counter + 1, counter)
        store(rows, run.remainder + source, rest - piece)
        store_single(normals, source * (BATCH << run.halvings), piece / sqrt(share))


@compiled
def split_step(run: Any, rows: Any, normals: Any, ring: Any, step: int, begin: float, stop: float) -> None:
    """From one fraction of a step to another. Each path stops at its own events, and at no other's."""
    saved, head = offset_rows(doubles(run.scratch), run.saved), step % run.ring_size
    if begin == 0:
        for source in range(run.sources):
            store(rows, run.remainder + source, load_single(normals, source * (BATCH << run.halvings)))
    now = broadcast(begin)
    while any_lane(now < stop):
        due = next_event(run, rows) - step
        end = maximum(where(due < stop - SAME_TIME, due, stop), now)
        for row in range(run.height):
            store(saved, row, load(rows, row))
        for lag in range(run.lags):
            store(saved, run.height + lag, load(ring, lag * run.ring_size + head))
        _share_increments(run, rows, normals, now, end)
        set_length(run, rows, end - now, sqrt((end - now) * run.dt))
        interpret(run, rows, run.split_code, 1.0 - (end - now))
        earliest = load(rows, run.earliest)
        store(rows, run.earliest, where(now > 0.0, maximum(earliest, (now + step) * run.dt), earliest))
        store(rows, run.latest, where(end < 1.0, (end + step) * run.dt, math.inf))
        take_steps(run, rows, normals, ring, step, step + 1)
        for row in range(run.height):
            store(rows, row, where(end > now, load(rows, row), load(saved, row)))
        # A ring holds the values at the starts of whole steps.
        for lag in range(run.lags):
            row = lag * run.ring_size + head
            store(ring, row, where(now > 0.0, load(saved, run.height + lag), load(ring, row)))
        now = end
        apply_events(run, rows, ring, where(now < 1.0, now + step, -math.inf))
    store(rows, run.latest, broadcast(math.inf))
    set_length(run, rows, broadcast(1.0), sqrt(broadcast(run.dt)))
    load_constants(run, rows)
