"""The sum at each time, from a wide table (a column for each time) or a long one (a column of times)."""

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, shown
from simulation.data.cells.date_parts import split_date
from simulation.data.cells.headings import is_word_for
from simulation.data.cells.numerals import is_blank, is_number
from simulation.data.options import ROWS, Findings, ReadOptions, plural, quoted_list
from simulation.data.tables.counts import numbers_in, value_column
from simulation.data.tables.groups import label_columns
from simulation.data.tables.privacy import may_list_people
from simulation.data.tables.sums import Counts, Sums, count_cases, sum_by_time
from simulation.data.tables.table import Table
from simulation.data.tables.times import TimeAxis


def read_wide(
    table: Table, time_axis: TimeAxis, rows: NDArray[np.intp], options: ReadOptions, findings: Findings
) -> tuple[str, Sums]:
    """The series' name, and its sums over the chosen `rows`."""
    findings.personal = may_list_people(table, time_axis, None)
    if options.value is not None:
        rows = _rows_named(table, rows, options.value)
    name = options.value or ", ".join(each.partition("=")[2] for each in options.where).strip(", ") or "count"
    # Notes under the table hold no number, and neither does a header that is repeated.
    numeric = np.array([is_number(cell) for cell in table.block.cells], bool)
    rows = rows[numeric[table.block.codes[rows]].any(axis=1)]
    if not len(rows):
        raise InputError("The chosen rows hold no numbers.", "where")
    _refuse_overlong(table, rows)
    values = numbers_in(table, table.block, rows, "its counts", options, findings)
    times, at = np.unique(time_axis.times, return_inverse=True)
    labels = label_columns(table, time_axis)
    return name, sum_by_time(Counts(rows, values, times, at), table, labels, options, findings)


def _rows_named(table: Table, rows: NDArray[np.intp], name: str) -> NDArray[np.intp]:
    """A wide table's counts have no column of their own, but a row may be called "cases"."""
    for index in table.plain_columns:
        column = table.column(index)
        if name in column.cells:
            return rows[column.codes[rows] == column.cells.index(name)]
    raise InputError(
        "This table is wide: it has a column for each time, and none of values. Choose rows with --where.",
        "value",
    )


def read_long(
    table: Table, time_axis: TimeAxis, rows: NDArray[np.intp], options: ReadOptions, findings: Findings
) -> tuple[str, Sums]:
    """The series' name, and its sums over the chosen `rows`."""
    timed = ~np.isnan(time_axis.times[rows])
    time = shown(findings.assumed["time"])
    if not timed.any():
        cells = quoted_list(filter(None, (table.column(time_axis.columns[0]).at(row) for row in rows[:3])))
        raise InputError(f"{time} holds no dates or times that can be read: {cells or 'blanks'}.", "time")
    _refuse_overlong(table, rows[timed])
    index = value_column(table, time_axis, options, findings)
    findings.assumed["value"] = ROWS if index is None else table.names[index]
    findings.personal = may_list_people(table, time_axis, index)
    _note_guessed_columns(table, time_axis, index, options, findings)
    if index is None:
        _note_undated_cases(table, rows[~timed], findings)
        return "cases", count_cases(time_axis.times[rows[timed]], time_axis.period, findings)
    _check_undated_counts(table, time_axis, rows[~timed], index, findings)
    _refuse_second_table(table, time_axis, rows[~timed], index)
    rows, name = rows[timed], table.names[index]
    values = numbers_in(table, table.column(index), rows, shown(name), options, findings)
    times, at = np.unique(time_axis.times[rows], return_inverse=True)
    labels = [label for label in label_columns(table, time_axis) if label != index]
    return name, sum_by_time(Counts(rows, values, times, at), table, labels, options, findings)


def _note_guessed_columns(
    table: Table, time_axis: TimeAxis, index: int | None, options: ReadOptions, findings: Findings
) -> None:
    """Say which columns were taken, if the user did not name them and there were others."""
    used, guessed = len(time_axis.columns), options.time is None
    said = f"The time is {shown(findings.assumed['time'])}"
    if index is not None:
        used += 1
        guessed = guessed or options.value is None
        said += f", and the counts are {shown(table.names[index])}"
    if guessed and len(table.plain_columns) > used:
        findings.note(f"{said}.", routine=True)


def _refuse_overlong(table: Table, rows: NDArray[np.intp]) -> None:
    if table.overlong and len(overlong := np.intersect1d(table.overlong, rows)):
        raise InputError(
            f"Row {table.row_number(int(overlong[0]))} has more cells than the header has names. If a number "
            "or a name in it holds the separator, put that in quotation marks."
        )


def _note_undated_cases(table: Table, rows: NDArray[np.intp], findings: Findings) -> None:
    filled = np.zeros(len(rows), bool)
    for index in filter(table.is_in_memory, table.plain_columns):
        column = table.column(index)
        filled |= np.array([cell != "" for cell in column.cells], bool)[column.codes[rows]]
    if lost := int(filled.sum()):
        findings.note(f"Left out, for want of a date that can be read: {plural(lost, 'row')}.")


def _check_undated_counts(
    table: Table, time_axis: TimeAxis, rows: NDArray[np.intp], index: int, findings: Findings
) -> None:
    """Rows without a time are notes, totals, or cases of unknown date. A mistyped date is refused."""
    time, column = table.column(time_axis.columns[-1]), table.column(index)
    numeric = [code for code in column.present(rows) if is_number(column.cells[code])]
    counting = rows[np.isin(column.codes[rows], numeric)]
    for code in time.present(counting):
        cell = time.cells[code]
        if split_date(cell) or sum(map(str.isdecimal, cell)) > len(cell) / 2:
            row = int(counting[np.argmax(time.codes[counting] == code)])
            whole = shown(", ".join(table.column(x).at(row) for x in time_axis.columns))
            what = "date" if time_axis.period else "number"
            raise InputError(
                f"Row {table.row_number(row)} has {whole} as its time: that is no {what}.", "time"
            )
    if len(counting):
        first = int(counting[0])
        lost = f"Left out, for want of a time: {plural(len(counting), 'row')} with a value."
        place, cell = table.row_number(first), time.at(first)
        quoting = None
        if is_blank(cell) or is_word_for(cell, "total", "unknown"):
            quoting = f"{lost} Row {place} has {shown(cell)} and {shown(column.at(first))}."
        findings.note(f"{lost} The first is row {place}.", quoting=quoting)


def _refuse_second_table(table: Table, time_axis: TimeAxis, rows: NDArray[np.intp], index: int) -> None:
    """One starts where a row without a time repeats the time's heading, but not that of the counts."""
    time, column = table.column(time_axis.columns[-1]), table.column(index)
    last = time_axis.timed_rows[-1]
    for row in rows[rows < last][:1000].tolist():
        if time.at(row) == table.names[time_axis.columns[-1]] and column.at(row) != table.names[index]:
            raise InputError(f"A second table starts at row {table.row_number(row)}. Give one at a time.")
