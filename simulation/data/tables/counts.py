"""Which rows and which column are counted, and the number in each cell."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, did_you_mean, shown
from simulation.data.cells.headings import folded, names_time, says, words
from simulation.data.cells.numerals import (
    decimal_mark,
    has_footnote,
    is_blank,
    is_missing,
    is_standard_missing,
    number,
)
from simulation.data.options import ROWS, Findings, Question, ReadOptions, listed
from simulation.data.tables.header import tidy
from simulation.data.tables.table import Column, Table
from simulation.data.tables.times import TimeAxis

_MOST_LEVELS = 4000


def label_columns(table: Table, clock: TimeAxis) -> list[int]:
    """The columns that say what a row is about, such as its region or age group."""
    return [
        index
        for index, kind in table.kinds.items()
        if index not in clock.columns
        and table.is_held(index)
        and 1 < len(table.column(index).cells) <= _MOST_LEVELS
        and (kind == "text" or (kind == "number" and bool(clock.columns) and _codes(table, clock, index)))
    ]


def _codes(table: Table, clock: TimeAxis, index: int) -> bool:
    """Whether numbers name groups: by their heading, or by each coming about equally often."""
    if says(table.names[index], "count") or names_time(table.names[index]):
        return False
    sizes = np.bincount(table.column(index).codes[~np.isnan(clock.times)])
    sizes = sizes[sizes > 0]
    return says(table.names[index], "trait") or (len(sizes) > 1 and sizes.min() >= max(3, sizes.max() / 2))


def offer_filters(table: Table, clock: TimeAxis, found: Findings) -> None:
    rows = np.arange(table.height) if not clock.columns else np.flatnonzero(~np.isnan(clock.times))
    seen = set()
    # Text first, since a column of codes often only repeats one of names.
    for index in sorted(label_columns(table, clock), key=lambda index: table.kinds[index] != "text"):
        column = table.column(index)
        codes, firsts = np.unique(column.codes[rows], return_index=True)
        levels, grouping = sorted(column.cells[code] for code in codes), frozenset(firsts.tolist())
        if grouping in seen and _same_groups(table, found, column, rows):
            continue
        seen.add(grouping)
        # A column with a different cell in most rows of a long table names people, not groups.
        if len(levels) > 1 and (not clock.columns or 2 * len(levels) <= len(rows)):
            found.filters[table.names[index]] = levels


def _same_groups(table: Table, found: Findings, column: Column, rows: NDArray[np.intp]) -> bool:
    """Whether a column only renames the groups of one that is on offer, as a country's code does."""
    own = column.codes[rows].astype(np.int64)
    for name, levels in found.filters.items():
        other = table.column(table.names.index(name)).codes[rows]
        if len(np.unique(own * _MOST_LEVELS + other)) == len(levels) == len(column.present(rows)):
            return True
    return False


def fill_labels(table: Table, clock: TimeAxis, found: Findings) -> None:
    """A pivot table writes a group's label once, on the row at which its times start again."""
    rows = np.flatnonzero(~np.isnan(clock.times)) if clock.columns else np.empty(0, np.intp)
    starts = np.flatnonzero(clock.times[rows] == clock.times[rows[:1]]) if len(rows) else rows
    for index in label_columns(table, clock) if 1 < len(starts) < len(rows) else ():
        column = table.column(index)
        if "" in column.cells:
            written = np.flatnonzero(column.codes[rows] != column.cells.index(""))
            if len(written) > 1 and written[0] == 0 and np.isin(written, starts).all():
                last = np.searchsorted(written, np.arange(len(rows)), "right") - 1
                column.codes[rows] = column.codes[rows[written[last]]]
                found.note(
                    f"Each label in {shown(table.names[index])} is taken to hold for the rows below it.",
                    routine=True,
                )


def selected(table: Table, where: tuple[str, ...]) -> NDArray[np.intp]:
    """The rows that meet the conditions. Two conditions on one column allow either value."""
    allowed: dict[int, list[int]] = {}
    for condition in where:
        cuts = [at for at, letter in enumerate(condition[:300]) if letter == "="]
        if not cuts:
            raise InputError(f"--where takes COLUMN=VALUE, as in sex=F, not {shown(condition)}.", "where")
        cut = next((at for at in cuts if table.find(condition[:at]) is not None), cuts[0])
        index, value = table.index(condition[:cut], "where"), tidy(condition[cut + 1 :])
        cells, plain = table.column(index).cells, folded(value)
        codes = [code for code, cell in enumerate(cells) if folded(cell) == plain]
        if not codes:
            hint = did_you_mean(value, cells[:_MOST_LEVELS]) or f" It holds {listed(cells)}."
            raise InputError(f"No row has {shown(value)} in {shown(table.names[index])}.{hint}", "where")
        allowed.setdefault(index, []).extend(codes)
    kept = np.ones(table.height, bool)
    for index, codes in allowed.items():
        kept &= np.isin(table.column(index).codes, codes)
    if not kept.any():
        raise InputError(f"No row meets all of {listed(where)}." if where else "There are no rows.", "where")
    return np.flatnonzero(kept)


def value_column(table: Table, clock: TimeAxis, reading: ReadOptions, found: Findings) -> int | None:
    """None if each row is one case."""
    numeric = [x for x, kind in table.kinds.items() if kind == "number" and x not in clock.columns]
    found.choices["value"] = [*(table.names[index] for index in numeric), ROWS]
    if reading.value is not None:
        return None if reading.value == ROWS else table.index(reading.value, "value")
    likely = [index for index in numeric if not _describes(table, index)]
    if _lists_cases(table, clock, likely, numeric):
        return None
    if len(likely or numeric) == 1:
        return (likely or numeric)[0]
    if not numeric:
        raise InputError(
            f"No column beside the time holds numbers. If each row is one case, give --value '{ROWS}'.",
            "value",
        )
    answers = [("value", table.names[index], "") for index in likely or numeric]
    raise Question("Which column holds the counts?", answers)


def _describes(table: Table, index: int) -> bool:
    """Whether a column of numbers says who, where or when, and not how many."""
    name = table.names[index]
    if names_time(name) or _numbers_rows(table, index):
        return True
    # AGE is a patient's, and AGE 25-49 is a count.
    banded = "age" in words(name) and any(letter.isdigit() for letter in name)
    return says(name, "trait") and not banded and ("id" in words(name) or not says(name, "count"))


def _numbers_rows(table: Table, index: int) -> bool:
    name, cells = table.names[index], [cell for cell in table.sample(index) if cell.isdecimal()]
    if table.is_held(index) and len(table.column(index).cells) < 0.9 * table.height:
        return False
    if name in ("column 1", "#") or all(says(word, "identifier") for word in words(name)):
        return len(cells) > 2 and bool(np.median(np.diff(sorted(float(cell[:20]) for cell in cells))) == 1)
    return False


def _lists_cases(table: Table, clock: TimeAxis, likely: list[int], numeric: list[int]) -> bool:
    rows = np.flatnonzero(~np.isnan(clock.times))
    _, times, repeats = np.unique(clock.times[rows], return_inverse=True, return_counts=True)
    others = [x for x in table.down if x not in clock.columns and x not in likely]
    personal = any(says(table.names[x], "trait") or _numbers_rows(table, x) for x in others)
    if not likely:
        # One row a day, beside a column that could not be read, is not one case a day.
        unread = any(says(table.names[x], "count") or x in numeric for x in others)
        return bool(repeats.max() > 1 or personal or (clock.span and not unread))
    # Counts come once for each time and group. Cases come in any number, and often alike.
    groups = np.zeros(len(rows), np.int64)
    for index in label_columns(table, clock):
        groups = np.unique(groups * _MOST_LEVELS + table.column(index).codes[rows], return_inverse=True)[1]
    once = len(np.unique(groups * len(repeats) + times)) >= 0.98 * len(rows)
    if repeats.max() == 1:
        aged = any("age" in words(table.names[index]) for index in others)
        personal = aged and len(np.unique(np.diff(np.sort(clock.times[rows])))) > 1
    elif once and len(rows) >= 0.5 * len(repeats) * (groups.max() + 1):
        return False
    varied = [x for x in likely if not set(table.sample(x)) <= {"0", "1", ""}]  # not "died: yes or no"
    return personal and not any(says(table.names[index], "count") for index in varied)


def numbers_in(
    table: Table, column: Column, rows: NDArray[np.intp], name: str, reading: ReadOptions, found: Findings
) -> NDArray[np.float64]:
    """The numbers in these rows of a column, or of a wide table's block. NaN is missing."""
    mark = reading.decimal
    if mark is None:
        mark, doubtful = decimal_mark(column.cells, _other_numbers(table), found.assumed.get("separator", ""))
        if doubtful:
            example = f"{shown(doubtful)} is read as {number(doubtful, mark):g}."
            found.note(f"The decimal mark is taken to be a {mark}.", quoting=example)
    found.assumed["decimal"], found.choices["decimal"] = mark, ["point", "comma"]
    values = np.full(len(column.cells), np.nan)
    missing, marked = [], []
    for code in column.present(rows).tolist():
        cell = column.cells[code]
        values[code] = value = number(cell, mark)
        if not math.isnan(value):
            marked += [cell] if not cell.isdecimal() and has_footnote(cell) else []
        elif is_missing(cell):
            missing += [cell] if cell else []
        else:
            row = rows[np.argwhere(column.codes[rows] == code)[0][0]]
            raise InputError(
                f"Row {table.row_number(row)} has {shown(cell)} in {name}, which is no number with a "
                f"decimal {mark}. Correct it, or leave it blank if it is not known.",
                "value",
            )
    _note_missing(missing, reading, found)
    if marked:
        example = f"The mark after a number such as {shown(marked[0])} is ignored."
        found.note("A mark after a number is ignored.", quoting=example, routine=True)
    return values[column.codes[rows]]


def _note_missing(cells: list[str], reading: ReadOptions, found: Findings) -> None:
    """`cells` hold something, but no number. Free text may be about a person, and is never quoted."""
    if not cells:
        return
    said = f"Read as {'blank' if reading.carries else 'missing'}, not as zero:"
    standard = sorted(filter(is_standard_missing, cells), key=is_blank)
    quoted = [listed(standard, 5)] if standard else []
    if len(standard) < len(cells):
        quoted.append("the cells with words in place of a number")
    all_blank = all(map(is_blank, cells))
    found.note(
        f"{said} the cells that hold no number.",
        quoting=f"{said} {', and '.join(quoted)}.",
        routine=all_blank,
    )
    if reading.carries and not reading.cumulative and not all_blank:
        found.note(
            "A withheld or unreadable count is carried like a blank, although the next value may not hold "
            "its cases."
        )


def _other_numbers(table: Table) -> Iterator[str]:
    return (cell for index, kind in table.kinds.items() if kind == "number" for cell in table.sample(index))
