"""What an ensemble keeps between calls of the kernel: frames, their sums, and the figures at half time."""

import math
from typing import Any

from simulation.engine.native.interpreter import interpret
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.scales import log_size, size_of
from simulation.engine.native.simd import (
    any_lane,
    broadcast,
    doubles,
    integers,
    lane_sum,
    load,
    maximum,
    minimum,
    offset_rows,
    read_ring,
    singles,
    store,
    store_single,
    where,
)


@compiled
def begin_summaries(run: Any, rows: Any) -> None:
    """The minima, peaks and extinction times at time 0."""
    for state in range(run.states):
        store(rows, run.minimum + state, load(rows, run.state + state))
    for infection in range(run.infections):
        size = size_of(run, rows, infection, infection, True)
        store(rows, run.peak + infection, size)
        store(
            rows,
            run.extinction_time + infection,
            where(size < load(rows, run.level + infection), 0.0, math.inf),
        )


@compiled
def summarise(run: Any, rows: Any, trajectory: Any, first: int, steps: int) -> None:
    """Sums, minima, peaks and extinction times, from the states that the kernel left before each step.

    One figure at a time stays in registers, which within the kernel it would not.
    """
    count, share, members = run.states, load(rows, run.share), integers(run.members)
    for state in range(count):
        store(trajectory, steps * count + state, load(rows, run.state + state))
        total, least = load(rows, run.total + state), load(rows, run.minimum + state)
        for step in range(1, steps + 1):
            x = load(trajectory, step * count + state)
            total, least = total + share * x, minimum(least, x)
        store(rows, run.total + state, total)
        store(rows, run.minimum + state, least)
    for infection in range(run.infections):
        # The infection's size at each step: its one compartment's rows, or their sum in spare rows.
        sizes, stride, found = trajectory, count, 0
        for state in range(count):
            if members[infection * (count + run.lags) + state]:
                found += 1
                if found == 1:
                    sizes = offset_rows(trajectory, state)
                    continue
                summed = offset_rows(trajectory, (steps + 1) * count)
                for step in range(1, steps + 1):
                    store(summed, step, load(sizes, step * stride) + load(trajectory, step * count + state))
                sizes, stride = summed, 1
        _record_extremes(run, rows, infection, sizes, stride, first, steps)


@compiled
def _record_extremes(
    run: Any, rows: Any, infection: int, sizes: Any, stride: int, first: int, steps: int
) -> None:
    """Update the peak and the extinction time. Their steps are searched for only where one has changed."""
    peak, ended = load(rows, run.peak + infection), load(rows, run.extinction_time + infection)
    level, latest = (
        where(ended < math.inf, -math.inf, load(rows, run.level + infection)),
        load(rows, run.latest),
    )
    highest, least = peak, level
    for step in range(1, steps + 1):
        size = load(sizes, step * stride)
        highest, least = maximum(highest, size), minimum(least, size)
    if any_lane(highest > peak):
        when = broadcast(0.0)
        for step in range(steps, 0, -1):
            when = where(load(sizes, step * stride) >= highest, (first + step) * run.dt, when)
        before = load(rows, run.peak_time + infection)
        store(rows, run.peak_time + infection, where(highest > peak, minimum(when, latest), before))
        store(rows, run.peak + infection, highest)
    if any_lane(least < level):
        for step in range(steps, 0, -1):
            now = minimum(broadcast((first + step) * run.dt), latest)
            ended = where(load(sizes, step * stride) < level, now, ended)
        store(rows, run.extinction_time + infection, ended)


@compiled
def compute_derived(run: Any, rows: Any, ring: Any, step: int) -> None:
    """The outputs and the new cases. `lag_rows` has three rows a lag: its state, whole steps and fraction."""
    lags, size = integers(run.lag_rows), run.ring_size
    for lag in range(run.lags):
        own, back, head = offset_rows(ring, lag * size), load(rows, lags[3 * lag + 1]), step % size
        store(own, head, load(rows, lags[3 * lag]))
        newer, older = read_ring(own, size, head, back), read_ring(own, size, head - 1, back)
        store(rows, run.lag + lag, newer + load(rows, lags[3 * lag + 2]) * (older - newer))
    store(rows, run.time, maximum(broadcast(step * run.dt), load(rows, run.earliest)))
    interpret(run, rows, run.derived_code, broadcast(1.0))


@compiled
def record_log_sizes(run: Any, rows: Any, row: int) -> None:
    for infection in range(run.infections):
        store(rows, row + infection, log_size(run, rows, infection))


@compiled
def record_middle(run: Any, rows: Any) -> None:
    """The sums start again, from the trapezium rule's first term. The product with zero keeps a NaN."""
    record_log_sizes(run, rows, run.log_middle)
    for state in range(run.states):
        first = load(rows, run.state + state) * 0.5
        store(rows, run.total + state, load(rows, run.total + state) * 0.0 + first)
    for each in range(run.accumulated_count):
        store(rows, run.accumulated_middle + each, load(rows, run.accumulated + each))
    for each in range(run.derived_count):
        store(rows, run.derived_middle + each, load(rows, run.derived + each))


@compiled
def record_frame(run: Any, rows: Any, block: int, frame: int) -> None:
    """Frames are (frame, figure, path): the states, ln of each infection, the derived, then any regime.

    The states and the derived figures are also summed over the paths, as (frame, figure).
    """
    in_mean, sums = load(rows, run.in_mean) > 0.0, doubles(run.sums)
    summed = run.states + run.derived_count
    frames, kept = offset_rows(singles(run.frames), block), block < run.kept_blocks
    figures = summed + run.infections + (1 if run.regimes else 0)
    first = frame * figures
    for each in range(summed):
        if each < run.states:
            x, figure = load(rows, run.state + each), each
        else:
            x, figure = load(rows, run.derived + each - run.states), each + run.infections
        sums[frame * summed + each] += lane_sum(where(in_mean, x, 0.0))
        if kept:
            store_single(frames, (first + figure) * run.frame_stride, x)
    if kept:
        for infection in range(run.infections):
            figure = run.states + infection
            store_single(frames, (first + figure) * run.frame_stride, log_size(run, rows, infection))
        if run.regimes:
            store_single(frames, (first + figures - 1) * run.frame_stride, load(rows, run.regime))
