"""The uninfected state that best explains why an infection does not follow its disease-free exponent."""

import math
from dataclasses import dataclass

from sympy import Symbol

from models.language.functions import FreeMean
from simulation.analysis.equilibria.marginals import disease_free_marginals
from simulation.analysis.exponents.quantities import resolve
from simulation.analysis.verdicts.assessment import Assessment
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# A smaller rate is what is left of an absent infection: nothing brings the state back.
_NO_DECAY = 1e-100


@dataclass(frozen=True)
class DisplacedHost:
    """A state at `level` late in a run. Without disease it would near `limit`, on the scale of `time`."""

    state: str
    level: float
    limit: float
    time: float


def _feeding(scenario: Scenario, name: str) -> list[str]:
    model = scenario.model
    drifts = [model.drift[c] for each in model.infections if each.name == name for c in each.compartments]
    return [x for x in model.states if x not in model.infected and any(f.has(Symbol(x)) for f in drifts)]


def spiky_host(scenario: Scenario, name: str) -> tuple[str, float, float] | None:
    """A state that feeds an infection and has no variance without disease, with its mean and its median."""
    for state in _feeding(scenario, name):
        law = disease_free_marginals(scenario).get(state)
        if law and law.mean is not None and law.variance is None:
            return state, law.mean, float(law.quantile(0.5))
    return None


def displaced_host(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble, name: str
) -> DisplacedHost | None:
    """Of the states that feed an infection, the one farthest from its disease-free mean, if any is far."""
    rest = [each for each in assessment.equilibria if not each.infections]
    hosts = []
    for state in _feeding(scenario, name):
        column = list(scenario.model.states).index(state)
        level = float(ensemble.time_average[ensemble.finite, column].mean())
        limit = resolve(scenario, FreeMean(Symbol(state)))
        if not abs(level - limit) > 0.05 * abs(limit):
            continue
        decay = max((-each.jacobian[column, column] for each in rest), default=0.0)
        hosts.append(DisplacedHost(state, level, limit, 1 / decay if decay > _NO_DECAY else math.inf))
    return max(
        hosts,
        key=lambda host: abs(host.level - host.limit) / (abs(host.level) + abs(host.limit)),
        default=None,
    )
