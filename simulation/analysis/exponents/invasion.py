"""The invasion exponent of an infection against any community of others, by the surest method that applies.

The exponent is the rate at which the infection grows while rare, under the long-run law of the hosts and of
the resident infections (Schreiber, Benaïm and Atchadé 2011). `Invasion.exponent` finds it in three steps:

1. The table of methods, at all points at once. Points that have no exponent are then marked with the reason.
2. Where the compartments fall into blocks that do not all feed each other, the same for each block.
3. At a single point that is still pending, the limit cycle or a simulation.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from sympy import Expr

from simulation.analysis.equilibria.cycles import approximate_cycle
from simulation.analysis.equilibria.endemic import endemic_equilibrium
from simulation.analysis.equilibria.fluctuations import stays_at_equilibrium
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.identities import mean_by_identity
from simulation.analysis.equilibria.residuals import EquilibriumProblem
from simulation.analysis.equilibria.stability import community_spectrum, stability_sign
from simulation.analysis.equilibria.system import System, system_at_points
from simulation.analysis.exponents.blocks import decoupled, largest, partitions
from simulation.analysis.exponents.first_order import averaged_exponent, ito_corrections
from simulation.analysis.exponents.host_dynamics import HostDynamics, anywhere
from simulation.analysis.exponents.latches import depends_on_states, latched
from simulation.analysis.exponents.methods.large_hosts import proportions_drift, rates_grow_with_hosts
from simulation.analysis.exponents.methods.limit_cycle import limit_cycle
from simulation.analysis.exponents.methods.perturbation import perturbation
from simulation.analysis.exponents.methods.table import solve_exponent
from simulation.analysis.exponents.monte_carlo.estimator import MonteCarlo
from simulation.analysis.exponents.noisy_residents import concentrates_at_zero, within_range
from simulation.analysis.exponents.path_dependence import path_dependent, unsettled
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    EXACT,
    NO_METHOD,
    QUADRATURE,
    Array,
    Estimate,
    Values,
    stack,
)
from simulation.analysis.numerics.tolerances import CONVERGED, HUGE
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS

# An infection, by its place in the model, and the residents that bear on it.
Key = tuple[int, Community]
# How far to go: each infection alone; residents without the engine; or all the way.
Depth = Literal["disease-free", "approximate", "simulated"]
# An interval under this share of its value needs no second method.
_CLEAR = 0.4


@dataclass(frozen=True, eq=False)
class Split:
    """At the points `where`, an infection's blocks, as the infections at `places` of a decoupled model."""

    where: Array
    invasion: "Invasion"
    places: tuple[int, ...]


class Invasion:
    """Exponents, each computed once. Those that need a simulation stay first estimates at a lesser depth.

    `index` is always an infection's place in the model, and `community` the set of resident infections.
    """

    def __init__(self, system: System, depth: Depth) -> None:
        self.system = system
        self.simulate = depth == "simulated"
        self.host_law = DiseaseFreeLaw(system)
        # The mean of each state beside a community, where that is better known than its equilibrium.
        self.refined_means: dict[Community, Values] = {}
        self._depth = depth
        self._host_dynamics = [
            HostDynamics(self.host_law, index) for index in range(len(system.model.infections))
        ]
        self._problems: dict[Key, ExponentProblem] = {}
        self._estimates: dict[Key, Estimate] = {}
        self._exponents: dict[Key, Estimate] = {}
        self._splits: dict[Key, list[Split]] = {}
        self._resident_equilibria: dict[Community, Values] = {}
        self._has_equilibrium: dict[tuple[Community, float], Array] = {}

    # The exponent.

    def exponent(self, index: int, community: Community = NO_INFECTIONS) -> Estimate:
        """The exponent, by every method that the depth allows."""
        community = self.relevant_residents(index, community)
        if (index, community) not in self._exponents:
            estimate = self.estimate(index, community)
            if self.simulate and estimate.pending.any():
                if self.splits(index, community):
                    estimate = self._over_blocks(Invasion.exponent, index, community, estimate)
                else:
                    estimate = self._unless_hosts_die(self._simulated(index, community), index, community)
            self._exponents[index, community] = estimate
        return self._exponents[index, community]

    def estimate(self, index: int, community: Community) -> Estimate:
        """The exponent as far as it can be had without simulation."""
        community = self.relevant_residents(index, community)
        if (index, community) not in self._estimates:
            estimate = self._as_one_block(index, community)
            # An eigenvalue holds for any couplings. The other methods need all to feed each other.
            inexact = estimate.method != EXACT
            if inexact.any():
                estimate = self._over_blocks(Invasion.estimate, index, community, estimate).where(
                    inexact, estimate
                )
            self._estimates[index, community] = estimate
        return self._estimates[index, community]

    def _problem(self, index: int, community: Community) -> ExponentProblem:
        if (index, community) not in self._problems:
            linear = self.linear(index, community)
            if community:
                self._problems[index, community] = _ProblemAmongResidents(self, linear, community)
            else:
                self._problems[index, community] = ExponentProblem(self.host_law, linear)
        return self._problems[index, community]

    def _as_one_block(self, index: int, community: Community) -> Estimate:
        """The table's answer, withdrawn where its premises fail."""
        problem = self._problem(index, community)
        estimate = solve_exponent(problem)
        if community:
            estimate = self._first_estimates_among_residents(estimate, index, community)
        estimate = replace(
            estimate, method=np.where(depends_on_states(problem), APPROXIMATION, estimate.method)
        )
        # Of several reasons, the last is given.
        reasons = {
            WhyUnknown.UNDEFINED: _has_no_value(estimate) & ~estimate.pending,
            WhyUnknown.WANDERS: anywhere(self._host_dynamics[index].wandering),
            WhyUnknown.PATH_DEPENDENT: path_dependent(problem),
            WhyUnknown.LATCHED: anywhere(latched(problem)),
            WhyUnknown.UNSETTLED: unsettled(self.system)
            | proportions_drift(self._problem(index, NO_INFECTIONS)),
        }
        for reason, where in reasons.items():
            if where.any():
                estimate = not_known(reason).where(where, estimate)
        return self._unless_hosts_die(estimate, index, community)

    def _first_estimates_among_residents(
        self, estimate: Estimate, index: int, community: Community
    ) -> Estimate:
        """The disease-free exponent stands in where they have no equilibrium; none does if they are noisy."""
        blank = _has_no_value(estimate) & estimate.pending
        if blank.any():
            alone = self.estimate(index, NO_INFECTIONS)
            estimate = replace(estimate, value=np.where(blank, alone.value, estimate.value))
        if self.simulate or not estimate.pending.any():
            return estimate
        law = self.system.law_at(self.system.disease_free().point)
        too_noisy = stack(
            concentrates_at_zero(self.linear(k), self.estimate(k, NO_INFECTIONS), law) for k in community
        )
        return within_range(estimate, self.estimate(index, NO_INFECTIONS), np.asarray(too_noisy.any(0)))

    def _unless_hosts_die(self, estimate: Estimate, index: int, community: Community) -> Estimate:
        """Among hosts that die out, an infection that grows is soon not rare, so its rate means nothing."""
        why = estimate.why_unknown
        no_other_reason = (estimate.method != NO_METHOD) | np.isin(
            why, (WhyUnknown.UNDEFINED, WhyUnknown.OVERFLOW)
        )
        may_grow = ~(estimate.value < 0) & no_other_reason & (why != WhyUnknown.OUT_OF_RANGE)
        if community or not may_grow.any():
            return estimate
        where = may_grow & anywhere(self._host_dynamics[index].dying)
        return not_known(WhyUnknown.HOSTS_DIE).where(where, estimate) if where.any() else estimate

    def _simulated(self, index: int, community: Community) -> Estimate:
        """At a single point: along the limit cycle if there is one, or else by Monte Carlo."""
        problem = self._problem(index, community)
        if self.system.structure.gammas:
            # The engine has Gamma noise for whole people alone, who cannot be infinitesimal.
            rough = perturbation(problem)
            if rough is not None and rough.sign.all() and not rough.why_unknown.any():
                return replace(rough, method=np.array(QUADRATURE))
            return not_known(WhyUnknown.GAMMA_NOISE)
        point = self.resident_equilibrium(community) if community else self.system.disease_free().point
        simulation = MonteCarlo(self.system, community, point)
        # Residents oscillate at many points of a map, where the engine is much the quicker if it can tell.
        found = simulation.exponent(index, self.host_law) if community else None
        is_clear = found is not None and found[0].error < _CLEAR * np.abs(found[0].value)
        if not is_clear and (period := simulation.oscillation_period):
            found = limit_cycle(problem, simulation.start, period) or found
        if found is None:
            found = simulation.exponent(index, self.host_law)
        estimate, self.refined_means[community] = found
        return estimate

    # Blocks.

    def splits(self, index: int, community: Community = NO_INFECTIONS) -> list[Split]:
        """One for each way in which the infection falls into several blocks, if it does anywhere."""
        community = self.relevant_residents(index, community)
        if (index, community) not in self._splits:
            system, found = self.system, []
            for where, blocks in partitions(self._problem(index, community)):
                model, places = decoupled(system.model, index, blocks)
                where = np.broadcast_to(where, system.shape)
                part = (
                    System(model, system.given)
                    if where.all()
                    else system_at_points(model, system.given, where)
                )
                found.append(Split(where, Invasion(part, self._depth), places))
            self._splits[index, community] = found
        return self._splits[index, community]

    def blocks(self, index: int, community: Community = NO_INFECTIONS) -> list[tuple["Invasion", int]]:
        """At a single point: each block as an infection of some model, the fastest to grow first."""

        def decay(block: tuple[Invasion, int]) -> Array:
            invasion, place = block
            return -np.nan_to_num(invasion.exponent(place, community).value, nan=-np.inf)

        found = [(split.invasion, place) for split in self.splits(index, community) for place in split.places]
        return sorted(found, key=decay) or [(self, index)]

    def _over_blocks(
        self,
        exponent: Callable[["Invasion", int, Community], Estimate],
        index: int,
        community: Community,
        elsewhere: Estimate,
    ) -> Estimate:
        """The largest exponent of a block, at the points where there are several."""
        for split in self.splits(index, community):
            top = largest([exponent(split.invasion, place, community) for place in split.places])
            elsewhere = top if split.where.all() else top.scattered_into(split.where, elsewhere)
        return elsewhere

    # What the infection depends on.

    def linear(self, index: int, community: Community = NO_INFECTIONS) -> Linearisation:
        """The infection's equations near zero, with the infections outside the community at zero."""
        return self.system.structure.linearisation(index, self.system.absent(community))

    def relevant_residents(self, index: int, community: Community) -> Community:
        """The residents that bear on the infection's growth, directly or through other states."""
        if not community:
            return community
        needed = set(self.system.needs(self.linear(index, community).expressions, community))
        infections = self.system.model.infections
        return frozenset(each for each in community if not needed.isdisjoint(infections[each].compartments))

    def rates_grow_with_hosts(self, index: int) -> Array:
        """Where the exponent is a limit for ever more hosts, which no run with a fixed step can reach."""
        return rates_grow_with_hosts(self._problem(index, NO_INFECTIONS))

    def latched(self, index: int) -> tuple[str, ...]:
        """The parameters that an epidemic changes for good, at any point, and that the growth depends on."""
        return tuple(latched(self._problem(index, NO_INFECTIONS)))

    def hosts(self, index: int) -> Array:
        """What the infection's hosts do without it: one of `HostBehaviour` at each point."""
        return self._host_dynamics[index].behaviour

    def nonstationary_states(self, index: int) -> tuple[str, ...]:
        """Those of its hosts that wander or die out, at any point."""
        dynamics = self._host_dynamics[index]
        return (*dynamics.wandering, *dynamics.dying)

    # The residents' own state.

    def means(self, community: Community) -> Values:
        """The best estimate at hand of each state's long-run mean beside the community."""
        return self.refined_means.get(community) or self.resident_equilibrium(community)

    def resident_equilibrium(self, community: Community) -> Values:
        """The community's equilibrium, with each member's growth rate lowered by what noise takes from it.

        It is a first approximation to the stationary mean, and is poor near a resident's own threshold. NaN
        where there is none.
        """
        if community not in self._resident_equilibria:
            # It is sought from all starts only where it must exist. Elsewhere it can only be an upper state.
            invades = np.asarray(stack(self.exponent(index).sign >= 0 for index in community).any(0))
            self._resident_equilibria[community] = endemic_equilibrium(
                self.system, self.equilibrium_problem(community, 1.0), np.ones_like(invades), invades
            )
        return self._resident_equilibria[community]

    def upper_equilibrium(self, community: Community, wanted: Array, ito: float = 1.0) -> Values:
        """The same where wanted, sought only as the upper state of a bistable model.

        What noise takes from the growth rates is multiplied by `ito`.
        """
        if ito == 1 and community in self._resident_equilibria:
            return {
                x: np.where(wanted, value, np.nan)
                for x, value in self._resident_equilibria[community].items()
            }
        parts = self._independent_parts(community)
        if len(parts) > 1 and wanted.any():
            # Each part is searched once, and not again for every community that holds it.
            for part in parts:
                wanted = wanted & (
                    self._part_has_equilibrium(part, ito) | ~self.system.disease_free().settled
                )
        return endemic_equilibrium(
            self.system, self.equilibrium_problem(community, ito), wanted, np.array(False)
        )

    def _independent_parts(self, community: Community) -> list[Community]:
        """The community in parts that depend on no common state."""
        system = self.system
        parts: dict[Community, set[str]] = {}
        for index in sorted(community):
            members = frozenset({index})
            states = set(system.structure.ancestors(system.model.infections[index].compartments, frozenset()))
            for other in [each for each in parts if parts[each] & states]:
                members |= other
                states |= parts.pop(other)
            parts[members] = states
        return list(parts)

    def _part_has_equilibrium(self, part: Community, ito: float) -> Array:
        if (part, ito) not in self._has_equilibrium:
            invades = np.asarray(stack(self.exponent(index).sign >= 0 for index in part).any(0))
            upper = self.upper_equilibrium(part, ~invades, ito)
            self._has_equilibrium[part, ito] = invades | np.isfinite(next(iter(upper.values())))
        return self._has_equilibrium[part, ito]

    def equilibrium_problem(self, community: Community, ito: float) -> EquilibriumProblem:
        """The equations of `resident_equilibrium`, with what noise takes multiplied by `ito`."""
        groups = zip(sorted(community), self.system.compartments(community), strict=True)
        penalties = {group[0]: self._penalty(index, ito) for index, group in groups}
        # Whole people have no Brownian terms to correct for.
        weight = 0.0 if self.system.model.whole else ito
        return replace(self.system.equilibrium_problem(community), penalty=penalties, ito=weight)

    def _penalty(self, index: int, ito: float) -> Array:
        """What must come off the averaged growth rate for it to equal the exponent.

        For one compartment that leaves out |c|²/2, which the equations take off at each size.
        """
        linear, law = self.linear(index), self.system.law_at(self.system.disease_free().point)
        averaged = averaged_exponent(linear, law)
        penalty = averaged.value - self.exponent(index).value
        if linear.size == 1:
            penalty = penalty - sum(ito_corrections(linear.without_jumps, law).values())
        significant = (np.abs(penalty) > averaged.error) & (np.abs(penalty) < HUGE**0.5)
        return np.where(significant, penalty + (ito - 1) * np.maximum(penalty, 0), 0.0)


def _has_no_value(estimate: Estimate) -> Array:
    """Where there is neither a value nor a reason for that."""
    return np.isnan(estimate.value) & (estimate.why_unknown == WhyUnknown.NONE)


class _ProblemAmongResidents(ExponentProblem):
    """The other states are then at the residents' equilibrium, or have means that the residents fix."""

    def __init__(self, invasion: Invasion, linear: Linearisation, community: Community) -> None:
        super().__init__(invasion.host_law, linear)
        self.community = community
        self._invasion = invasion

    @cached_property
    def law(self) -> Law:
        return self.system.law_at(self._invasion.resident_equilibrium(self.community), self.community)

    @cached_property
    def _roots(self) -> Array:
        return community_spectrum(self.system, self.law.values, self.community)

    def at_equilibrium(self, expressions: Iterable[Expr]) -> Array:
        needed = self.system.needs(list(expressions), self.community)
        if not needed:
            return self.system.everywhere
        exists = np.isfinite(self.law.values[needed[0]])
        unperturbed = exists & stays_at_equilibrium(self.system, self.law, needed, self.community)
        return unperturbed & (stability_sign(self._roots) > 0) if unperturbed.any() else unperturbed

    def mean(self, expression: Expr) -> Estimate:
        """Exact by an identity, or at an equilibrium that nothing disturbs. Otherwise a first estimate."""
        system, needed = self.system, self.system.needs([expression], self.community)
        error = CONVERGED * system.law_at(system.disease_free().point, self.community).size(expression)
        identity = np.array(np.nan)
        if needed and not system.structure.gammas and not system.disease_free().growing.any():
            identity = mean_by_identity(system, expression, needed, self.community)
        by_identity = Estimate(identity, error, np.array(EXACT))
        if np.isfinite(identity).all():
            return by_identity
        value, rounding = self.law.mean_and_error(expression)
        exact = np.isfinite(value) & self.at_equilibrium([expression])
        if not (self._invasion.simulate or system.model.lags):
            cycling = (stability_sign(self._roots) < 0) & np.isnan(identity)
            if cycling.any():
                on_cycle = self._law_on_cycle(cycling).mean(expression)
                value = np.where(np.isfinite(on_cycle), on_cycle, value)
        estimate = Estimate(value, error + 10 * rounding, np.where(exact, EXACT, APPROXIMATION))
        return by_identity.where(np.isfinite(identity), estimate)

    def _law_on_cycle(self, cycling: Array) -> Law:
        """A rough law of the residents' cycle. The states' means on it go to `refined_means`."""
        roots, law = self._roots, self.law
        fastest = np.fmax(
            np.abs(np.where(np.isfinite(roots), roots, 0)).max(-1), self.system.disease_free().fastest
        )
        equations = self._invasion.equilibrium_problem(self.community, 1.0)
        start = {state: law.values[state] for state in equations.states}
        orbit = self.system.remembered(
            lambda: ("cycle", equations.key(start, {"rate": fastest})),
            lambda: approximate_cycle(equations, start, fastest, cycling),
        )
        means = {x: (orbit.weights * nodes).sum(0) for x, nodes in orbit.nodes.items()}
        self._invasion.refined_means[self.community] = {
            x: np.where(np.isnan(mean), law.values[x], mean) for x, mean in means.items()
        }
        return Law(law.values, (*law.factors, orbit))
