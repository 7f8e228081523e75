"""Numbers as people type them, and as sentences print them."""

import math
import re
from numbers import Real

from models.errors import InputError, shown

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def parse_number(given: object, name: str) -> float:
    """A finite number from a number or its text, which may be a fraction such as 1/7.

    A decimal comma is read, unless it could mark thousands.
    """
    if (
        isinstance(given, str)
        and given.count("/") == 1
        and all(_NUMBER.fullmatch(x.strip().replace("−", "-")) for x in given.split("/"))
    ):
        above, below = (parse_number(part, name) for part in given.split("/"))
        value = above / below if below else None
    elif isinstance(given, str):
        text = given.strip().replace("−", "-").replace("–", "-")
        if _THOUSANDS.fullmatch(text):
            raise InputError(
                f"{name} is {shown(given)}, which could mean {text.replace(',', '.')} or "
                f"{text.replace(',', '')}. Write the one you mean.",
                name,
            )
        readable = len(text) < 400 and _NUMBER.fullmatch(text)
        value = float(text.replace(",", ".")) if readable else None
    elif isinstance(given, Real) and not isinstance(given, bool):
        try:
            value = float(given)
        except OverflowError:
            raise InputError(f"{name} is too large to be a finite number.", name) from None
    else:
        value = None
    if value is None or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, such as 0.5 or 1e-4, not {shown(given)}.", name)
    return value + 0.0  # no negative zero


def figure(value: float | None, digits: int = 3) -> str:
    """A number for a sentence: `digits` significant figures, whole from there up, and a true minus sign."""
    if value is None or math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    if 10 ** (digits - 1) - 0.05 <= abs(value) < 1e7:
        text = f"{value:.0f}"
    else:
        text = re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:#.{digits}g}").rstrip(".")
    return text.replace("-", "−")
