"""MathML, as libsbml holds it, to a tree. Function definitions are written out."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml as sb

from models.importers import limits
from models.importers.functions import apply
from models.importers.tree import (
    ONE,
    PI,
    TIME,
    TWO,
    ZERO,
    Tree,
    call,
    choice,
    junction,
    negative,
    number,
    opposite,
    product,
    quotient,
    refusal,
    total,
)

_RELATIONS = {
    sb.AST_RELATIONAL_EQ: "==",
    sb.AST_RELATIONAL_NEQ: "!=",
    sb.AST_RELATIONAL_LT: "<",
    sb.AST_RELATIONAL_LEQ: "<=",
    sb.AST_RELATIONAL_GT: ">",
    sb.AST_RELATIONAL_GEQ: ">=",
}
_CONSTANTS = {
    sb.AST_NAME_TIME: TIME,
    sb.AST_CONSTANT_PI: PI,
    sb.AST_CONSTANT_E: number(math.e),
    sb.AST_CONSTANT_TRUE: ONE,
    sb.AST_CONSTANT_FALSE: ZERO,
    sb.AST_NAME_AVOGADRO: number(6.02214179e23),
}


class Formulas:
    """`symbol` gives what an id stands for in a formula."""

    def __init__(self, model: Any, symbol: Callable[[str, int], Tree]) -> None:
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._symbol = symbol

    def read(self, element: Any, local: Mapping[str, Tree] | None = None) -> Tree:
        """The formula of a rule, a kinetic law or any other element that has one."""
        if not element.isSetMath():
            return refusal(f"This {element.getElementName()} has no formula.", element.getLine())
        return self._tree(element.getMath(), local or {}, element.getLine(), 0)

    def _tree(self, node: Any, bound: Mapping[str, Tree], line: int, depth: int) -> Tree:
        """`bound` has the local parameters, or the arguments of the function that is being written out."""
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            in_e_notation = kind == sb.AST_REAL_E
            size = _decimal(node.getMantissa(), node.getExponent()) if in_e_notation else node.getValue()
            return (
                number(size) if math.isfinite(size) else refusal("A number is infinite or undefined.", line)
            )
        if kind == sb.AST_NAME:
            return bound.get(node.getName()) or self._symbol(node.getName(), line)
        args = [self._tree(node.getChild(i), bound, line, depth) for i in range(node.getNumChildren())]
        if kind != sb.AST_FUNCTION:
            return _operation(kind, node.getName() or node.getCharacter(), args, line)
        called, definition = node.getName(), self._functions.get(node.getName())
        if definition is None or definition.getBody() is None or definition.getNumArguments() != len(args):
            return refusal(f"The function {called} is not defined with {len(args)} arguments.", line)
        if "distribution" in definition.getAnnotationString() or called == "rateOf":
            return refusal(f"The function {called} cannot be expressed.", line)
        if depth > limits.NESTING:
            return refusal(f"The function {called} calls itself, or is nested too deeply.", line)
        names = [definition.getArgument(index).getName() for index in range(len(args))]
        return self._tree(definition.getBody(), dict(zip(names, args, strict=True)), line, depth + 1)


def _decimal(mantissa: float, exponent: int) -> float:
    """Read from its digits, since the product of the mantissa and a power of ten would be rounded."""
    digits = repr(mantissa)
    return float(f"{digits}e{exponent}") if digits[-1].isdigit() and "e" not in digits else math.nan


def _operation(kind: int, called: str, args: list[Tree], line: int) -> Tree:
    if kind in _RELATIONS and len(args) > 1:
        return junction("and", (Tree(_RELATIONS[kind], pair) for pair in pairwise(args)))
    match kind, args:
        case sb.AST_PLUS, _:
            return total(args)
        case sb.AST_TIMES, _:
            return product(*args)
        case sb.AST_MINUS, [only]:
            return negative(only)
        case sb.AST_MINUS, [left, right]:
            return Tree("-", (left, right))
        case sb.AST_DIVIDE, [above, below]:
            return quotient(above, below)
        case sb.AST_POWER | sb.AST_FUNCTION_POWER, [base, exponent]:
            return Tree("^", (base, exponent))
        case sb.AST_FUNCTION_ROOT, [*degree, base] if len(degree) < 2:
            square = degree in ([], [TWO])
            return call("sqrt", base) if square else Tree("^", (base, Tree("/", (ONE, degree[0]))))
        case sb.AST_FUNCTION_LOG, [*bases, subject] if len(bases) < 2:
            common = bases in ([], [number(10)])
            return call("log10", subject) if common else quotient(call("log", subject), call("log", bases[0]))
        case sb.AST_LOGICAL_AND | sb.AST_LOGICAL_OR, _:
            return junction("and" if kind == sb.AST_LOGICAL_AND else "or", args)
        case sb.AST_LOGICAL_NOT, [only]:
            return opposite(only)
        case sb.AST_LOGICAL_IMPLIES, [left, right]:
            return junction("or", [opposite(left), right])
        case sb.AST_LOGICAL_XOR, [_, *_]:
            return reduce(_exclusive_or, args)
        case sb.AST_FUNCTION_PIECEWISE, [_, *_]:
            # With no `otherwise` the value is undefined there, so a valid model never asks for it.
            result = args[-1] if len(args) % 2 else ZERO
            for index in reversed(range(0, len(args) - 1, 2)):
                result = choice(args[index + 1], args[index], result)
            return result
        case sb.AST_FUNCTION_DELAY, [subject, delay]:
            return Tree("lag", (subject, delay))
    return apply(called, args, line)


def _exclusive_or(a: Tree, b: Tree) -> Tree:
    return junction("or", [junction("and", [a, opposite(b)]), junction("and", [opposite(a), b])])
