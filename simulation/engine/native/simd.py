"""A numba type that holds one double for each path of a block, and the functions of `vectors` on it.

The drivers can then be written as if for one path. It uses numba's documented low-level extension API.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from simulation.engine.layout import BLOCK
from simulation.engine.vectors import draws, maths, memory, vector
from simulation.engine.vectors.vector import F64, Vector


class VectorType(types.Type):
    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.element = element


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, BLOCK))


Doubles, Mask = VectorType("Doubles", F64), VectorType("Mask", ir.IntType(1))


def _lowering(function: Callable[..., Any], raw: bool = False) -> Callable[..., Any]:
    """Emit `function` in line. Numbers become vectors, unless it is `raw`: then it gets the builder first."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        arguments = [builder] if raw else []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, VectorType):
                value = Vector(builder, value)
            elif isinstance(kind, types.Number) and not raw:
                value = Vector.filled(builder, F64, context.cast(builder, value, kind, types.float64))
            arguments.append(value)
        result = function(*arguments)
        if result is None:
            return context.get_dummy_value()
        return result.value if isinstance(result, Vector) else result

    return lower


def inlined(returns: Any, raw: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of Vectors callable from compiled code."""

    def register(function: Callable[..., Any]) -> Any:
        def typer(*kinds: Any) -> Any:
            return returns

        def stand_in(*arguments: Any) -> Any:
            raise TypeError(f"{function.__name__} runs in compiled code only.")

        parameters = [x for x in inspect.signature(function).parameters.values() if x.default is x.empty]
        if raw:
            del parameters[0]  # the builder
        typer.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        type_callable(stand_in)(lambda context: typer)
        lower_builtin(stand_in, *[types.Any] * len(parameters))(_lowering(function, raw))
        return stand_in

    return register


def _register_operator(operation: Callable[..., Any], returns: VectorType) -> None:
    def typer(left: Any, right: Any) -> Any:
        return returns if Doubles in (left, right) else None

    type_callable(operation)(lambda context: typer)
    for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(operation, *kinds)(_lowering(operation))


for _operation in (operator.add, operator.sub, operator.mul, operator.truediv):
    _register_operator(_operation, Doubles)
for _operation in (operator.lt, operator.le, operator.gt, operator.ge):
    _register_operator(_operation, Mask)
type_callable(operator.neg)(lambda context: lambda x: Doubles if x == Doubles else None)
lower_builtin(operator.neg, VectorType)(_lowering(operator.neg))

_function: Callable[[Any], Any] = inlined(Doubles)
exp, log, power, sqrt = map(_function, (maths.exp, maths.log, maths.power, maths.sqrt))
sin, cos, tanh, atan, floor = map(_function, (maths.sin, maths.cos, maths.tanh, maths.atan, maths.floor))
maximum, minimum, where = map(_function, (maths.maximum, maths.minimum, vector.where))
path_key, seed_word, next_counter = map(_function, (draws.path_key, draws.seed_word, draws.next_counter))
uniform, normal = map(_function, (draws.uniform, draws.normal))
any_lane = inlined(types.boolean)(Vector.any_lane)

_reader: Callable[[Any], Any] = inlined(Doubles, raw=True)
_writer: Callable[[Any], Any] = inlined(types.none, raw=True)
load, load_single = map(_reader, (memory.load, memory.load_single))
read_ring, lookup = map(_reader, (memory.read_ring, memory.lookup))
store, store_single = map(_writer, (memory.store, memory.store_single))


@_function
def broadcast(number: Vector) -> Vector:
    """The number in every lane."""
    return number


@_function
def absolute(x: Vector) -> Vector:
    return abs(x)


@inlined(Mask)
def both(one: Vector, other: Vector) -> Vector:
    return one & other


@inlined(Mask)
def unless(one: Vector, other: Vector) -> Vector:
    return one & ~other


@inlined(types.float64)
def first_lane(x: Vector) -> ir.Value:
    return x.lane(0)


@inlined(types.float64, raw=True)
def lane(builder: ir.IRBuilder, x: Vector, index: ir.Value) -> ir.Value:
    return builder.extract_element(x.value, index)


@inlined(types.float64)
def lane_sum(x: Vector) -> ir.Value:
    return x.reduced(operator.add)


@inlined(types.float64)
def lane_min(x: Vector) -> ir.Value:
    return x.reduced(maths.minimum)


@inlined(types.int64, raw=True)
def smaller(builder: ir.IRBuilder, one: ir.Value, other: ir.Value) -> ir.Value:
    """Of two integers. numba's own `min` takes long to compile."""
    return builder.select(builder.icmp_signed("<", one, other), one, other)


_intrinsic: Callable[[Any], Any] = intrinsic


@_intrinsic
def offset_rows(context: Any, pointer: Any, rows: Any) -> Any:
    """The pointer, that many rows further on."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return memory.offset_rows(builder, *values)

    return pointer(pointer, types.int64), lower


def _pointer_to(element: Any) -> Any:
    kind = types.CPointer(element)

    @_intrinsic
    def pointer(context: Any, address: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
            cast = builder.bitcast if isinstance(address, types.CPointer) else builder.inttoptr
            return cast(values[0], context.get_value_type(kind))

        return kind(address), lower

    return pointer


# An address, or another pointer, as a pointer to these.
doubles, singles, integers = map(_pointer_to, (types.float64, types.float32, types.int64))


@_intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the compiled function at an address with a tuple of arguments."""

    def lower(_: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in unpacked])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return types.none(address, arguments), lower
