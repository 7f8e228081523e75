"""Run one chunk of a job from start to end, and read off its figures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulation.engine.codegen.program import Program
from simulation.engine.continuous.blocks import Blocks, starting_rows
from simulation.engine.continuous.stored_normals import stored_normals
from simulation.engine.continuous.tables import Stepping, tables_for
from simulation.engine.job import ChunkResult, Job
from simulation.engine.layout import BLOCK, GROWN, address, padded, whole_blocks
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
    """(derived, paths): averages over the second half, by the trapezium rule.

    The kernel keeps left-point sums, to which this adds (last value - first value) dt/2.
    """
    model, run = job.model, blocks.run
    # The accumulated figures are each infection's cases, then the outputs.
    cases = [each.incidence for each in model.infections]
    outputs = {name: row for row, name in enumerate(model.outputs, len(cases))}
    rows = [
        outputs[name] if name in outputs else cases.index(x.expression) for name, x in model.derived.items()
    ]
    at_end = blocks.read(run.accumulated, run.accumulated_count)
    at_middle = blocks.read(run.accumulated_middle, run.accumulated_count)
    change = blocks.read(run.derived, len(rows)) - blocks.read(run.derived_middle, len(rows))
    average: Floats = ((at_end - at_middle)[rows] / job.dt + change / 2) / (job.steps - job.middle)
    return average


def _figures(job: Job, blocks: Blocks) -> dict[str, NDArray[Any]]:
    """The per-path fields of an Ensemble, each with the path as its last axis."""
    run, model = blocks.run, job.model
    final, total, minimum = (blocks.read(row, run.states) for row in (run.state, run.total, run.minimum))
    cumulative = blocks.read(run.accumulated, run.infections)
    cumulative[[infection.incidence is None for infection in model.infections]] = np.nan
    scales: Floats | float | None = blocks.scales()
    if scales is None:
        scales = 1.0
    average = (total - final / 2) / (job.steps - job.middle)
    least = np.fmin(minimum, final * scales)
    # What a delay takes out of a state cancels what went in, but only to rounding.
    rounding = 1e-12 * np.abs(final).sum(axis=0) * np.array(blocks.program.delayed)[:, None]
    figures: dict[str, Any] = {
        "final": final * scales,
        "log_final": blocks.read(run.log_final, run.infections),
        "log_middle": blocks.read(run.log_middle, run.infections),
        "extinction_time": blocks.read(run.extinction_time, run.infections),
        "peak": blocks.read(run.peak, run.infections),
        "peak_time": blocks.read(run.peak_time, run.infections),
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
def run_chunk(program: Program, job: Job, span: range, frames: NDArray[np.float32]) -> ChunkResult:
    """`frames`, a part of `job.empty_frames` that starts at the first path of the span, is filled in."""
    settings, at = job.settings, program.layout
    point, numbers = np.divmod(np.arange(span.start, span.stop), settings.paths)
    points = range(point[0], point[-1] + 1)
    stepping = Stepping(job.dt, job.steps, settings.halvings, settings.invaders, settings.noisy)
    tables = tables_for(program, job.columns(points), len(points), stepping)

    def simulated(in_mean: NDArray[np.bool_]) -> tuple[Blocks, Floats]:
        """The paths at the horizon, and the (frames, figures) sums over those that are `in_mean`."""
        blocks = Blocks(program, tables, stepping, record=True)
        run = blocks.run
        rows = starting_rows(program, tables, settings.invaders, run.height)
        rows[at.level : at.level + run.infections] = settings.extinction_level
        blocks.begin(rows, point - points.start, settings.seed, numbers)
        blocks.write(at.in_mean, in_mean)
        # The lanes that only fill up the last block.
        blocks.rows[-1, at.in_mean, (len(span) - 1) % BLOCK + 1 :] = 0
        sums = np.zeros((len(job.frame_steps), run.states + run.derived_count))
        run.frame_steps, run.sums, run.frames = map(address, (job.frame_steps, sums, frames))
        run.kept_blocks = whole_blocks(frames.shape[2])
        run.frame_stride = frames.strides[1] // (frames.itemsize * BLOCK)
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
    return ChunkResult(span, figures, sums)
