"""The laws of a report, given its mean and its spread (the size, or the standard deviation).

A density is minus infinity or NaN where the report cannot happen. A count's mean under zero counts as zero.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simulation.ensemble import Floats

_HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2
# NumPy draws no Poisson number with a larger mean.
_LARGEST_MEAN = 1e18


class Law(NamedTuple):
    counts: bool
    log_density: Callable[[float, Floats, Any], Floats]
    # The chance of a report up to and including the value.
    at_most: Callable[[float, Floats, Any], Floats]
    draw: Callable[[np.random.Generator, Floats, Any], Floats]


def _positive(spread: Any) -> Any:
    return np.where(spread > 0, spread, np.nan)


def _poisson(value: float, mean: Floats, _: Any) -> Floats:
    mean = np.maximum(mean, 0)
    return value * np.log(mean) - mean - math.lgamma(value + 1) if value else -mean


def _negative_binomial(value: float, mean: Floats, size: Any) -> Floats:
    size = _positive(size)
    ratio = np.maximum(mean, 0) * (1 / size)
    density = np.log1p(ratio) * -(value + size)
    if value:
        # The beta function keeps its digits at a large size, where a difference of ln Γ would not.
        density += value * np.log(ratio) - (special.betaln(value, size) + math.log(value))
    return density


def _normal(value: float, mean: Floats, sd: Any) -> Floats:
    sd = _positive(sd)
    return -0.5 * ((value - mean) / sd) ** 2 - (np.log(sd) + _HALF_LOG_TWO_PI)


def _draw_poisson(random: np.random.Generator, mean: Floats, _: Any = None) -> Floats:
    drawable = mean < _LARGEST_MEAN
    return np.where(drawable, random.poisson(np.where(drawable, np.maximum(mean, 0), 0)), mean)


def _draw_negative_binomial(random: np.random.Generator, mean: Floats, size: Any) -> Floats:
    size = np.broadcast_to(_positive(size), mean.shape)
    return _draw_poisson(random, mean * random.standard_gamma(np.nan_to_num(size, nan=1.0)) / size)


LAWS = {
    "poisson": Law(
        True, _poisson, lambda value, mean, _: special.pdtr(value, np.maximum(mean, 0)), _draw_poisson
    ),
    "negative-binomial": Law(
        True,
        _negative_binomial,
        lambda value, mean, size: special.betainc(size, value // 1 + 1, size / (size + np.maximum(mean, 0))),
        _draw_negative_binomial,
    ),
    "normal": Law(
        False,
        _normal,
        lambda value, mean, sd: special.ndtr((value - mean) / _positive(sd)),
        lambda random, mean, sd: mean + sd * random.standard_normal(mean.shape),
    ),
    "lognormal": Law(
        False,
        lambda value, median, sd: _normal(math.log(value), np.log(median), sd) - math.log(value),
        lambda value, median, sd: special.ndtr(np.log(value / median) / _positive(sd)),
        lambda random, median, sd: median * np.exp(sd * random.standard_normal(median.shape)),
    ),
}
