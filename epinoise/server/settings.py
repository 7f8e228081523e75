"""The server's settings. Each is the environment variable EPINOISE_ and its field's name in capitals."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, ValidationError, ValidationInfo
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, SettingsConfigDict

from epinoise.server.web.passwords import read_users
from models.errors import InputError, shown
from models.numbers import parse_number
from simulation.limits import PAGE, Limits

# The longest that a request waits in the queue.
WAIT_SECONDS = 60
_PREFIX = "EPINOISE_"
_MB = 1_000_000
_SWITCH = dict.fromkeys(("on", "true", "yes", "1"), True) | dict.fromkeys(("off", "false", "no", "0"), False)
_SEGMENT = re.compile(r"[\w~-][\w.~-]*", re.ASCII)
_ORIGIN = re.compile(r"https?://((\*\.)?[a-z\d-]+(\.[a-z\d-]+)*)(:\d{1,5})?", re.ASCII | re.IGNORECASE)

# Takes a variable's text and its name, and returns its value or raises InputError.
Parser = Callable[[str, str], Any]


def _integer(minimum: int, maximum: int) -> Parser:
    def read(text: str, name: str) -> int:
        value = parse_number(text, name)
        if not value.is_integer() or not minimum <= value <= maximum:
            raise InputError(f"{name} must be a whole number from {minimum} to {maximum}, not {shown(text)}.")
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


def _parsed_by(read: Parser) -> BeforeValidator:
    """A validator that parses a variable's text. Blank text leaves the default."""

    def validate(given: Any, field: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return given
        if not given.strip():
            raise PydanticUseDefault
        return read(given.strip(), f"{_PREFIX}{field.field_name}".upper())

    return BeforeValidator(validate)


Count = Annotated[int, _parsed_by(_integer(1, 10**9))]
Size = Annotated[float, _parsed_by(_positive)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, frozen=True, enable_decoding=False, validate_default=False
    )

    host: Annotated[str, _parsed_by(_host)] = "127.0.0.1"
    port: Annotated[int, _parsed_by(_integer(0, 65535))] = 8050
    workers: Annotated[int, _parsed_by(_integer(1, 64))] = 2
    prefix: Annotated[str, _parsed_by(_prefix)] = "/"
    users: Annotated[Path | None, _parsed_by(_users)] = None
    frame_origins: Annotated[tuple[str, ...], _parsed_by(_origins)] = ()
    editor: Annotated[bool, _parsed_by(_switch)] = True
    precompile: Annotated[bool, _parsed_by(_switch)] = True
    queue: Annotated[int, _parsed_by(_integer(1, 1000))] = 100
    reply_cache_mb: Annotated[int, _parsed_by(_integer(0, 100_000))] = 32
    recycle_requests: Count = 2000
    recycle_models: Count = 16
    recycle_mb: Count = 150
    max_body_mb: Size = 2.0
    max_upload_mb: Size = PAGE.upload_bytes / _MB
    max_paths: Count = PAGE.paths
    max_work: Size = PAGE.work
    max_delay_mb: Size = PAGE.delay_bytes / _MB
    max_sweep_points: Count = PAGE.sweep_points
    max_sweep_work: Size = PAGE.sweep_work
    max_seconds: Annotated[float, _parsed_by(_seconds)] = PAGE.seconds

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
            upload_bytes=self.max_upload_mb * _MB,
        )


# The engine reads CACHE_DIR itself, and the lessons LESSONS_DIR.
_SUFFIXES = (*map(str.upper, Settings.model_fields), "CACHE_DIR", "LESSONS_DIR")
NAMES = tuple(_PREFIX + word for word in _SUFFIXES)


def read_settings() -> Settings:
    """Raises InputError at the first variable that cannot be used. An empty one counts as not set."""
    for name in unknown_names():
        # A misspelt EPINOISE_USERS would leave the server open.
        if near := get_close_matches(name.removeprefix(_PREFIX).upper(), _SUFFIXES, n=1):
            raise InputError(f"{name} is not a setting. Did you mean {_PREFIX}{near[0]}?")
    try:
        return Settings()
    except ValidationError as error:
        raise _first_error(error) from None


def _first_error(error: ValidationError) -> InputError:
    return InputError(str(error.errors()[0]["ctx"]["error"]))


def unknown_names() -> list[str]:
    """The variables in the environment that start with EPINOISE_ and are no setting."""
    return sorted(name for name in os.environ if name.startswith(_PREFIX) and name not in NAMES)


def override(name: str, text: str) -> None:
    """Let the command line's --NAME take the place of its variable."""
    variable = _PREFIX + name.upper()
    os.environ[variable] = text
    if not text.strip():
        raise InputError(f"--{name} is empty. Give it a value, or leave it out.")
    try:
        TypeAdapter(Annotated[Any, *Settings.model_fields[name].metadata]).validate_python(text)
    except ValidationError as error:
        _variable, _, complaint = str(_first_error(error)).partition(" ")
        raise InputError(f"--{name} {complaint}") from None
