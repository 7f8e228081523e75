"""The chain as the engine asks for it: a State, or one chunk of an ensemble."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sympy import Expr, Symbol

from models.model import Model
from models.rewrites.whole_noise import zero_intensities
from simulation.engine.job import ChunkResult, Job
from simulation.engine.whole.chain import Sum
from simulation.engine.whole.program import program_for
from simulation.engine.whole.state import ChainState
from simulation.ensemble import Floats


def start(
    model: Model,
    values: Mapping[str, ArrayLike],
    *,
    paths: int,
    dt: float,
    seed: int = 0,
    scheme: str = "positive",
    integrands: Sequence[Expr] = (),
) -> ChainState:
    """In an integrand, a flow's rate counts the firings that really happen."""
    sums = tuple(Sum(each, True) for each in integrands)
    program = program_for(model, zero_intensities(model, values), sums, False)
    return ChainState(program, values, np.arange(paths), dt=dt, seed=seed, scheme=scheme)


def _sums(model: Model) -> tuple[list[Sum], list[Sum], list[Sum | None]]:
    """What the time averages of the states and of the derived figures need, and each infection's cases."""
    cases = [None if each.incidence is None else Sum(each.incidence, True) for each in model.infections]
    derived = [Sum(each.expression, name not in model.outputs) for name, each in model.derived.items()]
    return [Sum(Symbol(state), False) for state in model.states], derived, cases


def _state_of(job: Job, span: range, sums: tuple[Sum, ...]) -> ChainState:
    model, settings = job.model, job.settings
    point, numbers = np.divmod(np.array(span), settings.paths)
    columns = job.columns(range(point[0], point[-1] + 1))
    values = {name: each[point - point[0]] if len(each) > 1 else each for name, each in columns.items()}
    # The whole job decides, so that no chunk needs a kernel of its own.
    zeros = zero_intensities(model, dict(zip(model.variables, job.values, strict=True)))
    return ChainState(
        program_for(model, zeros, sums, True),
        values,
        numbers,
        dt=job.dt,
        seed=settings.seed,
        scheme=settings.scheme,
        extinction_level=settings.extinction_level if settings.summaries else None,
    )


def run_chunk(job: Job, span: range, frames: NDArray[np.float32]) -> ChunkResult:
    """`frames`, as (frames, figures, the kept paths of the span), is filled in."""
    model = job.model
    states, derived, cases = _sums(model)
    sums = tuple(dict.fromkeys(each for each in (*states, *derived, *cases) if each is not None))
    people = _state_of(job, span, sums if job.settings.summaries else ())
    frame_steps = job.frame_steps
    early = frame_steps <= job.middle
    times = frame_steps / job.steps * job.settings.horizon
    middle = job.middle / job.steps * job.settings.horizon
    with np.errstate(all="ignore"):
        first = people.record(np.append(times[early], middle))[:-1]
        log_middle, halfway = people.log_sizes(), people.integrals()
        recorded = np.concatenate([first, people.record(times[~early])])
        recorded[:, : len(states)] /= people.scale
        integrals, nothing = people.integrals(), np.full(len(span), np.nan)
        if not job.settings.summaries:
            integrals = halfway = np.tile(nothing, (len(sums), 1))
        averages = (integrals - halfway) / (job.settings.horizon - middle)
        cumulative = [nothing if each is None else integrals[sums.index(each)] for each in cases]
        figures = _per_path_figures(people, job.settings.summaries) | {
            "log_middle": log_middle,
            "time_average": averages[: len(states)],
            "derived_average": averages[[sums.index(each) for each in derived]],
            "derived_final": recorded[-1, len(states) : -1].copy(),
            "cumulative": np.reshape(cumulative, (len(cases), len(span))),
        }
        _fill_frames(model, recorded[..., : frames.shape[2]], frames)
        finite = figures["finite"]
        return ChunkResult(
            span, figures, (recorded if finite.all() else recorded[..., finite])[:, :-1].sum(axis=2)
        )


def _per_path_figures(people: ChainState, summaries: bool) -> dict[str, NDArray[Any]]:
    at, model = people.program.rows, people.model
    infections = len(model.infections)
    extremes = {
        "minimum": people.rows(at.minimum, len(model.states)) / people.scale,
        "peak": people.rows(at.peak, infections) / people.scale,
        "peak_time": people.rows(at.peak_time, infections),
        "extinction_time": people.rows(at.extinction_time, infections),
    }
    return {name: each if summaries else each * np.nan for name, each in extremes.items()} | {
        "final": people.states(),
        "log_final": people.log_sizes(),
        "missed": people.rows(at.negative, 2 * len(model.flows)),
        "finite": people.finite,
    }


def _fill_frames(model: Model, recorded: Floats, frames: NDArray[np.float32]) -> None:
    """Frames hold the states, ln of each infection, the derived figures, then any regime."""
    names, rest = list(model.states), len(model.states) + len(model.infections)
    frames[:, : len(names)] = recorded[:, : len(names)]
    for j, infection in enumerate(model.infections, len(names)):
        frames[:, j] = np.log(sum(recorded[:, names.index(state)] for state in infection.compartments))
    frames[:, rest:] = recorded[:, len(names) :][:, : frames.shape[1] - rest]
