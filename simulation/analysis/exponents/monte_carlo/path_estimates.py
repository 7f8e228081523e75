"""A figure from each path of a run, and its 99% interval from two runs whose steps differ by half."""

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
_MOST_CONTROLS = 3


@dataclass(frozen=True, eq=False)
class PathEstimates:
    """Each path's figure over the second half, and how far that is from the third quarter's."""

    figures: Array
    trends: Array
    # (paths, states)
    means: Array
    # How far the end of the window moves the figure, on all paths alike, as it does on a cycle.
    swing: float

    @property
    def usable(self) -> Array:
        return np.isfinite(self.figures + self.trends)


def _swing(sums: Array, discretisation: Discretisation) -> float:
    """From (paths, frames) running integrals over a window of length 1. The seasons fit it exactly."""
    if discretisation.period or len(sums) < 2:
        return 0.0
    bridges = sums - sums[:, :1] - (sums[:, -1:] - sums[:, :1]) * np.linspace(0, 1, sums.shape[1])
    return max(0.0, float(np.ptp(bridges.mean(0)) - 4 * bridges.std(0).max() / np.sqrt(len(sums))))


def slopes(
    run: Ensemble, index: int, known: Mapping[int, float], discretisation: Discretisation
) -> PathEstimates:
    """The growth rate of an infection's size. `known` are long-run means, by column of the averages."""
    middle, half = run.log_middle[:, index], run.times[-1] / 2
    whole = np.where(run.finite, (run.log_final[:, index] - middle) / half, np.nan)
    logs = run.log_frames[:, FRAMES // 2 :, index].astype(float)
    trends, usable = whole - (logs[:, FRAMES // 4] - middle) / (half / 2), np.isfinite(whole)
    averages = np.hstack([run.time_average, run.derived_average])[usable]
    controls = [(averages[:, column] - mean, mean) for column, mean in known.items() if usable.sum() > 8]
    # A control that hardly varies, or is far from zero, would explain anything.
    useful = [each for each, mean in controls if SAME * abs(mean) < each.std() > abs(each.mean())]
    if useful:
        mean, influence = regress(whole[usable], useful[:_MOST_CONTROLS])
        whole[usable] = mean + influence * np.sqrt(
            usable.sum() / (usable.sum() - 2 * len(useful[:_MOST_CONTROLS]))
        )
    return PathEstimates(whole, trends, run.time_average, _swing(logs[usable] / half, discretisation))


def average(late: Samples, terms: Sequence[Array], discretisation: Discretisation) -> PathEstimates:
    """The mean of the first term over the frames, with the others, which average to zero, as controls."""
    found: Array = np.zeros(late.frames.shape[:2])
    target, *others = ((each + found)[late.finite] for each in terms)
    found[:], swing = np.nan, 0.0
    if late.finite.any():
        others = [each for each in others if abs(each.mean()) < 0.3 * each.std()]
        mean, influence = regress(target.ravel(), [each.ravel() for each in others])
        found[late.finite] = mean + influence.reshape(target.shape)
        swing = _swing(found[late.finite].cumsum(1) / found.shape[1], discretisation)
    return PathEstimates(found.mean(1), found.mean(1) - found[:, : FRAMES // 4].mean(1), late.means, swing)


def extrapolated(
    coarse: PathEstimates, fine: PathEstimates, discretisation: Discretisation
) -> tuple[float, float, float]:
    """The figure by Richardson's rule; its error from sampling, trend and step; and the step's part."""
    usable = coarse.usable & fine.usable
    if usable.mean() < 0.95:
        return np.nan, np.inf, 0.0
    figures, root = (2 * fine.figures - coarse.figures)[usable], np.sqrt(usable.sum() - 1)
    trends, changes = fine.trends[usable], (fine.figures - coarse.figures)[usable]
    # A trend that the run is too short to see the end of goes on for as long as the memory.
    trend = max(0.0, abs(trends.mean()) - 2 * trends.std() / root) * (
        2 + 8 * discretisation.memory / discretisation.horizon
    )
    bias = abs(changes.mean()) / 2
    sampling = _STANDARD_ERRORS * figures.std() / root + 2 * fine.swing + coarse.swing
    return (
        figures.mean(),
        sampling + trend + bias + discretisation.distortion + 2 * RESOLVED * abs(figures.mean()),
        bias,
    )
