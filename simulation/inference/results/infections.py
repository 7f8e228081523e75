"""Each infection's exponent, R0 and verdict, over all the values that fit."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from models.numbers import figure
from simulation.analysis.verdicts.assessment import VERDICTS, InfectionVerdict
from simulation.assess import assess
from simulation.inference.estimation.tails import in_step
from simulation.inference.results.consistency import SIDES
from simulation.inference.results.ends import WHY_UNKNOWN
from simulation.inference.results.fit import InfectionFit, Interval
from simulation.inference.results.region import Region, in_words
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
        checked = at_best.verdict != "undecided" and deciding is not None
        holds = " The ends of the exponent's interval give this verdict too." if checked else ""
        return InfectionFit(
            verdict="undecided" if doubt else at_best.verdict,
            reason=doubt or f"At the best values: {at_best.reason}{holds}",
            exponent=at_best.exponent,
            exponent_interval=exponent,
            r0=at_best.r0,
            r0_interval=r0,
            r_after=at_best.r_after if at_best.reproduction_changes else None,
            r_after_interval=self._interval(name, "r_after") if at_best.reproduction_changes else None,
        )

    def warnings(self, infections: Mapping[str, InfectionFit]) -> Iterator[str]:
        """Why a figure that has a value has no interval."""
        for name, found in infections.items():
            for field, value, interval in (
                ("exponent", found.exponent, found.exponent_interval),
                ("r0", found.r0, found.r0_interval),
                ("r_after", found.r_after, found.r_after_interval),
            ):
                if value is not None and interval is None:
                    why = self._unknown(name, field) or "it is not defined at some values that fit the data"
                    yield f"There is no interval for {in_words(f'{field} of {name}')}: {why}."

    def _unknown(self, name: str, field: str) -> str | None:
        """Why an end of this figure's profile was not found, if a free value's interval does not give it."""
        region, levels = self._region, np.asarray(getattr(self._grid.infections[name], field))
        for column, estimate in enumerate(region.estimates.values()):
            if all(estimate.known) and in_step(levels, region.points[:, column]):
                return None
        for side, word in enumerate(SIDES):
            end = region.ends.get((f"{field} of {name}", side))
            if end and end.kind in ("lost", "blind"):
                return f"towards its {word} end {WHY_UNKNOWN[end.kind]}"
        return None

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
        if self._unknown(name, field):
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
        if at_best.deciding_exponent is not None and self._unknown(name, "deciding_exponent"):
            yield (
                f"The verdict at the best values is {at_best.verdict}, but the exponent against the other "
                "infections has no interval."
            )
        among = self._among(name, "deciding_exponent")
        others = {VERDICTS[each] for each in grid.verdict[among][~grid.pending[among]]}
        others |= {self._at(index, name).verdict for index in self._extremes(name, "deciding_exponent")}
        if others := others - {at_best.verdict}:
            yield (
                f"The verdict at the best values is {at_best.verdict}, but at others that fit the data it is "
                f"{' or '.join(sorted(others))}."
            )
