"""The exponent of an infection against any community of others, by the surest method that applies."""

from dataclasses import replace
from typing import Literal

import numpy as np

from simulation.analysis.equilibria.cycles import cycle
from simulation.analysis.equilibria.endemic import established
from simulation.analysis.equilibria.long_run import DiseaseFree, by_identity, stays
from simulation.analysis.equilibria.residuals import RestProblem
from simulation.analysis.equilibria.rest_points import damping, resting_spectrum
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.lyapunov import averaged_exponent, noise_shares, top_exponent
from simulation.analysis.exponents.monte_carlo import MonteCarlo
from simulation.analysis.numerics.points import APPROXIMATION, EXACT, Array, Estimate, Values, stack
from simulation.analysis.structure.findings import Hosts
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Community, Linearisation
from simulation.analysis.structure.roles import NOBODY

Key = tuple[int, Community]
# How far to go: each infection alone; residents without the engine; one short run for each; or all the way.
Depth = Literal["disease-free", "approximate", "glimpsed", "simulated"]


class Invasion:
    """Exponents, each computed once. Those that need a simulation stay approximations at a lesser depth."""

    def __init__(self, system: System, depth: Depth) -> None:
        self.system, self._depth, self.simulate = system, depth, depth == "simulated"
        self.free = DiseaseFree(system)
        self._estimates: dict[Key, Estimate] = {}
        self._exponents: dict[Key, Estimate] = {}
        self._skeletons: dict[Community, Values] = {}
        # The mean of each state beside a community, where that is better known than its skeleton.
        self._means: dict[Community, Values] = {}

    def linear(self, index: int, community: Community = NOBODY) -> Linearisation:
        return self.system.structure.linearisation(index, self.system.absent(community))

    def felt(self, index: int, community: Community) -> Community:
        """The residents that bear on the infection's growth, directly or through other states."""
        needed = self.system.needs(self.linear(index, community).expressions, community)
        infections = self.system.model.infections
        return frozenset(each for each in community if set(infections[each].compartments) & set(needed))

    def exponent(self, index: int, community: Community = NOBODY) -> Estimate:
        key = index, community = index, self.felt(index, community)
        if key not in self._exponents:
            figure = self.estimate(index, community)
            if self.simulate and figure.pending.any():
                point = self.skeleton(community) if community else self.system.disease_free().point
                figure, self._means[community] = MonteCarlo(self.system, community, point).exponent(index)
            elif self._depth == "glimpsed" and community and figure.pending.any():
                value, means = MonteCarlo(self.system, community, self.skeleton(community)).glimpse(index)
                if np.isfinite(value):
                    figure, self._means[community] = replace(figure, value=np.array(value)), means
            self._exponents[key] = figure
        return self._exponents[key]

    def hosts(self, index: int) -> Array:
        """What the uninfected on which the infection depends do without it: one of `Hosts` at each point."""
        return np.where(
            self.free.point(self.system.needs(self.linear(index).expressions, NOBODY))[1],
            Hosts.REST,
            Hosts.FLUCTUATE,
        )

    def estimate(self, index: int, community: Community) -> Estimate:
        """The exponent as far as it can be had without simulation."""
        key = index, community = index, self.felt(index, community)
        if key not in self._estimates:
            self._estimates[key] = self._against_residents(*key) if community else self._alone(index)
        return self._estimates[key]

    def _alone(self, index: int) -> Estimate:
        linear = self.linear(index)
        if linear.log_growth is not None:
            return self.free.mean(linear.log_growth)
        law, exact = self.free.point(self.system.needs(linear.expressions, NOBODY))
        figure = top_exponent(linear, law, self.system.outside)
        return replace(figure, method=np.where(exact, figure.method, APPROXIMATION))

    def _against_residents(self, index: int, community: Community) -> Estimate:
        system, linear = self.system, self.linear(index, community)
        needed, alone = system.needs(linear.expressions, community), self.estimate(index, NOBODY)
        pinned = np.array(np.nan)
        if linear.log_growth is not None:
            pinned = by_identity(system, linear.log_growth, needed, community)
        by_pinning = Estimate(pinned, 10 * alone.error, np.array(EXACT))
        if np.isfinite(pinned).all():
            return by_pinning
        law = system.law_at(self.skeleton(community), community)
        figure = top_exponent(linear, law, system.outside)
        exact, circling = np.isfinite(figure.value) & stays(system, law, needed, community), np.array(False)
        value = np.where(np.isfinite(figure.value), figure.value, alone.value)
        follow = self._depth == "approximate" and linear.log_growth is not None and not system.model.lags
        if follow or exact.any():
            roots = resting_spectrum(system, law.values, community)
            exact, circling = exact & (damping(roots) > 0), (damping(roots) < 0) & np.isnan(pinned) & follow
        if circling.any():
            around = self._on_cycle(law, community, roots, circling).mean(linear.log_growth)
            value = np.where(np.isfinite(around), around, value)
        method = np.where(exact, figure.method, APPROXIMATION)
        figure = Estimate(value, np.fmax(figure.error, 10 * alone.error), method)
        return by_pinning.where(np.isfinite(pinned), figure)

    def _on_cycle(self, law: Law, community: Community, roots: Array, circling: Array) -> Law:
        rate = np.fmax(
            np.abs(np.where(np.isfinite(roots), roots, 0)).max(-1), self.system.disease_free().fastest
        )
        orbit = cycle(self._problem(community, 1.0), law.values, rate, circling)
        means = {x: (orbit.weights * nodes).sum(0) for x, nodes in orbit.nodes.items()}
        self._means[community] = {x: np.where(np.isnan(m), law.values[x], m) for x, m in means.items()}
        return Law(law.values, (*law.factors, orbit))

    def means(self, community: Community) -> Values:
        """The best estimate at hand of each state's long-run mean beside the community."""
        return self._means.get(community) or self.skeleton(community)

    def skeleton(self, community: Community) -> Values:
        """Where the community would rest if noise only took its toll on growth, and shook nothing."""
        if community not in self._skeletons:
            # It is sought hard only where it must exist. Elsewhere it can only be a high state.
            invades = np.asarray(stack(self.exponent(index).sign >= 0 for index in community).any(0))
            self._skeletons[community] = established(
                self.system, self._problem(community, 1.0), np.ones_like(invades), invades
            )
        return self._skeletons[community]

    def high_state(self, community: Community, wanted: Array, ito: float = 1.0) -> Values:
        """The skeleton's upper rest point where wanted, with the toll of noise multiplied by `ito`."""
        if ito == 1 and community in self._skeletons:
            return {x: np.where(wanted, value, np.nan) for x, value in self._skeletons[community].items()}
        return established(self.system, self._problem(community, ito), wanted, np.array(False))

    def _problem(self, community: Community, ito: float) -> RestProblem:
        infections = self.system.model.infections
        tolls = {infections[each].compartments[0]: self._toll(each, ito) for each in community}
        return replace(self.system.problem(community), penalty=tolls, ito=ito)

    def _toll(self, index: int, ito: float) -> Array:
        """What must come off the averaged growth, beyond |c|²/2, for it to equal the exponent when rare."""
        linear, law = self.linear(index), self.system.law_at(self.system.disease_free().point)
        averaged, exponent = averaged_exponent(linear, law), self.exponent(index)
        toll = averaged.value - exponent.value
        if len(linear.growth) == 1:
            toll = toll - sum(noise_shares(linear, law).values())
        return np.where(
            (np.abs(toll) > averaged.error) & (np.abs(toll) < 1e30),
            toll + (ito - 1) * np.maximum(toll, 0),
            0.0,
        )
