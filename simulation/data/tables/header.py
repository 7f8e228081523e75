"""Where a table starts, below its titles, and what its columns are called."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from models.errors import InputError
from simulation.data.cells.date_parts import spelling
from simulation.data.cells.headings import says
from simulation.data.cells.numerals import is_blank, is_number

_INVISIBLE = re.compile("[\0-\x08\x1a\ufeff\u200b\u2060\u00ad\u200e\u200f]")
_JUDGED_COLUMNS = 60


def tidy(cell: str) -> str:
    """With single spaces inside and none around, and one spelling for each accent."""
    if cell.isalnum() and cell.isascii():
        return cell
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
    # Exports write ="007" to keep a spreadsheet from changing a cell.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def kind(cell: str) -> str:
    return "" if is_blank(cell) else "date" if spelling(cell) else "number" if is_number(cell) else "text"


def are_times(cells: Sequence[str], lead: str) -> bool:
    """Whether headings count years, weeks or days one by one. Bare numbers need a `lead` such as "day"."""
    matches = [re.fullmatch(r"(1[6-9]\d\d|20\d\d)|(?:[^\W\d]+ ?)?(\d{1,3})", cell) for cell in cells]
    topics = ("week", "day", "month", "time")
    led = len(lead) < 15 and not any(map(str.isdigit, lead)) and says(lead, *topics)
    fewest = 2 if led and all(x and x[1] for x in matches) else 3
    if len(cells) < fewest or not all(x and (x[1] or led or says(x[0], *topics)) for x in matches):
        return False
    numbers = [int(match[1] or match[2]) for match in matches if match]
    return {later - earlier for earlier, later in pairwise(numbers)} in ({1}, {-1})


def find_header(sample: Sequence[Sequence[str]]) -> tuple[list[str], int]:
    """The names of the columns, and the index of the first row below them."""
    rows = {index: [tidy(cell) for cell in row] for index, row in enumerate(sample)}
    rows = {index: row for index, row in rows.items() if any(row)}
    if not rows:
        raise InputError("The table is empty.")
    kinds = {index: [kind(cell) for cell in row[:_JUDGED_COLUMNS]] for index, row in rows.items()}
    likeness = _likeness(rows, kinds)
    order = list(rows)
    data = [x for x, following in pairwise([*order, order[-1]]) if likeness[x] > 0 <= likeness[following]]
    data = data or [x for x in order if likeness[x] > 0]
    if not data:
        raise InputError("No rows with dates or numbers were found. A table needs a column of times.")
    width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
    filled = max(sum(map(bool, rows[index])) for index in data)
    above = [x for x in order if x < data[0] and likeness[x] < 0 and 2 * sum(map(bool, rows[x])) >= filled]
    above = [x for x in above if len(rows[x]) > 1 or width == 1]
    if not above:
        first = next(x for x in order if likeness[x] > 0)
        return _distinct([""] * max(len(rows[index]) for index in data)), first
    chosen = max(above, key=lambda index: (*_merit(rows[index], kinds[index], filled), index))
    names = [rows[chosen][0].lstrip("# ") or rows[chosen][0], *rows[chosen][1:]]
    if len(names) == width - 1 and all(rows[x][0] == str(at) for at, x in enumerate(data[:9], 1)):
        first_is_time = says(names[0], "day", "week", "time", "month") and kinds[data[0]][1] != "date"
        names = names if first_is_time else ["", *names]  # R writes no heading over its row numbers
    if len(set(names)) < len(names) or not all(names) or len(names) < width:
        if chosen + 1 in above:
            names, chosen = _joined(names, rows[chosen + 1]), chosen + 1
        elif sum(map(bool, rows.get(chosen - 1, ()))) > 1:
            names = _joined(rows[chosen - 1], names)
    return _distinct(names), chosen + 1


def _likeness(rows: dict[int, list[str]], kinds: dict[int, list[str]]) -> dict[int, int]:
    """How far each row is like the body: positive for data, negative for a row of names."""
    usual = {}
    body = [row for row in kinds.values() if "date" in row or "number" in row]
    for column in range(max(map(len, body), default=0)):
        # The lower rows break a tie, since the upper may be a header.
        counts = Counter(row[column] for row in reversed(body) if column < len(row) and row[column])
        if counts and (commonest := counts.most_common(1)[0][0]) != "text":
            usual[column] = commonest
    likeness = {}
    for index, row in kinds.items():
        alike = [row[x] == usual[x] for x in usual if x < len(row) and row[x]]
        dated = any(usual[x] == "date" == row[x] for x in usual if x < len(row))
        lead = 2 * sum(alike) - len(alike)
        likeness[index] = max(lead, 1) if dated else lead
    for index, row in rows.items():
        numbered = [cell for cell in row[1:] if cell[-1:].isdigit()][-8:]
        if are_times(numbered, row[0]) and kinds[index][0] not in ("date", "number"):
            return likeness | {index: -1} | {x: min(likeness[x], 0) for x in likeness if x < index}
    return likeness


def _merit(row: list[str], kinds: list[str], filled: int) -> tuple[int, bool, bool]:
    """A header names more columns than a title does, and is neither a row of units nor a remark."""
    aside = any(cell.startswith(("#", "(", "[")) or cell.endswith(":") for cell in row)
    timed = any(says(cell, "date", "week", "day", "time", "year", "month") for cell in row[:_JUDGED_COLUMNS])
    return min(filled, sum(map(bool, row))), not aside, timed or kinds.count("date") > 1


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of headings as one. An upper heading holds until the next, as over merged cells."""
    names, group, repeats = [], "", Counter(lower)
    for column in range(max(len(upper), len(lower))):
        top, name = (row[column] if column < len(row) else "" for row in (upper, lower))
        group = top or group
        names.append(top if not name else name if repeats[name] == 1 else f"{group} {name}".strip())
    return names


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for column, name in enumerate(names, 1):
        seen[name] += 1
        distinct.append(
            f"column {column}" if not name else name if seen[name] == 1 else f"{name} ({seen[name]})"
        )
    return distinct
