"""Which columns hold the time, and the time of each row."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, shown
from simulation.data.cells.date_parts import Spelling
from simulation.data.cells.dates import read_dates, spellings
from simulation.data.cells.headings import folded, names_time, says
from simulation.data.cells.months import months_named
from simulation.data.cells.numerals import decimal_mark, is_number, number
from simulation.data.options import Findings, Question, ReadOptions, listed
from simulation.data.tables.table import Column, Table


@dataclass(frozen=True)
class TimeAxis:
    """`times` holds each row's number, or the ordinal of its date, or NaN; in a wide table, each column's.

    `span` is day, week or month for dates, and empty for numbers.
    """

    times: NDArray[np.float64]
    span: str
    columns: tuple[int, ...] = ()


def clock_across(table: Table, reading: ReadOptions, found: Findings) -> TimeAxis:
    names = [table.names[index] for index in table.across]
    parts = spellings(names, "", reading)
    found.note(
        f"The table is wide: its {len(names):,} columns from {shown(names[0])} on are the times.",
        routine=True,
    )
    if not any(parts):
        return TimeAxis(np.array([float(re.findall(r"\d+", name)[-1]) for name in names]), "")
    dates, span = read_dates(parts, names, "", reading, found)
    if None in dates:
        raise InputError(f"The heading {shown(names[dates.index(None)])} is no date.", "time")
    return TimeAxis(_ordinals(dates), span)


def clock_down(table: Table, reading: ReadOptions, found: Findings) -> TimeAxis:
    likely, possible = _candidates(table, reading)
    found.choices["time"] = [_label(table, each) for each in dict.fromkeys([*likely, *possible])]
    if reading.time is not None:
        columns = _named(table, reading.time)
    elif len(likely) == 1:
        columns = likely[0]
    elif likely:
        raise Question("Which column holds the time?", [("time", _label(table, x), "") for x in likely])
    else:
        names = listed(table.names, 30)
        raise InputError(f"No column seems to hold dates or times. Give --time with one of {names}.", "time")
    heading = found.assumed["time"] = _label(table, columns)
    if len(columns) > 1:
        column, parts = _combined(table, columns)
    else:
        column = table.column(columns[0])
        parts = spellings(column.cells, heading, reading)
        if not _mostly(parts, column.cells):
            return TimeAxis(_numbers(column, heading, reading, found), "", columns)
    dates, span = read_dates(parts, column.cells, heading, reading, found)
    timed = [day for day, cell in zip(dates, column.cells, strict=True) if day and ":" in cell]
    if len(set(timed)) < len(timed):
        found.note("The time of day is dropped, so the rows of one day share a time.", routine=True)
    return TimeAxis(_ordinals(dates)[column.codes], span, columns)


def _ordinals(dates: Sequence[date | None]) -> NDArray[np.float64]:
    return np.array([math.nan if day is None else day.toordinal() for day in dates], float)


def _label(table: Table, columns: Sequence[int]) -> str:
    return ",".join(table.names[index] for index in columns)


def _named(table: Table, time: str) -> tuple[int, ...]:
    if table.find(time) is None and 1 <= time.count(",") <= 2:
        return tuple(table.index(name, "time") for name in time.split(","))
    return (table.index(time, "time"),)


def _mostly(parts: Sequence[Spelling | None], cells: Sequence[str]) -> bool:
    """Whether there are more dates than plain numbers."""
    numbers = sum(part is None and is_number(cell) for part, cell in zip(parts, cells, strict=True))
    return sum(part is not None for part in parts) > numbers


def _candidates(table: Table, reading: ReadOptions) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
    """The likeliest kind of time that the table has, and all that it has."""
    dated: list[tuple[int, ...]] = []
    varying: list[tuple[int, ...]] = []
    timely = [index for index in table.down if names_time(table.names[index])]
    timely = [index for index in timely if table.names[index] != reading.value]
    for index, kind in table.kinds.items():
        cells = table.sample(index)
        if kind == "date" or index in timely or says(table.names[index], "event"):
            parts = spellings(cells, table.names[index], reading)
            dated += [(index,)] if _mostly(parts, cells) else []
            # A column with one date throughout says when the table was made.
            varying += [(index,)] if (index,) in dated and sum(map(bool, parts)) > 1 else []
    numeric = [index for index, kind in table.kinds.items() if kind == "number" and (index,) not in dated]
    years, weeks, months, days = (
        [x for x in timely if (x,) not in dated and says(table.names[x], topic)][:3]
        for topic in ("year", "week", "month", "day")
    )
    years = [x for x in years if any(re.fullmatch(r"\d{4}(\.0)?", cell) for cell in table.sample(x))]
    weeks = [x for x in weeks if _numbers_weeks(table.sample(x))]
    joint: list[tuple[int, ...]] = [(y, m, d) for y in years for m in months for d in days]
    joint = joint or [(year, part) for year in years for part in weeks or months if part != year]
    named = [(x,) for x in timely if (x,) not in dated and re.search(r"\d", "".join(table.sample(x)))]
    unnamed = [x for x in numeric[:1] if len(numeric) > 1 and not says(table.names[x], "identifier", "trait")]
    first = [(index,) for index in unnamed if _rises(table.sample(index))]
    written = [each for each in varying if table.kinds[each[0]] == "date"]
    levels: list[Sequence[tuple[int, ...]]] = [written, varying, joint, named, dated, first]
    likely = next((level for level in levels if level), [])
    return list(likely), [each for level in levels for each in level] + [(index,) for index in numeric]


def _numbers_weeks(cells: Sequence[str]) -> bool:
    numbers = [int(match[0]) for cell in cells if (match := re.search(r"\d{1,9}", cell))]
    return 2 * sum(1 <= number <= 53 for number in numbers) > len(numbers)


def _rises(cells: Sequence[str]) -> bool:
    steps = np.diff([x for cell in cells if not math.isnan(x := number(cell.replace(",", "."), "point"))])
    return bool(len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02))


def _combined(table: Table, indices: tuple[int, ...]) -> tuple[Column, list[Spelling | None]]:
    """Year and week, year and month, or year, month and day, as one column."""
    topics = ("year", "month", "day") if len(indices) == 3 else ("year",)
    placed = [x for topic in topics for x in indices if says(table.names[x], topic)]
    columns = [table.column(index) for index in dict.fromkeys([*placed, *indices])]
    if len(columns) < len(indices) or not table.height:
        raise InputError("The time needs different columns for its parts.", "time")
    codes = [column.codes for column in columns]
    if "" in columns[0].cells:
        # A year is often written only beside its first week.
        written = np.where(codes[0] != columns[0].cells.index(""), np.arange(table.height), 0)
        codes[0] = codes[0][np.maximum.accumulate(written)]
    sizes = [len(column.cells) for column in columns]
    keys, inverse = np.unique(np.ravel_multi_index(codes, sizes), return_inverse=True)
    names = months_named({folded(x).rstrip(".") for x in columns[1].cells if x.rstrip(".").isalpha()})
    cells: list[str] = []
    parts: list[Spelling | None] = []
    for key in zip(*np.unravel_index(keys, sizes), strict=True):
        texts = [column.cells[code] for column, code in zip(columns, key, strict=True)]
        month = names.get(folded(texts[1]).rstrip("."))
        joined = " ".join([texts[0], str(month or texts[1]), *texts[2:]])
        match = re.fullmatch(r"(\d{4})(?:\.0)? \D{0,8}(\d\d?)(?:\.0)?(?: (\d\d?))?", joined)
        kind = "day" if len(texts) == 3 else "month" if month else "pair"
        numbers = tuple(filter(None, match.groups())) if match else ()
        cells.append(", ".join(texts))
        parts.append(Spelling(kind, numbers) if len(numbers) == len(texts) else None)
    return Column(cells, inverse), parts


def _numbers(column: Column, heading: str, reading: ReadOptions, found: Findings) -> NDArray[np.float64]:
    # "Day 3" and "Week 12" are numbers too.
    cells = [re.sub(r"^[^\W\d]{1,8}\.? ?(?=\d+$)", "", cell) for cell in column.cells]
    mark = reading.decimal or decimal_mark(cells, (), found.assumed.get("separator", ""))[0]
    times = np.array([number(cell, mark) for cell in cells])[column.codes]
    known = times[~np.isnan(times)]
    if says(heading, "week") and np.any((known[:-1] >= 52) & (known[1:] == 1)) and known[0] != 1:
        raise InputError(
            f"The weeks in {shown(heading)} start again at 1. Give their years too, as --time YEAR,WEEK.",
            "time",
        )
    return times
