"""Review a draft: the text after any requested change, and either its fault or its preview and scenario."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from components.editor.preview import preview
from models import catalogue, editing
from models.errors import InputError, ModelError, shown
from models.model import Model
from models.reader import read_model
from models.text import decode
from simulation.limits import Limits
from simulation.scenario import Scenario

_TEMPLATE = Path(__file__).with_name("template.toml")


def review(request: Mapping[str, Any], limits: Limits) -> dict[str, Any]:
    """The draft is `text`, an `upload` in base 64, the file of the scenario `before`, or else the template.

    `add` names a parameter to declare, and `swap` is a definition's key and its new formula.
    """
    limits.check_model(typed=True)
    before = Scenario.from_dict(request["before"]) if request.get("before") else None
    text = _text(request, before)
    try:
        text = _edited(text, request)
        model = read_model(text)
        scenario = continued(model, before)
        limits.check(scenario)
    except InputError as error:
        return {"text": text, "fault": _fault(error)}
    return {
        "text": text,
        "title": model.title,
        "preview": preview(scenario),
        "alternatives": model.alternatives,
        "scenario": scenario.to_dict(),
    }


def _string(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {shown(value)}.")
    return value


def _text(request: Mapping[str, Any], before: Scenario | None) -> str:
    if "upload" in request:
        try:
            data = base64.b64decode(_string(request["upload"], "The upload"), validate=True)
        except ValueError:
            raise InputError("The upload did not arrive whole. Try again.") from None
        return decode(data)
    if "text" in request:
        return _string(request["text"], "The model")
    return before.model.text if before else _TEMPLATE.read_text(encoding="utf-8")


def _edited(text: str, request: Mapping[str, Any]) -> str:
    match request:
        case {"add": str(name)}:
            return editing.add_parameter(text, name)
        case {"swap": [str(key), str(formula)]}:
            return editing.set_definition(text, key, formula)
    return text


def _fault(error: InputError) -> dict[str, Any]:
    if not isinstance(error, ModelError):
        return {"cause": str(error)}
    return {"cause": error.cause, "line": error.line, "column": error.column, "unknown": error.unknown}


def continued(model: Model, before: Scenario | None) -> Scenario:
    """The edited model where the user had left the sliders, except for what the edit itself changed."""
    source = next((name for name in catalogue.names() if catalogue.load(name).text == model.text), model)
    if before is None:
        return Scenario.create(source)
    old = before.model
    values = {
        name: before.values[name]
        for name, variable in model.variables.items()
        if name in old.variables
        and old.variables[name].value == variable.value
        and before.values[name] in variable.domain
    }
    edited = {
        name: variable.value
        for name, variable in model.variables.items()
        if name in old.variables and old.variables[name].value != variable.value
    }
    settings = before.settings | {
        name: value for name, value in model.run.items() if old.run.get(name) != value
    }
    preset = before.preset if before.preset in model.presets else None
    try:
        return Scenario.create(source, preset, values | edited, **settings)
    except InputError:  # the old values no longer fit together, but the file's own do
        return Scenario.create(source)
