"""What counts as one infection: with the stages that its file omits, and without those never reached."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from models.model import Infection, Model
from models.symbolic.forms import split_per_capita
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.tolerances import RARE, TINY
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.law import Law

Groups = tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The system whose infections are the ones to judge."""

    system: System
    # The place among those of each infection that the file lists.
    places: list[int]
    # The names of those that were put together from several states.
    merged: tuple[str, ...]
    # By an infection's place: the place of its compartments that the start never reaches.
    unreached: dict[int, int]


def grouping(system: System) -> Grouping:
    """Compartments that the start never reaches become an infection of their own, which nobody has."""
    listed = [set(each.compartments) for each in system.model.infections]
    system, places = _with_all_stages(system)
    groups = [each.compartments for each in system.model.infections]
    empty = {x for x, where in system.reached.items() if not where.any()}
    # An infection that nobody has stays whole, with the compartments that it shares.
    empty -= {x for group in groups if empty.issuperset(group) for x in group}
    unreached = {}
    for place, group in enumerate(tuple(groups)):
        if not empty.isdisjoint(group):
            unreached[place] = len(groups)
            groups[place] = tuple(x for x in group if x not in empty)
            groups.append(tuple(x for x in group if x in empty))
    system = _regrouped(system, tuple(groups))
    judged = (system.model.infections[place] for place in dict.fromkeys(places))
    merged = tuple(each.name for each in judged if not any(set(each.compartments) <= own for own in listed))
    return Grouping(system, places, merged, unreached)


def _with_all_stages(system: System) -> tuple[System, list[int]]:
    """The setting with whole infections, and the place among them of each infection that the file lists.

    An infection takes in the states that carry it, and infections that feed each other become one.
    """
    listed = tuple(each.compartments for each in system.model.infections)
    fed = system.roles.having("fed")
    carriers = [_carriers(system, own) * (k in fed) for k, own in enumerate(listed)]
    system = _regrouped(system, _shared_out(system, listed, carriers))
    whole = [each.compartments for each in system.model.infections]
    families = system.roles.families()
    system = _regrouped(
        system, tuple(tuple(dict.fromkeys(x for k in sorted(each) for x in whole[k])) for each in families)
    )
    return system, [next(place for place, f in enumerate(families) if k in f) for k in range(len(listed))]


def _shared_out(system: System, listed: Groups, carriers: list[tuple[str, ...]]) -> Groups:
    """A state that carries two infections belongs to both if it needs both, and otherwise to the first."""
    wholes = [own + more for own, more in zip(listed, carriers, strict=True)]

    def belongs(state: str, index: int) -> bool:
        claims = [k for k, more in enumerate(carriers) if state in more]
        inflows = (without(system.model.drift[state], system.structure.with_lags(wholes[k])) for k in claims)
        return index == claims[0] or not any(inflows)

    return tuple(own + tuple(x for x in carriers[k] if belongs(x, k)) for k, own in enumerate(listed))


def _regrouped(system: System, groups: Groups) -> System:
    same = groups == tuple(each.compartments for each in system.model.infections)
    return system if same else System(_model(system.model, groups), system.given)


@lru_cache(maxsize=32)
def _model(model: Model, groups: Groups) -> Model:
    return replace(model, infections=tuple(Infection("+".join(group), group) for group in groups))


def _carriers(system: System, own: tuple[str, ...]) -> tuple[str, ...]:
    """The uninfected states that feed the infection, and that have no inflow while nobody has it.

    They drain away, or are reservoirs that it is shed into and that can grow by themselves.
    """
    structure, model = system.structure, system.model
    candidates = set(structure.core) - set(model.infected)
    unfed = {x for x in candidates if _near_zero(system, x, candidates)[0]}

    def carries(state: str) -> bool:
        no_inflow, drains = _near_zero(system, state, candidates)
        return no_inflow and (drains or _is_reservoir(system, state, own, unfed))

    while lasting := {state for state in candidates if not carries(state)}:
        candidates -= lasting
    found: set[str] = set()
    while True:
        zero = structure.with_lags({*own, *found})
        sources = (
            structure.states_in(without(model.drift[state], zero) for state in {*own, *found}) & candidates
        )
        if sources <= found:
            return tuple(state for state in structure.states if state in found)
        found |= sources


def _is_reservoir(system: System, state: str, own: tuple[str, ...], unfed: set[str]) -> bool:
    """Hosts that breed have no inflow either, but their rate a head shows that infection uses them."""
    structure = system.structure
    inflow, rate = (
        structure.states_in([each]) for each in split_per_capita(system.model.drift[state], state)
    )
    return bool(inflow & {*own, *unfed}) and not rate & {*system.model.infected, *unfed} - {state}


def _near_zero(system: System, state: str, candidates: set[str]) -> tuple[bool, bool]:
    """Whether nothing flows in, and whether something flows out, with the infected and these near zero."""
    structure = system.structure
    small = structure.with_lags({*system.model.infected, *candidates})
    typical = {name: system.units[structure.lagged.get(name, name)] for name in structure.moving}
    law = Law({**system.environment.averaged, **typical, **dict.fromkeys(small, np.array(TINY))})
    inflow, rate = split_per_capita(structure.drift[state], state)
    return bool(np.all(np.abs(law.mean(inflow)) < RARE)), bool(np.all(law.mean(rate) < -RARE))
