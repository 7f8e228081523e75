"""A damped Newton iteration on many problems at once, for unknowns that must not cross zero.

For the equations f(x) = 0 of an equilibrium, a step solves (D - J) Δx = f(x), with the Jacobian J and a
diagonal damping D. That is an implicit Euler step of dx/dt = f(x) whose length is 1/D, or pseudo-transient
continuation (Kelley and Keyes 1998). D is usually negligible, which leaves Newton's step.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models.differences import finite_differences
from simulation.analysis.numerics.matrices import solve_linear
from simulation.analysis.numerics.points import Array, drop_traces
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, ROUNDING, SQUARED_TRACE

_MOST_STEPS = 60
# An iteration that has overshot zero, or swung back, this often is circling a root that does not exist.
_MOST_SETBACKS = 4
# An unknown that ends this many times over its unit, or a positive one as far under it, has run away.
_RANGE = 1e14
# Under this share of its unit, a free unknown is measured against the unit and not against itself.
_FLOOR = 1e-3
# A damping that holds an unknown still.
_FROZEN = 1e30


class Equations(Protocol):
    """dx/dt = residuals(x), for many problems."""

    # (unknowns, problems): where the search starts, and the typical size of each unknown.
    guess: Array
    units: Array
    # (unknowns, 1): which may be negative.
    signed: Array

    def residuals(self, x: Array) -> Array:
        """From (unknowns, trials, problems) to the same shape."""

    def keep(self, mask: Array) -> None:
        """Drop the other problems."""


def newton(equations: Equations, free: int, careful: Array, steps: int = _MOST_STEPS) -> tuple[Array, Array]:
    """The roots as (unknowns, problems), and the Jacobians as (problems, unknowns, unknowns); NaN if none.

    The first `free` unknowns may end at zero; the others must stay positive. Where `careful`, the free ones
    catch up after every long step of the others, so that the search cannot leap over a pair of roots.
    """
    x = equations.guess
    size, count = x.shape
    roots = np.full(x.shape, np.nan)
    jacobians = np.full((count, size, size), np.nan)
    unfinished = np.arange(count)
    is_free = (np.arange(size) < free)[:, None]
    careful = careful & bool(free)
    search = _Search(np.ones_like(x), np.zeros(count), np.zeros(count), careful, waiting=careful)
    for _ in range(steps):
        if not x.size:
            break
        floor = np.where(is_free, _FLOOR * equations.units, 0.0)
        sizes = np.abs(x) + floor
        residual, jacobian, terms = _linearised(equations, x, sizes)
        damping = ROUNDING * terms / sizes
        damping[free:] += np.where(search.waiting, _FROZEN, 0.0)
        if free == size:
            # Follow the flow where it expands: a plain step would head for the repeller.
            damping += 2 * np.maximum(abscissa(jacobian), 0)
        step = solve_linear((damping.T[..., None] + SQUARED_TRACE) * np.eye(size) - jacobian, residual.T).T
        if free == size:
            # On a continuum of roots, a step would blow mere rounding up into a move along it.
            step *= (np.abs(residual) > ROUNDING / 10 * terms).any(0)

        done = (np.abs(residual) <= CONVERGED * terms).all(0) & ~search.waiting
        # The residuals also fade on the way to zero, but then the steps stay as large as the unknowns.
        done &= (np.abs(step[free:]) < _FLOOR * x[free:]).all(0)
        x = search.advance(x, step, sizes, equations.signed, free)
        in_range = (np.abs(x) < _RANGE * equations.units) & (is_free | (x > equations.units / _RANGE))
        sound = in_range.all(0) & (search.setbacks <= _MOST_SETBACKS)
        done &= sound
        if done.any():
            roots[:, unfinished[done]] = np.where(np.abs(x) < CONVERGED * floor, 0.0, x)[:, done]
            jacobians[unfinished[done]] = jacobian[done]
        active = sound & ~done
        if not active.all():
            x, unfinished = x[:, active], unfinished[active]
            search = search.of(active)
            equations.keep(active)
    return roots, jacobians


@dataclass(eq=False)
class _Search:
    """What each problem remembers of its last steps. The last axis of each array is the problems."""

    # The factor by which an unknown shrank, where its last step would have crossed zero.
    shrink: Array
    setbacks: Array
    # The last change in the sum of the positive unknowns.
    last_move: Array
    careful: Array
    # Where the positive unknowns stand still for a step.
    waiting: Array

    def of(self, mask: Array) -> "_Search":
        """For these problems only."""
        return _Search(
            self.shrink[:, mask],
            self.setbacks[mask],
            self.last_move[mask],
            self.careful[mask],
            self.waiting[mask],
        )

    def advance(self, x: Array, step: Array, sizes: Array, signed: Array, free: int) -> Array:
        """Take the step, except that an unknown shrinks towards zero instead of crossing it."""
        target = x + step
        overshot = (target < -10 * FORWARD_STEP * sizes) & ~signed
        self.shrink = np.where(overshot, self.shrink / 3, np.where(self.waiting, self.shrink, 1.0))
        move = step[free:].sum(0)
        swung_back = move * self.last_move < -0.7 * self.last_move**2
        self.setbacks += overshot[free:].any(0) | swung_back
        self.last_move = np.where(self.waiting, self.last_move, move)

        moved = np.where(overshot, self.shrink * x, np.where(signed, target, np.maximum(target, 0)))
        moved[free:] = np.minimum(moved[free:], 8 * x[free:])
        self.waiting = self.careful & (np.abs(step[free:]) > 0.3 * x[free:]).any(0)
        moved[:free] = np.where(self.waiting, x[:free], moved[:free])
        return moved


def _linearised(equations: Equations, x: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The residuals; their Jacobian as (problems, unknowns, unknowns); and the size of each one's terms."""
    residual, jacobian = finite_differences(
        lambda trials: drop_traces(equations.residuals(trials)), x, FORWARD_STEP * sizes
    )
    return residual, jacobian.transpose(2, 0, 1), np.abs(jacobian * sizes).sum(1)
