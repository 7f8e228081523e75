"""The data of a report as a plain table, with the command that reads it as the report did."""

import shlex
from collections.abc import Mapping
from typing import NamedTuple

from components.exports.reproduce import shell_command
from components.exports.tables import csv_text
from simulation.data.series import Series
from simulation.scenario import Scenario

DATA_FILE = "data.csv"


class SeriesFile(NamedTuple):
    name: str
    text: str
    command: str


def series_file(scenario: Scenario, series: Mapping[str, Series]) -> SeriesFile | None:
    """`series` are by observation, and share their times. None if they differ in what a blank means."""
    first = next(iter(series.values()))
    blank_rules = {each.blanks for each in series.values() if None in each.values}
    if len(blank_rules) > 1:
        return None
    time_column = "date" if first.dates else "time"
    rows = zip(first.dates or first.times, *(each.values for each in series.values()), strict=True)
    words = [DATA_FILE, "--time", time_column, "--decimal", "point"]
    for name in series:
        words += ["--value", f"{name}={name}"]
    if first.origin:
        words += ["--origin", first.origin.isoformat()]
    if "carry" in blank_rules:
        words += ["--blanks", "carry"]
    command = f"{shell_command(scenario, 'likelihood')} {shlex.join(words)}"
    return SeriesFile(DATA_FILE, csv_text([time_column, *series], rows), command)
