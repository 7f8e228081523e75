"""The left side of an equation: what it gives a value or a rate of change to."""

import re
from dataclasses import dataclass
from typing import Literal

# A `differential` is dX, which may also be an ordinary name. A `pulse` is X(t+), and a `kick` is ΔX.
Kind = Literal["rate", "differential", "start", "output", "pulse", "kick", "function", "inverse", "value"]

NAME = r"[^\W\d]\w*(?:\.\w+)*"
_X = rf"(?P<name>{NAME})"
_AT = r"(?: ?[(\[] ?t ?[)\]])?"
_SUBJECT = rf" ?[(\[]? ?(?P<log>(?:ln|log) ?\(? ?)?{_X}{_AT}(?: ?[)\]]){{0,2}}"
_FORMS: list[tuple[Kind, str]] = [
    ("rate", rf"\(?d ?/ ?d ?t\)?{_SUBJECT}"),
    ("rate", rf"\(?d{_SUBJECT} ?[/ ] ?\(?d ?t\)?"),
    ("rate", rf"d{_X} ?\(t\)dt"),
    ("rate", rf"{_X} ?'{_AT}"),
    ("rate", rf"{_X} ?\(t\) ?'"),
    ("rate", rf"(?:deriv|der|D|Dt|dot|ddt|diff|Derivative) ?\( ?{_X}{_AT} ?(?:, ?t ?)?\)"),
    ("rate", r"(?:dxdt|ddt)_(?P<name>\w+)"),
    ("rate", r"d_?(?P<name>[^\W\d]\w*?)[_.]?dt"),
    ("rate", r"(?P<name>[^\W\d]\w*?)[_.]?dot"),
    ("start", rf"{_X} ?[(\[] ?(?:t ?= ?)?(?:0|0\.0|t_?0) ?[)\]]"),
    ("start", rf"(?i:initial|init) ?\( ?{_X} ?(?:,(?P<arguments>[^()]*))?\)"),
    ("output", rf"output ?\( ?{_X} ?\)"),
    ("pulse", rf"{_X} ?\( ?(?P<arguments>t|[nk] ?\*? ?{NAME}) ?(?:\+|\^ ?\+|\^\(\+\)) ?\)"),
    ("kick", rf"Δ ?{_X}{_AT}"),
    ("differential", rf"d ?\(? ?(?P<log>(?:ln|log) ?\(? ?){_X}{_AT}(?: ?\)){{0,2}}"),
    ("differential", rf"d ?\( ?(?!t ?\)){_X}{_AT} ?\)"),
    ("differential", rf"d ?{_X}{_AT}"),
    ("function", rf"{_X} ?\( ?(?P<arguments>{NAME}{_AT}(?: ?, ?{NAME}{_AT})*) ?\)"),
    ("inverse", rf"(?:1 ?/ ?{_X}|\(\(1\)/\((?P<other>{NAME})\)\))"),
    ("inverse", rf"{_X} ?\^ ?\(?-1\)?"),
    ("value", rf"!?{_X}"),
]
_PATTERNS = [(kind, re.compile(rf"(?<![\w.']){form} ?$")) for kind, form in _FORMS]
_LONGEST = 300
_REFUSED = [
    (
        r"\bupdate ?\(|^(?i:next) |\w ?[(\[] ?[tnk] ?\+ ?(?:1|dt) ?[)\]]",
        "A difference equation, in discrete time,",
    ),
    (r"∂", "A partial derivative"),
    (r"''|\bd ?\^? ?\(?2\)? ?[^\W\d].*/", "A second derivative"),
    (r"\b[cC]?D ?(?:_\w+ ?)?\^|\bd ?\^", "A fractional derivative"),
    (r"\bdim ?\(|(?<!\bd)(?<!\bdt)(?<=\w)\[(?! ?[t0] ?\])|^d\w* ?\(\d+\) ?$", "An array"),
    (r"^d ?[^\W\d]\w* ?(?:\(\w\))? ?/ ?d ?(?!t\b)\w", "A derivative by something other than the time t"),
]


@dataclass(frozen=True)
class LeftSide:
    """`written` is the whole left side, and `start` its offset in the text."""

    kind: Kind
    name: str
    written: str
    start: int = 0
    arguments: tuple[str, ...] = ()
    log: bool = False


def why_inexpressible(text: str) -> str | None:
    """Why this left side cannot be expressed, if it is of a kind that is known not to be."""
    what = next((what for pattern, what in _REFUSED if re.search(pattern, text[-_LONGEST:].strip())), None)
    return what and f"{what} cannot be expressed in a model file."


def trailing_left_side(text: str) -> LeftSide | None:
    """The longest left side with which the text ends."""
    offset = max(0, len(text) - _LONGEST)
    tail = text[offset:].replace("\n", " ")
    found = [(match, kind) for kind, pattern in _PATTERNS if (match := pattern.search(tail))]
    found = [each for each in found if each[0][0].count("(") == each[0][0].count(")")]
    if not found:
        return None
    match, kind = min(found, key=lambda each: each[0].start())
    groups = match.groupdict()
    arguments = (
        re.sub(r" ?\( ?t ?\)", "", each).strip() for each in (groups.get("arguments") or "").split(",")
    )
    name = groups["name"] or groups["other"]
    return LeftSide(
        kind,
        name,
        match[0].strip(),
        offset + match.start(),
        tuple(filter(None, arguments)),
        bool(groups.get("log")),
    )
