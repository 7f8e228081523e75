"""Cut an expression into tokens, reading the signs that papers and word processors use."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, cast

from models import limits
from models.errors import shown
from models.language.names import canonical

Kind = Literal["number", "name", "sign", "superscript", "end"]


class ExpressionError(Exception):
    """A fault at an offset into one expression. The reader turns it into a line and column of the file."""

    def __init__(self, cause: str, at: int, unknown: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.at, self.unknown = cause, at, unknown


class ExpressionLimitError(ExpressionError):
    """An expression past one of the format's limits."""


@dataclass(frozen=True)
class Token:
    """`text` is in plain spelling. `at` and `end` are offsets into the expression as it was written."""

    kind: Kind
    text: str
    at: int
    end: int


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SAME_SIGNS = {
    "-": "−–—‐‑‒",
    "*": "×·⋅∙∗•",
    "/": "÷∕⁄",
    "(": "[{",
    ")": "]}",
    "^": ["**"],
    "<=": "≤",
    ">=": "≥",
    "!=": "≠",
    "∘": "○◦",
}
_SIGNS = {other: sign for sign, others in _SAME_SIGNS.items() for other in others}
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
    |(?P<superscript>[⁻⁺]?[{_RAISED}]+)
    |(?P<name>[^\W\d{_RAISED}](?:_\{{\w+\}}|[^\W{_RAISED}]|[\u0300-\u036f])*)
    |(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>√∘{re.escape("".join(s for s in _SIGNS if len(s) == 1))}])""",
    re.VERBOSE,
)
_ADVICE = {
    "\\": " Write names without LaTeX commands: beta, not \\beta.",
    "=": " Write only the right-hand side; in a condition, equality is ==.",
    "%": " Write a share as a decimal number, and a remainder as mod(a, b).",
    "|": " Write an absolute value as abs(x).",
    "?": " If a Greek letter stood here, saving the file lost it: spell it out, or save as UTF-8.",
}


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind `end`."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ExpressionLimitError(
            f"This expression has {len(text):,} characters; the limit is {limits.EXPRESSION_CHARACTERS:,}.", 0
        )
    tokens, at = [], 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        match = _TOKEN.match(text, at)
        if match is None:
            raise ExpressionError(f"{shown(text[at])} has no meaning here.{_ADVICE.get(text[at], '')}", at)
        kind = cast(Kind, match.lastgroup)
        tokens.append(Token(kind, _plain(kind, match[0]), at, match.end()))
        at = match.end()
    return [*tokens, Token("end", "", len(text), len(text))]


def _plain(kind: Kind, text: str) -> str:
    """One spelling for each name, sign and number."""
    if kind == "name":
        return canonical(text.replace("{", "").replace("}", ""))
    if kind == "sign":
        return _SIGNS.get(text, text)
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
