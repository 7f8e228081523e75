"""The figures in a theorem's bounds that only simulated paths can supply: time averages and growth rates."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray

from models.language.evaluate import evaluate
from models.language.functions import TIME, Average, Statistic
from simulation.analysis.statistics.summaries import Estimate, late_growth_rate, mean_of
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario


def along_paths(
    scenario: Scenario, ensemble: Ensemble, expression: sympy.Expr, values: Mapping[str, float]
) -> NDArray[np.float64]:
    """An expression at each frame of each finite path that keeps frames: (paths, frames)."""
    frames = ensemble.frames[ensemble.finite[: len(ensemble.frames)]]
    states = {name: frames[:, :, column] for column, name in enumerate(scenario.model.states)}
    series = evaluate(expression, {**values, **states, TIME.name: ensemble.times})
    return np.broadcast_to(series, frames.shape[:2])


def measure(
    scenario: Scenario, ensemble: Ensemble, statistic: Statistic, values: Mapping[str, float]
) -> Estimate:
    """`average(x)` or `rate(x)` over the second half of the horizon, as a mean over paths."""
    (expression,) = statistic.args
    if isinstance(statistic, Average):
        return _average(scenario, ensemble, expression, values)
    return _rate(scenario, ensemble, expression, values)


def _average(
    scenario: Scenario, ensemble: Ensemble, expression: sympy.Expr, values: Mapping[str, float]
) -> Estimate:
    names = tuple(scenario.model.states)
    if _is_linear(expression, names):
        # The states' own averages come from every step of every path, not from the thinned frames.
        averages = ensemble.time_average[ensemble.finite]
        each = evaluate(expression, {**values, **dict(zip(names, averages.T, strict=True))})
        return mean_of(np.broadcast_to(each, len(averages)))
    late = ensemble.times >= scenario.horizon / 2
    return mean_of(along_paths(scenario, ensemble, expression, values)[:, late].mean(axis=1))


def _rate(
    scenario: Scenario, ensemble: Ensemble, expression: sympy.Expr, values: Mapping[str, float]
) -> Estimate:
    for index, infection in enumerate(scenario.model.infections):
        if expression == sympy.Add(*map(sympy.Symbol, infection.compartments)):
            return late_growth_rate(scenario, ensemble, index)
    times, series = ensemble.times, along_paths(scenario, ensemble, expression, values)
    middle = (len(times) - 1) // 2
    with np.errstate(all="ignore"):
        return mean_of(np.log(series[:, -1] / series[:, middle]) / (times[-1] - times[middle]))


@lru_cache(maxsize=256)
def _is_linear(expression: sympy.Expr, names: tuple[str, ...]) -> bool:
    states = [sympy.Symbol(name) for name in names]
    if expression.has(TIME) or not expression.is_polynomial(*states):
        return False
    return not any(expression.diff(state).has(*states) for state in states)
