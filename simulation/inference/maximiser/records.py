"""What the methods share: arrays that travel as JSON, the box that they stay in, and their requests."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
# A score at or under this says that the point is impossible. Lower still is further from being possible.
IMPOSSIBLE = -1e12
LOWEST = -1e100
# No coordinate, and no entry of a shape, comes near this.
_LARGEST = 1e6


def _array(dimensions: int) -> PlainValidator:
    def read(given: Any) -> Floats:
        try:
            array = np.array(given, np.float64)
        except (TypeError, OverflowError):
            raise ValueError("not an array of numbers") from None
        if array.ndim != dimensions or not (np.abs(array) < _LARGEST).all():
            raise ValueError(f"not a finite array of {dimensions} dimensions")
        return array

    return PlainValidator(read)


_AS_LISTS = PlainSerializer(lambda array: array.tolist())
Vector = Annotated[Floats, _array(1), _AS_LISTS]
Matrix = Annotated[Floats, _array(2), _AS_LISTS]
Score = Annotated[float, Field(ge=LOWEST, le=-LOWEST)]
Size = Annotated[float, Field(ge=0, le=_LARGEST)]
Count = Annotated[int, Field(ge=0, le=10**9)]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Box(NamedTuple):
    low: Floats
    high: Floats

    def clip(self, points: Floats) -> Floats:
        """What rounding has left a hair from a bound is put on it."""
        hair = 1e-9 * (self.high - self.low)
        return np.where(
            points < self.low + hair, self.low, np.where(points > self.high - hair, self.high, points)
        )


class Request(NamedTuple):
    """Points to score, one a row."""

    points: Floats
    effort: int


def log_mean_exp(scores: Floats) -> float:
    """The logarithm of the mean likelihood. The mean of the logarithms would be biased low."""
    top = float(scores.max())
    return top + math.log(np.exp(scores - top).mean()) if math.isfinite(top) else top
