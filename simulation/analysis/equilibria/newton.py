"""Rest points of the averaged drift, by a damped Newton iteration on many points and starts at once."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulation.analysis.equilibria.residuals import Residuals, RestProblem
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import abscissa

_MOST_STEPS = 60
# An iteration that has overshot zero, or swung back, this often is circling a root that does not exist.
_MOST_STRIKES = 4
_NUDGE = 1e-7


def solve(
    problem: RestProblem, guess: Values, wanted: Array, careful: ArrayLike = False
) -> tuple[dict[str, Array], Array]:
    """Each state at rest, NaN where none was found or wanted; and the Jacobian on the last axes.

    Where `careful`, the hosts catch up after every long step of the infections. That keeps the search on
    their branch, where it cannot leap over a pair of roots.
    """
    rows = Residuals(problem, guess, wanted)
    size, hosts = len(problem.states), len(problem.hosts)
    found, slopes = np.full((size, rows.total), np.nan), np.full((rows.total, size, size), np.nan)
    x, is_host = rows.guess, (np.arange(size) < hosts)[:, None]
    careful = np.broadcast_to(careful, rows.shape).ravel()[rows.index] & bool(hosts)
    search = _Search(np.ones_like(x), np.zeros(len(careful)), np.zeros(len(careful)), careful, careful)
    for _ in range(_MOST_STEPS):
        if not x.size:
            break
        floor = 1e-3 * rows.units * is_host
        reach = np.abs(x) + floor
        residual, jacobian, terms = _linearised(rows, x, reach)
        done = (np.abs(residual) <= 1e-9 * terms).all(0)
        damping = 1e-13 * terms / reach
        damping[hosts:] += 1e30 * search.waiting
        if not problem.groups:
            # Follow the flow where it expands: a plain step would head for the repeller.
            damping += 2 * np.maximum(abscissa(jacobian), 0)
        step = _step(jacobian, residual.T, damping.T).T
        if not problem.groups:
            # On a continuum of rest points, a step would blow mere rounding up into a move along it.
            step *= (np.abs(residual) > 1e-14 * terms).any(0)
        # The residuals also fade as an outbreak does, but then the steps stay as large as the infection.
        done &= (np.abs(step[hosts:]) < 1e-3 * x[hosts:]).all(0) & ~search.waiting
        x = search.advance(x, step, reach, rows.signed, hosts)
        within = (np.abs(x) < 1e14 * rows.units) & (is_host | (x > 1e-14 * rows.units))
        busy = within.all(0) & (search.strikes <= _MOST_STRIKES)
        if (done := done & busy).any():
            found[:, rows.index[done]] = np.where(np.abs(x) < 1e-9 * floor, 0.0, x)[:, done]
            slopes[rows.index[done]] = jacobian[done]
        if not (busy := busy & ~done).all():
            x, search = x[:, busy], _Search(*(each[..., busy] for each in vars(search).values()))
            rows.keep(busy)
    point = dict(zip(problem.states, found.reshape(size, *rows.shape), strict=True))
    return point, slopes.reshape(*rows.shape, size, size)


@dataclass(eq=False)
class _Search:
    """What each row remembers of its last steps."""

    shrink: Array
    strikes: Array
    last_move: Array
    careful: Array
    # Where the infections stand still for a step.
    waiting: Array

    def advance(self, x: Array, step: Array, reach: Array, signed: Array, hosts: int) -> Array:
        """Take the step, except that a positive state shrinks towards zero instead of crossing it."""
        target, move = x + step, step[hosts:].sum(0)
        overshot = (target < -1e-6 * reach) & ~signed
        self.shrink = np.where(overshot, self.shrink / 3, np.where(self.waiting, self.shrink, 1.0))
        self.strikes += overshot[hosts:].any(0) | (move * self.last_move < -0.7 * self.last_move**2)
        self.last_move = np.where(self.waiting, self.last_move, move)
        moved = np.where(overshot, self.shrink * x, np.where(signed, target, np.maximum(target, 0)))
        moved[hosts:] = np.minimum(moved[hosts:], 8 * x[hosts:])
        self.waiting = self.careful & (np.abs(step[hosts:]) > 0.3 * x[hosts:]).any(0)
        moved[:hosts] = np.where(self.waiting, x[:hosts], moved[:hosts])
        return moved


def _linearised(rows: Residuals, x: Array, reach: Array) -> tuple[Array, Array, Array]:
    """The residuals, their Jacobian by forward differences, and the size of the terms in each equation."""
    trials = np.eye(len(x), len(x) + 1)[..., None]
    residuals = rows.residuals(x[:, None] + trials * (_NUDGE * reach)[:, None])
    # What is left of the absent infections moves nothing.
    residuals *= np.abs(residuals) > 1e-120
    changes = (residuals[:, :-1] - residuals[:, -1:]) / _NUDGE
    return residuals[:, -1], (changes / reach).transpose(2, 0, 1), np.abs(changes).sum(1)


def _step(jacobians: Array, residuals: Array, damping: Array) -> Array:
    matrices = (damping[..., None] + 1e-200) * np.eye(residuals.shape[1]) - jacobians
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, residuals[..., None])[..., 0]
    return (np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0)) @ residuals[..., None])[..., 0]
