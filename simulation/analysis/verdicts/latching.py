"""What the scenario's own epidemic does to a latched parameter: one that an event switches, and never resets.

A lockdown that never lifts is the usual case. If every path leaves the parameter at one value, which no
epidemic can change again, the model is from then on one with an ordinary intervention, and is judged as such.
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
from simulation.analysis.verdicts.comparison.runs import MOST_STEPS, Simulator

# If all of so many paths do one thing, fewer than 1% do another, with 92% confidence: 0.99^256 = 0.08.
_PATHS = 256
# The multiples of the usual horizon that are tried in turn.
_HORIZONS = 1.0, 4.0, 16.0


@dataclass(frozen=True, eq=False)
class Latching:
    """`system` has the parameters set to `values` by an event that happens once."""

    system: System
    values: dict[str, float]


def apply_latches(system: System) -> Latching | None:
    """At a single point. None if nothing is latched, or if the paths do not all end with the same values."""
    recorded = tuple(set_from_states(system))
    if not recorded:
        return None
    invasion = Invasion(system, "approximate")
    latched = sorted({name for index in system.roles.judged for name in invasion.latched(index)})
    if not latched:
        return None

    model = _with_parameters_as_outputs(system.model, recorded)
    given = {name: value.item() for name, value in system.given.items()}
    scales = Simulator.from_own_start(system).scales
    for multiple in _HORIZONS:
        horizon = multiple * scales.horizon
        if horizon > MOST_STEPS / 4 * scales.step:
            break
        run = engine.simulate_model(model, given, **replace(scales, horizon=horizon, paths=_PATHS).settings())
        # (paths, frames) of each parameter. Frames are in single precision, which holds seven figures.
        paths = {name: run.derived_frames[:, :, k].astype(float) for k, name in enumerate(recorded)}
        final = {name: float(f"{each[0, -1]:.7g}") for name, each in paths.items()}
        # (frames,): whether all paths are at those final values.
        settled = np.all([np.isclose(paths[name], final[name], SAME, 0) for name in latched], axis=(0, 1))
        if settled[-1] and stay_fixed(system, {name: np.array([x]) for name, x in final.items()}, latched):
            time = 0.0 if settled.all() else float(run.times[np.flatnonzero(~settled)[-1] + 1])
            return _set_at(system, {name: final[name] for name in latched}, time)
    return None


@lru_cache(maxsize=32)
def _with_parameters_as_outputs(model: Model, names: tuple[str, ...]) -> Model:
    outputs = {f"({name})": Output(f"({name})", Symbol(name), name) for name in names}
    return replace(model, outputs=outputs, whole=False)


def _set_at(system: System, values: dict[str, float], time: float) -> Latching:
    model, added = _with_intervention(system.model, tuple(values))
    given = system.given | dict(zip(added, np.array([time, *values.values()]), strict=True))
    return Latching(System(model, given), values)


@lru_cache(maxsize=32)
def _with_intervention(model: Model, names: tuple[str, ...]) -> tuple[Model, tuple[str, ...]]:
    """The model in which one event sets these parameters, and no other does.

    Also returns the names of the parameters that it adds: the event's time, then the values that it sets. As
    parameters, they let the model be compiled once for all values.
    """
    prefix = "latched"
    while any(name.startswith(prefix) for name in model.names):
        prefix += "_"
    added = tuple(f"{prefix}{k}" for k in range(len(names) + 1))
    parameters = {name: replace(model.parameters[names[0]], name=name) for name in added}

    events = []
    for event in model.events:
        sets = {name: formula for name, formula in event.sets.items() if name not in names}
        if sets or not event.sets:
            events.append(replace(event, sets=sets))
    events.append(Event(Symbol(added[0]), None, dict(zip(names, map(Symbol, added[1:]), strict=True))))
    return replace(model, parameters={**model.parameters, **parameters}, events=tuple(events)), added
