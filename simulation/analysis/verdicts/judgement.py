"""Every infection's verdict at each point of a system, for a single scenario and a map alike."""

from dataclasses import replace

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Depth, Invasion
from simulation.analysis.numerics.points import Array
from simulation.analysis.verdicts.comparison.check import cross_examine
from simulation.analysis.verdicts.facts import NO_FIGURE, Facts
from simulation.analysis.verdicts.findings import Cause
from simulation.analysis.verdicts.grouping import grouping
from simulation.analysis.verdicts.invasion_graph import InvasionGraph
from simulation.analysis.verdicts.latching import latching
from simulation.analysis.verdicts.mean_field import demographic, mean_field
from simulation.analysis.verdicts.minor_outbreaks.first_cases import FirstCases
from simulation.analysis.verdicts.rules import Fate, decide


class Judgement:
    """`fates` follow `system`'s infections, each of which has all its stages.

    `places` gives each of the original model's infections its place among them. At the depth "simulated",
    which is for a single point, the verdicts are cross-examined.
    """

    def __init__(self, system: System, depth: Depth, thorough: bool = False) -> None:
        self.grouping = grouping(system)
        self._counted, self.places = self.grouping.system, self.grouping.places
        self.system, self._by_chance = self._counted, demographic(self._counted)
        if self._by_chance and not system.model.whole:
            self.system = System(mean_field(self._counted.model), system.given)
        # The values at which the scenario's own epidemic leaves parameters for good.
        self.latched: dict[str, float] = {}
        if depth == "simulated" and not self._by_chance and (latch := latching(self.system)):
            self.system, self.latched = latch.system, latch.values
        self.invasion, roles = Invasion(self.system, depth), self.system.roles
        members = roles.judged & roles.present
        self.graph = None if depth == "disease-free" else InvasionGraph(self.invasion, members)
        self.facts: list[Facts] = []
        for index in range(roles.count):
            by_chance = index in self._by_chance
            self.facts.append(Facts(self.invasion, self.graph, index, self.facts, by_chance, thorough))
        for index in self._by_chance & roles.judged:
            self.facts[index].introduction = FirstCases(self._counted, index)
        if self.invasion.simulate:
            for facts, found in zip(self.facts, cross_examine(self.facts), strict=True):
                facts.examination = found
        self.fates = [self._fate(facts) for facts in self.facts]

    def _fate(self, facts: Facts) -> Fate:
        fate = decide(facts)
        if facts.demographic and not self._counted.model.whole:
            # Under noise that is a root of the count, ln I has no finite drift near zero.
            return replace(fate, exponent=NO_FIGURE, deciding=NO_FIGURE, residents=np.array(0))
        return fate

    def extinction_probability(self, index: int) -> Array:
        """The chance of no large outbreak, where chance decides or rules one out; NaN elsewhere."""
        cause, facts, chance = self.fates[index].cause, self.facts[index], np.array(np.nan)
        if facts.introduction is None:
            return chance
        if (cause == Cause.CHANCE).any():
            chance = facts.introduction.extinction_probability()
        never = (cause == Cause.CANNOT_TAKE_OFF) | (facts.stands_still & ~facts.introduction.disturbed)
        return np.select([never, cause == Cause.CHANCE], [1.0, chance], np.nan)
