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
# A row of Markdown, which may lack its outer bars.
_BARRED_ROW = re.compile(rf"\s*(?:\||{NAME}(?:\(0\))?\s*\|)")
_MAX_CHARACTERS = 80


def with_tables_read(text: str) -> str:
    """Line for line. A row that gives no single value is left out, so that its value is asked for."""
    rows, separators, in_tabular = text.split("\n"), [], False
    for row in rows:
        edge = _TABULAR.search(row)
        if edge:
            in_tabular = edge[1] == "begin"
        separators.append(_separator(row, in_tabular and not edge))
    if not any(separators):
        return text
    pairs = list(zip(rows, separators, strict=True))
    formulas = normalised("\n".join(row for row, separator in pairs if not separator))
    lines: list[str] = []
    for separator, block in groupby(pairs, lambda pair: pair[1]):
        table = [row for row, _ in block]
        assignments = _values([_cells(row, separator) for row in table], formulas) if separator else []
        lines += assignments if any(assignments) else table
    return "\n".join(lines)


def _separator(row: str, in_tabular: bool) -> str:
    """What stands between the row's cells. Empty for an equation, a reaction, a continuation or a comment."""
    if re.search(r"=|->|<-|→|arrow|^\s*[-−+*/#%]", row):
        return ""
    if in_tabular:
        return "&"
    if _BARRED_ROW.match(row):
        return "|"
    return "\t" if "\t" in row.strip() else ""


def _cells(row: str, separator: str) -> list[str]:
    def plain(cell: str) -> str:
        try:
            cell = latex.formula(cell) if re.search(r"[\\$]", cell) else cell
        except ModelError:
            return ""
        return " ".join(normalised(cell).strip(" `*").split())[:_MAX_CHARACTERS]

    return [plain(cell) for cell in _RULES.sub("", row).strip(" |").split(separator)]


def _values(table: list[list[str]], formulas: str) -> list[str]:
    """An assignment for each row, or an empty line. `formulas` is the rest of the text."""
    headings = next((row for row in table if len(row) > 1), [])
    titled = [column for column, cell in enumerate(headings) if _VALUE_HEADING.search(cell)]
    return [_assignment(row, titled, formulas) for row in table]


def _assignment(row: list[str], titled: list[int], formulas: str) -> str:
    """`titled` are the columns whose heading promises a value."""
    matches = {column: _VALUE.fullmatch(cell) for column, cell in enumerate(row) if not is_unit(cell)}
    found = {column: match for column, match in matches.items() if match}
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
