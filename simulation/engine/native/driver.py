"""The loop over blocks and steps. It is compiled once, and calls a model's kernel by its address."""

from typing import Any

from numba import from_dtype, types

from simulation.engine.layout import BATCH, LOG_STATE, PLAN
from simulation.engine.native import bookkeeping
from simulation.engine.native.lanes import call, load, skip, store
from simulation.engine.native.normals import bridge, compiled, draw

_DOUBLES, _SINGLES, _INTEGERS, _WORDS = map(
    types.CPointer, (types.float64, types.float32, types.int64, types.uint64)
)
# advance(rows, normals, stride, ring, ring_size, first, stop, dt)
KERNEL = types.void(_DOUBLES, _SINGLES, types.int64, _DOUBLES, *[types.int64] * 3, types.float64)
DRIVER = types.void(
    *(from_dtype(PLAN), _DOUBLES, _WORDS, _SINGLES, _DOUBLES, _INTEGERS, _INTEGERS),
    *(_INTEGERS, _INTEGERS, _DOUBLES, _DOUBLES, _DOUBLES, _SINGLES),
)


@compiled
def _draw_batch(plan: Any, streams: Any, normals: Any, active: Any) -> None:
    span = BATCH << plan.halvings
    for source in range(plan.sources):
        if active[source]:
            stream, out = skip(streams, 4 * source * (plan.halvings + 1)), skip(normals, source * span)
            draw(stream, out, BATCH)
            for level in range(plan.halvings):
                bridge(skip(stream, 4 * level + 4), out, skip(normals, plan.sources * span), BATCH << level)


@compiled
def _note_sizes(plan: Any, rows: Any, owners: Any, roles: Any, row: int) -> None:
    for infection in range(plan.infections):
        store(rows, row + infection, bookkeeping.log_size(plan, rows, owners, roles, infection))


@compiled
def _restart_sums(plan: Any, rows: Any) -> None:
    """Start from the trapezium rule's first term. The product with zero keeps a lost path's NaN."""
    for state in range(plan.states):
        first = load(rows, plan.state + state) * 0.5
        store(rows, plan.total + state, load(rows, plan.total + state) * 0.0 + first)


def run_blocks(
    plan: Any,
    blocks: Any,
    words: Any,
    normals: Any,
    ring: Any,
    marks: Any,
    owners: Any,
    roles: Any,
    active: Any,
    history: Any,
    regimes: Any,
    sums: Any,
    frames: Any,
) -> None:
    """Take each block from time 0 to the horizon. `marks` are the steps of the frames."""
    span, generators = BATCH << plan.halvings, 4 * plan.sources * (plan.halvings + 1)
    for block in range(plan.blocks):
        rows, streams = skip(blocks, block * plan.height), skip(words, block * (generators + 1))
        bookkeeping.fill_history(plan, rows, ring, history)
        step = frame = 0
        while True:
            if step % BATCH == 0:
                for infection in range(plan.infections):
                    if roles[2 * infection + LOG_STATE] < 0:
                        bookkeeping.rescale(plan, rows, ring, owners, roles, infection)
            if step == plan.middle:
                _note_sizes(plan, rows, owners, roles, plan.log_middle)
                _restart_sums(plan, rows)
            if step == marks[frame]:
                bookkeeping.add_to_mean(plan, rows, sums, frame)
                if block < plan.kept_blocks:
                    bookkeeping.keep_frame(plan, rows, owners, roles, skip(frames, block), frame)
                frame += 1
            if step == plan.steps:
                break
            if step & (span - 1) == 0:
                _draw_batch(plan, streams, normals, active)
            stop = min(
                marks[frame], (step | (BATCH - 1)) + 1, plan.middle if step < plan.middle else plan.steps
            )
            if plan.regimes:
                stop = bookkeeping.switch_regimes(plan, rows, regimes, skip(streams, generators), step, stop)
            call(
                plan.kernel,
                (rows, skip(normals, step & (span - 1)), span, ring, plan.ring, step, stop, plan.dt),
            )
            step = stop
        _note_sizes(plan, rows, owners, roles, plan.log_final)
