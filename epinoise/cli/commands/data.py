"""`epinoise data`."""

from typing import Any

import click

from epinoise.cli import data_options, options
from epinoise.cli.output import print_json, print_table, say

_ENDS = 8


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
    size, known = len(series.values), [value for value in series.values if value is not None]
    peak = series.values.index(max(known))
    say(f"{series.name}: {size:,} times, from {series.label(0)} to {series.label(size - 1)}", "bold")
    say(f"They add up to {sum(known):,.10g}. The largest is {max(known):,.10g}, at {series.label(peak)}.")
    if series.origin:
        say(f"Times are in days from {series.origin}.")
    shown = range(size) if size <= 3 * _ENDS else [*range(_ENDS), None, *range(size - _ENDS, size)]
    rows = []
    for row in shown:
        if row is None:
            rows.append(["…"] * 3)
        else:
            value = "missing" if series.values[row] is None else f"{series.values[row]:.10g}"
            rows.append([series.label(row), f"{series.times[row]:g}", value])
    first = 0 if series.dates else 1
    print_table(["date", "time", "value"][first:], [row[first:] for row in rows], (1 - first, 2 - first))
    if series.notes:
        say()
    for note in series.notes:
        say(f"Note: {note}")
