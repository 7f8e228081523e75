"""A finished fit, as it stands in JSON, in links and in reports."""

import math
from typing import Any, Self

from pydantic import (
    Field,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from models.errors import InputError
from models.numbers import figure
from simulation.analysis.verdicts.assessment import Verdict
from simulation.inference.results.bands import Bands, JsonRecord
from simulation.inference.results.checks import Checks
from simulation.inference.results.consistency import reconciled
from simulation.inference.results.outdated import refreshed
from simulation.scenario import Scenario

Interval = tuple[float, float]


def interval_text(interval: Interval | None, digits: int = 3) -> str:
    """For an exponent or a reproduction number, which need not depend on the free values."""
    if interval is None:
        return "–"
    if math.isclose(*interval, rel_tol=1e-9):
        return "set by the fixed values"
    digits = _digits_that_differ(interval, digits)
    return f"{figure(interval[0], digits)} to {figure(interval[1], digits)}"


def _digits_that_differ(interval: Interval, least: int) -> int:
    """Enough significant digits to tell the two ends apart, if they differ."""
    low, high = interval
    return next((digits for digits in range(least, 11) if figure(low, digits) != figure(high, digits)), least)


class Estimate(JsonRecord):
    """A free value with its 95% interval. `profile` pairs values with the highest log-likelihood there."""

    later_fields = ("known",)

    value: float
    interval: Interval
    # Whether each end is a bound, which the data would let it pass.
    at_bound: tuple[bool, bool]
    # Whether each end was found. If not, the interval holds a cautious guess, and a warning says why.
    known: tuple[bool, bool] = (True, True)
    profile: tuple[tuple[float, float], ...]

    def interval_text(self, digits: int = 3) -> str:
        """Such as "0 (a bound) to 0.47", or "(not known) to 0.47"."""
        digits = _digits_that_differ(self.interval, digits)
        return " to ".join(self._end_text(side, digits) for side in (0, 1))

    def _end_text(self, side: int, digits: int) -> str:
        if not self.known[side]:
            return "(not known)"
        number = figure(self.interval[side], digits)
        return f"{number} (a bound)" if self.at_bound[side] else number


class NoiseTest(JsonRecord):
    """The fit against the best one with these noises at zero, whose log-likelihood this holds."""

    names: tuple[str, ...]
    log_likelihood: float | None
    statistic: float | None
    p_value: float
    found: bool
    text: str


class InfectionFit(JsonRecord):
    """The verdict on one infection over all the values that fit, with its figures at the best ones."""

    later_fields = ("r_after", "r_after_interval")

    verdict: Verdict
    reason: str
    exponent: float | None
    exponent_interval: Interval | None
    r0: float | None
    r0_interval: Interval | None
    # The reproduction number after the last one-off change, where that is not R0.
    r_after: float | None = None
    r_after_interval: Interval | None = None


class Forecast(JsonRecord):
    """After the last row. An outbreak is over once its infection stays under `level` to the end."""

    times: tuple[float, ...]
    dates: tuple[str, ...] | None
    reports: dict[str, Bands]
    level: float
    # By infection: the chance that it is over by each of the times, and by the time `until`.
    over: dict[str, tuple[float, ...]]
    until: float
    over_by_then: dict[str, float]
    sentences: tuple[str, ...]


class Fit(JsonRecord):
    """`scenario` holds the best values. `error` is the Monte Carlo standard error of the log-likelihood."""

    later_fields = ("draw_names",)

    scenario: Scenario
    log_likelihood: float
    error: float
    particles: int
    converged: bool
    # The log-likelihood at which the intervals are read off the profiles.
    cutoff: float
    parameters: dict[str, Estimate]
    noise: NoiseTest | None
    infections: dict[str, InfectionFit]
    warnings: tuple[str, ...]
    # Sets of the free values, drawn in proportion to their likelihood.
    draws: tuple[tuple[float, ...], ...] = Field(min_length=1, max_length=512)
    # The free value that each column of `draws` holds. Fits stored by the first release lack it.
    draw_names: tuple[str, ...] | None = None
    checks: Checks | None = None
    forecast: Forecast | None = None

    @field_validator("scenario", mode="plain")
    @classmethod
    def _read_scenario(cls, given: object) -> Scenario:
        return given if isinstance(given, Scenario) else Scenario.from_dict(given)

    @field_serializer("scenario")
    def _write_scenario(self, scenario: Scenario) -> dict[str, Any]:
        return scenario.to_dict()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.parameters or not self.parameters.keys() <= self.scenario.values.keys():
            raise ValueError("the fitted values are not the model's")
        if any(len(draw) != len(self.parameters) for draw in self.draws):
            raise ValueError("the draws are not of the fitted values")
        if self.draw_names is not None and sorted(self.draw_names) != sorted(self.parameters):
            raise ValueError("the draws are not of the fitted values")
        return self

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """A stored fit, less whatever it states that is out of date or contradicts the rest."""
        try:
            return reconciled(refreshed(cls.model_validate(data)))
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"][:3]))[:80]
            where = f" at {place}" if place else ""
            raise InputError(f"This fit is damaged{where}. Fit again.", "fit") from None

    def without_checks_and_forecast(self) -> Self:
        """For a link. Both can be computed again from the data."""
        return self.model_copy(update={"checks": None, "forecast": None})

    def bare(self) -> Self:
        """Another name for `without_checks_and_forecast`, which programs may use."""
        return self.without_checks_and_forecast()

    @property
    def values(self) -> dict[str, float]:
        """The best value of each that was free."""
        return {name: each.value for name, each in self.parameters.items()}
