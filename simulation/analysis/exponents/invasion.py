"""The exponent of an infection against any community of others, by the surest method that applies."""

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
    """Exponents, each computed once. Those that need a simulation stay approximations at a lesser depth."""

    def __init__(self, system: System, depth: Depth) -> None:
        self.system, self.simulate, self._depth = system, depth == "simulated", depth
        self.host_law = DiseaseFreeLaw(system)
        self._estimates: dict[Key, Estimate] = {}
        self._exponents: dict[Key, Estimate] = {}
        self._resident_equilibria: dict[Community, Values] = {}
        self._problems: dict[Key, ExponentProblem] = {}
        self._splits: dict[Key, list[Split]] = {}
        self._fates = [HostDynamics(self.host_law, index) for index in range(len(system.model.infections))]
        # The mean of each state beside a community, where that is better known than its skeleton.
        self.refined_means: dict[Community, Values] = {}

    def linear(self, index: int, community: Community = NO_INFECTIONS) -> Linearisation:
        return self.system.structure.linearisation(index, self.system.absent(community))

    def relevant_residents(self, index: int, community: Community) -> Community:
        """The residents that bear on the infection's growth, directly or through other states."""
        needed = self.system.needs(self.linear(index, community).expressions, community)
        infections = self.system.model.infections
        return frozenset(each for each in community if set(infections[each].compartments) & set(needed))

    def rates_grow_with_hosts(self, index: int) -> Array:
        """Where the exponent is a limit for ever more hosts, which no run with a fixed step can reach."""
        return rates_grow_with_hosts(self._problem(index, NO_INFECTIONS))

    def latched(self, index: int) -> tuple[str, ...]:
        """The parameters that keep a mark of an epidemic, at any point, and that the infection feels."""
        return tuple(latched(self._problem(index, NO_INFECTIONS)))

    def hosts(self, index: int) -> Array:
        """What the infection's hosts do without it: one of `HostBehaviour` at each point."""
        return self._fates[index].fate

    def nonstationary_states(self, index: int) -> tuple[str, ...]:
        """Those of them that wander or die out."""
        return tuple(self._fates[index].restless)

    def exponent(self, index: int, community: Community = NO_INFECTIONS) -> Estimate:
        key = index, community = index, self.relevant_residents(index, community)
        if key not in self._exponents:
            estimate = self.estimate(index, community)
            if self.simulate and estimate.pending.any() and self.splits(index, community):
                estimate = self._over_blocks(Invasion.exponent, index, community, estimate)
            elif self.simulate and estimate.pending.any():
                estimate = self._unless_hosts_die(self._simulated(index, community), index, community)
            self._exponents[key] = estimate
        return self._exponents[key]

    def _simulated(self, index: int, community: Community) -> Estimate:
        if self.system.structure.gammas:
            # The engine has Gamma noise for whole people alone, who cannot be infinitesimal.
            rough = perturbation(self._problem(index, community))
            sure = rough is not None and rough.sign.all() and not rough.why_unknown.any()
            return (
                replace(rough, method=np.array(QUADRATURE))
                if rough and sure
                else not_known(WhyUnknown.GAMMA_NOISE)
            )
        point = self.resident_equilibrium(community) if community else self.system.disease_free().point
        simulation, problem = MonteCarlo(self.system, community, point), self._problem(index, community)
        # Residents swing at many points of a map, where the engine is much the quicker if it can tell.
        found = simulation.exponent(index, self.host_law) if community else None
        if not (found and found[0].error < _CLEAR * np.abs(found[0].value)) and (turn := simulation.turn):
            found = limit_cycle(problem, simulation.start, turn) or found
        estimate, self.refined_means[community] = found or simulation.exponent(index, self.host_law)
        return estimate

    def estimate(self, index: int, community: Community) -> Estimate:
        """The exponent as far as it can be had without simulation."""
        key = index, community = index, self.relevant_residents(index, community)
        if key not in self._estimates:
            estimate = self._as_one_block(index, community)
            # An eigenvalue holds for any couplings. The other methods need all to feed each other.
            if (inexact := estimate.method != EXACT).any():
                estimate = self._over_blocks(Invasion.estimate, index, community, estimate).where(
                    inexact, estimate
                )
            self._estimates[key] = estimate
        return self._estimates[key]

    def _as_one_block(self, index: int, community: Community) -> Estimate:
        estimate = solve_exponent(problem := self._problem(index, community))
        if (
            community
            and (
                blank := estimate.pending
                & np.isnan(estimate.value)
                & (estimate.why_unknown == WhyUnknown.NONE)
            ).any()
        ):
            estimate = replace(
                estimate, value=np.where(blank, self.estimate(index, NO_INFECTIONS).value, estimate.value)
            )
        if community and not self.simulate and estimate.pending.any():
            law = self.system.law_at(self.system.disease_free().point)
            perturbed = stack(
                concentrates_at_zero(self.linear(k), self.estimate(k, NO_INFECTIONS), law) for k in community
            )
            estimate = within_range(
                estimate, self.estimate(index, NO_INFECTIONS), np.asarray(perturbed.any(0))
            )
        estimate = replace(
            estimate, method=np.where(depends_on_states(problem), APPROXIMATION, estimate.method)
        )
        gaps = {
            WhyUnknown.UNDEFINED: np.isnan(estimate.value)
            & ~estimate.pending
            & (estimate.why_unknown == WhyUnknown.NONE),
            WhyUnknown.WANDERS: anywhere(self._fates[index].wandering),
            WhyUnknown.PATH_DEPENDENT: path_dependent(problem),
            WhyUnknown.LATCHED: anywhere(latched(problem)),
            WhyUnknown.UNSETTLED: unsettled(self.system)
            | proportions_drift(self._problem(index, NO_INFECTIONS)),
        }
        for why_unknown, where in gaps.items():
            estimate = not_known(why_unknown).where(where, estimate) if where.any() else estimate
        return self._unless_hosts_die(estimate, index, community)

    def splits(self, index: int, community: Community = NO_INFECTIONS) -> list[Split]:
        """One for each way in which the infection falls into several blocks, if it does anywhere."""
        key = index, community = index, self.relevant_residents(index, community)
        if key not in self._splits:
            system, self._splits[key] = self.system, []
            for where, blocks in partitions(self._problem(index, community)):
                model, places = decoupled(system.model, index, blocks)
                where = np.broadcast_to(where, system.shape)
                part = (
                    System(model, system.given)
                    if where.all()
                    else system_at_points(model, system.given, where)
                )
                self._splits[key].append(Split(where, Invasion(part, self._depth), places))
        return self._splits[key]

    def blocks(self, index: int, community: Community = NO_INFECTIONS) -> list[tuple["Invasion", int]]:
        """At a single point: each block as an infection of some model, the fastest to grow first."""
        found = [(each.invasion, k) for each in self.splits(index, community) for k in each.places]
        found.sort(
            key=lambda block: -np.nan_to_num(block[0].exponent(block[1], community).value, nan=-np.inf)
        )
        return found or [(self, index)]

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

    def _unless_hosts_die(self, estimate: Estimate, index: int, community: Community) -> Estimate:
        """Among hosts that fade, an infection that grows is soon not rare, so its rate means nothing."""
        grows = ~(estimate.value < 0) & (
            (estimate.method != NO_METHOD)
            | np.isin(estimate.why_unknown, (WhyUnknown.UNDEFINED, WhyUnknown.OVERFLOW))
        )
        grows = grows & (estimate.why_unknown != WhyUnknown.OUT_OF_RANGE)
        if community or not grows.any() or not (where := grows & anywhere(self._fates[index].dying)).any():
            return estimate
        return not_known(WhyUnknown.HOSTS_DIE).where(where, estimate)

    def _problem(self, index: int, community: Community) -> ExponentProblem:
        if (key := (index, community)) not in self._problems:
            linear = self.linear(index, community)
            self._problems[key] = (
                _ProblemAmongResidents(self, linear, community)
                if community
                else ExponentProblem(self.host_law, linear)
            )
        return self._problems[key]

    def means(self, community: Community) -> Values:
        """The best estimate at hand of each state's long-run mean beside the community."""
        return self.refined_means.get(community) or self.resident_equilibrium(community)

    def resident_equilibrium(self, community: Community) -> Values:
        """Where the community would rest if noise only took its toll on growth, and shook nothing."""
        if community not in self._resident_equilibria:
            # It is sought hard only where it must exist. Elsewhere it can only be a high state.
            invades = np.asarray(stack(self.exponent(index).sign >= 0 for index in community).any(0))
            self._resident_equilibria[community] = endemic_equilibrium(
                self.system, self.equilibrium_problem(community, 1.0), np.ones_like(invades), invades
            )
        return self._resident_equilibria[community]

    def noise_free_equilibrium(self, community: Community) -> Values:
        """Where the community rests in the averaged drift, which no slider of noise moves; NaN if nowhere."""
        everywhere = self.system.everywhere
        return endemic_equilibrium(
            self.system, self.system.equilibrium_problem(community), everywhere, everywhere
        )

    def upper_equilibrium(self, community: Community, wanted: Array, ito: float = 1.0) -> Values:
        """The skeleton's upper rest point where wanted, with the toll of noise multiplied by `ito`."""
        if ito == 1 and community in self._resident_equilibria:
            return {
                x: np.where(wanted, value, np.nan)
                for x, value in self._resident_equilibria[community].items()
            }
        return endemic_equilibrium(
            self.system, self.equilibrium_problem(community, ito), wanted, np.array(False)
        )

    def equilibrium_problem(self, community: Community, ito: float) -> EquilibriumProblem:
        groups = zip(sorted(community), self.system.compartments(community), strict=True)
        penalties = {group[0]: self._ito_correction(each, ito) for each, group in groups}
        return replace(
            self.system.equilibrium_problem(community),
            penalty=penalties,
            ito=ito * (not self.system.model.whole),
        )

    def _ito_correction(self, index: int, ito: float) -> Array:
        """What must come off the averaged growth, beyond |c|²/2, for it to equal the exponent when rare."""
        linear, law = self.linear(index), self.system.law_at(self.system.disease_free().point)
        averaged, exponent = averaged_exponent(linear, law), self.exponent(index)
        ito_correction = averaged.value - exponent.value
        if linear.size == 1:
            ito_correction = ito_correction - sum(ito_corrections(replace(linear, jumps={}), law).values())
        real = (np.abs(ito_correction) > averaged.error) & (np.abs(ito_correction) < HUGE**0.5)
        return np.where(real, ito_correction + (ito - 1) * np.maximum(ito_correction, 0), 0.0)


class _ProblemAmongResidents(ExponentProblem):
    """The other states are then at the residents' skeleton, or pinned by them."""

    def __init__(self, invasion: Invasion, linear: Linearisation, community: Community) -> None:
        super().__init__(invasion.host_law, linear)
        self._invasion, self.community = invasion, community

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
        still = stays_at_equilibrium(self.system, self.law, needed, self.community) & np.isfinite(
            self.law.values[needed[0]]
        )
        return still & (stability_sign(self._roots) > 0) if still.any() else still

    def mean(self, expression: Expr) -> Estimate:
        system, needed = self.system, self.system.needs([expression], self.community)
        error = CONVERGED * system.law_at(system.disease_free().point, self.community).size(expression)
        pinned = np.array(np.nan)
        if needed and not system.structure.gammas and not system.disease_free().growing.any():
            pinned = mean_by_identity(system, expression, needed, self.community)
        by_pinning = Estimate(pinned, error, np.array(EXACT))
        if np.isfinite(pinned).all():
            return by_pinning
        value, rounding = self.law.mean_and_error(expression)
        exact = np.isfinite(value) & self.at_equilibrium([expression])
        follow = not (self._invasion.simulate or system.model.lags)
        if follow and (circling := (stability_sign(self._roots) < 0) & np.isnan(pinned)).any():
            around = self._on_cycle(circling).mean(expression)
            value = np.where(np.isfinite(around), around, value)
        estimate = Estimate(value, error + 10 * rounding, np.where(exact, EXACT, APPROXIMATION))
        return by_pinning.where(np.isfinite(pinned), estimate)

    def _on_cycle(self, circling: Array) -> Law:
        roots, law = self._roots, self.law
        rate = np.fmax(
            np.abs(np.where(np.isfinite(roots), roots, 0)).max(-1), self.system.disease_free().fastest
        )
        equilibrium_problem = self._invasion.equilibrium_problem(self.community, 1.0)
        start = {state: law.values[state] for state in equilibrium_problem.states}
        orbit = self.system.remembered(
            lambda: ("cycle", equilibrium_problem.key(start, {"rate": rate})),
            lambda: approximate_cycle(equilibrium_problem, start, rate, circling),
        )
        means = {x: (orbit.weights * nodes).sum(0) for x, nodes in orbit.nodes.items()}
        self._invasion.refined_means[self.community] = {
            x: np.where(np.isnan(m), law.values[x], m) for x, m in means.items()
        }
        return Law(law.values, (*law.factors, orbit))
