"""The coordinate in which a free value is searched: one in which the log-likelihood is nearly a parabola.

A positive value moves by ratios, so its coordinate is a logarithm. But under a *floor* f a value may cease to
matter (a noise near 0), and likewise over a *ceiling* c (a negative binomial law that has become Poisson). A
logarithm would stretch those ends into endless plateaus. So, with all three in units of the typical value,

    coordinate(v) = ln((vᵖ + fᵖ) / (1 + (v/c)ᵖ)) / p,

which is linear in vᵖ under the floor, and in 1/vᵖ over the ceiling. A value of either sign has asinh(v).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.errors import InputError
from models.model import Domain, Variable
from simulation.ensemble import Floats

# Where nothing bounds a value, the search ends at this many times its typical size: in general, and for a
# noise or a value of either sign.
_RANGE, _SHORT_RANGE = 1e6, 1e3
Bounds = tuple[float | None, float | None]


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    # Whether each end is only the end of the search, and no bound of the user's or the model's.
    open_ends: tuple[bool, bool]
    typical: float
    floor: float
    ceiling: float
    is_noise: bool

    @classmethod
    def create(
        cls, variable: Variable, value: float, bounds: Bounds, natural: Domain, is_noise: bool
    ) -> Self:
        """`bounds` are the user's. One that is None comes from the `natural` domain."""
        domain = variable.domain
        low, high = _completed_bounds(variable, bounds, natural)
        typical = _typical(variable, value, low, high)
        above_zero = low == 0 and domain.low == 0 and domain.low_open
        open_ends = (math.isinf(low) or above_zero, math.isinf(high))
        # A limit that the value may not take itself is moved just inside.
        if low == domain.low and domain.low_open:
            low += abs(low) * 1e-9 or typical / _RANGE
        if high == domain.high and domain.high_open:
            high -= (abs(high) or typical) * 1e-9
        farthest = typical * (_SHORT_RANGE if is_noise or low < 0 else _RANGE)
        if math.isinf(low):
            low = min(-farthest, high - farthest)
        if math.isinf(high):
            high = max(farthest, low + farthest)
        floor = typical * (0.03 if is_noise else 1 / _RANGE)
        return cls(variable.name, low, high, open_ends, typical, floor, math.inf, is_noise)

    def with_plateaus(self, floor: float, ceiling: float | None) -> Self:
        if ceiling is None:
            ceiling = math.inf
        return replace(self, floor=min(floor, ceiling / 4), ceiling=ceiling)

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def _power(self) -> int:
        """p. Near zero, the log-likelihood is linear in a noise's variance."""
        return 2 if self.is_noise else 1

    def start(self, given: float) -> float:
        """The given value, unless it is out of bounds, or a zero on a logarithmic axis."""
        usable = self.low <= given <= self.high and (given != 0 or self.signed)
        return given if usable else self.typical

    def coordinate(self, value: Floats | float) -> Floats:
        value = np.asarray(value, np.float64) / self.typical
        if self.signed:
            return np.arcsinh(value)
        floor, ceiling, p = self.floor / self.typical, self.ceiling / self.typical, self._power
        return (np.log(value**p + floor**p) - np.log1p((value / ceiling) ** p)) / p

    def value(self, coordinate: Floats) -> Floats:
        """The inverse of `coordinate`. A bound comes back exactly."""
        first, last = self.coordinate(self.low), self.coordinate(self.high)
        inside = np.clip(coordinate, first, last)
        if self.signed:
            value = np.sinh(inside)
        else:
            floor, ceiling, p = self.floor / self.typical, self.ceiling / self.typical, self._power
            ratio = np.exp(p * inside)
            value = (np.maximum(ratio - floor**p, 0) / np.maximum(1 - ratio / ceiling**p, 1e-300)) ** (1 / p)
        value = np.clip(value * self.typical, self.low, self.high)
        return np.where(coordinate <= first, self.low, np.where(coordinate >= last, self.high, value))

    def scan_values(self, best: float) -> Floats:
        """A geometric series from far under the best and the typical value to far over both.

        A signed axis has no plateaus to look for, and gives only the best value.
        """
        if self.signed:
            return np.array([best])
        best = min(max(best, self.typical / 100), self.typical * 100)
        smaller, larger = sorted((best, self.typical))
        return np.geomspace(max(smaller / 300, self.low), min(larger * 300, self.high), 20)

    def fitted_to_scan(self, values: Floats, scores: Floats, noise: float) -> Self:
        """With its floor and ceiling where the scores at the `scan_values` level off, if they do."""
        if self.signed:
            return self
        floor = self._plateau_edge(values, scores, noise)
        ceiling = None if self.is_noise else self._plateau_edge(values[::-1], scores[::-1], noise)
        return self.with_plateaus(floor or self.floor, ceiling)

    def _plateau_edge(self, values: Floats, scores: Floats, noise: float) -> float | None:
        """The last value before the scores first differ clearly from the first one, if there is a plateau."""
        differs = np.abs(scores - scores[0]) > 0.7 + 3 * noise
        if not differs.any() or differs[:2].any():
            return None
        # A plateau far under the maximum is never visited, and removing it would curve straight ridges.
        if not self.is_noise and scores[0] <= scores.max() - 15:
            return None
        return float(values[differs.argmax() - 1])


def _completed_bounds(variable: Variable, bounds: Bounds, natural: Domain) -> tuple[float, float]:
    """A given bound need only be in the variable's own domain, even if that is outside the natural one."""
    name, domain = variable.name, variable.domain
    for bound in bounds:
        if bound is not None and not domain.low <= bound <= domain.high:
            raise InputError(f"{name} must be {domain}, so {bound:g} cannot bound it.", "free")
    low, high = bounds
    if low is None:
        low = natural.low if high is None or natural.low < high else domain.low
    if high is None:
        high = natural.high if low < natural.high else domain.high
    if not low < high:
        raise InputError(f"The bounds of {name} are {low:g} and {high:g}; the first must be less.", "free")
    return low, high


def _typical(variable: Variable, value: float, low: float, high: float) -> float:
    """The size that the value is likely to have: its own, unless that is zero or out of bounds."""
    if low < 0:
        finite = [abs(each) for each in (low, high) if math.isfinite(each) and each]
        return min(abs(value) or max(map(abs, variable.slider)) / 2, max(finite, default=math.inf))
    if low <= value <= high and value > 0:
        return value
    guess = abs(variable.slider[1]) / 5 or 1.0
    if low < guess < high:
        return guess
    if math.isinf(high):
        return 2 * low
    return math.sqrt(low * high) if low > 0 else high / 4
