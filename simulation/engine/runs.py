"""Run ensembles: cut them into chunks, map those over threads or a cluster, and put the pieces together."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.model import Model
from simulation.cluster import map_chunks
from simulation.engine import cache
from simulation.engine.chunk import Piece, run_chunk
from simulation.engine.job import KEPT, Job, Settings
from simulation.engine.program import program_for
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

Progress = Callable[[int, int], None] | None
Frames = NDArray[np.float32]
Values = Mapping[str, float]
# A task for a cluster: about a second of path-steps, and a reply of some megabytes at most.
_TASK_WORK, _TASK_PATHS = 200_000_000, 65_536


def table_for(model: Model, points: Sequence[Values]) -> Floats:
    return np.array([[values[name] for values in points] for name in model.variables], np.float64)


def _job(model: Model, values: Values, settings: Settings, kept: int) -> Job:
    program = program_for(model if settings.noisy else model.calm, settings.scheme, values)
    return Job(program, settings, table_for(model, [values]), kept)


def _scenario_job(scenario: Scenario, kept: int, **changes: Any) -> Job:
    return _job(scenario.model, scenario.values, Settings.create(**scenario.settings | changes), kept)


def _assemble(job: Job, pieces: Iterable[Piece], frames: Frames, progress: Progress) -> Ensemble:
    """`frames` is filled in as the pieces come."""
    states, infections = len(job.program.model.states), len(job.program.model.infections)
    figures: dict[str, Any] = {}
    sums = np.full((len(job.marks), states), np.nan if job.kept is None else 0.0)
    for piece in pieces:
        for name, part in piece.figures.items():
            if name not in figures:
                figures[name] = np.empty((*part.shape[:-1], job.lanes), part.dtype)
            figures[name][..., piece.lanes.start : piece.lanes.stop] = part
        with np.errstate(all="ignore"):
            sums += piece.sums
        if progress:
            progress(piece.lanes.stop, job.lanes)
    by_path = frames.transpose(2, 0, 1)
    return Ensemble(
        times=job.marks / job.steps * job.settings.horizon,
        frames=by_path[..., :states],
        log_frames=by_path[..., states : states + infections],
        regimes=by_path[..., -1].astype(np.int8) if job.switches else None,
        mean=sums / (figures["finite"].sum() or np.nan),
        **{name: each.T for name, each in figures.items()},
    )


def run_job(job: Job, threads: int | None = None, progress: Progress = None) -> Ensemble:
    # Compile here, so that a compilation never holds up a thread of the shared pool.
    cache.routine(cache.DRIVER)
    cache.routine(job.program.source)
    frames = job.empty_frames(range(job.lanes))

    def run(lanes: range) -> Piece:
        return run_chunk(job, lanes, frames[..., lanes.start : lanes.stop])

    return _assemble(job, map_chunks(run, job.chunks(), threads=threads), frames, progress)


def _run_task(
    scenario: Scenario, kept: int, halvings: int, chunks: list[range]
) -> list[tuple[Piece, Frames]]:
    job = _scenario_job(scenario, kept, halvings=halvings)
    return [(run_chunk(job, lanes, frames := job.empty_frames(lanes)), frames) for lanes in chunks]


def simulate(
    scenario: Scenario,
    *,
    threads: int | None = None,
    progress: Progress = None,
    scheduler: str | None = None,
    kept: int = KEPT,
    halvings: int = 0,
) -> Ensemble:
    """The scenario's ensemble, with frames of its first `kept` paths. `progress` may raise to stop it."""
    job = _scenario_job(scenario, kept, halvings=halvings)
    if scheduler is None:
        return run_job(job, threads, progress)
    chunks, frames = job.chunks(), job.empty_frames(range(job.lanes))
    size = max(min(_TASK_WORK // job.steps, _TASK_PATHS) // max(map(len, chunks)), 1)
    tasks = [chunks[first : first + size] for first in range(0, len(chunks), size)]

    def pieces() -> Iterator[Piece]:
        for reply in map_chunks(partial(_run_task, scenario, kept, halvings), tasks, scheduler=scheduler):
            for piece, part in reply:
                frames[..., piece.lanes.start : piece.lanes.stop] = part
                yield piece

    return _assemble(job, pieces(), frames, progress)


def noise_free(scenario: Scenario) -> Ensemble:
    """The one path without noise. Under telegraph noise, parameters take their long-run averages."""
    return run_job(_scenario_job(scenario, 1, paths=1, noisy=False))


def simulate_model(
    model: Model, values: Values, *, kept: int = KEPT, threads: int | None = None, **settings: Any
) -> Ensemble:
    """Run any model, unchecked. The settings are a scenario's, with `halvings` and `invaders`.

    Invaders are infections held infinitesimal: they follow their linearisation, and only their logarithms
    are reported. That costs no compilation.
    """
    return run_job(_job(model, values, Settings.create(**settings), kept), threads)


def warm(model: Model, schemes: Sequence[str] = ("positive",)) -> None:
    """Compile or load the kernels of the model and its presets. It leaves no thread running."""
    cache.routine(cache.DRIVER)
    own = {name: variable.value for name, variable in model.variables.items()}
    for scheme in schemes:
        for changes in ({}, *(preset.values for preset in model.presets.values())):
            cache.routine(program_for(model, scheme, {**own, **changes}).source)


def is_warm(scenario: Scenario) -> bool:
    """Whether the scenario can run without compiling its kernel."""
    return cache.is_compiled(kernel_source(scenario))


def kernel_source(scenario: Scenario) -> str:
    """The generated code that steps the scenario."""
    return program_for(scenario.model, scenario.scheme, scenario.values).source
