"""A damped Newton iteration on many problems at once, for unknowns that must not cross zero."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulation.analysis.numerics.matrices import solve_linear
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, ROUNDING, SQUARED_TRACE, TRACE

_MOST_STEPS = 60
# An iteration that has overshot zero, or swung back, this often is circling a root that does not exist.
_MOST_STRIKES = 4
# An unknown that ends this many times over its unit, or a positive one as far under it, has run away.
_RANGE = 1e14
# Under this share of its unit, a free unknown is measured against the unit and not against itself.
_FLOOR = 1e-3


class Equations(Protocol):
    """dx/dt = residuals(x), with the unknowns on the first axis and a problem in each place of the last."""

    guess: Array
    units: Array
    # Which unknowns may be negative.
    signed: Array

    def residuals(self, x: Array) -> Array: ...

    def keep(self, mask: Array) -> None:
        """Drop the other problems."""


def newton(equations: Equations, free: int, careful: Array, steps: int = _MOST_STEPS) -> tuple[Array, Array]:
    """The roots, NaN where none was found, and the Jacobians as (problems, unknowns, unknowns).

    The first `free` unknowns may end at zero; the others must stay positive. Where `careful`, the free ones
    catch up after every long step of the others, so that the search cannot leap over a pair of roots.
    """
    x = equations.guess
    size, count = x.shape
    found, slopes = np.full(x.shape, np.nan), np.full((count, size, size), np.nan)
    index, is_free = np.arange(count), (np.arange(size) < free)[:, None]
    careful = careful & bool(free)
    search = _Search(np.ones_like(x), np.zeros(count), np.zeros(count), careful, careful)
    for _ in range(steps):
        if not x.size:
            break
        floor = _FLOOR * equations.units * is_free
        reach = np.abs(x) + floor
        residual, jacobian, terms = _linearised(equations, x, reach)
        done = (np.abs(residual) <= CONVERGED * terms).all(0)
        damping = ROUNDING * terms / reach
        damping[free:] += 1e30 * search.waiting
        if free == size:
            # Follow the flow where it expands: a plain step would head for the repeller.
            damping += 2 * np.maximum(abscissa(jacobian), 0)
        step = solve_linear((damping.T[..., None] + SQUARED_TRACE) * np.eye(size) - jacobian, residual.T).T
        if free == size:
            # On a continuum of roots, a step would blow mere rounding up into a move along it.
            step *= (np.abs(residual) > ROUNDING / 10 * terms).any(0)
        # The residuals also fade on the way to zero, but then the steps stay as large as the unknowns.
        done &= (np.abs(step[free:]) < _FLOOR * x[free:]).all(0) & ~search.waiting
        x = search.advance(x, step, reach, equations.signed, free)
        within = (np.abs(x) < _RANGE * equations.units) & (is_free | (x > equations.units / _RANGE))
        busy = within.all(0) & (search.strikes <= _MOST_STRIKES)
        if (done := done & busy).any():
            found[:, index[done]] = np.where(np.abs(x) < CONVERGED * floor, 0.0, x)[:, done]
            slopes[index[done]] = jacobian[done]
        if not (busy := busy & ~done).all():
            x, index = x[:, busy], index[busy]
            search = _Search(*(each[..., busy] for each in vars(search).values()))
            equations.keep(busy)
    return found, slopes


@dataclass(eq=False)
class _Search:
    """What each problem remembers of its last steps."""

    shrink: Array
    strikes: Array
    last_move: Array
    careful: Array
    # Where the positive unknowns stand still for a step.
    waiting: Array

    def advance(self, x: Array, step: Array, reach: Array, signed: Array, free: int) -> Array:
        """Take the step, except that an unknown shrinks towards zero instead of crossing it."""
        target, move = x + step, step[free:].sum(0)
        overshot = (target < -10 * FORWARD_STEP * reach) & ~signed
        self.shrink = np.where(overshot, self.shrink / 3, np.where(self.waiting, self.shrink, 1.0))
        self.strikes += overshot[free:].any(0) | (move * self.last_move < -0.7 * self.last_move**2)
        self.last_move = np.where(self.waiting, self.last_move, move)
        moved = np.where(overshot, self.shrink * x, np.where(signed, target, np.maximum(target, 0)))
        moved[free:] = np.minimum(moved[free:], 8 * x[free:])
        self.waiting = self.careful & (np.abs(step[free:]) > 0.3 * x[free:]).any(0)
        moved[:free] = np.where(self.waiting, x[:free], moved[:free])
        return moved


def _linearised(equations: Equations, x: Array, reach: Array) -> tuple[Array, Array, Array]:
    """The residuals, their Jacobian by forward differences, and the size of the terms in each equation."""
    trials = np.eye(len(x), len(x) + 1)[..., None]
    residuals = equations.residuals(x[:, None] + trials * (FORWARD_STEP * reach)[:, None])
    residuals *= np.abs(residuals) > TRACE
    changes = (residuals[:, :-1] - residuals[:, -1:]) / FORWARD_STEP
    return residuals[:, -1], (changes / reach).transpose(2, 0, 1), np.abs(changes).sum(1)
