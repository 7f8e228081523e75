"""Which columns hold the time, and the time of each row."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, product

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, shown
from simulation.data.cells.date_parts import DateParts
from simulation.data.cells.dates import read_dates, split_dates
from simulation.data.cells.headings import folded, mentions, names_time
from simulation.data.cells.months import months_named
from simulation.data.cells.numerals import decimal_mark, is_number, number
from simulation.data.options import Findings, Question, ReadOptions, quoted_list
from simulation.data.tables.table import Column, Table


@dataclass(frozen=True)
class TimeAxis:
    """`times` holds each row's number, or the ordinal of its date, or NaN; in a wide table, each column's.

    `period` is day, week or month for dates, and empty for numbers. `columns` are those that hold the time;
    a wide table has none.
    """

    times: NDArray[np.float64]
    period: str
    columns: tuple[int, ...] = ()

    @property
    def timed_rows(self) -> NDArray[np.intp]:
        """The rows of a long table that have a time."""
        return np.flatnonzero(~np.isnan(self.times))


def times_from_headings(table: Table, options: ReadOptions, findings: Findings) -> TimeAxis:
    names = [table.names[index] for index in table.wide_columns]
    parts = split_dates(names, "", options)
    findings.note(
        f"The table is wide: its {len(names):,} columns from {shown(names[0])} on are the times.",
        routine=True,
    )
    if not any(parts):
        return TimeAxis(np.array([float(re.findall(r"\d+", name)[-1]) for name in names]), "")
    dates, period = read_dates(parts, names, "", options, findings)
    if None in dates:
        raise InputError(f"The heading {shown(names[dates.index(None)])} is no date.", "time")
    return TimeAxis(_ordinals(dates), period)


def times_from_columns(table: Table, options: ReadOptions, findings: Findings) -> TimeAxis:
    likely, possible = _candidates(table, options)
    findings.choices["time"] = [_label(table, each) for each in dict.fromkeys([*likely, *possible])]
    if options.time is not None:
        columns = _named(table, options.time)
    elif len(likely) == 1:
        columns = likely[0]
    elif likely:
        raise Question("Which column holds the time?", [("time", _label(table, x), "") for x in likely])
    else:
        names = quoted_list(table.names, 30)
        raise InputError(f"No column seems to hold dates or times. Give --time with one of {names}.", "time")
    heading = findings.assumed["time"] = _label(table, columns)
    if len(columns) > 1:
        column, parts = _combined(table, columns)
    else:
        column = table.column(columns[0])
        parts = split_dates(column.cells, heading, options)
        if not _mostly_dates(parts, column.cells):
            return TimeAxis(_numbers(column, heading, options, findings), "", columns)
    dates, period = read_dates(parts, column.cells, heading, options, findings)
    timed = [day for day, cell in zip(dates, column.cells, strict=True) if day and ":" in cell]
    if len(set(timed)) < len(timed):
        findings.note("The time of day is dropped, so the rows of one day share a time.", routine=True)
    return TimeAxis(_ordinals(dates)[column.codes], period, columns)


def _ordinals(dates: Sequence[date | None]) -> NDArray[np.float64]:
    return np.array([math.nan if day is None else day.toordinal() for day in dates], float)


def _label(table: Table, columns: Sequence[int]) -> str:
    return ",".join(table.names[index] for index in columns)


def _named(table: Table, time: str) -> tuple[int, ...]:
    if table.find(time) is None and 1 <= time.count(",") <= 2:
        return tuple(table.index(name, "time") for name in time.split(","))
    return (table.index(time, "time"),)


def _mostly_dates(parts: Sequence[DateParts | None], cells: Sequence[str]) -> bool:
    """Whether there are more dates than plain numbers."""
    numbers = sum(part is None and is_number(cell) for part, cell in zip(parts, cells, strict=True))
    return sum(part is not None for part in parts) > numbers


def _candidates(table: Table, options: ReadOptions) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
    """The likeliest columns for the time, and all that are possible. Each candidate is a tuple of columns."""
    time_named = [
        index
        for index in table.plain_columns
        if names_time(table.names[index]) and table.names[index] != options.value
    ]
    dated, varying = _date_columns(table, time_named, options)
    undated = [index for index in time_named if index not in dated]
    numeric = [index for index, kind in table.kinds.items() if kind == "number" and index not in dated]
    # The first kind that the table has is the likeliest.
    by_preference: list[list[tuple[int, ...]]] = [
        [(index,) for index in varying if table.kinds[index] == "date"],
        [(index,) for index in varying],
        _date_part_columns(table, undated),
        [(index,) for index in undated if re.search(r"\d", "".join(table.sample(index)))],
        # A column with one date throughout usually says when the table was made.
        [(index,) for index in dated],
        [(index,) for index in numeric[:1] if len(numeric) > 1 and _may_count_time(table, index)],
    ]
    likely = next((candidates for candidates in by_preference if candidates), [])
    return likely, [*chain.from_iterable(by_preference), *((index,) for index in numeric)]


def _date_columns(table: Table, time_named: list[int], options: ReadOptions) -> tuple[list[int], list[int]]:
    """The columns of dates, and those of them that have more than one date."""
    dated, varying = [], []
    for index, kind in table.kinds.items():
        if kind == "date" or index in time_named or mentions(table.names[index], "event"):
            cells = table.sample(index)
            parts = split_dates(cells, table.names[index], options)
            if _mostly_dates(parts, cells):
                dated.append(index)
                if sum(part is not None for part in parts) > 1:
                    varying.append(index)
    return dated, varying


def _date_part_columns(table: Table, among: list[int]) -> list[tuple[int, ...]]:
    """Year, month and day; or else year and week; or else year and month."""

    def headed(topic: str) -> list[int]:
        return [index for index in among if mentions(table.names[index], topic)][:3]

    years = [x for x in headed("year") if any(re.fullmatch(r"\d{4}(\.0)?", cell) for cell in table.sample(x))]
    weeks = [x for x in headed("week") if _holds_week_numbers(table.sample(x))]
    months, days = headed("month"), headed("day")
    if years and months and days:
        return list(product(years, months, days))
    return [(year, part) for year, part in product(years, weeks or months) if part != year]


def _holds_week_numbers(cells: Sequence[str]) -> bool:
    numbers = [int(match[0]) for cell in cells if (match := re.search(r"\d{1,9}", cell))]
    return 2 * sum(1 <= number <= 53 for number in numbers) > len(numbers)


def _may_count_time(table: Table, index: int) -> bool:
    """Whether a column's numbers rise in even steps, and its heading does not rule out a time."""
    if mentions(table.names[index], "identifier", "trait"):
        return False
    numbers = np.array([number(cell.replace(",", "."), "point") for cell in table.sample(index)])
    steps = np.diff(numbers[~np.isnan(numbers)])
    return bool(len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02))


def _combined(table: Table, indices: tuple[int, ...]) -> tuple[Column, list[DateParts | None]]:
    """Year and week, year and month, or year, month and day, as one column."""
    topics = ("year", "month", "day") if len(indices) == 3 else ("year",)
    placed = [x for topic in topics for x in indices if mentions(table.names[x], topic)]
    columns = [table.column(index) for index in dict.fromkeys([*placed, *indices])]
    if len(columns) < len(indices) or not table.height:
        raise InputError("The time needs different columns for its parts.", "time")
    codes = [column.codes for column in columns]
    if "" in columns[0].cells:
        # A year is often written only beside its first week.
        written = np.where(codes[0] != columns[0].cells.index(""), np.arange(table.height), 0)
        codes[0] = codes[0][np.maximum.accumulate(written)]
    # Each different combination of cells is parsed once.
    sizes = [len(column.cells) for column in columns]
    keys, inverse = np.unique(np.ravel_multi_index(codes, sizes), return_inverse=True)
    names = months_named({folded(x).rstrip(".") for x in columns[1].cells if x.rstrip(".").isalpha()})
    cells: list[str] = []
    parts: list[DateParts | None] = []
    for key in zip(*np.unravel_index(keys, sizes), strict=True):
        texts = [column.cells[code] for column, code in zip(columns, key, strict=True)]
        month = names.get(folded(texts[1]).rstrip("."))
        joined = " ".join([texts[0], str(month or texts[1]), *texts[2:]])
        match = re.fullmatch(r"(\d{4})(?:\.0)? \D{0,8}(\d\d?)(?:\.0)?(?: (\d\d?))?", joined)
        if len(texts) == 3:
            kind = "day"
        elif month:
            kind = "month"
        else:
            kind = "pair"
        numbers = tuple(filter(None, match.groups())) if match else ()
        cells.append(", ".join(texts))
        parts.append(DateParts(kind, numbers) if len(numbers) == len(texts) else None)
    return Column(cells, inverse), parts


def _numbers(column: Column, heading: str, options: ReadOptions, findings: Findings) -> NDArray[np.float64]:
    # "Day 3" and "Week 12" are numbers too.
    cells = [re.sub(r"^[^\W\d]{1,8}\.? ?(?=\d+$)", "", cell) for cell in column.cells]
    mark = options.decimal or decimal_mark(cells, (), findings.assumed.get("separator", ""))[0]
    times = np.array([number(cell, mark) for cell in cells])[column.codes]
    known = times[~np.isnan(times)]
    if mentions(heading, "week") and np.any((known[:-1] >= 52) & (known[1:] == 1)) and known[0] != 1:
        raise InputError(
            f"The weeks in {shown(heading)} start again at 1. Give their years too, as --time YEAR,WEEK.",
            "time",
        )
    return times
