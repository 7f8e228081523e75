"""The functions of other languages, in terms of the model language's."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from models.importers.tree import (
    ONE,
    PI,
    TWO,
    ZERO,
    Tree,
    call,
    choice,
    negative,
    product,
    quotient,
    refusal,
    total,
)


def _truncated(x: Tree) -> Tree:
    return product(call("sign", x), call("floor", call("abs", x)))


def _remainder(a: Tree, b: Tree) -> Tree:
    return Tree("-", (a, product(b, _truncated(quotient(a, b)))))


def _logistic(x: Tree) -> Tree:
    return quotient(ONE, total([ONE, call("exp", negative(x))]))


def _same(x: Tree) -> Tree:
    return x


# The functions that the model language has under the same name.
_OWN = "exp log log10 log2 sqrt sin cos tan atan sinh cosh tanh abs floor ceil sign step"
# The names of a function, its number of arguments, and its formula.
_TABLE: list[tuple[str, int, Callable[..., Tree]]] = [
    *((each, 1, partial(call, each)) for each in _OWN.split()),
    ("ln logn", 1, partial(call, "log")),
    ("arctan", 1, partial(call, "atan")),
    ("fabs", 1, partial(call, "abs")),
    ("ceiling", 1, partial(call, "ceil")),
    ("sgn", 1, partial(call, "sign")),
    ("heav heaviside", 1, partial(call, "step")),
    ("heaviside", 2, lambda x, _: call("step", x)),
    ("step", 2, lambda height, start: choice(Tree(">=", (Tree("time"), start)), height, ZERO)),
    ("ramp", 1, partial(call, "ramp")),
    ("ramp", 3, partial(call, "ramp")),
    ("mod", 2, partial(call, "mod")),
    ("rem fmod", 2, _remainder),
    ("quotient", 2, lambda a, b: _truncated(quotient(a, b))),
    ("trunc fix int as_integer", 1, _truncated),
    ("round", 1, lambda x: call("floor", total([x, quotient(ONE, TWO)]))),
    ("pow power", 2, lambda base, exponent: Tree("^", (base, exponent))),
    ("square", 1, lambda x: Tree("^", (x, TWO))),
    ("expm1", 1, lambda x: Tree("-", (call("exp", x), ONE))),
    ("log1p", 1, lambda x: call("log", total([ONE, x]))),
    ("plogis expit", 1, _logistic),
    ("sinpi", 1, lambda x: call("sin", product(PI, x))),
    ("cospi", 1, lambda x: call("cos", product(PI, x))),
    ("sec", 1, lambda x: quotient(ONE, call("cos", x))),
    ("csc", 1, lambda x: quotient(ONE, call("sin", x))),
    ("cot", 1, lambda x: quotient(ONE, call("tan", x))),
    ("sech", 1, lambda x: quotient(ONE, call("cosh", x))),
    ("coth", 1, lambda x: quotient(ONE, call("tanh", x))),
    ("if ifelse if_else where", 3, choice),
    ("clip clamp", 3, lambda x, low, high: call("min", call("max", x, low), high)),
    ("float float64 double as_numeric as_double unname", 1, _same),
]
_FUNCTIONS = {(each, count): build for names, count, build in _TABLE for each in names.split()}
# min, pmin, fmin and minimum, and the same for max. They take any number of arguments.
_EXTREMES = {each: end for end in ("min", "max") for each in (end, f"p{end}", f"f{end}", f"{end}imum")}
NAMES = frozenset({*(each for each, _ in _FUNCTIONS), *_EXTREMES})


def apply(function: str, arguments: Sequence[Tree], line: int | None) -> Tree:
    """The call as a formula, or a refusal that names the function."""
    key = function.lower()
    if key in _EXTREMES and arguments:
        return reduce(partial(call, _EXTREMES[key]), arguments)
    if build := _FUNCTIONS.get((key, len(arguments))):
        return build(*arguments)
    count = f" with {len(arguments)} arguments" if key in NAMES else ""
    return refusal(f"The function {function[:60]}{count} cannot be expressed in a model file.", line)
