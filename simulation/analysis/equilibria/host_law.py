"""Long-run means without the infection and without simulation, by the first law of the hosts that applies.

In order: the hosts stay at an equilibrium; the mean follows from an identity (`identities.py`); each host is
a diffusion of its own (`speed_density.py`); they follow a periodic orbit (`orbits.py`); they are linear,
under regimes or noisy parameters (`conditional_means.py`); the mean diverges (`moments.py`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import sympy
from sympy import Add, Expr, Symbol

from simulation.analysis.equilibria.conditional_means import conditional_means
from simulation.analysis.equilibria.fluctuations import (
    are_affine,
    conserved_sums,
    is_perturbed,
    noise_acts_on,
    stays_at_equilibrium,
)
from simulation.analysis.equilibria.identities import mean_by_identity
from simulation.analysis.equilibria.moments import divergent_mean
from simulation.analysis.equilibria.orbits import extrapolate_over_orbit, has_orbit
from simulation.analysis.equilibria.speed_density import Coefficients, SpeedDensity, stationary_density
from simulation.analysis.equilibria.stability import community_spectrum, stability_sign
from simulation.analysis.equilibria.system import System
from simulation.analysis.equilibria.tails import tail_correction
from simulation.analysis.numerics.memo import digest_of, remembered
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    EXACT,
    QUADRATURE,
    Array,
    Estimate,
    shape_of,
    stack,
)
from simulation.analysis.numerics.quadrature import refinement_errors
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, HUGE, RESOLVED, SAME, VANISHED
from simulation.analysis.structure.breakpoints import Panels, functions_of
from simulation.analysis.structure.expressions import NONSMOOTH, formulas_of, names_in, without
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.roles import NO_INFECTIONS

# Nodes for a coloured noise: three counts to compare, and a fourth if they differ.
_ORDERS = (6, 8, 12, 24)
# The lengths of a speed density's panels in the first pass, and in a second if that is not accurate enough.
_COARSE, _FINE = 1.0, 0.25


class DiseaseFreeLaw:
    """The law of the uninfected states, as far as it can be had without simulation.

    `needed` is always a set of states with all that drive them, as `System.needs` gives it.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._speed_densities: dict[tuple[str, float], SpeedDensity] = {}
        self._points: dict[tuple[str, ...], tuple[Law, Array]] = {}

    @property
    def _absent(self) -> frozenset[str]:
        return self.system.absent(NO_INFECTIONS)

    def point(self, needed: Sequence[str]) -> tuple[Law, Array]:
        """The law with the states at their averaged equilibrium, and where that is their true law."""
        key = tuple(needed)
        if key not in self._points:
            system, hosts = self.system, self.system.disease_free(needed)
            law = system.law_at(hosts.point)
            attracts = hosts.attracts_start if needed else system.everywhere
            if system.structure.is_delayed(needed, self._absent):
                # A delay can make the hosts oscillate round a point that would be stable without it.
                roots = community_spectrum(system, law.values, NO_INFECTIONS)
                in_spectrum = set(needed) <= set(system.structure.core)
                attracts = attracts & (stability_sign(roots) >= 0) & in_spectrum & ~hosts.growing
            self._points[key] = law, attracts & stays_at_equilibrium(system, law, needed, NO_INFECTIONS)
        return self._points[key]

    def mean(self, expression: Expr) -> Estimate:
        """Where no law applies, this is a first estimate, from the noise-free equilibrium or orbit."""
        system = self.system
        expression = without(expression, self._absent)
        needed = system.needs([expression], NO_INFECTIONS)
        estimate = self._at_equilibrium(expression, needed)
        # Hosts under Gamma noise have none of these laws.
        usable = np.array(True)
        if system.structure.gammas:
            usable = ~noise_acts_on(system, self.point(needed)[0], needed)
        for method in (self._by_identity, self._by_speed_density, self._on_orbit, self._by_conditional_means):
            if (estimate.pending & usable).any() and (found := method(expression, needed, estimate)):
                estimate = estimate.refined_by(found.where(usable, estimate))
        if estimate.pending.any() and (
            found := divergent_mean(system, needed, lambda at: at.mean(expression))
        ):
            estimate = estimate.refined_by(found)
        return estimate

    def _at_equilibrium(self, expression: Expr, needed: tuple[str, ...]) -> Estimate:
        """The mean over the environment alone. It is a first estimate where the states move too."""
        law, is_true_law = self.point(needed)
        value, error = law.mean_and_error(expression)
        size = law.size(expression)
        method = np.select([~is_true_law, error > SAME * size], [APPROXIMATION, QUADRATURE], EXACT)
        if needed:
            error = error + size * self.system.disease_free(needed).error
        return Estimate(value, error, method)

    # Each of the next four methods takes the estimate so far, `first`, and returns None if it does not apply.

    def _by_identity(self, expression: Expr, needed: tuple[str, ...], first: Estimate) -> Estimate | None:
        value = mean_by_identity(self.system, expression, needed, NO_INFECTIONS)
        known = np.isfinite(value) & self.system.disease_free(needed).stable
        return Estimate(value, first.error, np.array(EXACT)).where(known, first)

    def _by_speed_density(
        self, expression: Expr, needed: tuple[str, ...], first: Estimate
    ) -> Estimate | None:
        estimate = None
        for stride in (_COARSE, _FINE):
            densities = self.speed_densities(needed, names_in([expression]), stride)
            if not densities:
                break
            law = self.point(needed)[0].replaced(*(_as_factor(x, each) for x, each in densities.items()))
            value, error = law.mean_and_error(expression)
            size = law.size(expression)
            tails, tail_error = tail_correction(expression, law, densities, partial(self._coefficients, law))
            estimate = Estimate(value + tails, error + FORWARD_STEP * size + tail_error, np.array(QUADRATURE))
            estimate = not_known(WhyUnknown.HEAVY_TAIL).where(np.isnan(tails), estimate)
            estimate = not_known(WhyUnknown.UNSETTLED).where(
                _is_indeterminate(expression, law, densities), estimate
            )
            found = stack(each.found for each in densities.values()).all(0) & ~np.isnan(value)
            estimate = estimate.where(found, first)
            if not (found & first.pending & (error > SAME * size)).any():
                break
        return estimate

    def _on_orbit(self, expression: Expr, needed: tuple[str, ...], first: Estimate) -> Estimate | None:
        system, structure = self.system, self.system.structure
        if not has_orbit(system, needed):
            return None
        pulsed = bool(structure.pulse_terms(needed, self._absent))
        if not (pulsed or system.environment.seasonal(structure.terms(needed, self._absent))):
            return None
        size = self.point(needed)[0].size(expression)
        value, error = extrapolate_over_orbit(
            system,
            needed,
            lambda law, _: law.mean(expression),
            [expression],
            tolerance=FORWARD_STEP / 10 * size,
            rate=system.disease_free(needed).fastest,
        )
        # The mean of linear hosts follows the orbit under noise too.
        mean_follows = self._is_linear(expression, needed) & self._has_periodic_drift(needed)
        resolved = error < RESOLVED * np.fmax(size, np.abs(value))
        applies = (self.follows_orbit(needed) | mean_follows) & resolved
        return Estimate(value, error + first.error, np.where(applies, QUADRATURE, APPROXIMATION))

    def _by_conditional_means(
        self, expression: Expr, needed: tuple[str, ...], first: Estimate
    ) -> Estimate | None:
        system, structure, law = self.system, self.system.structure, self.point(needed)[0]
        drifts = structure.flows(needed, self._absent)
        if structure.pulse_terms(needed, self._absent) or structure.is_delayed(needed, self._absent):
            return None
        if system.environment.seasonal(drifts) or not law.factors_of(*drifts):
            return None
        usable = self._is_linear(expression, needed) & system.disease_free(needed).stable
        if not usable.any():
            return None
        size = law.size(expression)
        coloured = {each.symbol.name for each in system.model.drivers if each.kind == "coloured"}
        estimate = None
        results: list[Array] = []
        for order in _ORDERS:
            factor = conditional_means(system, law, needed, order)
            if factor is None:
                break
            value = law.replaced(factor).mean(expression)
            results.append(value)
            error, method = first.error + CONVERGED * size, EXACT
            if not coloured.isdisjoint(factor.nodes):
                # Only coloured noise is approximated by its nodes.
                if len(results) < 3:
                    error = error + np.inf
                else:
                    error, _ = refinement_errors(results, error, SAME * size)
                method = QUADRATURE
            resolved = usable & (error < RESOLVED * size) & ~np.isnan(value)
            estimate = Estimate(
                np.where(usable, value, np.nan), error, np.where(resolved, method, APPROXIMATION)
            )
            if not (usable & (error > SAME * size)).any():
                break
        return estimate

    def _drifts_and_pulses(self, needed: tuple[str, ...]) -> list[Expr]:
        structure = self.system.structure
        return [*structure.flows(needed, self._absent), *structure.pulse_terms(needed, self._absent)]

    def _is_linear(self, expression: Expr, needed: tuple[str, ...]) -> Array:
        """Where the expression's mean follows from the hosts' means, and those from their own equations."""
        linear = are_affine(self.system, [expression, *self._drifts_and_pulses(needed)], needed)
        if not linear.any():
            return linear
        _, noise_conserves_them = conserved_sums(self.system, needed)
        return linear & noise_conserves_them

    def _has_periodic_drift(self, needed: tuple[str, ...]) -> Array:
        """Where the hosts' drifts and pulses hold nothing random, and truly repeat."""
        system, seasons = self.system, self.system.environment.seasons
        random = system.structure.switched | system.structure.driven
        if seasons is None or names_in(self._drifts_and_pulses(needed)) & random:
            return ~system.everywhere
        settled = system.disease_free(needed).settled if needed else system.everywhere
        return settled & (seasons.misfit == 0)

    def follows_orbit(self, needed: tuple[str, ...]) -> Array:
        """Where the states' true course is their periodic orbit."""
        system = self.system
        typical = system.law_at({x: system.units[x] for x in needed})
        return (
            self._has_periodic_drift(needed)
            & ~noise_acts_on(system, typical, needed)
            & has_orbit(system, needed)
        )

    def speed_densities(
        self, needed: Sequence[str], used: frozenset[str] = frozenset(), stride: float = _COARSE
    ) -> dict[str, SpeedDensity]:
        """The laws of the states that move, if each is a diffusion of its own; otherwise nothing.

        `used` are the symbols whose mean is wanted. `stride` scales the lengths of the panels.
        """
        system, hosts = self.system, self.system.disease_free(needed)
        law = system.law_at(hosts.point)
        moving = set(needed)
        if hosts.attracts_start.all():
            moving = {state for state in needed if is_perturbed(system, law, state, NO_INFECTIONS).any()}
        # A density says nothing of how a state's past goes with its present.
        uses_the_past = used & (system.structure.with_lags(moving) - moving)
        if uses_the_past or not self._are_independent_diffusions(needed, moving, law):
            return {}
        for state in moving:
            if (state, stride) not in self._speed_densities:
                self._speed_densities[state, stride] = self._speed_density(state, law, moving, stride)
        return {state: self._speed_densities[state, stride] for state in needed if state in moving}

    def _are_independent_diffusions(self, needed: Sequence[str], moving: set[str], law: Law) -> bool:
        """Whether each `moving` state drives no other, and has a steady drift and a noise of its own."""
        model, structure, absent = self.system.model, self.system.structure, self._absent
        if structure.gammas or structure.is_delayed(needed, absent):
            return False
        for state in needed:
            if structure.states_in(structure.terms([state], absent)) & (moving - {state}):
                return False
        for state in moving:
            jumps, pulses = structure.impulses(state, absent)
            if (
                law.factors_of(*structure.equation(state, absent))
                or law.sum_of_squares([*jumps, *pulses]).any()
            ):
                return False
        motions = [
            {
                name
                for name, term in model.diffusion[x].items()
                if np.any(law.mean(without(term, absent) ** 2))
            }
            for x in moving
        ]
        return not any(one & other for one, other in combinations(motions, 2))

    def vanished(self, state: str) -> Array:
        """Where the state dies out, as far as its equilibrium, or a law that was already needed, can tell."""
        density = self._speed_densities.get((state, _COARSE))
        level = density.nodes.max(0) if density else self.system.disease_free().point[state]
        return np.asarray(np.abs(level) < VANISHED)

    def _drift_and_variance(self, state: str) -> tuple[Expr, Expr]:
        drift, *noises = self.system.structure.equation(state, self._absent)
        return drift, Add(*(noise**2 for noise in noises))

    def _coefficients(self, law: Law, state: str) -> Coefficients:
        """The same as a function of the state, with all else at the law's values."""
        formulas = formulas_of(self._drift_and_variance(state))

        def coefficients(x: Array) -> tuple[Array, Array]:
            drift, variance = formulas({**law.values, state: x})
            return drift, variance

        return coefficients

    def _speed_density(self, state: str, law: Law, moving: set[str], stride: float) -> SpeedDensity:
        """With its panels cut where the drift, the noise or any other formula of the model is not smooth."""
        system, structure = self.system, self.system.structure
        terms = self._drift_and_variance(state)
        positive = state not in system.signed
        origin = law.values[state]
        if positive:
            # A host that the noise-free flow takes to zero is followed from its start, as noise may not.
            origin = np.where((origin > 0) & (origin < 1 / VANISHED), origin, system.values[state])

        # The finer pass also resolves what is smooth but steep.
        fine = stride < _COARSE
        unknown = structure.with_lags(moving) | structure.environmental
        functions = list(functions_of(tuple(system.model.dynamics), state, unknown))
        if not fine:
            functions = [each for each in functions if isinstance(each, NONSMOOTH)]
        if positive:
            # The panels are in ln x.
            functions = [each.xreplace({Symbol(state): sympy.exp(Symbol(state))}) for each in functions]
        functions = [each for each in functions if each.is_Function or each.is_Pow]
        names = names_in([*terms, *(each if fine else each.args[0] for each in functions)])
        names -= structure.with_lags(moving) | (structure.environmental - names_in(terms))
        values = {name: law.values[name] for name in names}
        origin = np.broadcast_to(origin, shape_of([origin, *values.values()]))

        coefficients = self._coefficients(law, state)

        def compute() -> SpeedDensity:
            density = stationary_density(coefficients, origin, positive, None, stride)
            if not functions:
                return density
            # That first density gives the range in which to look for breaks.
            places = np.nan_to_num(np.log(density.nodes) if positive else density.nodes)
            panels = Panels(functions, state, values, np.array([places.min(0), places.max(0)]))
            panels.cut_at_breaks(peaks=fine)
            if fine:
                panels.resolve()
            return stationary_density(coefficients, origin, positive, panels.edges[1:-1], stride)

        digest = digest_of({**values, state: origin}, [*names, state])
        return remembered(
            ("speed density", terms, tuple(functions), state, positive, stride, digest), compute
        )


def _as_factor(state: str, density: SpeedDensity) -> Factor:
    nodes = {state: density.nodes}
    return Factor(nodes, density.weights, check=Factor(nodes, density.check))


def _is_indeterminate(expression: Expr, law: Law, densities: Mapping[str, SpeedDensity]) -> Array:
    """Where the mean is of the form ∞/∞ or 0·∞, so that it depends on how fast each state grows or dies.

    A density puts every state that grows without bound at one vast size, and every one that dies at its
    inverse.
    """
    levels = {state: np.abs(density.nodes[0]) for state, density in densities.items()}
    vast = {state: ~densities[state].is_density & (level > HUGE) for state, level in levels.items()}
    extreme = {x: vast[x] | (~densities[x].is_density & (level < VANISHED)) for x, level in levels.items()}
    several = (stack(extreme.values()).sum(0) > 1) & stack(vast.values()).any(0)
    found = np.array(False)
    if not several.any():
        return found
    mean, size = law.mean(expression), law.size(expression)
    for state, density in densities.items():
        moved = replace(density, nodes=np.where(extreme[state], density.nodes / SAME**2, density.nodes))
        found = found | (np.abs(law.replaced(_as_factor(state, moved)).mean(expression) - mean) > SAME * size)
    # A mean that is itself vast stays so, however the states compare.
    return several & found & (np.abs(mean) < HUGE)
