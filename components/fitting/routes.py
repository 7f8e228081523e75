"""Two routes: one reads an upload and forgets it, and one takes a fit a short step further."""

import json
from dataclasses import replace
from typing import Any

from dash import Dash
from flask import Response, jsonify, request

from components import actions
from components.figures.fitting import data_figure
from components.fitting.overlay import observed_by
from components.fitting.starter import starter
from components.page import json_routes
from components.view import read_scenario
from models.errors import InputError, LimitError
from simulation.data.options import Findings, Question, ReadOptions
from simulation.data.reader import read_series
from simulation.data.series import Series
from simulation.data.stored import restored, stored
from simulation.inference import steps
from simulation.inference.estimation.problem import Problem
from simulation.limits import Limits

# A workbook is mostly markup, and unpacks to several times its size.
_UNPACKED = 8
# The work of one filter in a quick fit. A thorough one takes as many particles as its intervals need.
_QUICK_WORK = 1.8e6
_OPTIONS_BYTES, _MOST_CONDITIONS = 60_000, 200


def register(app: Dash, limits: Limits) -> None:
    @app.server.post(f"{app.config.routes_pathname_prefix}_page/data")
    def page_data() -> Response:
        try:
            response = json_routes.json_reply(preview(_upload(limits), limits))
        except InputError as error:
            response = jsonify(error=str(error), field=error.field)
            response.status_code = 413 if isinstance(error, LimitError) else 400
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.server.post(f"{app.config.routes_pathname_prefix}_page/fit")
    def page_fit() -> Response:
        return json_routes.answer(lambda body: json_routes.json_reply(advance(body, limits)))


def too_large(limits: Limits) -> str:
    return (
        f"This server takes files of up to {limits.upload_bytes / 1e6:g} MB. The command line takes any size."
    )


def _upload(limits: Limits) -> bytes:
    if (request.content_length or 0) > limits.upload_bytes + _OPTIONS_BYTES:
        raise LimitError(too_large(limits))
    return request.get_data(cache=False)


def preview(body: bytes, limits: Limits) -> dict[str, Any]:
    """The body is one line of options in JSON, and then the file. In an address, the options would be logged.

    A table that cannot be read as asked is an answer too, with the choices that might mend it.
    """
    head, _, content = body.partition(b"\n")
    try:
        given = json.loads(head) if len(head) <= _OPTIONS_BYTES else None
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise InputError("The request must start with one line of JSON, which says how to read the file.")
    if len(content) > limits.upload_bytes:
        raise LimitError(too_large(limits))
    options, findings = ReadOptions.create(given), Findings()
    if len(options.where) > _MOST_CONDITIONS:
        raise LimitError(f"At most {_MOST_CONDITIONS} values can be chosen.")
    answer: dict[str, Any]
    try:
        series = read_series(content, options, findings, int(_UNPACKED * min(limits.upload_bytes, 1e8)))
        # The first so many notes are doubts about the counts. The others only say how the table was read.
        doubts = len(series.notes) - len(findings.texts(routine=True))
        answer = _shown(series, limits) | {"doubts": doubts}
    except Question as question:
        answer = {"question": question.text, "answers": question.answers}
    except InputError as error:
        answer = {"fault": str(error)}
    # As pairs, because JSON objects lose their order, and a column may be called __proto__.
    filters = list(findings.filters.items())
    return {**answer, "assumed": findings.assumed, "choices": findings.choices, "filters": filters}


def _shown(series: Series, limits: Limits) -> dict[str, Any]:
    known = [value for value in series.values if value is not None]
    span = f"{len(series.times):,} times, from {series.label(0)} to {series.label(-1)}"
    try:
        plain = starter(series) if limits.editor else None
    except InputError:
        plain = None  # the numbers are beyond what a model can hold
    return {
        "series": stored(series),
        "figure": data_figure(series),
        "summary": f"{span}; the sum is {sum(known):,.10g}",
        "largest": max(known),
        "notes": series.notes,
        "starter": actions.load(plain) if plain else None,
    }


def advance(body: json_routes.Body, limits: Limits) -> dict[str, Any]:
    """The body has the scenario, the data, the free names, `thorough`, and the last reply's progress."""
    scenario, free = read_scenario(body.get("scenario"), limits), body.get("free")
    if not isinstance(free, list) or not all(isinstance(name, str) for name in free):
        raise InputError("free must list the names to fit.", "free")
    problem = Problem.create(scenario, observed_by(scenario.model, restored(body.get("data")).series), free)
    if body.get("thorough") is not True:
        problem = replace(problem, particles=problem.cost.affordable(_QUICK_WORK, 200, 600))
    problem.check(limits)
    progress = body.get("progress")
    if progress is not None and steps.status(problem, progress).done:
        return {"fit": steps.finish(problem, progress).without_checks_and_forecast().to_dict()}
    progress = steps.step(problem, progress)
    return {"progress": progress, "status": steps.status(problem, progress)._asdict()}
