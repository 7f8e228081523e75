"""A table with the years one way and their weeks or months the other, as a long table."""

import re
from collections.abc import Iterator

from simulation.data.cells.headings import folded, says
from simulation.data.cells.months import months_named
from simulation.data.cells.numerals import is_blank
from simulation.data.files.delimited import Rows
from simulation.data.tables.table import Table

_YEAR, _WEEK = re.compile(r"(?:1[6-9]|20)\d\d"), re.compile(r"\D*(\d\d?)")
_FEWEST_MONTHS = 6


def unfolded(table: Table) -> Rows | None:
    """A row for each cell, with its year, its week or month, and its row's labels. None for other tables."""
    if (found := _calendar(table)) is None:
        return None
    period, heading, spread = found
    labels = [x for x in table.down if x != period and x not in spread and table.kinds[x] == "text"]

    def cell(row: int, place: int) -> str:
        if table.across:
            return table.block.cells[table.block.codes[row, place]]
        return table.column(spread[place]).at(row)

    def rows() -> Iterator[list[str]]:
        yield [heading, *(table.names[index] for index in (period, *labels)), "count"]
        for row in range(table.height):
            lead = [table.column(index).at(row) for index in (period, *labels)]
            for place, index in enumerate(spread):
                # Most years have no week 53.
                extra = any(
                    (x := _WEEK.fullmatch(each)) and x[1] == "53" for each in (lead[0], table.names[index])
                )
                if not (extra and is_blank(cell(row, place))):
                    yield [table.names[index], *lead, cell(row, place)]

    return rows


def _calendar(table: Table) -> tuple[int, str, list[int]] | None:
    """The column with one part of the time; what the other part is; and the columns that it heads."""
    names, across = table.names, table.across
    years, parts = (
        [x for x in table.down if says(names[x], *each)] for each in (["year"], ["week", "month"])
    )
    if across and len(parts) == 1 and all(_YEAR.fullmatch(names[index]) for index in across):
        return parts[0], "Year", across
    if len(years) != 1 or parts:
        return None
    if across:
        weekly = all(_WEEK.fullmatch(names[index]) and says(names[index], "week") for index in across)
        return (years[0], "Week", across) if weekly else None
    words = {index: folded(names[index]).rstrip(".") for index in table.down}
    months = months_named(set(words.values())) if len(words) > _FEWEST_MONTHS else {}
    monthly = [index for index, word in words.items() if months.get(word)]
    return (years[0], "Month", monthly) if len(monthly) >= _FEWEST_MONTHS else None
