"""The reproduction number and the exponent before a model's one-off changes, and after the last of them.

A `System` describes the long run. The figures at the start are those of a second system, whose model is held
as it is at time 0, and so come from the same methods.
"""

from collections.abc import Iterator

import numpy as np
from sympy import Symbol

from models.language.evaluate import evaluate
from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.next_generation import next_generation
from simulation.analysis.numerics.points import NO_METHOD, Array, Estimate, constant_estimate, stack
from simulation.analysis.numerics.tolerances import VANISHED
from simulation.analysis.structure.changes import model_at_start
from simulation.analysis.structure.events import randomly_set_parameters
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.roles import NO_INFECTIONS


def basic_reproduction_number(system: System, index: int) -> Array:
    """R₀: the spectral radius of F V⁻¹ without noise, with the rates as they are at the start."""
    r0 = np.array(np.nan)
    for where, start in systems_at_start(system):
        if index not in start.roles.background:
            r0 = np.where(where, next_generation(start, index).r0, r0)
    # A rate that rises from zero is held just after time 0, where it is not quite zero.
    return np.where(r0 < VANISHED, 0.0, r0)


def reproduction_number_after(invasion: Invasion, index: int) -> Array:
    """The same after the last change; NaN where the rates never settle, or the epidemic decides them."""
    system = invasion.system
    if index in system.roles.background:
        return np.array(np.nan)
    number = next_generation(system, index).r0
    if not has_changes(system):
        return number
    why_unknown = invasion.estimate(index, NO_INFECTIONS).why_unknown
    by_chance = randomly_set_parameters(system.model, list(system.structure.pulses.values()))
    return np.where(
        np.isin(why_unknown, (WhyUnknown.UNSETTLED, WhyUnknown.PATH_DEPENDENT)) | bool(by_chance),
        np.nan,
        number,
    )


def initial_exponent(invasion: Invasion, index: int) -> Estimate:
    """The disease-free exponent, with noise, if the rates stayed as they are at the start."""
    found = constant_estimate(np.nan, np.nan, NO_METHOD)
    for where, start in systems_at_start(invasion.system):
        if index not in start.roles.judged:
            continue
        at_start = invasion
        if start is not invasion.system:
            at_start = Invasion(start, "simulated" if invasion.simulate else "approximate")
        found = at_start.exponent(index).where(where, found)
    return found


def has_changes(system: System) -> bool:
    """Whether the start differs from the long run at any point."""
    return any(start is not system for _, start in systems_at_start(system))


def systems_at_start(system: System) -> list[tuple[Array, System]]:
    """One system for each set of events that is in force from the start, after the points where it is."""
    return [(where, start or system) for where, start in _other_systems_at_start(system)]


@cached_on_system
def _other_systems_at_start(system: System) -> list[tuple[Array, System | None]]:
    """The same with None for the system itself. Holding itself would delay its being freed."""
    found = []
    for where, kept in _sets_of_events(system):
        model = model_at_start(system.model, kept, keep_imports=bool(system.roles.background))
        found.append((where, None if model is system.model else System(model, system.given)))
    return found


def _sets_of_events(system: System) -> Iterator[tuple[Array, tuple[int, ...]]]:
    """Each set of events that is in force at the start, as their places in the model, after its points."""
    places = range(len(system.model.events))
    if not places:
        yield system.everywhere, ()
        return
    in_force = stack((_in_force(system, place) for place in places), (1,) * system.axes) > 0
    by_point = np.moveaxis(in_force, 0, -1)
    for pattern in np.unique(by_point.reshape(-1, len(places)), axis=0):
        yield np.asarray((by_point == pattern).all(-1)), tuple(np.flatnonzero(pattern).tolist())


def _in_force(system: System, place: int) -> Array:
    """Where an event belongs to the model at the start, and is no later change to it."""
    model, values = system.model, system.given
    event = model.events[place]
    if event.every is None:
        # One that only adds or removes cases changes no rate.
        return np.asarray(evaluate(event.at, values) <= 0) | (event.sets.keys() <= set(model.infected))
    if event.sets.keys().isdisjoint(model.parameters):
        return np.asarray(evaluate(event.at - event.every, values) <= 0)
    # Events that switch parameters to and fro are together a season. Otherwise they make a lasting change.
    structure, seasons = system.structure, system.environment.seasons
    switches = [each for each in structure.pulses.values() if each.sets.keys() & structure.pulsed]
    if randomly_set_parameters(model, switches) or seasons is None or seasons.schedule is None:
        return np.array(False)
    begun = stack(evaluate(each.at - each.every, values) for each in switches).min(0) <= 0
    seasonal = seasons.schedule.repeats & system.environment.law.varies(*map(Symbol, structure.pulsed))
    return np.asarray(begun & seasonal)
