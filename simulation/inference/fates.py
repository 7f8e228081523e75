"""Each infection's exponent, R0 and verdict, over all the values that fit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from models.numbers import figure
from simulation.analysis.verdicts.assessment import VERDICTS, InfectionVerdict
from simulation.assess import assess
from simulation.inference.fit import InfectionFit, Interval
from simulation.inference.region import Region
from simulation.scenario import Scenario

_ERRORS = {"exponent": "interval", "deciding_exponent": "deciding_interval"}


class Fates:
    """First estimates pick out the region's extreme points, which are then assessed in full."""

    def __init__(self, best: Scenario, region: Region, converged: bool, narrow: bool) -> None:
        """`narrow` says that the model misses the data, so that its intervals claim too much."""
        self._best, self._region, self._converged, self._narrow = best, region, converged, narrow
        self._grid = region.space.assess(region.points)

    def of(self, name: str) -> InfectionFit:
        at_best = self._at(0, name)
        fields = ("exponent", "r0", "deciding_exponent")
        exponent, r0, deciding = (self._interval(name, field) for field in fields)
        doubt = next(self._doubts(name, exponent, deciding), None)
        holds = "" if at_best.verdict == "undecided" else " The ends of the intervals give this verdict too."
        return InfectionFit(
            verdict="undecided" if doubt else at_best.verdict,
            reason=doubt or f"At the best values: {at_best.reason}{holds}",
            exponent=at_best.exponent,
            exponent_interval=exponent,
            r0=at_best.r0,
            r0_interval=r0,
        )

    def _at(self, index: int, name: str) -> InfectionVerdict:
        region = self._region
        scenario = self._best.changed(region.space.named(region.points[index])) if index else self._best
        return assess(scenario).infections[name]

    def _extremes(self, name: str, field: str) -> list[int]:
        among = self._among(name, field)
        found = getattr(self._grid.infections[name], field)[among]
        return [0, *among[[found.argmin(), found.argmax()]].tolist()] if np.isfinite(found).all() else []

    def _among(self, name: str, field: str) -> NDArray[np.intp]:
        figure = f"{field} of {name}"
        return self._region.among(figure if figure in self._region.space.figures else f"exponent of {name}")

    def _interval(self, name: str, field: str) -> Interval | None:
        """None unless it is known throughout the region. A simulated exponent adds its own interval."""
        if any(walk.ending in ("lost", "blind") for walk in self._region.walks_of(f"{field} of {name}")):
            return None
        ends = []
        for index in self._extremes(name, field):
            verdict = self._at(index, name)
            ends += [getattr(verdict, field), *(getattr(verdict, _ERRORS.get(field, ""), None) or ())]
        return (min(ends), max(ends)) if ends and None not in ends else None

    def _doubts(self, name: str, exponent: Interval | None, deciding: Interval | None) -> Iterator[str]:
        at_best, grid = self._at(0, name), self._grid.infections[name]
        for words, interval in (
            ("The exponent", exponent),
            ("The exponent against the other infections", deciding),
        ):
            if interval and interval[0] <= 0 <= interval[1]:
                yield (
                    f"{words} may be anywhere from {figure(interval[0])} to {figure(interval[1])}, "
                    "which holds zero."
                )
        if at_best.verdict == "undecided":
            return
        if not self._converged:
            yield f"The fit has not converged. At the best values so far the verdict is {at_best.verdict}."
        if self._narrow and deciding and min(map(abs, deciding)) < deciding[1] - deciding[0]:
            yield (
                f"The verdict at the best values is {at_best.verdict}, but the model misses the data, and "
                "the exponent's interval would hold zero if it were three times as wide."
            )
        if at_best.exponent is not None and exponent is None:
            yield f"The verdict at the best values is {at_best.verdict}, but the exponent has no interval."
        among = self._among(name, "deciding_exponent")
        others = {VERDICTS[each] for each in grid.verdict[among][~grid.pending[among]]}
        others |= {self._at(index, name).verdict for index in self._extremes(name, "deciding_exponent")}
        if others := others - {at_best.verdict}:
            yield (
                f"The verdict at the best values is {at_best.verdict}, but at others that fit the data it is "
                f"{' or '.join(sorted(others))}."
            )
