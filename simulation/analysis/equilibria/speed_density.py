"""The stationary law of a one-dimensional diffusion, by adaptive quadrature of its speed density.

For dy = m dt + s dW the density is exp(∫ 2m/s²)/s². A positive state is taken as y = ln x, where a shape
near zero and a heavy tail are both plain exponential decay. Panels of Gauss-Legendre nodes march out from the
mode that the start drains to, until the density has fallen out of sight.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from simulation.analysis.numerics.points import Array, leading_axes
from simulation.analysis.numerics.quadrature import gauss_legendre
from simulation.analysis.numerics.roots import find_root
from simulation.analysis.numerics.tolerances import CENTRAL_STEP, CONVERGED, FORWARD_STEP, ROUNDING, SAME

# The drift and the variance per unit of time, at x.
Coefficients = Callable[[Array], tuple[Array, Array]]

_ORDER = 12
_RULE = gauss_legendre(_ORDER)
_ROOTS = 2 * _RULE.nodes - 1
_TO_SERIES = np.linalg.inv(legendre.legvander(_ROOTS, _ORDER - 1))
# From the values at a panel's nodes: the integrals from its near end to each node and to its far end.
_INTEGRALS = legendre.legval(np.append(_ROOTS, 1), legendre.legint(_TO_SERIES, lbnd=-1)).T / 2
_PLACES = np.append(_ROOTS + 1, 2) / 2

_OUT_OF_SIGHT = 30.0
# In ln x: past _EDGE a state has died out or blown up; past _REACH from the mode a tail is a pure power.
_EDGE, _REACH = 150.0, 60.0
_MOST_PANELS = 120


@dataclass(frozen=True, eq=False)
class Tail:
    """The outermost node of one side. Its `density` is with respect to y, and 0 where there is no tail."""

    side: float
    positive: bool
    place: Array
    density: Array
    weight: Array
    # How fast the log density falls there, and whether that has ceased to change, as in a power tail.
    slope: Array
    steady: Array

    def further(self, folds: float) -> Array:
        """The state at which the density would be lower by so many factors of e."""
        y = self.place + self.side * folds / self.slope
        return np.exp(y) if self.positive else y


@dataclass(frozen=True, eq=False)
class SpeedDensity:
    """Nodes along the first axis. Where the law is a point, every node is that point."""

    nodes: Array
    weights: Array
    # Other weights, whose means differ by about the error.
    check: Array
    # Up to a constant, with respect to y.
    log_density: Array
    is_density: Array
    # False where no stationary law was found.
    found: Array
    # The density of a positive state falls as x^-(1 + tail); infinite if faster than any power.
    tail: Array
    # The left one, then the right.
    tails: tuple[Tail, ...]


def stationary_density(
    coefficients: Coefficients, start: Array, positive: bool, breaks: Array | None = None, stride: float = 1.0
) -> SpeedDensity:
    """The law that the diffusion settles to from `start`, which has the shape of the points.

    Panels end at the `breaks`, values of y along the first axis, and `stride` scales their lengths.
    """

    def in_y(y: Array) -> tuple[Array, Array]:
        x = np.exp(y) if positive else y
        drift, variance = (np.broadcast_to(each, x.shape) for each in coefficients(x))
        return (drift / x - variance / x / x / 2, variance / x / x) if positive else (drift, variance)

    unit = np.ones(start.shape) if positive else np.abs(start) + 1.0
    around = leading_axes([0.0, -CENTRAL_STEP, CENTRAL_STEP], start.ndim) * unit

    def climb(y: Array) -> Array:
        """s²/2 times the slope of the log density, which is the drift itself when there is no noise."""
        drift, variance = in_y(y + around)
        return drift[0] - (variance[2] - variance[1]) / (4 * around[2])

    origin = np.clip(np.log(np.maximum(start, np.finfo(float).tiny)), -_EDGE, _EDGE) if positive else start
    mode, inside = _mode(climb, origin, unit, _EDGE * unit if positive else 1e12 * unit)
    bend = (climb(mode - around[2]) - climb(mode + around[2])) / (2 * around[2])
    width = np.sqrt(in_y(mode)[1] / (2 * np.abs(bend)))
    is_density = inside & (width > FORWARD_STEP * unit)
    places, log_density, lengths, closed, decay, slopes, steady = _march(
        in_y, mode, np.minimum(width, unit), is_density, positive, breaks, stride
    )
    # A density that never falls towards x = 0 is not integrable there: the state dies out.
    dies = is_density & ~closed[0] & closed[1] & positive & (decay[0] <= 0)
    is_density = is_density & closed.all(0)
    weights = np.where(is_density & (lengths > 0), np.exp(log_density - log_density.max(0)) * lengths, 0.0)
    weights[0] += ~is_density
    ends, at_ends = (
        places[-2:],
        np.where(is_density & (slopes > 0), np.exp(log_density[-2:] - log_density.max(0)), 0.0),
    )
    at_ends = at_ends / weights.sum(0)
    places = np.where(weights > 0, places, mode)
    places = np.where(dies, -_EDGE, np.where(is_density, places, mode))
    found = (
        is_density
        | dies
        | (~(inside & (width > FORWARD_STEP * unit)) & np.isfinite(mode) & (inside | positive))
    )
    nodes = np.exp(places) if positive else places
    weights = weights / weights.sum(0)
    check = _check(weights, lengths, positive)
    used = np.append((lengths[:-1] > 0).any(tuple(range(1, lengths.ndim))), True)
    used[0] = True
    tails = tuple(
        Tail(side, positive, ends[k], at_ends[k], weights[k - 2], slopes[k], steady[k] & (at_ends[k] > 0))
        for k, side in enumerate((-1.0, 1.0))
    )
    return SpeedDensity(
        nodes[used], weights[used], check[used], log_density[used], is_density, found, decay[1], tails
    )


def _check(weights: Array, lengths: Array, positive: bool) -> Array:
    """Each panel adds its mass times what its nodes cannot resolve of the integrand.

    On the long panels of a power tail only the product with the density is smooth, so that is looked at.
    """
    panels, spans = (each[:-2].reshape(-1, _ORDER, 2, *each.shape[1:]) for each in (weights, lengths))
    null, shares = (leading_axes(each, weights.ndim) for each in (_RULE.check - _RULE.weights, _RULE.weights))
    long = positive & (spans.sum(1, keepdims=True) > 2.5)
    added = null * np.where(long, panels / shares, panels.sum(1, keepdims=True))
    return np.concatenate([(panels + added).reshape(-1, *weights.shape[1:]), weights[-2:]])


def _mode(climb: Callable[[Array], Array], origin: Array, unit: Array, edge: Array) -> tuple[Array, Array]:
    """The first peak uphill of the origin, and whether there is one before the edge."""
    heading = np.sign(climb(origin))
    near, far, stride = origin, origin, 0.02 * unit
    searching = np.abs(heading) > 0
    for _ in range(80):
        if not searching.any():
            break
        trial = np.clip(far + heading * stride, -edge, edge)
        onward = climb(trial) * heading
        moved = searching & np.isfinite(onward)
        near, far = np.where(moved, far, near), np.where(moved, trial, far)
        stride = np.where(moved, 3 * stride, stride / 4)
        searching &= ~(moved & ((onward <= 0) | (np.abs(far) >= edge)))
    inside = np.abs(far) < edge
    mode = np.where(inside, find_root(climb, np.where(inside, near, far), far, 10 * ROUNDING), far)
    return np.where(np.isnan(heading) | searching, np.nan, mode), inside


def _march(
    in_y: Coefficients,
    mode: Array,
    width: Array,
    is_density: Array,
    positive: bool,
    breaks: Array | None,
    stride: float,
) -> tuple[Array, ...]:
    """Nodes, log densities and lengths; then four arrays with a row for each side.

    Those say whether the tail closed, the power of one that reaches far, the last slope of the log density,
    and whether that slope is steady.
    """
    sides, along = leading_axes([-1.0, 1.0], mode.ndim), leading_axes(_PLACES, mode.ndim + 1)
    shares = leading_axes(_RULE.weights, mode.ndim + 1)
    shape = (2, *mode.shape)
    distance, potential, top = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    level, decay = np.zeros(shape), np.full(shape, np.inf)
    length = np.broadcast_to(np.minimum(3.5 * width, 2.0) if positive else 3.5 * width, shape)
    marching, closed = np.broadcast_to(is_density, shape).copy(), np.zeros(shape, bool)
    last_slope, steady = np.zeros(shape), np.zeros(shape, bool)
    at_mode = in_y(mode)[1]
    panels = []
    stops = np.zeros((0, *shape)) if breaks is None else sides * (breaks[:, None] - mode)
    for _ in range(round((_MOST_PANELS + len(stops)) / stride)):
        if not marching.any():
            break
        wanted, ahead = length, stops - distance
        length = np.minimum(
            length * stride, np.where(ahead > FORWARD_STEP * width, ahead, np.inf).min(0, initial=np.inf)
        )
        places = mode + sides * (distance + length * along)
        drift, variance = in_y(places)
        slopes = 2 * sides * drift[:-1] / variance[:-1]
        climbed = potential + length * np.tensordot(_INTEGRALS, slopes, 1)
        logs = climbed - np.log(variance / at_mode)
        roughness = length * np.abs(np.tensordot(_TO_SERIES[-2:], slopes, 1)).sum(0)
        fall = np.abs(logs[-1] - level)
        # Where the density is already low, a coarser panel does no harm.
        slack = np.minimum(top - level, 20.0)
        good = marching & (roughness < 10 * FORWARD_STEP * np.exp(slack / 2)) & (fall < 16 + slack)
        panels.append((places[:-1], np.where(good, logs[:-1], -np.inf), np.where(good, length * shares, 0.0)))
        rate = (logs[-2] - logs[-1]) / (length * (1 - _PLACES[-2]))
        steady = np.where(good, np.abs(fall / length - rate) < SAME * rate, steady)
        last_slope = np.where(good, rate, last_slope)
        distance, potential = (
            np.where(good, distance + length, distance),
            np.where(good, climbed[-1], potential),
        )
        level, top = np.where(good, logs[-1], level), np.where(good, np.maximum(top, logs.max(0)), top)
        # On the right of a positive state the second moment, not only the mass, must be out of sight.
        moment = np.where(positive & (sides > 0), 2 * np.minimum(distance, _REACH), 0.0)
        faded = good & (level + moment < top - _OUT_OF_SIGHT)
        far = good & ~faded & (distance > (_REACH if positive else 1e9 * width))
        wall = marching & ~good & (length < CONVERGED * width)
        decay = np.where(far, rate, decay)
        closed |= faded | (far & (rate > 10 * ROUNDING)) | (wall & (level < top + np.log(width / length) / 2))
        marching &= ~(faded | far | wall)
        longest = np.minimum(2 * wanted, (14 + slack) / np.abs(rate))
        length = np.where(
            good, np.minimum(longest, 1.5 + distance / 3) if positive else longest, length / stride / 2
        )
    # A power tail's remainder goes on one last node, with the weight that keeps the mean right.
    remainder = 1 / np.where((sides > 0) & (decay > 1) & positive, decay - 1, decay)
    panels.append(((mode + sides * distance)[None], level[None], np.where(decay > 0, remainder, 0.0)[None]))
    places, logs, lengths = (
        np.concatenate(each).reshape(-1, *mode.shape) for each in zip(*panels, strict=True)
    )
    return places, logs, lengths, closed, decay, last_slope, steady
