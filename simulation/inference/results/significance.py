"""The likelihood ratio test of the free noises against the best fit with all of them at zero.

The statistic is D = 2 (ln L̂ - ln L̂₀). Zero is a boundary, so D follows a mixture of χ² laws (Self and Liang
1987), and with m free noises

    p = (P(χ²ₘ₋₁ ≥ D) + P(χ²ₘ ≥ D)) / 2.

That is asymptotically exact for m = 1, and an upper bound otherwise (Kodde and Palm 1986). A free correlation
time, which means nothing without its noise, adds one to m.
"""

from typing import NamedTuple

from scipy.special import chdtrc

from models.numbers import figure
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress
from simulation.inference.filtering.noises import environmental_noises
from simulation.inference.filtering.observed import listed
from simulation.inference.maximiser.records import IMPOSSIBLE, ScoredPoint
from simulation.inference.results.fit import NoiseTest

LEVEL = 0.05


class NullFit(NamedTuple):
    """The best point without the free noises, and whether the data rule it out."""

    best: ScoredPoint
    statistic: float
    p_value: float
    rejected: bool


def null_fit(problem: Problem, progress: Progress, cutoff: float) -> NullFit | None:
    """It is rejected only if it also lies under the `cutoff` of the intervals. None if no noise is free.

    The test is one-sided and takes the two maxima as exact, so p may be just under 0.05 above the cutoff.
    """
    if progress.null_peak is None:
        return None
    space, searched = progress.space(problem), progress.null_peak
    # A profile that reached zero may have found more there than the search did. The highest of several noisy
    # points is biased upwards, so each counts for less by twice its error.
    at_zero = [
        each
        for each in progress.profile_points
        if all(space.named(each.point)[name] == 0 for name in problem.noises)
    ]
    candidates = [searched.best or ScoredPoint(point=searched.point, value=searched.value)]
    candidates += [each.model_copy(update={"value": each.value - 2 * each.error}) for each in at_zero]
    best = max(candidates, key=lambda each: each.value)
    statistic = max(2 * (progress.maximum.value - best.value), 0.0)
    p_value = _p_value(statistic, _degrees_of_freedom(problem))
    in_region = best.value >= cutoff or any(each.value + 2 * each.error >= cutoff for each in at_zero)
    return NullFit(best, statistic, p_value, rejected=p_value < LEVEL and not in_region)


def _degrees_of_freedom(problem: Problem) -> int:
    fluctuations = problem.scenario.model.fluctuations
    times = [each for each in fluctuations if each.size in problem.noises and each.time in problem.names]
    return len(problem.noises) + len(times)


def _p_value(statistic: float, freedom: int) -> float:
    if statistic == 0:
        return 1.0
    # χ² with no degrees of freedom is always 0.
    lower = chdtrc(freedom - 1, statistic) if freedom > 1 else 0.0
    return float((lower + chdtrc(freedom, statistic)) / 2)


def noise_test(problem: Problem, null: NullFit, reach_zero: list[str]) -> NoiseTest:
    """`reach_zero` names the noises whose own intervals do."""
    names, scenario, possible = problem.noises, problem.scenario, null.best.value > IMPOSSIBLE
    others = [
        name for name in environmental_noises(scenario.model) if name not in names and scenario.values[name]
    ]
    what = "environmental noise" + (f" beyond that of {listed(others, 8)}" if others else "")
    without = f"with {listed(names, 8)} at 0"
    loss = f"the best log-likelihood is {figure(null.statistic / 2)} lower ({_p_text(null.p_value)})"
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


def _p_text(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {figure(value, 2)}"
