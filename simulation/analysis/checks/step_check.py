"""Is the step small enough? Rerun at dt/2 on the same Brownian paths, and see which figures move."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from simulation.analysis.statistics.summaries import Z95, Estimate, extinct_share, growth_rate, mean_of
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# A change under this share of a figure's scale does not matter, however small the Monte Carlo error.
NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Change:
    """One headline figure at dt and at dt/2. `error` is its Monte Carlo standard error; NaN is undefined."""

    figure: str
    subject: str
    coarse: float
    fine: float
    change: float
    error: float
    matters: bool


def _headlines(scenario: Scenario, ensemble: Ensemble) -> Iterator[tuple[str, str, Estimate, float]]:
    """Each figure's name, subject and value, and a size under which it is as good as zero."""
    for index, name in enumerate(scenario.model.states):
        floor = max(abs(float(ensemble.mean[:, index].max())) * 0.01, scenario.extinction_level)
        yield "time average", name, mean_of(ensemble.time_average[ensemble.finite, index]), floor
        yield "final mean", name, mean_of(ensemble.final[ensemble.finite, index]), floor
    for index, infection in enumerate(scenario.model.infections):
        share = extinct_share(scenario, ensemble, index)
        standard_error = (share.high - share.low) / (2 * Z95)
        yield "extinct share", infection.name, Estimate(share.value, standard_error), 1.0
        yield "growth rate", infection.name, growth_rate(scenario, ensemble, index), 1 / scenario.horizon


def _compared(name: str, subject: str, coarse: Estimate, fine: Estimate, floor: float) -> Change:
    change = fine.value - coarse.value
    # Paths that have diverged differ by chance, as two independent ensembles do.
    chance = Z95 * math.hypot(coarse.error, fine.error)
    allowed = max(NEGLIGIBLE * max(abs(fine.value), floor), 0.0 if math.isnan(chance) else chance)
    matters = abs(change) > allowed or math.isnan(coarse.value) != math.isnan(fine.value)
    return Change(name, subject, coarse.value, fine.value, change, coarse.error, matters)


def changes_between(scenario: Scenario, coarse: Ensemble, fine: Ensemble) -> tuple[Change, ...]:
    """Every headline figure of the scenario's ensemble, and of the same paths at half the step."""
    changes = []
    for at_step, at_half in zip(_headlines(scenario, coarse), _headlines(scenario, fine), strict=True):
        name, subject, before, _ = at_step
        _, _, after, floor = at_half
        changes.append(_compared(name, subject, before, after, floor))
    return tuple(changes)
