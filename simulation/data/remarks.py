"""What a person should know about a series before fitting it."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from simulation.data.headings import says
from simulation.data.reading import counted
from simulation.data.series import Series, steps, usual

# A zero between counts this large has a Poisson probability below 1e-13.
_BUSY = 30
_CODES = (-99, -999, -9999)


def remarks(series: Series, differenced: bool) -> list[str]:
    values = np.array(series.values, float)
    return [
        *(() if differenced else _cumulative(series.name, values)),
        *_negative(series, values, differenced),
        *_missing(series, values),
        *_gaps(series),
        *_zeros(series, values),
        *_far_origin(series),
    ]


def looks_cumulative(name: str, values: np.ndarray) -> bool:
    """Running totals rise and then hold, but for a few small corrections."""
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = changes[changes > 0], changes[changes < 0]
    if len(rises) < (2 if says(name, "running") else 4):
        return False
    return bool(len(falls) <= (len(changes) + 2) / 10 and -falls.sum() <= 0.1 * rises.sum())


def _cumulative(name: str, values: np.ndarray) -> Iterator[str]:
    if looks_cumulative(name, values):
        yield (
            "The counts hardly ever fall, so they look cumulative. If they are running totals, read them as "
            "cumulative, which gives the new cases."
        )


def _negative(series: Series, values: np.ndarray, differenced: bool) -> Iterator[str]:
    if len(rows := np.flatnonzero(values < 0)):
        lowest = int(rows[np.argmin(values[rows])])
        cause = "where the total was corrected downwards" if differenced else "probably from a correction"
        if not differenced and values[lowest] in _CODES:
            cause = "perhaps a code for missing (if so, leave it blank)"
        yield (
            f"{counted(len(rows), 'negative value')}, {cause}; the lowest is {values[lowest]:,g} at "
            f"{series.label(lowest)}."
        )


def _missing(series: Series, values: np.ndarray) -> Iterator[str]:
    if len(rows := np.flatnonzero(np.isnan(values))):
        yield (
            f"{len(rows):,} of the {len(values):,} values {'is' if len(rows) == 1 else 'are'} missing, "
            f"the first at {series.label(int(rows[0]))}. Missing is not zero."
        )


def _gaps(series: Series) -> Iterator[str]:
    distances: list[Any]
    distances, unit = steps(series.dates) if series.dates else (np.diff(series.times).tolist(), "")
    step = usual([float(f"{distance:.3g}") for distance in distances])
    if gaps := [row for row, distance in enumerate(distances) if distance > 1.4 * step]:
        longest = max(gaps, key=lambda row: distances[row])
        spacing = counted(round(step), unit) if unit else f"{step:g}"
        yield (
            f"Rows are mostly {spacing} apart, with {counted(len(gaps), 'gap')}; the longest is from "
            f"{series.label(longest)} to {series.label(longest + 1)}. A gap is not filled with zeros, and "
            "new cases after one are taken to cover all of it."
        )


def _zeros(series: Series, values: np.ndarray) -> Iterator[str]:
    doubtful: list[int] = []
    for zero, group in groupby(range(len(values)), lambda row: values[row] == 0):
        run = list(group)
        inside = zero and run[0] > 0 and run[-1] + 1 < len(values)
        if inside and values[run[0] - 1] >= _BUSY and values[run[-1] + 1] >= _BUSY:
            doubtful += run
    if doubtful:
        yield (
            f"{counted(len(doubtful), 'zero')} between counts of {_BUSY} or more, the first at "
            f"{series.label(doubtful[0])}, may mean that nothing was reported. If so, leave them blank."
        )


def _far_origin(series: Series) -> Iterator[str]:
    first, last = series.times[0], series.times[-1]
    if first > 5 * (last - first) > 0 and first > 100:
        yield f"The first row is at t = {first:g}, long after a model starts at 0. Give an origin before it."
