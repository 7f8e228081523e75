"""Numbers as people type them, and as sentences print them."""

import math
import re
from numbers import Real

from models.errors import InputError, shown

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def parse_number(given: object, name: str) -> float:
    """A finite number from a number or its text, which may be a fraction such as 1/7.

    A decimal comma is read, unless it could mark thousands. `name` is for the error's message.
    """
    value = None
    if isinstance(given, str):
        value = _from_text(given, name)
    elif isinstance(given, Real) and not isinstance(given, bool):
        try:
            value = float(given)
        except OverflowError:
            raise InputError(f"{name} is too large to be a finite number.", name) from None
    if value is None or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, such as 0.5 or 1e-4, not {shown(given)}.", name)
    return value + 0.0  # no negative zero


def _from_text(given: str, name: str) -> float | None:
    parts = given.split("/")
    if len(parts) == 2 and all(_NUMBER.fullmatch(part.strip().replace("−", "-")) for part in parts):
        numerator, denominator = (parse_number(part, name) for part in parts)
        return numerator / denominator if denominator else None
    text = given.strip().replace("−", "-").replace("–", "-")
    if _THOUSANDS.fullmatch(text):
        raise InputError(
            f"{name} is {shown(given)}, which could mean {text.replace(',', '.')} or "
            f"{text.replace(',', '')}. Write the one you mean.",
            name,
        )
    if len(text) < 400 and _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    return None


def figure(value: float | None, digits: int = 3) -> str:
    """A number for a sentence, to `digits` significant figures but with no digit before the point rounded."""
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
