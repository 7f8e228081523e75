"""The model and the runs of the analysis's own simulations, which are about the long run."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from sympy import Float, Symbol

from models.language.functions import TIME
from models.model import Model
from models.parts import Event
from simulation import engine
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.monte_carlo.discretisation import FRAMES, Discretisation
from simulation.analysis.numerics.memo import remembered, token
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import FORWARD_STEP
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.seasons import Seasons
from simulation.ensemble import Ensemble

# The engine takes up to a hundred events in a step.
_MOST_STOPS = 96
# The steps in a panel of the seasons that is shorter than the run's step.
_STEPS_IN_A_PULSE = 12


@lru_cache(maxsize=32)
def _rewritten(
    model: Model, new: frozenset[str], stops: tuple[float, ...], period: float, skip: float
) -> Model:
    """An event that sets nothing makes the engine end a step at each of the `stops`."""
    events = [each for each in model.events if each.every is not None]
    events += [Event(Float(stop), Float(period), {}) for stop in stops]
    history = {lag.state: Symbol(lag.state) for lag in model.lags if lag.state not in new}
    if skip:
        model = model.substituted({TIME: TIME + skip})
        events = [replace(each, at=each.at - skip) for each in events]
    same = tuple(events) == model.events and history == model.history and not model.whole
    return model if same else replace(model, events=tuple(events), history=history, whole=False)


def long_run_model(
    system: System, discretisation: Discretisation, new: frozenset[str] = frozenset()
) -> Model:
    """Without the events that come once, and with a step at each jump of the seasons.

    Every state has been at its start for ever, as befits a start at equilibrium, except those that are `new`.
    """
    stops = _stops(system.environment.seasons, discretisation.step)
    period = discretisation.period if stops and discretisation.period else 0.0
    return _rewritten(_slowed(system.model, discretisation.slowing), new, stops, period, discretisation.skip)


def _stops(seasons: Seasons | None, step: float) -> tuple[float, ...]:
    """The phases at which a step must begin: at each break, and several times within a short pulse."""
    if not (seasons and seasons.has_breaks and len(seasons.edges) <= _MOST_STOPS):
        return ()
    edges = np.unique(seasons.edges)
    stops, narrow = edges[:-1], np.flatnonzero(np.diff(edges) < step)
    if len(stops) + _STEPS_IN_A_PULSE * len(narrow) <= _MOST_STOPS:
        inner = [np.linspace(edges[k], edges[k + 1], _STEPS_IN_A_PULSE, endpoint=False) for k in narrow]
        stops = np.unique(np.concatenate([stops, *inner]))
    # Just past the jump, on whose side a step must begin.
    return tuple((stops + FORWARD_STEP / 10 * seasons.period.item()).tolist())


@lru_cache(maxsize=32)
def _slowed(model: Model, factor: float) -> Model:
    """With the regimes' rates divided by a factor."""
    regimes = (replace(x, leave={to: rate / factor for to, rate in x.leave.items()}) for x in model.regimes)
    return model if factor == 1 else replace(model, regimes=tuple(regimes))


def defaults_of_unused_parameters(system: System, absent: frozenset[str]) -> dict[str, float]:
    """The file's values of the parameters that only absent infections use, so that a run can be reused."""
    model, structure = system.model, system.structure
    used = structure.terms((x for x in model.states if x not in absent), absent)
    for regime in model.regimes:
        used += [*regime.leave.values(), *regime.overrides.values()]
    for event in model.events:
        used += [each for each in (event.at, event.every, *event.sets.values()) if each is not None]
    for jump in model.jumps:
        used += [jump.rate, jump.size]
    used += [lag.delay for lag in model.lags]
    unused = names_in(structure.terms(absent.intersection(model.states), frozenset())) - names_in(used)
    return {name: each.value for name, each in model.parameters.items() if name in unused}


def run(
    model: Model,
    start: Mapping[str, float],
    discretisation: Discretisation,
    invaders: tuple[str, ...],
    halvings: int,
) -> Ensemble:
    """The `invaders` are held infinitesimal. `halvings` shorten the step, on the same Brownian paths."""
    return engine.simulate_model(
        model, start, invaders=invaders, halvings=halvings, **discretisation.settings()
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """The second half of a run."""

    # (frames,), (paths, frames, states) and (paths, frames).
    times: Array
    frames: Array
    regimes: Array | None
    # (paths, states): the time averages.
    means: Array
    # (paths,): those that did not overflow.
    finite: Array


def samples(
    model: Model, start: Mapping[str, float], discretisation: Discretisation, halvings: int
) -> Samples:
    """Remembered, so that a slider which does not reach the hosts repeats no run."""

    def compute() -> Samples:
        whole, late = run(model, start, discretisation, (), halvings), slice(FRAMES // 2 + 1, None)
        regimes = None if whole.regimes is None else whole.regimes[:, late].copy()
        frames = whole.frames[:, late].copy()
        finite = whole.finite & np.isfinite(frames).all((1, 2))
        return Samples(whole.times[late].copy(), frames, regimes, whole.time_average.copy(), finite)

    key: Hashable = (
        "samples",
        token(model),
        tuple(start.items()),
        tuple(discretisation.settings().items()),
        halvings,
    )
    return remembered(key, compute)
