"""The routes that the page draws from.

They are not Dash callbacks because the page must abandon a stale request, tell "busy" from "refused" by
the status, and retry: a callback offers none of these.
"""

import time
from collections.abc import Callable
from functools import partial
from urllib.parse import quote

from flask import Flask, Response, abort, send_file

from components.contents import DEFAULT_MODEL
from components.figures.fonts import FONTS, common_text_font, font_file
from components.page import bundles, replies
from components.page.drag_frames import frame
from components.page.encoding import to_json
from components.page.json_routes import answer
from components.panel import File
from components.regions import pickers
from simulation.limits import Limits

_MAX_AGE_SECONDS = 30 * 86400


def register(server: Flask, prefix: str, limits: Limits) -> None:
    """Add the routes under `_page/`, the fonts and the bundles."""

    @server.post(f"{prefix}_page/<any({', '.join(replies.STAGES)}):stage>")
    def page_stage(stage: str) -> Response:
        return answer(lambda body: _timed(partial(replies.reply, stage, body, limits), "application/json"))

    @server.post(f"{prefix}_page/frame")
    def page_frame() -> Response:
        return answer(lambda body: _timed(partial(frame, body, limits), "application/octet-stream"))

    @server.post(f"{prefix}_page/models")
    def page_models() -> Response:
        return Response(to_json(pickers.models(DEFAULT_MODEL)), mimetype="application/json")

    @server.post(f"{prefix}_page/download")
    def page_download() -> Response:
        return answer(lambda body: _attachment(replies.download(body, limits)))

    @server.get(f"{prefix}_fonts/<any({', '.join(FONTS)}):name>.ttf")
    def page_font(name: str) -> Response:
        return send_file(font_file(name), mimetype="font/ttf", max_age=_MAX_AGE_SECONDS)

    @server.get(f"{prefix}_fonts/common.woff2")
    def page_common_font() -> Response:
        return _cacheable(common_text_font(), "font/woff2")

    @server.get(f"{prefix}_bundles/<file>")
    def page_bundle(file: str) -> Response:
        names = {address: name for name, address in bundles.addresses().items()}
        if file not in names:
            abort(404)
        return _cacheable(bundles.script(names[file]), "text/javascript")


def _cacheable(content: bytes, media_type: str) -> Response:
    return Response(content, mimetype=media_type, headers={"Cache-Control": f"max-age={_MAX_AGE_SECONDS}"})


def _attachment(file: File) -> Response:
    name = quote(file.name, safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return Response(file.content, mimetype=file.media_type, headers=headers)


def _timed(make: Callable[[], str | bytes], media_type: str) -> Response:
    """A response whose Server-Timing header gives the processor time that `make` took.

    The page paces a drag by it, and learns whether the slow stage is quick for this model.
    """
    began = time.process_time()
    content = make()
    timing = {"Server-Timing": f"work;dur={1000 * (time.process_time() - began):.1f}"}
    return Response(content, mimetype=media_type, headers=timing)
