"""The exponent of an infection against any community of others, by the surest method that applies."""

from dataclasses import replace

import numpy as np

from simulation.analysis.assessment import APPROXIMATION, EXACT
from simulation.analysis.cycles import cycle
from simulation.analysis.endemic import established
from simulation.analysis.equilibria import damping, spectrum
from simulation.analysis.law import Law
from simulation.analysis.longrun import DiseaseFree, by_identity, stays
from simulation.analysis.lyapunov import averaged_exponent, noise_shares, top_exponent
from simulation.analysis.points import Array, Figure, Values, stack
from simulation.analysis.probes import Probe
from simulation.analysis.roles import NOBODY
from simulation.analysis.rows import Problem
from simulation.analysis.setting import Setting
from simulation.analysis.system import Community, Linearisation

Key = tuple[int, Community]


class Invasion:
    """Exponents, each computed once. Without `simulate`, those that need it stay approximations."""

    def __init__(self, setting: Setting, simulate: bool) -> None:
        self.setting, self.simulate = setting, simulate
        self.free = DiseaseFree(setting)
        self._estimates: dict[Key, Figure] = {}
        self._exponents: dict[Key, Figure] = {}
        self._skeletons: dict[Community, Values] = {}
        # The mean of each state beside a community, where that is better known than its skeleton.
        self._means: dict[Community, Values] = {}

    def linear(self, index: int, community: Community = NOBODY) -> Linearisation:
        return self.setting.system.linearisation(index, self.setting.absent(community))

    def felt(self, index: int, community: Community) -> Community:
        """The residents that bear on the infection's growth, directly or through other states."""
        needed = self.setting.needs(self.linear(index, community).expressions, community)
        infections = self.setting.model.infections
        return frozenset(each for each in community if set(infections[each].compartments) & set(needed))

    def exponent(self, index: int, community: Community = NOBODY) -> Figure:
        key = index, community = index, self.felt(index, community)
        if key not in self._exponents:
            figure = self.estimate(index, community)
            if self.simulate and figure.pending.any():
                point = self.skeleton(community) if community else self.setting.host().point
                figure, self._means[community] = Probe(self.setting, community, point).exponent(index)
            self._exponents[key] = figure
        return self._exponents[key]

    def estimate(self, index: int, community: Community) -> Figure:
        """The exponent as far as it can be had without simulation."""
        key = index, community = index, self.felt(index, community)
        if key not in self._estimates:
            self._estimates[key] = self._against_residents(*key) if community else self._alone(index)
        return self._estimates[key]

    def _alone(self, index: int) -> Figure:
        linear = self.linear(index)
        if linear.log_growth is not None:
            return self.free.mean(linear.log_growth)
        law, exact = self.free.point(self.setting.needs(linear.expressions, NOBODY))
        figure = top_exponent(linear, law, self.setting.outside)
        return replace(figure, method=np.where(exact, figure.method, APPROXIMATION))

    def _against_residents(self, index: int, community: Community) -> Figure:
        setting, linear = self.setting, self.linear(index, community)
        needed, alone = setting.needs(linear.expressions, community), self.estimate(index, NOBODY)
        pinned = np.array(np.nan)
        if linear.log_growth is not None:
            pinned = by_identity(setting, linear.log_growth, needed, community)
        by_pinning = Figure(pinned, 10 * alone.error, np.array(EXACT))
        if np.isfinite(pinned).all():
            return by_pinning
        law = setting.law_at(self.skeleton(community), community)
        figure, roots = top_exponent(linear, law, setting.outside), self.roots(law.values, community)
        found, stability = np.isfinite(figure.value), damping(roots)
        exact = found & (stability > 0) & stays(setting, law, needed, community)
        value = np.where(found, figure.value, alone.value)
        circling = (stability < 0) & ~np.isfinite(pinned)
        if linear.log_growth is not None and not setting.model.lags and circling.any():
            rate = np.fmax(np.abs(np.where(np.isfinite(roots), roots, 0)).max(-1), setting.host().fastest)
            orbit = cycle(self._problem(community, 1.0), law.values, rate, circling)
            around = Law(law.values, (*law.factors, orbit)).mean(linear.log_growth)
            value = np.where(np.isfinite(around), around, value)
            means = {x: (orbit.weights * nodes).sum(0) for x, nodes in orbit.nodes.items()}
            self._means.setdefault(
                community, {x: np.where(np.isnan(m), law.values[x], m) for x, m in means.items()}
            )
        method = np.where(exact, figure.method, APPROXIMATION)
        figure = Figure(value, np.fmax(figure.error, 10 * alone.error), method)
        return by_pinning.where(np.isfinite(pinned), figure)

    def means(self, community: Community) -> Values:
        """The best estimate at hand of each state's long-run mean beside the community."""
        return self._means.get(community) or self.skeleton(community)

    def roots(self, point: Values, community: Community) -> Array:
        """The spectrum of a rest point, while the other infections stay away."""
        states = tuple(x for x in self.setting.system.core if x not in self.setting.absent(community))
        return spectrum(self.setting, point, states)

    def skeleton(self, community: Community) -> Values:
        """Where the community would rest if noise only took its toll on growth, and shook nothing."""
        if community not in self._skeletons:
            # It is sought hard only where it must exist. Elsewhere it can only be a high state, which is easy.
            invades = stack(self.exponent(index).sign >= 0 for index in community).any(0)
            self._skeletons[community] = established(
                self.setting, self._problem(community, 1.0), invades | True, invades
            )
        return self._skeletons[community]

    def high_state(self, community: Community, wanted: Array, ito: float = 1.0) -> Values:
        """The skeleton's upper rest point at the wanted points, with the toll of noise multiplied by `ito`."""
        if ito == 1 and community in self._skeletons:
            return {x: np.where(wanted, value, np.nan) for x, value in self._skeletons[community].items()}
        return established(self.setting, self._problem(community, ito), wanted, np.array(False))

    def _problem(self, community: Community, ito: float) -> Problem:
        infections = self.setting.model.infections
        tolls = {infections[each].compartments[0]: self._toll(each, ito) for each in community}
        return replace(self.setting.problem(community), penalty=tolls, ito=ito)

    def _toll(self, index: int, ito: float) -> Array:
        """What must come off the averaged growth, beyond |c|²/2, for it to equal the exponent when rare."""
        linear, law = self.linear(index), self.setting.law_at(self.setting.host().point)
        averaged, exponent = averaged_exponent(linear, law), self.exponent(index)
        toll = averaged.value - exponent.value
        if len(linear.growth) == 1:
            toll = toll - sum(noise_shares(linear, law).values())
        return np.where(
            (np.abs(toll) > averaged.error) & (np.abs(toll) < 1e30),
            toll + (ito - 1) * np.maximum(toll, 0),
            0.0,
        )
