"""Which infections end up together, from who can invade whom.

A community is permanent if every smaller one that can exist is invaded by one of its other members, and it is
an end state if it can exist and no outsider invades it (Hofbauer and Schreiber's invasion graph). It can also
exist without being permanent, when it holds on only once it is established. An exponent whose interval holds
zero makes a claim possible without making it sure.
"""

from dataclasses import dataclass, field

import numpy as np

from simulation.analysis.equilibria.fluctuations import stays_at_equilibrium
from simulation.analysis.equilibria.stability import community_spectrum, stability_sign
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.monte_carlo.estimator import MonteCarlo
from simulation.analysis.numerics.points import Array, Estimate, constant_estimate, stack
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS, subsets
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED

# Shares of paths that stay established: above the first it holds on, under the second noise ends it.
HOLDS, FALLS = 0.5, 0.1
# A first guess at whether noise knocks paths out: the rest point must survive this many times its toll.
_MARGIN = 3.0
_MOST_CYCLES = 200


@dataclass(frozen=True, eq=False)
class Claim:
    """Where something is sure, and where it may be so."""

    sure: Array
    maybe: Array

    def __and__(self, other: "Claim") -> "Claim":
        return Claim(self.sure & other.sure, self.maybe & other.maybe)

    def __or__(self, other: "Claim") -> "Claim":
        return Claim(self.sure | other.sure, self.maybe | other.maybe)

    def __invert__(self) -> "Claim":
        return Claim(~self.maybe, ~self.sure)


_NEVER = Claim(np.array(False), np.array(False))


@dataclass(frozen=True)
class Foothold:
    """A community that cannot start small. `share` of simulated paths kept it up to the time `horizon`."""

    sizes: dict[int, Array]
    share: float = 1.0
    horizon: float | None = None


@dataclass(eq=False)
class InvasionGraph:
    """The communities that the members can form, and those that they can end in."""

    invasion: Invasion
    members: Community
    feasible: dict[Community, Claim] = field(default_factory=dict)
    footholds: dict[Community, Foothold] = field(default_factory=dict)
    pending: Array = field(default_factory=lambda: np.array(False))
    cyclic: Array = field(default_factory=lambda: np.array(False))

    def __post_init__(self) -> None:
        for community in filter(self.invasion.system.roles.closed, subsets(self.members)):
            blocked = _NEVER
            for smaller in self._within(community):
                blocked |= self._ends(smaller, community)
            claim = ~blocked
            if len(community) > 2:
                claim = Claim(
                    claim.sure, claim.sure | (claim.maybe & self._each_may_return(community, claim))
                )
            if len(community) > 2 and claim.sure.any():
                trapped = self._trapped_in_cycle(community, claim.sure)
                self.cyclic = self.cyclic | trapped
                claim = Claim(claim.sure & ~trapped, claim.maybe & ~trapped)
            near = len(community) <= 2 or any(community - {index} in self.feasible for index in community)
            if near and blocked.sure.any():
                claim |= self._holds(community, blocked.sure)
            if claim.maybe.any():
                self.feasible[community] = claim
        self.ends = {community: self._ends(community, self.members) for community in self.feasible}

    def _within(self, community: Community) -> list[Community]:
        return [smaller for smaller in self.feasible if smaller < community]

    def _sign(self, index: int, community: Community) -> Array:
        figure = self.invasion.exponent(index, community)
        self.pending = self.pending | (figure.pending & self.feasible[community].maybe)
        return figure.sign

    def _ends(self, community: Community, among: Community) -> Claim:
        """Where the community can exist, and keeps out the others."""
        claim = self.feasible[community]
        for index in sorted(among - community):
            if claim.maybe.any():
                sign = self._sign(index, community)
                claim &= Claim(sign < 0, sign <= 0)
        return claim

    def _each_may_return(self, community: Community, claim: Claim) -> Array:
        """Where every member may invade what the others would come to without it, as permanence needs."""
        returns = claim.maybe & ~claim.sure
        for index in sorted(community):
            if returns.any():
                others = [each for each in self._within(community) if index not in each]
                ways = (
                    self._ends(each, community - {index}).maybe & (self._sign(index, each) >= 0)
                    for each in others
                )
                returns = returns & stack(ways).any(0)
        return returns

    def _holds(self, community: Community, blocked: Array) -> Claim:
        """Where a community that cannot start small has an endemic state, and noise spares it."""
        invasion, system = self.invasion, self.invasion.system
        # The skeleton must be bistable itself, or its rest point is only the error of an approximation.
        barred = np.array(False)
        for smaller in self._within(community):
            exponent = invasion.estimate if smaller else invasion.exponent
            signs = stack(exponent(index, smaller).sign for index in community - smaller)
            barred = barred | (self.feasible[smaller].sure & (signs < 0).all(0))
        point = invasion.upper_equilibrium(
            community, blocked & barred & ~system.disease_free().on_stable_manifold
        )
        exists = np.isfinite(next(iter(point.values())))
        if not exists.any():
            return _NEVER
        law = system.law_at(point, community)
        states = tuple(x for x in system.structure.core if x not in system.absent(community))
        certain = exists & stays_at_equilibrium(system, law, states, community)
        if certain.any():
            certain = certain & (stability_sign(community_spectrum(system, law.values, community)) > 0)
        groups = zip(sorted(community), system.compartments(community), strict=True)
        sizes = {index: np.asarray(sum(point[x] for x in group)) for index, group in groups}
        self.footholds[community] = Foothold(sizes)
        if (certain == exists).all():
            return Claim(exists, exists)
        if not invasion.simulate:
            self.pending = self.pending | (exists & ~certain)
            likely = (
                np.isfinite(next(iter(invasion.upper_equilibrium(community, exists, _MARGIN).values())))
                | certain
            )
            return Claim(likely, likely)
        rates = [
            invasion.exponent(j, smaller).value
            for smaller in self._within(community)
            for j in community - smaller
        ]
        decay = min(-rate.item() for rate in rates if rate < 0)
        share, horizon = MonteCarlo(system, community, point).surviving_share(decay)
        self.footholds[community] = Foothold(sizes, share, horizon)
        return Claim(np.array(share >= HOLDS), np.array(not share <= FALLS))

    def _trapped_in_cycle(self, community: Community, wanted: Array) -> Array:
        """Where smaller communities replace each other in an attracting ring, like rock, paper, scissors."""
        smaller, shape = self._within(community), self.invasion.system.shape
        rates = stack(
            (
                0.0 if j in each else self.invasion.exponent(j, each).value
                for each in smaller
                for j in sorted(community)
            ),
            shape,
        ).reshape(len(smaller), len(community), -1)
        exists = stack((self.feasible[each].sure for each in smaller), shape).reshape(len(smaller), -1) > 0
        member = np.array([[j in each for j in sorted(community)] for each in smaller])
        gained = member[None, :, :, None] & ~member[:, None, :, None]
        leads = (~gained | (rates[:, None] > 0)).all(2) & (~gained.swapaxes(0, 1) | (rates[None] < 0)).all(2)
        leads &= ~np.eye(len(smaller), dtype=bool)[..., None]
        # What is left after stripping the communities that lead nowhere lies on a ring.
        left = exists
        for _ in smaller:
            left = left & (leads & left[None]).any(1)
        trapped = left.any(0) & np.broadcast_to(wanted, shape).ravel()
        if trapped.sum() > _MOST_CYCLES:
            self.pending = self.pending | trapped.reshape(shape)
        elif trapped.any():
            for at in np.flatnonzero(trapped):
                trapped[at] = not _repels(rates[exists[:, at], :, at])
        return trapped.reshape(shape)

    def verdict(self, index: int) -> Array:
        """An index into VERDICTS at each point."""
        within, without = _NEVER, _NEVER
        for community, claim in self.ends.items():
            within, without = (within | claim, without) if index in community else (within, without | claim)
        return np.select(
            [within.sure & without.sure, within.maybe & ~without.maybe, without.maybe & ~within.maybe],
            [DEPENDS, PERSISTENT, EXTINCT],
            UNDECIDED,
        )

    def deciding(self, index: int) -> tuple[Estimate, Array]:
        """The exponent against the others that persist, and those as a bit mask."""
        choices = [(each, claim.sure) for each, claim in self.ends.items() if index not in each]
        choices += [(each, claim.maybe) for each, claim in self.ends.items() if index not in each]
        for end, claim in self.ends.items():
            others = [each for each in self.feasible if index in end and each <= end - {index}]
            choices += [(each, claim.maybe & self._ends(each, end - {index}).maybe) for each in others]
        figure, residents = self.invasion.exponent(index, NO_INFECTIONS), np.array(0)
        open_ = np.array(True)
        for community, where in choices:
            if (where := where & open_).any():
                figure = self.invasion.exponent(index, community).where(where, figure)
                residents = np.where(where, sum(1 << each for each in community), residents)
                open_ = open_ & ~where
        return figure.where(
            ~open_, constant_estimate(np.nan, 0.0, figure.method.max())
        ) if self.cyclic.any() else figure, residents


def _repels(rates: Array) -> bool:
    """Hofbauer's criterion: some positive weights of the infections grow in every smaller community."""
    from scipy.optimize import linprog

    return linprog(np.ones(rates.shape[1]), -rates, -np.ones(len(rates)), bounds=(1e-6, None)).success
