"""The loop over blocks and steps. It is compiled once, and calls a model's kernel by its address."""

import math
from typing import Any

import numpy as np
from numba import from_dtype, types

from simulation.engine.layout import BATCH, GROUP, SAME_TIME, TAKE, Run
from simulation.engine.native import recording
from simulation.engine.native.constants import fill_history, load_constants, set_length, switch_regimes
from simulation.engine.native.copying import take
from simulation.engine.native.events import happen, next_event, split_step, take_steps
from simulation.engine.native.normals import bridge, draw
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
    sqrt,
    store,
    store_single,
)

_DOUBLES, _SINGLES, _INTEGER = types.CPointer(types.float64), types.CPointer(types.float32), types.int64
# advance(rows, normals, stride, ring, ring_size, series, trail, first, stop, dt, summarise)
KERNEL = types.void(
    _DOUBLES,
    _SINGLES,
    _INTEGER,
    _DOUBLES,
    _INTEGER,
    *[_DOUBLES] * 2,
    _INTEGER,
    _INTEGER,
    types.float64,
    _INTEGER,
)
DRIVER = types.void(from_dtype(np.dtype(Run)), _INTEGER)


@compiled
def _copy(source: Any, target: Any, rows: int) -> None:
    for row in range(rows):
        store(target, row, load(source, row))


@compiled
def _draw_groups(run: Any, streams: Any, normals: Any, first: int, groups: int) -> None:
    span = BATCH << run.halvings
    for source in range(run.sources):
        if integers(run.active)[source]:
            stream = offset_rows(streams, 4 * source * (run.halvings + 1))
            out, spare = (
                offset_rows(normals, source * span + (first * GROUP << run.halvings)),
                offset_rows(normals, run.sources * span),
            )
            draw(stream, out, groups * GROUP)
            for level in range(run.halvings):
                bridge(offset_rows(stream, 4 * level + 4), out, spare, groups * GROUP << level)


@compiled
def _draw_batch(run: Any, streams: Any, normals: Any, first: int) -> None:
    """Normals from that step on. A group that the run stops within comes from a copy of the streams."""
    groups = min((run.stop - first) // (GROUP << run.halvings), BATCH // GROUP)
    _draw_groups(run, streams, normals, 0, groups)
    if groups < BATCH // GROUP and first + (groups * GROUP << run.halvings) < run.stop + run.stop_fraction:
        spare = offset_rows(doubles(run.scratch), run.spare_streams)
        _copy(streams, spare, run.stream_rows)
        _draw_groups(run, spare, normals, groups, 1)


@compiled
def _advance_block(run: Any, rows: Any, streams: Any, ring: Any, block: int) -> None:
    """`marks` are the steps of the frames."""
    normals, marks = singles(offset_rows(doubles(run.scratch), run.normals)), integers(run.marks)
    step, fraction, span, frame, arrived = run.step, run.fraction, BATCH << run.halvings, 0, run.begins > 0
    # The normals in hand are those of the steps from `drawn - span` on.
    drawn, upcoming = (
        step - (step - run.origin) % (GROUP << run.halvings),
        -math.inf if run.event_count else math.inf,
    )
    while True:
        if upcoming <= step + fraction + SAME_TIME:
            happen(run, rows, ring, broadcast(step + fraction))
            upcoming = lane_min(next_event(run, rows))
        if arrived:
            if run.records and step == 0:
                recording.begin_summaries(run, rows)
            if step % BATCH == 0:
                rescale(run, rows, ring, broadcast(1.0))
            if run.records and (step == run.middle or step == marks[frame]):
                if run.derived_count:
                    recording.derive(run, rows, ring, step)
                if step == run.middle:
                    recording.note_middle(run, rows)
                if step == marks[frame]:
                    recording.note_frame(run, rows, block, frame)
                    frame += 1
        if step == run.stop and fraction >= run.stop_fraction:
            return
        if step >= drawn:
            _draw_batch(run, streams, normals, drawn)
            drawn += span
        stop = min(run.stop, drawn, (step | (BATCH - 1)) + 1)
        if run.records:
            stop = min(stop, marks[frame], run.middle if step < run.middle else stop)
        if upcoming < stop:
            stop = int(upcoming + SAME_TIME)
        whole = fraction == 0 and stop > step
        if run.regimes and fraction == 0:
            stop = switch_regimes(run, rows, step, stop)
        ahead = offset_rows(normals, step - (drawn - span))
        if whole:
            take_steps(run, rows, ahead, ring, step, stop)
            step, arrived = stop, True
        else:
            arrived = step < run.stop
            split_step(run, rows, ahead, ring, step, fraction, 1.0 if arrived else run.stop_fraction)
            step, fraction = (step + 1, 0.0) if arrived else (step, run.stop_fraction)


@compiled
def _advance(run: Any) -> None:
    """Each block in turn is copied to the scratch space, where its constants are, and taken to the target."""
    rows, loaded = doubles(run.scratch), broadcast(-1.0)
    for row in range(run.sources * BATCH << run.halvings):
        store_single(singles(offset_rows(rows, run.normals)), row, broadcast(0.0))
    for row in range(run.height, run.constant):
        store(rows, row, broadcast(0.0))
    store(rows, run.latest, broadcast(math.inf))
    set_length(run, rows, broadcast(1.0), sqrt(broadcast(run.dt)))
    for block in range(run.block_count):
        own = offset_rows(doubles(run.blocks), block * run.stride)
        streams = offset_rows(own, run.height)
        ring = offset_rows(own, run.own_ring) if run.shared_ring < 0 else offset_rows(rows, run.shared_ring)
        _copy(own, rows, run.height)
        _copy(offset_rows(streams, run.stream_rows), offset_rows(rows, run.happened), run.event_count)
        if (
            run.regimes
            or run.earliest > run.parameter
            or any_lane(absolute(load(rows, run.point) - loaded) > 0.0)
        ):
            load_constants(run, rows)
            loaded = load(rows, run.point)
        if run.begins and run.lags:
            fill_history(run, rows, ring)
        _advance_block(run, rows, streams, ring, block)
        if run.records:
            recording.note_sizes(run, rows, run.log_final)
        _copy(rows, own, run.height)
        _copy(offset_rows(rows, run.happened), offset_rows(streams, run.stream_rows), run.event_count)


def drive(run: Any, verb: int) -> None:
    if verb == TAKE:
        take(run)
    else:
        _advance(run)
