"""Declare a file's names and resolve its references to them; read a parameter or a start with its domain."""

import math
from collections.abc import Collection
from typing import Literal

from models import limits
from models.errors import ModelError, did_you_mean, shown
from models.language.document import Document, Path
from models.language.names import canonical, is_name, resolve, unicode_name
from models.language.scope import FormulaContext, Scope
from models.language.syntax import DIFFERENTIAL
from models.model import Domain, Variable
from models.schema import VariableTable


def declare_name(document: Document, path: Path, written: str, taken: Collection[str]) -> str:
    """The canonical form of a name that the file introduces."""
    name = canonical(written)
    if not is_name(name) or len(name) > limits.NAME_CHARACTERS:
        raise document.error(
            path,
            f"{shown(written)} cannot be a name. A name starts with a letter and has up to "
            f"{limits.NAME_CHARACTERS} letters, digits and underscores.",
        )
    if name in ("t", "and", "or") or DIFFERENTIAL.fullmatch(name):
        meaning = {"t": "time", "dt": "the time step", "and": "conditions", "or": "conditions"}
        raise document.error(
            path, f"'{name}' is reserved for {meaning.get(name, 'noise')}. Choose another name."
        )
    if name in taken:
        raise document.error(path, f"'{name}' is declared twice.")
    return name


def resolve_name(document: Document, path: Path, written: str, known: Collection[str], what: str) -> str:
    """The declared name that the file refers to."""
    name = resolve(written, known)
    if name is None:
        hint = did_you_mean(canonical(written), known) or (
            f" There are: {', '.join(known)}." if known else ""
        )
        raise document.error(path, f"{shown(written)} is not {what}.{hint}")
    return name


def read_variable(document: Document, path: Path, name: str, table: VariableTable, low: float) -> Variable:
    """`low` is the least valid value where the file states none, unless the file's own value is below it."""
    value = _constant(document, path, table.value)
    if table.above is not None or table.min is not None:
        low = max(bound for bound in (table.min, table.above) if bound is not None)
    elif value < low:
        low = -math.inf
    high = min((bound for bound in (table.max, table.below) if bound is not None), default=math.inf)
    domain = Domain(low, high, low_open=low == table.above, high_open=high == table.below)
    if value not in domain:
        raise document.error(path, f"{name} must be {domain}, not {value:g}.")
    scale = table.scale or "linear"
    slider = _default_slider(value, domain, scale) if table.slider is None else tuple(table.slider)
    lowest = 0 if scale == "log" else -math.inf
    if len(slider) != 2 or not lowest < slider[0] < slider[1] < math.inf:
        raise document.error(
            path,
            f"The slider of {name} must be [from, to]: two numbers with decimal points, the first the "
            "smaller, and above zero on a log scale.",
        )
    symbol = table.symbol or unicode_name(name)
    return Variable(name, value, symbol, table.about, table.unit, table.group, domain, slider, scale)


def _constant(document: Document, path: Path, text: str) -> float:
    """The value of a number, or of a formula without names such as ln(2)/5."""
    if text.lstrip("+-") in ("nan", "inf"):
        raise document.error(path, f"{path[-1]} must be a finite number, not {text}.")
    try:
        return float(Scope(document).read(path, text, FormulaContext("A value")))
    except ModelError as error:
        if error.unknown is None:
            raise
        hint = " A formula of other names goes under [definitions]." if path[0] == "parameters" else ""
        raise document.error(path, f"{path[-1]} must be a number, not {shown(text)}.{hint}") from None


def _default_slider(value: float, domain: Domain, scale: Literal["linear", "log"]) -> tuple[float, float]:
    """The domain where it is bounded; otherwise a round range with the value well inside it."""
    if scale == "log":
        middle = 10.0 ** round(math.log10(_clamped(value))) if value > 0 else 0.01
        low = domain.low if domain.low > 0 else middle / 100
        return low, min(domain.high, middle * 100)
    extent = _round_up(_clamped(2.5 * abs(value))) if value else 1.0
    default_low = 0.0 if value >= 0 else -extent
    low = domain.low if math.isfinite(domain.low) else default_low
    high = domain.high if math.isfinite(domain.high) else extent
    if low < high:
        return low, high
    return low - extent, high + extent


def _clamped(size: float) -> float:
    """Far enough from underflow and overflow to be multiplied and divided by 100."""
    return min(max(size, 1e-300), 1e300)


def _round_up(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = math.floor(math.log10(size))
    candidates = (float(f"{digits}e{decade}") for digits in (1, 2, 5, 10, 20))
    return next(each for each in candidates if each >= size)
