"""Which infections end up together, from who can invade whom.

A community is a set of infections. It is permanent if every smaller one that can exist is invaded by one of
its other members, and it is an end state if it can exist and no outsider invades it (Hofbauer and Schreiber
2022, "Permanence via invasion graphs", Journal of Mathematical Biology 85). A community can also exist
without being permanent, if it is bistable: it cannot start small, but lasts once it is established.

An exponent whose interval holds zero makes a claim possible without making it sure, so the logic has three
values. Every array broadcasts to the system's shape unless it says otherwise.
"""

from dataclasses import dataclass

import numpy as np

from simulation.analysis.equilibria.fluctuations import stays_at_equilibrium
from simulation.analysis.equilibria.stability import community_spectrum, stability_sign
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.latches import moved_at
from simulation.analysis.exponents.monte_carlo.estimator import MonteCarlo
from simulation.analysis.numerics.points import Array, Estimate, Values, constant_estimate, stack
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS, subsets
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED

# Of the paths that start established: with the first share left it lasts, and with the second noise ends it.
ESTABLISHED_SHARE, LOST_SHARE = 0.5, 0.1
# Without a simulation, an endemic state is taken to last if it survives this many times the Itô correction.
_NOISE_MARGIN = 3.0
# The most points at which a linear programme tests a heteroclinic cycle.
_MOST_CYCLE_TESTS = 200


@dataclass(frozen=True, eq=False)
class Claim:
    """Kleene's three-valued logic at each point: true where `sure`, false where not `maybe`, else unknown."""

    sure: Array
    maybe: Array

    def __and__(self, other: "Claim") -> "Claim":
        return Claim(self.sure & other.sure, self.maybe & other.maybe)

    def __or__(self, other: "Claim") -> "Claim":
        return Claim(self.sure | other.sure, self.maybe | other.maybe)

    def __invert__(self) -> "Claim":
        return Claim(~self.maybe, ~self.sure)


_FALSE = Claim(np.array(False), np.array(False))


@dataclass(frozen=True)
class BistableState:
    """The endemic state of a community that cannot start small, with each member's size there.

    `share` of the paths that start there kept it up to `horizon`, which is None without a simulation.
    """

    sizes: dict[int, Array]
    share: float = 1.0
    horizon: float | None = None


def community_of(mask: int) -> Community:
    """The infections in a bit mask."""
    return frozenset(index for index in range(mask.bit_length()) if mask >> index & 1)


class InvasionGraph:
    """The communities that the infections `members` can form, and those that they can end in."""

    def __init__(self, invasion: Invasion, members: Community) -> None:
        self._invasion = invasion
        self._system = invasion.system
        self.bistable: dict[Community, BistableState] = {}
        # Where the graph rests on a first estimate.
        self.pending = np.array(False)
        # Where smaller communities replace each other in an attracting cycle.
        self.heteroclinic = np.array(False)

        # The communities that can exist. Each is decided from those within it, so the smallest come first.
        self._feasible: dict[Community, Claim] = {}
        for community in subsets(members):
            if self._system.roles.closed(community):
                claim = self._can_exist(community)
                if claim.maybe.any():
                    self._feasible[community] = claim
        self._end_states = {community: self._resists(community, members) for community in self._feasible}

    def verdict(self, index: int) -> Array:
        """An index into VERDICTS, from whether the end states have the infection, lack it, or both occur."""
        present, absent = _FALSE, _FALSE
        for community, is_end_state in self._end_states.items():
            if index in community:
                present |= is_end_state
            else:
                absent |= is_end_state
        return np.select(
            [present.sure & absent.sure, present.maybe & ~absent.maybe, absent.maybe & ~present.maybe],
            [DEPENDS, PERSISTENT, EXTINCT],
            UNDECIDED,
        )

    def deciding_exponent(self, index: int) -> tuple[Estimate, Array]:
        """The exponent against the residents, and those as a bit mask."""
        exponent = self._invasion.exponent(index, NO_INFECTIONS)
        residents = np.array(0)
        remaining = np.array(True)
        for community, applies in self._candidate_residents(index):
            where = applies & remaining
            if where.any():
                exponent = self._invasion.exponent(index, community).where(where, exponent)
                residents = np.where(where, sum(1 << each for each in community), residents)
                remaining = remaining & ~where
        if self.heteroclinic.any():
            # A cycle has no end state against which to take it.
            exponent = exponent.where(~remaining, constant_estimate(np.nan, 0.0, exponent.method.max()))
        return exponent, residents

    def _candidate_residents(self, index: int) -> list[tuple[Community, Array]]:
        """In order of preference, each with the points where it applies.

        First come the end states that lack the infection, the sure ones before the possible ones. Then comes
        what each other end state would become without it.
        """
        lacking = {each: claim for each, claim in self._end_states.items() if index not in each}
        candidates = [(each, claim.sure) for each, claim in lacking.items()]
        candidates += [(each, claim.maybe) for each, claim in lacking.items()]
        for end_state, claim in self._end_states.items():
            if index in end_state:
                others = end_state - {index}
                for each in self._feasible:
                    if each <= others:
                        candidates.append((each, claim.maybe & self._resists(each, others).maybe))
        return candidates

    def _within(self, community: Community) -> list[Community]:
        return [smaller for smaller in self._feasible if smaller < community]

    def _sign(self, index: int, community: Community) -> Array:
        """Of an infection's exponent against a community. A first estimate makes the graph `pending`."""
        exponent = self._invasion.exponent(index, community)
        self.pending = self.pending | (exponent.pending & self._feasible[community].maybe)
        return exponent.sign

    def _resists(self, community: Community, invaders: Community) -> Claim:
        """Where the community can exist, and none of the invaders outside it can invade."""
        claim = self._feasible[community]
        for index in sorted(invaders - community):
            if claim.maybe.any():
                sign = self._sign(index, community)
                claim &= Claim(sign < 0, sign <= 0)
        return claim

    def _can_exist(self, community: Community) -> Claim:
        """Where the community is permanent or bistable."""
        blocked = _FALSE
        for smaller in self._within(community):
            blocked |= self._resists(smaller, community)
        claim = ~blocked

        if len(community) > 2:
            claim = Claim(claim.sure, claim.sure | self._each_may_return(community, claim))
            if claim.sure.any():
                cycling = self._attracting_cycle(community, claim.sure)
                self.heteroclinic = self.heteroclinic | cycling
                claim = Claim(claim.sure & ~cycling, claim.maybe & ~cycling)

        # A large community is searched for an endemic state only if it is one short of a feasible one.
        worth_a_search = len(community) <= 2 or any(community - {k} in self._feasible for k in community)
        if worth_a_search and blocked.sure.any():
            claim |= self._is_bistable(community, blocked.sure)
        return claim

    def _each_may_return(self, community: Community, claim: Claim) -> Array:
        """Of the points where permanence is unknown: where every member may invade what the rest come to."""
        possible = claim.maybe & ~claim.sure
        for index in sorted(community):
            if not possible.any():
                break
            rest = community - {index}
            ways = (
                self._resists(smaller, rest).maybe & (self._sign(index, smaller) >= 0)
                for smaller in self._within(community)
                if index not in smaller
            )
            possible = possible & stack(ways).any(0)
        return possible

    def _is_bistable(self, community: Community, blocked: Array) -> Claim:
        """Of the points where a community cannot start small: where it has an endemic state that lasts."""
        invasion, system = self._invasion, self._system
        wanted = blocked & self._blocked_without_simulation(community)
        point = invasion.upper_equilibrium(community, wanted & ~system.disease_free().on_stable_manifold)
        exists = _found(point)
        if exists.any():
            # A state at which a lockdown would begin is no equilibrium. The check by simulation, which starts
            # from large outbreaks, then finds out whether the infection persists under it.
            triggers = exists & moved_at(system, system.law_at(point, community).values)
            if not invasion.simulate:
                self.pending = self.pending | triggers
            exists = exists & ~triggers
        if not exists.any():
            return _FALSE
        groups = zip(sorted(community), system.compartments(community), strict=True)
        sizes = {index: np.asarray(sum(point[state] for state in group)) for index, group in groups}
        self.bistable[community] = BistableState(sizes)

        certain = exists & self._stable_and_noise_free(community, point, exists)
        if (certain == exists).all():
            return Claim(exists, exists)
        if not invasion.simulate:
            self.pending = self.pending | (exists & ~certain)
            likely = certain | _found(invasion.upper_equilibrium(community, exists, _NOISE_MARGIN))
            return Claim(likely, likely)

        # A path that is knocked out must have the time to die out, at the slowest negative exponent.
        exponents = [
            invasion.exponent(index, smaller).value.item()
            for smaller in self._within(community)
            for index in community - smaller
        ]
        decay_rate = min(-each for each in exponents if each < 0)
        share, horizon = MonteCarlo(system, community, point).surviving_share(decay_rate)
        self.bistable[community] = BistableState(sizes, share, horizon)
        return Claim(np.array(share >= ESTABLISHED_SHARE), np.array(not share <= LOST_SHARE))

    def _blocked_without_simulation(self, community: Community) -> Array:
        """Where a smaller community resists the rest by the approximation that also gives the equilibria.

        Elsewhere an endemic equilibrium would be no second stable state, but the error of that approximation.
        """
        invasion = self._invasion
        blocked = np.array(False)
        for smaller in self._within(community):
            exponent = invasion.estimate if smaller else invasion.exponent
            signs = stack(exponent(index, smaller).sign for index in community - smaller)
            blocked = blocked | (self._feasible[smaller].sure & (signs < 0).all(0))
        return blocked

    def _stable_and_noise_free(self, community: Community, point: Values, exists: Array) -> Array:
        """Where a path that starts at this equilibrium stays there."""
        system = self._system
        law = system.law_at(point, community)
        states = tuple(x for x in system.structure.core if x not in system.absent(community))
        undisturbed = exists & stays_at_equilibrium(system, law, states, community)
        if not undisturbed.any():
            return undisturbed
        return undisturbed & (stability_sign(community_spectrum(system, law.values, community)) > 0)

    def _attracting_cycle(self, community: Community, wanted: Array) -> Array:
        """Where smaller communities form an attracting heteroclinic cycle, as in rock, paper, scissors."""
        parts, members, shape = self._within(community), sorted(community), self._system.shape

        def exponent(index: int, part: Community) -> Array | float:
            return 0.0 if index in part else self._invasion.exponent(index, part).value

        # (parts, members, points), (parts, points) and (parts, members)
        rates = stack((exponent(index, part) for part in parts for index in members), shape)
        rates = rates.reshape(len(parts), len(members), -1)
        exists = stack((self._feasible[part].sure for part in parts), shape).reshape(len(parts), -1) > 0
        contains = np.array([[index in part for index in members] for part in parts])

        cycling = _has_cycle(_edges(rates, contains), exists) & np.broadcast_to(wanted, shape).ravel()
        if cycling.sum() > _MOST_CYCLE_TESTS:
            self.pending = self.pending | cycling.reshape(shape)
        else:
            for point in np.flatnonzero(cycling):
                cycling[point] = not _boundary_repels(rates[exists[:, point], :, point])
        return cycling.reshape(shape)


def _found(equilibrium: Values) -> Array:
    return np.isfinite(next(iter(equilibrium.values())))


def _edges(rates: Array, contains: Array) -> Array:
    """(from, to, points): A leads to B if what B adds can invade A, and what it drops cannot invade B."""
    # (from, to, members, 1)
    added = contains[None, :, :, None] & ~contains[:, None, :, None]
    dropped = added.swapaxes(0, 1)
    edges = (~added | (rates[:, None] > 0)).all(2) & (~dropped | (rates[None] < 0)).all(2)
    return np.asarray(edges & ~np.eye(len(contains), dtype=bool)[..., None])


def _has_cycle(edges: Array, exists: Array) -> Array:
    """(points,): whether any vertex is left once those that lead nowhere are removed, repeatedly."""
    left = exists
    for _ in range(len(exists)):
        left = left & (edges & left[None]).any(1)
    return np.asarray(left.any(0))


def _boundary_repels(rates: Array) -> bool:
    """Hofbauer's criterion: some weights p > 0 make Σ p_i λ_i > 0 in every smaller community.

    `rates` holds the exponents λ, as (communities, infections).
    """
    from scipy.optimize import linprog

    return linprog(np.ones(rates.shape[1]), -rates, -np.ones(len(rates)), bounds=(1e-6, None)).success
