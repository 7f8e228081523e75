"""The routes that the page draws from.

They are not Dash callbacks because the page must abandon a stale request, tell "busy" from "refused" by
the status, and retry: a callback offers none of these.
"""

import json
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import quote

from flask import Flask, Response, abort, jsonify, request, send_file

from components import bundles
from components.controls import RefusedOptionError
from components.figures.fonts import FONTS, common_text_font, font_file
from components.panel import File
from models.errors import InputError, LimitError

Body = dict[str, Any]
_KEPT_SECONDS = 30 * 86400


def register(
    server: Flask,
    prefix: str,
    stages: Iterable[str],
    reply: Callable[[str, Body], str],
    download: Callable[[Body], File],
) -> None:
    """Add `_page/STAGE`, `_page/download` the fonts and the bundles under the prefix."""

    @server.post(f"{prefix}_page/<any({', '.join(stages)}):stage>")
    def page_stage(stage: str) -> Response:
        return answer(lambda body: Response(reply(stage, body), mimetype="application/json"))

    @server.post(f"{prefix}_page/download")
    def page_download() -> Response:
        return answer(lambda body: _attachment(download(body)))

    @server.get(f"{prefix}_fonts/<any({', '.join(FONTS)}):name>.ttf")
    def page_font(name: str) -> Response:
        return send_file(font_file(name), mimetype="font/ttf", max_age=_KEPT_SECONDS)

    @server.get(f"{prefix}_fonts/common.woff2")
    def page_common_font() -> Response:
        return _lasting(common_text_font(), "font/woff2")

    @server.get(f"{prefix}_bundles/<file>")
    def page_bundle(file: str) -> Response:
        names = {address: name for name, address in bundles.addresses().items()}
        return _lasting(bundles.script(names[file]), "text/javascript") if file in names else abort(404)


def _lasting(content: bytes, media_type: str) -> Response:
    return Response(content, mimetype=media_type, headers={"Cache-Control": f"max-age={_KEPT_SECONDS}"})


def _attachment(file: File) -> Response:
    name = quote(file.name, safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return Response(file.content, mimetype=file.media_type, headers=headers)


def answer(respond: Callable[[Body], Response]) -> Response:
    """Respond to the JSON body of the request, or refuse it with the cause."""
    try:
        return respond(_body())
    except (InputError, RefusedOptionError) as error:
        refusal = jsonify(error=str(error), field=getattr(error, "field", None))
        refusal.status_code = 413 if isinstance(error, LimitError) else 400
        return refusal


def _body() -> Body:
    try:
        body = json.loads(request.get_data())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("The request must be a JSON object.")
    return body
