"""Rewrites: changes to a model that leave its text alone. Each is a function from a Model to a Model.

They are always applied to the base model, and in one order, so that a set of `Changes` has one result.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from models.deadline import time_limit
from models.model import Model, Variable
from models.parts import Changes
from models.rewrites.intervention import with_intervention
from models.rewrites.noise import with_noise
from models.rewrites.observation import with_observation
from models.rewrites.whole import in_whole_people

WITHDRAWN = (
    "The equations differ from the published ones, so the paper's theorems and printed values are withdrawn. "
    "The verdict is derived from the new equations; formulas under [quantities] are not, so check them."
)


def rewritten(model: Model, changes: Changes) -> Model:
    """The base model with these changes, in place of any that `model` has."""
    return model if changes == model.changes else _rewritten(model.base, changes)


@lru_cache(maxsize=32)
def _rewritten(plain: Model, changes: Changes) -> Model:
    if changes == plain.changes:
        model = plain
    else:
        with time_limit():
            model = _applied(plain, changes)
    # An observation and a unit's name leave the dynamics as they are.
    if replace(changes, observe=None, time_unit="") != plain.own_changes:
        model = _withdrawn(model)
    return model if model is plain else replace(model, plain=plain, changes=changes)


def _applied(model: Model, changes: Changes) -> Model:
    if changes.time_unit:
        model = _in_time_unit(model, changes.time_unit)
    if changes.observe is not None:
        model = with_observation(model, changes.observe)
    for name in changes.interventions:
        model = with_intervention(model, name)
    model = with_noise(model, dict(changes.noise))
    return in_whole_people(model) if changes.whole else model


def _in_time_unit(model: Model, unit: str) -> Model:
    """Another name for the unit of time. No value changes."""
    word = re.compile(rf"\b{re.escape(model.time_unit or 'time')}\b")

    def renamed(variables: Mapping[str, Variable]) -> dict[str, Variable]:
        return {name: replace(x, unit=word.sub(lambda _: unit, x.unit)) for name, x in variables.items()}

    return replace(model, time_unit=unit, parameters=renamed(model.parameters), states=renamed(model.states))


def _withdrawn(model: Model) -> Model:
    """Without what its author derived from other equations: theorems, printed values and thresholds."""
    notices = model.notices
    if model.theorems or any(preset.printed for preset in model.presets.values()):
        notices += (WITHDRAWN,)
    return replace(
        model,
        theorems=(),
        presets={name: replace(preset, printed={}) for name, preset in model.presets.items()},
        quantities={name: replace(each, critical=None) for name, each in model.quantities.items()},
        notices=tuple(dict.fromkeys(notices)),
    )
