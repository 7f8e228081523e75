"""Types that the methods share: records and arrays that travel as JSON, bounds, and requests for scores."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
# A score at or under this stands for a likelihood of zero. It is lower the more rows of data are impossible.
IMPOSSIBLE = -1e12
LOWEST = -1e100
# No coordinate, and no entry of a scale matrix, comes near this.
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
# (coordinates, rank): a square root of a covariance matrix. See `geometry`.
Scale = Matrix


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ScoredPoint(Record):
    """A point with its estimated log-likelihood, and the standard error of that estimate."""

    point: Vector
    value: Score
    error: Size = 0.0
    # The standard deviation of a single score there.
    score_sd: Size = 0.0


class Box(NamedTuple):
    """The lower and the upper bound of each coordinate."""

    low: Floats
    high: Floats

    def clip(self, points: Floats) -> Floats:
        """Points that are outside a bound, or within rounding of it, are put on it."""
        margin = 1e-9 * (self.high - self.low)
        points = np.where(points > self.high - margin, self.high, points)
        return np.where(points < self.low + margin, self.low, points)

    def corner(self, direction: Floats) -> Floats:
        """The corner that lies farthest in this direction."""
        return np.where(direction > 0, self.high, self.low)


class Request(NamedTuple):
    """(points, coordinates) to score, each with so many particles."""

    points: Floats
    particles: int


def log_mean_exp(scores: Floats) -> float:
    """ln of the mean likelihood. A filter's likelihood is unbiased, so the mean of its logarithm is low."""
    top = float(scores.max())
    if not math.isfinite(top):
        return top
    return top + math.log(np.exp(scores - top).mean())
