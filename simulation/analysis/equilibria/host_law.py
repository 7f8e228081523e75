"""Long-run means without the infection and without simulation, by the first law that applies."""

from collections.abc import Sequence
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
from simulation.analysis.equilibria.speed_density import SpeedDensity, stationary_density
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
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, RESOLVED, SAME, VANISHED
from simulation.analysis.structure.breakpoints import Panels, functions_of
from simulation.analysis.structure.expressions import NONSMOOTH, formulas_of, names_in, without
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.roles import NO_INFECTIONS

# Nodes for a coloured noise: two counts to compare, and a third if they differ.
_ORDERS = (8, 12, 24)


class DiseaseFreeLaw:
    """The law of the uninfected states, as far as it can be had without simulation."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._speed_densities: dict[tuple[str, float], SpeedDensity] = {}
        self._points: dict[tuple[str, ...], tuple[Law, Array]] = {}

    def point(self, needed: Sequence[str]) -> tuple[Law, Array]:
        """The law with the states at their noise-free rest, and where that is their true law."""
        if (key := tuple(needed)) not in self._points:
            host = self.system.disease_free(needed)
            law = self.system.law_at(host.point)
            resting = host.attracts_start if needed else self.system.everywhere
            if self._delayed(needed):
                # A delay can set the hosts swinging round a point that would be stable without it.
                roots = community_spectrum(self.system, law.values, NO_INFECTIONS)
                resting = (
                    resting & (stability_sign(roots) >= 0) & (set(needed) <= set(self.system.structure.core))
                )
                resting = resting & ~host.growing
            self._points[key] = law, resting & stays_at_equilibrium(self.system, law, needed, NO_INFECTIONS)
        return self._points[key]

    def _delayed(self, needed: Sequence[str]) -> bool:
        structure, absent = self.system.structure, self.system.absent(NO_INFECTIONS)
        return bool(names_in(structure.terms(needed, absent)) & structure.lagged.keys() - absent)

    def mean(self, expression: Expr) -> Estimate:
        """Where no method applies, this is a first estimate, from the noise-free rest point or orbit."""
        system = self.system
        expression = without(expression, system.absent(NO_INFECTIONS))
        needed = system.needs([expression], NO_INFECTIONS)
        law, resting = self.point(needed)
        value, error = law.mean_and_error(expression)
        size = law.size(expression)
        method = np.where(resting, np.where(error > SAME * size, QUADRATURE, EXACT), APPROXIMATION)
        if needed:
            error = error + size * system.disease_free(needed).error
        estimate = Estimate(value, error, method)
        # Hosts under Gamma noise have none of these laws.
        usable = ~noise_acts_on(system, law, needed) if system.structure.gammas else np.array(True)
        for way in (self._by_identity, self._by_speed_density, self._on_orbit, self._by_conditional_means):
            if (estimate.pending & usable).any() and (found := way(expression, needed, estimate)):
                estimate = estimate.refined_by(found.where(usable, estimate))
        if estimate.pending.any() and (
            found := divergent_mean(system, needed, lambda at: at.mean(expression))
        ):
            estimate = estimate.refined_by(found)
        return estimate

    def _by_identity(self, expression: Expr, needed: tuple[str, ...], first: Estimate) -> Estimate | None:
        value = mean_by_identity(self.system, expression, needed, NO_INFECTIONS)
        known = np.isfinite(value) & self.system.disease_free(needed).stable
        return Estimate(value, first.error, np.array(EXACT)).where(known, first)

    def _by_speed_density(
        self, expression: Expr, needed: tuple[str, ...], first: Estimate
    ) -> Estimate | None:
        estimate, law = None, self.point(needed)[0]
        for stride in (1.0, 0.25):
            if speed_densities := self.speed_densities(needed, names_in([expression]), stride):
                nodes = (({x: each.nodes}, each) for x, each in speed_densities.items())
                spread = law.replaced(*(Factor(x, each.weights, Factor(x, each.check)) for x, each in nodes))
                value, error = spread.mean_and_error(expression)
                found = stack(each.found for each in speed_densities.values()).all(0) & ~np.isnan(value)
                size = spread.size(expression)
                rest, doubt = tail_correction(expression, spread, speed_densities)
                estimate = Estimate(value + rest, error + FORWARD_STEP * size + doubt, np.array(QUADRATURE))
                estimate = (
                    not_known(WhyUnknown.HEAVY_TAIL).where(np.isnan(rest), estimate).where(found, first)
                )
                if (found & first.pending & (error > SAME * size)).any():
                    continue
            break
        return estimate

    def _linear(self, expression: Expr, needed: tuple[str, ...]) -> Array:
        """Where the expression's mean follows from the hosts' means, and those from their own equations."""
        structure, absent = self.system.structure, self.system.absent(NO_INFECTIONS)
        terms = [
            term
            for x in needed
            for term in (structure.equation(x, absent)[0], *structure.impulses(x, absent)[1])
        ]
        linear = are_affine(self.system, [expression, *terms], needed)
        return linear & conserved_sums(self.system, needed)[1] if linear.any() else linear

    def _on_orbit(self, expression: Expr, needed: tuple[str, ...], first: Estimate) -> Estimate | None:
        system, law = self.system, self.point(needed)[0]
        terms = system.structure.terms(needed, system.absent(NO_INFECTIONS))
        pulsed = any(system.structure.impulses(x, system.absent(NO_INFECTIONS))[1] for x in needed)
        if not (has_orbit(system, needed) and (pulsed or system.environment.seasonal(terms))):
            return None
        size, host = law.size(expression), system.disease_free(needed)
        value, error = extrapolate_over_orbit(
            system,
            needed,
            lambda on, _: on.mean(expression),
            [expression],
            FORWARD_STEP / 10 * size,
            host.fastest,
        )
        true = self.follows_orbit(needed) | (self._linear(expression, needed) & self._in_step(needed))
        true = true & (error < RESOLVED * np.fmax(size, np.abs(value)))
        return Estimate(value, error + first.error, np.where(true, QUADRATURE, APPROXIMATION))

    def _in_step(self, needed: tuple[str, ...]) -> Array:
        """Where the hosts' drifts and pulses hold nothing random, and truly repeat."""
        system, absent = self.system, self.system.absent(NO_INFECTIONS)
        structure, seasons, host = system.structure, system.environment.seasons, system.disease_free(needed)
        terms = [
            term
            for x in needed
            for term in (structure.equation(x, absent)[0], *structure.impulses(x, absent)[1])
        ]
        random = names_in(terms) & (structure.switched | structure.driven)
        settled = host.settled if needed else system.everywhere
        return settled & (seasons is not None and seasons.misfit == 0) & (not random)

    def follows_orbit(self, needed: tuple[str, ...]) -> Array:
        """Where the states' true course is their periodic orbit."""
        system = self.system
        typical = system.law_at({x: system.units[x] for x in needed})
        return self._in_step(needed) & ~noise_acts_on(system, typical, needed) & has_orbit(system, needed)

    def _by_conditional_means(
        self, expression: Expr, needed: tuple[str, ...], first: Estimate
    ) -> Estimate | None:
        system, law, absent = self.system, self.point(needed)[0], self.system.absent(NO_INFECTIONS)
        drifts = [system.structure.equation(x, absent)[0] for x in needed]
        pulsed = any(system.structure.impulses(x, absent)[1] for x in needed)
        if (
            pulsed
            or self._delayed(needed)
            or system.environment.seasonal(drifts)
            or not law.factors_of(*drifts)
        ):
            return None
        usable, size = (
            self._linear(expression, needed) & system.disease_free(needed).stable,
            law.size(expression),
        )
        estimate, earlier = None, None
        for order in _ORDERS if usable.any() else ():
            if (factor := conditional_means(system, law, needed, order)) is None:
                break
            value = law.replaced(factor).mean(expression)
            coloured = any(
                each.kind == "coloured" and each.symbol.name in factor.nodes for each in system.model.drivers
            )
            change = np.inf if earlier is None else 2 * np.abs(value - earlier)
            error = first.error + CONVERGED * size + (change if coloured else 0.0)
            resolved = usable & (error < RESOLVED * size) & ~np.isnan(value)
            method = np.where(resolved, QUADRATURE if coloured else EXACT, APPROXIMATION)
            estimate, earlier = Estimate(np.where(usable, value, np.nan), error, method), value
            if not (usable & (error > SAME * size)).any():
                break
        return estimate

    def speed_densities(
        self, needed: Sequence[str], used: frozenset[str] = frozenset(), stride: float = 1.0
    ) -> dict[str, SpeedDensity]:
        """The laws of the states that move, if each is a diffusion of its own; otherwise nothing."""
        system, structure = self.system, self.system.structure
        host, absent = system.disease_free(needed), system.absent(NO_INFECTIONS)
        law = system.law_at(host.point)
        equations = {state: structure.equation(state, absent) for state in needed}
        moving = {state for state in needed if is_perturbed(system, law, state, NO_INFECTIONS).any()}
        if not host.attracts_start.all():
            moving = set(needed)
        for state, terms in equations.items():
            impulses = [term for kind in structure.impulses(state, absent) for term in kind]
            driven = structure.states_in([*terms, *impulses]) & moving - {state}
            if driven or (
                state in moving and (law.factors_of(*terms) or any(law.mean(k**2).any() for k in impulses))
            ):
                return {}
        sources = [
            {B for B, b in system.model.diffusion[state].items() if np.any(law.mean(without(b, absent) ** 2))}
            for state in moving
        ]
        shared = any(one & other for one, other in combinations(sources, 2))
        if shared or used & structure.with_lags(moving) - moving or self._delayed(needed) or structure.gammas:
            return {}
        for state in moving:
            if (state, stride) not in self._speed_densities:
                self._speed_densities[state, stride] = self._speed(
                    state, equations[state], law, moving, stride
                )
        return {state: self._speed_densities[state, stride] for state in needed if state in moving}

    def vanished(self, state: str) -> Array:
        """Where the state dies out, as far as its rest point, or a law that was already needed, can tell."""
        speed = self._speed_densities.get((state, 1.0))
        return np.asarray(
            np.abs(speed.nodes.max(0) if speed else self.system.disease_free().point[state]) < VANISHED
        )

    def _speed(
        self, state: str, equation: tuple[Expr, ...], law: Law, moving: set[str], stride: float
    ) -> SpeedDensity:
        structure, (drift, *noises) = self.system.structure, equation
        terms, x = (drift, Add(*(noise**2 for noise in noises))), Symbol(state)
        formulas, positive = formulas_of(terms), state not in self.system.signed
        # A host that the noise-free flow takes to zero is followed from its start, as noise may not.
        rest = law.values[state]
        usual = (rest > 0) & (rest < 1 / VANISHED)
        origin = np.where(usual, rest, self.system.values[state]) if positive else rest
        found = functions_of(
            tuple(self.system.model.dynamics), state, structure.with_lags(moving) | structure.environmental
        )
        # The finer pass also resolves what is smooth but steep.
        steep = stride < 1
        found = tuple(each for each in found if steep or isinstance(each, NONSMOOTH))
        kinks = [each.xreplace({x: sympy.exp(x)}) if positive else each for each in found]
        kinks = [each for each in kinks if each.is_Function or each.is_Pow]
        names = names_in([*terms, *(kink if steep else kink.args[0] for kink in kinks)]) - {state}
        names -= structure.with_lags(moving) | structure.environmental - names_in(terms)
        values = {name: law.values[name] for name in names}
        origin = np.broadcast_to(origin, shape_of([origin, *values.values()]))

        def compute(breaks: Array | None = None) -> SpeedDensity:
            speed = stationary_density(
                lambda at: tuple(formulas({**values, state: at})), origin, positive, breaks, stride
            )
            if breaks is not None or not kinks:
                return speed
            places = np.nan_to_num(np.log(speed.nodes) if positive else speed.nodes)
            ends = np.array([places.min(0), places.max(0)])
            panels = Panels(kinks, state, values, ends).cut_at_breaks(peaks=steep)
            return compute((panels.resolve() if steep else panels).edges[1:-1])

        known = digest_of({**values, state: origin}, [*names, state])
        return remembered(("speed", terms, tuple(kinks), state, positive, stride, known), compute)
