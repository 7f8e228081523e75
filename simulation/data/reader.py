"""A file's bytes to a Series."""

import math
import re
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, LimitError, shown
from models.numbers import parse_number
from simulation.data.cells.date_parts import spelling
from simulation.data.cells.dates import read_dates
from simulation.data.cells.headings import is_word_for
from simulation.data.cells.numerals import is_blank, is_number
from simulation.data.files.containers import sheets
from simulation.data.notes import remarks
from simulation.data.options import ROWS, Findings, Question, ReadOptions, counted, listed
from simulation.data.pauses import carried_origin
from simulation.data.series import Series
from simulation.data.tables import counts as choose
from simulation.data.tables.calendars import unfolded
from simulation.data.tables.privacy import may_list_people
from simulation.data.tables.sums import MOST_TIMES, Counts, Floats, Sums, summed, tallied
from simulation.data.tables.table import Table
from simulation.data.tables.times import TimeAxis, clock_across, clock_down

UNPACKED_BYTES = 250_000_000
Values = tuple[float | None, ...]


def read_series(
    data: bytes, reading: ReadOptions, found: Findings | None = None, unpacked: int = UNPACKED_BYTES
) -> Series:
    """`found` is filled in on the way, so that a preview has its choices even if a Question is raised."""
    found = Findings() if found is None else found
    with np.errstate(over="ignore", invalid="ignore"):
        table, clock = _first_table(data, reading, found, unpacked)
        choose.fill_labels(table, clock, found)
        choose.offer_filters(table, clock, found)
        rows = choose.selected(table, reading.where)
        read_counts = _long if clock.columns else _wide
        name, sums = read_counts(table, clock, rows, reading, found)
        _refuse_unusable(name, sums)
    if np.isnan(sums.values).any():
        found.assumed["blanks"] = reading.blanks or "missing"
        found.choices["blanks"] = ["missing", "carry"]
    values, own_values = _values(sums, reading, found)
    series = _series(name, sums.times, values, bool(clock.span), reading, found)
    if reading.carries:
        series = replace(series, blanks="carry", own_values=None if own_values == values else own_values)
    doubts = (*found.texts(routine=False), *remarks(series, reading.cumulative))
    return replace(series, notes=(*doubts, *found.texts(routine=True)))


def _refuse_unusable(name: str, sums: Sums) -> None:
    if len(sums.times) > MOST_TIMES:
        raise LimitError(f"The series has {len(sums.times):,} times; the limit is {MOST_TIMES:,}.")
    if np.isnan(sums.values).all():
        raise InputError(f"{shown(name)} has no number at any time in the chosen rows.", "value")
    if (np.abs(sums.carried()) > 1e100).any() or np.abs(sums.times).max() > 1e100:
        raise InputError(f"The numbers of {shown(name)} are too large to be counts or times.", "value")


def _first_table(data: bytes, reading: ReadOptions, found: Findings, unpacked: int) -> tuple[Table, TimeAxis]:
    """The first sheet that has a time and the columns that were asked for."""
    faults: list[InputError] = []
    wanted = " ".join([reading.time or "", reading.value or "", *reading.where])
    most_cells = max(len(data), unpacked // 4)
    for name, rows in sheets(data, reading, found, unpacked).items():
        found.assumed |= {"sheet": name} if name else {}
        try:
            table = Table(rows, wanted, most_cells)
            if table.find(reading.value or "") is None and (cells := unfolded(table)):
                table = Table(cells, wanted, most_cells)
                found.note(
                    "The years run one way and their parts the other, so each cell is read as a row.",
                    routine=True,
                )
            wide = table.across and (reading.time is None or table.find(reading.time) is None)
            clock = clock_across(table, reading, found) if wide else clock_down(table, reading, found)
            if len(found.choices.get("sheet", ())) > 1 and reading.sheet is None:
                if not wide and reading.value not in (None, ROWS):
                    table.index(reading.value or "", "value")
                others = listed((other for other in found.choices["sheet"] if other != name), 8)
                sheet = f"This is the sheet {shown(name)}. The workbook also has"
                found.note(f"{sheet} others.", quoting=f"{sheet} {others}.")
        except (Question, LimitError):
            raise
        except InputError as fault:
            faults.append(fault)
            found.notes.clear()
        else:
            return table, clock
    raise max(faults, key=lambda fault: bool(fault.field), default=InputError("Every sheet is hidden."))


def _wide(
    table: Table, clock: TimeAxis, rows: NDArray[np.intp], reading: ReadOptions, found: Findings
) -> tuple[str, Sums]:
    found.personal = may_list_people(table, clock, None)
    if reading.value is not None:
        rows = _rows_named(table, rows, reading.value)
    name = reading.value or ", ".join(each.partition("=")[2] for each in reading.where).strip(", ") or "count"
    # Notes under the table hold no number, and neither does a header that is repeated.
    numeric = np.array([is_number(cell) for cell in table.block.cells], bool)
    rows = rows[numeric[table.block.codes[rows]].any(axis=1)]
    if not len(rows):
        raise InputError("The chosen rows hold no numbers.", "where")
    _refuse_overlong(table, rows)
    values = choose.numbers_in(table, table.block, rows, "its counts", reading, found)
    times, at = np.unique(clock.times, return_inverse=True)
    labels = choose.label_columns(table, clock)
    return name, summed(Counts(rows, values, times, at), table, labels, reading, found)


def _rows_named(table: Table, rows: NDArray[np.intp], name: str) -> NDArray[np.intp]:
    """A wide table's counts have no column of their own, but a row may be called "cases"."""
    for index in table.down:
        if name in (column := table.column(index)).cells:
            return rows[column.codes[rows] == column.cells.index(name)]
    raise InputError(
        "This table is wide: it has a column for each time, and none of values. Choose rows with --where.",
        "value",
    )


def _long(
    table: Table, clock: TimeAxis, rows: NDArray[np.intp], reading: ReadOptions, found: Findings
) -> tuple[str, Sums]:
    timed, time = ~np.isnan(clock.times[rows]), shown(found.assumed["time"])
    if not timed.any():
        cells = listed(filter(None, (table.column(clock.columns[0]).at(row) for row in rows[:3])))
        raise InputError(f"{time} holds no dates or times that can be read: {cells or 'blanks'}.", "time")
    _refuse_overlong(table, rows[timed])
    index = choose.value_column(table, clock, reading, found)
    found.assumed["value"] = ROWS if index is None else table.names[index]
    found.personal = may_list_people(table, clock, index)
    guessed = reading.time is None or (reading.value is None and index is not None)
    if guessed and len(table.down) > len(clock.columns) + (index is not None):
        counts = "" if index is None else f", and the counts are {shown(table.names[index])}"
        found.note(f"The time is {time}{counts}.", routine=True)
    if index is None:
        _undated_cases(table, rows[~timed], found)
        return "cases", tallied(clock.times[rows[timed]], clock.span, found)
    _undated_counts(table, clock, rows[~timed], index, found)
    rows, name = rows[timed], table.names[index]
    values = choose.numbers_in(table, table.column(index), rows, shown(name), reading, found)
    times, at = np.unique(clock.times[rows], return_inverse=True)
    labels = [label for label in choose.label_columns(table, clock) if label != index]
    return name, summed(Counts(rows, values, times, at), table, labels, reading, found)


def _refuse_overlong(table: Table, rows: NDArray[np.intp]) -> None:
    if table.overlong and len(overlong := np.intersect1d(table.overlong, rows)):
        raise InputError(
            f"Row {table.row_number(int(overlong[0]))} has more cells than the header has names. If a number "
            "or a name in it holds the separator, put that in quotation marks."
        )


def _undated_cases(table: Table, rows: NDArray[np.intp], found: Findings) -> None:
    held = [table.column(index) for index in table.down if table.is_held(index)]
    filled = sum(np.array([bool(cell) for cell in each.cells], int)[each.codes[rows]] for each in held)
    if lost := int(np.sum(filled > 0)):
        found.note(f"Left out, for want of a date that can be read: {counted(lost, 'row')}.")


def _undated_counts(
    table: Table, clock: TimeAxis, rows: NDArray[np.intp], index: int, found: Findings
) -> None:
    """Rows without a time are notes, totals, or cases of unknown date. A mistyped date is refused."""
    time, column = table.column(clock.columns[-1]), table.column(index)
    numeric = [code for code in column.present(rows) if is_number(column.cells[code])]
    counting = rows[np.isin(column.codes[rows], numeric)]
    for code in time.present(counting):
        if spelling(cell := time.cells[code]) or sum(map(str.isdecimal, cell)) > len(cell) / 2:
            row = int(counting[np.argmax(time.codes[counting] == code)])
            whole = shown(", ".join(table.column(x).at(row) for x in clock.columns))
            what = "date" if clock.span else "number"
            raise InputError(
                f"Row {table.row_number(row)} has {whole} as its time: that is no {what}.", "time"
            )
    if len(counting):
        first = int(counting[0])
        lost = f"Left out, for want of a time: {counted(len(counting), 'row')} with a value."
        place, cell = table.row_number(first), time.at(first)
        quoting = None
        if is_blank(cell) or is_word_for(cell, "total", "unknown"):
            quoting = f"{lost} Row {place} has {shown(cell)} and {shown(column.at(first))}."
        found.note(f"{lost} The first is row {place}.", quoting=quoting)
    last = np.flatnonzero(~np.isnan(clock.times))[-1]
    for row in rows[rows < last][:1000].tolist():
        if time.at(row) == table.names[clock.columns[-1]] and column.at(row) != table.names[index]:
            raise InputError(f"A second table starts at row {table.row_number(row)}. Give one at a time.")


def _values(sums: Sums, reading: ReadOptions, found: Findings) -> tuple[Values, Values]:
    """The series' values, and what they would be if nothing were carried through blank rows."""
    if not reading.cumulative:
        values = sums.carried() if reading.carries else sums.values
        return _rounded(values), _rounded(sums.values)
    increments = _increments(sums.values, reading.carries)
    found.note(
        "The counts are read as cumulative: these are their increments, with the first as it is.",
        routine=True,
    )
    if lost := int(np.sum(np.isnan(increments) & ~np.isnan(sums.values))):
        found.note(
            f"The increment after a missing total is missing too ({lost:,} of them). To keep those cases, "
            "give --blanks carry: the next increment then covers the blank rows."
        )
    return _rounded(increments), _rounded(_increments(sums.values, carry=False))


def _increments(totals: Floats, carry: bool) -> Floats:
    """The rise since the row before; with `carry`, since the last known total. The first stays as it is."""
    known = np.flatnonzero(~np.isnan(totals))
    increments = np.diff(totals, prepend=np.nan)
    if carry:
        increments[known[1:]] = np.diff(totals[known])
    increments[known[0]] = totals[known[0]]
    return increments


def _rounded(values: Floats) -> Values:
    """With None for NaN. Fifteen digits undo the rounding error of a sum such as 0.1 + 0.2."""

    def rounded(value: float) -> float | None:
        if math.isnan(value):
            return None
        return value if value.is_integer() else float(f"{value:.15g}")

    return tuple(map(rounded, values.tolist()))


def _series(
    name: str, times: Floats, known: Values, dated: bool, reading: ReadOptions, found: Findings
) -> Series:
    if not dated:
        if reading.origin is not None and spelling(reading.origin) and not is_number(reading.origin):
            raise InputError("The times are numbers, so the origin must be a number, not a date.", "origin")
        shifted = times - (0.0 if reading.origin is None else parse_number(reading.origin, "origin"))
        if not (np.diff(shifted) > 0).all():
            raise InputError("The origin is too far from the times to tell them apart.", "origin")
        return Series(name, tuple(shifted.tolist()), known)
    origin = None
    if reading.origin is not None:
        text = f"{reading.origin}-01-01" if re.fullmatch(r"\d{4}", reading.origin) else reading.origin.strip()
        alike = ReadOptions(dates=found.assumed.get("dates", reading.dates), weeks=found.assumed.get("weeks"))
        origin = read_dates([spelling(text)], [text], "", alike, Findings())[0][0]
        if origin is None:
            raise InputError(f"The origin must be a date, such as 2020-03-01, not {shown(text)}.", "origin")
    dates = [date.fromordinal(int(day)) for day in times]
    series = Series.dated(name, dates, known, origin)
    if origin is None and reading.carries and (earlier := carried_origin(series)) != series.origin:
        series = Series.dated(name, dates, known, earlier)
        found.note(
            f"The first value is taken to cover as long a time as later ones, so the origin is {earlier}.",
            routine=True,
        )
    found.assumed["origin"] = str(series.origin)
    return series
