"""The laws of a report y, given its mean m and its spread: the size k, or the standard deviation s.

law                 ln of the density: the constant     + the part that depends on the mean
poisson             -ln y!                              y ln m - m
negative-binomial   ln Γ(y + k) - ln Γ(k) - ln y!       y ln(m/k) - (y + k) ln(1 + m/k)
normal              -ln √(2π)                           -((y - m)/s)²/2 - ln s
lognormal           -ln √(2π) - ln y                    -((ln y - ln m)/s)²/2 - ln s, with the median m

The second part differs between particles, and is compiled: see `native`. A count's mean under zero counts as
zero.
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
# The tasks of the compiled code.
POISSON, NEGATIVE_BINOMIAL, NORMAL, LOGNORMAL, NORMALISE = range(5)


class Law(NamedTuple):
    task: int
    is_discrete: bool
    # The part of ln of the density that the value and the spread decide.
    constant: Callable[[float, Any], Any]
    # The chance of a report up to and including the value.
    at_most: Callable[[float, Floats, Any], Floats]
    draw: Callable[[np.random.Generator, Floats, Any], Floats]


def _positive(spread: Any) -> Any:
    return np.where(spread > 0, spread, np.nan)


def _log_combinations(value: float, size: Any) -> Any:
    """ln Γ(y + k) - ln Γ(k) - ln y!. The beta function keeps its digits at a large size k."""
    return -special.betaln(value, size) - math.log(value) if value else 0.0


def _draw_poisson(random: np.random.Generator, mean: Floats, _: Any = None) -> Floats:
    drawable = mean < _LARGEST_MEAN
    return np.where(drawable, random.poisson(np.where(drawable, np.maximum(mean, 0), 0)), mean)


def _draw_negative_binomial(random: np.random.Generator, mean: Floats, size: Any) -> Floats:
    """As a Poisson count whose mean has a gamma law."""
    size = np.broadcast_to(_positive(size), mean.shape)
    return _draw_poisson(random, mean * random.standard_gamma(np.nan_to_num(size, nan=1.0)) / size)


LAWS = {
    "poisson": Law(
        POISSON,
        True,
        lambda value, _: -math.lgamma(value + 1),
        lambda value, mean, _: special.pdtr(value, np.maximum(mean, 0)),
        _draw_poisson,
    ),
    "negative-binomial": Law(
        NEGATIVE_BINOMIAL,
        True,
        _log_combinations,
        lambda value, mean, size: special.betainc(size, value // 1 + 1, size / (size + np.maximum(mean, 0))),
        _draw_negative_binomial,
    ),
    "normal": Law(
        NORMAL,
        False,
        lambda value, _: -_HALF_LOG_TWO_PI,
        lambda value, mean, sd: special.ndtr((value - mean) / _positive(sd)),
        lambda random, mean, sd: mean + sd * random.standard_normal(mean.shape),
    ),
    "lognormal": Law(
        LOGNORMAL,
        False,
        lambda value, _: -_HALF_LOG_TWO_PI - math.log(value),
        lambda value, median, sd: special.ndtr(np.log(value / median) / _positive(sd)),
        lambda random, median, sd: median * np.exp(sd * random.standard_normal(median.shape)),
    ),
}
