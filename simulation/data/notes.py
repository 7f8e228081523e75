"""What a person should know about a series before fitting it."""

from collections.abc import Iterator

import numpy as np

from simulation.data import pauses
from simulation.data.cells.headings import mentions
from simulation.data.options import plural
from simulation.data.series import Series

_MISSING_CODES = (-99, -999, -9999)


def series_notes(series: Series, differenced: bool) -> list[str]:
    """`differenced` says that the values are the increments of running totals."""
    values = np.array(series.values, float)
    return [
        *(() if differenced else _cumulative(series.name, values)),
        *_negative(series, values, differenced),
        *pauses.zero_notes(series, values),
        *pauses.blank_notes(series, values),
        *pauses.gap_notes(series),
        *_far_origin(series),
    ]


def looks_cumulative(name: str, values: np.ndarray) -> bool:
    """Running totals rise and then hold, but for a few small corrections."""
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = changes[changes > 0], changes[changes < 0]
    if len(rises) < (2 if mentions(name, "running") else 4):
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
        if not differenced and values[lowest] in _MISSING_CODES:
            cause = "perhaps a code for missing (if so, leave it blank)"
        yield (
            f"{plural(len(rows), 'negative value')}, {cause}; the lowest is {values[lowest]:,g} at "
            f"{series.label(lowest)}."
        )


def _far_origin(series: Series) -> Iterator[str]:
    first, last = series.times[0], series.times[-1]
    if first > 5 * (last - first) > 0 and first > 100:
        yield f"The first row is at t = {first:g}, long after a model starts at 0. Give an origin before it."
