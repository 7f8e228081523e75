"""A user's series, matched to a model's observations and made ready for the filter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, shown
from models.model import Model
from models.numbers import figure, parse_number
from models.parts import Observation
from models.rewrites.observation import observable
from simulation.data.pauses import carry_advice
from simulation.data.series import Series
from simulation.ensemble import Floats
from simulation.inference.filtering.laws import LAWS


@dataclass(frozen=True, eq=False)
class Observed:
    """The rows from t = 0 on, but for those that only carry a sum onwards.

    `values` has a column for each name, with NaN where nothing is counted. `carried` has the same shape, and
    is true where a sum goes on into the next row. `rows` has each row's number in the series.
    `notes` come from matching the series to the model; the reader's stay in the series.
    """

    series: Mapping[str, Series]
    times: Floats
    values: Floats
    carried: NDArray[np.bool_]
    rows: NDArray[np.intp]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, data: Series | Mapping[str, Series]) -> Self:
        given, notes = _with_one_origin(model, _named(model, data))
        series = {
            name: (each if model.observations[name].summed else each.as_level()).in_unit(model.time_unit)
            for name, each in given.items()
        }
        first = next(iter(series.values()))
        if any(each.times != first.times for each in series.values()):
            raise InputError("The series must have the same times. Leave a value blank where one has none.")
        times = np.array(first.times, np.float64)
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise InputError("The times of a series must be finite, and must increase.")
        values = np.array([each.values for each in series.values()], np.float64).T
        # A value that is left out below is no blank, so the next sum starts after it.
        summed = np.array([model.observations[name].summed for name in series])
        carries = summed & [each.blanks == "carry" for each in series.values()]
        carried = np.isnan(values) & carries
        for column, (name, each) in enumerate(series.items()):
            notes += _screen_values(model.observations[name], each, times, values[:, column])
            notes += _coverage_notes(
                model.observations[name], each, times, values[:, column], carried[:, column]
            )
        if not (np.isfinite(values) & (times > 0)[:, None]).any():
            raise InputError(
                "The data have no value after t = 0, when the model starts. Give an earlier origin.", "origin"
            )
        if unused := [name for name in model.observations if name not in series]:
            notes.append(f"No data were given for {', '.join(unused)}.")
        # A row needs no stop if each sum is carried through it, and each level is blank.
        idle = (carried | (np.isnan(values) & ~summed)).all(1) & carries.any()
        rows = np.flatnonzero((times >= 0) & ~idle)
        notes += _forecast_span_notes(list(series), times[rows], carried[rows])
        return cls(series, times[rows], values[rows], carried[rows], rows, tuple(dict.fromkeys(notes)))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.series)

    @property
    def _first(self) -> Series:
        return next(iter(self.series.values()))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """How a sentence names each row."""
        return tuple(self._first.label(row) for row in self.rows.tolist())

    @property
    def dates(self) -> tuple[str, ...] | None:
        return self.labels if self._first.dates else None

    @cached_property
    def counted(self) -> list[list[int]]:
        """For each row, the columns that have a value."""
        return [np.flatnonzero(row).tolist() for row in np.isfinite(self.values)]

    @cached_property
    def continuing(self) -> list[list[int]]:
        """For each row, the columns whose sums go on past it. A forecast's sums all start at the last row."""
        return [*(np.flatnonzero(row).tolist() for row in self.carried[:-1]), []]

    @property
    def interval(self) -> float:
        """The usual time between two rows."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else float(self.times[0])

    def date_at(self, time: float) -> str | None:
        day = self._first.date_at(time)
        return None if day is None else day.isoformat()

    def label_at(self, time: float) -> str:
        return self.date_at(time) or f"t = {time:g}"

    def time_of(self, when: object) -> float:
        """The model's time, from itself or from a date."""
        # A number such as -1e-3 has two hyphens too.
        if isinstance(when, str) and when.strip().count("-") == 2 and "e" not in when.lower():
            try:
                when = date.fromisoformat(when.strip())
            except ValueError:
                raise InputError(f"{shown(when)} is not a date such as 2020-05-31.", "until") from None
        if isinstance(when, date):
            return self._first.time_at(date(when.year, when.month, when.day))
        return parse_number(when, "until")


def check_observable(model: Model) -> None:
    if not model.observations:
        raise InputError(
            "This model has no [observations], so it does not say what the data count. Choose that with "
            f"observe: {', '.join(observable(model))}.",
            "observe",
        )


def _named(model: Model, data: Series | Mapping[str, Series]) -> Mapping[str, Series]:
    check_observable(model)
    known = ", ".join(model.observations)
    if isinstance(data, Series):
        if len(model.observations) > 1 and data.name not in model.observations:
            raise InputError(f"This model observes {known}. Say which of them the data are.", "value")
        return {data.name if data.name in model.observations else next(iter(model.observations)): data}
    for name in data or [""]:
        if name not in model.observations:
            raise InputError(f"This model has no observation called {shown(name)}. It has {known}.", "value")
    return {name: data[name] for name in model.observations if name in data}


def _with_one_origin(model: Model, series: Mapping[str, Series]) -> tuple[Mapping[str, Series], list[str]]:
    """The series on a common clock, and a note if that moved any.

    Under carry, columns of one table get different default origins if they are reported at different
    intervals. A level suits any origin, so the sums decide.
    """
    columns = list(series.values())
    origins = {name: each.origin for name, each in series.items() if each.origin is not None}
    one_table = all(each.dates and each.dates == columns[0].dates for each in columns)
    if len(set(origins.values())) < 2 or not one_table or all(x.blanks != "carry" for x in columns):
        return series, []
    of_sums = [day for name, day in origins.items() if model.observations[name].summed]
    origin = max(of_sums or origins.values())
    # `in_unit` counts the times anew from the origin.
    moved = {name: replace(each, origin=origin) for name, each in series.items()}
    return moved, [f"The series have different origins. All are counted from {origin}."]


def listed(labels: Sequence[str], most: int = 3) -> str:
    """The first few of some rows' labels, for a sentence."""
    if len(labels) > most:
        return f"{', '.join(labels[:most])} and {len(labels) - most:,} more"
    return " and ".join(filter(None, (", ".join(labels[:-1]), labels[-1])))


def _screen_values(observation: Observation, series: Series, times: Floats, values: Floats) -> Iterator[str]:
    """Blank the values that the law cannot be asked about, and say which."""
    name, law = observation.name, LAWS[observation.law]

    def rows(where: np.ndarray) -> str:
        return listed([series.label(row) for row in np.flatnonzero(where).tolist()])

    if np.isinf(values).any():
        raise InputError(f"The value of {name} at {rows(np.isinf(values))} is infinite.")
    early = np.isfinite(values) & (times <= 0 if observation.summed else times < 0)
    if early.any():
        why = "a sum needs some time after t = 0" if observation.summed else "the model starts at t = 0"
        yield f"{name} is left out at {rows(early)}: {why}. An earlier origin would bring it in."
        values[early] = np.nan
    if observation.law == "lognormal" and (values <= 0).any():
        raise InputError(
            f"{name} is {values[values <= 0][0]:g} at {rows(values <= 0)}, which a lognormal law cannot "
            "give. Use a negative binomial law, which can give 0, or leave that value blank."
        )
    if law.is_discrete and (negative := values < 0).any():
        yield f"{name} is left out at {rows(negative)}: a count cannot be negative. Is that a correction?"
        values[negative] = np.nan
    if law.is_discrete and (fractional := values % 1 > 0).any():
        yield (
            f"{name} is not a whole number at {rows(fractional)}. The {observation.law} law is for "
            "counts; for rates or averages its intervals mean little, and a normal or lognormal law suits "
            "better."
        )


def _coverage_notes(
    observation: Observation, series: Series, times: Floats, values: Floats, carried: NDArray[np.bool_]
) -> Iterator[str]:
    """Doubts about the time that the sums cover."""
    name = observation.name
    if not observation.summed:
        if series.blanks == "carry" and None in series.values:
            yield f"{name} is a level, not a sum, so there is nothing to carry: its blanks are missing."
        return
    # A series that was made without the reader has no such note yet.
    yield from (advice for advice in carry_advice(series) if advice not in series.notes)
    # The rows at which a sum ends. The first sum begins at t = 0, which may not suit it.
    ends = np.flatnonzero(~carried)
    first = int(np.searchsorted(times[ends], 0, "right"))
    if first + 1 < len(ends) and np.isfinite(values[ends[first]]):
        span, spans = times[ends[first]], np.diff(times[ends])
        usual = float(np.median(spans))
        # Carried sums may differ in length, as Monday's does from Tuesday's.
        others = spans if carried.any() else np.array([usual])
        if not ((0.8 * others <= span) & (span <= 1.25 * others)).any():
            yield (
                f"{name} at {series.label(ends[first])} is compared with the sum since t = 0, over a time of "
                f"{figure(span)}, where other rows cover {figure(usual)}. Check the origin."
            )


def _forecast_span_notes(names: list[str], times: Floats, carried: NDArray[np.bool_]) -> Iterator[str]:
    """A forecast has the rows' usual spacing, which another series may set."""
    for name, column in zip(names, carried.T, strict=True):
        if (~column).sum() > 1:
            own, usual = (float(np.median(np.diff(each))) for each in (times[~column], times))
            if own > 1.25 * usual:
                yield (
                    f"Each value of {name} covers a time of about {figure(own)}, but each row of a forecast "
                    f"only {figure(usual)}."
                )


def reader_notes(series: Mapping[str, Series]) -> list[str]:
    """Each note once. One that holds for only some of the series names them."""
    owners: dict[str, list[str]] = {}
    for each in series.values():
        for note in each.notes:
            owners.setdefault(note, []).append(each.name)
    return [
        note if len(names) >= len(series) else f"{listed(names, 8)}: {note}" for note, names in owners.items()
    ]
