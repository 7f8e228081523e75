"""The errors that users see. Their messages name the cause and are safe to show as plain text."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something a user gave cannot be used. `field` names the parameter, state or setting, if one."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class LimitError(InputError):
    """The input is valid, but larger than a stated limit."""


class ModelError(InputError):
    """A fault in a model file. Line and column count from 1; `unknown` is a name that was never declared."""

    def __init__(
        self,
        cause: str,
        line: int | None = None,
        column: int | None = None,
        quote: str = "",
        unknown: str | None = None,
    ) -> None:
        place = "" if line is None else f"line {line}" + (f", column {column}: " if column else ": ")
        super().__init__(place + cause, "model")
        self.cause, self.line, self.column, self.quote, self.unknown = cause, line, column, quote, unknown


class ModelLimitError(ModelError, LimitError):
    """A model file past one of the format's limits."""


def shown(value: object, width: int = 60) -> str:
    """A user's value, quoted and cut short enough for one line of a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name; empty if none is near."""
    names = list(known)
    other_case = [candidate for candidate in names if candidate.lower() == name.lower()]
    if other_case:
        return f" Did you mean '{other_case[0]}'? Names are case-sensitive."
    near = get_close_matches(name[:60], names, n=1)
    return f" Did you mean '{near[0]}'?" if near else ""
