"""The model and the runs of the analysis's own simulations, which are about what lasts."""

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
from simulation.ensemble import Ensemble

# The engine takes up to a hundred events in a step.
_MOST_MARKS, _STEPS_IN_A_PULSE = 96, 12


@lru_cache(maxsize=32)
def _lasting(
    model: Model, new: frozenset[str], marks: tuple[float, ...], period: float, skip: float
) -> Model:
    events = [each for each in model.events if each.every is not None]
    events += [Event(Float(mark), Float(period), {}) for mark in marks]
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

    Every state has been at its start for ever, as befits a start at rest, except those that are `new`.
    """
    seasons, marks = system.environment.seasons, np.zeros(0)
    if seasons and seasons.has_breaks and len(seasons.edges) <= _MOST_MARKS:
        edges, period = np.unique(seasons.edges), seasons.period.item()
        marks, narrow = edges[:-1], np.flatnonzero(np.diff(edges) < discretisation.step)
        if len(marks) + _STEPS_IN_A_PULSE * len(narrow) <= _MOST_MARKS:
            marks = np.unique(
                [
                    *marks,
                    *(
                        t
                        for k in narrow
                        for t in np.linspace(edges[k], edges[k + 1], _STEPS_IN_A_PULSE, False)
                    ),
                ]
            )
        # Just past the jump, on whose side a step must begin.
        marks = marks + FORWARD_STEP / 10 * period
    return _lasting(
        _slowed(system.model, discretisation.slowing),
        new,
        tuple(marks.tolist()),
        discretisation.period or 0.0 if len(marks) else 0.0,
        discretisation.skip,
    )


@lru_cache(maxsize=32)
def _slowed(model: Model, factor: float) -> Model:
    regimes = (replace(x, leave={to: rate / factor for to, rate in x.leave.items()}) for x in model.regimes)
    return model if factor == 1 else replace(model, regimes=tuple(regimes))


def defaults_of_unused_parameters(system: System, absent: frozenset[str]) -> dict[str, float]:
    """The file's own values of the parameters that only the absent feel, so that a run can be used again."""
    model, structure = system.model, system.structure
    felt = structure.terms((x for x in model.states if x not in absent), absent)
    felt += [x for regime in model.regimes for x in (*regime.leave.values(), *regime.overrides.values())]
    felt += [x for each in model.events for x in (each.at, each.every, *each.sets.values()) if x is not None]
    felt += [*(lag.delay for lag in model.lags), *(x for jump in model.jumps for x in (jump.rate, jump.size))]
    unfelt = names_in(structure.terms(absent.intersection(model.states), frozenset())) - names_in(felt)
    return {name: each.value for name, each in model.parameters.items() if name in unfelt}


def run(
    model: Model,
    start: Mapping[str, float],
    discretisation: Discretisation,
    invaders: tuple[str, ...],
    halvings: int,
) -> Ensemble:
    return engine.simulate_model(
        model, start, invaders=invaders, halvings=halvings, **discretisation.settings()
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """The second half of a run: (paths, frames, states), and the mean of each state on each path."""

    times: Array
    frames: Array
    regimes: Array | None
    means: Array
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
