"""First estimates of a top Lyapunov exponent, with every rate at its mean and noise to first order.

Let l and r be the left and right leading eigenvectors of the mean drift matrix, with l·r = 1. While x stays
along r, Itô's formula for ln(l·x) takes off the leading eigenvalue

    E[(l C r)²]/2                        for each Brownian term C x dB,
    E[rate · (m - 1 - ln |m|)]           for each jump x → M x, with m = l M r.

That is exact for one compartment, and for noise that scales all compartments alike.
"""

import numpy as np

from models.language.functions import TIME
from simulation.analysis.exponents.delay_equations import delay_equation, rightmost_root
from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.numerics.spectra import leading_vectors
from simulation.analysis.numerics.tolerances import TINY
from simulation.analysis.structure.expressions import Matrix
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.linearisation import Impulse, Linearisation, jump_variable


def averaged_exponent(linear: Linearisation, law: Law) -> Estimate:
    """The exponent of the averaged drift, which holds the mean of the jumps and the pulses."""
    return rightmost_root(delay_equation(linear.with_mean_impulses, law))


def first_order_exponent(linear: Linearisation, law: Law) -> Array:
    """The exponent of the mean rates, with each pulse as its equivalent rates, less the Itô corrections."""
    mean = linear.with_mean_jumps
    corrections = ito_corrections(linear, law, mean.smoothed)
    return rightmost_root(delay_equation(mean, law)).value - sum(corrections.values())


def ito_corrections(linear: Linearisation, law: Law, growth: Matrix | None = None) -> dict[str, Array]:
    """What each noise and each jump takes off the exponent, by its name.

    l and r are those of `growth`, by default the mean growth, plus the delayed matrices.
    """
    if not (linear.noise or linear.jumps):
        return {}
    # l[i] r[j], as (*points, compartments, compartments).
    weights = np.ones((1, 1))
    if linear.size > 1:
        matrices = (growth or linear.mean_growth, *linear.delayed.values())
        left, right = leading_vectors(np.asarray(sum(map(law.matrix, matrices))))
        weights = left[..., :, None] * right[..., None, :]
    by_place = np.moveaxis(weights, (-2, -1), (0, 1))
    corrections = {}
    for name, matrix in linear.noise.items():
        corrections[name] = law.mean_square_of_sum(by_place[matrix.indices], matrix.entries) / 2
    for name, jump in linear.jumps.items():
        rates, maps = jump_nodes(law, name, jump)
        factor = (weights * maps).sum((-2, -1))
        corrections[name] = (rates * (factor - 1 - np.log(np.abs(factor) + TINY))).sum(0)
    return corrections


def jump_nodes(law: Law, name: str, jump: Impulse) -> tuple[Array, Array]:
    """A jump of random size as several of fixed sizes, one for each quadrature node.

    Returns their rates, (nodes, *points), and their maps, (nodes, *points, compartments, compartments).
    """
    factors = law.factors_of(jump_variable(name))
    sizes = factors[0] if factors else Factor({}, np.ones((1, *law.values[TIME.name].shape)))
    rates = sizes.weights * law.matrices(Matrix.scalar(jump.rate), sizes)[..., 0, 0]
    return rates, law.matrices(jump.map, sizes)
