"""The WSGI layer that every request passes: health, login, limits, the queue, headers and the log."""

import os
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.utils import redirect
from werkzeug.wrappers import Request, Response

from epinoise.server import logs, metrics, routes
from epinoise.server.jobs.dispatch import Dispatcher
from epinoise.server.jobs.messages import Job, RefusalError, busy, internal_error
from epinoise.server.jobs.queues import Slots
from epinoise.server.settings import Settings
from epinoise.server.web import connection
from epinoise.server.web.login import Login
from simulation.cores import cores

# The uploads that one worker holds in memory at a time.
_MAX_UPLOADS = 4


class Middleware:
    def __init__(self, app: WSGIApplication, settings: Settings, script_hashes: Iterable[str]) -> None:
        self.settings = settings
        self.dispatcher = Dispatcher(app, settings)
        self._login = None if settings.users is None else Login(settings.users)
        self._uploads = Slots(_MAX_UPLOADS)
        self._headers = _security_headers(script_hashes, settings.frame_origins)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        began = time.monotonic()
        request = Request(environ, populate_request=False)
        route = self._route(request.path)
        log_fields: dict[str, Any] = {}
        try:
            response = self._respond(request, route, log_fields)
        except RefusalError as refusal:
            response = refusal.response()
        except Exception as error:
            logs.write_fault(error, request.path)
            response = internal_error().response()
        response.headers.update(self._headers)
        if route is not None and route.startswith("_page/"):  # the page paces a drag by it
            response.headers["Epinoise-Load"] = f"{metrics.interactive_jobs() / cores():.2f}"
        if self._login is not None:
            response.cache_control.public = False
            response.cache_control.private = True
        if request.method not in ("GET", "HEAD") and response.status_code >= 400:
            response.call_on_close(lambda: connection.discard_body(request))
        _record(request, response, route, time.monotonic() - began, log_fields)
        return response(environ, start_response)

    def _route(self, path: str) -> str | None:
        """The path under the prefix, or None outside it. A health check need not know the prefix."""
        if path.startswith(self.settings.prefix):
            return path.removeprefix(self.settings.prefix)
        return "healthz" if path == "/healthz" else None

    def _respond(self, request: Request, route: str | None, log_fields: dict[str, Any]) -> Response:
        """`log_fields` collects what the log should say of this request."""
        if route == "healthz":
            _allow(request, "GET", "HEAD")
            return Response(
                '{"status": "ok"}', headers={"Cache-Control": "no-store"}, mimetype="application/json"
            )
        if self._login is not None:
            log_fields["user"] = self._login.user(request)
        computing = routes.computing(route, request.method)
        if computing is None:
            return self._respond_directly(request, route)
        _allow(request, "POST")
        with ExitStack() as upload_slot:
            if route != routes.UPLOAD:
                body = connection.read_json(request, self.settings.max_body_mb)
            elif self._uploads.try_acquire():
                upload_slot.callback(self._uploads.release)
                body = connection.read_upload(request, self.settings.max_upload_mb)
            else:
                raise busy()
            reply, log_fields["cached"] = self.dispatcher.answer(
                Job.of(request.environ, body),
                computing.priority,
                lambda: connection.client_has_left(request),
                computing.cached,
            )
        return reply.response()

    def _respond_directly(self, request: Request, route: str | None) -> Response:
        """What needs no computing is answered at once, however long the queue."""
        prefix, app = self.settings.prefix, self.dispatcher.app
        if route is None and request.path in ("/", prefix[:-1]):
            return redirect(prefix)
        if route is None or (route.partition("/")[0] in ("api", "_page") and route not in routes.NAMED):
            known = ", ".join(prefix + name for name in sorted(routes.NAMED) if name.startswith("api/"))
            raise RefusalError(
                404, f"There is nothing at this address. The page is {prefix}; the API is {known}."
            )
        _allow(request, "GET", "HEAD")
        if route == "metrics":
            return Response(metrics.report(), content_type=metrics.CONTENT_TYPE)
        if route.startswith(routes.LARGE_FILES) and request.method == "GET":
            job = Job.of(request.environ)
            reply, _ = self.dispatcher.cache.fetch(job, lambda: job.run(app), check=lambda: None)
            return reply.response()
        return Response.from_app(app, request.environ, buffered=True)


def _allow(request: Request, *methods: str) -> None:
    """Refuse any other method with 405."""
    if request.method not in methods:
        raise RefusalError(
            405, f"This address takes only {methods[0]} requests.", {"Allow": ", ".join(methods)}
        )


def _security_headers(script_hashes: Iterable[str], frame_origins: tuple[str, ...]) -> dict[str, str]:
    policy = {
        "default-src": ["'self'"],
        "script-src": ["'self'", *script_hashes],
        "style-src": ["'self'", "'unsafe-inline'"],  # Plotly and Mantine write their styles at run time
        "img-src": ["'self'", "data:", "blob:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": frame_origins or ["'none'"],
    }
    return {
        "Content-Security-Policy": "; ".join(" ".join([name, *sources]) for name, sources in policy.items()),
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
    }


def _record(
    request: Request, response: Response, route: str | None, seconds: float, log_fields: dict[str, Any]
) -> None:
    """Count the request in the metrics, and write its line of the log."""
    metrics.count_request(routes.label(route), response.status_code, seconds, bool(log_fields.get("cached")))
    logs.write(
        method=request.method[:20],
        path=request.path[:200],
        status=response.status_code,
        ms=round(1000 * seconds, 1),
        bytes=response.content_length,
        client=request.remote_addr,
        forwarded_for=request.headers.get("X-Forwarded-For", "")[-200:] or None,
        worker=os.getpid(),
        **log_fields,
    )
