"""The steps from a system to every infection's verdict, for a single scenario and for a map alike."""

from dataclasses import replace

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Depth, Invasion
from simulation.analysis.numerics.points import Array
from simulation.analysis.verdicts.assessment import PERSISTENT
from simulation.analysis.verdicts.comparison.check import check_by_simulation
from simulation.analysis.verdicts.facts import NO_ESTIMATE, Facts
from simulation.analysis.verdicts.findings import Cause
from simulation.analysis.verdicts.grouping import group_infections
from simulation.analysis.verdicts.invasion_graph import InvasionGraph
from simulation.analysis.verdicts.latching import apply_latches
from simulation.analysis.verdicts.mean_field import demographic_infections, mean_field
from simulation.analysis.verdicts.minor_outbreaks.first_cases import FirstCases
from simulation.analysis.verdicts.rules import Decision, decide
from simulation.analysis.verdicts.threshold_reach import Reach, reach_from_own_start, with_states_empty


class Judgement:
    """`decisions` and `facts` have one entry for each infection of `system`, which is the regrouped one.

    At the depth "disease-free" each infection is judged alone. At "approximate" it is judged among the
    others, without simulation. At "simulated", for a single point, exponents are simulated where needed, and
    the verdicts are checked by simulation. `thorough` says that the caller will simulate the points that are
    left pending, so it is worth a search for those where an outbreak may burn out.
    """

    def __init__(self, system: System, depth: Depth, thorough: bool = False) -> None:
        self.grouping = group_infections(system)
        # The model with the infections regrouped, and with every inflow that its file gives.
        self.full_model = self.grouping.system.model
        self.reach = Reach()
        if depth == "simulated" and not demographic_infections(self.grouping.system):
            self.reach = reach_from_own_start(self.grouping.system)
        if self.reach.never:
            regrouped = self.grouping
            reduced = group_infections(with_states_empty(regrouped.system, self.reach.never))
            unreached = regrouped.unreached + reduced.unreached
            self.grouping = replace(regrouped, system=reduced.system, unreached=unreached)
        self.system = self.grouping.system

        # Whether an infection can grow is judged without demographic noise.
        demographic = demographic_infections(self.system)
        if demographic and not system.model.whole:
            self.system = System(mean_field(self.system.model), system.given)

        self.latching = apply_latches(self.system) if depth == "simulated" and not demographic else None
        if self.latching:
            self.system = self.latching.system

        roles = self.system.roles
        self.invasion = Invasion(self.system, depth)
        self.graph = None
        if depth != "disease-free":
            self.graph = InvasionGraph(self.invasion, roles.judged & roles.present)

        self.facts: list[Facts] = []
        for index in range(roles.count):
            facts = Facts(self.invasion, self.graph, index, self.facts, index in demographic, thorough)
            if facts.demographic and facts.has_exponent:
                facts.first_cases = FirstCases(self.grouping.system, index)
            self.facts.append(facts)

        if self.invasion.simulate:
            for facts, result in zip(self.facts, check_by_simulation(self.facts), strict=True):
                facts.check = result
        if self.reach.doubtful:
            self._compare_without(self.reach.doubtful)
        self.decisions = [self._decide(facts) for facts in self.facts]

    def _compare_without(self, doubtful: frozenset[str]) -> None:
        """Mark the infections that are not shown to persist if these compartments are never reached."""
        without = Judgement(with_states_empty(self.grouping.system, doubtful), "simulated")
        for facts in self.facts:
            if not doubtful.isdisjoint(facts.compartments):
                decision = without.decisions[without.grouping.indices[facts.index]]
                facts.needs_doubtful_compartments = bool((decision.verdict != PERSISTENT).all())

    def _decide(self, facts: Facts) -> Decision:
        decision = decide(facts)
        if facts.demographic and not self.system.model.whole:
            # Under noise that is a root of the count, ln I has no finite drift near zero.
            return replace(decision, exponent=NO_ESTIMATE, deciding=NO_ESTIMATE, residents=np.array(0))
        return decision

    def extinction_probability(self, index: int) -> Array:
        """The probability of no large outbreak from the scenario's start; NaN where it is not known.

        An infection that is sure to die out in the end may still have a large outbreak first, before the
        rates or the hosts change.
        """
        cause, facts = self.decisions[index].cause, self.facts[index]
        first_cases = facts.first_cases
        if first_cases is None:
            return np.array(np.nan)
        subcritical = cause == Cause.SUBCRITICAL
        never_grows = (subcritical & ~first_cases.grows_at_start) | facts.stands_still
        certain = never_grows & ~first_cases.time_varying
        by_branching = (cause == Cause.CHANCE) | (subcritical & ~certain)
        probability = first_cases.extinction_probability() if by_branching.any() else np.array(np.nan)
        return np.select([certain, by_branching], [1.0, probability], np.nan)
