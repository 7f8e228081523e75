"""The exponent of an infection against any community of others, by the surest method that applies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from sympy import Expr

from simulation.analysis.equilibria.cycles import cycle
from simulation.analysis.equilibria.endemic import established
from simulation.analysis.equilibria.identities import by_identity
from simulation.analysis.equilibria.long_run import DiseaseFree
from simulation.analysis.equilibria.motion import stays
from simulation.analysis.equilibria.residuals import RestProblem
from simulation.analysis.equilibria.rest_points import damping, resting_spectrum
from simulation.analysis.equilibria.system import System, subset
from simulation.analysis.exponents.blocks import decoupled, largest, partitions
from simulation.analysis.exponents.history import path_dependent, unsettled
from simulation.analysis.exponents.hosts import HostFate, anywhere
from simulation.analysis.exponents.large_hosts import rates_grow_with_hosts
from simulation.analysis.exponents.latches import follow_the_states, latched
from simulation.analysis.exponents.limit_cycle import limit_cycle
from simulation.analysis.exponents.lyapunov import averaged_exponent, noise_shares
from simulation.analysis.exponents.monte_carlo import MonteCarlo
from simulation.analysis.exponents.perturbation import perturbation
from simulation.analysis.exponents.question import Question
from simulation.analysis.exponents.shaken_residents import piles_up_at_zero, within_range
from simulation.analysis.exponents.table import answer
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
from simulation.analysis.structure.findings import Gap, not_known
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linear import Linearisation
from simulation.analysis.structure.linearisation import Community
from simulation.analysis.structure.roles import NOBODY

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
        self.free = DiseaseFree(system)
        self._estimates: dict[Key, Estimate] = {}
        self._exponents: dict[Key, Estimate] = {}
        self._skeletons: dict[Community, Values] = {}
        self._questions: dict[Key, Question] = {}
        self._splits: dict[Key, list[Split]] = {}
        self._fates = [HostFate(self.free, index) for index in range(len(system.model.infections))]
        # The mean of each state beside a community, where that is better known than its skeleton.
        self.better_means: dict[Community, Values] = {}

    def linear(self, index: int, community: Community = NOBODY) -> Linearisation:
        return self.system.structure.linearisation(index, self.system.absent(community))

    def felt(self, index: int, community: Community) -> Community:
        """The residents that bear on the infection's growth, directly or through other states."""
        needed = self.system.needs(self.linear(index, community).expressions, community)
        infections = self.system.model.infections
        return frozenset(each for each in community if set(infections[each].compartments) & set(needed))

    def rates_grow_with_hosts(self, index: int) -> Array:
        """Where the exponent is a limit for ever more hosts, which no run with a fixed step can reach."""
        return rates_grow_with_hosts(self._question(index, NOBODY))

    def latched(self, index: int) -> tuple[str, ...]:
        """The parameters that keep a mark of an epidemic, at any point, and that the infection feels."""
        return tuple(latched(self._question(index, NOBODY)))

    def hosts(self, index: int) -> Array:
        """What the uninfected on which the infection depends do without it: one of `Hosts` at each point."""
        return self._fates[index].fate

    def restless_states(self, index: int) -> tuple[str, ...]:
        """Those of them that wander or die out."""
        return tuple(self._fates[index].restless)

    def exponent(self, index: int, community: Community = NOBODY) -> Estimate:
        key = index, community = index, self.felt(index, community)
        if key not in self._exponents:
            figure = self.estimate(index, community)
            if self.simulate and figure.pending.any() and self.splits(index, community):
                figure = self._over_blocks(Invasion.exponent, index, community, figure)
            elif self.simulate and figure.pending.any():
                figure = self._unless_hosts_die(self._simulated(index, community), index, community)
            self._exponents[key] = figure
        return self._exponents[key]

    def _simulated(self, index: int, community: Community) -> Estimate:
        if self.system.structure.gammas:
            # The engine has Gamma noise for whole people alone, who cannot be infinitesimal.
            rough = perturbation(self._question(index, community))
            sure = rough is not None and rough.sign.all() and not rough.gap.any()
            return (
                replace(rough, method=np.array(QUADRATURE)) if rough and sure else not_known(Gap.GAMMA_NOISE)
            )
        point = self.skeleton(community) if community else self.system.disease_free().point
        simulation, question = MonteCarlo(self.system, community, point), self._question(index, community)
        # Residents swing at many points of a map, where the engine is much the quicker if it can tell.
        found = simulation.exponent(index, self.free) if community else None
        if not (found and found[0].error < _CLEAR * np.abs(found[0].value)) and (turn := simulation.turn):
            found = limit_cycle(question, simulation.start, turn) or found
        figure, self.better_means[community] = found or simulation.exponent(index, self.free)
        return figure

    def estimate(self, index: int, community: Community) -> Estimate:
        """The exponent as far as it can be had without simulation."""
        key = index, community = index, self.felt(index, community)
        if key not in self._estimates:
            figure = self._as_one_block(index, community)
            # An eigenvalue holds for any couplings. The other methods need all to feed each other.
            if (inexact := figure.method != EXACT).any():
                figure = self._over_blocks(Invasion.estimate, index, community, figure).where(inexact, figure)
            self._estimates[key] = figure
        return self._estimates[key]

    def _as_one_block(self, index: int, community: Community) -> Estimate:
        figure = answer(question := self._question(index, community))
        if community and (blank := figure.pending & np.isnan(figure.value) & (figure.gap == Gap.NONE)).any():
            figure = replace(figure, value=np.where(blank, self.estimate(index, NOBODY).value, figure.value))
        if community and not self.simulate and figure.pending.any():
            law = self.system.law_at(self.system.disease_free().point)
            shaken = stack(piles_up_at_zero(self.linear(k), self.estimate(k, NOBODY), law) for k in community)
            figure = within_range(figure, self.estimate(index, NOBODY), np.asarray(shaken.any(0)))
        figure = replace(figure, method=np.where(follow_the_states(question), APPROXIMATION, figure.method))
        gaps = {
            Gap.UNDEFINED: np.isnan(figure.value) & ~figure.pending & (figure.gap == Gap.NONE),
            Gap.WANDERS: anywhere(self._fates[index].wandering),
            Gap.PATH_DEPENDENT: path_dependent(question),
            Gap.LATCHED: anywhere(latched(question)),
            Gap.UNSETTLED: unsettled(self.system),
        }
        for gap, where in gaps.items():
            figure = not_known(gap).where(where, figure) if where.any() else figure
        return self._unless_hosts_die(figure, index, community)

    def splits(self, index: int, community: Community = NOBODY) -> list[Split]:
        """One for each way in which the infection falls into several blocks, if it does anywhere."""
        key = index, community = index, self.felt(index, community)
        if key not in self._splits:
            system, self._splits[key] = self.system, []
            for where, blocks in partitions(self._question(index, community)):
                model, places = decoupled(system.model, index, blocks)
                where = np.broadcast_to(where, system.shape)
                part = System(model, system.given) if where.all() else subset(model, system.given, where)
                self._splits[key].append(Split(where, Invasion(part, self._depth), places))
        return self._splits[key]

    def blocks(self, index: int, community: Community = NOBODY) -> list[tuple["Invasion", int]]:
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
            elsewhere = top if split.where.all() else top.placed(split.where, elsewhere)
        return elsewhere

    def _unless_hosts_die(self, figure: Estimate, index: int, community: Community) -> Estimate:
        """Among hosts that fade, an infection that grows is soon not rare, so its rate means nothing."""
        grows = ~(figure.value < 0) & (
            (figure.method != NO_METHOD) | np.isin(figure.gap, (Gap.UNDEFINED, Gap.OVERFLOW))
        )
        grows = grows & (figure.gap != Gap.OUT_OF_RANGE)
        if community or not grows.any() or not (where := grows & anywhere(self._fates[index].dying)).any():
            return figure
        return not_known(Gap.HOSTS_DIE).where(where, figure)

    def _question(self, index: int, community: Community) -> Question:
        if (key := (index, community)) not in self._questions:
            linear = self.linear(index, community)
            self._questions[key] = (
                _AgainstResidents(self, linear, community) if community else Question(self.free, linear)
            )
        return self._questions[key]

    def means(self, community: Community) -> Values:
        """The best estimate at hand of each state's long-run mean beside the community."""
        return self.better_means.get(community) or self.skeleton(community)

    def skeleton(self, community: Community) -> Values:
        """Where the community would rest if noise only took its toll on growth, and shook nothing."""
        if community not in self._skeletons:
            # It is sought hard only where it must exist. Elsewhere it can only be a high state.
            invades = np.asarray(stack(self.exponent(index).sign >= 0 for index in community).any(0))
            self._skeletons[community] = established(
                self.system, self.problem(community, 1.0), np.ones_like(invades), invades
            )
        return self._skeletons[community]

    def calm_state(self, community: Community) -> Values:
        """Where the community rests in the averaged drift, which no slider of noise moves; NaN if nowhere."""
        everywhere = self.system.everywhere
        return established(self.system, self.system.problem(community), everywhere, everywhere)

    def high_state(self, community: Community, wanted: Array, ito: float = 1.0) -> Values:
        """The skeleton's upper rest point where wanted, with the toll of noise multiplied by `ito`."""
        if ito == 1 and community in self._skeletons:
            return {x: np.where(wanted, value, np.nan) for x, value in self._skeletons[community].items()}
        return established(self.system, self.problem(community, ito), wanted, np.array(False))

    def problem(self, community: Community, ito: float) -> RestProblem:
        groups = zip(sorted(community), self.system.compartments(community), strict=True)
        tolls = {group[0]: self._toll(each, ito) for each, group in groups}
        return replace(self.system.problem(community), penalty=tolls, ito=ito * (not self.system.model.whole))

    def _toll(self, index: int, ito: float) -> Array:
        """What must come off the averaged growth, beyond |c|²/2, for it to equal the exponent when rare."""
        linear, law = self.linear(index), self.system.law_at(self.system.disease_free().point)
        averaged, exponent = averaged_exponent(linear, law), self.exponent(index)
        toll = averaged.value - exponent.value
        if linear.size == 1:
            toll = toll - sum(noise_shares(replace(linear, jumps={}), law).values())
        real = (np.abs(toll) > averaged.error) & (np.abs(toll) < HUGE**0.5)
        return np.where(real, toll + (ito - 1) * np.maximum(toll, 0), 0.0)


class _AgainstResidents(Question):
    """The other states are then at the residents' skeleton, or pinned by them."""

    def __init__(self, invasion: Invasion, linear: Linearisation, community: Community) -> None:
        super().__init__(invasion.free, linear)
        self._invasion, self.community = invasion, community

    @cached_property
    def law(self) -> Law:
        return self.system.law_at(self._invasion.skeleton(self.community), self.community)

    @cached_property
    def _roots(self) -> Array:
        return resting_spectrum(self.system, self.law.values, self.community)

    def rests(self, expressions: Iterable[Expr]) -> Array:
        needed = self.system.needs(list(expressions), self.community)
        if not needed:
            return self.system.everywhere
        still = stays(self.system, self.law, needed, self.community) & np.isfinite(self.law.values[needed[0]])
        return still & (damping(self._roots) > 0) if still.any() else still

    def mean(self, expression: Expr) -> Estimate:
        system, needed = self.system, self.system.needs([expression], self.community)
        error = CONVERGED * system.law_at(system.disease_free().point, self.community).size(expression)
        pinned = np.array(np.nan)
        if needed and not system.structure.gammas and not system.disease_free().growing.any():
            pinned = by_identity(system, expression, needed, self.community)
        by_pinning = Estimate(pinned, error, np.array(EXACT))
        if np.isfinite(pinned).all():
            return by_pinning
        value, rounding = self.law.measured(expression)
        exact = np.isfinite(value) & self.rests([expression])
        follow = not (self._invasion.simulate or system.model.lags)
        if follow and (circling := (damping(self._roots) < 0) & np.isnan(pinned)).any():
            around = self._on_cycle(circling).mean(expression)
            value = np.where(np.isfinite(around), around, value)
        figure = Estimate(value, error + 10 * rounding, np.where(exact, EXACT, APPROXIMATION))
        return by_pinning.where(np.isfinite(pinned), figure)

    def _on_cycle(self, circling: Array) -> Law:
        roots, law = self._roots, self.law
        rate = np.fmax(
            np.abs(np.where(np.isfinite(roots), roots, 0)).max(-1), self.system.disease_free().fastest
        )
        problem = self._invasion.problem(self.community, 1.0)
        start = {state: law.values[state] for state in problem.states}
        orbit = self.system.remembered(
            lambda: ("cycle", problem.key(start, {"rate": rate})),
            lambda: cycle(problem, start, rate, circling),
        )
        means = {x: (orbit.weights * nodes).sum(0) for x, nodes in orbit.nodes.items()}
        self._invasion.better_means[self.community] = {
            x: np.where(np.isnan(m), law.values[x], m) for x, m in means.items()
        }
        return Law(law.values, (*law.factors, orbit))
