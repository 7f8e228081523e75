"""Weak noise, or a parameter that fluctuates fast: the leading eigenvalue and its second-order shift.

Let the mean matrix A have the leading eigenvalue λ₀ and the left and right vectors l and r. White noise C
takes (l C r)²/2. A fluctuation B(z) of mean zero, whose Markov chain z has the generator L, adds

    E[l B (λ₀ - A - L)⁻¹ B r],

with the inverse taken across the other modes. That is the usual second-order perturbation of an eigenvalue
(Arnold, Papanicolaou and Wihstutz 1986, for two dimensions). The error is an estimate of the next order.
Where that is not negligible, the result is only a first estimate. Where the orders grow, and the next could
change the sign, it is out of its range.

Matrices are (*points, n, n), with a further axis in front for the nodes of a chain or of a jump's size.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from simulation.analysis.exponents.first_order import ito_corrections, jump_nodes
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import inverse, solve_linear, zero_if_not_finite
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate, shape_of
from simulation.analysis.numerics.spectra import abscissa, leading_vectors
from simulation.analysis.numerics.tolerances import CLOSED_FORM, FORWARD_STEP, RARE, RESOLVED, ROUNDING
from simulation.analysis.structure.chains import Chain
from simulation.analysis.structure.expressions import entries
from simulation.analysis.structure.findings import WhyUnknown

# Nodes for a coloured noise.
_NODES = 7
# Entries of all the linear systems together.
_MOST_ENTRIES = 20_000_000


class _MeanMatrix:
    """A with its leading mode, and norms for a change to it."""

    def __init__(self, mean: Array, scale: Array) -> None:
        self.eigenvalue = abscissa(mean)
        self.identity = np.eye(mean.shape[-1])
        self.left, self.right = leading_vectors(mean)
        # r l, which projects on the leading mode.
        self.projector = self.right[..., :, None] * self.left[..., None, :]
        # λ₀ - A, with the rate `scale` for the leading mode, so that it has an inverse.
        self.shifted = zero_if_not_finite(
            self.eigenvalue[..., None, None] * self.identity - mean + scale[..., None, None] * self.projector
        )
        # The time in which the other modes decay, relative to the leading one.
        self.relaxation_time = self.norm(inverse(self.shifted))

    def norm(self, matrix: Array) -> Array:
        """The largest row sum, in units in which each entry of r is 1."""
        shares = np.abs(self.right) + ROUNDING
        return np.asarray((np.abs(matrix) * shares[..., None, :] / shares[..., None]).sum(-1).max(-1))

    def nonuniform_norm(self, matrix: Array) -> Array:
        """The norm of B - (l B r)·1: of a change beyond its first-order effect."""
        first_order = (self.projector.swapaxes(-1, -2) * matrix).sum((-2, -1))
        return self.norm(matrix - first_order[..., None, None] * self.identity)


@dataclass(frozen=True)
class _Term:
    """What one source of noise contributes."""

    # The size of its second-order term, and about the ratio of each order to the one before.
    size: Array
    ratio: Array
    # What it adds to the exponent, beyond an Itô correction.
    shift: Array | float = 0.0


def perturbation(problem: ExponentProblem) -> Estimate | None:
    linear, law, environment = problem.linear, problem.law, problem.system.environment
    if linear.size == 1 or linear.delayed or linear.pulses:
        return None
    seasonal = law.varies(*(each for each in linear.expressions if environment.seasonal([each])))
    if seasonal.all():
        return None

    mean = _MeanMatrix(law.matrix(linear.mean_growth), problem.scale)
    terms = [_white_noise_term(mean, law.matrix(matrix)) for matrix in linear.noise.values()]
    terms += [_jump_term(mean, *jump_nodes(law, name, jump)) for name, jump in linear.jumps.items()]
    for chain in environment.chains(linear.growth.entries, _NODES):
        terms.append(_chain_term(mean, chain, law.matrices(linear.growth, chain.factor)))
    value = mean.eigenvalue - sum(ito_corrections(linear, law).values()) + sum(term.shift for term in terms)
    ratio = np.asarray(sum(term.ratio for term in terms))
    error = 3 * sum(term.size for term in terms) * ratio + CLOSED_FORM * problem.scale

    understood = problem.hosts_at_equilibrium & ~seasonal
    noise_terms = entries(*linear.noise.values(), *(jump.map for jump in linear.jumps.values()))
    noise_is_steady = not environment.chains(noise_terms, 2)
    error = np.where(understood & noise_is_steady, error, np.inf)
    if environment.seasons is not None:
        # The Floquet method has a better first estimate.
        value = np.where(understood, value, np.nan)
    # Two compartments have sharper methods; for more, it need only beat a simulation.
    tolerance = FORWARD_STEP if linear.size == 2 else RESOLVED / 10
    settled = error < tolerance * problem.scale
    out_of_range = ~settled & (ratio > 1) & (ratio * np.abs(value - mean.eigenvalue) > np.abs(value))
    why_unknown = np.where(out_of_range, WhyUnknown.OUT_OF_RANGE, WhyUnknown.NONE)
    return Estimate(value, error, np.where(settled, QUADRATURE, APPROXIMATION), why_unknown)


def _white_noise_term(mean: _MeanMatrix, noise: Array) -> _Term:
    return _Term(size=mean.nonuniform_norm(noise) ** 2, ratio=mean.norm(noise) ** 2 * mean.relaxation_time)


def _jump_term(mean: _MeanMatrix, rates: Array, maps: Array) -> _Term:
    changes = maps - mean.identity
    norms = mean.norm(changes)
    amplification = (1 + norms**2).max(0).clip(max=10)
    return _Term(
        size=(rates * mean.nonuniform_norm(changes) ** 2).sum(0) * amplification,
        ratio=np.minimum((rates * norms).sum(0) * mean.relaxation_time, 1),
    )


def _chain_term(mean: _MeanMatrix, chain: Chain, matrices: Array) -> _Term:
    """The term of a regime or a noisy parameter. `matrices` is the growth matrix at each of its nodes."""
    weights, count, size = chain.factor.weights, len(matrices), len(mean.identity)
    # B; then B r without its leading mode, and l B times the node's weight, both (nodes, *points, n).
    fluctuations = zero_if_not_finite(matrices - (weights[..., None, None] * matrices).sum(0))
    forcing = np.einsum("...ij,...j->...i", (mean.identity - mean.projector) @ fluctuations, mean.right)
    sensitivity = weights[..., None] * np.einsum("...i,...ij->...j", mean.left, fluctuations)
    # The rate at which a fluctuation is forgotten, and its typical size.
    decay = chain.spectral_gap + 1 / mean.relaxation_time
    amplitude = (weights * mean.nonuniform_norm(fluctuations) ** 3).sum(0) ** (1 / 3)

    shape = shape_of([mean.eigenvalue, chain.generator[..., 0, 0], forcing[0, ..., 0]])
    forcing = np.broadcast_to(forcing, (count, *shape, size))
    # The shift with L = 0, for a chain that never moves.
    frozen_response = solve_linear(np.broadcast_to(mean.shifted, (count, *shape, size, size)), forcing)
    frozen = (sensitivity * frozen_response).sum((0, -1))
    if prod(shape) * (count * size) ** 2 > _MOST_ENTRIES:
        # Too much work: a rough shift, whose error is infinite.
        shift = frozen / (decay * mean.relaxation_time)
        amplitude = amplitude + np.inf
    else:
        # λ₀ - A - L, on the unknowns (node a, compartment i).
        matrix = np.einsum("...ij,ab->...aibj", mean.shifted, np.eye(count))
        matrix = matrix - np.einsum("...ab,ij->...aibj", chain.generator, mean.identity)
        matrix = np.broadcast_to(matrix, (*shape, count, size, count, size)).reshape(*shape, count * size, -1)
        response = solve_linear(matrix, np.moveaxis(forcing, 0, -2).reshape(*shape, -1))
        shift = (sensitivity * np.moveaxis(response.reshape(*shape, count, size), -2, 0)).sum((0, -1))

    # For a frozen chain the true shift is known, which corrects the estimate as far as the chain is slow.
    true_frozen = (weights * abscissa(matrices)).sum(0) - mean.eigenvalue
    slowness = np.clip(shift / np.where(frozen == 0, RARE, frozen), 0, 1)
    return _Term(amplitude**2 / decay, amplitude / decay, shift + (true_frozen - frozen) * slowness**2)
