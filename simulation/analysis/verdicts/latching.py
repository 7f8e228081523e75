"""What the scenario's own epidemic does to a latched parameter: one that an event switches, and never resets.

A lockdown that never lifts is the usual case. If every path leaves the parameter at one value, which no
epidemic can change again, the model is from then on one with an ordinary intervention, and is judged as such.
So it is if a larger epidemic could still change the parameter, but no value that it can take would change the
sign of the exponent.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from sympy import Symbol

from models.language.evaluate import evaluate
from models.language.functions import Choose, names_in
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
_MOST_COMBINATIONS = 8


@dataclass(frozen=True, eq=False)
class Latching:
    """`system` has the parameters set to `values` by an event that happens once."""

    system: System
    values: dict[str, float]
    # False if another epidemic could still change them.
    final: bool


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
    # The values and the time of a run whose paths agree, but on values that could still change.
    provisional = None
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
        provisional = None
        if not settled[-1]:
            continue
        time = 0.0 if settled.all() else float(run.times[np.flatnonzero(~settled)[-1] + 1])
        values = {name: final[name] for name in latched}
        if stay_fixed(system, {name: np.array([x]) for name, x in final.items()}, latched):
            return Latching(_set_at(system, values, time), values, final=True)
        provisional = values, time
    if provisional and _sign_never_changes(system, latched):
        values, time = provisional
        return Latching(_set_at(system, values, time), values, final=False)
    return None


def _sign_never_changes(system: System, latched: list[str]) -> bool:
    """Whether a lone infection's exponent has one sign at every combination of the parameters' values."""
    choices = [_possible_values(system, name) for name in latched]
    combinations = list(product(*choices))
    if system.roles.count != 1 or not 0 < len(combinations) <= _MOST_COMBINATIONS:
        return False
    signs = set()
    for values in combinations:
        fixed = _set_at(system, dict(zip(latched, values, strict=True)), 0.0)
        signs.add(Invasion(fixed, "simulated").exponent(0).sign.item())
    return signs in ({1}, {-1})


def _possible_values(system: System, name: str) -> set[float]:
    """The parameter's start, and the constants among which events choose. Empty if they compute a value."""
    model = system.model
    changing = {each for event in model.events for each in event.sets}
    changing |= {each for regime in model.regimes for each in regime.overrides}
    constants = model.parameters.keys() - changing
    values = {system.given[name].item()}
    formulas = [event.sets[name] for event in model.events if name in event.sets]
    while formulas:
        formula = formulas.pop()
        if isinstance(formula, Choose):
            formulas += formula.args[1:]
        elif names_in([formula]) <= constants:
            values.add(np.asarray(evaluate(formula, system.given)).item())
        elif formula != Symbol(name):
            return set()
    return values


@lru_cache(maxsize=32)
def _with_parameters_as_outputs(model: Model, names: tuple[str, ...]) -> Model:
    outputs = {f"({name})": Output(f"({name})", Symbol(name), name) for name in names}
    return replace(model, outputs=outputs, whole=False)


def _set_at(system: System, values: dict[str, float], time: float) -> System:
    model, added = _with_intervention(system.model, tuple(values))
    given = system.given | dict(zip(added, np.array([time, *values.values()]), strict=True))
    return System(model, given)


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
