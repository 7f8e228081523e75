"""The equations of an equilibrium of the averaged drift, laid out for Newton's method."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from simulation.analysis.numerics.memo import digest_of, token
from simulation.analysis.numerics.newton import newton
from simulation.analysis.numerics.points import Array, Values, shape_of, stack
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.conservation import ConservationLaws
from simulation.analysis.structure.expressions import formulas_of, names_in, without
from simulation.analysis.structure.model_structure import Structure


@dataclass(frozen=True, eq=False)
class EquilibriumProblem:
    """drift(x) = 0, for the `hosts` and for the compartments of each infection in `groups`.

    An infection's equations are divided by its size, so that zero is no root. Its per-capita growth is
    lowered by the `penalty` of its first compartment and, if that is its only one, by `ito` times |c|²/2,
    where c is its noise per capita.
    """

    structure: Structure
    # The parameters, and the states that are not unknowns.
    values: Values
    # The typical size of each state.
    units: Values
    hosts: tuple[str, ...]
    # The states that may be negative.
    signed: frozenset[str]
    conservation_laws: ConservationLaws | None
    # The symbols of the infections that are zero.
    absent: frozenset[str]
    groups: tuple[tuple[str, ...], ...] = ()
    penalty: Mapping[str, Array] = field(default_factory=dict)
    ito: float = 0.0

    @property
    def states(self) -> tuple[str, ...]:
        """The unknowns."""
        return self.hosts + tuple(state for group in self.groups for state in group)

    def key(self, *others: Values) -> Hashable:
        """A cache key for all that the equations depend on, and for the other arrays."""
        structure, states, laws = self.structure, self.states, self.conservation_laws
        terms = [structure.drift[x] for x in states]
        if self.ito:
            terms += [structure.variance[group[0]] for group in self.groups]
        used = names_in(without(term, self.absent) for term in terms)
        totals: Values = {}
        if laws:
            used |= set(laws.states)
            totals = {
                "weights": laws.weights,
                "at equilibrium": laws.at_rest,
                "level": laws.level,
            }
        names = {structure.lagged.get(name, name) for name in used} - set(states)
        form = token(structure), self.hosts, self.groups, self.absent, self.signed, self.ito
        digests = [digest_of(self.values, names), digest_of(self.units, states)]
        digests += [digest_of(arrays, arrays) for arrays in (self.penalty, totals, *others)]
        return form, *digests


class Residuals:
    """A problem at its `wanted` points, in one flat row from which those that are finished can drop out.

    `shape` is that of all points, and `index` holds the flat places of those that are left.
    """

    def __init__(self, problem: EquilibriumProblem, guess: Values, wanted: Array) -> None:
        structure, states, laws = problem.structure, problem.states, problem.conservation_laws
        self._problem, self._states = problem, states
        self._ito_corrected = [group[0] for group in problem.groups if len(group) == 1 and problem.ito]
        terms = [structure.drift[x] for x in states] + [structure.variance[x] for x in self._ito_corrected]
        self._formulas = formulas_of(tuple(without(term, problem.absent) for term in terms))

        names = {structure.lagged.get(name, name) for name in self._formulas.names}
        if laws:
            names.update(laws.states)
        values = {name: problem.values[name] for name in names - set(states)}
        values |= {_penalty_name(state): penalty for state, penalty in problem.penalty.items()}
        columns = [*(guess[x] for x in states), *(problem.units[x] for x in states)]
        totals = [laws.level[..., 0], laws.at_rest[..., 0, 0]] if laws else []
        self.shape = shape_of([wanted, *columns, *values.values(), *totals])
        self.total = prod(self.shape)
        chosen = np.broadcast_to(wanted, self.shape)
        self.index = np.flatnonzero(chosen)

        self._values = {
            name: np.broadcast_to(value, self.shape)[chosen] if value.size > 1 else value.flat[0]
            for name, value in values.items()
        }
        self.guess, self.units = stack(columns, self.shape)[:, chosen].reshape(2, len(states), -1)
        self.signed = np.array([state in problem.signed for state in states])[:, None]
        self._constraints: list[Array] = []
        if laws:
            matrices = _constraints(laws, problem.hosts)
            self._constraints = [np.broadcast_to(m, self.shape + m.shape[-2:])[chosen] for m in matrices]

    def flat(self, array: ArrayLike) -> Array:
        """An array over all points, at those that are left."""
        return np.broadcast_to(array, self.shape).ravel()[self.index]

    def unflattened(self, rows: Array, fill: float | bool) -> Array:
        """From (..., points that are left) to (..., *points), with `fill` at the other points."""
        whole = np.full((*rows.shape[:-1], self.total), fill)
        whole[..., self.index] = rows
        return whole.reshape(*rows.shape[:-1], *self.shape)

    def keep(self, mask: Array) -> None:
        """Drop the other points."""
        self.index, self.units = self.index[mask], self.units[:, mask]
        self._values = {name: value[mask] if value.ndim else value for name, value in self._values.items()}
        self._constraints = [each[mask] for each in self._constraints]

    def residuals(self, x: Array, per_head: bool = True) -> Array:
        """The equations at x, both (states, trials, points). `per_head` divides by each infection's size."""
        problem, hosts = self._problem, len(self._problem.hosts)
        values = self._values | dict(zip(self._states, x, strict=True))
        values |= {lag: values[state] for lag, state in problem.structure.lagged.items() if state in values}
        terms = self._formulas(values)
        residuals = np.empty_like(x)
        for row in range(len(x)):
            residuals[row] = terms[row]
        variances = dict(zip(self._ito_corrected, terms[len(x) :], strict=True))
        first = hosts
        for group in problem.groups:
            own = slice(first, first + len(group))
            first += len(group)
            loss = values.get(_penalty_name(group[0]), 0.0)
            if group[0] in variances:
                loss = loss + problem.ito / 2 * variances[group[0]] / values[group[0]] ** 2
            residuals[own] -= loss * x[own]
            if per_head:
                residuals[own] /= x[own].sum(0)
        if problem.conservation_laws:
            projector, weights, level = self._constraints
            counted = stack((values[state] for state in problem.conservation_laws.states), x.shape[1:])
            residuals[:hosts] = np.einsum("rij,jnr->inr", projector, residuals[:hosts])
            residuals[:hosts] += level[..., 0].T[:, None] - np.einsum("rij,jnr->inr", weights, counted)
        return residuals


def _penalty_name(state: str) -> str:
    """A key among the values that no name in a model file can spell."""
    return f"penalty({state})"


def solve_equilibrium(
    problem: EquilibriumProblem, guess: Values, wanted: Array, careful: ArrayLike = False
) -> tuple[dict[str, Array], Array]:
    """Each state at equilibrium, NaN where none was found or wanted; and the Jacobian, (*points, n, n).

    Where `careful`, the hosts catch up after every long step of the infections.
    """
    equations, size = Residuals(problem, guess, wanted), len(problem.states)
    roots = np.full((size, equations.total), np.nan)
    jacobians = np.full((equations.total, size, size), np.nan)
    # The iteration drops points from `equations.index`.
    index = equations.index
    roots[:, index], jacobians[index] = newton(equations, len(problem.hosts), equations.flat(careful))
    point = dict(zip(problem.states, roots.reshape(size, *equations.shape), strict=True))
    return point, jacobians.reshape(*equations.shape, size, size)


def _constraints(laws: ConservationLaws, hosts: tuple[str, ...]) -> tuple[Array, Array, Array]:
    """Along a conserved total the hosts' equations are redundant, and give way to the total's own.

    With the hosts' weights W, the totals A x = b and the pseudo-inverse W⁺, the hosts' residual f becomes
    (1 - W⁺W) f + W⁺b - W⁺A x. Returns 1 - W⁺W, W⁺A and W⁺b, on the last two axes.
    """
    weights = laws.weights[..., [laws.states.index(state) for state in hosts]]
    inverse = np.linalg.pinv(weights, CONVERGED)
    projector = np.eye(len(hosts)) - inverse @ weights
    return projector, inverse @ laws.at_rest, inverse @ laws.level[..., None]
