"""The averaged drift as a system of equations, with its parameter points laid out in one flat row."""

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
    """The equations of the `hosts`, and of the compartments of each infection in `groups`.

    An infection's equations are divided by its size, so that zero is no root. Its per-capita growth is
    lowered by the `penalty` of its first compartment and, if that is its only one, by `ito` times |c|²/2.
    """

    structure: Structure
    values: Values
    units: Values
    hosts: tuple[str, ...]
    signed: frozenset[str]
    conservation_laws: ConservationLaws | None
    absent: frozenset[str]
    groups: tuple[tuple[str, ...], ...] = ()
    penalty: Mapping[str, Array] = field(default_factory=dict)
    ito: float = 0.0

    @property
    def states(self) -> tuple[str, ...]:
        return self.hosts + tuple(state for group in self.groups for state in group)

    def key(self, *others: Values) -> Hashable:
        """Stands for all that the equations depend on, and for the other arrays."""
        structure, states, conservation_laws = self.structure, self.states, self.conservation_laws
        terms = [structure.drift[x] for x in states]
        terms += [structure.variance[group[0]] for group in self.groups if self.ito]
        used = names_in(without(term, self.absent) for term in terms) | set(
            conservation_laws.states if conservation_laws else ()
        )
        names = {structure.lagged.get(name, name) for name in used} - set(states)
        sums = {
            name: getattr(conservation_laws, name)
            for name in ("weights", "equilibrium_weights", "level")
            if conservation_laws
        }
        arrays = [
            (self.values, names),
            (self.units, states),
            *((x, x) for x in (self.penalty, sums, *others)),
        ]
        form = token(structure), self.hosts, self.groups, self.absent, self.signed, self.ito
        return form, *(digest_of(*each) for each in arrays)


class Residuals:
    """The wanted points of a problem, from which those that are finished can drop out."""

    def __init__(self, problem: EquilibriumProblem, guess: Values, wanted: Array) -> None:
        structure, states, conservation_laws = problem.structure, problem.states, problem.conservation_laws
        self._problem, self._states = problem, states
        self._noisy = [group[0] for group in problem.groups if len(group) == 1 and problem.ito]
        terms = [structure.drift[x] for x in states] + [structure.variance[x] for x in self._noisy]
        self._formulas = formulas_of(tuple(without(term, problem.absent) for term in terms))
        names = {structure.lagged.get(name, name) for name in self._formulas.names}
        values = {
            name: problem.values[name]
            for name in names.union(conservation_laws.states if conservation_laws else ()) - set(states)
        }
        values |= {f"-{name}": penalty for name, penalty in problem.penalty.items()}
        columns = [*(guess[x] for x in states), *(problem.units[x] for x in states)]
        extra = (
            [conservation_laws.level[..., 0], conservation_laws.equilibrium_weights[..., 0, 0]]
            if conservation_laws
            else []
        )
        self.shape = shape_of([wanted, *columns, *values.values(), *extra])
        self.total = prod(self.shape)
        chosen = np.broadcast_to(wanted, self.shape)
        self.index = np.flatnonzero(chosen)

        def flat(array: Array, tail: int = 0) -> Array:
            return np.broadcast_to(array, self.shape + array.shape[array.ndim - tail :])[chosen]

        self._values = {name: flat(v) if v.size > 1 else v.flat[0] for name, v in values.items()}
        self.guess, self.units = stack(columns, self.shape)[:, chosen].reshape(2, len(states), -1)
        self.signed = np.array([state in problem.signed for state in states])[:, None]
        self._restoring = (
            [flat(each, 2) for each in _restoring(conservation_laws, problem.hosts)]
            if conservation_laws
            else []
        )

    def flat(self, array: ArrayLike) -> Array:
        """An array over all points, at those that are left."""
        return np.broadcast_to(array, self.shape).ravel()[self.index]

    def keep(self, mask: Array) -> None:
        self.index, self.units = self.index[mask], self.units[:, mask]
        self._values = {name: value[mask] if value.ndim else value for name, value in self._values.items()}
        self._restoring = [each[mask] for each in self._restoring]

    def residuals(self, x: Array, per_head: bool = True) -> Array:
        """The equations at x, whose axes are the states, any number of trials, and the rows."""
        problem, hosts = self._problem, len(self._problem.hosts)
        values = self._values | dict(zip(self._states, x, strict=True))
        values |= {lag: values[state] for lag, state in problem.structure.lagged.items() if state in values}
        terms = self._formulas(values)
        residuals = np.empty_like(x)
        for row in range(len(x)):
            residuals[row] = terms[row]
        variances = dict(zip(self._noisy, terms[len(x) :], strict=True))
        first = hosts
        for group in problem.groups:
            own = slice(first, first := first + len(group))
            loss = values.get(f"-{group[0]}", 0.0)
            if group[0] in variances:
                loss = loss + problem.ito / 2 * variances[group[0]] / values[group[0]] ** 2
            residuals[own] -= loss * x[own]
            if per_head:
                residuals[own] /= x[own].sum(0)
        if problem.conservation_laws:
            free, pull, level = self._restoring
            counted = stack((values[state] for state in problem.conservation_laws.states), x.shape[1:])
            residuals[:hosts] = np.einsum("rij,jnr->inr", free, residuals[:hosts])
            residuals[:hosts] += level[..., 0].T[:, None] - np.einsum("rij,jnr->inr", pull, counted)
        return residuals


def solve_equilibrium(
    problem: EquilibriumProblem, guess: Values, wanted: Array, careful: ArrayLike = False
) -> tuple[dict[str, Array], Array]:
    """Each state at rest, NaN where none was found or wanted; and the Jacobian on the last axes.

    Where `careful`, the hosts catch up after every long step of the infections.
    """
    rows, size = Residuals(problem, guess, wanted), len(problem.states)
    found, slopes = np.full((size, rows.total), np.nan), np.full((rows.total, size, size), np.nan)
    index = rows.index
    found[:, index], slopes[index] = newton(rows, len(problem.hosts), rows.flat(careful))
    point = dict(zip(problem.states, found.reshape(size, *rows.shape), strict=True))
    return point, slopes.reshape(*rows.shape, size, size)


def _restoring(conservation_laws: ConservationLaws, hosts: tuple[str, ...]) -> tuple[Array, Array, Array]:
    """Along a conserved total the hosts' equations are redundant, and give way to a pull to its level."""
    weights = conservation_laws.weights[..., [conservation_laws.states.index(state) for state in hosts]]
    inverse = np.linalg.pinv(weights, CONVERGED)
    return (
        np.eye(len(hosts)) - inverse @ weights,
        inverse @ conservation_laws.equilibrium_weights,
        inverse @ conservation_laws.level[..., None],
    )
