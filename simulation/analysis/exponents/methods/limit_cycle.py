"""Hosts or residents that oscillate by themselves, without noise: the growth rate along their orbit.

The engine's first-order step distorts a wide cycle, and spirals out of a neutral one, so the orbit comes from
an adaptive solver. Beside it run the infection's proportions p and the logarithm s of its size:

    dp/dt = A p - g p,    ds/dt = g + what uniform noise adds,    g = sum(A p)/sum(p).

λ is the mean of ds/dt under the weight exp(-1/(u (1 - u))), with u from 0 to 1 over the window. That
converges faster than any power of the window's length (the weighted Birkhoff average of Das and Yorke 2018).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import QUADRATURE, Array, Estimate, Values, constant_estimate
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, RESOLVED, SAME, TINY
from simulation.analysis.structure.expressions import formulas_of, names_in

# Evaluations of the equations: about a second's work.
_MOST_CALLS = 30_000
# The periods in the first window, and the samples in each window.
_FIRST_PERIODS, _SAMPLES = 4, 2048


@dataclass(frozen=True, eq=False)
class _Window:
    """The exponent over one window, with its `path`, (samples, unknowns), and the samples' `weights`."""

    value: float
    error: float
    path: Array
    weights: Array


def limit_cycle(problem: ExponentProblem, start: Values, period: float) -> tuple[Estimate, Values] | None:
    """The exponent and the mean of each state, at a single point. `period` need only be rough."""
    if not _applies(problem):
        return None
    system, linear, needed = problem.system, problem.linear, problem.needed
    drifts = system.structure.flows(needed, system.absent(problem.community))
    formulas = formulas_of((*drifts, linear.common_noise, *linear.growth.entries))
    values = {name: value.item() for name, value in system.law_at({}, problem.community).values.items()}
    first = np.array([start[x] for x in needed], float)
    # Logarithms follow a trough however deep it is.
    in_logs = np.array([x not in system.signed for x in needed]) & (first > 0)
    count, size = len(needed), linear.size

    # The unknowns y are the needed states or their logarithms, then p, then s.
    def states(y: Array) -> Array:
        return np.where(in_logs, np.exp(np.maximum(y[..., :count], np.log(TINY))), y[..., :count])

    def derivative(_: float, y: Array) -> Array:
        x, proportions = states(y), y[count:-1]
        terms = np.array(formulas(values | dict(zip(needed, x, strict=True))))
        drift, noise = terms[:count], terms[count]
        growth = np.zeros((size, size))
        growth[linear.growth.indices] = terms[count + 1 :]
        moved = growth @ proportions
        rate = moved.sum() / proportions.sum()
        return np.r_[drift / np.where(in_logs, x, 1), moved - rate * proportions, rate + noise]

    y = np.r_[np.where(in_logs, np.log(first), first), np.full(size, 1 / size), 0.0]
    units = np.r_[np.where(in_logs, 1, [system.units[x].item() for x in needed]), np.full(size, SAME), 1]
    window = _converged_window(derivative, y, units, _FIRST_PERIODS * period, problem.scale.item())
    if window is None:
        return None
    means = {x: float(np.ravel(start[x])[0]) for x in system.model.states}
    means.update(zip(needed, window.weights @ states(window.path), strict=True))
    return constant_estimate(window.value, window.error, QUADRATURE), means


def _applies(problem: ExponentProblem) -> bool:
    """Whether the other states follow an autonomous ODE, and any noise on the infection is uniform."""
    linear, needed, structure = problem.linear, problem.needed, problem.system.structure
    if linear.delayed or linear.impulses or linear.incomplete or not needed:
        return False
    absent = problem.system.absent(problem.community)
    terms = structure.terms(needed, absent)
    forcing = structure.environmental | (structure.lagged.keys() - absent)
    if names_in([*terms, *linear.expressions]) & forcing:
        return False
    noises = set(terms) - set(structure.flows(needed, absent))
    return bool(problem.uniform_noise.all() and problem.vanishes(noises).all())


def _converged_window(
    derivative: Callable[[float, Array], Array], y: Array, units: Array, span: float, scale: float
) -> _Window | None:
    """The mean derivative of the last unknown over ever longer windows, until two agree."""
    # Importing SciPy is slow, and few models come here.
    from scipy.integrate import DOP853

    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    weights = np.exp(-1 / (shares * (1 - shares)))
    weights /= weights.sum()
    calls, previous = 0, np.nan
    window = None
    while calls < _MOST_CALLS / 2:
        times = np.linspace(0, span, _SAMPLES + 1)
        solver = DOP853(derivative, 0.0, y, span, rtol=CONVERGED, atol=FORWARD_STEP / 10 * units)
        path, filled = np.full((len(times), len(y)), np.nan), 0
        while solver.status == "running" and calls + solver.nfev < _MOST_CALLS:
            failure = solver.step()
            reached = int(np.searchsorted(times, solver.t, "right"))
            if failure is None and reached > filled:
                path[filled:reached] = solver.dense_output()(times[filled:reached]).T
                filled = reached
        if not np.isfinite(path).all():
            break
        value = float(weights @ np.diff(path[:, -1])) / times[1]
        size = scale + abs(value)
        error = 2 * abs(value - previous) + 10 * FORWARD_STEP * size
        window = _Window(value, error, path[1:], weights) if error < RESOLVED * size else None
        if error < SAME * size:
            break
        y, previous = path[-1], value
        span *= 2
        calls += solver.nfev
    return window
