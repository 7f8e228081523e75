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
    """An error in a model file.

    `line` and `column` count from 1, and `quote` is the text of that line. `unknown` is the name that was
    never declared, if that is the cause.
    """

    def __init__(
        self,
        cause: str,
        line: int | None = None,
        column: int | None = None,
        quote: str = "",
        unknown: str | None = None,
    ) -> None:
        if line is None:
            message = cause
        elif column:
            message = f"line {line}, column {column}: {cause}"
        else:
            message = f"line {line}: {cause}"
        super().__init__(message, "model")
        self.cause = cause
        self.line = line
        self.column = column
        self.quote = quote
        self.unknown = unknown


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
