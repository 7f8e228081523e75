"""One column of counts over time: all that is kept of a user's table."""

import calendar
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, Literal, Self

from models.errors import InputError, shown

_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_MONTHS = {"month": 1, "year": 12}
_SHORT = {"": "day", "d": "day", "h": "hour", "hr": "hour", "wk": "week", "y": "year", "yr": "year"}
Blanks = Literal["missing", "carry"]


@dataclass(frozen=True)
class Series:
    """Values at increasing times. A missing value is None, never 0.

    With `dates`, the times count `unit`s from `origin`. Without, they are the table's own numbers, less the
    origin that was asked for. A sum over time starts again after a missing value, unless `blanks` is "carry":
    then it goes on to the next value. Carrying may have added earlier rows to a value, which is wrong for a
    level such as people in hospital. `own_values` then has the values without that. The reader's `notes` go
    wherever the series does.
    """

    name: str
    times: tuple[float, ...]
    values: tuple[float | None, ...]
    dates: tuple[date, ...] | None = None
    origin: date | None = None
    unit: str = "day"
    notes: tuple[str, ...] = ()
    blanks: Blanks = "missing"
    own_values: tuple[float | None, ...] | None = None

    @classmethod
    def dated(
        cls,
        name: str,
        dates: Sequence[date],
        values: Sequence[float | None],
        origin: date | None = None,
        notes: Sequence[str] = (),
    ) -> Self:
        """In days from the origin, which by default is one interval before the first date."""
        origin = origin or one_interval_before(dates)
        times = tuple(float((day - origin).days) for day in dates)
        return cls(name, times, tuple(values), tuple(dates), origin, "day", tuple(notes))

    def in_unit(self, time_unit: str) -> Self:
        """The series on the clock of a model with this unit of time; days if it has none."""
        if self.dates is None or self.origin is None:
            return self
        unit, origin = _unit(time_unit), self.origin
        if unit in _MONTHS and is_monthly([origin, *self.dates]):
            times = [(_month(day) - _month(origin)) / _MONTHS[unit] for day in self.dates]
        else:
            times = [(day - origin).days / _DAYS[unit] for day in self.dates]
        return replace(self, times=tuple(times), unit=unit)

    def as_level(self) -> Self:
        """The series for an observation that is not summed over time, and so has nothing to carry."""
        if self.own_values is None:
            return self
        return replace(self, values=self.own_values, own_values=None)

    def date_at(self, time: float) -> date | None:
        """The day nearest to a time of this series' clock."""
        if self.dates is None or self.origin is None:
            return None
        nearest = min(range(len(self.times)), key=lambda row: abs(self.times[row] - time))
        days = (time - self.times[nearest]) * _DAYS[self.unit]
        return date.fromordinal(
            round(min(max(self.dates[nearest].toordinal() + days, 1), date.max.toordinal()))
        )

    def time_at(self, day: date) -> float:
        """The inverse of `date_at`."""
        if self.dates is None:
            raise InputError("These data have no dates. Give a time as a number.")
        dates = self.dates
        nearest = min(range(len(dates)), key=lambda row: abs(dates[row] - day))
        return self.times[nearest] + (day - dates[nearest]).days / _DAYS[self.unit]

    def label(self, row: int) -> str:
        """How a sentence names a row: 2020-03-22, or t = 14."""
        return self.dates[row].isoformat() if self.dates else f"t = {self.times[row]:g}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "times": _plain(self.times),
            "dates": None if self.dates is None else [day.isoformat() for day in self.dates],
            "origin": None if self.origin is None else self.origin.isoformat(),
            "values": _plain(self.values),
            "blanks": self.blanks,
            "notes": list(self.notes),
        }


def is_monthly(dates: Sequence[date]) -> bool:
    """Whether the dates keep to the calendar's months: all on one day of the month, or all on its last."""
    return len(dates) > 1 and (len({day.day for day in dates}) == 1 or all(map(_ends_month, dates)))


def date_distances(dates: Sequence[date]) -> tuple[list[int], str]:
    """The distances between neighbours, and their unit: month or day."""
    monthly = is_monthly(dates)
    counts = [_month(day) if monthly else day.toordinal() for day in dates]
    return [later - earlier for earlier, later in pairwise(counts)], "month" if monthly else "day"


def commonest(distances: Sequence[Any]) -> Any:
    """The commonest distance, and the least of those if they tie."""
    counts = Counter(distances)
    return min(counts, key=lambda distance: (-counts[distance], distance), default=1)


def one_interval_before(dates: Sequence[date]) -> date:
    """The first date, less the commonest distance between two."""
    distances, unit = date_distances(dates)
    first = dates[0]
    if unit == "day":
        return first - timedelta(min(commonest(distances), first.toordinal() - 1))
    year, month = divmod(max(_month(first) - commonest(distances), 12), 12)
    last = calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, last if all(map(_ends_month, dates)) else min(first.day, last))


def _unit(time_unit: str) -> str:
    word = time_unit.strip().lower().removesuffix("s")
    # A lone "s" means seconds, and is no plural.
    unit = "second" if time_unit.strip().lower() == "s" else _SHORT.get(word, word)
    if unit not in _DAYS:
        raise InputError(
            f"The data have dates, but the model's unit of time is {shown(time_unit)}. Give it a "
            "time_unit of day, week, month or year, or use a column that holds its time as a number."
        )
    return unit


def _month(day: date) -> int:
    """Counted from January of the year 0."""
    return 12 * day.year + day.month - 1


def _ends_month(day: date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]


def _plain(numbers: Sequence[float | None]) -> list[float | None]:
    """With whole numbers as integers, which JSON writes without a point."""
    return [int(x) if x is not None and x % 1 == 0 and -(2**53) < x < 2**53 else x for x in numbers]
