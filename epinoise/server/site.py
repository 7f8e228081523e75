"""The whole site: the page and the API, behind the middleware."""

from dash import Dash
from flask import Flask, request
from flask_compress import Compress
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from components.page.app import build_app
from epinoise.server import logs
from epinoise.server.jobs.messages import RefusalError, internal_error
from epinoise.server.routes import DASH_SCRIPTS
from epinoise.server.settings import Settings, read_settings
from epinoise.server.web import api
from epinoise.server.web.middleware import Middleware
from models.errors import InputError, LimitError


def create_app(settings: Settings | None = None) -> Dash:
    """The Dash app, whose `server` is the WSGI entry. It computes nothing and starts no thread."""
    settings = settings or read_settings()
    server = Flask(__name__, static_folder=None)
    server.debug = False  # whatever FLASK_DEBUG says
    app = build_app(settings.limits, settings.prefix, server)
    api.register(server, settings)

    server.register_error_handler(Exception, _error_response)
    server.config.update(COMPRESS_ALGORITHM=["zstd", "gzip"], COMPRESS_LEVEL=3)
    Compress(server)
    server.after_request(_buffered)  # runs before Compress: Flask calls these in reverse order
    middleware = Middleware(server.wsgi_app, settings, app.csp_hashes())
    server.wsgi_app = server.extensions["epinoise"] = middleware  # type: ignore[method-assign]
    return app


def middleware_of(server: Flask) -> Middleware:
    return server.extensions["epinoise"]


def _buffered(response: Response) -> Response:
    """Read a streamed file into memory, so that Flask-Compress can compress it and answer 304."""
    response.direct_passthrough = False
    response.make_sequence()
    return response


def _error_response(error: Exception) -> Response:
    """Every failure as {"error": ...}. Only messages written for visitors reach them."""
    if isinstance(error, InputError):
        return RefusalError(413 if isinstance(error, LimitError) else 400, str(error)).response()
    if isinstance(error, RecursionError):
        return RefusalError(413, "The request is nested too deeply.").response()
    if isinstance(error, HTTPException) and error.code is not None and error.code < 500:
        return RefusalError(error.code, f"{error.name}.").response()
    if f"/{DASH_SCRIPTS}" in request.path:  # Dash raises for a script that it does not have
        return RefusalError(404, "There is no such script.").response()
    logs.write_fault(error, request.path)
    return internal_error().response()
