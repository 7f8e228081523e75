"""Run ensembles: cut them into chunks, map those over threads or a cluster, and put the pieces together."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from models.model import Model
from simulation.cluster import map_chunks
from simulation.engine import cache
from simulation.engine.chunk import Piece, run_chunk
from simulation.engine.job import KEPT, Job, Settings, count_steps
from simulation.engine.program import Program, program_for
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

Progress = Callable[[int, int], None] | None
Values = Mapping[str, float]
# A task for a cluster: about a second of path-steps, and a reply of some megabytes at most.
_TASK_WORK, _TASK_PATHS = 200_000_000, 65_536


def _settings(scenario: Scenario, halvings: int = 0) -> Settings:
    s = scenario
    return Settings(s.paths, s.horizon, s.steps, s.seed, s.scheme, s.extinction_level, halvings)


def _program(scenario: Scenario) -> Program:
    return program_for(scenario.system, scenario.scheme, scenario.values)


def _job(scenario: Scenario, kept: int, halvings: int) -> Job:
    return Job(_program(scenario), _settings(scenario, halvings), [scenario.values], kept)


def _local(job: Job, threads: int | None) -> Iterator[Piece]:
    # Compile here, so that a compilation never holds up a thread of the shared pool.
    cache.routine(cache.DRIVER)
    cache.routine(job.program.source)
    return map_chunks(partial(run_chunk, job), job.chunks(), threads=threads)


def _run_task(scenario: Scenario, kept: int, halvings: int, chunks: Sequence[range]) -> list[Piece]:
    job = _job(scenario, kept, halvings)
    return [run_chunk(job, lanes) for lanes in chunks]


def _assemble(job: Job, pieces: Iterable[Piece], progress: Progress) -> list[Ensemble]:
    """An ensemble for each point."""
    model, paths, kept = job.program.model, job.settings.paths, min(job.kept or 0, job.lanes)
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
    shared: dict[str, Any] = {
        "times": job.marks / job.steps * job.settings.horizon,
        "frames": by_path[..., :states],
        "log_frames": by_path[..., states:-1],
        "regimes": by_path[..., -1].astype(np.int8) if model.regimes else None,
        "mean": sums / (figures["finite"].sum() or np.nan),
    }
    return [
        Ensemble(**shared, **{name: each[..., first : first + paths].T for name, each in figures.items()})
        for first in range(0, job.lanes, paths)
    ]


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
    job = _job(scenario, kept, halvings)
    if scheduler is None:
        return _assemble(job, _local(job, threads), progress)[0]
    chunks = job.chunks()
    size = max(min(_TASK_WORK // job.steps, _TASK_PATHS) // max(map(len, chunks)), 1)
    tasks = [chunks[first : first + size] for first in range(0, len(chunks), size)]
    results = map_chunks(partial(_run_task, scenario, kept, halvings), tasks, scheduler=scheduler)
    return _assemble(job, (piece for pieces in results for piece in pieces), progress)[0]


def noise_free(scenario: Scenario) -> Ensemble:
    """The one path without noise. Under telegraph noise, parameters take their long-run averages."""
    settings = replace(_settings(scenario), paths=1, noisy=False)
    job = Job(_program(scenario), settings, [scenario.values], 1)
    return _assemble(job, _local(job, 1), None)[0]


def _packed(
    runs: Sequence[tuple[Model, Settings, Values]], threads: int | None, progress: Progress
) -> list[Ensemble]:
    groups: dict[tuple[Program, Settings], list[int]] = defaultdict(list)
    for index, (model, settings, values) in enumerate(runs):
        groups[program_for(model, settings.scheme, values), settings].append(index)
    results: dict[int, Ensemble] = {}
    done, total = 0, sum(settings.paths for _, settings, _ in runs)

    def report(paths: int, _: int) -> None:
        if progress:
            progress(done + paths, total)

    for (program, settings), members in groups.items():
        job = Job(program, settings, [runs[index][2] for index in members], None)
        results.update(zip(members, _assemble(job, _local(job, threads), report), strict=True))
        done += job.lanes
    return [results[index] for index in range(len(runs))]


def simulate_many(
    scenarios: Sequence[Scenario], *, threads: int | None = None, progress: Progress = None
) -> list[Ensemble]:
    """Each scenario's per-path figures, without frames. Scenarios that differ only in values share lanes."""
    return _packed([(each.system, _settings(each), each.values) for each in scenarios], threads, progress)


def _bare_settings(
    *,
    horizon: float,
    dt: float,
    seed: int = 0,
    scheme: str = "positive",
    extinction_level: float = 1e-6,
    **rest: Any,
) -> Settings:
    steps = count_steps(horizon, dt)
    return Settings(
        horizon=horizon, steps=steps, seed=seed, scheme=scheme, extinction_level=extinction_level, **rest
    )


def simulate_model(
    model: Model, values: Values, *, kept: int = KEPT, threads: int | None = None, **settings: Any
) -> Ensemble:
    """Run any model, unchecked. The settings are a scenario's, with `halvings` and `invaders`.

    Invaders are infections held infinitesimal: they follow their linearisation, and only their logarithms
    are reported. That costs no compilation.
    """
    chosen = _bare_settings(**settings)
    job = Job(program_for(model, chosen.scheme, values), chosen, [values], kept)
    return _assemble(job, _local(job, threads), None)[0]


def simulate_points(
    model: Model,
    points: Sequence[Values],
    *,
    threads: int | None = None,
    progress: Progress = None,
    **settings: Any,
) -> list[Ensemble]:
    """`simulate_model` for many sets of values, packed as by `simulate_many`."""
    chosen = _bare_settings(**settings)
    return _packed([(model, chosen, values) for values in points], threads, progress)


def warm(model: Model, schemes: Sequence[str] = ("positive",)) -> None:
    """Compile or load the kernels of the model and its presets. It starts no thread."""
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
    return _program(scenario).source
