"""An estimate from each path of a run, and their 99% interval from two runs whose steps differ by half.

Only the second half of a run counts. The scheme's bias is of first order in the step, so 2·fine - coarse is
free of it (Talay and Tubaro 1990). Both runs have the same Brownian paths.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simulation.analysis.exponents.monte_carlo.discretisation import FRAMES, Discretisation
from simulation.analysis.exponents.monte_carlo.runs import Samples
from simulation.analysis.numerics.control_variates import regress
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import RESOLVED, SAME
from simulation.ensemble import Ensemble

# Student's 99.5% point for the fewest paths used, less those that controls cost.
_STANDARD_ERRORS = 2.9
# Control variates are used on more paths than this.
_MOST_CONTROLS, _FEWEST_PATHS = 3, 8
# The share of the paths that must stay finite.
LEAST_FINITE = 0.95


@dataclass(frozen=True, eq=False)
class PathEstimates:
    # (paths,): each path's estimate over the second half, and how far that is from the third quarter's.
    values: Array
    trends: Array
    # (paths, states): the time averages.
    means: Array
    # How far the end of the window moves the estimate, on all paths alike, as it does on a cycle.
    phase_error: float

    @property
    def usable(self) -> Array:
        return np.isfinite(self.values + self.trends)


def _phase_error(integrals: Array, discretisation: Discretisation) -> float:
    """From (paths, frames) running integrals over a window of length 1. The seasons fit it exactly.

    It is the range of the paths' mean departure from a straight line, less what chance explains.
    """
    if discretisation.period or len(integrals) < 2:
        return 0.0
    first, last = integrals[:, :1], integrals[:, -1:]
    departures = integrals - first - (last - first) * np.linspace(0, 1, integrals.shape[1])
    by_chance = 4 * departures.std(0).max() / np.sqrt(len(integrals))
    return max(0.0, float(np.ptp(departures.mean(0)) - by_chance))


def growth_rates(
    run: Ensemble, index: int, known: Mapping[int, float], discretisation: Discretisation
) -> PathEstimates:
    """(ln size(T) - ln size(T/2))/(T/2), for an infection. `known` are true means of the run's averages."""
    middle, half = run.log_middle[:, index], run.times[-1] / 2
    rates = np.where(run.finite, (run.log_final[:, index] - middle) / half, np.nan)
    logs = run.log_frames[:, FRAMES // 2 :, index].astype(float)
    trends = rates - (logs[:, FRAMES // 4] - middle) / (half / 2)
    usable = np.isfinite(rates)
    count = usable.sum()

    averages = np.hstack([run.time_average, run.derived_average])[usable]
    controls = []
    for column, mean in known.items() if count > _FEWEST_PATHS else ():
        control = averages[:, column] - mean
        # One that hardly varies, or is far from zero, would explain anything.
        if control.std() > SAME * abs(mean) and control.std() > abs(control.mean()):
            controls.append(control)
    controls = controls[:_MOST_CONTROLS]
    if controls:
        intercept, influence = regress(rates[usable], controls)
        # The scatter is widened for the degrees of freedom that the regression used.
        rates[usable] = intercept + influence * np.sqrt(count / (count - 2 * len(controls)))
    return PathEstimates(rates, trends, run.time_average, _phase_error(logs[usable] / half, discretisation))


def time_averages(late: Samples, terms: Sequence[Array], discretisation: Discretisation) -> PathEstimates:
    """The mean of the first term over the frames, with the others, which average to zero, as controls."""
    shape = late.frames.shape[:2]
    adjusted, phase_error = np.full(shape, np.nan), 0.0
    if late.finite.any():
        target, *controls = (np.broadcast_to(each, shape)[late.finite] for each in terms)
        controls = [each.ravel() for each in controls if abs(each.mean()) < 0.3 * each.std()]
        intercept, influence = regress(target.ravel(), controls)
        adjusted[late.finite] = intercept + influence.reshape(target.shape)
        phase_error = _phase_error(adjusted[late.finite].cumsum(1) / shape[1], discretisation)
    values = adjusted.mean(1)
    return PathEstimates(values, values - adjusted[:, : FRAMES // 4].mean(1), late.means, phase_error)


def extrapolated(
    coarse: PathEstimates, fine: PathEstimates, discretisation: Discretisation
) -> tuple[float, float, float]:
    """The estimate at a step of zero; its error from sampling, trend and step; and the step's part."""
    usable = coarse.usable & fine.usable
    if usable.mean() < LEAST_FINITE:
        return np.nan, np.inf, 0.0
    values = (2 * fine.values - coarse.values)[usable]
    root_count = np.sqrt(usable.sum() - 1)
    sampling = _STANDARD_ERRORS * values.std() / root_count + 2 * fine.phase_error + coarse.phase_error
    trends = fine.trends[usable]
    trend = max(0.0, abs(trends.mean()) - 2 * trends.std() / root_count)
    # A trend that the run is too short to see the end of goes on for as long as the memory.
    trend *= 2 + 8 * discretisation.memory / discretisation.horizon
    bias = abs((fine.values - coarse.values)[usable].mean()) / 2
    error = sampling + trend + bias + discretisation.distortion + 2 * RESOLVED * abs(values.mean())
    return values.mean(), error, bias
