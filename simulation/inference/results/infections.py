"""Each infection's exponent, R0 and verdict, over all the values that fit.

First estimates at all the region's points pick out those at which a quantity is least and greatest. Only
these and the best values are then assessed in full, which may take simulations.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from models.numbers import figure
from simulation.analysis.verdicts.assessment import VERDICTS, InfectionVerdict
from simulation.assess import assess
from simulation.inference.estimation.quantities import DECIDING_EXPONENT, EXPONENT, R0, R_AFTER, Derived
from simulation.inference.estimation.tails import same_order
from simulation.inference.results.consistency import SIDES
from simulation.inference.results.ends import Unknown
from simulation.inference.results.fit import InfectionFit, Interval
from simulation.inference.results.region import Region
from simulation.scenario import Scenario

# The index of the best values among a region's points.
_BEST = 0


class InfectionEstimator:
    def __init__(self, best: Scenario, region: Region, *, converged: bool, misfits: bool) -> None:
        """`misfits` says that the model misses the data, so that its intervals are too narrow."""
        self._best = best
        self._region = region
        self._converged = converged
        self._misfits = misfits
        self._grid = region.space.assess(region.points)

    def estimate(self, name: str) -> InfectionFit:
        at_best = self._assess(_BEST, name)
        exponent = self._interval(Derived(EXPONENT, name))
        deciding = self._interval(Derived(DECIDING_EXPONENT, name))
        doubt = next(self._reasons_for_no_verdict(name, exponent, deciding), None)
        reason = f"{at_best.reason} That is at the best values."
        if at_best.verdict != "undecided" and deciding is not None:
            reason += " The ends of the exponent's interval give this verdict too."
        changes = at_best.reproduction_changes
        return InfectionFit(
            verdict="undecided" if doubt else at_best.verdict,
            reason=doubt or reason,
            exponent=at_best.exponent,
            exponent_interval=exponent,
            r0=at_best.r0,
            r0_interval=self._interval(Derived(R0, name)),
            r_after=at_best.r_after if changes else None,
            r_after_interval=self._interval(Derived(R_AFTER, name)) if changes else None,
        )

    def warnings(self, infections: Mapping[str, InfectionFit]) -> Iterator[str]:
        """Why a quantity that has a value has no interval."""
        for name, found in infections.items():
            for kind, value, interval in (
                (EXPONENT, found.exponent, found.exponent_interval),
                (R0, found.r0, found.r0_interval),
                (R_AFTER, found.r_after, found.r_after_interval),
            ):
                if value is not None and interval is None:
                    quantity = Derived(kind, name)
                    why = self._why_unknown(quantity) or "it is not defined at some values that fit the data"
                    yield f"There is no interval for {quantity.words}: {why}."

    def _assess(self, index: int, name: str) -> InfectionVerdict:
        """In full, at one of the region's points."""
        scenario = self._best
        if index != _BEST:
            scenario = scenario.changed(self._region.space.named(self._region.points[index]))
        return assess(scenario).infections[name]

    def _deciding_values(self, quantity: Derived) -> list[str]:
        """The free values of which the quantity is a monotone function here, as R0 may be of a rate."""
        region, values = self._region, quantity.in_grid(self._grid)
        return [
            name
            for column, name in enumerate(region.space.names)
            if same_order(values, region.points[:, column])
        ]

    def _indices_for(self, quantity: Derived) -> NDArray[np.intp]:
        """The quantity's points, and those of a free value that decides it, so that their intervals agree."""
        names = self._deciding_values(quantity)
        if quantity.name in self._region.space.derived:
            names.append(quantity.name)
        else:
            names.append(Derived(EXPONENT, quantity.infection).name)
        return np.unique(np.concatenate([self._region.indices_for(name) for name in names]))

    def _extreme_indices(self, quantity: Derived) -> list[int]:
        """Of the best point, and of the least and the greatest. Empty if the quantity is undefined at any."""
        indices = self._indices_for(quantity)
        values = quantity.in_grid(self._grid)[indices]
        if not np.isfinite(values).all():
            return []
        return [_BEST, int(indices[values.argmin()]), int(indices[values.argmax()])]

    def _interval(self, quantity: Derived) -> Interval | None:
        """None unless it is known throughout the region. A simulated exponent adds its own interval."""
        if self._why_unknown(quantity):
            return None
        values: list[float | None] = []
        for index in self._extreme_indices(quantity):
            values += quantity.kind.in_verdict(self._assess(index, quantity.infection))
        defined = [value for value in values if value is not None]
        if not values or len(defined) < len(values):
            return None
        return min(defined), max(defined)

    def _why_unknown(self, quantity: Derived) -> str | None:
        """Why an end of its interval is not known. If a free value decides it, that value's ends count."""
        region = self._region
        if names := self._deciding_values(quantity):
            if any(all(region.estimates[name].known) for name in names):
                return None
            return f"it follows from {names[0]}, and an end of that interval is not known"
        for side, word in enumerate(SIDES):
            end = region.ends.get((quantity.name, side))
            if end is not None and end.unknown is not None and end.unknown != Unknown.JUMP:
                return f"towards its {word} end {end.unknown.value}"
        return None

    def _reasons_for_no_verdict(
        self, name: str, exponent: Interval | None, deciding: Interval | None
    ) -> Iterator[str]:
        """The most telling first. `exponent` and `deciding` are the intervals of the two exponents."""
        for words, interval in (
            ("The exponent", exponent),
            ("The exponent against the other infections", deciding),
        ):
            if interval and interval[0] <= 0 <= interval[1]:
                yield (
                    f"{words} may be anywhere from {figure(interval[0])} to {figure(interval[1])}, "
                    "which holds zero."
                )
        at_best = self._assess(_BEST, name)
        if at_best.verdict == "undecided":
            return
        if not self._converged:
            yield f"The fit has not converged. At the best values so far the verdict is {at_best.verdict}."
        but = f"The verdict at the best values is {at_best.verdict}, but"
        if self._misfits and deciding and min(map(abs, deciding)) < deciding[1] - deciding[0]:
            yield (
                f"{but} the model misses the data, and the exponent's interval would hold zero if it were "
                "three times as wide."
            )
        if at_best.exponent is not None and exponent is None:
            yield f"{but} the exponent has no interval."
        if at_best.deciding_exponent is not None and self._why_unknown(Derived(DECIDING_EXPONENT, name)):
            yield f"{but} the exponent against the other infections has no interval."
        if others := self._verdicts_in_region(name) - {at_best.verdict}:
            yield f"{but} at others that fit the data it is {' or '.join(sorted(others))}."

    def _verdicts_in_region(self, name: str) -> set[str]:
        """Those that need no simulation, and those at the extremes of the deciding exponent."""
        quantity, grid = Derived(DECIDING_EXPONENT, name), self._grid.infections[name]
        indices = self._indices_for(quantity)
        verdicts: set[str] = {VERDICTS[each] for each in grid.verdict[indices][~grid.pending[indices]]}
        return verdicts | {self._assess(index, name).verdict for index in self._extreme_indices(quantity)}
