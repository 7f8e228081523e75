"""A paper's table of parameters, in LaTeX, Markdown or cells between tabs, as lines that give values."""

import re
from itertools import groupby

from models.errors import ModelError
from models.importers.equations import latex
from models.importers.equations.characters import TIMES, normalised
from models.importers.equations.left_sides import NAME
from models.importers.equations.values import is_unit

_TABULAR = re.compile(r"\\(begin|end)\{(?:tabular|longtable)")
_RULES = re.compile(r"\\(?:[hc]line|\w*rule)\b|\\\\.*")
_SYMBOL = re.compile(rf"(?:1 ?/ ?)?{NAME}(?: ?\(0\))?")
_NUMBER = rf"(?:\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?[{TIMES}x*] ?10 ?\^ ?\(?-?\d+\)?)?|10 ?\^ ?\(?-?\d+\)?)"
_FRACTION = rf"\(*{_NUMBER}\)? ?/ ?\(?{_NUMBER}(?: ?[{TIMES}*] ?{_NUMBER}\))?\)*"
# A range or a source in brackets may follow. A range alone is no value.
_VALUE = re.compile(rf"(-?(?:{_FRACTION}|{_NUMBER}) ?%?)([^\d]*?(?:\^\(-1\))?)(?: [(\[][^()]*[)\]])?")
_VALUE_HEADING = re.compile(r"(?i)value|estimate|baseline|default")
_MOST_CHARACTERS = 80


def with_tables_read(text: str) -> str:
    """Line for line. A row that gives no single value is left out, so that its value is asked for."""
    rows, inside, marks = text.split("\n"), False, []
    for row in rows:
        if edge := _TABULAR.search(row):
            inside = edge[1] == "begin"
        marks.append(_separator(row, inside and not edge))
    formulas = normalised("\n".join(row for row, mark in zip(rows, marks, strict=True) if not mark))
    lines: list[str] = []
    for mark, block in groupby(zip(rows, marks, strict=True), lambda each: each[1]):
        table = [row for row, _ in block]
        given = _values([_cells(row, mark) for row in table], formulas) if mark else []
        lines += given if any(given) else table
    return "\n".join(lines)


def _separator(row: str, tabular: bool) -> str:
    """None in an equation, a reaction, the rest of either, or a comment."""
    if re.search(r"=|->|<-|→|arrow|^\s*[-−+*/#%]", row):
        return ""
    if tabular:
        return "&"
    return "|" if row.strip().startswith("|") else "\t" if "\t" in row.strip() else ""


def _cells(row: str, separator: str) -> list[str]:
    def plain(cell: str) -> str:
        try:
            cell = latex.formula(cell) if re.search(r"[\\$]", cell) else cell
        except ModelError:
            return ""
        return " ".join(normalised(cell).strip(" `*").split())[:_MOST_CHARACTERS]

    return [plain(cell) for cell in _RULES.sub("", row).strip(" |").split(separator)]


def _values(table: list[list[str]], formulas: str) -> list[str]:
    headings = next((row for row in table if len(row) > 1), [])
    titled = [column for column, cell in enumerate(headings) if _VALUE_HEADING.search(cell)]
    return [_assignment(row, titled, formulas) for row in table]


def _assignment(row: list[str], titled: list[int], formulas: str) -> str:
    """`titled` are the columns whose heading promises a value."""
    found = {
        column: x for column, cell in enumerate(row) if (x := _VALUE.fullmatch(cell)) and not is_unit(cell)
    }
    columns = titled or list(found)
    if len(columns) != 1 or columns[0] not in found:
        return ""
    amount, words = found[columns[0]].groups()
    symbols = [cell for cell in row[: columns[0]] if _SYMBOL.fullmatch(cell) and not is_unit(cell)]
    if not symbols or (words.strip() and not is_unit(words.strip())):
        return ""
    # A description may be one word too, but the equations do not hold it.
    symbol = min(symbols, key=lambda each: (each not in formulas, len(each)))
    units = [cell for cell in row if is_unit(cell) and len(cell.split()) < 3 and cell not in symbols]
    return f"{symbol} = {amount} {words.strip() or ''.join(units[:1])}".strip()
