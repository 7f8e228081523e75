"""Standard normals: xoshiro256++ in each lane (Blackman and Vigna), then Box–Muller in single precision.

One 64-bit draw gives two normals. Its radius takes 39 bits, so the tails reach 7.4 standard deviations.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types

from simulation.engine.layout import BLOCK, GROUP
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import inlined, load_single, offset_rows, store_single
from simulation.engine.vectors import memory
from simulation.engine.vectors.maths import SINE_SERIES, economised, polynomial, sqrt
from simulation.engine.vectors.vector import F32, U32, U64, Vector

# Draws transformed side by side, to hide the latency of the polynomials.
_DRAWS = GROUP // 2
_LOG = economised([-2 * (-1) ** k / (k + 1) for k in range(30)], math.sqrt(0.5) - 1, math.sqrt(2) - 1, 7)
_QUARTER = (math.pi / 2) ** 2
_SINE = economised(SINE_SERIES, 0, _QUARTER, 4)
_COSINE = economised([(-1) ** k / math.factorial(2 * k) for k in range(12)], 0, _QUARTER, 4)


def _rotated(x: Vector, bits: int) -> Vector:
    return (x << bits) | (x >> (64 - bits))


def _xoshiro(s: list[Vector]) -> Vector:
    result = _rotated(s[0] + s[3], 23) + s[0]
    shifted = s[1] << 17
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = _rotated(s[3], 45)
    return result


def _joined(parts: list[Vector]) -> Vector:
    if len(parts) == 1:
        return parts[0]
    left, right = _joined(parts[: len(parts) // 2]), _joined(parts[len(parts) // 2 :])
    return left.shuffled(range(2 * left.width), right)


def _radius(high: Vector, low: Vector) -> Vector:
    """√(-2 ln u), for a uniform u made of the 31 top bits of `high` and the 8 bottom bits of `low`."""
    fraction = (low & 255).converted("sitofp", F32) * 2.0**-8 + 2.0**-9
    bits = ((high >> 1).converted("sitofp", F32) + fraction).bits_as(U32)
    # 2^31 u = 2^(31 - k) (1 + f), with 1 + f between √½ and √2.
    shifted = bits - 0x3F3504F3
    k = (31 - ((shifted + (127 << 23) >> 23) - 127)).converted("sitofp", F32)
    f = ((shifted & 0x7FFFFF) + 0x3F3504F3).bits_as(F32) - 1.0
    return sqrt(k * (2 * math.log(2)) + f * polynomial(f, _LOG))


@inlined(types.none, raw=True)
def _draw_rows(builder: ir.IRBuilder, stream: ir.Value, out: ir.Value) -> None:
    addresses = [memory.offset_rows(builder, stream, U64(word)) for word in range(4)]
    state = [Vector.load(builder, address, U64) for address in addresses]
    halves = [_xoshiro(state).bits_as(U32) for _ in range(_DRAWS)]
    for word, address in zip(state, addresses, strict=True):
        word.store(address)
    low, high = (_joined([each.shuffled(range(odd, 2 * BLOCK, 2)) for each in halves]) for odd in (0, 1))
    # The angle covers half a turn, and one spare bit turns the point round.
    radius = (_radius(high, low).bits_as(U32) ^ (high << 31)).bits_as(F32)
    angle = (low | 255).converted("sitofp", F32) * (math.pi * 2.0**-32)
    square = angle * angle
    (radius * polynomial(square, _COSINE)).store(out)
    (radius * angle * polynomial(square, _SINE)).store(memory.offset_rows(builder, out, U64(_DRAWS)))


@compiled
def draw(stream: Any, out: Any, rows: int) -> None:
    """Fill rows, a multiple of GROUP of them, with the stream's next normals."""
    for row in range(0, rows, GROUP):
        _draw_rows(stream, offset_rows(out, row))


@compiled
def bridge(stream: Any, normals: Any, spare: Any, rows: int) -> None:
    """Split each step's increment into those of its two halves, by the Brownian bridge."""
    draw(stream, spare, rows)
    for row in range(rows - 1, -1, -1):
        whole, wobble = load_single(normals, row), load_single(spare, row)
        store_single(normals, 2 * row, (whole + wobble) * math.sqrt(0.5))
        store_single(normals, 2 * row + 1, (whole - wobble) * math.sqrt(0.5))
