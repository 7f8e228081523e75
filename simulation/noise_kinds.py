"""One parameter under each kind of noise, at equal long-run variance.

Over a long time T, the integral of a parameter with white noise of intensity σ has the variance σ²T. With the
mean m, a spread s and a correlation time τ, its autocovariance is

    switching (m(1 ± s))      C(u) = m² s² exp(−u/τ)
    coloured (lognormal)      C(u) = m² (exp(s² exp(−u/τ)) − 1)

and its integral has the variance 2T ∫ C(u) du over u > 0. So the kinds agree if σ² = 2 m² τ V(s), where
V(s) = s² for switching noise, and V(s) = Σ s²ᵏ/(k k!) over k ≥ 1 for coloured noise.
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
_MAX_SPREAD = 2.0
# The terms of a series that is exact to rounding up to twice that spread.
_SERIES_TERMS = range(1, 80)
# The default sigma is this multiple of the one at which white noise ends the infection.
_PAST_CRITICAL = 1.25


@dataclass(frozen=True)
class Comparison:
    """For each kind its scenario, or else why it has none."""

    parameter: str
    sigma: float
    time: float
    scenarios: dict[Kind, Scenario]
    refusals: dict[Kind, str]


def _variance_factor(kind: Kind, spread: float) -> float:
    """V(s) of the module's docstring."""
    if kind == "switching":
        return spread**2
    return float(sum(spread ** (2 * k) / (k * factorial(k)) for k in _SERIES_TERMS))


def equivalent_sigma(scenario: Scenario, noise: Fluctuation) -> float:
    """The intensity of the white noise that has the same long-run variance."""
    size, mean = scenario.values[noise.size], scenario.values[noise.parameter]
    if noise.time is None:
        return size
    factor = _variance_factor(noise.kind, min(size, 2 * _MAX_SPREAD))
    return abs(mean) * math.sqrt(2 * scenario.values[noise.time] * factor)


def shortest_time(kind: Kind, mean: float, sigma: float) -> float:
    """The correlation time at the largest spread. Past 1, switching noise would change the sign."""
    largest_spread = 1.0 if kind == "switching" else _MAX_SPREAD
    return (sigma / mean) ** 2 / (2 * _variance_factor(kind, largest_spread))


def eligible_parameters(model: Model) -> list[str]:
    """The parameters that can take noise."""
    plain = model.base
    names = []
    for name in plain.parameters:
        try:
            check_may_vary(plain, name, "noise")
        except InputError:
            continue
        if name not in plain.intensities:
            names.append(name)
    return names


def without_noise_on(scenario: Scenario, parameter: str, alone: bool = True) -> Scenario:
    """Without noise on the parameter or whole people and, if `alone`, with every other intensity at zero."""
    others = {name: "none" for name, _ in scenario.model.changes.noise if alone}
    plain = scenario.changed(noise={**others, parameter: "none"}, whole=False)
    return plain.changed(dict.fromkeys(plain.model.intensities, 0.0)) if alone else plain


def _noise_on(scenario: Scenario, parameter: str) -> Fluctuation | None:
    return next((each for each in scenario.model.fluctuations if each.parameter == parameter), None)


def with_noise_on(base: Scenario, parameter: str, kind: Kind, sigma: float, time: float) -> Scenario:
    """A scenario from `without_noise_on`, with that noise. Raises InputError if it is impossible."""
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
    factor = (sigma / mean) ** 2 / (2 * time)
    if kind == "coloured" and factor:
        spread = brentq(lambda each: _variance_factor(kind, each) - factor, 0, 2 * _MAX_SPREAD)
    else:
        spread = min(math.sqrt(factor), 1.0)
    return noisy.changed({noise.size: spread, noise.time: time})


@lru_cache(maxsize=32)
def _illustrative_sigma_and_time(baseline: Scenario, parameter: str) -> tuple[float, float]:
    """Strong enough for white noise to end an infection, if switching noise then still switches often.

    Otherwise they are those that switching noise has by default.
    """
    base = without_noise_on(baseline, parameter)
    switching = base.changed(noise={parameter: "switching"})
    noise = _noise_on(switching, parameter)
    assert noise is not None and noise.time is not None
    sigma, time = rounded(equivalent_sigma(switching, noise)), switching.values[noise.time]

    def white_exponents(intensity: float) -> dict[str, float]:
        return closed_form_exponents(with_noise_on(base, parameter, "white", intensity, time))

    try:
        noisy_exponents = white_exponents(sigma)
    except InputError:
        return sigma, time
    for name, growth in closed_form_exponents(base).items():
        ito_correction = growth - noisy_exponents.get(name, growth)
        if growth > 0 and ito_correction > 0:
            # The correction grows as sigma², which gives the sigma at which it cancels the growth.
            strong = rounded(_PAST_CRITICAL * sigma * math.sqrt(growth / ito_correction))
            dies_out = white_exponents(strong).get(name, 0) < 0
            if dies_out and shortest_time("switching", base.values[parameter], strong) < base.horizon / 20:
                return strong, time
    return sigma, time


def default_sigma_and_time(scenario: Scenario, parameter: str) -> tuple[float, float]:
    """The sigma and the time of the parameter's own noise, or else ones that show a difference."""
    sigma, time = _illustrative_sigma_and_time(scenario.baseline, parameter)
    if noise := _noise_on(scenario, parameter):
        return equivalent_sigma(scenario, noise), time if noise.time is None else scenario.values[noise.time]
    return sigma, time


def compared_exponent(verdict: InfectionVerdict) -> tuple[float, float]:
    """The exponent by which kinds are compared, or NaN, with half the width of its 99% interval.

    An outbreak that burns out has no deciding exponent, so its disease-free exponent is taken.
    """
    value, interval = verdict.deciding_exponent, verdict.deciding_interval
    if value is None and not verdict.residents:
        value, interval = verdict.exponent, verdict.interval
    low, high = interval or (0.0, 0.0)
    return math.nan if value is None else value, (high - low) / 2


def default_time(scenario: Scenario, parameter: str, sigma: float) -> float:
    """The correlation time of the parameter's own noise, or else one at which every kind can have sigma."""
    _, time = default_sigma_and_time(scenario, parameter)
    noise, mean = _noise_on(scenario, parameter), scenario.values[parameter]
    if (noise and noise.time) or not mean:
        return time
    shortest = shortest_time("switching", mean, sigma)
    if not math.isclose(shortest, rounded(shortest)):
        shortest = rounded(1.05 * shortest)
    return max(time, shortest)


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
    time = default_time(scenario, parameter, sigma) if time is None else time
    if time <= 0:
        raise InputError(f"The correlation time must be above 0, not {time:g}.", "time")
    base = without_noise_on(scenario, parameter, alone)
    found = Comparison(parameter, sigma, time, scenarios={}, refusals={})

    for kind in KINDS:
        try:
            found.scenarios[kind] = with_noise_on(base, parameter, kind, sigma, time)
        except InputError as error:
            found.refusals[kind] = str(error)
    return found
