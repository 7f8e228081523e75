"""An LLVM vector with Python's operators, so that a formula reads as mathematics and emits SIMD code.

The vectors are explicit because a loop vectoriser gives up, in silence, on a large or unusual model.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

from simulation.engine.layout import BLOCK

F64, F32, U64, U32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)
_BITS = {F64: 64, F32: 32, U64: 64, U32: 32}
# Fused multiply-add only: the other fast-math flags would delete the checks for NaN and infinity.
_FLAGS = ("contract",)


def _operator(on_floats: str, on_integers: str, reflected: bool = False) -> Callable[..., "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        operands = (self.value, self.like(other).value)[:: -1 if reflected else 1]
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
        kind = ir.VectorType(element, width)
        if not isinstance(scalar, ir.Value):
            return cls(builder, ir.Constant(kind, [element(scalar)] * width))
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
        if isinstance(other, Vector):
            return other
        return Vector.filled(self.builder, self.element, other, self.width)

    def shuffled(self, lanes: Sequence[int], other: "Vector | None" = None) -> "Vector":
        """The given lanes of this vector followed by the other."""
        mask = ir.Constant(ir.VectorType(U32, len(lanes)), [U32(lane) for lane in lanes])
        return self.wrap(self.builder.shuffle_vector(self.value, (other or self).value, mask))

    def lane(self, index: int) -> ir.Value:
        return self.builder.extract_element(self.value, U32(index))

    def bits_as(self, element: ir.Type) -> "Vector":
        width = self.width * _BITS[self.element] // _BITS[element]
        return self.converted("bitcast", element, width)

    def converted(self, instruction: str, element: ir.Type, width: int | None = None) -> "Vector":
        kind = ir.VectorType(element, width or self.width)
        return self.wrap(getattr(self.builder, instruction)(self.value, kind))

    def call(self, intrinsic: str) -> "Vector":
        kind = self.value.type
        name = f"llvm.{intrinsic}.v{self.width}f{_BITS[self.element]}"
        function = get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind]), name)
        return self.wrap(self.builder.call(function, [self.value]))

    def any_lane(self) -> ir.Value:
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


def where_rare(mask: Vector, then: Callable[[], Vector], otherwise: Vector) -> Vector:
    """`where`, with a branch that skips the work of `then` unless some lane needs it."""
    builder, start = mask.builder, mask.builder.block
    with builder.if_then(mask.any_lane(), likely=False):
        chosen = where(mask, then(), otherwise)
        end = builder.block
    result = builder.phi(chosen.value.type)
    result.add_incoming(chosen.value, end)
    result.add_incoming(otherwise.value, start)
    return mask.wrap(result)
