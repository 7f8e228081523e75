"""What the scenario's own epidemic does to a latched parameter, such as a lockdown that never lifts.

If every path leaves it at one value, which no epidemic can change again, the model is from then on one with
an ordinary intervention, and is judged as such.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from sympy import Symbol

from models.model import Model
from models.parts import Event, Output
from simulation import engine
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.latches import set_from_states, stay_fixed
from simulation.analysis.numerics.tolerances import SAME
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.runs import MOST_STEPS, Trials

# If all of so many paths do one thing, fewer than 1% do another, with 92% confidence.
_PATHS = 256
_LENGTHENINGS = 3


@dataclass(frozen=True, eq=False)
class Latching:
    """`system` has the parameters set to `values` by an event that comes once."""

    system: System
    values: dict[str, float]


def latching(system: System) -> Latching | None:
    """At a single point. None if nothing is latched, or if the paths do not all end with the same values."""
    if not (recorded := tuple(set_from_states(system))):
        return None
    invasion = Invasion(system, "approximate")
    names = sorted({name for index in system.roles.judged for name in invasion.latched(index)})
    if not names:
        return None
    scales = Trials(system, starts.own_start(system), system.roles.present).scales
    given = {name: value.item() for name, value in system.given.items()}
    for horizon in scales.horizon * 4.0 ** np.arange(_LENGTHENINGS):
        if horizon > MOST_STEPS / 4 * scales.step:
            break
        chosen = replace(scales, horizon=horizon, paths=_PATHS)
        run = engine.simulate_model(_recording(system.model, recorded), given, **chosen.settings())
        # (paths, frames) of each parameter, which the frames hold in single precision.
        courses = {name: run.derived_frames[:, :, k].astype(float) for k, name in enumerate(recorded)}
        ends = {name: float(f"{course[0, -1]:.7g}") for name, course in courses.items()}
        there = np.all([np.isclose(courses[name], ends[name], SAME, 0) for name in names], axis=(0, 1))
        if there[-1] and stay_fixed(system, {name: np.array([end]) for name, end in ends.items()}, names):
            time = run.times[len(there) - there[::-1].argmin()] if not there.all() else 0.0
            return _with_an_event(system, {name: ends[name] for name in names}, float(time))
    return None


@lru_cache(maxsize=32)
def _recording(model: Model, names: tuple[str, ...]) -> Model:
    """With these parameters as its first outputs, and only ones."""
    outputs = {f"({name})": Output(f"({name})", Symbol(name), name) for name in names}
    return replace(model, outputs=outputs, whole=False)


def _with_an_event(system: System, values: dict[str, float], time: float) -> Latching:
    model, added = _intervened(system.model, tuple(values))
    given = system.given | dict(zip(added, np.array([time, *values.values()]), strict=True))
    return Latching(System(model, given), values)


@lru_cache(maxsize=32)
def _intervened(model: Model, names: tuple[str, ...]) -> tuple[Model, tuple[str, ...]]:
    """With the names of the parameters that it adds: the event's time, then the values that it sets."""
    prefix = "latched"
    while any(name.startswith(prefix) for name in model.names):
        prefix += "_"
    added = tuple(f"{prefix}{k}" for k in range(len(names) + 1))
    parameters = {name: replace(model.parameters[names[0]], name=name) for name in added}
    others = (replace(x, sets={k: new for k, new in x.sets.items() if k not in names}) for x in model.events)
    kept = [each for each, before in zip(others, model.events, strict=True) if each.sets or not before.sets]
    event = Event(Symbol(added[0]), None, dict(zip(names, map(Symbol, added[1:]), strict=True)))
    return replace(model, parameters={**model.parameters, **parameters}, events=(*kept, event)), added
