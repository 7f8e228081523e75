"""The reproduction number and the exponent before a model's lasting changes, and after the last of them.

A `System` describes the long run. The figures of the start are those of a second system, whose model is held
as it is at time 0, and so come from the same methods. What is held are the rates that change with time
(`structure/changes.py`), and the hosts that leave their start for good (`departing_hosts.py`).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from models.language.evaluate import evaluate
from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.exponents.departing_hosts import (
    hosts_depart,
    relaxing_inputs,
    uninfected_states,
    with_states_held,
)
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.latches import set_from_states
from simulation.analysis.exponents.next_generation import (
    NextGeneration,
    next_generation,
    next_generation_under,
)
from simulation.analysis.numerics.points import NO_METHOD, Array, Estimate, constant_estimate, stack
from simulation.analysis.numerics.tolerances import VANISHED
from simulation.analysis.structure.changes import model_at_start
from simulation.analysis.structure.events import randomly_set_parameters
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.roles import NO_INFECTIONS


@dataclass(frozen=True, eq=False)
class _Start:
    """The system of the start, at the points `where`."""

    where: Array
    system: System
    # If all hosts are held: the system before that, whose equations still tell which terms are new
    # infections.
    with_moving_hosts: System | None = None

    def next_generation(self, index: int) -> NextGeneration:
        if self.with_moving_hosts is None:
            return next_generation(self.system, index)
        return next_generation_under(self.with_moving_hosts, index, self.system.noise_free.law_at({}))


def basic_reproduction_number(system: System, index: int) -> Array:
    """R₀: the spectral radius of F V⁻¹ without noise, with the rates as they are at the start."""
    r0 = np.array(np.nan)
    for start in _starts(system):
        if index not in start.system.roles.background:
            r0 = np.where(start.where, start.next_generation(index).r0, r0)
    # A rate that rises from zero is held just after time 0, where it is not quite zero.
    return np.where(r0 < VANISHED, 0.0, r0)


def lacks_removal_at_start(system: System, index: int) -> Array:
    """Where there is no R₀ because, with the rates of the start, some cases are never removed."""
    found = np.array(False)
    for start in _starts(system):
        if index not in start.system.roles.background:
            found = found | (start.where & start.next_generation(index).lacks_removal)
    return found


def reproduction_number_after(invasion: Invasion, index: int) -> Array:
    """The same after the last change; NaN where the rates never settle, or the epidemic decides them."""
    system = invasion.system
    if index in system.roles.background:
        return np.array(np.nan)
    number = next_generation(system, index).r0
    if not has_changes(system):
        return number
    if set_from_states(system):
        return np.full_like(number, np.nan)
    why_unknown = invasion.estimate(index, NO_INFECTIONS).why_unknown
    return np.where(np.isin(why_unknown, (WhyUnknown.UNSETTLED, WhyUnknown.PATH_DEPENDENT)), np.nan, number)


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
    return any(start.system is not system for start in _starts(system))


def systems_at_start(system: System) -> list[tuple[Array, System]]:
    """The systems of the start, each after its points. Without changes, the system itself."""
    return [(start.where, start.system) for start in _starts(system)]


@cached_on_system
def _starts(system: System) -> list[_Start]:
    """One for each set of events in force at the start, and each way in which the hosts are held."""
    found: list[_Start] = []
    for where, kept in _sets_of_events(system):
        model = model_at_start(system.model, kept, keep_imports=bool(system.roles.background))
        found += _with_hosts_held(system if model is system.model else System(model, system.given), where)
    return found


def _with_hosts_held(system: System, where: Array) -> Iterator[_Start]:
    """The points, divided by whether the inputs are held, all the hosts are, or neither."""
    inputs, relaxing = relaxing_inputs(system)
    parts = [(where & ~relaxing, system)]
    if (where & relaxing).any():
        parts.append((where & relaxing, System(with_states_held(system.model, inputs), system.given)))
    for points, part in parts:
        if not points.any():
            continue
        departing = points & hosts_depart(part)
        if departing.any():
            held = System(with_states_held(part.model, uninfected_states(part)), part.given)
            yield _Start(departing, held, with_moving_hosts=part)
        if (points & ~departing).any():
            yield _Start(points & ~departing, part)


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
