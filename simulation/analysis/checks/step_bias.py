"""The check of the step on every run: its first few paths again, on the same noise, at half the step."""

from dataclasses import dataclass

import numpy as np

from simulation.caching import size_limited_cache
from simulation.engine import simulate
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# One block of the engine's lanes: at half the step, a sixteenth of the work of the usual ensemble.
PATHS = 16
# A bias is worth a warning from this share of a figure. A figure counts as no less than this share of the
# state's highest mean, as nobody minds the relative error of what has all but vanished.
BIAS, _FLOOR = 0.05, 0.1
# Standard errors that a change must exceed. Many figures are looked at, and paths may part company by chance.
_SURE = 4.0


@dataclass(frozen=True)
class Bias:
    """A figure of the first paths at the step and at half of it, and the share by which the former is off."""

    figure: str
    subject: str
    coarse: float
    fine: float
    share: float


@size_limited_cache(megabytes=4)
def halved(scenario: Scenario) -> Ensemble:
    """The first paths at half the step."""
    return simulate(scenario.model_copy(update={"paths": min(scenario.paths, PATHS)}), threads=1, halvings=1)


def step_bias(scenario: Scenario, ensemble: Ensemble) -> Bias | None:
    """The worst, if any is worth a warning. The schemes are of first order, so it is twice the change."""
    fine, model = halved(scenario), scenario.model
    count = min(fine.paths, ensemble.paths)
    both = fine.finite[:count] & ensemble.finite[:count]
    noisy = any(model.diffusion.values()) or model.regimes or model.drivers or model.jumps
    if both.sum() < (2 if noisy and scenario.paths > 1 else 1):
        return None
    highest = np.abs(fine.mean).max(0)
    figures = [
        ("final mean", model.states, ensemble.final, fine.final, highest),
        ("time average", model.states, ensemble.time_average, fine.time_average, highest),
        ("peak", [each.name for each in model.infections], ensemble.peak, fine.peak, np.zeros(())),
    ]
    found = [
        Bias(figure, subject, *map(float, numbers))
        for figure, subjects, before, after, most in figures
        for subject, *numbers in zip(
            subjects, *_biases(before[:count][both], after[:count][both], most), strict=True
        )
    ]
    return max((each for each in found if each.share > BIAS), key=lambda each: each.share, default=None)


def _biases(coarse: Floats, fine: Floats, highest: Floats) -> tuple[Floats, Floats, Floats]:
    change = fine - coarse
    chance = _SURE * change.std(0) / np.sqrt(max(len(change) - 1, 1))
    limit = np.maximum(np.abs(fine.mean(0) + change.mean(0)), _FLOOR * highest)
    share = 2 * np.abs(change.mean(0)) / np.maximum(limit, np.abs(fine.mean(0)) / 2)
    return coarse.mean(0), fine.mean(0), np.where(np.abs(change.mean(0)) > chance, share, 0.0)
