"""Whether the parts of a fit agree: its intervals, profiles, test for noise, verdicts and warnings.

The check reads only the finished record, so it serves a new fit and a stored one alike. What fails it is
withdrawn: the end of an interval is marked as not known, a verdict becomes undecided, and a warning says why.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from models.numbers import figure
from simulation.inference.maximiser.profile import DROP_95, DROP_99

if TYPE_CHECKING:
    from simulation.inference.results.fit import Estimate, Fit, InfectionFit

F = TypeVar("F", bound="Fit")
SIDES = ("lower", "upper")
# A profile is stored to six figures, and its log-likelihoods to three decimals.
_ROUNDING, _HEIGHT_ROUNDING = 1e-5, 2e-3


class Contradiction(NamedTuple):
    """Of one end of a free value's interval (`side` is 0 or 1), or else of an infection's verdict."""

    name: str
    side: int | None
    cause: str


def contradictions(fit: "Fit") -> list[Contradiction]:
    """An end that is not known, and an undecided verdict, claim nothing."""
    found = [
        Contradiction(name, side, cause)
        for name, estimate in fit.parameters.items()
        for side in (0, 1)
        if estimate.known[side]
        for cause in (*_against_test(fit, name, side), *_against_profile(fit, name, side))
    ]
    return found + [
        Contradiction(name, None, cause)
        for name, infection in fit.infections.items()
        if infection.verdict != "undecided"
        for cause in _against_verdict(fit, infection)
    ]


def reconciled(fit: F) -> F:
    """The fit without its contradictions. One that has none is returned as it is."""
    for name, side, cause in contradictions(fit):
        if side is None:
            fit = _withdraw_verdict(fit, name, cause)
        elif fit.parameters[name].known[side]:
            fit = _withdraw_end(fit, name, side, cause)
    return fit


def _withdraw_verdict(fit: F, name: str, cause: str) -> F:
    withdrawn = {"verdict": "undecided", "reason": f"No verdict can be given: {cause}."}
    infection = fit.infections[name].model_copy(update=withdrawn)
    return fit.model_copy(update={"infections": fit.infections | {name: infection}})


def _withdraw_end(fit: F, name: str, side: int, cause: str) -> F:
    estimate = fit.parameters[name]
    known = list(estimate.known)
    known[side] = False
    parameters = fit.parameters | {name: estimate.model_copy(update={"known": tuple(known)})}
    said = f"{not_known(name, side)}: {cause}. Fit again, with more particles."
    kept = [text for text in fit.warnings if not _speaks_of_end(text, name, side)]
    return fit.model_copy(update={"parameters": parameters, "warnings": (said, *kept)})


def not_known(name: str, side: int) -> str:
    return f"The {SIDES[side]} end of the interval of {name} is not known"


def _speaks_of_end(warning: str, name: str, side: int) -> bool:
    return warning.startswith(
        (
            f"The data say nothing of {name}:",
            f"The data set no {SIDES[side]} limit on {name}.",
            f"Towards the {SIDES[side]} end of {name} ",
        )
    )


def _is_zero_of_noise(fit: "Fit", name: str, side: int) -> bool:
    return side == 0 and fit.noise is not None and name in fit.noise.names


def _against_test(fit: "Fit", name: str, side: int) -> Iterator[str]:
    if fit.noise is None or not _is_zero_of_noise(fit, name, side):
        return
    low = fit.parameters[name].interval[0]
    if fit.noise.found and len(fit.noise.names) == 1 and low <= 0:
        yield "it was given as 0, which the test for noise rejects"
    if not fit.noise.found and low > 0:
        yield f"it was given as {figure(low)}, but the test for noise does not reject 0"


def _against_profile(fit: "Fit", name: str, side: int) -> Iterator[str]:
    estimate = fit.parameters[name]
    # The direction away from the best value.
    sign = -1 if side == 0 else 1
    end = estimate.interval[side]
    given = f"it was given as {figure(end)}"
    if sign * (estimate.value - end) > 0:
        yield f"{given}, short of the best value"
    high = [x for x, height in estimate.profile if height > fit.cutoff + _HEIGHT_ROUNDING]
    last = max([estimate.value, *high], key=lambda x: sign * x)
    if _beyond(last, end, sign):
        yield f"{given}, but the profile is above its cutoff at {figure(last)}"
    if fit.noise and not fit.noise.found and _is_zero_of_noise(fit, name, side):
        return  # the test decides this end
    fallen = _first_excluded_value(fit, estimate, sign)
    # Where the profile jumps, the end is the first point past the jump, unless that is a bound.
    if fallen is not None and (estimate.at_bound[side] or _beyond(end, fallen, sign)):
        yield f"{given}, but the profile has fallen for good at {figure(fallen)}"


def _first_excluded_value(fit: "Fit", estimate: "Estimate", sign: int) -> float | None:
    """The first value on this side from which the whole profile is too low for any interval.

    That is the cutoff if the profile is exact. The tails of a free noise, or a point's Monte Carlo error,
    may carry an end as far as the 99% range.
    """
    error = fit.log_likelihood - fit.cutoff - DROP_95
    exact = fit.noise is None and error < 1e-9
    floor = fit.cutoff if exact else fit.log_likelihood - DROP_99 - 2 * error
    fallen = None
    # From the outermost point inwards.
    for x, height in sorted(estimate.profile, key=lambda point: -sign * point[0]):
        if height >= floor - _HEIGHT_ROUNDING or sign * (x - estimate.value) <= 0:
            break
        fallen = x
    return fallen


def _beyond(value: float, other: float, sign: int) -> bool:
    return sign * (value - other) > _ROUNDING * max(abs(value), abs(other))


def _against_verdict(fit: "Fit", infection: "InfectionFit") -> Iterator[str]:
    interval = infection.exponent_interval
    if not fit.converged:
        yield "the fit has not converged"
    if infection.exponent is not None and interval is None:
        yield "the exponent has no interval"
    if interval and interval[0] <= 0 <= interval[1]:
        yield "the exponent's interval holds zero"
