"""The largest sensible step, from the rates and the noise at a sample of the states that paths visited."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import sympy

from models.language.evaluate import Formulas, evaluate
from models.model import Model
from models.step_size import RATE_LIMIT, fastest_rates, linearise
from models.symbolic.forms import has_root_noise, multiplicative
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# The most that the variance of a state's noise may be in one step, relative to the state squared.
_NOISE_LIMIT = 0.1
# The exponential step is exact for a steady noise per capita, so it bears much more.
_EXPONENTIAL_NOISE_LIMIT = 1.0
# The most that a rate times dt may be at the single highest peak. Strong noise makes true bursts, which the
# step follows well enough; an overshoot goes far beyond them.
_BURST_LIMIT = 100.0
_PATHS, _FRAMES = 7, 24
# Frames are in single precision: the least size that they hold well, and a relative step that they resolve.
_LEAST, _RELATIVE_STEP = 1e-30, 1e-4
# A state under this share of its own highest disturbs nothing.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, order=True)
class StepLimit:
    """The step beyond which a result is plainly off. `subject` and `size` say what sets it."""

    step: float
    by: Literal["rates", "noise", "bursts", "seasons", "regimes"]
    subject: str
    size: float


@dataclass(frozen=True)
class _Equations:
    # Each state's drift, then the variance of each state's noise.
    formulas: Formulas
    multiplicative: tuple[bool, ...]
    demographic: tuple[bool, ...]


@lru_cache(maxsize=32)
def _equations(model: Model) -> _Equations:
    variances = [sympy.Add(*(b**2 for b in model.diffusion[state].values())) for state in model.states]
    return _Equations(
        Formulas([*(model.drift[state] for state in model.states), *variances]),
        tuple(multiplicative(model, state) is not None for state in model.states),
        tuple(has_root_noise(model, state) for state in model.states),
    )


class VisitedStates:
    """The drift and the noise at a sample of states `x` (states, frames, paths), in each regime.

    Every attribute is (states, regimes, frames, paths). `jacobian` has a second axis of states, by which the
    drift is differentiated. `noise` is a standard deviation, and `noise_slope` its derivative by the same
    state. The `..._at_zero` have that one state at zero.
    """

    def __init__(self, scenario: Scenario, x: Floats, times: Floats) -> None:
        model, count = scenario.model, len(scenario.start)
        self.x = np.where(np.abs(x) > _LEAST, x, _LEAST)[:, None]

        others: dict[str, Any] = {**scenario.parameters, "t": times[:, None]}
        others |= {lag.symbol.name: self.x[list(model.states).index(lag.state)] for lag in model.lags}
        others |= {driver.symbol.name: 0.0 for driver in model.drivers}
        for name in {name for regime in model.regimes for name in regime.overrides}:
            formulas = (regime.overrides.get(name, sympy.Symbol(name)) for regime in model.regimes)
            others[name] = np.array([evaluate(each, scenario.parameters) for each in formulas])[:, None, None]

        def drifts_and_variances(states: Floats) -> Floats:
            table = np.empty((2 * count, states.shape[1], len(model.regimes) or 1, *x.shape[1:]))
            values = others | dict(zip(model.states, states, strict=True))
            for row, result in zip(table, _equations(model).formulas(values), strict=True):
                row[:] = result
            return table

        increments = _RELATIVE_STEP * self.x
        linear = linearise(drifts_and_variances, self.x, increments)
        own = np.arange(count)
        self.drift = linear.value[:count]
        self.jacobian = linear.jacobian[:count]
        self.drift_at_zero = linear.at_zero[own, own]
        self.variance_at_zero = linear.at_zero[count + own, own]
        variance = linear.value[count:]
        self.noise = np.sqrt(variance)
        variance_after_increment = variance + linear.jacobian[count + own, own] * increments
        self.noise_slope = (np.sqrt(variance_after_increment) - self.noise) / increments


def visited_states(scenario: Scenario, ensemble: Ensemble) -> VisitedStates:
    # Frames crowd towards the start, where an outbreak is fastest.
    chosen = np.unique((np.linspace(0, 1, _FRAMES) ** 2 * (len(ensemble.times) - 1)).astype(int))
    frames = ensemble.frames[:_PATHS, chosen] if len(ensemble.frames) else ensemble.mean[None, chosen]
    x = frames.T.astype(np.float64)
    x[:, 0] = np.array(list(scenario.start.values()))[:, None]
    signed = np.array([state.domain.low < 0 for state in scenario.model.states.values()])
    return VisitedStates(scenario, np.where(signed[:, None, None], x, np.abs(x)), ensemble.times[chosen])


def _burst_limits(scenario: Scenario, ensemble: Ensemble, usual: VisitedStates) -> list[StepLimit]:
    """A rare burst can overshoot between two frames. The peak, taken from every step, shows it."""
    if not ensemble.finite.any():
        return []
    model, limits = scenario.model, []
    for index, infection in enumerate(model.infections):
        own = np.isin(list(model.states), infection.compartments)
        path = int(np.argmax(np.where(ensemble.finite, ensemble.peak[:, index], -np.inf)))
        peak, x = ensemble.peak[path, index], np.median(usual.x, axis=(1, 2, 3))
        if peak > 10 * usual.x[own].max():
            x[own] = peak / own.sum()
            burst = VisitedStates(scenario, x[:, None, None], ensemble.peak_time[[path], index])
            if np.abs(burst.jacobian.diagonal()).max() * scenario.step > _BURST_LIMIT:
                limits.append(StepLimit(scenario.step / 2.5, "bursts", infection.name, peak))
    return limits


def _typical(rates: Floats) -> Floats:
    """From (states, regimes, frames, paths) to (states,): the median over paths, at its highest."""
    ordered = np.sort(np.nan_to_num(rates, nan=0.0, posinf=0.0), axis=-1)
    return ordered[..., ordered.shape[-1] // 2].max(axis=(1, 2))


def _usual_limits(scenario: Scenario, sample: VisitedStates) -> list[StepLimit]:
    model, equations = scenario.model, _equations(scenario.model)
    exponential = np.array(equations.multiplicative) & (scenario.scheme == "positive")
    # Once a state is negligible it disturbs nothing, and the exponential step follows it exactly.
    large = np.abs(sample.x) > _NEGLIGIBLE * np.nanmax(np.abs(sample.x), axis=(1, 2, 3), keepdims=True)
    matters = large | ~exponential[:, None, None, None]
    rates = _typical(fastest_rates(sample.jacobian) * matters)
    noises = _typical(sample.noise_slope**2 * matters)
    limits = []
    for index, state in enumerate(model.states):
        rate, noise = rates[index], noises[index]
        limits.append(StepLimit(RATE_LIMIT / rate, "rates", state, 1 / rate))
        if not equations.demographic[index]:
            bound = _EXPONENTIAL_NOISE_LIMIT if exponential[index] else _NOISE_LIMIT
            limits.append(StepLimit(bound / noise, "noise", state, math.sqrt(noise * scenario.step)))
    if model.period is not None:
        period = float(evaluate(model.period, scenario.parameters))
        limits.append(StepLimit(period / 12, "seasons", "", period))
    for regime in model.regimes:
        leaving = np.float64(sum(evaluate(rate, scenario.parameters) for rate in regime.leave.values()))
        limits.append(StepLimit(1 / leaving, "regimes", regime.name, 1 / leaving))
    return limits


def step_limit(scenario: Scenario, ensemble: Ensemble, sample: VisitedStates) -> StepLimit:
    """The tightest. Call it with NumPy's errors off."""
    return min(_usual_limits(scenario, sample) + _burst_limits(scenario, ensemble, sample))
