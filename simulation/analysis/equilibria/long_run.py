"""Long-run means without simulation: at a rest point, by an identity, or under speed densities."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from sympy import Add, Expr, Symbol

from models.language.evaluate import evaluate
from models.language.functions import TIME, Choose, Floor
from simulation.analysis.equilibria.rest_points import damping, resting_spectrum
from simulation.analysis.equilibria.speed_density import Speed, stationary
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.controls import regress
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    EXACT,
    QUADRATURE,
    Array,
    Estimate,
    in_front,
    shape_of,
    stack,
)
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.linearisation import TINY, Community, names_in, program, without
from simulation.analysis.structure.roles import NOBODY


def shaken(system: System, law: Law, state: str, community: Community) -> Array:
    """Where noise, the seasons or the regimes move a state off the law's point."""
    drift, *noises = system.structure.equation(state, system.absent(community))
    terms = [*noises, drift] if law.touching(drift) else noises
    motion = sum(law.mean(term**2) for term in terms if term != 0)
    return np.asarray(motion > (1e-10 * law.values[state]) ** 2 + 1e-200)


def stays(system: System, law: Law, states: Sequence[str], community: Community) -> Array:
    """Where all the states stay at the law's point."""
    return np.asarray(sum(shaken(system, law, state, community) for state in states)) == 0


def zero_mean(system: System, needed: Sequence[str], community: Community) -> list[Expr]:
    """What averages to zero in a stationary state: each drift, and the log growth of each resident."""
    absent, terms = system.absent(community), []
    residents = {group[0] for group in system.compartments(community) if len(group) == 1}
    for state in needed:
        drift, *noises = system.structure.equation(state, absent)
        terms.append(drift)
        if state in residents:
            terms.append(Add(drift / Symbol(state), *(-((b / Symbol(state)) ** 2) / 2 for b in noises)))
    return terms


def by_identity(system: System, expression: Expr, needed: Sequence[str], community: Community) -> Array:
    """The mean, where the expression is a constant plus terms that average to zero; NaN elsewhere.

    Two strains that grow at β S - m are the usual case: the resident pins the mean of S at m/β.
    """
    structure, outside = system.structure, system.outside
    terms = [expression, *zero_mean(system, needed, community)]
    # Samples can miss a switch, and take what is piecewise for an identity.
    moving = structure.moving | ({TIME.name} if outside.seasons else set())
    if names_in(kink.args[0] for term in terms for kink in term.atoms(Choose, Floor)) & moving:
        return np.array(np.nan)
    forcing = [term for term in structure.forcing if outside.law.touching(term)]
    random = np.random.default_rng(0)
    count = (len(terms) + len(forcing) + 4) * max(1, len(system.model.regimes))
    values = {**outside.averaged, **dict.fromkeys(system.absent(community), TINY)}
    for name in sorted(structure.with_lags(needed)):
        unit = system.units[structure.lagged.get(name, name)]
        values[name] = unit * in_front(np.exp(random.uniform(-2.5, 2.5, count)), system.axes)
    for factor in outside.law.factors:
        picks = random.permutation(max(count, len(factor.weights)))[:count] % len(factor.weights)
        values |= {name: nodes[picks] for name, nodes in factor.nodes.items()}
    blank = np.zeros((count,) + (1,) * system.axes)
    target, *controls = (each + blank for each in program(tuple(terms))(values))
    for term in forcing:
        swing = evaluate(term, values) - (level := values[structure.forcing[term].name])
        controls.append(np.where(np.abs(swing) > 1e-12 * np.abs(level), swing, 0.0))
    mean, influence = regress(target, controls)
    return np.where(np.abs(influence).max(0) <= 1e-10 * np.abs(target).max(0), mean, np.nan)


class DiseaseFree:
    """The law of the uninfected states, as far as it can be had without simulation."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._speeds: dict[str, Speed] = {}

    def point(self, needed: Sequence[str]) -> tuple[Law, Array]:
        """The law with the states at their noise-free rest, and where that is their true law."""
        host = self.system.disease_free(needed)
        law = self.system.law_at(host.point)
        resting = host.attained if needed else self.system.everywhere
        if self._delayed(needed):
            # A delay can set the hosts swinging round a point that would be stable without it.
            roots = resting_spectrum(self.system, law.values, NOBODY)
            resting = resting & (damping(roots) >= 0) & (set(needed) <= set(self.system.structure.core))
        return law, resting & stays(self.system, law, needed, NOBODY)

    def _delayed(self, needed: Sequence[str]) -> bool:
        structure, absent = self.system.structure, self.system.absent(NOBODY)
        terms = (term for state in needed for term in structure.equation(state, absent))
        return bool(names_in(terms) & structure.lagged.keys() - absent)

    def mean(self, expression: Expr) -> Estimate:
        """Where no exact method applies, this is the value at the noise-free rest point."""
        system = self.system
        expression = without(expression, system.absent(NOBODY))
        needed = system.needs([expression], NOBODY)
        law, exact = self.point(needed)
        size = sum(np.abs(law.mean(term)) for term in Add.make_args(expression))
        error = 1e-10 * np.nan_to_num(size, posinf=0)
        figure = Estimate(law.mean(expression), error, np.where(exact, EXACT, APPROXIMATION))
        if figure.pending.any():
            value = by_identity(system, expression, needed, NOBODY)
            known = figure.pending & np.isfinite(value) & system.disease_free(needed).stable
            figure = Estimate(value, error, np.array(EXACT)).where(known, figure)
        if figure.pending.any() and (speeds := self.speeds(needed, names_in([expression]))):
            factors = [Factor({state: each.nodes}, each.weights) for state, each in speeds.items()]
            value = Law(law.values, (*law.factors, *factors)).mean(expression)
            found = figure.pending & stack(each.found for each in speeds.values()).all(0)
            figure = Estimate(value, 1e3 * error, np.array(QUADRATURE)).where(found, figure)
        return figure

    def speeds(self, needed: Sequence[str], used: frozenset[str] = frozenset()) -> dict[str, Speed]:
        """The laws of the states that move, if each is a diffusion of its own; otherwise nothing."""
        system, structure = self.system, self.system.structure
        host, absent = system.disease_free(needed), system.absent(NOBODY)
        law = system.law_at(host.point)
        equations = {state: structure.equation(state, absent) for state in needed}
        moving = {state for state in needed if shaken(system, law, state, NOBODY).any()}
        if not host.attained.all():
            moving = set(needed)
        past = structure.with_lags(moving) - moving
        for state, terms in equations.items():
            driven = structure.states_in(terms) & moving - {state}
            if driven or (state in moving and law.touching(*terms)):
                return {}
        sources = [
            {B for B, b in system.model.diffusion[state].items() if np.any(law.mean(without(b, absent) ** 2))}
            for state in moving
        ]
        if (
            used & past
            or self._delayed(needed)
            or any(one & other for one, other in combinations(sources, 2))
        ):
            return {}
        for state in moving - set(self._speeds):
            self._speeds[state] = self._speed(state, equations[state], law)
        return {state: self._speeds[state] for state in needed if state in moving}

    def vanished(self, state: str) -> Array:
        """Where the state dies out, as far as its rest point, or a law that was already needed, can tell."""
        sizes = (
            self._speeds[state].nodes.max(0)
            if state in self._speeds
            else self.system.disease_free().point[state]
        )
        return np.asarray(np.abs(sizes) < 1e-50)

    def _speed(self, state: str, equation: tuple[Expr, ...], law: Law) -> Speed:
        drift, *noises = equation
        terms = drift, Add(*(noise**2 for noise in noises))
        formulas = program(terms)
        values = {name: law.values[name] for name in names_in(terms) - {state}}
        rest, start = law.values[state], self.system.values[state]
        positive = state not in self.system.signed
        # A host that the noise-free flow takes to zero is followed from its start, as noise may not.
        origin = np.where(rest > 0, rest, start) if positive else rest
        origin = np.broadcast_to(origin, shape_of([origin, *values.values()]))
        return stationary(lambda x: tuple(formulas({**values, state: x})), origin, positive)
