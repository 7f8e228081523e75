"""The side rail and the pickers, as descriptions that assets/page/rail.js and shell.js draw."""

import zlib
from collections.abc import Collection
from typing import Any

from components import widgets as w
from components.figures.theme import state_colours
from components.glossary import term
from models import catalogue
from models.model import Variable
from simulation.limits import Limits
from simulation.scenario import SCHEMES, Scenario

Field = dict[str, Any]
_TYPED = "(typed)"
_MOST_PATHS_BY_SLIDER = 4096


def identity(scenario: Scenario) -> str:
    """Tells one model from another."""
    return scenario.model_name or f"{zlib.crc32(scenario.model.text.encode()):x}"


def preset_of(scenario: Scenario) -> Scenario:
    """The scenario, with its noise and other changes, as it was before any value was changed."""
    return scenario.from_preset(scenario.preset)


def pickers(scenario: Scenario) -> w.Widget:
    """The choice of model and of preset."""
    model, published = scenario.model, catalogue.published()
    groups = {
        "Yours": {} if scenario.model_name else {_TYPED: model.title or "Untitled model"},
        "Published": {name: catalogue.load(name).title for name in published},
        "Gallery": {name: catalogue.load(name).title for name in catalogue.names() if name not in published},
    }
    return w.Widget(
        "Pickers",
        identity=identity(scenario),
        models=[{"group": group, "items": _items(titles)} for group, titles in groups.items() if titles],
        model=scenario.model_name or _TYPED,
        presets=_items({name: preset.title or name for name, preset in model.presets.items()}),
        preset=scenario.preset,
    )


def _items(labels: dict[str, str]) -> list[dict[str, str]]:
    return [{"value": value, "label": label} for value, label in labels.items()]


def rail(scenario: Scenario, limits: Limits, only: Collection[str] | None = None) -> w.Widget:
    """Noise first, then the other parameters by group, the start and the run. `only` picks fields by name."""
    base, model = preset_of(scenario), scenario.model
    groups: dict[str, list[Field]] = {"Noise": []}
    for name, parameter in model.parameters.items():
        group = "Noise" if name in model.intensities else parameter.group or "Parameters"
        groups.setdefault(group, []).append(_variable(parameter, base.parameters[name]))
    colours = state_colours(model)
    starts = [
        _variable(state, base.start[name]) | {"colour": colours[name]} for name, state in model.states.items()
    ]
    sections = [*groups.items(), ("Starting values", starts), ("Run settings", _settings(base, limits))]
    if only is not None:
        sections = [
            ("Try it", [field for _, fields in sections for field in fields if field["name"] in only])
        ]
    listed = [{"title": title, "fields": fields} for title, fields in sections if fields]
    return w.Widget("Rail", groups=listed, identity=f"{identity(scenario)} {scenario.preset}")


def _variable(variable: Variable, base: float) -> Field:
    low, high = variable.slider
    log = variable.scale == "log" and low > 0
    unit = f" ({variable.unit})" if variable.unit else ""
    return {
        "name": variable.name,
        "symbol": w.symbol(variable.symbol),
        "about": variable.about,
        "unit": variable.unit,
        "label": f"{variable.name}, {variable.about}" if variable.about else variable.name,
        "hint": f"{variable.name}: {variable.about}{unit}; {variable.domain}",
        "base": base,
        "range": {"low": low, "high": high, "log": log, "zero": log and 0 in variable.domain},
    }


def _settings(base: Scenario, limits: Limits) -> list[Field]:
    def field(name: str, label: str, about: w.Content, **more: object) -> Field:
        described = {"name": name, "label": label, "about": about, "setting": True}
        return {**described, "base": base.settings[name], **more}

    def log(low: float, high: float, whole: bool = False) -> Field:
        return {"low": low, "high": high, "log": True, "whole": whole}

    unit = f"{base.model.time_unit}s" if base.model.time_unit else ""
    level = base.extinction_level
    return [
        field(
            "paths",
            "Paths",
            term("path", "Paths"),
            range=log(16, max(32, min(_MOST_PATHS_BY_SLIDER, limits.paths)), whole=True),
        ),
        field(
            "horizon",
            "Horizon",
            term("horizon", "Horizon"),
            unit=unit,
            range=log(base.horizon / 10, base.horizon * 10),
        ),
        field(
            "dt",
            "Step",
            term("step", "Step dt"),
            unit=unit,
            range=log(base.dt / 10, min(base.dt * 10, base.horizon)),
        ),
        field(
            "extinction_level",
            "Extinction level",
            term("extinction-level", "Extinction level"),
            range=log(min(level, 1e-12), max(level, 1)),
        ),
        field("scheme", "Scheme", term("scheme", "Scheme"), choices=SCHEMES),
        field("seed", "Seed", term("seed", "Seed"), redraw=True),
    ]
