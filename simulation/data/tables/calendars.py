"""A table with the years one way and their weeks or months the other, as a long table."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from simulation.data.cells.date_parts import YEAR
from simulation.data.cells.headings import folded, mentions
from simulation.data.cells.months import months_named
from simulation.data.cells.numerals import is_blank
from simulation.data.files.delimited import Rows
from simulation.data.tables.table import Table

_WEEK = re.compile(r"\D*(\d\d?)")
_FEWEST_MONTHS = 6


class _Calendar(NamedTuple):
    # The column with one part of the time.
    side_column: int
    # What the headings give: Year, Week or Month.
    heading_part: str
    count_columns: list[int]


def calendar_as_rows(table: Table) -> Rows | None:
    """A row for each cell, with its year, its week or month, and its row's labels. None for other tables."""
    calendar = _find_calendar(table)
    if calendar is None:
        return None
    side, heading_part, count_columns = calendar
    labels = [
        index
        for index in table.plain_columns
        if index != side and index not in count_columns and table.kinds[index] == "text"
    ]

    def cell(row: int, place: int) -> str:
        if table.wide_columns:
            return table.block.cells[table.block.codes[row, place]]
        return table.column(count_columns[place]).at(row)

    def rows() -> Iterator[list[str]]:
        yield [heading_part, *(table.names[index] for index in (side, *labels)), "count"]
        for row in range(table.height):
            leading = [table.column(index).at(row) for index in (side, *labels)]
            for place, index in enumerate(count_columns):
                heading, count = table.names[index], cell(row, place)
                # Most years have no week 53.
                if is_blank(count) and (_is_week_53(leading[0]) or _is_week_53(heading)):
                    continue
                yield [heading, *leading, count]

    return rows


def _is_week_53(text: str) -> bool:
    match = _WEEK.fullmatch(text)
    return match is not None and match[1] == "53"


def _find_calendar(table: Table) -> _Calendar | None:
    names, wide = table.names, table.wide_columns
    years = [index for index in table.plain_columns if mentions(names[index], "year")]
    parts = [index for index in table.plain_columns if mentions(names[index], "week", "month")]
    if wide and len(parts) == 1 and all(re.fullmatch(YEAR, names[index]) for index in wide):
        return _Calendar(parts[0], "Year", wide)
    if len(years) != 1 or parts:
        return None
    if wide:
        weekly = all(_WEEK.fullmatch(names[index]) and mentions(names[index], "week") for index in wide)
        return _Calendar(years[0], "Week", wide) if weekly else None
    words = {index: folded(names[index]).rstrip(".") for index in table.plain_columns}
    months = months_named(set(words.values())) if len(words) > _FEWEST_MONTHS else {}
    monthly = [index for index, word in words.items() if months.get(word)]
    return _Calendar(years[0], "Month", monthly) if len(monthly) >= _FEWEST_MONTHS else None
