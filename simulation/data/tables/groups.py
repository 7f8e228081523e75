"""The columns that label groups, such as regions or ages, and the choice of rows by their labels."""

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, did_you_mean, shown
from simulation.data.cells.headings import folded, mentions, names_time
from simulation.data.options import Findings, quoted_list
from simulation.data.tables.header import tidy
from simulation.data.tables.table import Column, Table
from simulation.data.tables.times import TimeAxis

_MOST_LEVELS = 4000


def label_columns(table: Table, time_axis: TimeAxis) -> list[int]:
    """The columns that say what a row is about, such as its region or age group."""
    labels = []
    for index, kind in table.kinds.items():
        if index in time_axis.columns or not table.is_in_memory(index):
            continue
        if not 1 < len(table.column(index).cells) <= _MOST_LEVELS:
            continue
        numeric_in_long_table = kind == "number" and bool(time_axis.columns)
        if kind == "text" or (numeric_in_long_table and _holds_group_codes(table, time_axis, index)):
            labels.append(index)
    return labels


def group_indices(table: Table, labels: list[int], rows: NDArray[np.intp]) -> NDArray[np.int64]:
    """For each of the rows, the number from 0 of its combination of labels."""
    groups = np.zeros(len(rows), np.int64)
    for index in labels:
        groups = np.unique(groups * _MOST_LEVELS + table.column(index).codes[rows], return_inverse=True)[1]
    return groups


def _holds_group_codes(table: Table, time_axis: TimeAxis, index: int) -> bool:
    """Whether numbers name groups: by their heading, or by each coming about equally often."""
    if mentions(table.names[index], "count") or names_time(table.names[index]):
        return False
    sizes = np.bincount(table.column(index).codes[time_axis.timed_rows])
    sizes = sizes[sizes > 0]
    balanced = len(sizes) > 1 and sizes.min() >= max(3, sizes.max() / 2)
    return mentions(table.names[index], "trait") or bool(balanced)


def offer_filters(table: Table, time_axis: TimeAxis, findings: Findings) -> None:
    """Record the groups that a preview lets the user choose among."""
    rows = time_axis.timed_rows if time_axis.columns else np.arange(table.height)
    seen = set()
    # Text first, since a column of codes often only repeats one of names.
    for index in sorted(label_columns(table, time_axis), key=lambda index: table.kinds[index] != "text"):
        column = table.column(index)
        codes, firsts = np.unique(column.codes[rows], return_index=True)
        levels = sorted(column.cells[code] for code in codes)
        # Two columns can make the same groups only if these first appear in the same rows.
        grouping = frozenset(firsts.tolist())
        if grouping in seen and _same_groups(table, findings, column, rows):
            continue
        seen.add(grouping)
        # A column with a different cell in most rows of a long table names people, not groups.
        if len(levels) > 1 and (not time_axis.columns or 2 * len(levels) <= len(rows)):
            findings.filters[table.names[index]] = levels


def _same_groups(table: Table, findings: Findings, column: Column, rows: NDArray[np.intp]) -> bool:
    """Whether a column only renames the groups of one that is on offer, as a country's code does."""
    own = column.codes[rows].astype(np.int64)
    for name, levels in findings.filters.items():
        other = table.column(table.names.index(name)).codes[rows]
        if len(np.unique(own * _MOST_LEVELS + other)) == len(levels) == len(column.present(rows)):
            return True
    return False


def fill_labels(table: Table, time_axis: TimeAxis, findings: Findings) -> None:
    """A pivot table writes a group's label once, on the row at which its times start again."""
    rows = time_axis.timed_rows
    if not time_axis.columns or not len(rows):
        return
    starts = np.flatnonzero(time_axis.times[rows] == time_axis.times[rows[0]])
    if not 1 < len(starts) < len(rows):
        return
    for index in label_columns(table, time_axis):
        column = table.column(index)
        if "" not in column.cells:
            continue
        written = np.flatnonzero(column.codes[rows] != column.cells.index(""))
        if len(written) > 1 and written[0] == 0 and np.isin(written, starts).all():
            last_written = np.searchsorted(written, np.arange(len(rows)), "right") - 1
            column.codes[rows] = column.codes[rows[written[last_written]]]
            findings.note(
                f"Each label in {shown(table.names[index])} is taken to hold for the rows below it.",
                routine=True,
            )


def select_rows(table: Table, where: tuple[str, ...]) -> NDArray[np.intp]:
    """The rows that meet the conditions. Two conditions on one column allow either value."""
    allowed: dict[int, list[int]] = {}
    for condition in where:
        cuts = [at for at, letter in enumerate(condition[:300]) if letter == "="]
        if not cuts:
            raise InputError(f"--where takes COLUMN=VALUE, as in sex=F, not {shown(condition)}.", "where")
        # A heading may itself hold an equals sign.
        cut = next((at for at in cuts if table.find(condition[:at]) is not None), cuts[0])
        index, value = table.index(condition[:cut], "where"), tidy(condition[cut + 1 :])
        cells, plain = table.column(index).cells, folded(value)
        codes = [code for code, cell in enumerate(cells) if folded(cell) == plain]
        if not codes:
            hint = did_you_mean(value, cells[:_MOST_LEVELS]) or f" It holds {quoted_list(cells)}."
            raise InputError(f"No row has {shown(value)} in {shown(table.names[index])}.{hint}", "where")
        allowed.setdefault(index, []).extend(codes)
    kept = np.ones(table.height, bool)
    for index, codes in allowed.items():
        kept &= np.isin(table.column(index).codes, codes)
    if not kept.any():
        raise InputError(
            f"No row meets all of {quoted_list(where)}." if where else "There are no rows.", "where"
        )
    return np.flatnonzero(kept)
