"""One parameter under each kind of noise, at equal long-run variance.

Over a long time T, the parameter's integral has the variance sigma² T under every kind. That fixes the spread
of coloured and switching noise from their correlation time.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from scipy.optimize import brentq
from scipy.special import factorial

from models.errors import InputError
from models.model import Model
from models.parts import Fluctuation, Kind
from models.rewrites.noise import KINDS
from models.rewrites.parameters import check_may_vary, rounded
from models.variables import variable_name
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.assess import closed_form_exponents
from simulation.scenario import Scenario

# Beyond this spread, coloured noise is all rare spikes, which no affordable step or ensemble resolves.
_WIDEST = 2.0
# The terms of a series that is exact to rounding up to twice that spread.
_TERMS = range(1, 80)
# The first sigma is this multiple of the one at which white noise ends the infection.
_PAST_CRITICAL = 1.25


@dataclass(frozen=True)
class Comparison:
    """For each kind its scenario, or else why it has none."""

    parameter: str
    sigma: float
    time: float
    scenarios: dict[Kind, Scenario]
    refusals: dict[Kind, str]


def _excess(kind: Kind, spread: float) -> float:
    """The long-run variance, over 2 mean² time. For coloured noise it is ∫ (exp(spread² exp(-u)) - 1) du."""
    if kind == "switching":
        return spread**2
    return float(sum(spread ** (2 * k) / (k * factorial(k)) for k in _TERMS))


def sigma_of(scenario: Scenario, noise: Fluctuation) -> float:
    """The white noise that has the same long-run variance."""
    size, mean = scenario.values[noise.size], scenario.values[noise.parameter]
    if noise.time is None:
        return size
    return abs(mean) * math.sqrt(
        2 * scenario.values[noise.time] * _excess(noise.kind, min(size, 2 * _WIDEST))
    )


def shortest_time(kind: Kind, mean: float, sigma: float) -> float:
    """A faster noise of this kind cannot have the variance: switching noise would need a negative rate."""
    return (sigma / mean) ** 2 / (2 * _excess(kind, 1.0 if kind == "switching" else _WIDEST))


def candidates(model: Model) -> list[str]:
    """The parameters that can take noise."""
    plain, names = model.base, []
    for name in plain.parameters:
        try:
            check_may_vary(plain, name, "noise")
        except InputError:
            continue
        names += [] if name in plain.intensities else [name]
    return names


def quiet(scenario: Scenario, parameter: str, alone: bool = True) -> Scenario:
    """Without noise on the parameter or whole people and, if `alone`, with every other intensity at zero."""
    others = {name: "none" for name, _ in scenario.model.changes.noise if alone}
    plain = scenario.changed(noise={**others, parameter: "none"}, whole=False)
    return plain.changed(dict.fromkeys(plain.model.intensities, 0.0)) if alone else plain


def _noise_on(scenario: Scenario, parameter: str) -> Fluctuation | None:
    return next((each for each in scenario.model.fluctuations if each.parameter == parameter), None)


def under(base: Scenario, parameter: str, kind: Kind, sigma: float, time: float) -> Scenario:
    """The quiet scenario with that noise. Raises an InputError where the kind cannot have it."""
    noisy = base.changed(noise={parameter: kind})
    noise, mean = _noise_on(noisy, parameter), base.values[parameter]
    assert noise is not None
    if noise.time is None:
        return noisy.changed({noise.size: sigma})
    if not mean:
        raise InputError(f"{parameter} is 0, and {kind} noise only multiplies it.", parameter)
    least = shortest_time(kind, mean, sigma)
    if time < least and not math.isclose(time, least):
        why = f"make {parameter} change its sign" if kind == "switching" else "be all rare spikes"
        raise InputError(
            f"So fast a noise of this size would {why}. It needs a correlation time of at least {least:.3g}.",
            "time",
        )
    wanted = (sigma / mean) ** 2 / (2 * time)
    spread = min(math.sqrt(wanted), 1.0)
    if kind == "coloured" and wanted:
        spread = brentq(lambda each: _excess(kind, each) - wanted, 0, 2 * _WIDEST)
    return noisy.changed({noise.size: spread, noise.time: time})


@lru_cache(maxsize=32)
def _first_sizes(start: Scenario, parameter: str) -> tuple[float, float]:
    """Loud enough for white noise to end the infection, if that leaves switching noise many flips."""
    base = quiet(start, parameter)
    driven = base.changed(noise={parameter: "switching"})
    noise = _noise_on(driven, parameter)
    assert noise is not None and noise.time is not None
    sigma, time = rounded(sigma_of(driven, noise)), driven.values[noise.time]
    try:
        white = closed_form_exponents(under(base, parameter, "white", sigma, time))
    except InputError:
        return sigma, time
    for name, growth in closed_form_exponents(base).items():
        if growth > 0 and (cost := growth - white.get(name, growth)) > 0:
            loud = rounded(_PAST_CRITICAL * sigma * math.sqrt(growth / cost))
            ends = closed_form_exponents(under(base, parameter, "white", loud, time)).get(name, 0) < 0
            if ends and shortest_time("switching", base.values[parameter], loud) < base.horizon / 20:
                return loud, time
    return sigma, time


def default_sigma_and_time(scenario: Scenario, parameter: str) -> tuple[float, float]:
    """The sigma and the time of the parameter's own noise, or else ones that show a difference."""
    sigma, time = _first_sizes(scenario.baseline, parameter)
    if noise := _noise_on(scenario, parameter):
        return sigma_of(scenario, noise), time if noise.time is None else scenario.values[noise.time]
    return sigma, time


def compared_exponent(verdict: InfectionVerdict) -> tuple[float, float]:
    """The exponent by which kinds are compared, or NaN, with half the width of its 99% interval.

    An outbreak that burns out has no deciding exponent, so its first growth is taken.
    """
    value, interval = verdict.deciding_exponent, verdict.deciding_interval
    if value is None and not verdict.residents:
        value, interval = verdict.exponent, verdict.interval
    low, high = interval or (0.0, 0.0)
    return math.nan if value is None else value, (high - low) / 2


def first_time(scenario: Scenario, parameter: str, sigma: float) -> float:
    """The correlation time of the parameter's own noise, or else one at which every kind can have sigma."""
    time, noise, mean = (
        default_sigma_and_time(scenario, parameter)[1],
        _noise_on(scenario, parameter),
        scenario.values[parameter],
    )
    if (noise and noise.time) or not mean:
        return time
    least = shortest_time("switching", mean, sigma)
    return max(time, least if math.isclose(least, rounded(least)) else rounded(1.05 * least))


def compare(
    scenario: Scenario,
    parameter: str,
    sigma: float | None = None,
    time: float | None = None,
    alone: bool = True,
) -> Comparison:
    """With `alone`, the model's other noise is off, so that the kind is all that differs from no noise."""
    parameter = variable_name(scenario.model.base.parameters, parameter, "a parameter")
    check_may_vary(scenario.model.base, parameter, "parameter")
    sigma = default_sigma_and_time(scenario, parameter)[0] if sigma is None else sigma
    if sigma < 0:
        raise InputError(f"sigma must be at least 0, not {sigma:g}.", "sigma")
    time = first_time(scenario, parameter, sigma) if time is None else time
    if time <= 0:
        raise InputError(f"The correlation time must be above 0, not {time:g}.", "time")
    base, found = quiet(scenario, parameter, alone), Comparison(parameter, sigma, time, {}, {})
    for kind in KINDS:
        try:
            found.scenarios[kind] = under(base, parameter, kind, sigma, time)
        except InputError as error:
            found.refusals[kind] = str(error)
    return found
