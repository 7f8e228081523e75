"""Ellipsoids in a box. A shape L turns z into the point centre + L z; a unit of z is a standard error."""

import numpy as np
from scipy.optimize import nnls

from simulation.inference.maximiser.records import Box, Floats

_TINY = 1e-12


def factor(covariance: Floats, rank: int) -> Floats:
    """A shape of `rank` columns with this covariance. A coordinate without variance stays exactly fixed."""
    variances, axes = np.linalg.eigh(covariance)
    first = len(variances) - rank
    shape = axes[:, first:] * np.sqrt(np.maximum(variances[first:], _TINY**1.5))
    return shape * (np.diag(covariance) > 0)[:, None]


def without_dust(shape: Floats) -> Floats:
    """With zeros in the rows that only rounding has filled."""
    lengths = np.linalg.norm(shape, axis=1)
    return shape * (lengths > _TINY * max(lengths.max(), 1e-3))[:, None]


def reflected(centre: Floats, shape: Floats, z: Floats, box: Box) -> Floats:
    """The rows of z, mirrored in the walls that they cross. Clipping would take them off a narrow ridge."""
    variances, rows = np.maximum((shape**2).sum(1), _TINY**2), np.arange(len(z))
    for _ in range(8):
        points = centre + z @ shape.T
        excess = points - np.clip(points, *box)
        if not excess.any():
            return z
        wall = (excess**2 / variances).argmax(1)
        z = z - 2 * (excess[rows, wall] / variances[wall])[:, None] * shape[wall]
    move = z @ shape.T
    room = np.where(move > 0, box.high - centre, box.low - centre)
    share = np.divide(room, move, out=np.ones_like(move), where=np.abs(move) > _TINY)
    return z * np.clip(share.min(1), 0, 1)[:, None]


def nearest(point: Floats, shape: Floats, box: Box) -> tuple[Floats, Floats]:
    """The shortest z that brings the point into the box, and how hard each coordinate is pushed.

    This is least distance programming (Lawson and Hanson). z is zero if the box cannot be reached.
    """
    size, rank = shape.shape
    lengths = np.tile(np.linalg.norm(shape, axis=1), 2)
    short = np.concatenate([box.low - point, point - box.high])
    movable = lengths > 0
    if not (short[movable] > 0).any():
        return np.zeros(rank), np.zeros(size)
    scale = (short[movable] / lengths[movable]).max()
    walls = np.column_stack([np.vstack([shape, -shape]), short / scale])[movable] / lengths[movable, None]
    weights = nnls(walls.T, np.eye(rank + 1)[rank], maxiter=100 * size)[0]
    slack = 1 - walls[:, -1] @ weights
    if slack < _TINY:
        return np.zeros(rank), np.zeros(size)
    pushes = np.zeros(2 * size)
    pushes[movable] = scale * weights / slack / lengths[movable]
    push = pushes[:size] - pushes[size:]
    return push @ shape, push


def quadratic(z: Floats, scores: Floats, noise: float, expected: Floats) -> tuple[Floats, Floats]:
    """The gradient g and the curvature H of c + g z - z H z/2, by least squares.

    H leans towards the `expected` one, which settles what too few or too noisy scores leave open.
    """
    rank = z.shape[1]
    i, j = np.triu_indices(rank)
    design = np.column_stack([np.ones(len(z)), z, -z[:, i] * z[:, j] * np.where(i == j, 0.5, 1.0)])
    prior = np.concatenate([np.zeros(rank + 1), expected[i, j]])
    weights = max(noise, 1e-6) * np.concatenate([[0.0], np.full(rank, 0.1), np.full(len(i), 1.5)])
    rest = np.concatenate([scores - design @ prior, np.zeros(len(prior))])
    found = prior + np.linalg.lstsq(np.vstack([design, np.diag(weights)]), rest)[0]
    curvature = np.empty((rank, rank))
    curvature[i, j] = curvature[j, i] = found[rank + 1 :]
    return found[1 : rank + 1], curvature


def spectrum_within(matrix: Floats, least: float, most: float = np.inf, power: float = 1.0) -> Floats:
    """A power of the symmetric matrix, with the sizes of its eigenvalues kept between two limits."""
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.clip(np.abs(values), least, most) ** power) @ axes.T
