"""Weak noise, or a parameter that fluctuates fast: the leading eigenvalue and its second-order shift.

With the leading vectors l and r, white noise C takes (l C r)²/2, and a fluctuation B(z) with the generator L
adds E[l B (λ - A - L)⁻¹ B r] across the other modes. Where the next order is not negligible, this is only
a first estimate. Where the orders grow, and the next could change the sign, it is out of its range.
"""

from math import prod

import numpy as np

from simulation.analysis.exponents.first_order import ito_corrections, jump_size_law
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import solve_linear, zero_if_not_finite
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate, shape_of
from simulation.analysis.numerics.spectra import abscissa, leading_vectors
from simulation.analysis.numerics.tolerances import CLOSED_FORM, FORWARD_STEP, RARE, RESOLVED, ROUNDING
from simulation.analysis.structure.chains import Chain
from simulation.analysis.structure.expressions import entries
from simulation.analysis.structure.findings import WhyUnknown

_ORDER = 7
# Entries of all the linear systems together.
_MOST_ENTRIES = 20_000_000


class _Modes:
    """A mean matrix, with what measures a change to it."""

    def __init__(self, mean: Array, scale: Array) -> None:
        self.mean, self.top, self.identity = zero_if_not_finite(mean), abscissa(mean), np.eye(mean.shape[-1])
        self.left, self.right = leading_vectors(mean)
        self.leading = self.right[..., :, None] * self.left[..., None, :]
        self.shifted = zero_if_not_finite(
            self.top[..., None, None] * self.identity - mean + scale[..., None, None] * self.leading
        )
        # How long the other modes remember a push.
        columns = [
            solve_linear(self.shifted, np.broadcast_to(unit, self.right.shape)) for unit in self.identity
        ]
        self.memory = self.norm(np.stack(columns, -1))

    def norm(self, matrix: Array) -> Array:
        """In units in which each compartment's share is 1."""
        shares = np.abs(self.right) + ROUNDING
        return np.asarray((np.abs(matrix) * shares[..., None, :] / shares[..., None]).sum(-1).max(-1))

    def across(self, matrix: Array) -> Array:
        """The size of a change beyond its first-order effect."""
        along = (self.leading.swapaxes(-1, -2) * matrix).sum((-2, -1))
        return self.norm(matrix - along[..., None, None] * self.identity)


def perturbation(problem: ExponentProblem) -> Estimate | None:
    linear, law, environment = problem.linear, problem.law, problem.system.environment
    seasonal = law.varies(*(each for each in linear.expressions if environment.seasonal([each])))
    if linear.size == 1 or linear.delayed or linear.pulses or seasonal.all():
        return None
    modes = _Modes(law.matrix(linear.mean_growth), problem.scale)
    value = modes.top - sum(ito_corrections(linear, law, linear.mean_growth).values())
    # The size of the second-order terms, and of the ratio of each order to the one before.
    size, ratio = np.zeros(()), np.zeros(())
    for matrix in map(law.matrix, linear.noise.values()):
        size, ratio = size + modes.across(matrix) ** 2, ratio + modes.norm(matrix) ** 2 * modes.memory
    for name, jump in linear.jumps.items():
        sizes = jump_size_law(law, name)
        rates = sizes.weights * law.matrices(((jump.rate,),), sizes)[..., 0, 0]
        steps = law.matrices(jump.map, sizes) - modes.identity
        size = size + (rates * modes.across(steps) ** 2).sum(0) * (1 + modes.norm(steps) ** 2).max(0).clip(
            max=10
        )
        ratio = ratio + np.minimum((rates * modes.norm(steps)).sum(0) * modes.memory, 1)
    for chain in environment.chains(entries(linear.growth), _ORDER):
        shift, speed, swing = _markov_shift(modes, chain, law.matrices(linear.growth, chain.factor))
        value, size, ratio = value + shift, size + swing**2 / speed, ratio + swing / speed
    error = 3 * size * ratio + CLOSED_FORM * problem.scale
    others = [
        *entries(*linear.noise.values()),
        *(e for jump in linear.jumps.values() for e in entries(jump.map)),
    ]
    understood = problem.hosts_at_equilibrium & ~seasonal
    error = np.where(understood & (not environment.chains(others, 2)), error, np.inf)
    # What goes round has a better first estimate on its orbit.
    value = np.where(understood | (environment.seasons is None), value, np.nan)
    # Two compartments have sharper methods; for more, it need only beat a simulation.
    enough = FORWARD_STEP if linear.size == 2 else RESOLVED / 10
    settled = error < enough * problem.scale
    out_of_range = ~settled & (ratio > 1) & (ratio * np.abs(value - modes.top) > np.abs(value))
    why_unknown = np.where(out_of_range, WhyUnknown.OUT_OF_RANGE, WhyUnknown.NONE)
    return Estimate(value, error, np.where(settled, QUADRATURE, APPROXIMATION), why_unknown)


def _markov_shift(modes: _Modes, chain: Chain, matrices: Array) -> tuple[Array, Array, Array]:
    """What a chain adds; the rate at which its pushes are forgotten; and their size."""
    weights, count, size = chain.factor.weights, len(matrices), len(modes.identity)
    swings = zero_if_not_finite(matrices - (weights[..., None, None] * matrices).sum(0))
    pushes = np.einsum("...ij,...j->...i", (modes.identity - modes.leading) @ swings, modes.right)
    felt = weights[..., None] * np.einsum("...i,...ij->...j", modes.left, swings)
    slowest = np.sort(-np.linalg.eigvals(zero_if_not_finite(chain.generator)).real, -1)[
        ..., min(1, count - 1)
    ]
    speed, swing = slowest + 1 / modes.memory, (weights * modes.across(swings) ** 3).sum(0) ** (1 / 3)
    shape = shape_of([modes.top, chain.generator[..., 0, 0], pushes[0, ..., 0]])
    pushes = np.broadcast_to(pushes, (count, *shape, size))
    frozen = (felt * solve_linear(np.broadcast_to(modes.shifted, (count, *shape, size, size)), pushes)).sum(
        (0, -1)
    )
    if prod(shape) * (count * size) ** 2 > _MOST_ENTRIES:
        shift, swing = frozen / (speed * modes.memory), swing + np.inf
    else:
        matrix = np.einsum("...ij,ab->...aibj", modes.shifted, np.eye(count))
        matrix = matrix - np.einsum("...ab,ij->...aibj", chain.generator, modes.identity)
        matrix = np.broadcast_to(matrix, (*shape, count, size, count, size)).reshape(*shape, count * size, -1)
        moves = solve_linear(matrix, np.moveaxis(pushes, 0, -2).reshape(*shape, -1)).reshape(
            *shape, count, size
        )
        shift = (felt * np.moveaxis(moves, -2, 0)).sum((0, -1))
    # For a frozen chain the true shift is known, which corrects the estimate as far as the chain is slow.
    true, share = (
        (weights * abscissa(matrices)).sum(0) - modes.top,
        shift / np.where(frozen == 0, RARE, frozen),
    )
    return shift + (true - frozen) * np.clip(share, 0, 1) ** 2, speed, swing
