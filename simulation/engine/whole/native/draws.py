"""Random numbers for a block of paths. A path's stream moves only when that path draws."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtri

from simulation.engine.native.normals import compiled, xoshiro
from simulation.engine.native.simd import (
    Doubles,
    any_lane,
    both,
    broadcast,
    exp,
    floor,
    inlined,
    log,
    maximum,
    minimum,
    sqrt,
    unless,
    where,
)
from simulation.engine.vectors import maths, memory, vector
from simulation.engine.vectors.draws import uniform_from_bits
from simulation.engine.vectors.vector import U64, Vector

# From this mean on, a count comes from an expansion of its quantile, whose law is within 1e-3 of the true one
# in total variation and closer as the mean grows. Below it, the exact probabilities are summed.
EXPANDED = 16.0
# No count whose mean is below EXPANDED comes near this.
_LONGEST_SUM = 100
# A Gamma law of a larger shape has a spread of under a millionth of its mean.
_CERTAIN = 1e12
# The range over the uniforms of the depth √(2 - ln(4u(1 - u))), which grows into both tails.
_DEPTHS = (math.sqrt(2), 6.13)


@inlined(Doubles, raw=True)
def uniform(builder: ir.IRBuilder, rows: ir.Value, stream: ir.Value, drawing: Vector) -> Vector:
    """In (0, 1), with 52 bits."""
    addresses = [memory.offset_rows(builder, rows, builder.add(stream, U64(word))) for word in range(4)]
    old = [Vector.load(builder, address, U64) for address in addresses]
    new = list(old)
    bits = xoshiro(new)
    for address, one, other in zip(addresses, new, old, strict=True):
        vector.where(drawing, one, other).store(address)
    return uniform_from_bits(bits)


def _quantile_over_centre(scaled: Any) -> Any:
    """The normal quantile of u over 2u - 1, which is a smooth function of the depth."""
    mass = np.exp(2 - np.interp(scaled, (-1, 1), _DEPTHS) ** 2)
    centre = np.sqrt(1 - mass)
    return -ndtri(mass / (2 * (1 + centre))) / centre


_QUANTILE = [float(x) for x in Chebyshev.interpolate(_quantile_over_centre, 17).convert(kind=Polynomial).coef]


@inlined(Doubles)
def normal(u: Vector) -> Vector:
    """The standard normal quantile, to about 1e-6."""
    depth = maths.sqrt(2.0 - maths.log(u * (1.0 - u) * 4.0))
    scaled = (depth - sum(_DEPTHS) / 2) * (2 / (_DEPTHS[1] - _DEPTHS[0]))
    return (u * 2.0 - 1.0) * maths.polynomial(scaled, _QUANTILE)


@inlined(Doubles)
def _hazard_over_chance(p: Vector) -> Vector:
    """-ln(1 - p)/p, which is 1 at zero."""
    series = maths.polynomial(p, [1 / (k + 1) for k in range(8)])
    return vector.where_rare(p > 0.02, lambda: -maths.log(1.0 - p) / p, series)


@compiled
def _by_summing(u: Any, mean: Any, p: Any) -> Any:
    """Inversion, from P(0) = (1 - p)^n and P(k) = P(k - 1) (n - k + 1) p/(k (1 - p)). The mean is n p."""
    chance, odds = exp(-mean * _hazard_over_chance(p)), 1.0 / (1.0 - p)
    rest, count, gain, loss = u - chance, broadcast(0.0), mean * odds, p * odds
    for k in range(1, _LONGEST_SUM):
        if not any_lane(rest > 0.0):
            break
        count = count + where(rest > 0.0, 1.0, 0.0)
        chance = chance * (maximum(gain, 0.0) * (1.0 / k))
        rest, gain = rest - chance, gain - loss
    return count


@compiled
def _by_expansion(u: Any, mean: Any, p: Any) -> Any:
    """The Cornish–Fisher expansion to second order, with the corrections for a lattice."""
    z, pq, sd = normal(u), p * (1.0 - p), sqrt(mean * (1.0 - p))
    skew = (2.0 + 2.0 * p + (1.0 - 2.0 * p) * z * z) * (1 / 6)
    rest = z * (14.0 * pq - 2.0 - (1.0 + 2.0 * pq) * z * z) / (72.0 * sd)
    return maximum(floor(mean + sd * z + skew + rest), 0.0)


@compiled
def quantile(u: Any, mean: Any, p: Any) -> Any:
    """Of the binomial law with this mean and a chance p up to 1/2. At p = 0 that is Poisson's."""
    count, few = broadcast(0.0), where(mean < EXPANDED, mean, 0.0)
    if any_lane(few > 0.0):
        count = _by_summing(u, few, p)
    if any_lane(mean >= EXPANDED):
        count = where(mean >= EXPANDED, _by_expansion(u, mean, p), count)
    return count


@compiled
def binomial(u: Any, trials: Any, p: Any) -> Any:
    rarer = minimum(p, 1.0 - p)
    count = minimum(quantile(u, trials * rarer, rarer), trials)
    return where(p > 0.5, trials - count, count)


@compiled
def gamma_increment(rows: Any, stream: int, drawing: Any, mean: float, variance: Any) -> Any:
    """A Gamma process's gain in the time `mean`, by the method of Marsaglia and Tsang (2000)."""
    shape = mean / variance
    drawing = both(drawing, shape < _CERTAIN)
    d = shape + 2 / 3
    scale, draw, pending = 1.0 / sqrt(9.0 * d), broadcast(0.0), drawing
    while any_lane(pending):
        z = normal(uniform(rows, stream, pending))
        root = 1.0 + scale * z
        cube = root * root * root
        # The logarithm of a negative cube is NaN, which fails the test.
        accepted = log(uniform(rows, stream, pending)) < 0.5 * z * z + d * (1.0 - cube + log(cube))
        draw, pending = where(pending, d * cube, draw), unless(pending, accepted)
    # That was a draw of the shape plus one.
    draw = draw * exp(log(uniform(rows, stream, drawing)) / shape)
    return where(drawing, where(shape > 0.0, draw * variance, 0.0), mean)
