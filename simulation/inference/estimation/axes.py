"""The coordinate in which a free value is searched: one in which the likelihood is nearly a parabola.

A positive value moves by ratios, so its coordinate is a logarithm. But under a `floor` a value may cease to
matter (a noise near 0), and likewise over a `ceiling` (a negative binomial law that has become Poisson). A
logarithm would stretch those ends into plateaus without a slope. So the coordinate is linear in the value
under the floor, and in its reciprocal over the ceiling. A value of either sign has asinh.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.errors import InputError
from models.model import Domain, Variable
from simulation.ensemble import Floats

# Where nothing bounds a value, the search ends at this many times its typical size.
REACH = 1e6
Bounds = tuple[float | None, float | None]


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    # Whether each end is only the end of the search, and no bound of the user's or the model's.
    open: tuple[bool, bool]
    typical: float
    floor: float
    ceiling: float
    # 2 for the size of a noise, since the likelihood is linear in its variance.
    power: int

    @classmethod
    def create(cls, variable: Variable, value: float, bounds: Bounds, usual: Domain, noise: bool) -> Self:
        """A bound that is None is the `usual` domain's. Any other need only be in the variable's own."""
        name, domain = variable.name, variable.domain
        for bound in bounds:
            if bound is not None and not domain.low <= bound <= domain.high:
                raise InputError(f"{name} must be {domain}, so {bound:g} cannot bound it.", "free")
        low, high = bounds
        if low is None:
            low = usual.low if high is None or usual.low < high else domain.low
        if high is None:
            high = usual.high if low < usual.high else domain.high
        if not low < high:
            raise InputError(
                f"The bounds of {name} are {low:g} and {high:g}; the first must be less.", "free"
            )
        typical = _typical(variable, value, low, high)
        open_ends = (math.isinf(low) or (low == domain.low == 0 and domain.low_open), math.isinf(high))
        if low == domain.low and domain.low_open:
            low += abs(low) * 1e-9 or typical / REACH
        if high == domain.high and domain.high_open:
            high -= (abs(high) or typical) * 1e-9
        reach = typical * (1e3 if noise or low < 0 else REACH)
        low = min(-reach, high - reach) if math.isinf(low) else low
        high = max(reach, low + reach) if math.isinf(high) else high
        floor = typical * (0.03 if noise else 1 / REACH)
        return cls(name, low, high, open_ends, typical, floor, math.inf, 2 if noise else 1)

    def bent(self, floor: float, ceiling: float | None) -> Self:
        ceiling = math.inf if ceiling is None else ceiling
        return replace(self, floor=min(floor, ceiling / 4), ceiling=ceiling)

    @property
    def signed(self) -> bool:
        return self.low < 0

    def coordinate(self, value: Floats | float) -> Floats:
        value, p = np.asarray(value, np.float64) / self.typical, self.power
        if self.signed:
            return np.arcsinh(value)
        floor, ceiling = self.floor / self.typical, self.ceiling / self.typical
        return (np.log(value**p + floor**p) - np.log1p((value / ceiling) ** p)) / p

    def value(self, coordinate: Floats) -> Floats:
        """The inverse of `coordinate`. A bound comes back exactly."""
        first, last = self.coordinate(self.low), self.coordinate(self.high)
        inside, p = np.clip(coordinate, first, last), self.power
        if self.signed:
            value = np.sinh(inside)
        else:
            raised, floor, ceiling = (
                np.exp(p * inside),
                self.floor / self.typical,
                self.ceiling / self.typical,
            )
            value = (np.maximum(raised - floor**p, 0) / np.maximum(1 - raised / ceiling**p, 1e-300)) ** (
                1 / p
            )
        value = np.clip(value * self.typical, self.low, self.high)
        return np.where(coordinate <= first, self.low, np.where(coordinate >= last, self.high, value))

    def ladder(self, value: float) -> Floats:
        """Values in even ratios, from far under this one and the typical one to far over both."""
        ends = sorted((min(max(value, self.typical / 100), self.typical * 100), self.typical))
        return np.geomspace(max(ends[0] / 300, self.low), min(ends[1] * 300, self.high), 20)

    def fitted_to(self, ladder: Floats, scores: Floats, noise: float) -> Self:
        """With its floor and ceiling where the scores along a ladder level off, if they do."""

        def knee(values: Floats, heights: Floats) -> float | None:
            away = np.abs(heights - heights[0]) > 0.7 + 3 * noise
            # A plateau far below the peak is never visited, and a bend would only curve the straight ridges.
            matters = self.power == 2 or heights[0] > scores.max() - 15
            return float(values[away.argmax() - 1]) if matters and away.any() and not away[:2].any() else None

        floor, ceiling = knee(ladder, scores), None if self.power == 2 else knee(ladder[::-1], scores[::-1])
        return self if self.signed else self.bent(floor or self.floor, ceiling)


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
    return 2 * low if math.isinf(high) else math.sqrt(low * high) if low else high / 4
