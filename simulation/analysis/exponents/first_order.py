"""First estimates of a top Lyapunov exponent, with every rate at its mean and noise to first order."""

from dataclasses import replace

import numpy as np

from models.language.functions import TIME
from simulation.analysis.exponents.delay_equations import delay_equation
from simulation.analysis.exponents.methods.characteristic import rightmost_root
from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.numerics.spectra import leading_vectors
from simulation.analysis.numerics.tolerances import TINY
from simulation.analysis.structure.expressions import Matrix, entries
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.linearisation import Linearisation, jump_variable


def averaged_exponent(linear: Linearisation, law: Law) -> Estimate:
    """The exponent of the averaged drift, which holds the mean of the jumps and the pulses."""
    return rightmost_root(
        delay_equation(replace(linear, growth=linear.mean_growth, jumps={}, pulses={}), law)
    )


def first_order_exponent(linear: Linearisation, law: Law) -> Array:
    jumping = replace(linear, pulses={}).mean_growth
    smooth = replace(linear, growth=jumping, jumps={})
    return rightmost_root(delay_equation(smooth, law)).value - sum(
        ito_corrections(linear, law, smooth.smoothed).values()
    )


def ito_corrections(linear: Linearisation, law: Law, growth: Matrix | None = None) -> dict[str, Array]:
    """What each noise and jump takes off the averaged exponent: exactly if it scales all alike."""
    if not (linear.noise or linear.jumps):
        return {}
    weights = np.ones((1, 1))
    if linear.size > 1:
        matrices = (growth or linear.mean_growth, *linear.delayed.values())
        left, right = leading_vectors(np.asarray(sum(map(law.matrix, matrices))))
        weights = left[..., :, None] * right[..., None, :]
    flat = np.moveaxis(weights.reshape(*weights.shape[:-2], -1), -1, 0)
    shares = {}
    for noise, matrix in linear.noise.items():
        terms = [(weight, entry) for weight, entry in zip(flat, entries(matrix), strict=True) if entry != 0]
        shares[noise] = np.asarray(sum(v * w * law.mean(a * b) for v, a in terms for w, b in terms) / 2)
    for name, jump in linear.jumps.items():
        sizes = jump_size_law(law, name)
        factor = (weights * law.matrices(jump.map, sizes)).sum((-2, -1))
        rates = sizes.weights * law.matrices(((jump.rate,),), sizes)[..., 0, 0]
        shares[name] = (rates * (factor - 1 - np.log(np.abs(factor) + TINY))).sum(0)
    return shares


def jump_size_law(law: Law, jump: str) -> Factor:
    """The law of a jump's draw, which is a single node if its size is fixed."""
    return next(
        iter(law.factors_of(jump_variable(jump))), Factor({}, np.ones((1, *law.values[TIME.name].shape)))
    )
