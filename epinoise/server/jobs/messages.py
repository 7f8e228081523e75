"""Requests and replies as plain data, which can be cached and sent to another process, and the refusals."""

import io
import json
import sys
from dataclasses import dataclass
from typing import Self
from wsgiref.types import WSGIApplication, WSGIEnvironment

from werkzeug.wrappers import Response

from epinoise.server.routes import UPLOAD

# All that a job may depend on. Who asked is not among them, so a reply is fit for anyone who asks the same.
_ENVIRON_KEYS = ("REQUEST_METHOD", "PATH_INFO", "HTTP_ACCEPT_ENCODING", "HTTP_IF_NONE_MATCH")


@dataclass(frozen=True)
class Reply:
    status: int
    headers: tuple[tuple[str, str], ...]
    body: bytes

    def response(self) -> Response:
        return Response(self.body, self.status, list(self.headers))


@dataclass(frozen=True)
class Job:
    """A request whose reply depends on these fields alone."""

    variables: tuple[tuple[str, str], ...]
    body: bytes

    @classmethod
    def of(cls, environ: WSGIEnvironment, body: bytes = b"") -> Self:
        return cls(tuple((name, environ[name]) for name in _ENVIRON_KEYS if name in environ), body)

    def run(self, app: WSGIApplication) -> Reply:
        """Pass the request to the application, in this process."""
        uploaded = dict(self.variables)["PATH_INFO"].endswith(f"/{UPLOAD}")
        environ = dict(self.variables) | {
            "SERVER_NAME": "localhost",
            "SERVER_PORT": "80",
            "SERVER_PROTOCOL": "HTTP/1.1",
            "CONTENT_TYPE": "application/octet-stream" if uploaded else "application/json",
            "CONTENT_LENGTH": str(len(self.body)),
            "wsgi.url_scheme": "http",
            "wsgi.input": io.BytesIO(self.body),
            "wsgi.errors": sys.stderr,
        }
        response = Response.from_app(app, environ, buffered=True)
        return Reply(response.status_code, tuple(response.headers), response.get_data())


class RefusalError(Exception):
    """The server will not answer this request. The message is for the visitor."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.headers = status, headers or {}

    def response(self) -> Response:
        return Response(json.dumps({"error": str(self)}), self.status, self.headers, "application/json")


def busy() -> RefusalError:
    return RefusalError(503, "The server is busy. Try again in a moment.", {"Retry-After": "1"})


def over_time_limit(seconds: float) -> RefusalError:
    advice = "Ask for fewer paths or steps, or run it on your own machine."
    return RefusalError(
        413, f"The work was stopped at the time limit of {seconds:g} s of computing. {advice}"
    )


def client_closed() -> RefusalError:
    """Only the log and the metrics see it. nginx uses the same status."""
    return RefusalError(499, "The client closed the connection.")


def internal_error() -> RefusalError:
    return RefusalError(500, "The server could not answer this request. Its log has the cause.")
