"""`epinoise data`."""

from typing import TYPE_CHECKING, Any

import click

from epinoise.cli import data_options, options
from epinoise.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from simulation.data.series import Series

# The rows that are shown from each end of a long series.
_END_ROWS = 8


@click.command("data", epilog=data_options.FILE_HELP)
@click.argument("file")
@data_options.options
@options.as_json
def command(file: str, as_json: bool, **keywords: Any) -> None:
    """Read a table of counts, and show the series and what was assumed."""
    from epinoise.reading import read_data

    series = read_data(file, **keywords)
    if as_json:
        print_json(series.to_dict())
        return
    size = len(series.values)
    known = [value for value in series.values if value is not None]
    peak = series.values.index(max(known))
    say(f"{series.name}: {size:,} times, from {series.label(0)} to {series.label(size - 1)}", "bold")
    say(f"They add up to {sum(known):,.10g}. The largest is {max(known):,.10g}, at {series.label(peak)}.")
    if series.origin:
        say(f"Times are in days from {series.origin}.")
    _print_rows(series)
    if series.notes:
        say()
    for note in series.notes:
        say(f"Note: {note}")


def _print_rows(series: "Series") -> None:
    def cells(row: int) -> list[str]:
        value = "missing" if series.values[row] is None else f"{series.values[row]:.10g}"
        return [series.label(row), f"{series.times[row]:g}", value]

    size = len(series.values)
    if size <= 3 * _END_ROWS:
        rows = [cells(row) for row in range(size)]
    else:
        rows = [*map(cells, range(_END_ROWS)), ["…"] * 3, *map(cells, range(size - _END_ROWS, size))]
    if series.dates:
        print_table(("date", "time", "value"), rows, numeric=(1, 2))
    else:
        print_table(("time", "value"), [row[1:] for row in rows], numeric=(0, 1))
