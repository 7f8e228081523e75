"""The HTTP API: a scenario in, and out the JSON that the command line prints."""

import json

from flask import Flask, Response, request

from epinoise.server.settings import Settings
from epinoise.server.web import openapi
from simulation import links, result


def register(server: Flask, settings: Settings) -> None:
    root, limits = f"{settings.prefix}api/v1", settings.limits

    @server.post(f"{root}/run")
    def run() -> Response:
        scenario, _ = links.read_scenario_file(request.get_data(), limits)
        limits.check(scenario)
        return _json(result.run(scenario).to_dict())

    @server.post(f"{root}/thresholds")
    def thresholds() -> Response:
        scenario, _ = links.read_scenario_file(request.get_data(), limits)
        return _json(result.thresholds(scenario).to_dict())

    @server.get(f"{root}/openapi.json")
    def description() -> Response:
        return _json(openapi.describe(settings))


def _json(content: object) -> Response:
    return Response(json.dumps(content, allow_nan=False), mimetype="application/json")
