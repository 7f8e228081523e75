"""The stationary law of a one-dimensional diffusion, by adaptive quadrature of its speed density.

For dy = m dt + s dW the density is exp(∫ 2m/s² dy)/s² (Karlin and Taylor 1981, A Second Course in Stochastic
Processes, chapter 15). A positive state is taken as y = ln x, where a power law near zero and a heavy tail
are both plain exponential decay. Panels of Gauss-Legendre nodes are laid outwards on both sides of the mode
that the start leads to, until the density is negligible. Each point has panels of its own.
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
# From the values at a panel's nodes: the Legendre series; and the integrals from its near end to each of
# _PLACES.
_TO_SERIES = np.linalg.inv(legendre.legvander(_ROOTS, _ORDER - 1))
_INTEGRALS = legendre.legval(np.append(_ROOTS, 1), legendre.legint(_TO_SERIES, lbnd=-1)).T / 2
# The nodes and the far end, as shares of a panel.
_PLACES = np.append(_ROOTS + 1, 2) / 2

# A log density this far under its top is negligible.
_NEGLIGIBLE = 30.0
# In ln x: past _EDGE a state has died out or blown up; past _REACH from the mode a tail is a pure power.
_EDGE, _REACH = 150.0, 60.0
_MOST_PANELS = 120


@dataclass(frozen=True, eq=False)
class Tail:
    """The outermost node of one side. Each array has the shape of the points."""

    # -1 on the left and 1 on the right.
    side: float
    # Whether y is ln x.
    positive: bool
    # y, the density of y, which is 0 where there is no tail, and the node's weight.
    place: Array
    density: Array
    weight: Array
    # How fast the log density falls there, and whether that has ceased to change, as in a power tail.
    slope: Array
    steady: Array

    def further(self, drop: float) -> Array:
        """The state at which the log density would be lower by so much."""
        y = self.place + self.side * drop / self.slope
        return np.exp(y) if self.positive else y


@dataclass(frozen=True, eq=False)
class SpeedDensity:
    """A quadrature rule for the law. The first four arrays are (nodes, *points)."""

    nodes: Array
    weights: Array
    # Other weights, whose means differ by about the error.
    check: Array
    # Up to a constant, with respect to y.
    log_density: Array
    # False where the law is a point. Every node is then that point.
    is_density: Array
    # False where no stationary law was found.
    found: Array
    # The density of a positive state falls as x^-(1 + tail_index); infinite if faster than any power.
    tail_index: Array
    # The left one, then the right.
    tails: tuple[Tail, ...]


def stationary_density(
    coefficients: Coefficients, start: Array, positive: bool, breaks: Array | None = None, stride: float = 1.0
) -> SpeedDensity:
    """The law that the diffusion settles to from `start`, which has the shape of the points.

    Panels end at the `breaks`, values of y as (breaks, *points), and `stride` scales their lengths.
    """

    def in_y(y: Array) -> tuple[Array, Array]:
        """m and s², by Itô's formula."""
        x = np.exp(y) if positive else y
        drift, variance = (np.broadcast_to(each, x.shape) for each in coefficients(x))
        if positive:
            return drift / x - variance / x / x / 2, variance / x / x
        return drift, variance

    unit = np.ones(start.shape) if positive else np.abs(start) + 1.0
    mode, inside, width = _mode(in_y, start, unit, positive)
    has_width = inside & (width > FORWARD_STEP * unit)
    march = _March(in_y, mode, np.minimum(width, unit), has_width, positive)
    places, log_density, lengths = march.run(breaks, stride)

    left_closed, right_closed = march.closed
    is_density = has_width & left_closed & right_closed
    # A density that never falls towards x = 0 is not integrable there: the state dies out.
    dies = has_width & ~left_closed & right_closed & positive & (march.power[0] <= 0)
    # A positive state whose mode is at an edge is a point there.
    is_point = ~has_width & np.isfinite(mode) & (inside | positive)

    densities = np.exp(log_density - log_density.max(0))
    weights = np.where(is_density & (lengths > 0), densities * lengths, 0.0)
    weights[0] = np.where(is_density, weights[0], 1.0)
    # The last two nodes are the ends of the left side and of the right.
    ends = places[-2:]
    end_densities = np.where(is_density & (march.slope > 0), densities[-2:], 0.0) / weights.sum(0)
    places = np.select([dies, is_density & (weights > 0)], [-_EDGE, places], mode)
    weights = weights / weights.sum(0)
    tails = tuple(
        Tail(
            side=side,
            positive=positive,
            place=ends[k],
            density=end_densities[k],
            weight=weights[k - 2],
            slope=march.slope[k],
            steady=march.steady[k] & (end_densities[k] > 0),
        )
        for k, side in enumerate((-1.0, 1.0))
    )
    # Nodes of panels that every point rejected are dropped.
    used = np.asarray((lengths > 0).any(tuple(range(1, lengths.ndim))))
    used[[0, -1]] = True
    return SpeedDensity(
        nodes=(np.exp(places) if positive else places)[used],
        weights=weights[used],
        check=_check(weights, lengths, positive)[used],
        log_density=log_density[used],
        is_density=is_density,
        found=is_density | dies | is_point,
        tail_index=march.power[1],
        tails=tails,
    )


def _check(weights: Array, lengths: Array, positive: bool) -> Array:
    """Each panel adds its mass times what its nodes cannot resolve of the integrand.

    On the long panels of a power tail only the product with the density is smooth, so that is looked at.
    """
    # (panels, nodes, sides, *points), without the two ends.
    panels, spans = (each[:-2].reshape(-1, _ORDER, 2, *each.shape[1:]) for each in (weights, lengths))
    null_rule = leading_axes(_RULE.check - _RULE.weights, weights.ndim)
    shares = leading_axes(_RULE.weights, weights.ndim)
    long = positive & (spans.sum(1, keepdims=True) > 2.5)
    added = null_rule * np.where(long, panels / shares, panels.sum(1, keepdims=True))
    return np.concatenate([(panels + added).reshape(-1, *weights.shape[1:]), weights[-2:]])


def _mode(in_y: Coefficients, start: Array, unit: Array, positive: bool) -> tuple[Array, Array, Array]:
    """The first peak of the density uphill of the start; whether there is one before the edge; and its width.

    The width is the standard deviation of the normal law with the same curvature.
    """
    step = CENTRAL_STEP * unit
    around = leading_axes([0.0, -1.0, 1.0], start.ndim) * step

    def uphill(y: Array) -> Array:
        """s²/2 times the slope of the log density: m - (s²)'/2, which is the drift when there is no noise."""
        drift, variance = in_y(y + around)
        return drift[0] - (variance[2] - variance[1]) / (4 * step)

    origin, edge = start, 1e12 * unit
    if positive:
        origin = np.clip(np.log(np.maximum(start, np.finfo(float).tiny)), -_EDGE, _EDGE)
        edge = _EDGE * unit
    # Ever longer steps, until `near` and `far` bracket the peak.
    heading = np.sign(uphill(origin))
    near = far = origin
    length = 0.02 * unit
    searching = np.abs(heading) > 0
    for _ in range(80):
        if not searching.any():
            break
        trial = np.clip(far + heading * length, -edge, edge)
        onward = uphill(trial) * heading
        moved = searching & np.isfinite(onward)
        near, far = np.where(moved, far, near), np.where(moved, trial, far)
        length = np.where(moved, 3 * length, length / 4)
        searching &= ~(moved & ((onward <= 0) | (np.abs(far) >= edge)))
    inside = np.abs(far) < edge
    mode = np.where(inside, find_root(uphill, np.where(inside, near, far), far, 10 * ROUNDING), far)
    mode = np.where(np.isnan(heading) | searching, np.nan, mode)
    curvature = (uphill(mode - step) - uphill(mode + step)) / (2 * step)
    return mode, inside, np.sqrt(in_y(mode)[1] / (2 * np.abs(curvature)))


class _March:
    """Lays panels outwards from the mode, on both sides at once. Its arrays are (sides, *points).

    A panel that does not resolve the density gets no weight, and is tried again at half the length. Log
    densities are relative to the mode's.
    """

    def __init__(self, in_y: Coefficients, mode: Array, width: Array, wanted: Array, positive: bool) -> None:
        self._in_y, self._mode, self._width, self._positive = in_y, mode, width, positive
        self._sides = leading_axes([-1.0, 1.0], mode.ndim)
        self._variance_at_mode = in_y(mode)[1]
        shape = (2, *mode.shape)
        self._active = np.broadcast_to(wanted, shape).copy()
        # The length of the next panel, before the stride and any break shorten it.
        self._length = np.broadcast_to(np.minimum(3.5 * width, 2.0) if positive else 3.5 * width, shape)
        # At the end of the last panel: the distance from the mode, ∫ 2m/s² dy, and the log density.
        self._distance = np.zeros(shape)
        self._integral = np.zeros(shape)
        self._level = np.zeros(shape)
        # The highest log density so far.
        self._top = np.zeros(shape)
        # Whether the side ended with a finite mass.
        self.closed = np.zeros(shape, bool)
        # How fast the log density falls at the end, and whether that has ceased to change.
        self.slope = np.zeros(shape)
        self.steady = np.zeros(shape, bool)
        # That slope, for a side that reached very far; infinite for one that became negligible before.
        self.power = np.full(shape, np.inf)

    def run(self, breaks: Array | None, stride: float) -> tuple[Array, Array, Array]:
        """The nodes y, their log densities, and the lengths that they stand for, each (nodes, *points)."""
        mode, sides = self._mode, self._sides
        stops = np.zeros((0, *self._active.shape)) if breaks is None else sides * (breaks[:, None] - mode)
        panels = []
        for _ in range(round((_MOST_PANELS + len(stops)) / stride)):
            if not self._active.any():
                break
            ahead = stops - self._distance
            next_stop = np.where(ahead > FORWARD_STEP * self._width, ahead, np.inf).min(0, initial=np.inf)
            panels.append(self._panel(np.minimum(self._length * stride, next_stop), stride))
        # A power tail's remainder goes on one last node, with the weight that keeps the mean right.
        has_mean = (sides > 0) & (self.power > 1) & self._positive
        remainder = np.where(self.power > 0, 1 / np.where(has_mean, self.power - 1, self.power), 0.0)
        panels.append(((mode + sides * self._distance)[None], self._level[None], remainder[None]))
        places, log_density, lengths = (
            np.concatenate(each).reshape(-1, *mode.shape) for each in zip(*panels, strict=True)
        )
        return places, log_density, lengths

    def _panel(self, length: Array, stride: float) -> tuple[Array, Array, Array]:
        """Try one on each side. Returns the same three as `run`, each (nodes, sides, *points)."""
        axes = self._sides.ndim
        places = self._mode + self._sides * (self._distance + length * leading_axes(_PLACES, axes))
        drift, variance = self._in_y(places)
        integrand = 2 * self._sides * drift[:-1] / variance[:-1]
        integrals = self._integral + length * np.tensordot(_INTEGRALS, integrand, 1)
        logs = integrals - np.log(variance / self._variance_at_mode)

        # The integrand's two highest Legendre coefficients measure the error.
        error = length * np.abs(np.tensordot(_TO_SERIES[-2:], integrand, 1)).sum(0)
        fall = np.abs(logs[-1] - self._level)
        # Where the density is already low, a coarser panel does no harm.
        slack = np.minimum(self._top - self._level, 20.0)
        accepted = self._active & (error < 10 * FORWARD_STEP * np.exp(slack / 2)) & (fall < 16 + slack)

        slope = (logs[-2] - logs[-1]) / (length * (1 - _PLACES[-2]))
        self.steady = np.where(accepted, np.abs(fall / length - slope) < SAME * slope, self.steady)
        self.slope = np.where(accepted, slope, self.slope)
        self._distance = np.where(accepted, self._distance + length, self._distance)
        self._integral = np.where(accepted, integrals[-1], self._integral)
        self._level = np.where(accepted, logs[-1], self._level)
        self._top = np.where(accepted, np.maximum(self._top, logs.max(0)), self._top)
        self._finish(accepted, length)

        longer = np.minimum(2 * self._length, (14 + slack) / np.abs(slope))
        if self._positive:
            longer = np.minimum(longer, 1.5 + self._distance / 3)
        self._length = np.where(accepted, longer, length / stride / 2)
        lengths = np.where(accepted, length * leading_axes(_RULE.weights, axes), 0.0)
        return places[:-1], np.where(accepted, logs[:-1], -np.inf), lengths

    def _finish(self, accepted: Array, length: Array) -> None:
        """End the sides whose density is negligible, that have reached very far, or that meet a boundary."""
        # On the right of a positive state the second moment, not only the mass, must be negligible.
        moment = np.where(self._positive & (self._sides > 0), 2 * np.minimum(self._distance, _REACH), 0.0)
        negligible = accepted & (self._level + moment < self._top - _NEGLIGIBLE)
        far = accepted & ~negligible & (self._distance > (_REACH if self._positive else 1e9 * self._width))
        boundary = self._active & ~accepted & (length < CONVERGED * self._width)
        # At a boundary the density may rise, if more slowly than the inverse root of the distance.
        integrable = self._level < self._top + np.log(self._width / length) / 2
        self.power = np.where(far, self.slope, self.power)
        self.closed |= negligible | (far & (self.slope > 10 * ROUNDING)) | (boundary & integrable)
        self._active &= ~(negligible | far | boundary)
