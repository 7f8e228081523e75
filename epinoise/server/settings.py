"""The server's settings. Each is the environment variable EPINOISE_ and its field's name in capitals."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from epinoise.server.passwords import read_users
from models.errors import InputError, shown
from models.numbers import parse_number
from simulation.limits import PAGE, Limits

# The longest that a request waits in the queue.
WAIT_SECONDS = 60
_START = "EPINOISE_"
_MB = 1_000_000
_SWITCH = dict.fromkeys(("on", "true", "yes", "1"), True) | dict.fromkeys(("off", "false", "no", "0"), False)
_SEGMENT = re.compile(r"[\w~-][\w.~-]*", re.ASCII)
_ORIGIN = re.compile(r"https?://((\*\.)?[a-z\d-]+(\.[a-z\d-]+)*)(:\d{1,5})?", re.ASCII | re.IGNORECASE)

Reader = Callable[[str, str], Any]


def _whole(least: int, most: int) -> Reader:
    def read(text: str, name: str) -> int:
        value = parse_number(text, name)
        if not value.is_integer() or not least <= value <= most:
            raise InputError(f"{name} must be a whole number from {least} to {most}, not {shown(text)}.")
        return int(value)

    return read


def _positive(text: str, name: str) -> float:
    value = parse_number(text, name)
    if value <= 0:
        raise InputError(f"{name} must be above 0, not {shown(text)}.")
    return value


def _seconds(text: str, name: str) -> float:
    value = _positive(text, name)
    if value > 3600:
        raise InputError(f"{name} must be at most 3600, not {shown(text)}.")
    return value


def _switch(text: str, name: str) -> bool:
    if text.lower() not in _SWITCH:
        raise InputError(f"{name} must be on or off, not {shown(text)}.")
    return _SWITCH[text.lower()]


def _host(text: str, name: str) -> str:
    if not re.fullmatch(r"[\w.-]+|\[?[\da-fA-F.]*:[\da-fA-F.]*:[\w:.%]*\]?", text, re.ASCII):
        raise InputError(f"{name} must be an address or a host name, without a port, not {shown(text)}.")
    return text.strip("[]")


def _prefix(text: str, name: str) -> str:
    segments = text.strip("/").split("/") if text.strip("/") else []
    if not all(map(_SEGMENT.fullmatch, segments)):
        raise InputError(f"{name} must be a path such as /epinoise/, not {shown(text)}.")
    return "/" + "".join(f"{segment}/" for segment in segments)


def _origins(text: str, name: str) -> tuple[str, ...]:
    origins = tuple(word.rstrip("/") for word in text.replace(",", " ").split())
    for origin in origins:
        if not _ORIGIN.fullmatch(origin):
            raise InputError(
                f"{name} must list origins like https://lms.example.edu, with no path, not {shown(origin)}."
            )
    return origins


def _users(text: str, name: str) -> Path:
    path = Path(text).expanduser().absolute()
    try:
        users = read_users(path)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not users:
        raise InputError(f"{name}: {path} lists no user. Add one with epinoise add-user.")
    return path


def _setting(default: Any, read: Reader) -> Any:
    return field(default=default, metadata={"read": read})


@dataclass(frozen=True)
class Settings:
    host: str = _setting("127.0.0.1", _host)
    port: int = _setting(8050, _whole(0, 65535))
    workers: int = _setting(2, _whole(1, 64))
    prefix: str = _setting("/", _prefix)
    users: Path | None = _setting(None, _users)  # noqa: RUF009
    frame_origins: tuple[str, ...] = _setting((), _origins)
    editor: bool = _setting(True, _switch)
    queue: int = _setting(100, _whole(1, 1000))
    reply_cache_mb: int = _setting(32, _whole(0, 100_000))
    recycle_requests: int = _setting(2000, _whole(1, 10**9))
    recycle_models: int = _setting(16, _whole(1, 10**9))
    max_body_mb: float = _setting(2.0, _positive)
    max_paths: int = _setting(PAGE.paths, _whole(1, 10**9))
    max_work: float = _setting(PAGE.work, _positive)
    max_delay_mb: float = _setting(PAGE.delay_bytes / _MB, _positive)
    max_sweep_points: int = _setting(PAGE.sweep_points, _whole(1, 10**9))
    max_sweep_work: float = _setting(PAGE.sweep_work, _positive)
    max_seconds: float = _setting(PAGE.seconds, _seconds)

    @property
    def limits(self) -> Limits:
        return replace(
            PAGE,
            paths=self.max_paths,
            work=self.max_work,
            delay_bytes=self.max_delay_mb * _MB,
            sweep_points=self.max_sweep_points,
            sweep_work=self.max_sweep_work,
            seconds=self.max_seconds,
            editor=self.editor,
        )


_READERS: dict[str, Reader] = {each.name.upper(): each.metadata["read"] for each in fields(Settings)}
# The engine and the lessons read their own.
_WORDS = (*_READERS, "CACHE_DIR", "LESSONS_DIR")
NAMES = tuple(_START + word for word in _WORDS)


def read_settings(environment: Mapping[str, str] = os.environ) -> Settings:
    """Raises InputError at the first variable that cannot be used. An empty one counts as not set."""
    for name in unknown_names(environment):
        # A misspelt EPINOISE_USERS would leave the server open.
        if near := get_close_matches(name.removeprefix(_START).upper(), _WORDS, n=1):
            raise InputError(f"{name} is not a setting. Did you mean {_START}{near[0]}?")
    given = {name: environment.get(_START + name, "").strip() for name in _READERS}
    return Settings(
        **{name.lower(): _READERS[name](text, _START + name) for name, text in given.items() if text}
    )


def unknown_names(environment: Mapping[str, str] = os.environ) -> list[str]:
    return sorted(name for name in environment if name.startswith(_START) and name not in NAMES)


def override(name: str, text: str) -> None:
    """Let the command line's --NAME take the place of its variable."""
    _READERS[name.upper()](text.strip(), f"--{name}")
    os.environ[_START + name.upper()] = text
