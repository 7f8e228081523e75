"""Hosts or residents that swing by themselves, without noise: the growth rate along their orbit.

The engine's first-order step distorts a wide cycle, and spirals out of a neutral one, so the orbit comes from
an adaptive solver. A smooth window makes the mean over it converge faster than any power of its length.
"""

from collections.abc import Callable

import numpy as np

from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import QUADRATURE, Array, Estimate, Values, constant_estimate
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, RESOLVED, SAME, TINY
from simulation.analysis.structure.expressions import entries, formulas_of, names_in

# About a second's work.
_MOST_CALLS = 30_000
_FIRST_TURNS, _SAMPLES = 4, 2048


def limit_cycle(problem: ExponentProblem, start: Values, turn: float) -> tuple[Estimate, Values] | None:
    """At a single point, with the mean of each state. `turn` is about the time of one swing."""
    system, linear, needed = problem.system, problem.linear, problem.needed
    structure, absent = system.structure, system.absent(problem.community)
    terms = structure.terms(needed, absent)
    drifts = [structure.equation(x, absent)[0] for x in needed]
    moving = structure.environmental | structure.lagged.keys() - absent
    if (
        linear.delayed
        or linear.impulses
        or linear.incomplete
        or names_in([*terms, *linear.expressions]) & moving
    ):
        return None
    if not (needed and problem.uniform_noise.all() and problem.vanishes(set(terms) - set(drifts)).all()):
        return None
    formulas = formulas_of((*drifts, linear.common_noise, *entries(linear.growth)))
    values = {name: value.item() for name, value in system.law_at({}, problem.community).values.items()}
    first = np.array([start[x] for x in needed], float)
    # Logarithms follow a trough however deep it is.
    logs = np.array([x not in system.signed for x in needed]) & (first > 0)
    count, size = len(needed), linear.size

    def states(y: Array) -> Array:
        return np.where(logs, np.exp(np.maximum(y[..., :count], np.log(TINY))), y[..., :count])

    def speeds(_: float, y: Array) -> Array:
        x, shares = states(y), y[count:-1]
        found = np.array(formulas(values | dict(zip(needed, x, strict=True))))
        moved = found[count + 1 :].reshape(size, size) @ shares
        rate = moved.sum() / shares.sum()
        return np.r_[found[:count] / np.where(logs, x, 1), moved - rate * shares, rate + found[count]]

    y = np.r_[np.where(logs, np.log(first), first), np.full(size, 1 / size), 0.0]
    units = np.r_[np.where(logs, 1, [system.units[x].item() for x in needed]), np.full(size, SAME), 1]
    found = _windowed(speeds, y, units, _FIRST_TURNS * turn, problem.scale.item())
    if found is None:
        return None
    value, error, course, window = found
    means = {x: float(np.ravel(start[x])[0]) for x in system.model.states}
    return constant_estimate(value, error, QUADRATURE), means | dict(
        zip(needed, window @ states(course), strict=True)
    )


def _windowed(
    speeds: Callable[[float, Array], Array], y: Array, units: Array, span: float, scale: float
) -> tuple[float, float, Array, Array] | None:
    """The mean speed of the last entry over ever longer windows, until two agree; and the last window."""
    from scipy.integrate import DOP853

    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    window = np.exp(-1 / (shares * (1 - shares)))
    window /= window.sum()
    calls, earlier, found = 0, np.nan, None
    while calls < _MOST_CALLS / 2:
        times = np.linspace(0, span, _SAMPLES + 1)
        solver = DOP853(speeds, 0.0, y, span, rtol=CONVERGED, atol=FORWARD_STEP / 10 * units)
        course, done = np.full((len(times), len(y)), np.nan), 0
        while solver.status == "running" and calls + solver.nfev < _MOST_CALLS:
            if solver.step() is None and (reached := int(np.searchsorted(times, solver.t, "right"))) > done:
                course[done:reached], done = solver.dense_output()(times[done:reached]).T, reached
        if not np.isfinite(course).all():
            break
        value = float(window @ np.diff(course[:, -1])) / times[1]
        error = 2 * abs(value - earlier) + 10 * FORWARD_STEP * (scale + abs(value))
        found = (value, error, course[1:], window) if error < RESOLVED * (scale + abs(value)) else None
        if error < SAME * (scale + abs(value)):
            break
        y, span, earlier, calls = course[-1], 2 * span, value, calls + solver.nfev
    return found
