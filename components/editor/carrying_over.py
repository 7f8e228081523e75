"""Carry what the user had set on the page over to the edited model."""

import contextlib
from collections.abc import Callable
from typing import Any

from models import catalogue
from models.errors import InputError
from models.model import Model
from simulation.scenario import Scenario


def carry_over(model: Model, before: Scenario | None) -> Scenario:
    """The edited model as the user had left the page, except for what the edit itself changed.

    It tries in turn: all the values and changes; without the changes that no longer fit; the file's values.
    """
    source = next((name for name in catalogue.names() if catalogue.load(name).text == model.text), model)
    if before is None:
        return Scenario.create(source)
    old = before.model.base
    preset = before.preset if before.preset in model.presets else None
    changes = _accepted_changes(source, preset, before, Scenario.unchecked)
    new = Scenario.unchecked(source, preset, **changes).model
    values = _carried_values(before, new)
    settings = before.settings | {key: each for key, each in model.run.items() if old.run.get(key) != each}
    if new.whole != before.model.whole:
        del settings["scheme"]
    with contextlib.suppress(InputError):
        return Scenario.create(source, preset, values, **changes, **settings)
    with contextlib.suppress(InputError):
        # The edit may have left the model unable to take a change, such as whole people.
        fewer = _accepted_changes(source, preset, before, Scenario.create)
        names = Scenario.create(source, preset, **fewer).values
        if fewer.get("whole") != changes.get("whole"):
            settings.pop("scheme", None)
        remaining = {name: values[name] for name in names if name in values}
        return Scenario.create(source, preset, remaining, **fewer, **settings)
    # The old values no longer fit together, but the file's own do.
    return Scenario.create(source, **_accepted_changes(source, None, before, Scenario.create))


def _carried_values(before: Scenario, new: Model) -> dict[str, float]:
    """The page's value of each parameter and start, or the file's where the edit changed that."""
    old = before.model.base

    def was_edited(name: str) -> bool:
        if name in old.start_formulas or name in new.start_formulas:
            return old.start_formulas.get(name) != new.start_formulas.get(name)
        return name in old.variables and old.variables[name].value != new.variables[name].value

    values = {}
    for name, value in before.set_values.items():
        if name in new.variables and value in new.variables[name].domain and not was_edited(name):
            values[name] = value
    for name, variable in new.variables.items():
        if was_edited(name) and name not in new.start_formulas:
            values[name] = variable.value
    return values


def _accepted_changes(
    source: str | Model, preset: str | None, before: Scenario, make: Callable[..., Scenario]
) -> dict[str, Any]:
    """Each noise, intervention and other change with which `make` still takes the edited model."""
    changes: dict[str, Any] = {}

    def attempt(key: str, value: Any) -> None:
        with contextlib.suppress(InputError):
            make(source, preset, **(changes | {key: value}))
            changes[key] = value

    for name, kind in (before.noise or {}).items():
        attempt("noise", changes.get("noise", {}) | {name: kind})
    for name in before.interventions or ():
        attempt("interventions", [*changes.get("interventions", ()), name])
    for key in before.changes.keys() - {"noise", "interventions"}:
        attempt(key, before.changes[key])
    return changes


def dropped_changes(before: Scenario | None, after: Scenario) -> list[str]:
    """The noise and other changes that the page had added, and that the edited model cannot take."""
    if before is None:
        return []
    was, now = before.model.changes, after.model.changes
    lost = [
        f"the {kind} noise on {name}"
        for name, kind in was.noise
        if name in (before.noise or ()) and (name, kind) not in now.noise
    ]
    lost += [f"the intervention on {name}" for name in was.interventions if name not in now.interventions]
    if before.whole and not now.whole:
        lost.append("whole people")
    return lost
