"""Rest points of the averaged drift, by a damped Newton iteration on many points and starts at once."""

from contextlib import suppress

import numpy as np

from simulation.analysis.points import Array, Values
from simulation.analysis.rows import Problem, Rows
from simulation.analysis.spectra import abscissa

_MOST_STEPS = 60
# An iteration that has overshot zero this often is circling a root that does not exist.
_MOST_OVERSHOOTS = 6
_NUDGE = 1e-7


def solve(problem: Problem, guess: Values, wanted: Array) -> tuple[dict[str, Array], Array]:
    """Each state at rest, NaN where none was found or wanted; and the equations' Jacobian on the last axes."""
    rows = Rows(problem, guess, wanted)
    size, hosts = len(problem.states), len(problem.hosts)
    found, slopes = np.full((size, rows.total), np.nan), np.full((rows.total, size, size), np.nan)
    trials, is_host = np.eye(size, size + 1)[..., None], (np.arange(size) < hosts)[:, None]
    x, shrink, overshoots = rows.guess, np.ones_like(rows.guess), np.zeros(len(rows.index))
    for _ in range(_MOST_STEPS):
        if not x.size:
            break
        floor = 1e-3 * rows.units * is_host
        reach = np.abs(x) + floor
        residuals = rows.residuals(x[:, None] + trials * (_NUDGE * reach)[:, None])
        # What is left of the absent infections moves nothing.
        residuals *= np.abs(residuals) > 1e-120
        residual = residuals[:, -1]
        # Each column is the change for a relative step, so that states of any size weigh alike.
        changes = (residuals[:, :-1] - residual[:, None]) / _NUDGE
        terms, jacobian = np.abs(changes).sum(1), (changes / reach).transpose(2, 0, 1)
        done = (np.abs(residual) <= 1e-9 * terms).all(0)
        damping = 1e-13 * terms / reach
        if not problem.groups:
            # Follow the flow where it expands: a plain step would head for the repeller.
            damping += 2 * np.maximum(abscissa(jacobian), 0)
        target = x + _step(jacobian, residual.T, damping.T).T
        overshot = (target < -1e-6 * reach) & ~rows.signed
        shrink, overshoots = np.where(overshot, shrink / 10, 1.0), overshoots + overshot[hosts:].any(0)
        x = np.where(overshot, shrink * x, np.where(rows.signed, target, np.maximum(target, 0)))
        x[hosts:] = np.minimum(x[hosts:], 50 * reach[hosts:])
        within = (np.abs(x) < 1e14 * rows.units) & (is_host | (x > 1e-14 * rows.units))
        busy = within.all(0) & (overshoots <= _MOST_OVERSHOOTS)
        if (done := done & busy).any():
            found[:, rows.index[done]] = np.where(np.abs(x) < 1e-9 * floor, 0.0, x)[:, done]
            slopes[rows.index[done]] = jacobian[done]
        if not (busy := busy & ~done).all():
            x, shrink, overshoots = x[:, busy], shrink[:, busy], overshoots[busy]
            rows.keep(busy)
    point = dict(zip(problem.states, found.reshape(size, *rows.shape), strict=True))
    return point, slopes.reshape(*rows.shape, size, size)


def _step(jacobians: Array, residuals: Array, damping: Array) -> Array:
    matrices = (damping[..., None] + 1e-200) * np.eye(residuals.shape[1]) - jacobians
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, residuals[..., None])[..., 0]
    return (np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0)) @ residuals[..., None])[..., 0]
