"""The chance of an early end under demographic noise.

While the infected are few they are a branching diffusion, with drift A x and covariance Σⱼ xⱼ Cⱼ. It dies out
with probability exp(-θ·x), where θ is the largest solution of (Aᵀθ)ⱼ = θᵀCⱼθ/2. With one compartment that is
Feller's exp(-2 g x/v).
"""

import numpy as np
import sympy

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.lyapunov import mean_matrix
from simulation.analysis.numerics.points import Array, stack
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import entries, names_in
from simulation.analysis.structure.roles import NOBODY

_FEW = 1e-40


def extinction_probability(system: System, index: int) -> Array:
    """With the uninfected as they are at the start. NaN if the rates move, or other noise acts as well."""
    model, structure = system.model, system.structure
    own, law = model.infections[index].compartments, system.law_at({})
    linear = structure.linearisation(index, system.absent(NOBODY))
    noises = tuple(tuple(model.diffusion[x].get(B, sympy.S.Zero) for B in model.noises) for x in own)
    if linear.delayed or names_in([*linear.expressions, *entries(noises)]) & structure.outside:
        return np.array(np.nan)

    def covariance(state: str) -> Array:
        few = Law({**law.values, state: np.array(_FEW)})
        loadings = stack(stack(map(few.mean, row), system.shape) for row in noises)
        return np.einsum("ib...,jb...->...ij", loadings, loadings) / _FEW

    growth, spreads = mean_matrix(linear.growth, law), np.stack([covariance(state) for state in own], -3)
    usable = np.isfinite(growth + spreads.sum(-3)).all((-2, -1))
    for matrix in linear.noise.values():
        usable &= ~mean_matrix(matrix, law).any((-2, -1))
    growth, spreads = np.nan_to_num(growth).swapaxes(-1, -2), np.nan_to_num(spreads)
    # Newton's method falls monotonically from above, as the equation is convex.
    theta = np.ones(len(own)) * (1e3 * np.abs(growth).max((-2, -1)) / spreads.max((-3, -2, -1)))[..., None]
    for _ in range(80):
        slopes = np.einsum("...jik,...k->...ji", spreads, theta)
        excess = ((slopes / 2 - growth) * theta[..., None, :]).sum(-1)
        step = (np.linalg.pinv(np.nan_to_num(growth - slopes)) * excess[..., None, :]).sum(-1)
        theta = np.maximum(theta + step, theta / 10)
        settled = np.abs(step).max(-1) < 1e-10 * theta.max(-1)
        if (settled | ~usable | (abscissa(growth) <= 0)).all():
            break
    exposure = sum(theta[..., k] * system.values[state] for k, state in enumerate(own))
    return np.select([~usable, abscissa(growth) <= 0, settled], [np.nan, 1.0, np.exp(-exposure)], np.nan)
