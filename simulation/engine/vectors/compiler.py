"""Compile a kernel's source to LLVM's intermediate representation.

The source is the generator's own, and holds no name or text of a model's author. It is a small part of
Python: assignments, arithmetic, comparisons, `if`, `while`, `for` over a range, and calls of the functions
listed here. A float is a vector with a lane for each path; an integer or a pointer is a scalar.
"""

import ast
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import llvmlite.binding as llvm
from llvmlite import ir

from simulation.engine.layout import BLOCK
from simulation.engine.machine import ENTRY, parse_module, processor, run_passes
from simulation.engine.vectors import draws, maths, memory
from simulation.engine.vectors.vector import F32, F64, U64, Vector, where

Value: TypeAlias = Vector | ir.Value

# The types that a kernel's parameters may be annotated with.
_PARAMETERS = {
    "int": U64,
    "float": F64,
    "Doubles": F64.as_pointer(),
    "Singles": F32.as_pointer(),
    "Series": F64.as_pointer(),
}
# Those that point to rows, with a column for each path.
_ROWS = ("Doubles", "Singles")
# A kernel of more lines than this takes a block in several passes: see `_width`.
_LONG_KERNEL = 400
# Functions of a few instructions, which are emitted where they are called.
_SHORT: dict[str, Callable[..., Value]] = {
    "broadcast": lambda x: x,
    "any_lane": Vector.any_lane,
    "where": where,
    "maximum": maths.maximum,
    "minimum": maths.minimum,
    "sqrt": maths.sqrt,
    "next_counter": draws.next_counter,
}
# Longer ones are emitted once and inlined by LLVM, which copies code far faster than Python builds it.
_LONG: dict[str, Callable[..., Vector]] = {
    each.__name__: each
    for each in (
        *(maths.exp, maths.exp_near_zero, maths.exp_by_increment, maths.log, maths.power, maths.floor),
        *(maths.sin, maths.cos, maths.tanh, maths.atan),
        *(draws.uniform, draws.normal, draws.bounded),
    )
}
# These take the builder first.
_LONG_READS: dict[str, Callable[..., Vector]] = {"read_ring": memory.read_ring, "lookup": memory.lookup}
_MEMORY: dict[str, Callable[..., Value | None]] = {
    each.__name__: each for each in (memory.store, memory.offset_rows, memory.fence)
}
_LOADS = {"load": memory.load, "load_single": memory.load_single}
_ON_VECTORS: dict[type, Callable[[Vector, Vector], Vector]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ON_INTEGERS: dict[type, Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]] = {
    ast.Add: ir.IRBuilder.add,
    ast.Sub: ir.IRBuilder.sub,
    ast.Mult: ir.IRBuilder.mul,
    ast.Mod: ir.IRBuilder.srem,
    ast.Lt: lambda builder, left, right: builder.icmp_signed("<", left, right),
    ast.Eq: lambda builder, left, right: builder.icmp_signed("==", left, right),
}


def kernel_module(source: str) -> llvm.ModuleRef:
    """The optimised module of the one function in the source, under the name ENTRY."""
    (definition,) = ast.parse(source).body
    assert isinstance(definition, ast.FunctionDef)
    module = parse_module(str(_Translator(definition, _width(source)).module))
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    run_passes(passes, module)
    return module


def _width(source: str) -> int:
    """How many of a block's paths are advanced together.

    A short kernel waits on its own results, so it takes the whole block. A long one would spill most of its
    variables, so it takes one register's worth, which also leaves less to compile.
    """
    if source.count("\n") <= _LONG_KERNEL:
        return BLOCK
    return 8 if "+avx512f" in processor()[2] else 4


def _wrapped(builder: ir.IRBuilder, value: ir.Value) -> Value:
    return Vector(builder, value) if isinstance(value.type, ir.VectorType) else value


def _unwrapped(value: Value) -> ir.Value:
    return value.value if isinstance(value, Vector) else value


class _Translator:
    """A name that is assigned once is an SSA value. Any other has a stack slot, which LLVM then removes."""

    def __init__(self, definition: ast.FunctionDef, width: int) -> None:
        kinds = {each.arg: ast.unparse(each.annotation) for each in definition.args.args if each.annotation}
        signature = ir.FunctionType(ir.VoidType(), [_PARAMETERS[kind] for kind in kinds.values()])
        self.module = ir.Module()
        function = ir.Function(self.module, signature, ENTRY)
        function.attributes.add("nounwind")
        self._entry = ir.IRBuilder(function.append_basic_block("slots"))
        first = function.append_basic_block("start")
        self._builder = builder = ir.IRBuilder(first)
        self._width = width
        names = (node for node in ast.walk(definition) if isinstance(node, ast.Name))
        self._assignments = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))
        self._assignments.update(kinds.keys())
        self._values: dict[str, Value] = {}
        self._slots: dict[str, ir.Value] = {}
        # The whole function runs once for each `width` columns of the block.
        with self._counting(U64(0), U64(BLOCK // width)) as part:
            column = builder.mul(part, U64(width))
            for (name, kind), argument in zip(kinds.items(), function.args, strict=True):
                if kind in _ROWS:
                    self._assign(name, builder.gep(argument, [column]))
                elif kind == "float":
                    self._assign(name, self._vector(argument))
                else:
                    self._assign(name, argument)
            self._statements(definition.body)
        builder.ret_void()
        self._entry.branch(first)

    def _assign(self, name: str, value: Value) -> None:
        if self._assignments[name] == 1:
            self._values[name] = value
            return
        if name not in self._slots:
            self._slots[name] = self._entry.alloca(_unwrapped(value).type)
        self._builder.store(_unwrapped(value), self._slots[name])

    def _read(self, name: str) -> Value:
        if name not in self._slots:
            return self._values[name]
        return _wrapped(self._builder, self._builder.load(self._slots[name]))

    def _statements(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            match statement:
                case ast.Assign(targets=[ast.Name(name)], value=value):
                    self._assign(name, self._expression(value))
                case ast.Expr(ast.Call() as call):
                    self._call(call)
                case ast.Expr(ast.Constant(str())):
                    pass  # the docstring
                case ast.If(test, body, orelse=[]):
                    with self._builder.if_then(self._condition(test)):
                        self._statements(body)
                case ast.While(test, body):
                    self._while(test, body)
                case ast.For(ast.Name(name), ast.Call(ast.Name("range"), [first, stop]), body):
                    with self._counting(self._expression(first), self._expression(stop)) as index:
                        self._assign(name, index)
                        self._statements(body)
                case _:
                    raise NotImplementedError(f"A kernel cannot hold: {ast.unparse(statement)}")

    def _while(self, test: ast.expr, body: Sequence[ast.stmt]) -> None:
        builder = self._builder
        head, inside, after = (builder.append_basic_block(name) for name in ("while", "do", "done"))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(self._condition(test), inside, after)
        builder.position_at_end(inside)
        self._statements(body)
        builder.branch(head)
        builder.position_at_end(after)

    @contextmanager
    def _counting(self, first: ir.Value, stop: ir.Value) -> Iterator[ir.Value]:
        """A loop over range(first, stop). Yields its index."""
        builder, before = self._builder, self._builder.block
        inside, after = builder.append_basic_block("for"), builder.append_basic_block("done")
        builder.cbranch(builder.icmp_signed("<", first, stop), inside, after)
        builder.position_at_end(inside)
        index = builder.phi(U64)
        yield index
        following = builder.add(index, U64(1))
        index.add_incoming(first, before)
        index.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, stop), inside, after)
        builder.position_at_end(after)

    def _condition(self, node: ast.expr) -> ir.Value:
        value = _unwrapped(self._expression(node))
        return self._builder.icmp_signed("!=", value, value.type(0))

    def _vector(self, value: Value | float) -> Vector:
        if isinstance(value, Vector):
            return value
        if isinstance(value, ir.Value) and value.type == U64:
            value = self._builder.sitofp(value, F64)
        return Vector.filled(self._builder, F64, value, self._width)

    def _expression(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name):
                return self._read(name)
            case ast.Constant(int(number)):
                return U64(number)
            case ast.Constant(float(number)):
                return self._vector(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._vector(self._expression(operand))
            case ast.BinOp():
                return self._chain(node)
            case ast.Compare(left, [relation], [right]):
                return self._binary(relation, self._expression(left), self._expression(right))
            case ast.IfExp(test, then, otherwise):
                condition = self._condition(test)
                return self._builder.select(condition, self._expression(then), self._expression(otherwise))
            case ast.Call():
                return self._call(node)
        raise NotImplementedError(f"A kernel cannot hold: {ast.unparse(node)}")

    def _chain(self, node: ast.expr) -> Value:
        """a + b + c + …, without a level of recursion for each term."""
        rest = []
        while isinstance(node, ast.BinOp):
            rest.append((node.op, node.right))
            node = node.left
        value = self._expression(node)
        for operation, right in reversed(rest):
            value = self._binary(operation, value, self._expression(right))
        return value

    def _binary(self, operation: ast.AST, left: Value, right: Value) -> Value:
        if isinstance(left, Vector) or isinstance(right, Vector):
            return _ON_VECTORS[type(operation)](self._vector(left), self._vector(right))
        return _ON_INTEGERS[type(operation)](self._builder, left, right)

    def _call(self, node: ast.Call) -> Value:
        assert isinstance(node.func, ast.Name)
        name, arguments = node.func.id, [self._expression(each) for each in node.args]
        if name in _LOADS:
            pointer, row = arguments
            return _LOADS[name](self._builder, pointer, row, self._width)
        if name in _MEMORY:
            return _MEMORY[name](self._builder, *arguments)
        if name in _LONG_READS:
            return self._call_shared(name, _LONG_READS[name], arguments)
        vectors = [self._vector(each) for each in arguments]
        if name in _SHORT:
            return _SHORT[name](*vectors)
        return self._call_shared(name, lambda builder, *given: _LONG[name](*given), vectors)

    def _call_shared(self, name: str, emit: Callable[..., Vector], arguments: Sequence[Value]) -> Vector:
        """Call the module's one copy of a function that returns doubles. `emit` takes the builder first."""
        symbol, values = f"vector.{name}", [_unwrapped(each) for each in arguments]
        if symbol not in self.module.globals:
            signature = ir.FunctionType(ir.VectorType(F64, self._width), [each.type for each in values])
            function = ir.Function(self.module, signature, symbol)
            function.linkage = "internal"
            function.attributes.add("alwaysinline")
            builder = ir.IRBuilder(function.append_basic_block())
            builder.ret(emit(builder, *(_wrapped(builder, each) for each in function.args)).value)
        return Vector(self._builder, self._builder.call(self.module.globals[symbol], values))
