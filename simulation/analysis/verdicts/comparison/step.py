"""Tests of the time step as an explanation. Each compares the same Brownian paths at dt and at dt/2."""

import math

import numpy as np

from simulation.analysis.verdicts.comparison.paths import Growth
from simulation.caching import size_limited_cache
from simulation.engine import simulate
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# The engine advances this many paths together, so they cost no more than one.
FEW_PATHS = 16
# The step explains a growth rate if halving it closes this share of the gap to the exponent.
_SHARE_OF_THE_GAP = 0.25


def extrapolate_to_zero_step(coarse: Growth, fine: Growth) -> Growth:
    """Richardson's extrapolation for a scheme of first order: g(0) ≈ 2 g(dt/2) - g(dt).

    Twice the change is added to the error, as the step may not yet be small enough for that order to hold.
    """
    change = fine.value - coarse.value
    return Growth(fine.value + change, fine.error + 2 * abs(change))


def significant_mean(differences: Floats) -> float:
    """The mean of paired differences, or 0 if it is within two standard errors of zero."""
    differences = differences[np.isfinite(differences)]
    if not len(differences):
        return 0.0
    standard_error = differences.std() / math.sqrt(max(len(differences) - 1, 1))
    mean = float(differences.mean())
    return mean if abs(mean) > 2 * standard_error else 0.0


@size_limited_cache(megabytes=4)
def at_half_the_step(scenario: Scenario) -> Ensemble:
    """The scenario's first few paths, on the same noise, at half the step."""
    few = scenario.model_copy(update={"paths": min(scenario.paths, FEW_PATHS)})
    return simulate(few, threads=1, halvings=1)


def step_explains_growth(scenario: Scenario, coarse: Ensemble, index: int, gap: float) -> bool:
    """Whether half the step closes a good part of `gap`, the exponent less the late growth rate."""
    fine = at_half_the_step(scenario)
    count = min(coarse.paths, fine.paths)
    before = coarse.log_final[:count, index] - coarse.log_middle[:count, index]
    after = fine.log_final[:count, index] - fine.log_middle[:count, index]
    change_in_rate = significant_mean(after - before) / (scenario.horizon / 2)
    return bool(change_in_rate / np.float64(gap) > _SHARE_OF_THE_GAP)


def step_explains_zero(scenario: Scenario, coarse: Ensemble, index: int) -> bool:
    """Whether, at half the step, fewer of the same paths reach zero, or they reach it later."""
    fine = at_half_the_step(scenario)
    count = min(coarse.paths, fine.paths)
    before = np.minimum(coarse.extinction_time[:count, index], scenario.horizon)
    after = np.minimum(fine.extinction_time[:count, index], scenario.horizon)
    return significant_mean(after - before) > scenario.dt
