"""Tests of the hosts as an explanation: they are not where the disease-free exponent takes them to be.

A host is an uninfected state that appears in the infection's drift.
"""

import math
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from models.language.functions import DiseaseFreeMean
from models.model import Model
from simulation.analysis.equilibria.marginals import disease_free_marginals
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.exponents.quantities import resolve
from simulation.analysis.numerics.tolerances import RARE
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.assessment import Assessment
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# A host within this share of its disease-free mean is where the exponent takes it to be.
_NEAR = 0.05


@dataclass(frozen=True)
class DisplacedHost:
    """A host that is at `level` late in a run. Without disease it relaxes to `limit`, in about `time`."""

    state: str
    level: float
    limit: float
    time: float

    @property
    def displacement(self) -> float:
        return abs(self.level - self.limit) / (abs(self.level) + abs(self.limit))


@dataclass(frozen=True)
class HostDistribution:
    state: str
    mean: float
    median: float

    @property
    def spiky(self) -> bool:
        """Whether the mean comes from rare, huge values, most of which a finite run must miss."""
        return self.median < self.mean / 2


def _hosts(model: Model, index: int) -> list[str]:
    drifts = [model.drift[state] for state in model.infections[index].compartments]
    uninfected = (state for state in model.states if state not in model.infected)
    return [state for state in uninfected if any(drift.has(Symbol(state)) for drift in drifts)]


def host_without_variance(scenario: Scenario, index: int) -> HostDistribution | None:
    """The first host whose stationary disease-free law has a mean, but an infinite variance."""
    for state in _hosts(scenario.model, index):
        law = disease_free_marginals(scenario).get(state)
        if law and law.mean is not None and law.variance is None:
            return HostDistribution(state, law.mean, float(law.quantile(0.5)))
    return None


def displaced_host(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble, index: int
) -> DisplacedHost | None:
    """The host that is farthest from its disease-free mean late in the run, if any is far."""
    disease_free = [each for each in assessment.equilibria if not each.infections]
    displaced = []
    for state in _hosts(scenario.model, index):
        column = list(scenario.model.states).index(state)
        level = float(ensemble.time_average[ensemble.finite, column].mean())
        limit = resolve(scenario, DiseaseFreeMean(Symbol(state)))
        if abs(level - limit) > _NEAR * abs(limit):
            decay_rate = max((-each.jacobian[column, column] for each in disease_free), default=0.0)
            relaxation_time = 1 / decay_rate if decay_rate > RARE else math.inf
            displaced.append(DisplacedHost(state, level, limit, relaxation_time))
    return max(displaced, key=lambda host: host.displacement, default=None)


def exponent_among_observed_hosts(scenario: Scenario, ensemble: Ensemble, index: int) -> float:
    """The exponent that a rare infection would have if its hosts stayed where they are late in the run."""
    model = scenario.model
    system = System(model, scenario.values)
    levels = dict(zip(model.states, ensemble.time_average[ensemble.finite].mean(0), strict=True))
    hosts = {state: np.array([level]) for state, level in levels.items() if state not in model.infected}
    linear = system.structure.linearisation(index, system.absent(NO_INFECTIONS))
    return float(first_order_exponent(linear, system.law_at(hosts)).item())
