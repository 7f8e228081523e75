"""Notes on the time that each value covers: blank rows, absent rows, and zeros that stand for no report.

A sum covers the time since the row before. Where reports pause, the next value may hold the cases of the
pause, or they may be lost. The table does not say which, so each note gives the way to read it either way.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from simulation.data.options import GIVE_CARRY, plural
from simulation.data.series import Series, commonest, date_distances, one_interval_before

# A zero where this many cases are expected has a Poisson probability below 1e-13.
_LARGE_COUNT = 30
# How many ordinary values on each side of a pause show the level there.
_NEIGHBOURS = 3


def blank_notes(series: Series, values: np.ndarray) -> Iterator[str]:
    """`values` are the series', with NaN for a blank."""
    rows = np.flatnonzero(np.isnan(values))
    if not len(rows):
        return
    many = f"{len(rows):,} of the {len(values):,} values {'is' if len(rows) == 1 else 'are'}"
    if series.blanks == "missing":
        yield from carry_advice(series)
        yield f"{many} missing, the first at {series.label(int(rows[0]))}. Missing is not zero."
        return
    known, spans = _spans(values)
    longest = series.label(int(known[spans.argmax()]))
    yield (
        f"{many} blank, and a sum is carried through them to the next value (--blanks carry). The longest "
        f"sum, at {longest}, covers {plural(int(spans.max()), 'row')}."
    )


def _spans(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have a value, and for each the rows since the last such one, itself included."""
    known = np.flatnonzero(~np.isnan(values))
    return known, np.diff(known, prepend=-1)


def carried_origin(series: Series) -> date:
    """The default origin of a dated series whose sums are carried: where its first value's sum begins.

    That is one usual interval between values before it. If the same days of each week are blank, the first
    value covers as many days as the value a week later. Blank rows before it are covered in any case.
    """
    assert series.dates is not None and series.origin is not None
    blank = np.isnan(np.array(series.values, float))
    reported = [series.dates[row] for row in np.flatnonzero(~blank)]
    if len(reported) < 2:
        return series.origin
    origin = one_interval_before(reported)
    week_later = next((x for x, day in enumerate(reported) if (day - reported[0]).days == 7), None)
    if week_later and _on_empty_weekdays(series, blank, weeks=2).any():
        covered = (reported[week_later] - reported[week_later - 1]).days
        origin = reported[0] - timedelta(min(covered, reported[0].toordinal() - 1))
    return min(origin, series.origin)


def carry_advice(series: Series) -> Iterator[str]:
    """A note if blanks are read as missing, while the values look like sums over them."""
    values = np.array(series.values, float)
    known, spans = _spans(values)
    # Blanks before the first value may only mean that the records began later.
    known, spans = known[1:], spans[1:]
    if series.blanks != "missing" or not (spans > 1).any():
        return
    if (spans > 1).sum() >= 2 and (spans > 1).mean() > 0.6:
        sign = "Most values follow blank rows, as weekly totals among days do"
    elif _include_the_pause(values[known], spans):
        sign = "The values after blank rows are larger than their neighbours, as if they held those rows too"
    elif _on_empty_weekdays(series, np.isnan(values)).any():
        sign = "The same days of the week are always blank"
    else:
        return
    yield (
        f"{sign}. If each value counts the cases since the last one, {GIVE_CARRY}. As it is, a sum "
        "covers only its own row."
    )


def _include_the_pause(values: np.ndarray, spans: np.ndarray) -> bool:
    """Whether the values after pauses are nearer, as a ratio, to `spans` times their neighbours than to once.

    The neighbours are the nearest values whose span is 1. The excess must also be clear of Poisson noise.
    """
    ordinary, after = np.flatnonzero(spans == 1), np.flatnonzero(spans > 1)
    if not len(ordinary):
        return False
    places = np.searchsorted(ordinary, after)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    levels = np.median(values[ordinary[np.clip(places, 0, len(ordinary) - 1)]], axis=1).clip(0)
    seen = values[after].sum()
    # What is expected if each value covers only its own row, and if it covers the pause too.
    alone, together = levels.sum(), levels @ spans[after]
    return bool(seen > np.sqrt(alone * together) and seen > alone + 4 * np.sqrt(alone + 1))


def _on_empty_weekdays(series: Series, empty: np.ndarray, weeks: int = 3) -> np.ndarray:
    """The rows on those days of the week that come in `weeks` weeks or more, and are always empty."""
    if not series.dates or len(series.dates) <= 7 * (weeks - 1):
        return np.zeros(len(empty), bool)
    weekdays = np.array([day.weekday() for day in series.dates])
    rows, empties = np.bincount(weekdays, minlength=7), np.bincount(weekdays, empty, 7)
    return np.asarray(((rows >= weeks) & (empties == rows))[weekdays])


def gap_notes(series: Series) -> Iterator[str]:
    distances: list[Any]
    distances, unit = date_distances(series.dates) if series.dates else (np.diff(series.times).tolist(), "")
    rounded = {distance: float(f"{distance:.3g}") for distance in set(distances)}
    step = commonest([rounded[distance] for distance in distances])
    before = [row for row, distance in enumerate(distances) if distance > 1.4 * step]
    if not before:
        return
    longest = max(before, key=lambda row: distances[row])
    spacing = plural(round(step), unit) if unit else f"{step:g}"
    advice = "If that value covers only its own row, add a blank row for each absent one"
    if series.blanks == "carry":
        advice += ", and give --blanks missing"
    yield (
        f"Rows are mostly {spacing} apart, with {plural(len(before), 'gap')}; the longest is from "
        f"{series.label(longest)} to {series.label(longest + 1)}. A gap is not filled with zeros, and a sum "
        f"after one is taken to cover all of it. {advice}."
    )


def zero_notes(series: Series, values: np.ndarray) -> Iterator[str]:
    """A note on zeros that probably stand for no report."""
    doubtful: list[int] = []
    for zero, group in groupby(range(len(values)), lambda row: values[row] == 0):
        run = list(group)
        inside = zero and run[0] > 0 and run[-1] + 1 < len(values)
        if inside and values[run[0] - 1] >= _LARGE_COUNT and values[run[-1] + 1] >= _LARGE_COUNT:
            doubtful += run
    where = f"between counts of {_LARGE_COUNT} or more"
    weekly = _on_empty_weekdays(series, values == 0)
    others = values[~weekly & ~np.isnan(values)]
    if weekly.sum() > len(doubtful) and len(others) and weekly.sum() * np.median(others) >= _LARGE_COUNT:
        doubtful, where = np.flatnonzero(weekly).tolist(), "on the same days of each week"
    if doubtful:
        yield (
            f"{plural(len(doubtful), 'zero')} {where}, the first at {series.label(doubtful[0])}, may mean "
            "that nothing was reported. If the next value holds those cases, remove these rows, or make them "
            f"blank and {GIVE_CARRY}."
        )
