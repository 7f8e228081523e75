"""Run ensembles: cut them into chunks, map those over threads or a cluster, and put the results together."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sympy import Expr

from models.model import Model
from simulation.engine import cache
from simulation.engine.codegen.program import program_for
from simulation.engine.continuous.chunk import run_chunk
from simulation.engine.continuous.state import DiffusionState
from simulation.engine.continuous.tables import Stepping
from simulation.engine.job import KEPT, ChunkResult, Job, Settings
from simulation.engine.state import State
from simulation.ensemble import Ensemble, Floats
from simulation.parallel import map_chunks
from simulation.scenario import DEFAULTS, WHOLE_SCHEMES, Scenario

Progress = Callable[[int, int], None] | None
Frames = NDArray[np.float32]
Values = Mapping[str, float]
# A task for a cluster: about a second of path-steps, and a reply of some megabytes at most.
_TASK_WORK, _TASK_PATHS = 200_000_000, 65_536
_MOST_STEPS = 2**53


def table_for(model: Model, points: Sequence[Values]) -> Floats:
    return np.array([[values[name] for values in points] for name in model.variables], np.float64)


@lru_cache(maxsize=32)
def _continuous(model: Model) -> Model:
    return replace(model, whole=False)


def as_simulated(model: Model, settings: Settings) -> tuple[Model, Settings]:
    """The model and settings that are run. Without noise, or with an invader, amounts are continuous."""
    if not settings.noisy:
        model = model.noise_free
    elif model.whole and settings.invaders:
        model = _continuous(model)
    if not model.whole and settings.scheme in WHOLE_SCHEMES:
        settings = replace(settings, scheme=DEFAULTS["scheme"])
    return model, settings


def _job(model: Model, values: Values, settings: Settings, kept: int) -> Job:
    return Job(*as_simulated(model, settings), table_for(model, [values]), kept)


def _chunk_runner(job: Job) -> Callable[[range, Frames], ChunkResult]:
    """It compiles here, so that a compilation never holds up a thread of the shared pool."""
    if job.model.whole:
        from simulation.engine import whole

        return partial(whole.run_chunk, job)
    first = dict(zip(job.model.variables, job.values[:, 0].tolist(), strict=True))
    program = program_for(job.model, job.settings.scheme, first)
    cache.routine(cache.DRIVER)
    cache.routine(program.source)
    return partial(run_chunk, program, job)


def _scenario_job(scenario: Scenario, kept: int, **changes: Any) -> Job:
    return _job(scenario.model, scenario.values, Settings.create(**scenario.settings | changes), kept)


def _assemble(job: Job, results: Iterable[ChunkResult], frames: Frames, progress: Progress) -> Ensemble:
    """`frames` is filled in as the results come."""
    states, infections = len(job.model.states), len(job.model.infections)
    derived = len(job.model.derived)
    figures: dict[str, Any] = {}
    sums = np.full((len(job.frame_steps), states + derived), np.nan if job.kept is None else 0.0)
    for result in results:
        for name, part in result.figures.items():
            if name not in figures:
                figures[name] = np.empty((*part.shape[:-1], job.paths), part.dtype)
            figures[name][..., result.span.start : result.span.stop] = part
        with np.errstate(all="ignore"):
            sums += result.sums
        if progress:
            progress(result.span.stop, job.paths)
    by_path = frames.transpose(2, 0, 1)
    mean = sums / (figures["finite"].sum() or np.nan)
    figures.setdefault("negative_jumps", np.broadcast_to(0.0, (states, job.paths)))
    return Ensemble(
        times=job.frame_steps / job.steps * job.settings.horizon,
        frames=by_path[..., :states],
        log_frames=by_path[..., states : states + infections],
        regimes=by_path[..., -1].astype(np.int8) if job.switches else None,
        mean=mean[:, :states],
        derived_frames=by_path[..., states + infections :][..., :derived],
        derived_mean=mean[:, states:],
        **{name: each.T for name, each in figures.items()},
    )


def run_job(job: Job, threads: int | None = None, progress: Progress = None) -> Ensemble:
    runner, frames = _chunk_runner(job), job.empty_frames(range(job.paths))

    def run(span: range) -> ChunkResult:
        return runner(span, frames[..., span.start : span.stop])

    return _assemble(job, map_chunks(run, job.chunks(), threads=threads), frames, progress)


def _run_task(
    scenario: Scenario, kept: int, changes: dict[str, Any], chunks: list[range]
) -> list[tuple[ChunkResult, Frames]]:
    """What a worker of a cluster does."""
    job = _scenario_job(scenario, kept, **changes)
    runner = _chunk_runner(job)
    results = []
    for span in chunks:
        frames = job.empty_frames(span)
        results.append((runner(span, frames), frames))
    return results


def start(
    model: Model,
    values: Mapping[str, ArrayLike],
    *,
    paths: int,
    dt: float,
    seed: int = 0,
    scheme: str = "positive",
    integrands: Sequence[Expr] = (),
    invaders: Sequence[str] = (),
    halvings: int = 0,
    horizon: float | None = None,
) -> State:
    """Paths at time 0. Each parameter and start is a number, or an array over the paths.

    A `horizon`, if one is known, bounds the past that a long delay keeps.
    """
    steps = _MOST_STEPS if horizon is None else math.ceil(horizon / dt) << halvings
    model, settings = as_simulated(model, Settings(paths, dt, 1, scheme=scheme, invaders=tuple(invaders)))
    if model.whole:
        from simulation.engine import whole

        step = dt / 2**halvings
        return whole.start(
            model, values, paths=paths, dt=step, seed=seed, scheme=scheme, integrands=integrands
        )
    stepping = Stepping(dt / 2**halvings, steps, halvings, settings.invaders)
    return DiffusionState(model, values, paths, seed, settings.scheme, integrands, stepping)


def simulate(
    scenario: Scenario,
    *,
    threads: int | None = None,
    progress: Progress = None,
    scheduler: str | None = None,
    kept: int = KEPT,
    halvings: int = 0,
    summaries: bool = True,
) -> Ensemble:
    """The scenario's ensemble, with frames of its first `kept` paths. `progress` may raise to stop it."""
    changes = {"halvings": halvings, "summaries": summaries}
    job = _scenario_job(scenario, kept, **changes)
    if scheduler is None:
        return run_job(job, threads, progress)
    chunks, frames = job.chunks(), job.empty_frames(range(job.paths))
    size = max(min(_TASK_WORK // job.steps, _TASK_PATHS) // max(map(len, chunks)), 1)
    tasks = [chunks[first : first + size] for first in range(0, len(chunks), size)]

    def results() -> Iterator[ChunkResult]:
        for reply in map_chunks(partial(_run_task, scenario, kept, changes), tasks, scheduler=scheduler):
            for result, part in reply:
                frames[..., result.span.start : result.span.stop] = part
                yield result

    return _assemble(job, results(), frames, progress)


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
    own = {name: variable.value for name, variable in model.variables.items()}
    for scheme in schemes:
        for changes in ({}, *(preset.values for preset in model.presets.values())):
            simulate_model(model, {**own, **changes}, paths=1, horizon=1e-9, dt=1e-9, scheme=scheme, kept=0)


def kernel_source(scenario: Scenario) -> str:
    """The generated code that steps the scenario."""
    model, settings = as_simulated(
        _continuous(scenario.model) if scenario.model.whole else scenario.model,
        Settings.create(**scenario.settings),
    )
    return program_for(model, settings.scheme, scenario.values).source
