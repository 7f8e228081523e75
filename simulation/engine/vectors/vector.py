"""An LLVM vector with Python's operators, so that a formula reads as mathematics and emits SIMD code.

The vectors are explicit because a loop vectoriser gives up, in silence, on a large or unusual model.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from llvmlite import ir

from simulation.engine.layout import BLOCK

F64, F32, U64, U32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)
_BITS = {F64: 64, F32: 32, U64: 64, U32: 32}
# Fused multiply-add only: the other fast-math flags would delete the checks for NaN and infinity.
_FLAGS = ("contract",)


@lru_cache(maxsize=512)
def _constant(element: ir.Type, number: float, width: int) -> ir.Constant:
    """Shared, because llvmlite takes longer to print a vector of constants than an instruction."""
    return ir.Constant(ir.VectorType(element, width), [element(number)] * width)


def _operator(on_floats: str, on_integers: str, reflected: bool = False) -> Callable[..., "Vector"]:
    """A Python operator, from the names of the builder's methods for floats and for integers."""

    def apply(self: "Vector", other: Any) -> "Vector":
        operands = [self.value, self.like(other).value]
        if reflected:
            operands.reverse()
        if self.is_float:
            return self.wrap(getattr(self.builder, on_floats)(*operands, flags=_FLAGS))
        return self.wrap(getattr(self.builder, on_integers)(*operands))

    return apply


def _comparison(relation: str) -> Callable[..., "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        compare = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return self.wrap(compare(relation, self.value, self.like(other).value))

    return apply


class Vector:
    """Floats, integers or truth values. A number or an LLVM scalar in an operation fills every lane."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value
        self.element, self.width = value.type.element, value.type.count
        self.is_float = self.element in (F64, F32)

    @classmethod
    def filled(cls, builder: ir.IRBuilder, element: ir.Type, scalar: Any, width: int = BLOCK) -> "Vector":
        if not isinstance(scalar, ir.Value):
            return cls(builder, _constant(element, scalar, width))
        kind = ir.VectorType(element, width)
        first = builder.insert_element(ir.Constant(kind, ir.Undefined), scalar, U32(0))
        return cls(builder, first).shuffled([0] * width)

    @classmethod
    def load(cls, builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type, width: int = BLOCK) -> "Vector":
        address = builder.bitcast(pointer, ir.VectorType(element, width).as_pointer())
        return cls(builder, builder.load(address, align=_BITS[element] // 8))

    def store(self, pointer: ir.Value) -> None:
        address = self.builder.bitcast(pointer, self.value.type.as_pointer())
        self.builder.store(self.value, address, align=_BITS[self.element] // 8)

    def wrap(self, value: ir.Value) -> "Vector":
        return Vector(self.builder, value)

    def like(self, other: Any) -> "Vector":
        """The operand as a vector of this one's type."""
        if isinstance(other, Vector):
            return other
        return Vector.filled(self.builder, self.element, other, self.width)

    def shuffled(self, lanes: Sequence[int], other: "Vector | None" = None) -> "Vector":
        """The given lanes of this vector followed by the other."""
        mask = ir.Constant(ir.VectorType(U32, len(lanes)), [U32(lane) for lane in lanes])
        return self.wrap(self.builder.shuffle_vector(self.value, (other or self).value, mask))

    def lane(self, index: int) -> ir.Value:
        return self.builder.extract_element(self.value, U32(index))

    def reduced(self, combine: Callable[["Vector", "Vector"], "Vector"]) -> ir.Value:
        """All lanes combined into one scalar, half against half."""
        vector = self
        while vector.width > 1:
            half = vector.width // 2
            vector = combine(vector.shuffled(range(half)), vector.shuffled(range(half, vector.width)))
        return vector.lane(0)

    def bits_as(self, element: ir.Type) -> "Vector":
        width = self.width * _BITS[self.element] // _BITS[element]
        return self.converted("bitcast", element, width)

    def converted(self, instruction: str, element: ir.Type, width: int | None = None) -> "Vector":
        kind = ir.VectorType(element, width or self.width)
        return self.wrap(getattr(self.builder, instruction)(self.value, kind))

    def call(self, intrinsic: str) -> "Vector":
        """One of LLVM's intrinsics of one float, such as sqrt."""
        kind = self.value.type
        name = f"llvm.{intrinsic}.v{self.width}f{_BITS[self.element]}"
        module = self.builder.module
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind]), name)
        return self.wrap(self.builder.call(function, [self.value]))

    def any_lane(self) -> ir.Value:
        """Whether a mask holds in at least one lane."""
        bits = ir.IntType(self.width)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(self.value, bits), bits(0))

    def __neg__(self) -> "Vector":
        return self.wrap(self.builder.fneg(self.value, flags=_FLAGS))

    def __abs__(self) -> "Vector":
        return self.call("fabs")

    def __invert__(self) -> "Vector":
        return self ^ -1

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv", "udiv"), _operator("fdiv", "udiv", reflected=True)
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__, __gt__, __ge__ = (_comparison(relation) for relation in ("<", "<=", ">", ">="))
    equals = _comparison("==")


def where(mask: Vector, then: Any, otherwise: Any) -> Vector:
    """`then` in the lanes where the mask holds. Two plain numbers give doubles."""
    vectors = [each for each in (then, otherwise) if isinstance(each, Vector)]
    model = vectors[0] if vectors else Vector.filled(mask.builder, F64, 0.0, mask.width)
    return mask.wrap(mask.builder.select(mask.value, model.like(then).value, model.like(otherwise).value))


def if_any(mask: Vector, then: Callable[[], Sequence[Vector]], otherwise: Sequence[Vector]) -> list[Vector]:
    """The vectors that `then` computes if the mask holds in any lane, which is taken to be rare.

    A path's result must not depend on its neighbours, so in the other lanes the two must agree to the bit.
    """
    builder, start = mask.builder, mask.builder.block
    with builder.if_then(mask.any_lane(), likely=False):
        computed = then()
        end = builder.block
    results = []
    for rare, usual in zip(computed, otherwise, strict=True):
        result = builder.phi(rare.value.type)
        result.add_incoming(rare.value, end)
        result.add_incoming(usual.value, start)
        results.append(mask.wrap(result))
    return results


def where_rare(mask: Vector, then: Callable[[], Vector], otherwise: Vector) -> Vector:
    """`where`, with a branch that skips the work of `then` unless some lane needs it."""
    return if_any(mask, lambda: [where(mask, then(), otherwise)], [otherwise])[0]


def while_any(
    condition: Callable[..., Vector], body: Callable[..., Sequence[Vector]], start: Sequence[Vector]
) -> list[Vector]:
    """Replace the vectors by `body(*vectors)` for as long as `condition(*vectors)` holds in any lane."""
    builder = start[0].builder
    before = builder.block
    head, inside, after = (builder.append_basic_block(name) for name in ("while", "do", "done"))
    builder.branch(head)
    builder.position_at_end(head)
    nodes = [builder.phi(each.value.type) for each in start]
    vectors = [Vector(builder, node) for node in nodes]
    builder.cbranch(condition(*vectors).any_lane(), inside, after)
    builder.position_at_end(inside)
    for node, first, following in zip(nodes, start, body(*vectors), strict=True):
        node.add_incoming(first.value, before)
        node.add_incoming(following.value, builder.block)
    builder.branch(head)
    builder.position_at_end(after)
    return vectors
