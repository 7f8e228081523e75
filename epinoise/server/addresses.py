"""Where the server listens, and what it says about that at the start."""

import errno
import ipaddress
import socket
import sys
from collections.abc import Iterable

from epinoise.server.settings import Settings, unknown_names
from epinoise.server.web.login import MAX_WAITING
from models.errors import InputError


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def thread_count(settings: Settings) -> int:
    """One for every request that may wait, and more for those that may not, such as a health check."""
    return 2 * settings.queue + MAX_WAITING + 32  # the queue is counted apart for first pictures


def listen(settings: Settings) -> socket.socket:
    """A listening socket. Raises InputError with the cause and a remedy."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        causes = {
            errno.EADDRINUSE: "the port is in use. Stop what is using it, or choose another with --port",
            errno.EACCES: "this user may not use that port. Choose one above 1023 with --port",
        }
        cause = causes.get(getattr(error, "errno", 0), "it is not an address of this machine. Check --host")
        raise InputError(
            f"Cannot listen on {host_and_port(settings.host, settings.port)}: {cause}."
        ) from None


def announce(settings: Settings, addresses: Iterable[tuple[str, int]]) -> None:
    """Print where the server is ready, after any warnings about its settings."""
    for name in unknown_names():
        _warn(f"{name} is not a setting, and is ignored.")
    for host, port in addresses:
        address = ipaddress.ip_address(host)
        if not address.is_loopback and settings.users is None:
            _warn(
                f"listening on {host} without a login: anyone who can reach this machine can use the server. "
                "Set EPINOISE_USERS, or keep it behind a proxy that signs people in."
            )
        shown = "localhost" if address.is_unspecified else host
        print(f"epinoise is ready at http://{host_and_port(shown, port)}{settings.prefix}", flush=True)


def _warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)
