"""The likelihood ratio test of the free noises against the best fit with all of them at zero.

Zero is a boundary, so the statistic follows a mixture of χ² laws (Self and Liang). For one noise that is half
χ²(0) and half χ²(1). With more, the mixture of the two highest orders bounds it (Kodde and Palm). A
correlation time that means nothing without its noise counts as one more.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from models.numbers import figure
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress
from simulation.inference.filtering.noises import environmental_noises
from simulation.inference.filtering.observed import listed
from simulation.inference.maximiser.newton import ScoredPoint
from simulation.inference.maximiser.records import IMPOSSIBLE
from simulation.inference.results.fit import NoiseTest

LEVEL = 0.05


class Null(NamedTuple):
    """The best point without the free noises, and whether the data rule it out."""

    best: ScoredPoint
    statistic: float
    p_value: float
    rejected: bool


def null_fit(problem: Problem, progress: Progress, cutoff: float) -> Null | None:
    """It is rejected only if it also lies under the `cutoff` of the intervals. None if no noise is free.

    The test is one-sided and takes the two heights as exact, so p may be just under 0.05 above the cutoff.
    """
    calm, names, space = progress.calm_peak, problem.noises, progress.space(problem)
    if calm is None:
        return None
    # A profile that reached zero may have found more there than the search did. The highest of several noisy
    # stations owes something to luck, so each counts for less by twice its error.
    stations = (each for walk in progress.walks for each in walk.stations[1:])
    silent = [each for each in stations if not any(space.named(each.point)[name] for name in names)]
    searched = calm.best or ScoredPoint(point=calm.point, value=calm.value)
    cautious = [each.model_copy(update={"value": each.value - 2 * each.error}) for each in silent]
    best = max([searched, *cautious], key=lambda each: each.value)
    statistic = max(2 * (progress.summit.value - best.value), 0.0)
    fluctuations = problem.scenario.model.fluctuations
    order = len(names) + sum(each.size in names and each.time in problem.names for each in fluctuations)
    p = float(np.mean([chdtrc(k, statistic) if k else 0.0 for k in (order - 1, order)])) if statistic else 1.0
    within = best.value >= cutoff or any(each.value + 2 * each.error >= cutoff for each in silent)
    return Null(best, statistic, p, p < LEVEL and not within)


def noise_test(problem: Problem, null: Null, reach_zero: list[str]) -> NoiseTest:
    """`reach_zero` names the noises whose own intervals do."""
    names, scenario, possible = problem.noises, problem.scenario, null.best.value > IMPOSSIBLE
    others = [
        name for name in environmental_noises(scenario.model) if name not in names and scenario.values[name]
    ]
    what = "environmental noise" + (f" beyond that of {listed(others, 8)}" if others else "")
    without = f"with {listed(names, 8)} at 0"
    loss = f"the best log-likelihood is {figure(null.statistic / 2)} lower ({_p(null.p_value)})"
    if null.rejected:
        text = f"The data show {what}: {without} {loss if possible else 'the model cannot give them'}."
        if reach_zero and len(names) > 1:
            each = listed(reach_zero, 8) if len(reach_zero) == 1 else f"Any one of {listed(reach_zero, 8)}"
            text += f" {each} may still be 0."
    elif null.p_value < LEVEL:
        text = (
            f"The data hint at {what}, but do not establish it: {without} {loss}, which is still within the "
            "95% intervals."
        )
    else:
        text = (
            f"The data show no {what}: {without} {loss if null.statistic else 'they are as likely'}. Noise "
            "as large as its interval is not ruled out."
        )
    return NoiseTest(
        names=names,
        log_likelihood=null.best.value if possible else None,
        statistic=null.statistic if possible else None,
        p_value=null.p_value,
        found=null.rejected,
        text=text,
    )


def _p(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {figure(value, 2)}"
