"""What the rules ask about one infection. Each fact holds at each point, and is worked out when asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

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
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.findings import Examination, Seen
from simulation.analysis.verdicts.invasion_graph import InvasionGraph
from simulation.analysis.verdicts.minor_outbreaks.first_cases import FirstCases

NO_FIGURE = constant_estimate(np.nan, np.nan, NO_METHOD)
_NOWHERE = np.array(False)
# Multiples of the population: beyond any bound that a model may set, and few enough for an Allee effect.
_VAST, _FEW = 1e30, 1e-6


class Facts:
    """`peers` are the facts of all the infections. `examination` is set once the verdict is cross-examined.

    Without a `graph` each infection is judged alone. Unless `thorough`, a first estimate is pending for a
    lasting end of the outbreak only where the hosts are not replaced, which spares a search.
    """

    def __init__(
        self,
        invasion: Invasion,
        graph: InvasionGraph | None,
        index: int,
        peers: Sequence["Facts"],
        demographic: bool,
        thorough: bool,
    ) -> None:
        self.invasion, self.graph, self.index, self._peers = invasion, graph, index, peers
        self.system, self.demographic, self._thorough = invasion.system, demographic, thorough
        roles = self.system.roles
        self.absent, self.judged = index not in roles.present, index in roles.judged
        self.additive, self.imported = index in roles.having("additive"), index in roles.background
        self.drained = self.imported and index in roles.having("drained")
        self.examination: Examination | None = None
        # Set where chance can end the infection at any size.
        self.introduction: FirstCases | None = None

    @cached_property
    def exponent(self) -> Estimate:
        return self.invasion.exponent(self.index) if self.judged else NO_FIGURE

    @cached_property
    def _against_residents(self) -> tuple[Estimate, Array]:
        return self.graph.deciding(self.index) if self.graph and self.judged else (self.exponent, np.array(0))

    @property
    def deciding(self) -> Estimate:
        return self._against_residents[0]

    @property
    def residents(self) -> Array:
        """A bit mask of infections."""
        return self._against_residents[1]

    @property
    def resident_infections(self) -> Community:
        """The same at a single point, as a set."""
        mask = self.residents.item()
        return frozenset(k for k in range(mask.bit_length()) if mask >> k & 1)

    @cached_property
    def by_exponents(self) -> Array:
        """The verdict that follows from who can invade whom."""
        if self.graph and self.judged:
            return self.graph.verdict(self.index)
        return np.select([self.exponent.sign > 0, self.exponent.sign < 0], [PERSISTENT, EXTINCT], UNDECIDED)

    @property
    def pending(self) -> Array:
        """Where a simulation would settle what is a first estimate so far."""
        if not self.judged:
            return _NOWHERE
        pending = (
            self.deciding.pending | self.exponent.pending | (self.graph.pending if self.graph else False)
        )
        if self.invasion.simulate:
            return pending
        latched = (self.exponent.why_unknown == WhyUnknown.LATCHED) & (not self.demographic)
        return pending | latched | (self.may_burn_out if self._thorough else self.ends)

    def seen(self, *kinds: Seen) -> bool:
        return self.examination is not None and self.examination.seen in kinds

    @property
    def split_regimes(self) -> Array:
        return ~self.system.environment.ergodic

    @property
    def hosts_wander(self) -> Array:
        return self.exponent.why_unknown == WhyUnknown.WANDERS

    @property
    def hosts_die(self) -> Array:
        """Where it could grow while rare, if the hosts that it needs did not die out by themselves."""
        return self.exponent.why_unknown == WhyUnknown.HOSTS_DIE

    @cached_property
    def delayed_removal(self) -> bool:
        """Whether cases leave a fixed time after they came, at any point."""
        law = self.system.law_at(self.system.disease_free().point)
        pasts = self.invasion.linear(self.index).delayed.values()
        return any((law.mean(entry) < 0).any() for entry in entries(*pasts))

    @property
    def _critical(self) -> Array:
        deciding = self.deciding
        return np.asarray((deciding.sign == 0) & (deciding.method == EXACT) & np.isfinite(deciding.value))

    @property
    def cannot_take_off(self) -> Array:
        """Where a branching process dies out for certain, as it does on its threshold too if cases end."""
        if self.introduction is None:
            return _NOWHERE
        falls = (self.by_exponents == EXTINCT) | (self._critical & ~self.introduction.never_removed)
        falls = falls & ~self.introduction.grows_later
        return falls & ~self.unjudged_rival & ~self.runs_away & (not self.seen(Seen.HOLDS_ON))

    @property
    def stands_still(self) -> Array:
        """Where whole people's cases neither multiply nor end."""
        if self.introduction is None:
            return _NOWHERE
        return self._critical & self.introduction.never_removed & ~self.introduction.grows_later

    @property
    def left_to_chance(self) -> Array:
        if self.introduction is None:
            return np.array(not self.judged)
        holds_on = (self.by_exponents == DEPENDS) | self.seen(Seen.HOLDS_ON)
        return np.asarray((~holds_on | self.introduction.grows_after_a_few) & ~self.stands_still)

    @cached_property
    def may_burn_out(self) -> Array:
        """Where an infection can invade, but has no endemic state or can push its hosts past recovery.

        With nothing to replace the susceptibles, the disease-free states form a continuum, and an outbreak
        only moves along it.
        """
        system, exponent, alone = self.system, self.exponent, frozenset({self.index})
        if self.absent or self.demographic or not self.judged:
            return _NOWHERE
        host = system.disease_free()
        suspect = (exponent.sign >= 0) | (host.neutral & (len(system.roles.present) > 1))
        searched = self._thorough or self.invasion.simulate
        suspect = suspect & (host.neutral | (exponent.sign > 0) & (exponent.value < HUGE) & searched)
        if not (suspect.any() and host.point and system.roles.closed(alone)):
            return _NOWHERE
        return suspect & (self.no_endemic_state | (host.stable & self._allee_effect()))

    @cached_property
    def no_endemic_state(self) -> Array:
        return np.isnan(next(iter(self.invasion.resident_equilibrium(frozenset({self.index})).values())))

    @property
    def ends(self) -> Array:
        """Where the outbreak ends for good: as a run has shown, or else as a first estimate."""
        if self.invasion.simulate:
            return np.array(self.seen(Seen.BURNS_OUT, Seen.HOSTS_COLLAPSE, Seen.LASTING_CHANGE))
        neutral = self.system.disease_free().neutral
        return self.may_burn_out & neutral if neutral.any() else _NOWHERE

    @property
    def final_growth(self) -> Estimate:
        """The growth rate after an outbreak that ends for good."""
        found = self.examination
        if found is None or not found.growth < -found.error:
            return NO_FIGURE
        return constant_estimate(found.growth, found.error, SIMULATION)

    @property
    def unjudged_rival(self) -> Array:
        """Where its growth depends on an infection whose long run is not known."""
        roles = self.system.roles
        rivals = roles.present - roles.background - {self.index}
        peers = (
            [self._peers[rival] for rival in self.invasion.relevant_residents(self.index, rivals)]
            if self.judged
            else []
        )
        unknown = (
            peer.ends | (peer.demographic & (peer.by_exponents != EXTINCT)) | (not peer.judged)
            for peer in peers
        )
        return np.asarray(stack([False, *unknown]).any(0))

    @cached_property
    def runs_away(self) -> Array:
        """Where an infection that needs no host dies out while rare, and grows without bound once large."""
        system, (state, *others) = self.system, self.system.model.infections[self.index].compartments
        structure = system.structure
        if others or structure.states_in(structure.equation(state, frozenset())) != {state}:
            return _NOWHERE
        size = _VAST * system.scale
        law = system.law_at({state: size}, frozenset({self.index}))
        grows = law.mean(structure.drift[state]) * size > law.mean(structure.variance[state]) / 2
        return np.asarray(grows & (self.by_exponents == EXTINCT))

    def _allee_effect(self) -> Array:
        """Where the hosts, once few, keep falling."""
        system, host = self.system, self.system.disease_free().point
        few = system.law_at({state: _FEW * size for state, size in host.items()})
        growth = stack(few.mean(system.structure.drift[state]) * (host[state] > 0) for state in host)
        return np.asarray((growth < RARE).all(0) & (growth < -RARE).any(0) & (system.conserved is None))
