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

# The compartments of each infection.
Groups = tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False)
class Grouping:
    # The system whose infections are the ones to judge.
    system: System
    # For each infection that the file lists, its index among those.
    indices: list[int]
    # The names of those that were put together from more than the file lists for any one.
    merged: tuple[str, ...]
    # The indices of those that consist of compartments which the start never reaches.
    unreached: tuple[int, ...]


def group_infections(system: System) -> Grouping:
    listed = _groups_of(system)
    system = _with_unlisted_stages(system)
    system, indices = _with_mutual_infections_merged(system)
    count = len(system.model.infections)
    system = _with_unreached_split_off(system)

    judged = [system.model.infections[index] for index in dict.fromkeys(indices)]
    merged = tuple(x.name for x in judged if not any(set(x.compartments) <= set(group) for group in listed))
    return Grouping(system, indices, merged, tuple(range(count, len(system.model.infections))))


def _with_unlisted_stages(system: System) -> System:
    """A state that is a stage of two infections belongs to both if it needs both, or else to the first."""
    listed = _groups_of(system)
    fed = system.roles.having("fed")
    stages = [_unlisted_stages(system, group) if index in fed else () for index, group in enumerate(listed)]

    def belongs(state: str, index: int) -> bool:
        claimants = [k for k, each in enumerate(stages) if state in each]
        inflows_without_each = (
            without(system.model.drift[state], system.structure.with_lags(listed[k] + stages[k]))
            for k in claimants
        )
        return index == claimants[0] or not any(inflows_without_each)

    groups = (group + tuple(x for x in stages[k] if belongs(x, k)) for k, group in enumerate(listed))
    return _regrouped(system, tuple(groups))


def _with_mutual_infections_merged(system: System) -> tuple[System, list[int]]:
    """Infections that feed each other become one. Also returns the new index of each old infection."""
    groups, families = _groups_of(system), system.roles.families()
    merged = tuple(tuple(dict.fromkeys(x for k in sorted(family) for x in groups[k])) for family in families)
    indices = [next(new for new, each in enumerate(families) if old in each) for old in range(len(groups))]
    return _regrouped(system, merged), indices


def _with_unreached_split_off(system: System) -> System:
    """Compartments that the start never reaches become further infections, which nobody has."""
    groups = _groups_of(system)
    empty = {state for state, where in system.reached.items() if not where.any()}
    # An infection that nobody has stays whole, with the compartments that it shares.
    empty -= {state for group in groups if empty.issuperset(group) for state in group}
    reached = tuple(tuple(x for x in group if x not in empty) for group in groups)
    unreached = tuple(tuple(x for x in group if x in empty) for group in groups if empty.intersection(group))
    return _regrouped(system, reached + unreached)


def _groups_of(system: System) -> Groups:
    return tuple(each.compartments for each in system.model.infections)


def _regrouped(system: System, groups: Groups) -> System:
    if groups == _groups_of(system):
        return system
    return System(_with_infections(system.model, groups), system.given)


@lru_cache(maxsize=32)
def _with_infections(model: Model, groups: Groups) -> Model:
    return replace(model, infections=tuple(Infection("+".join(group), group) for group in groups))


def _unlisted_stages(system: System, compartments: tuple[str, ...]) -> tuple[str, ...]:
    """The uninfected states that feed the infection, and that have no inflow while nobody has it.

    They drain away, as a latent class does, or are reservoirs that it is shed into.
    """
    structure, model = system.structure, system.model
    candidates = set(structure.core) - set(model.infected)
    without_inflow = {state for state in candidates if _flows_near_zero(system, state, candidates)[0]}

    def may_be_a_stage(state: str) -> bool:
        no_inflow, drains = _flows_near_zero(system, state, candidates)
        return no_inflow and (drains or _is_reservoir(system, state, compartments, without_inflow))

    # A state that is ruled out may give an inflow to another, so repeat until none is.
    while True:
        ruled_out = {state for state in candidates if not may_be_a_stage(state)}
        if not ruled_out:
            break
        candidates -= ruled_out

    # Follow the inflows of the infection upstream, through the candidates.
    stages: set[str] = set()
    while True:
        members = {*compartments, *stages}
        inflows = (without(model.drift[state], structure.with_lags(members)) for state in members)
        sources = structure.states_in(inflows) & candidates
        if sources <= stages:
            return tuple(state for state in structure.states if state in stages)
        stages |= sources


def _is_reservoir(
    system: System, state: str, compartments: tuple[str, ...], without_inflow: set[str]
) -> bool:
    """Hosts that breed have no inflow either, but their rate per head shows that infection uses them up."""
    inflow, per_head = split_per_capita(system.model.drift[state], state)
    shed_into = system.structure.states_in([inflow]) & {*compartments, *without_inflow}
    used_up = system.structure.states_in([per_head]) & ({*system.model.infected, *without_inflow} - {state})
    return bool(shed_into) and not used_up


def _flows_near_zero(system: System, state: str, candidates: set[str]) -> tuple[bool, bool]:
    """Whether nothing flows in, and whether something flows out, with the infected and these near zero."""
    structure = system.structure
    small = structure.with_lags({*system.model.infected, *candidates})
    typical = {name: system.units[structure.lagged.get(name, name)] for name in structure.moving}
    law = Law({**system.environment.averaged, **typical, **dict.fromkeys(small, np.array(TINY))})
    inflow, per_head = split_per_capita(structure.drift[state], state)
    return bool(np.all(np.abs(law.mean(inflow)) < RARE)), bool(np.all(law.mean(per_head) < -RARE))
