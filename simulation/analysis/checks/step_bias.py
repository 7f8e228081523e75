"""The bias that the step gives a run, from its first few paths again, on the same noise, at half the step.

The schemes are of weak order one, so a mean m(dt) is off by about 2 (m(dt) - m(dt/2)) (Richardson).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simulation.analysis.verdicts.comparison.step import at_half_the_step
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# A bias is worth a warning from this share of a figure.
BIAS = 0.05
# A figure counts as no less than this share of the state's highest mean, as the relative error of what has
# all but vanished does not matter.
_FLOOR = 0.1
# Standard errors that a change must exceed. Many figures are looked at, and paths may diverge by chance.
_STANDARD_ERRORS = 4.0


@dataclass(frozen=True)
class Bias:
    """A figure of the first paths at the step and at half of it, and the share by which the former is off."""

    figure: str
    subject: str
    coarse: float
    fine: float
    share: float


def step_bias(scenario: Scenario, coarse: Ensemble) -> Bias | None:
    """The worst among the final means, the time averages and the peaks, if any is worth a warning."""
    fine, model = at_half_the_step(scenario), scenario.model
    count = min(fine.paths, coarse.paths)
    paths = np.flatnonzero(fine.finite[:count] & coarse.finite[:count])
    noisy = any(model.diffusion.values()) or model.regimes or model.drivers or model.jumps
    fewest_paths = 2 if noisy and scenario.paths > 1 else 1
    if len(paths) < fewest_paths:
        return None
    floor = _FLOOR * np.abs(fine.mean).max(0)
    infections = [each.name for each in model.infections]
    found = [
        *_biases("final mean", model.states, coarse.final[paths], fine.final[paths], floor),
        *_biases("time average", model.states, coarse.time_average[paths], fine.time_average[paths], floor),
        *_biases("peak", infections, coarse.peak[paths], fine.peak[paths], 0.0),
    ]
    return max((each for each in found if each.share > BIAS), key=lambda each: each.share, default=None)


def _biases(
    figure: str, subjects: Iterable[str], coarse: Floats, fine: Floats, floor: Floats | float
) -> list[Bias]:
    """From values that are (paths, subjects). A change that chance explains has the share 0."""
    differences = fine - coarse
    change, coarse_mean, fine_mean = differences.mean(0), coarse.mean(0), fine.mean(0)
    standard_error = differences.std(0) / np.sqrt(max(len(differences) - 1, 1))
    at_zero_step = np.maximum(np.abs(fine_mean + change), floor)
    share = 2 * np.abs(change) / np.maximum(at_zero_step, np.abs(fine_mean) / 2)
    share = np.where(np.abs(change) > _STANDARD_ERRORS * standard_error, share, 0.0)
    return [
        Bias(figure, subject, float(coarse_mean[k]), float(fine_mean[k]), float(share[k]))
        for k, subject in enumerate(subjects)
    ]
