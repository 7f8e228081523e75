"""Count the paths that went negative or overflowed, say why, and warn of a step that is plainly too large."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from models.language.evaluate import evaluate
from models.language.names import pretty
from simulation.analysis.checks.step_limits import Sample, step_limit, visited
from simulation.engine.writer import VANISHING, is_share
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario


@dataclass(frozen=True)
class Diagnostics:
    """`suggested_dt` is set where a smaller step is the remedy."""

    negative_paths: dict[str, int]
    non_finite_paths: int
    warnings: tuple[str, ...]
    suggested_dt: float | None

    def to_dict(self) -> dict[str, Any]:
        return {"negative_paths": dict(self.negative_paths), "non_finite_paths": self.non_finite_paths}


def _negative_counts(scenario: Scenario, ensemble: Ensemble) -> dict[str, int]:
    """A state whose start may be negative is no count, and is free to be."""
    return {
        name: int((least < 0).sum()) if state.domain.low >= 0 else 0
        for (name, state), least in zip(scenario.model.states.items(), ensemble.minimum.T, strict=True)
    }


def _negative_cause(scenario: Scenario, sample: Sample, name: str, negative: dict[str, int]) -> str | None:
    """Why the equations allow the state to go negative; None if they do not."""
    model = scenario.model
    index, drift, shown = list(model.states).index(name), model.drift[name], pretty(name)
    if (sample.variance_at_zero[index] > 0).any():
        return f"the noise on {shown} does not vanish when {shown} is zero"
    if any(drift.has(lag.symbol) for lag in model.lags) and _delay_drains(scenario, name):
        return f"a delayed flow out of {shown} goes on when it is empty (check the history before time 0)"
    if (sample.drift_at_zero[index] < -1e-9 * np.abs(sample.drift[index])).any():
        return f"the flow out of {shown} does not stop when {shown} is zero"
    sources = [other for other, count in negative.items() if count and other != name]
    for other in sources:
        if drift.has(sympy.Symbol(other)) and _negative_cause(scenario, sample, other, {}):
            return f"{shown} depends on {pretty(other)}, which goes negative"
    return None


def _delay_drains(scenario: Scenario, name: str) -> bool:
    """Whether a delayed term lowers the state's drift at zero."""
    model = scenario.model
    values = {**scenario.parameters, **dict.fromkeys(model.states, 1.0), name: 0.0, "t": 0.0}
    values |= {lag.symbol.name: np.array([0.0, 1.0]) for lag in model.lags}
    without, delayed = np.broadcast_to(evaluate(model.drift[name], values), 2)
    return bool(delayed < without)


def _round_down(step: float) -> float:
    decade = math.floor(math.log10(step))
    return next(each for n in (5, 2, 1, 0.5) if (each := float(f"{n}e{decade}")) <= step)


def _negative_warning(name: str, count: int, paths: int, cause: str | None, remedy: str) -> str:
    start = f"{pretty(name)} went negative in {count:,} of {paths:,} paths."
    if cause is None:
        return f"{start} The equations do not allow that: the step is too large. {remedy}"
    return (
        f"{start} The equations allow that: {cause}. It is the model, not the step, and nothing was clipped."
    )


def _lost_warning(lost: int, paths: int, remedy: str | None) -> str:
    start = f"{lost:,} of {paths:,} paths overflowed or became undefined, and are left out of every figure."
    if remedy is None:
        return (
            f"{start} The equations are undefined at the start: look for a division by zero, or a root or "
            "logarithm of a negative number."
        )
    return (
        f"{start} The step may be too large. {remedy} If they remain, the equations themselves grow without "
        "bound or become undefined."
    )


def _emptied_warnings(scenario: Scenario, ensemble: Ensemble) -> list[str]:
    emptied = int((np.abs(ensemble.final) < VANISHING).all(axis=1).sum())
    drifts = scenario.model.drift.values() if emptied and any(scenario.start.values()) else ()
    states = {sympy.Symbol(name) for name in scenario.start}
    if not any(is_share(power, states) for drift in drifts for power in drift.atoms(sympy.Pow)):
        return []
    return [
        f"In {emptied:,} of {ensemble.paths:,} paths the whole population fell below the range of a number. "
        "Shares of it count as zero from then on, which alters growth rates. Use a shorter horizon."
    ]


def diagnose(scenario: Scenario, ensemble: Ensemble) -> Diagnostics:
    negative, lost = _negative_counts(scenario, ensemble), int((~ensemble.finite).sum())
    with np.errstate(all="ignore"):
        sample = visited(scenario, ensemble)
        limit, reason = step_limit(scenario, ensemble, sample)
        causes = {
            name: _negative_cause(scenario, sample, name, negative) for name in negative if negative[name]
        }
        defined = bool(np.isfinite(sample.drift[:, :, 0] + sample.noise[:, :, 0]).all())
    smaller = _round_down(max(min(limit, scenario.step) / 2, 1e-300))
    remedy = f"Try dt = {smaller:g}" + (", or the positive scheme." if scenario.scheme == "plain" else ".")
    warnings = []
    if too_large := scenario.step > limit * (1 + 1e-3):
        warnings.append(f"The step, {scenario.step:.3g}, is too large for {reason}. {remedy}")
    for name, cause in causes.items():
        warnings.append(_negative_warning(name, negative[name], ensemble.paths, cause, remedy))
    if lost:
        warnings.append(_lost_warning(lost, ensemble.paths, remedy if defined else None))
    blamed = too_large or None in causes.values() or (lost > 0 and defined)
    warnings += _emptied_warnings(scenario, ensemble)
    return Diagnostics(negative, lost, tuple(warnings), smaller if blamed else None)
