"""Run one chunk of a job from start to end, and read off its figures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulation.engine.codegen.program import Program
from simulation.engine.continuous.blocks import Blocks, padded, starting_rows
from simulation.engine.continuous.stored_normals import stored_normals
from simulation.engine.continuous.tables import Stepping, tables_for
from simulation.engine.job import Job, Piece
from simulation.engine.layout import BLOCK, GROWN, address, whole_blocks
from simulation.ensemble import Floats

_SUMMARIES = (
    "time_average",
    "minimum",
    "extinction_time",
    "peak",
    "peak_time",
    "cumulative",
    "derived_average",
)


def _derived_average(job: Job, blocks: Blocks) -> Floats:
    """The kernel's left-point sums, corrected to the trapezium rule."""
    model, run = job.model, blocks.run
    cases = [each.incidence for each in model.infections]
    outputs = {name: row for row, name in enumerate(model.outputs, len(cases))}
    rows = [
        outputs[name] if name in outputs else cases.index(x.expression) for name, x in model.derived.items()
    ]
    late = blocks.read(run.accumulated, run.accumulated_count) - blocks.read(
        run.accumulated_middle, run.accumulated_count
    )
    ends = blocks.read(run.derived, len(rows)) - blocks.read(run.derived_middle, len(rows))
    average: Floats = (late[rows] / job.dt + ends / 2) / (job.steps - job.middle)
    return average


def _figures(job: Job, blocks: Blocks) -> dict[str, NDArray[Any]]:
    run, model = blocks.run, job.model
    final, total, minimum = (blocks.read(row, run.states) for row in (run.state, run.total, run.minimum))
    figures: dict[str, Any] = {
        name: blocks.read(getattr(run, name), run.infections)
        for name in ("log_final", "log_middle", "extinction_time", "peak", "peak_time")
    }
    cumulative = blocks.read(run.accumulated, run.infections)
    cumulative[[infection.incidence is None for infection in model.infections]] = np.nan
    scales = 1.0 if (scaled := blocks.scales()) is None else scaled
    average = (total - final / 2) / (job.steps - job.middle)
    least = np.fmin(minimum, final * scales)
    # What a delay takes out of a state cancels what went in, but only to rounding.
    rounding = 1e-12 * np.abs(final).sum(axis=0) * np.array(blocks.program.delayed)[:, None]
    figures |= {
        "final": final * scales,
        # An average this small is made of magnified values.
        "time_average": np.where((scales < 1) & (np.abs(average) < GROWN), 0.0, average),
        "minimum": np.where((least < 0) & (least > -rounding) & np.isfinite(rounding), 0.0, least),
        "cumulative": cumulative,
        "finite": np.isfinite(total + final).all(axis=0),
        "derived_final": blocks.read(run.derived, run.derived_count),
        "derived_average": _derived_average(job, blocks),
    }
    if model.jumps:
        figures["negative_jumps"] = blocks.read(run.negative_jumps, run.states)
    if not job.settings.summaries:
        figures |= {name: np.full_like(figures[name], np.nan) for name in _SUMMARIES}
    return figures


@np.errstate(all="ignore")
def run_chunk(program: Program, job: Job, span: range, frames: NDArray[np.float32]) -> Piece:
    """`frames`, a part of `job.empty_frames` that starts at the first path of the span, is filled in."""
    settings, at = job.settings, program.layout
    point, numbers = np.divmod(np.arange(span.start, span.stop), settings.paths)
    points = range(point[0], point[-1] + 1)
    stepping = Stepping(job.dt, job.steps, settings.halvings, settings.invaders, settings.noisy)
    tables = tables_for(program, job.columns(points), len(points), stepping)

    def simulated(counted: NDArray[np.bool_]) -> tuple[Blocks, Floats]:
        blocks = Blocks(program, tables, stepping, record=True)
        rows, run = starting_rows(program, tables, settings.invaders, blocks.run.height), blocks.run
        rows[at.level : at.level + run.infections] = settings.extinction_level
        blocks.begin(rows, point - points.start, settings.seed, numbers)
        blocks.write(at.counted, counted)
        blocks.rows[-1, at.counted, (len(span) - 1) % BLOCK + 1 :] = 0
        sums = np.zeros((len(job.frame_steps), run.states + run.derived_count))
        run.frame_steps, run.sums, run.frames = map(address, (job.frame_steps, sums, frames))
        run.kept_blocks, run.frame_stride = whole_blocks(frames.shape[2]), frames.strides[1] // (4 * BLOCK)
        run.middle, run.summarises = job.middle, settings.summaries
        # An event changes the normals of the step that it splits, and halvings need room beside them.
        if job.model.events or settings.halvings:
            blocks.advance(job.steps)
            return blocks, sums
        by_block = padded(numbers).reshape(-1, BLOCK)
        with stored_normals(settings.seed, by_block, tables.active, job.steps) as plan:
            run.stored_normals = address(plan)
            blocks.advance(job.steps)
        return blocks, sums

    blocks, sums = simulated(np.ones(len(span), bool))
    figures = _figures(job, blocks)
    if job.kept is not None and not figures["finite"].all():
        # Only now is it known which paths the mean must leave out.
        sums = simulated(figures["finite"])[1]
    return Piece(span, figures, sums)
