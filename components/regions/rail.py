"""The column of sliders beside the results, as a description that assets/page/rail.mjs draws.

A field is one slider or box, and a group is a heading with its fields. assets/modules/page.d.ts lists their
keys.
"""

import json
import zlib
from collections.abc import Collection
from typing import Any

from components import widgets as w
from components.figures.theme import state_colours
from components.glossary import term
from models.checks import fixed_parameters
from models.language.functions import names_in
from models.model import Model, Variable
from simulation.limits import Limits
from simulation.scenario import SCHEMES, WHOLE_SCHEMES, Scenario

Field = dict[str, Any]
Group = dict[str, Any]
_MAX_SLIDER_PATHS = 4096
_NOISE = "Noise"


def model_identity(scenario: Scenario) -> str:
    """A short text that tells one set of equations from another, for the browser to compare."""
    changes = f" {json.dumps(scenario.changes)}" if scenario.changes else ""
    return _source(scenario) + changes


def _source(scenario: Scenario) -> str:
    """The catalogue name, or a checksum of a typed model."""
    return scenario.model_name or f"{zlib.crc32(scenario.model.text.encode(errors='replace')):x}"


def rail(scenario: Scenario, limits: Limits, only: Collection[str] | None = None) -> w.Widget:
    """Noise first, then the other parameters by group, the start and the run. `only` picks fields by name."""
    base = scenario.baseline
    model = scenario.model
    fields = {name: _variable_field(each, base.parameters[name]) for name, each in model.parameters.items()}
    starts, settings = _start_fields(base), _setting_fields(base, limits)
    example = f"{_source(scenario)} {scenario.preset}"
    if only is not None:
        chosen = [field for field in (*fields.values(), *starts, *settings) if field["name"] in only]
        only_group = [{"title": "Try it", "fields": chosen}] if chosen else []
        return w.Widget("Rail", groups=only_group, identity=example)
    varying = _time_varying_candidates(model)
    groups = [
        *_parameter_groups(model, fields, varying),
        {"title": "Starting values", "fields": starts, "folded": True},
        {"title": "Run settings", "fields": settings, "folded": True},
    ]
    free = [fields[name] for name in varying if name not in model.changes.interventions]
    changes = {
        "whole": model.whole,
        "about": term("whole-people", "Whole people"),
        "interventions": model.changes.interventions,
        "candidates": [{key: field[key] for key in ("name", "symbol", "about")} for field in free],
    }
    return w.Widget("Rail", groups=groups, changes=changes, identity=example)


def _time_varying_candidates(model: Model) -> list[str]:
    """The parameters of the model's file that can take noise or an intervention."""
    plain = model.base
    free = names_in(plain.dynamics) - fixed_parameters(plain).keys() - set(plain.intensities)
    return [name for name in plain.parameters if name in free]


def _parameter_groups(model: Model, fields: dict[str, Field], varying: list[str]) -> list[Group]:
    """The sliders of a parameter's noise stand beneath it."""
    own = {name: dict(field) for name, field in fields.items()}
    for name in varying:
        own[name]["noise"] = "none"
    for each in model.fluctuations:
        beneath = [own.pop(name) for name in (each.size, each.time) if name in own]
        own[each.parameter] |= {"noise": each.kind, "beneath": beneath}
    groups: dict[str, Group] = {_NOISE: {"title": _NOISE, "fields": []}}
    for name, field in own.items():
        title = _NOISE if name in model.intensities else model.parameters[name].group or "Parameters"
        groups.setdefault(title, {"title": title, "fields": []})["fields"].append(field)
    plain = model.base.parameters
    for name in model.changes.interventions:
        # The change is called change_NAME, with a suffix if the model has a name like it.
        added = [x for x in own if x.startswith(f"change_{name}") and x not in plain] or [f"change_{name}"]
        groups[model.parameters[min(added, key=len)].group]["intervention"] = name
    return [group for group in groups.values() if group["fields"]]


def _start_fields(base: Scenario) -> list[Field]:
    model, colours = base.model, state_colours(base.model)
    formulas = {name: str(model.start_formulas[name]).replace("**", "^") for name in base.following or ()}
    return [
        _variable_field(state, base.start[name]) | {"colour": colours[name], "formula": formulas.get(name)}
        for name, state in model.states.items()
    ]


def _variable_field(variable: Variable, base: float) -> Field:
    """The slider of a parameter or a start. `base` is the value that Reset goes back to."""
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


def _setting_fields(base: Scenario, limits: Limits) -> list[Field]:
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
            range=log(16, max(32, min(_MAX_SLIDER_PATHS, limits.paths)), whole=True),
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
        field("scheme", "Scheme", term("scheme", "Scheme"), choices=_schemes(base.model)),
        field("seed", "Seed", term("seed", "Seed"), redraw=True),
    ]


def _schemes(model: Model) -> list[dict[str, str]]:
    """The choices of scheme. For whole people, the default one means that the engine chooses."""
    labels = {SCHEMES[0]: "automatic"} if model.whole else {}
    labels |= {name: name for name in (WHOLE_SCHEMES if model.whole else SCHEMES)}
    return [{"value": value, "label": label} for value, label in labels.items()]
