"""The uninfected state that best explains why an infection does not follow its disease-free exponent."""

import math
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from models.language.functions import DiseaseFreeMean
from simulation.analysis.equilibria.marginals import disease_free_marginals
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.exponents.quantities import resolve
from simulation.analysis.numerics.tolerances import RARE
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.assessment import Assessment
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# A state within this share of its disease-free mean is where the exponent takes it to be.
_NEAR = 0.05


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
        limit = resolve(scenario, DiseaseFreeMean(Symbol(state)))
        if not abs(level - limit) > _NEAR * abs(limit):
            continue
        decay = max((-each.jacobian[column, column] for each in rest), default=0.0)
        hosts.append(DisplacedHost(state, level, limit, 1 / decay if decay > RARE else math.inf))
    return max(
        hosts,
        key=lambda host: abs(host.level - host.limit) / (abs(host.level) + abs(host.limit)),
        default=None,
    )


def growth_among(scenario: Scenario, ensemble: Ensemble, index: int) -> float:
    """The exponent that a rare infection would have if its hosts stayed where they are late in the run."""
    system, model = System(scenario.model, scenario.values), scenario.model
    levels = ensemble.time_average[ensemble.finite].mean(0)
    hosts = {
        x: np.array([level]) for x, level in zip(model.states, levels, strict=True) if x not in model.infected
    }
    linear = system.structure.linearisation(index, system.absent(NO_INFECTIONS))
    return float(first_order_exponent(linear, system.law_at(hosts)).item())
