"""Cells to numbers, with either decimal mark and any mark for thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from models.errors import shown
from simulation.data.options import Question

_BLANK = re.compile(r"[\W_]*|n[./ ]?[ad]\.?|nan|null|none|nil|x|#n/a|missing|unknown", re.IGNORECASE)
# A small count withheld for privacy, as <5 or 1-4.
_WITHHELD = re.compile(r"[<≤]=? ?\d+|[01] ?(-|to) ?\d{1,2}")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)")
# The letters after a space are Eurostat's flags, such as p for provisional.
_FOOTNOTE = re.compile(r"(?<=\d)( ?([*†‡§¹²³⁰⁴-⁹%]+|\[\w{1,4}\]|\([a-z]\))| [bdeprsu]{1,2})$")
_SIGNS = str.maketrans("−–’", "--'")
# For each decimal mark: digits, in groups of three or in Indian lakhs; then decimals and an exponent.
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})"
        rf"(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, point, other in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def is_blank(cell: str) -> bool:
    """Whether the cell is one of the usual ways of writing that there is no value."""
    return bool(_BLANK.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Blank, withheld, or words where a number should be."""
    return not re.search(r"\d", cell) or is_withheld(cell) or cell.startswith("#")


def is_withheld(cell: str) -> bool:
    return bool(_WITHHELD.fullmatch(cell))


def is_standard_missing(cell: str) -> bool:
    """Whether a cell without a value is of a fixed list, such as NA, <5 or #DIV/0!, and not free text."""
    return is_blank(cell) or is_withheld(cell) or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def has_footnote(cell: str) -> bool:
    return bool(_FOOTNOTE.search(cell))


def number(cell: str, mark: str) -> float:
    """NaN if the cell is no finite number with this decimal mark."""
    if len(cell) > 40:
        return math.nan
    if cell.isdecimal():
        return float(cell)
    text = unicodedata.normalize("NFKC", _FOOTNOTE.sub("", cell)).translate(_SIGNS).removeprefix("'")
    if not _FORMS[mark].fullmatch(text):
        return math.nan
    value = float(text.translate(_PLAIN[mark]))
    # Adding zero turns -0.0 into 0.0.
    return value + 0.0 if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not (math.isnan(number(cell, "point")) and math.isnan(number(cell, "comma")))


def decimal_mark(cells: Sequence[str], others: Iterable[str], separator: str) -> tuple[str, str | None]:
    """The column's decimal mark, and a cell that would be another number with the other mark.

    The column itself decides if it can, and otherwise the `others`: the numbers in the rest of the table.
    """
    marked = [cell for cell in cells if "," in cell or "." in cell][:5000]
    doubtful = next((cell for cell in marked if abs(number(cell, "point") - number(cell, "comma")) > 0), None)
    if mark := _majority_mark(marked):
        return mark, doubtful
    if doubtful is None:
        return "point", None
    whole = {int(cell) for cell in cells if cell.isdecimal() and len(cell) < 40} - {0}
    if len(whole) > 1 and max(whole) < 1000:
        # Whole numbers below 1,000, and three digits after every mark: the marks group thousands.
        return ("point" if "," in doubtful else "comma"), doubtful
    if mark := _majority_mark(others):
        return mark, doubtful
    if separator == "," and not ("." in doubtful and whole):
        return "point", doubtful
    raise Question(
        f"{shown(doubtful)} could be read in two ways.",
        [("decimal", mark, f"{number(doubtful, mark):g}") for mark in _FORMS],
    )


def _majority_mark(cells: Iterable[str]) -> str | None:
    """The mark under which more of the cells are numbers."""
    as_point = as_comma = 0
    for cell in cells:
        if not math.isnan(number(cell, "point")):
            as_point += 1
        if not math.isnan(number(cell, "comma")):
            as_comma += 1
    if as_point == as_comma:
        return None
    return "point" if as_point > as_comma else "comma"
