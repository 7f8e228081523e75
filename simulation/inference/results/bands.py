"""Quantiles of simulated reports over time, and the base of the records that a fit is made of."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer, model_validator

from models.numbers import figure
from simulation.ensemble import Floats

QUANTILES = {"low": 0.025, "lower": 0.25, "median": 0.5, "upper": 0.75, "high": 0.975}
Numbers = tuple[float | None, ...]


class JsonRecord(BaseModel):
    """Frozen, and strict JSON both ways: what is undefined is None."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Optional fields that the first release lacked. A record that was read without one is written without it.
    later_fields: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _write(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        absent = set(self.later_fields) - self.model_fields_set
        return {name: value for name, value in write(self).items() if name not in absent}

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Bands(JsonRecord):
    """The middle 95% of the reports lie from `low` to `high`, and the middle half from `lower` to `upper`."""

    times: tuple[float, ...]
    dates: tuple[str, ...] | None
    low: Numbers
    lower: Numbers
    median: Numbers
    upper: Numbers
    high: Numbers

    @model_validator(mode="after")
    def _equally_long(self) -> Self:
        if any(len(each) != len(self.times) for each in vars(self).values() if each is not None):
            raise ValueError("the columns differ in length")
        return self

    @classmethod
    def of(cls, times: Floats, dates: Sequence[str] | None, rows: Sequence[Floats]) -> Self:
        """`rows` has the `quantiles` of each time."""
        columns = np.reshape(rows, (len(times), len(QUANTILES))).T
        named: dict[str, Any] = {
            name: [significant(x) for x in each] for name, each in zip(QUANTILES, columns, strict=True)
        }
        return cls(times=tuple(times), dates=None if dates is None else tuple(dates), **named)


def quantiles(reports: Floats) -> Floats:
    """The QUANTILES of the finite reports. Each is one of the reports, so those of counts are whole."""
    finite = np.sort(reports[np.isfinite(reports)])
    places = (np.array(list(QUANTILES.values())) * len(finite)).astype(int)
    return finite[places] if len(finite) else np.full(len(QUANTILES), np.nan)


def significant(value: float, digits: int = 6) -> float | None:
    """Rounded to so many significant digits, to keep links short. None if it is not finite."""
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None


def format_report(value: float | None) -> str:
    """A report for a sentence or a table. A count has no decimals."""
    return f"{value:,.0f}" if value is not None and value % 1 == 0 and abs(value) < 1e12 else figure(value)
