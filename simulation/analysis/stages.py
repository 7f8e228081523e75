"""The stages of an infection that its file does not list together, such as a latent class or a reservoir."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from models.model import Infection, Model
from models.structure import split
from simulation.analysis.law import Law
from simulation.analysis.setting import Setting
from simulation.analysis.system import TINY, without

Groups = tuple[tuple[str, ...], ...]


def with_all_stages(setting: Setting) -> tuple[Setting, list[int]]:
    """The setting with whole infections, and the place among them of each infection that the file lists.

    An infection takes in the states that carry it, and infections that feed each other become one.
    """
    listed = tuple(each.compartments for each in setting.model.infections)
    fed = setting.roles.having("fed")
    setting = _regrouped(
        setting, tuple(own + _carriers(setting, own) * (k in fed) for k, own in enumerate(listed))
    )
    whole = [each.compartments for each in setting.model.infections]
    families = setting.roles.families()
    setting = _regrouped(setting, tuple(sum((whole[k] for k in sorted(family)), ()) for family in families))
    return setting, [next(place for place, f in enumerate(families) if k in f) for k in range(len(listed))]


def _regrouped(setting: Setting, groups: Groups) -> Setting:
    states = [state for group in groups for state in group]
    same = groups == tuple(each.compartments for each in setting.model.infections)
    # A carrier that two infections share belongs to neither.
    return (
        setting
        if same or len(set(states)) < len(states)
        else Setting(_model(setting.model, groups), setting.values)
    )


@lru_cache(maxsize=32)
def _model(model: Model, groups: Groups) -> Model:
    return replace(model, infections=tuple(Infection("+".join(group), group) for group in groups))


def _carriers(setting: Setting, own: tuple[str, ...]) -> tuple[str, ...]:
    """The uninfected states that feed the infection, and that only drain away while nobody has it."""
    system, model = setting.system, setting.model
    candidates = set(system.core) - set(model.infected)
    while lasting := {state for state in candidates if not _drains(setting, state, candidates)}:
        candidates -= lasting
    found: set[str] = set()
    while True:
        zero = system.with_lags({*own, *found})
        sources = system.states_in(without(model.drift[state], zero) for state in {*own, *found}) & candidates
        if sources <= found:
            return tuple(state for state in system.states if state in found)
        found |= sources


def _drains(setting: Setting, state: str, candidates: set[str]) -> bool:
    """Whether nothing flows in, and something out, when the infections and the candidates are near zero."""
    system = setting.system
    small = system.with_lags({*setting.model.infected, *candidates})
    typical = {name: setting.units[system.lagged.get(name, name)] for name in system.moving}
    law = Law({**setting.outside.averaged, **typical, **dict.fromkeys(small, np.array(TINY))})
    inflow, rate = split(system.drift[state], state)
    return bool(np.all((np.abs(law.mean(inflow)) < 1e-100) & (law.mean(rate) < -1e-100)))
