"""The loop over blocks and steps. It is compiled once, and calls a model's kernel by its address.

`run` is a `layout.Run`. Times are counted in steps.
"""

import math
from typing import Any

import numpy as np
from numba import from_dtype, types

from simulation.engine.layout import BATCH, GROUP, READ_STORED, SAME_TIME, TAKE, Run
from simulation.engine.native import recording
from simulation.engine.native.constants import fill_history, load_constants, set_length, switch_regimes
from simulation.engine.native.copying import copy_rows, take
from simulation.engine.native.events import apply_events, next_event, split_step, take_steps
from simulation.engine.native.normals import draw_batch
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.scales import rescale
from simulation.engine.native.simd import (
    absolute,
    any_lane,
    broadcast,
    doubles,
    integers,
    lane_min,
    load,
    offset_rows,
    singles,
    smaller,
    sqrt,
    store,
    store_single,
)

DRIVER = types.void(from_dtype(np.dtype(Run)), types.int64)


@compiled
def _batch_of_normals(run: Any, streams: Any, block: int, first: int) -> Any:
    """A pointer to the block's normals for the batch that starts at the step `first`."""
    normals = singles(offset_rows(doubles(run.scratch), run.normals))
    if run.stored_normals:
        plan = integers(run.stored_normals)
        if plan[2 * block]:
            normals = offset_rows(singles(plan[2 * block + 1]), first * run.sources)
        if plan[2 * block] == READ_STORED:
            return normals
    draw_batch(run, streams, normals, first)
    return normals


@compiled
def _record(run: Any, rows: Any, ring: Any, block: int, step: int, frame: int) -> int:
    """Keep what is due at this step: the figures at half time, or a frame. Returns the next frame."""
    is_frame = step == integers(run.frame_steps)[frame]
    if run.derived_count and (is_frame or step == run.middle):
        recording.compute_derived(run, rows, ring, step)
    if step == run.middle:
        recording.record_middle(run, rows)
    if is_frame:
        recording.record_frame(run, rows, block, frame)
        return frame + 1
    return frame


@compiled
def _advance_block(run: Any, rows: Any, streams: Any, ring: Any, block: int) -> None:
    """Take one block from the present to the target.

    The kernel takes whole steps, up to the next step at which something else is due: a new batch of normals,
    rescaling, a frame, half time, an event or a switch of regime. A step that holds an event, or the target,
    is split.
    """
    step, fraction = run.step, run.fraction
    at_new_step = run.begins > 0
    frame = 0
    # `normals` holds those of the steps from `drawn - span` to `drawn`. At first there are none.
    span = BATCH << run.halvings
    drawn = step - (step - run.origin) % (GROUP << run.halvings)
    normals = singles(run.scratch)
    event_time = -math.inf if run.event_count else math.inf
    while True:
        if event_time <= step + fraction + SAME_TIME:
            apply_events(run, rows, ring, broadcast(step + fraction))
            event_time = lane_min(next_event(run, rows))
        if at_new_step:
            if run.records and step == 0:
                recording.begin_summaries(run, rows)
            if step % BATCH == 0:
                rescale(run, rows, ring, broadcast(1.0))
            if run.records:
                frame = _record(run, rows, ring, block, step, frame)
        if step == run.stop and fraction >= run.stop_fraction:
            return
        if step >= drawn:
            normals = _batch_of_normals(run, streams, block, drawn)
            drawn += span
        stop = smaller(smaller(run.stop, drawn), (step // BATCH + 1) * BATCH)
        if run.records:
            stop = smaller(stop, integers(run.frame_steps)[frame])
            if step < run.middle:
                stop = smaller(stop, run.middle)
        if event_time < stop:
            stop = int(event_time + SAME_TIME)
        whole_steps = fraction == 0 and stop > step
        if run.regimes and fraction == 0:
            stop = switch_regimes(run, rows, step, stop)
        present_normals = offset_rows(normals, step - (drawn - span))
        if whole_steps:
            take_steps(run, rows, present_normals, ring, step, stop)
            step, at_new_step = stop, True
        else:
            at_new_step = step < run.stop
            end = 1.0 if at_new_step else run.stop_fraction
            split_step(run, rows, present_normals, ring, step, fraction, end)
            if at_new_step:
                step, fraction = step + 1, 0.0
            else:
                fraction = end


@compiled
def _advance(run: Any) -> None:
    """Each block in turn is copied to the scratch space, where its constants are, and taken to the target."""
    rows = doubles(run.scratch)
    for row in range(run.sources * BATCH << run.halvings):
        store_single(singles(offset_rows(rows, run.normals)), row, broadcast(0.0))
    for row in range(run.height, run.constant):
        store(rows, row, broadcast(0.0))
    store(rows, run.latest, broadcast(math.inf))
    set_length(run, rows, broadcast(1.0), sqrt(broadcast(run.dt)))
    # Regimes, and events that set parameters, change a block's constants as it runs.
    constants_change = run.regimes > 0 or run.earliest > run.parameter
    loaded_points = broadcast(-1.0)
    for block in range(run.block_count):
        own = offset_rows(doubles(run.blocks), block * run.stride)
        streams = offset_rows(own, run.height)
        event_counts = offset_rows(streams, run.stream_rows)
        ring = offset_rows(own, run.own_ring) if run.shared_ring < 0 else offset_rows(rows, run.shared_ring)
        copy_rows(own, rows, run.height)
        copy_rows(event_counts, offset_rows(rows, run.happened), run.event_count)
        if constants_change or any_lane(absolute(load(rows, run.point) - loaded_points) > 0.0):
            load_constants(run, rows)
            loaded_points = load(rows, run.point)
        if run.begins and run.lags:
            fill_history(run, rows, ring)
        _advance_block(run, rows, streams, ring, block)
        if run.records:
            recording.record_log_sizes(run, rows, run.log_final)
        copy_rows(rows, own, run.height)
        copy_rows(offset_rows(rows, run.happened), event_counts, run.event_count)


def drive(run: Any, operation: int) -> None:
    """The entry point: ADVANCE or TAKE."""
    if operation == TAKE:
        take(run)
    else:
        _advance(run)
