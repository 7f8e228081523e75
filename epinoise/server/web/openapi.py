"""The OpenAPI description of the API. Its request is the scenario's own schema."""

from typing import Any

from epinoise.server.settings import Settings
from models import catalogue
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.scenario import DEFAULTS, Scenario

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_COUNT: Schema = {"type": "integer", "minimum": 0}
_NUMBER: Schema = {"type": ["number", "null"]}
_REFUSALS = {
    "400": "The input cannot be used.",
    "401": "The server has a login, and the name or password is missing or wrong.",
    "413": "The request is past one of the server's limits.",
    "503": "The server is busy.",
}


def describe(settings: Settings) -> Schema:
    health = {
        "summary": "Whether the server is up",
        "security": [],
        "responses": {"200": {"description": "It is."}},
    }
    schemas = {
        "Scenario": _scenario(),
        "Thresholds": _result(simulated=False),
        "Run": _result(simulated=True),
        "Error": _object(error=_TEXT),
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "epinoise", "version": "1", "description": "What is undefined is null."},
        "servers": [{"url": settings.prefix.rstrip("/") or "/"}],
        "security": [] if settings.users is None else [{"login": []}],
        "paths": {
            "/api/v1/thresholds": {"post": _operation("Thresholds", "Thresholds, exponents and verdicts")},
            "/api/v1/run": {
                "post": _operation("Run", "The thresholds, and the figures of a simulated ensemble")
            },
            "/healthz": {"get": health},
        },
        "components": {"schemas": schemas, "securitySchemes": {"login": {"type": "http", "scheme": "basic"}}},
    }


def _operation(name: str, summary: str) -> Schema:
    responses = {status: {"description": text, **_content("Error")} for status, text in _REFUSALS.items()}
    responses["503"]["headers"] = {"Retry-After": {"description": "Seconds to wait.", "schema": _COUNT}}
    return {
        "operationId": name.lower(),
        "summary": summary,
        "requestBody": {"required": True, **_content("Scenario")},
        "responses": {"200": {"description": summary, **_content(name)}, **responses},
    }


def _scenario() -> Schema:
    schema = Scenario.model_json_schema()
    for name in DEFAULTS:  # their defaults come from the preset
        del schema["properties"][name]["default"]
    schema["properties"]["model"]["anyOf"][0]["enum"] = [*catalogue.names(), *catalogue.outbreaks()]
    either = [{"required": ["model"]}, {"required": ["model_text"]}]
    return schema | {"anyOf": either, "examples": [{"model": catalogue.names()[0], "paths": 256}]}


def _result(simulated: bool) -> Schema:
    infection = {
        "exponent": _NUMBER,
        "deciding_exponent": _NUMBER,
        "verdict": {"enum": list(VERDICTS)},
        "reason": _TEXT,
    }
    figures = {}
    if simulated:
        infection |= {"extinct_fraction": _NUMBER, "growth_rate": _NUMBER}
        summaries = _map_of(_object(time_average=_NUMBER, final_mean=_NUMBER, final_sd=_NUMBER))
        figures = {
            "states": summaries,
            "outputs": summaries,
            "diagnostics": _object(negative_paths=_map_of(_COUNT), non_finite_paths=_COUNT),
        }
    return _object(
        scenario=_reference("Scenario"),
        quantities=_map_of(_NUMBER),
        infections=_map_of(_object(**infection)),
        theorems={"type": "array", "items": _object(name=_TEXT, applies={"type": "boolean"}, status=_TEXT)},
        warnings={"type": "array", "items": _TEXT},
        **figures,
    )


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _map_of(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _content(name: str) -> Schema:
    return {"content": {"application/json": {"schema": _reference(name)}}}
