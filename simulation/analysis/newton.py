"""Rest points of the averaged drift, by a damped Newton iteration on many points and starts at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simulation.analysis.points import Array, Values, shape_of, stack
from simulation.analysis.spectra import abscissa
from simulation.analysis.system import System, names_in, program
from simulation.analysis.totals import Totals

_MOST_STEPS = 50
_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """Solve for the `hosts`, and for the compartments of each infection in `groups`, which stay positive.

    An infection's equations are divided by its size, so that zero is no root. Its per-capita growth is
    lowered by the `penalty` of its first compartment and, if that is its only one, by `ito` times |c|²/2.
    """

    system: System
    values: Values
    units: Values
    hosts: tuple[str, ...]
    signed: frozenset[str]
    totals: Totals | None
    groups: tuple[tuple[str, ...], ...] = ()
    penalty: Mapping[str, Array] = field(default_factory=dict)
    ito: float = 0.0

    @property
    def states(self) -> tuple[str, ...]:
        return self.hosts + tuple(state for group in self.groups for state in group)


def solve(problem: Problem, guess: Values, wanted: Array) -> tuple[dict[str, Array], Array]:
    """Each state at rest, NaN where none was found or wanted, and the equations' Jacobian on the last axes."""
    rows = _Rows(problem, guess, wanted)
    size, hosts = len(problem.states), len(problem.hosts)
    found, slopes = (
        np.full((size, wanted_size := rows.total), np.nan),
        np.full((wanted_size, size, size), np.nan),
    )
    signed = np.array([state in problem.signed for state in problem.states])[:, None]
    x, shrink = rows.guess, np.ones_like(rows.guess)
    for _ in range(_MOST_STEPS):
        if not x.size:
            break
        floor = 1e-3 * rows.units * (np.arange(size) < hosts)[:, None]
        reach = np.abs(x) + floor
        residual, jacobian = rows.linearise(x, _NUDGE * reach)
        terms = (np.abs(jacobian) * reach).sum(1)
        done = (np.abs(residual) <= 1e-10 * terms + 1e-120).all(0)
        matrices = np.moveaxis(jacobian, -1, 0)
        # Without an infection, follow the flow where it expands: a plain step would head for the repeller.
        damping = 2 * np.maximum(abscissa(matrices), 0)[:, None] if not problem.groups else 0.0
        target = x + _step(matrices, residual.T, damping + 1e-13 * (terms / reach).T).T
        shrink = np.where((target < -1e-6 * reach) & ~signed, shrink / 10, 1.0)
        x = np.where(shrink < 1, shrink * x, np.where(signed, target, np.maximum(target, 0)))
        x[hosts:] = np.clip(x[hosts:], 1e-16 * reach[hosts:], 50 * reach[hosts:])
        lost = ~(np.abs(x) < 1e14 * rows.units).all(0) | (x[hosts:] < 1e-15 * rows.units[hosts:]).any(0)
        done &= ~lost
        found[:, rows.index[done]] = np.where(np.abs(x) < 1e-9 * floor, 0.0, x)[:, done]
        slopes[rows.index[done]] = matrices[done]
        if (done | lost).any():
            keep = ~(done | lost)
            x, shrink = x[:, keep], shrink[:, keep]
            rows.keep(keep)
    point = dict(zip(problem.states, found.reshape(size, *rows.shape), strict=True))
    return point, slopes.reshape(*rows.shape, size, size)


def _step(jacobians: Array, residuals: Array, damping: Array) -> Array:
    matrices = (damping[..., None] + 1e-200) * np.eye(residuals.shape[1]) - jacobians
    try:
        return np.linalg.solve(matrices, residuals[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0)) @ residuals[..., None])[..., 0]


class _Rows:
    """The problem's points in one flat row, from which those that are finished drop out."""

    def __init__(self, problem: Problem, guess: Values, wanted: Array) -> None:
        system, states, totals = problem.system, problem.states, problem.totals
        self.problem, self.states = problem, states
        self.noisy = [group[0] for group in problem.groups if len(group) == 1 and problem.ito]
        terms = [system.drift[x] for x in states] + [system.variance[x] for x in self.noisy]
        self.formulas = program(tuple(terms))
        names = {system.lagged.get(name, name) for name in names_in(terms)} | set(
            totals.states if totals else ()
        )
        values = {name: problem.values[name] for name in names - set(states)}
        values |= {f"-{name}": penalty for name, penalty in problem.penalty.items()}
        guesses, units = stack(guess[x] for x in states), stack(problem.units[x] for x in states)
        extra = [totals.level[..., 0], totals.at_rest[..., 0, 0]] if totals else []
        self.shape = shape_of([wanted, guesses[0], units[0], *values.values(), *extra])
        self.total = int(np.prod(self.shape))
        chosen = np.broadcast_to(wanted, self.shape)
        self.index = np.flatnonzero(chosen)

        def flat(array: Array, tail: int = 0) -> Array:
            return np.broadcast_to(array, self.shape + array.shape[array.ndim - tail :])[chosen]

        self.values = {name: flat(v) if np.size(v) > 1 else np.ravel(v)[0] for name, v in values.items()}
        self.guess, self.units = flat(np.moveaxis(guesses, 0, -1), 1).T, flat(np.moveaxis(units, 0, -1), 1).T
        self.restoring = [flat(each, 2) for each in _restoring(totals, problem.hosts)] if totals else []

    def keep(self, mask: Array) -> None:
        self.index, self.units = self.index[mask], self.units[:, mask]
        self.values = {name: value[mask] if value.ndim else value for name, value in self.values.items()}
        self.restoring = [each[mask] for each in self.restoring]

    def linearise(self, x: Array, nudge: Array) -> tuple[Array, Array]:
        """The residuals (equations, rows) and their forward differences (equations, states, rows)."""
        size = len(x)
        residuals = self._residuals(x[:, None] + np.eye(size, size + 1)[..., None] * nudge[:, None])
        return residuals[:, -1], (residuals[:, :-1] - residuals[:, -1:]) / nudge

    def _residuals(self, x: Array) -> Array:
        problem, hosts = self.problem, len(self.problem.hosts)
        values = self.values | dict(zip(self.states, x, strict=True))
        values |= {lag: values[state] for lag, state in problem.system.lagged.items() if state in values}
        terms = self.formulas(values)
        residuals = np.empty_like(x)
        for row in range(len(x)):
            residuals[row] = terms[row]
        variances = dict(zip(self.noisy, terms[len(x) :], strict=True))
        first = hosts
        for group in problem.groups:
            own = slice(first, first := first + len(group))
            loss = values.get(f"-{group[0]}", 0.0)
            if group[0] in variances:
                loss = loss + problem.ito / 2 * variances[group[0]] / values[group[0]] ** 2
            residuals[own] = (residuals[own] - loss * x[own]) / x[own].sum(0)
        if problem.totals:
            free, pull, level = self.restoring
            counted = stack((values[state] for state in problem.totals.states), x.shape[1:])
            residuals[:hosts] = np.einsum("rij,jnr->inr", free, residuals[:hosts])
            residuals[:hosts] += level[..., 0].T[:, None] - np.einsum("rij,jnr->inr", pull, counted)
        return residuals


def _restoring(totals: Totals, hosts: tuple[str, ...]) -> tuple[Array, Array, Array]:
    """Along a conserved total the hosts' equations are redundant, and give way to a pull towards its level."""
    weights = totals.weights[..., [totals.states.index(state) for state in hosts]]
    inverse = np.linalg.pinv(weights, 1e-9)
    return np.eye(len(hosts)) - inverse @ weights, inverse @ totals.at_rest, inverse @ totals.level[..., None]
