"""The regimes and the noises on parameters, as Markov chains on a few nodes each.

`axes` is the number of axes of the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy

from models.language.evaluate import evaluate
from models.parts import Driver
from simulation.analysis.numerics.matrices import zero_if_not_finite
from simulation.analysis.numerics.points import Array, Values, leading_axes, stack
from simulation.analysis.numerics.quadrature import gauss_hermite, hermite_basis
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.law import Factor
from simulation.analysis.structure.model_structure import Structure

# Enough for the square of a log-normal parameter with a spread of 3.
_HERMITE_NODES = 40


@dataclass(frozen=True, eq=False)
class Chain:
    """A chain's stationary law, and its generator L as (*points, nodes, nodes).

    L takes a function's values at the nodes to its expected rate of change there.
    """

    factor: Factor
    generator: Array

    @property
    def weights(self) -> Array:
        """The stationary weights as (*points, nodes)."""
        return np.moveaxis(self.factor.weights, 0, -1)

    @property
    def spectral_gap(self) -> Array:
        """The rate at which the chain forgets its state: the second smallest decay rate of L."""
        rates = np.sort(-np.linalg.eigvals(zero_if_not_finite(self.generator)).real, -1)
        return rates[..., :2].max(-1)


def normal_factor(name: str, axes: int, order: int = _HERMITE_NODES) -> Factor:
    """A standard normal. The check's nodes lie between its own, where a corner errs the other way."""
    own, other = gauss_hermite(order), gauss_hermite(order - 1)
    check = Factor({name: leading_axes(other.nodes, axes)}, leading_axes(other.weights, axes))
    return Factor({name: leading_axes(own.nodes, axes)}, leading_axes(own.weights, axes), check)


def driver_chain(driver: Driver, values: Values, axes: int, order: int = _HERMITE_NODES) -> Chain:
    """The noise on a parameter, with variance 1 and the correlation time τ.

    Switching noise flips between -1 and 1 at the rate 1/(2τ). Coloured noise is an Ornstein-Uhlenbeck
    process, whose generator multiplies the Hermite polynomial of degree k by -k/τ. On Gauss-Hermite nodes
    that is exact for polynomials.
    """
    name = driver.symbol.name
    rate = (1 / evaluate(driver.time, values) + np.zeros((1,) * axes))[..., None, None]
    if driver.kind == "switching":
        factor = Factor({name: leading_axes([-1.0, 1.0], axes)}, leading_axes([0.5, 0.5], axes))
        return Chain(factor, rate * (0.5 - np.eye(2)))
    rule = gauss_hermite(order)
    basis = hermite_basis(rule.nodes)
    by_degree = (basis * np.arange(order)) @ (basis.T * rule.weights)
    return Chain(normal_factor(name, axes, order), -rate * by_degree)


def regime_chain(structure: Structure, values: Values, axes: int) -> tuple[Chain, Array, Array]:
    """The chain that starts in the first regime; its rates, (from, to, *points); and where it is ergodic.

    The long-run shares are a row of P^(2^50), where P = 1 + L/(twice the fastest rate) is the uniformised
    chain.
    """
    regimes, unit = structure.model.regimes, (1,) * axes
    count = len(regimes)
    rates = stack(
        (evaluate(one.leave.get(other.name, sympy.S.Zero), values) for one in regimes for other in regimes),
        unit,
    )
    switching = rates.reshape(count, count, *rates.shape[1:])
    moves = np.moveaxis(switching, (0, 1), (-2, -1))
    generator = moves - np.eye(count) * moves.sum(-1, keepdims=True)
    limit = np.eye(count) + generator / (2 * moves.sum(-1).max(-1)[..., None, None] + np.finfo(float).tiny)
    for _ in range(50):
        limit = limit @ limit
        limit /= limit.sum(-1, keepdims=True)
    shares = limit[..., 0, :]
    ergodic = (shares[..., None] * np.abs(limit - shares[..., None, :])).max((-2, -1)) < CONVERGED
    nodes = {
        name: stack((evaluate(one.overrides.get(name, sympy.Symbol(name)), values) for one in regimes), unit)
        for name in structure.switched
    }
    return Chain(Factor(nodes, np.moveaxis(shares, -1, 0)), generator), switching, ergodic


def joint(chains: Sequence[Chain], axes: int) -> Chain:
    """Independent chains as one, on all combinations of their nodes."""
    return reduce(_pair, chains, Chain(Factor({}, leading_axes([1.0], axes)), np.zeros((1,) * (axes + 2))))


def _pair(one: Chain, other: Chain) -> Chain:
    """The generator is the Kronecker sum of the two."""
    m, n = len(one.factor.weights), len(other.factor.weights)
    first, second = np.divmod(np.arange(m * n), n)
    nodes = {name: each[first] for name, each in one.factor.nodes.items()}
    nodes |= {name: each[second] for name, each in other.factor.nodes.items()}
    generator = one.generator[..., first[:, None], first] * (second[:, None] == second)
    generator = generator + other.generator[..., second[:, None], second] * (first[:, None] == first)
    return Chain(Factor(nodes, one.factor.weights[first] * other.factor.weights[second]), generator)
