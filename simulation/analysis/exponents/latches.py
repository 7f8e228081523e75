"""Latches: parameters that a repeating event sets from the states, and does not set back once cases are few.

`lock = if(I > 0.05, 1, lock)` is the usual case. Such a parameter is a state with a memory, so the
disease-free dynamics, and with them the exponent, depend on what the epidemic did before.
"""

from collections.abc import Iterable

import numpy as np

from models.language.evaluate import evaluate
from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Array, Values, leading_axes
from simulation.analysis.numerics.tolerances import SAME, TRACE
from simulation.analysis.structure.events import randomly_set_parameters
from simulation.analysis.structure.expressions import names_in

# The trial epidemics, and the rounds of events during each and after it. What fades more slowly is latched.
_EPIDEMICS, _ROUNDS_DURING, _ROUNDS_AFTER = 32, 50, 2000


def set_from_states(system: System) -> list[str]:
    """The parameters that repeating events set from a state or a noise."""
    return sorted(randomly_set_parameters(system.model, list(system.structure.pulses.values())))


def latched(problem: ExponentProblem) -> dict[str, Array]:
    """Where an epidemic changes each such parameter for good, and the infection's growth depends on that.

    The events are applied during trial epidemics, and then for long with the infection gone. The result is
    compared with that of no epidemic. The trials are on a first axis.
    """
    system, model = problem.system, problem.system.model
    names = set_from_states(system)
    if not names:
        return {}
    disease_free = dict(problem.law.values)
    # The trial sizes can miss a narrow trigger, so every second trial also begins with the parameters moved.
    odd = leading_axes(np.arange(_EPIDEMICS) % 2 == 1, system.axes)
    moved = {name: np.where(odd, 1 + disease_free[name] / 2, disease_free[name]) for name in names}
    during = _after_rounds(model, disease_free | _epidemics(system) | moved, _ROUNDS_DURING)
    after = _after_rounds(model, disease_free | during, _ROUNDS_AFTER)
    never = _after_rounds(model, disease_free, _ROUNDS_AFTER)

    # Away from the hosts' equilibrium, where their own terms cancel whatever the rates.
    shares = np.random.default_rng(0).uniform(0.2, 0.8, len(problem.needed))
    hosts = {x: share * system.units[x] for x, share in zip(problem.needed, shares, strict=True)}
    usual = {**system.law_at(hosts, problem.community).values, **never}
    found: dict[str, Array] = {}
    for name in names:
        matters = np.array(False)
        for term in problem.terms:
            if name in names_in([term]):
                matters = matters | _differ(evaluate(term, usual | after), evaluate(term, usual))
        where = np.asarray((matters & _differ(after[name], never[name])).any(0))
        if where.any():
            found[name] = where
    return found


def depends_on_states(problem: ExponentProblem) -> Array:
    """Where such parameters depend on states that are present, or on noise, so that no formula holds.

    Those that are set from absent infections alone, as by a lockdown that lifts, follow a schedule.
    """
    system, seasons = problem.system, problem.system.environment.seasons
    if not (names := set_from_states(system)):
        return np.array(False)
    structure = system.structure
    used = names_in(new for each in structure.pulses.values() for x, new in each.sets.items() if x in names)
    random = (structure.moving | structure.driven | structure.switched) - system.absent(problem.community)
    if used & random or seasons is None or seasons.schedule is None:
        return np.array(True)
    return ~seasons.schedule.repeats


def stay_fixed(system: System, parameters: Values, names: Iterable[str]) -> bool:
    """Whether, from these values, no trial epidemic moves the named parameters, nor does its absence."""
    disease_free = {**system.law_at(system.disease_free().point).values, **parameters}
    during = _after_rounds(system.model, disease_free | _epidemics(system), _ROUNDS_DURING)
    after = _after_rounds(system.model, disease_free, _ROUNDS_AFTER)
    return not any(_differ(each[name], parameters[name]).any() for each in (during, after) for name in names)


def moved_at(system: System, values: Values) -> Array:
    """Where the events would change such a parameter at these values of the states and the parameters."""
    moved = np.array(False)
    if names := set_from_states(system):
        after = _after_rounds(system.model, values, _ROUNDS_DURING)
        for name in names:
            moved = moved | _differ(after[name], values[name])
    return moved


def _epidemics(system: System) -> dict[str, Array]:
    """Values of the states along a first axis, from a ten-millionth of the population to far above it."""
    states = system.model.states
    spread = 10 ** np.random.default_rng(0).uniform(-4, 1, (len(states), _EPIDEMICS))
    sizes = spread * np.geomspace(1e-3, 1e3, _EPIDEMICS)
    return {x: system.scale * leading_axes(row, system.axes) for x, row in zip(states, sizes, strict=True)}


def _after_rounds(model: Model, values: Values, rounds: int) -> dict[str, Array]:
    """The parameters after each repeating event has come so many times, while the states keep still."""
    now = {**values, **{lag.symbol.name: values[lag.state] for lag in model.lags}}
    for _ in range(rounds):
        before = now
        for event in (each for each in model.events if each.every is not None):
            now = now | {x: evaluate(new, now) for x, new in event.sets.items() if x in model.parameters}
        if all(now[x] is before[x] or np.all(now[x] == before[x]) for x in model.parameters):
            break
    return {name: now[name] for name in model.parameters}


def _differ(one: Array, other: Array) -> Array:
    return np.asarray(~np.isclose(one, other, SAME, TRACE))
