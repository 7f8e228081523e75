"""Run ensembles: cut them into chunks, map those over threads or a cluster, and put the pieces together."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from models.model import Model
from simulation.cluster import map_chunks
from simulation.engine import cache
from simulation.engine.chunk import Piece, run_chunk
from simulation.engine.job import KEPT, Job, Settings
from simulation.engine.program import program_for
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

Progress = Callable[[int, int], None] | None
Values = Mapping[str, float]
# A task for a cluster: about a second of path-steps, and a reply of some megabytes at most.
_TASK_WORK, _TASK_PATHS = 200_000_000, 65_536


def table_for(model: Model, points: Sequence[Values]) -> Floats:
    return np.array([[values[name] for values in points] for name in model.variables], np.float64)


def _job(model: Model, values: Values, settings: Settings, kept: int) -> Job:
    return Job(program_for(model, settings.scheme, values), settings, table_for(model, [values]), kept)


def _run_task(scenario: Scenario, kept: int, halvings: int, chunks: Sequence[range]) -> list[Piece]:
    job = _job(
        scenario.system, scenario.values, Settings.create(**scenario.settings, halvings=halvings), kept
    )
    return [run_chunk(job, lanes) for lanes in chunks]


def _assemble(job: Job, pieces: Iterable[Piece], progress: Progress) -> Ensemble:
    model, kept = job.program.model, min(job.kept or 0, job.lanes)
    states, infections = len(model.states), len(model.infections)
    figures: dict[str, Any] = {}
    frames = np.empty((len(job.marks), states + infections + 1, kept), np.float32)
    sums = np.full((len(job.marks), states), np.nan if job.kept is None else 0.0)
    for piece in pieces:
        lanes = slice(piece.lanes.start, piece.lanes.stop)
        for name, part in piece.figures.items():
            if name not in figures:
                figures[name] = np.empty((*part.shape[:-1], job.lanes), part.dtype)
            figures[name][..., lanes] = part
        frames[..., lanes] = piece.frames
        with np.errstate(all="ignore"):
            sums += piece.sums
        if progress:
            progress(lanes.stop, job.lanes)
    by_path = frames.transpose(2, 0, 1)
    return Ensemble(
        times=job.marks / job.steps * job.settings.horizon,
        frames=by_path[..., :states],
        log_frames=by_path[..., states:-1],
        regimes=by_path[..., -1].astype(np.int8) if model.regimes else None,
        mean=sums / (figures["finite"].sum() or np.nan),
        **{name: each.T for name, each in figures.items()},
    )


def run_job(job: Job, threads: int | None = None, progress: Progress = None) -> Ensemble:
    # Compile here, so that a compilation never holds up a thread of the shared pool.
    cache.routine(cache.DRIVER)
    cache.routine(job.program.source)
    return _assemble(job, map_chunks(partial(run_chunk, job), job.chunks(), threads=threads), progress)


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
    job = _job(
        scenario.system, scenario.values, Settings.create(**scenario.settings, halvings=halvings), kept
    )
    if scheduler is None:
        return run_job(job, threads, progress)
    chunks = job.chunks()
    size = max(min(_TASK_WORK // job.steps, _TASK_PATHS) // max(map(len, chunks)), 1)
    tasks = [chunks[first : first + size] for first in range(0, len(chunks), size)]
    results = map_chunks(partial(_run_task, scenario, kept, halvings), tasks, scheduler=scheduler)
    return _assemble(job, (piece for pieces in results for piece in pieces), progress)


def noise_free(scenario: Scenario) -> Ensemble:
    """The one path without noise. Under telegraph noise, parameters take their long-run averages."""
    settings = replace(Settings.create(**scenario.settings), paths=1, noisy=False)
    return run_job(_job(scenario.system, scenario.values, settings, 1), 1)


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
    return program_for(scenario.system, scenario.scheme, scenario.values).source
