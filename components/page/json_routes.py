"""How a route under `_page/` reads its request and refuses it."""

import json
from collections.abc import Callable
from typing import Any

from flask import Response, jsonify, request

from components.controls import RefusedOptionError
from components.page.encoding import to_json
from models.errors import InputError, LimitError

Body = dict[str, Any]


def answer(respond: Callable[[Body], Response]) -> Response:
    """Respond to the JSON body of the request, or refuse it with the cause."""
    try:
        return respond(_body())
    except (InputError, RefusedOptionError) as error:
        refusal = jsonify(error=str(error), field=getattr(error, "field", None))
        refusal.status_code = 413 if isinstance(error, LimitError) else 400
        return refusal


def json_reply(content: object) -> Response:
    """A JSON response with its keys in order. Flask's `jsonify` would sort them."""
    return Response(to_json(content), mimetype="application/json")


def _body() -> Body:
    try:
        body = json.loads(request.get_data())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("The request must be a JSON object.")
    return body
