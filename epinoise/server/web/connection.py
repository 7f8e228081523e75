"""Reading from a client: a body within its limits, and whether the client is still there."""

import json
import socket
import time
from collections.abc import Iterator
from contextlib import suppress

from werkzeug.wrappers import Request

from epinoise.server.jobs.messages import RefusalError

MAX_NESTING = 40
_OPTIONS_BYTES = 65_536
_READ_SECONDS = 20.0
_DISCARD_SECONDS = 3.0


def read_json(request: Request, megabytes: float) -> bytes:
    """The body of a POST. Whether it is well-formed is left to the route, which can say more."""
    # A page on another site can send a form to this server, but not this type.
    if request.mimetype != "application/json":
        raise RefusalError(400, "Send the body as JSON, with the header Content-Type: application/json.")
    body = _read(request, megabytes * 1e6, f"The request is larger than the limit of {megabytes:g} MB.")
    if _too_deep(body):
        raise RefusalError(413, f"The request is nested deeper than the limit of {MAX_NESTING} levels.")
    return body


def read_upload(request: Request, megabytes: float) -> bytes:
    """The body of an upload: a line of JSON with the options for reading the file, and then the file."""
    if request.mimetype != "application/octet-stream":
        raise RefusalError(400, "Send the file with the header Content-Type: application/octet-stream.")
    refusal = (
        f"The file is larger than this server's limit of {megabytes:g} MB. "
        "The command `epinoise data` reads larger ones."
    )
    return _read(request, megabytes * 1e6 + _OPTIONS_BYTES, refusal)


def _read(request: Request, max_bytes: float, refusal: str) -> bytes:
    too_large = RefusalError(413, refusal)
    if (request.content_length or 0) > max_bytes:
        raise too_large
    body = bytearray()
    try:
        for chunk in _chunks(request, _READ_SECONDS):
            body += chunk
            if len(body) > max_bytes:
                raise too_large
    except OSError:
        raise RefusalError(400, "The request's body is broken, or did not arrive in time.") from None
    return bytes(body)


def discard_body(request: Request) -> None:
    """Read and drop the rest of a refused request's body.

    Many clients send all of a body before they read, and would not see the refusal if the connection closed
    first.
    """
    with suppress(OSError):
        for _ in _chunks(request, _DISCARD_SECONDS):
            pass


def client_has_left(request: Request) -> bool:
    """Whether the client has closed the connection, as the page does when a request is superseded."""
    client = request.environ.get("gunicorn.socket")
    if type(client) is not socket.socket:  # TLS cannot be peeked at
        return False
    try:
        return client.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT) == b""
    except BlockingIOError:
        return False
    except OSError:
        return True


def _chunks(request: Request, seconds: float) -> Iterator[bytes]:
    """The body in pieces. Raises OSError if it is broken or takes longer than `seconds`."""
    client = request.environ.get("gunicorn.socket")
    deadline = time.monotonic() + seconds
    try:
        if client is not None:
            client.settimeout(seconds)
        while chunk := request.stream.read(65536):
            yield chunk
            if time.monotonic() > deadline:
                raise TimeoutError
    except Exception as error:  # each server has its own errors for a broken body
        raise OSError from error
    finally:
        if client is not None:
            client.settimeout(None)


def _too_deep(body: bytes) -> bool:
    """Whether JSON has more than MAX_NESTING levels of lists and objects."""
    if body.count(b"[") + body.count(b"{") <= MAX_NESTING:
        return False
    try:
        level = _containers([json.loads(body)])
    except RecursionError:
        return True
    except ValueError:
        return False
    for _ in range(MAX_NESTING):
        children: list[object] = []
        for container in level:
            children += container.values() if isinstance(container, dict) else container
        level = _containers(children)
    return bool(level)


def _containers(values: list[object]) -> list[dict | list]:
    return [value for value in values if isinstance(value, dict | list)]
