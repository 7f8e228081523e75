"""What the rules ask about one infection. Each fact is computed when it is asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.points import (
    EXACT,
    NO_METHOD,
    SIMULATION,
    Array,
    Estimate,
    constant_estimate,
    stack,
)
from simulation.analysis.numerics.tolerances import HUGE, RARE
from simulation.analysis.structure.expressions import entries
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.comparison.explanations import AGREES, Effect, Explanation
from simulation.analysis.verdicts.invasion_graph import InvasionGraph, community_of
from simulation.analysis.verdicts.minor_outbreaks.first_cases import FirstCases
from simulation.analysis.verdicts.threshold_reach import behind_a_threshold

NO_ESTIMATE = constant_estimate(np.nan, np.nan, NO_METHOD)
_NOWHERE = np.array(False)
# Multiples of the population: beyond any bound that a model may set, and few enough for an Allee effect.
_VAST, _FEW = 1e30, 1e-6


class Facts:
    """The facts about the infection `index`. One that varies is an array over the system's points.

    `all_facts` are those of every infection. Without a `graph` each is judged alone. `demographic` says that
    chance can end this one at any size, and `thorough` is that of `Judgement`.
    """

    def __init__(
        self,
        invasion: Invasion,
        graph: InvasionGraph | None,
        index: int,
        all_facts: Sequence["Facts"],
        demographic: bool,
        thorough: bool,
    ) -> None:
        self.invasion = invasion
        self.graph = graph
        self.index = index
        self.demographic = demographic
        self.system = invasion.system
        self.compartments = self.system.model.infections[index].compartments
        self._all_facts = all_facts
        self._thorough = thorough

        roles = self.system.roles
        self.absent = index not in roles.present
        self.has_exponent = index in roles.judged
        self.additive_noise = index in roles.having("additive")
        self.imported = index in roles.background
        self.constant_removal = self.imported and index in roles.having("drained")

        # `Judgement` sets these: the first under demographic noise, the second after the check by simulation.
        self.first_cases: FirstCases | None = None
        self.check = AGREES
        # And this, if it lasts only in compartments behind a threshold that its paths may not pass.
        self.needs_doubtful_compartments = False

    # The exponents.

    @cached_property
    def exponent(self) -> Estimate:
        """Against the disease-free state."""
        return self.invasion.exponent(self.index) if self.has_exponent else NO_ESTIMATE

    @cached_property
    def _against_residents(self) -> tuple[Estimate, Array]:
        if self.graph and self.has_exponent:
            return self.graph.deciding_exponent(self.index)
        return self.exponent, np.array(0)

    @property
    def deciding(self) -> Estimate:
        """The exponent against the residents: the other infections that persist."""
        return self._against_residents[0]

    @property
    def residents(self) -> Array:
        """A bit mask of those infections."""
        return self._against_residents[1]

    @property
    def resident_infections(self) -> Community:
        """The same at a single point, as a set."""
        return community_of(self.residents.item())

    @cached_property
    def verdict_by_exponents(self) -> Array:
        """The verdict that follows from who can invade whom, as an index into VERDICTS."""
        if self.graph and self.has_exponent:
            return self.graph.verdict(self.index)
        return np.select([self.exponent.sign > 0, self.exponent.sign < 0], [PERSISTENT, EXTINCT], UNDECIDED)

    @property
    def pending(self) -> Array:
        """Where a simulation would settle what is a first estimate so far."""
        if not self.has_exponent:
            return _NOWHERE
        pending = self.deciding.pending | self.exponent.pending
        if self.graph:
            pending = pending | self.graph.pending
        if self.invasion.simulate:
            return pending
        if not self.demographic:
            pending = pending | (self.exponent.why_unknown == WhyUnknown.LATCHED)
            for where in behind_a_threshold(self.system, self.index).values():
                pending = pending | where
        return pending | (self.may_burn_out if self._thorough else self.outbreak_ends)

    # What the infection meets.

    @property
    def reducible_regimes(self) -> Array:
        """Where the chain of regimes has more than one closed class."""
        return ~self.system.environment.ergodic

    @property
    def nonstationary_hosts(self) -> Array:
        return self.exponent.why_unknown == WhyUnknown.WANDERS

    @property
    def hosts_die(self) -> Array:
        """Where it could grow while rare, if the hosts that it needs did not die out by themselves."""
        return self.exponent.why_unknown == WhyUnknown.HOSTS_DIE

    @property
    def unknown_resident(self) -> Array:
        """Where its growth depends on an infection whose long run is not known."""
        if not self.has_exponent:
            return _NOWHERE
        roles = self.system.roles
        others = roles.present - roles.background - {self.index}
        unknown = _NOWHERE
        for index in self.invasion.relevant_residents(self.index, others):
            other = self._all_facts[index]
            left_to_chance = other.demographic & (other.verdict_by_exponents != EXTINCT)
            unknown = unknown | other.outbreak_ends | left_to_chance | (not other.has_exponent)
        return unknown

    @cached_property
    def delayed_removal(self) -> bool:
        """Whether, at any point, cases leave a fixed time after they came: a delayed term is negative."""
        law = self.system.law_at(self.system.disease_free().point)
        delayed = self.invasion.linear(self.index).delayed.values()
        return any((law.mean(entry) < 0).any() for entry in entries(*delayed))

    # What the check by simulation found. Before it has run, it has found nothing.

    @property
    def contradicted(self) -> bool:
        return self.check.effect is Effect.UNDECIDED

    @property
    def hangs_on_a_threshold(self) -> Array:
        """Where it would persist, but only in compartments that its epidemic may never reach."""
        return np.asarray(self.needs_doubtful_compartments & (self.verdict_by_exponents == PERSISTENT))

    @property
    def stays_established(self) -> bool:
        """Whether most paths from some start keep it, although a small introduction dies out."""
        return self.check.explanation is Explanation.START

    @property
    def displaced(self) -> bool:
        return self.check.explanation is Explanation.DISPLACED

    @property
    def final_growth(self) -> Estimate:
        """The growth rate after an outbreak that ends for good, if it is clearly negative."""
        if self.check.growth < -self.check.error:
            return constant_estimate(self.check.growth, self.check.error, SIMULATION)
        return NO_ESTIMATE

    # Under demographic noise, or among whole people.

    @property
    def _critical(self) -> Array:
        """Where the deciding exponent is exactly zero."""
        deciding = self.deciding
        return np.asarray((deciding.sign == 0) & (deciding.method == EXACT) & np.isfinite(deciding.value))

    @property
    def subcritical(self) -> Array:
        """Where the branching process dies out for certain. A critical one does too, if its cases end."""
        if self.first_cases is None:
            return _NOWHERE
        dies_out = (self.verdict_by_exponents == EXTINCT) | (self._critical & ~self.first_cases.never_removed)
        may_last = self.first_cases.grows_later | self.unknown_resident | self.unbounded_growth
        return dies_out & ~(may_last | self.stays_established)

    @property
    def stands_still(self) -> Array:
        """Where cases among whole people neither multiply nor end."""
        if self.first_cases is None:
            return _NOWHERE
        return self._critical & self.first_cases.never_removed & ~self.first_cases.grows_later

    @property
    def left_to_chance(self) -> Array:
        """Where it may take off or die out. If it grows only from many cases, the start decides instead."""
        if self.first_cases is None:
            return np.array(not self.has_exponent)
        bistable = (self.verdict_by_exponents == DEPENDS) | self.stays_established
        return np.asarray((~bistable | self.first_cases.grows_after_a_few) & ~self.stands_still)

    # What happens once it is common.

    @property
    def outbreak_ends(self) -> Array:
        """Where the outbreak ends for good: as a run has shown, or else as a first estimate."""
        if self.invasion.simulate:
            return np.array(self.check.effect is Effect.EXTINCT)
        hosts_not_replaced = self.system.disease_free().neutral
        return self.may_burn_out & hosts_not_replaced if hosts_not_replaced.any() else _NOWHERE

    @property
    def ends_and_cannot_invade(self) -> Array:
        """Where it ends, but its negative disease-free exponent is reason enough."""
        return self.outbreak_ends & (self.exponent.sign < 0)

    @cached_property
    def may_burn_out(self) -> Array:
        """Where an infection can invade, but has no endemic state or can push its hosts past recovery.

        With nothing to replace the susceptibles, the disease-free equilibria form a continuum (they are
        `neutral`), and an outbreak only moves along it.
        """
        if self.absent or self.demographic or not self.has_exponent:
            return _NOWHERE
        system, exponent = self.system, self.exponent
        hosts = system.disease_free()
        # Another infection's outbreak may move such hosts to where this one can invade.
        candidates = hosts.neutral & ((exponent.sign >= 0) | (len(system.roles.present) > 1))
        if self._thorough or self.invasion.simulate:
            candidates = candidates | ((exponent.sign > 0) & (exponent.value < HUGE))
        if not (candidates.any() and hosts.point and system.roles.closed(frozenset({self.index}))):
            return _NOWHERE
        return candidates & (self.no_endemic_state | (hosts.stable & self._hosts_have_allee_effect()))

    @cached_property
    def no_endemic_state(self) -> Array:
        equilibrium = self.invasion.resident_equilibrium(frozenset({self.index}))
        return np.isnan(next(iter(equilibrium.values())))

    def _hosts_have_allee_effect(self) -> Array:
        """Where the hosts, once few, keep falling."""
        system = self.system
        if system.conserved is not None:
            return _NOWHERE
        equilibrium = system.disease_free().point
        few = system.law_at({state: _FEW * size for state, size in equilibrium.items()})
        drifts = stack(few.mean(system.structure.drift[x]) * (size > 0) for x, size in equilibrium.items())
        return np.asarray((drifts < RARE).all(0) & (drifts < -RARE).any(0))

    @property
    def bistable_by_a_divergent_mean(self) -> Array:
        """Where it lasts once established, and its exponent is -∞ only through a host's rare, huge values.

        A small introduction may then well take off before it meets one, so the start does not decide.
        """
        where = np.asarray((self.verdict_by_exponents == DEPENDS) & (self.deciding.value < -HUGE))
        if not where.any():
            return _NOWHERE
        law = self.system.law_at(self.system.disease_free().point)
        return where & (first_order_exponent(self.invasion.linear(self.index), law) > -HUGE)

    @cached_property
    def unbounded_growth(self) -> Array:
        """Where an infection that needs no host dies out while rare, and grows without bound once large.

        With the drift f and the variance v, ln I has the drift f/I - v/(2 I²), which is taken at a vast I.
        """
        system, structure = self.system, self.system.structure
        state, *others = self.compartments
        if others or structure.states_in(structure.equation(state, NO_INFECTIONS)) != {state}:
            return _NOWHERE
        size = _VAST * system.scale
        law = system.law_at({state: size}, frozenset({self.index}))
        grows = law.mean(structure.drift[state]) * size > law.mean(structure.variance[state]) / 2
        return np.asarray(grows & (self.verdict_by_exponents == EXTINCT))
