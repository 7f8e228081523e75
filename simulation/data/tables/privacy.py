"""Which cells a note may quote. Notes travel in links and reports, so they must say nothing of a person.

No rule tells a table of people from one of regions for certain. So dates and numbers are quoted only from a
table that is plainly one of counts, and labels only if their heading also names a kind of group. Free text is
never quoted.
"""

import numpy as np
from numpy.typing import NDArray

from simulation.data.cells.headings import says, words
from simulation.data.tables.counts import label_columns
from simulation.data.tables.table import Table
from simulation.data.tables.times import TimeAxis

# A table of counts has a row for this share of its pairs of a time and a group, or more.
_FILLED = 0.3
# "Last name" is a person's, and "Region name" is not.
_OF_NAMES = {"name", "names", "nom", "nombre", "nome", "first", "last", "full", "given", "family", "case"}


def may_list_people(table: Table, clock: TimeAxis, value: int | None) -> bool:
    """False only if the table is plainly one of counts. `value` is the column of counts, if it has one."""
    others = [index for index in table.down if index not in clock.columns and index != value]
    if any(_names_people(table.names[index]) for index in others):
        return True
    if not clock.columns:
        return False  # a wide table, with a row for each group
    if value is None or set(table.sample(value)) <= {"0", "1", ""}:
        return True
    rows = np.flatnonzero(~np.isnan(clock.times))
    if any(_tells_rows_apart(table, index, rows) for index in others):
        return True
    # Counts come once for each time and group, and most groups come at most times.
    labels = [table.column(index).codes[rows] for index in label_columns(table, clock) if index != value]
    groups = np.zeros(len(rows), np.int64)
    for codes in labels:
        groups = np.unique(groups * (int(codes.max()) + 1) + codes, return_inverse=True)[1]
    times = np.unique(clock.times[rows], return_inverse=True)[1]
    pairs = len(np.unique(groups * (times.max() + 1) + times))
    return bool(pairs < 0.98 * len(rows) or pairs < _FILLED * (groups.max() + 1) * (times.max() + 1))


def labels_groups(heading: str) -> bool:
    """Whether the heading is known to stand over regions, ages or the like."""
    return says(heading, "group")


def _names_people(heading: str) -> bool:
    own = set(words(heading))
    return says(heading, "person") or bool(own and own <= _OF_NAMES)


def _tells_rows_apart(table: Table, index: int, rows: NDArray[np.intp]) -> bool:
    """Whether a column of text, identifiers or ages has a different cell in most rows."""
    if table.kinds.get(index) != "text" and not says(table.names[index], "identifier", "trait"):
        return False
    return not table.is_held(index) or 2 * len(table.column(index).present(rows)) > len(rows)
