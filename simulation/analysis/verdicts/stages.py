"""The stages of an infection that its file does not list together, such as a latent class or a reservoir."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from models.forms import split
from models.model import Infection, Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import TINY, without

Groups = tuple[tuple[str, ...], ...]


def with_all_stages(system: System) -> tuple[System, list[int]]:
    """The setting with whole infections, and the place among them of each infection that the file lists.

    An infection takes in the states that carry it, and infections that feed each other become one.
    """
    listed = tuple(each.compartments for each in system.model.infections)
    fed = system.roles.having("fed")
    system = _regrouped(
        system, tuple(own + _carriers(system, own) * (k in fed) for k, own in enumerate(listed))
    )
    whole = [each.compartments for each in system.model.infections]
    families = system.roles.families()
    system = _regrouped(system, tuple(sum((whole[k] for k in sorted(family)), ()) for family in families))
    return system, [next(place for place, f in enumerate(families) if k in f) for k in range(len(listed))]


def _regrouped(system: System, groups: Groups) -> System:
    states = [state for group in groups for state in group]
    same = groups == tuple(each.compartments for each in system.model.infections)
    # A carrier that two infections share belongs to neither.
    return (
        system
        if same or len(set(states)) < len(states)
        else System(_model(system.model, groups), system.values)
    )


@lru_cache(maxsize=32)
def _model(model: Model, groups: Groups) -> Model:
    return replace(model, infections=tuple(Infection("+".join(group), group) for group in groups))


def _carriers(system: System, own: tuple[str, ...]) -> tuple[str, ...]:
    """The uninfected states that feed the infection, and that only drain away while nobody has it."""
    structure, model = system.structure, system.model
    candidates = set(structure.core) - set(model.infected)
    while lasting := {state for state in candidates if not _drains(system, state, candidates)}:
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


def _drains(system: System, state: str, candidates: set[str]) -> bool:
    """Whether nothing flows in, and something out, when the infections and the candidates are near zero."""
    structure = system.structure
    small = structure.with_lags({*system.model.infected, *candidates})
    typical = {name: system.units[structure.lagged.get(name, name)] for name in structure.moving}
    law = Law({**system.outside.averaged, **typical, **dict.fromkeys(small, np.array(TINY))})
    inflow, rate = split(structure.drift[state], state)
    return bool(np.all((np.abs(law.mean(inflow)) < 1e-100) & (law.mean(rate) < -1e-100)))
