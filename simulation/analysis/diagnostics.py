"""Count the paths that went negative or overflowed, say why, and notice a step that is plainly too large.

The equations are looked at on a sample of the states that the ensemble visited.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from models.evaluate import Formulas, evaluate
from models.model import Model
from models.numbers import figure
from models.structure import has_root_noise, multiplicative
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# The most that a rate times dt may be, and a noise's variance per step relative to the state.
_RATE_LIMIT, _NOISE_LIMIT = 0.5, 0.1
# The exponential step is exact for a steady noise per capita, so it bears much more.
_EXPONENTIAL_NOISE_LIMIT = 1.0
# The most that a rate times dt may be at the single highest peak.
_BURST_LIMIT = 10.0
_PATHS, _FRAMES = 7, 24


@dataclass(frozen=True)
class Diagnostics:
    """`suggested_dt` is set where a smaller step is the remedy."""

    negative_paths: dict[str, int]
    non_finite_paths: int
    warnings: tuple[str, ...]
    suggested_dt: float | None

    def to_dict(self) -> dict[str, Any]:
        return {"negative_paths": dict(self.negative_paths), "non_finite_paths": self.non_finite_paths}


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


class _Sample:
    """Drift and noise as (state, regime, frame, path): as visited, with the state nudged up, and at zero."""

    def __init__(self, scenario: Scenario, x: Floats, times: Floats) -> None:
        model, count = scenario.system, len(scenario.start)
        self.x = np.maximum(x, 1e-30)[:, None]
        own = np.eye(count)[:, :, None, None, None]
        variants = self.x[:, None] * np.concatenate(
            [np.ones_like(own[:, :1]), 1 + 1e-4 * own, 1 - own], axis=1
        )
        values: dict[str, Any] = {**scenario.parameters, **dict(zip(model.states, variants, strict=True))}
        values |= {lag.symbol.name: self.x[list(model.states).index(lag.state)] for lag in model.lags}
        values["t"] = times[:, None]
        for name in {name for regime in model.regimes for name in regime.overrides}:
            each = (regime.overrides.get(name, sympy.Symbol(name)) for regime in model.regimes)
            values[name] = np.array([evaluate(e, scenario.parameters) for e in each])[:, None, None]
        table = np.empty((2 * count, 2 * count + 1, len(model.regimes) or 1, *x.shape[1:]))
        for row, result in zip(table, _equations(model).formulas(values), strict=True):
            row[:] = result
        index = np.arange(count)
        self.drift, self.noise = table[:count, 0], np.sqrt(table[count:, 0])
        # (of, with respect to, ...)
        self.jacobian = (table[:count, 1 : count + 1] - self.drift[:, None]) / (1e-4 * self.x)
        self.noise_slope = (np.sqrt(table[count + index, 1 + index]) - self.noise) / (1e-4 * self.x)
        self.drift_at_zero = table[index, count + 1 + index]
        self.variance_at_zero = table[count + index, count + 1 + index]


def _visited(scenario: Scenario, ensemble: Ensemble) -> _Sample:
    # Frames crowd towards the start, where an outbreak is fastest.
    chosen = np.unique((np.linspace(0, 1, _FRAMES) ** 2 * (len(ensemble.times) - 1)).astype(int))
    frames = ensemble.frames[:_PATHS, chosen] if len(ensemble.frames) else ensemble.mean[None, chosen]
    x = np.abs(frames.T.astype(np.float64))
    x[:, 0] = np.abs(list(scenario.start.values()))[:, None]
    return _Sample(scenario, x, ensemble.times[chosen])


def _burst_limits(scenario: Scenario, ensemble: Ensemble, usual: _Sample) -> list[tuple[float, str]]:
    """A rare burst can overshoot between two frames. The peak, taken from every step, shows it."""
    model, limits = scenario.system, []
    for index, infection in enumerate(model.infections if ensemble.finite.any() else ()):
        own = np.isin(list(model.states), infection.compartments)
        path = int(np.argmax(np.where(ensemble.finite, ensemble.peak[:, index], -np.inf)))
        peak, x = ensemble.peak[path, index], np.median(usual.x, axis=(1, 2, 3))
        if peak > 10 * usual.x[own].max():
            x[own] = peak / own.sum()
            burst = _Sample(scenario, x[:, None, None], ensemble.peak_time[[path], index])
            if np.abs(burst.jacobian.diagonal()).max() * scenario.step > _BURST_LIMIT:
                limits.append(
                    (
                        scenario.step / 2.5,
                        f"rare bursts: in one path {infection.name} leaps to {figure(peak)}",
                    )
                )
    return limits


def _typical(rates: Floats) -> Floats:
    """For each state, the most that the median path sees."""
    ordered = np.sort(np.nan_to_num(rates, nan=0.0, posinf=0.0), axis=-1)
    return ordered[..., ordered.shape[-1] // 2].max(axis=(1, 2))


def _step_limits(scenario: Scenario, sample: _Sample) -> list[tuple[float, str]]:
    """The largest sensible steps, each with what sets it."""
    model, equations = scenario.system, _equations(scenario.system)
    exponential = np.array(equations.multiplicative) & (scenario.scheme == "positive")
    # Once a state is negligible it disturbs nothing, and the exponential step follows it exactly.
    large = sample.x > 0.01 * np.nanmax(sample.x, axis=(1, 2, 3), keepdims=True)
    matters = large | ~exponential[:, None, None, None]
    # The diagonal is each state's own rate; the rest is the frequency at which a pair drives each other.
    rates = np.sqrt(np.abs(sample.jacobian * sample.jacobian.swapaxes(0, 1))).max(axis=1)
    rates, noises = _typical(rates * matters), _typical(sample.noise_slope**2 * matters)
    limits = []
    for index, state in enumerate(model.states):
        rate, noise = rates[index], noises[index]
        limits.append(
            (_RATE_LIMIT / rate, f"the rates: {state} changes on a time scale of {figure(1 / rate)}")
        )
        if not equations.demographic[index]:
            bound = _EXPONENTIAL_NOISE_LIMIT if exponential[index] else _NOISE_LIMIT
            jolt = figure(100 * math.sqrt(noise * scenario.step))
            limits.append((bound / noise, f"the noise: it moves {state} by about {jolt}% in one step"))
    if model.period is not None:
        period = float(evaluate(model.period, scenario.parameters))
        limits.append((period / 12, f"the seasons, whose period is {figure(period)}"))
    for regime in model.regimes:
        leaving = np.float64(sum(evaluate(rate, scenario.parameters) for rate in regime.leave.values()))
        limits.append((1 / leaving, f"the regimes: {regime.name} lasts {figure(1 / leaving)} on average"))
    return limits


def _negative_counts(scenario: Scenario, ensemble: Ensemble) -> dict[str, int]:
    """A state whose start may be negative is no count, and is free to be."""
    return {
        name: int((least < 0).sum()) if state.domain.low >= 0 else 0
        for (name, state), least in zip(scenario.system.states.items(), ensemble.minimum.T, strict=True)
    }


def _negative_cause(scenario: Scenario, sample: _Sample, name: str, negative: dict[str, int]) -> str | None:
    """Why the equations allow the state to go negative; None if they do not."""
    model = scenario.system
    index, drift = list(model.states).index(name), model.drift[name]
    if (sample.variance_at_zero[index] > 0).any():
        return f"the noise on {name} does not vanish when {name} is zero"
    if any(drift.has(lag.symbol) for lag in model.lags) and _delay_drains(scenario, name):
        return f"a delayed flow out of {name} goes on when it is empty (check the history before time 0)"
    if (sample.drift_at_zero[index] < -1e-9 * np.abs(sample.drift[index])).any():
        return f"the flow out of {name} does not stop when {name} is zero"
    sources = [other for other, count in negative.items() if count and other != name]
    for other in sources:
        if drift.has(sympy.Symbol(other)) and _negative_cause(scenario, sample, other, {}):
            return f"{name} depends on {other}, which goes negative"
    return None


def _delay_drains(scenario: Scenario, name: str) -> bool:
    """Whether a delayed term lowers the state's drift at zero."""
    model = scenario.system
    values = {**scenario.parameters, **dict.fromkeys(model.states, 1.0), name: 0.0, "t": 0.0}
    values |= {lag.symbol.name: np.array([0.0, 1.0]) for lag in model.lags}
    without, delayed = np.broadcast_to(evaluate(model.drift[name], values), 2)
    return bool(delayed < without)


def _round_down(step: float) -> float:
    decade = math.floor(math.log10(step))
    return next(each for n in (5, 2, 1, 0.5) if (each := float(f"{n}e{decade}")) <= step)


def diagnose(scenario: Scenario, ensemble: Ensemble) -> Diagnostics:
    with np.errstate(all="ignore"):
        sample = _visited(scenario, ensemble)
        limit, reason = min(_step_limits(scenario, sample) + _burst_limits(scenario, ensemble, sample))
        negative = _negative_counts(scenario, ensemble)
        causes = {
            name: _negative_cause(scenario, sample, name, negative) for name in negative if negative[name]
        }
    lost, too_large = int((~ensemble.finite).sum()), scenario.step > limit * (1 + 1e-3)
    blamed = too_large or lost > 0 or None in causes.values()
    smaller = _round_down(max(min(limit, scenario.step) / 2, 1e-300))
    remedy = f"Try dt = {smaller:g}" + (", or the positive scheme." if scenario.scheme == "plain" else ".")
    warnings = (
        [f"The step, {figure(scenario.step)}, is too large for {reason}. {remedy}"] if too_large else []
    )
    for name, cause in causes.items():
        warnings.append(
            f"{name} went negative in {negative[name]:,} of {ensemble.paths:,} paths. "
            + (
                f"The equations allow that: {cause}. It is the model, not the step, and nothing was clipped."
                if cause
                else f"The equations do not allow that: the step is too large. {remedy}"
            )
        )
    if lost:
        undefined = not np.isfinite(sample.drift[:, :, 0] + sample.noise[:, :, 0]).all()
        warnings.append(
            f"{lost:,} of {ensemble.paths:,} paths overflowed or became undefined, and are left out of every "
            "figure. "
            + (
                "The equations are undefined at the start: look for a division by zero, or a root or "
                "logarithm of a negative number."
                if undefined
                else f"The step may be too large. {remedy} If they remain, the equations themselves grow "
                "without bound or become undefined."
            )
        )
        blamed = not undefined
    return Diagnostics(negative, lost, tuple(warnings), smaller if blamed else None)
