"""Linear algebra for ellipsoids inside a box.

A *scale* L, of shape (coordinates, rank), is a square root of a covariance L Lᵀ. It maps the standardised
vector z to the point centre + L z, so a unit of z is one standard error. With fewer columns than rows it
confines the point to a subspace, and a row of zeros holds that coordinate fixed.
"""

import numpy as np
from scipy.optimize import nnls

from simulation.inference.maximiser.records import Box, Floats

_TINY = 1e-12
_MOST_REFLECTIONS = 8


def scale_of(covariance: Floats, rank: int) -> Floats:
    """L = V √Λ, from the `rank` largest eigenvalues. A coordinate without variance stays exactly fixed."""
    variances, axes = np.linalg.eigh(covariance)
    first = len(variances) - rank
    scale = axes[:, first:] * np.sqrt(np.maximum(variances[first:], _TINY**1.5))
    scale[np.diag(covariance) <= 0] *= 0
    return scale


def zero_negligible_rows(scale: Floats) -> Floats:
    """With zeros in the rows that hold only rounding error, so that those coordinates stay fixed."""
    lengths = np.linalg.norm(scale, axis=1)
    scale = scale.copy(order="K")
    scale[lengths <= _TINY * max(lengths.max(), 1e-3)] *= 0
    return scale


def reflect_into_box(centre: Floats, scale: Floats, z: Floats, box: Box) -> Floats:
    """The (points, rank) vectors z, mirrored in the bounds that centre + L z crosses.

    A point that exceeds bound i by e becomes z - 2 e Lᵢ/|Lᵢ|², where Lᵢ is row i of the scale. Clipping the
    coordinate instead would take the point off a narrow ridge.
    """
    variances = np.maximum((scale**2).sum(1), _TINY**2)
    rows = np.arange(len(z))
    for _ in range(_MOST_REFLECTIONS):
        points = centre + z @ scale.T
        excess = points - np.clip(points, *box)
        if not excess.any():
            return z
        worst = (excess**2 / variances).argmax(1)
        z = z - 2 * (excess[rows, worst] / variances[worst])[:, None] * scale[worst]
    # Whatever is still outside is shrunk towards the centre.
    move = z @ scale.T
    room = np.where(move > 0, box.high - centre, box.low - centre)
    share = np.divide(room, move, out=np.ones_like(move), where=np.abs(move) > _TINY)
    return z * np.clip(share.min(1), 0, 1)[:, None]


def project_onto_box(point: Floats, scale: Floats, box: Box) -> tuple[Floats, Floats]:
    """The shortest z for which point + L z is in the box, and the Lagrange multiplier of each coordinate.

    This is least distance programming, solved by non-negative least squares (Lawson and Hanson 1974, Solving
    Least Squares Problems, chapter 23). Both are zero if the box cannot be reached.
    """
    size, rank = scale.shape
    lengths = np.tile(np.linalg.norm(scale, axis=1), 2)
    violations = np.concatenate([box.low - point, point - box.high])
    movable = lengths > 0
    if not (violations[movable] > 0).any():
        return np.zeros(rank), np.zeros(size)
    largest = (violations[movable] / lengths[movable]).max()
    # A row [G h] for each constraint G z ≥ h, with |G| = 1 and the largest h at 1.
    constraints = np.column_stack([np.vstack([scale, -scale]), violations / largest])
    constraints = constraints[movable] / lengths[movable, None]
    dual = nnls(constraints.T, np.eye(rank + 1)[rank], maxiter=100 * size)[0]
    residual = 1 - constraints[:, -1] @ dual
    if residual < _TINY:
        return np.zeros(rank), np.zeros(size)
    by_bound = np.zeros(2 * size)
    by_bound[movable] = largest * dual / residual / lengths[movable]
    multipliers = by_bound[:size] - by_bound[size:]
    return multipliers @ scale, multipliers


def fit_quadratic(z: Floats, scores: Floats, noise: float, expected: Floats) -> tuple[Floats, Floats]:
    """The gradient g and the curvature H of c + g·z - zᵀH z/2, fitted to scores at the (points, rank) z.

    It is ridge regression. The penalty grows with the `noise` of a score, and draws g towards 0 and H towards
    the `expected` curvature, which settles what too few or too noisy scores leave open.
    """
    rank = z.shape[1]
    i, j = np.triu_indices(rank)
    design = np.column_stack([np.ones(len(z)), z, -z[:, i] * z[:, j] * np.where(i == j, 0.5, 1.0)])
    prior = np.concatenate([np.zeros(rank + 1), expected[i, j]])
    penalties = max(noise, 1e-6) * np.concatenate([[0.0], np.full(rank, 0.1), np.full(len(i), 1.5)])
    residuals = np.concatenate([scores - design @ prior, np.zeros(len(prior))])
    coefficients = prior + np.linalg.lstsq(np.vstack([design, np.diag(penalties)]), residuals)[0]
    curvature = np.empty((rank, rank))
    curvature[i, j] = curvature[j, i] = coefficients[rank + 1 :]
    return coefficients[1 : rank + 1], curvature


def clip_eigenvalues(matrix: Floats, least: float, most: float = np.inf, power: float = 1.0) -> Floats:
    """V clip(|Λ|, least, most)^power Vᵀ, for the symmetric matrix V Λ Vᵀ."""
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.clip(np.abs(values), least, most) ** power) @ axes.T
