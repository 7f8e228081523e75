"""Random draws that are needed only now and then: jump times and sizes, flips, and Brownian bridges.

They come from SplitMix64 (Steele, Lea and Flood 2014): a counter that moves by a constant, and a mixing
function of it. A counter's 64 bits are kept in a row of doubles, so it is passed as a vector of doubles.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from simulation.engine.streams import GOLDEN, MIXERS
from simulation.engine.vectors import maths
from simulation.engine.vectors.maths import maximum, minimum
from simulation.engine.vectors.vector import F64, U64, Vector, where, where_rare

# A normal truncated at this many standard deviations has lost under 0.1% of its variance.
_LEAST_TRUNCATION = 3.5


def _mix(x: Vector) -> Vector:
    """`streams.mix`, in each lane."""
    x = (x ^ (x >> 30)) * int(MIXERS[0])
    x = (x ^ (x >> 27)) * int(MIXERS[1])
    return x ^ (x >> 31)


def uniform_from_bits(word: Vector) -> Vector:
    """Strictly between 0 and 1: the top 52 bits as the mantissa of a number in [1, 2), less 1 - 2⁻⁵³."""
    return ((word >> 12) | 0x3FF0000000000000).bits_as(F64) - (1 - 2.0**-53)


def path_key(number: Vector) -> Vector:
    """What `streams.seed_words` adds for a path. The lanes hold the bits of the paths' numbers."""
    return _mix((number.bits_as(U64) + 1) * int(GOLDEN)).bits_as(F64)


def seed_word(key: Vector, path: Vector) -> Vector:
    """One word of a stream's first state, from the key of its seed and label, and from `path_key`."""
    return _mix(key.bits_as(U64) + path.bits_as(U64)).bits_as(F64)


def next_counter(counter: Vector, chosen: Vector) -> Vector:
    """The counter after one more draw on the chosen paths."""
    return where(chosen, (counter.bits_as(U64) + int(GOLDEN)).bits_as(F64), counter)


def uniform(counter: Vector) -> Vector:
    return uniform_from_bits(_mix(counter.bits_as(U64)))


def normal(counter: Vector) -> Vector:
    """Box and Muller's √(-2 ln u) cos(2π v)."""
    word = _mix(counter.bits_as(U64))
    u, v = uniform_from_bits(word), uniform_from_bits(_mix(word))
    return maths.sqrt(maths.log(u) * -2.0) * maths.cos(v * (2 * math.pi))


def _scaled_tail(s: float) -> float:
    """P(Z > z) exp(z²/2), which is smooth in s = 4/(z + 4)."""
    z = 4 / s - 4
    return math.erfc(z / math.sqrt(2)) / 2 * math.exp(z * z / 2)


_FIT = Chebyshev.interpolate(np.vectorize(_scaled_tail), 11, [0.3, 1]).convert(kind=Polynomial)
_SCALED_TAIL = [float(each) for each in _FIT.coef]


def _tail(z: Vector) -> Vector:
    """P(Z > z) for a standard normal Z, to eight digits."""
    beyond = maths.exp(z * z * -0.5) * maths.polynomial(4.0 / (abs(z) + 4.0), _SCALED_TAIL)
    return where(z > 0.0, beyond, 1.0 - beyond)


def bounded(z: Vector, down: Vector, up: Vector) -> Vector:
    """An increasing function of the normal z that lies between -down and up, and still has mean 0.

    Far from both bounds it is z, truncated symmetrically. Nearer, it is `rise` with probability
    fall/(fall + rise), and otherwise -`fall`. Its variance is then fall × rise, which is 1 if any law between
    the bounds can have that.
    """

    def two_valued() -> Vector:
        fall = minimum(down, maximum(1.0 / up, 1.0))
        rise = minimum(up, maximum(1.0 / down, 1.0))
        return where(_tail(z) * (fall + rise) < fall, rise, -fall)

    nearer = minimum(down, up)
    return where_rare(nearer < _LEAST_TRUNCATION, two_valued, minimum(maximum(z, -nearer), nearer))
