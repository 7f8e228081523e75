"""Python as the trees of `nodes`. The standard library parses it, and nothing runs."""

import ast
import re
import textwrap
import warnings
from itertools import pairwise

from models.errors import ModelError, ModelLimitError
from models.importers.scripts.nodes import ELEMENTWISE, NOTHING, vector
from models.importers.tree import Tree, call, junction, name, number, refusal
from models.language.names import canonical

_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.BitAnd: "and",
    ast.BitOr: "or",
}


def parse_python(text: str) -> list[Tree]:
    text = text.replace("\u00a0", " ").replace("−", "-")
    # Without a notebook's magic commands, and a console's prompts.
    text = textwrap.dedent(re.sub(r"(?m)^[%!].*|^(?:>>>|\.\.\.) ?", "", text))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = ast.parse(text)
    except SyntaxError as error:
        raise ModelError(f"This is not valid Python: {error.msg[:200]}.", error.lineno) from None
    except ValueError:
        raise ModelError("This holds a character that is not valid in Python.") from None
    except MemoryError:
        raise ModelLimitError("This is nested too deeply to read.") from None
    return [_statement(each) for each in module.body]


def _block(body: list[ast.stmt]) -> Tree:
    return Tree("block", tuple(map(_statement, body)))


def _arguments(given: ast.arguments) -> Tree:
    positional = [*given.posonlyargs, *given.args]
    required = len(positional) - len(given.defaults)
    defaults = [*[None] * required, *given.defaults, *given.kw_defaults]
    trees = []
    for argument, default in zip([*positional, *given.kwonlyargs], defaults, strict=True):
        key = canonical(argument.arg)
        trees.append(name(key) if default is None else Tree("keyword", (_value(default),), key))
    if given.vararg:
        trees.append(Tree("spread", text=given.vararg.arg))
    return vector(trees)


def _statement(node: ast.stmt) -> Tree:
    line = node.lineno
    match node:
        case ast.Assign(targets=targets, value=value):
            tree = _value(value)
            for target in reversed(targets):
                tree = Tree("assign", (_value(target), tree), line=line)
            return tree
        case ast.AnnAssign(target=target, value=ast.expr() as value):
            return Tree("assign", (_value(target), _value(value)), line=line)
        case ast.AugAssign(target=target, op=op, value=value):
            return Tree(
                "assign", (_value(target), _binary(op, _value(target), _value(value), line)), line=line
            )
        case ast.FunctionDef():
            parts = _arguments(node.args), _block(node.body), NOTHING
            return Tree("function", parts, canonical(node.name), line)
        case ast.Return(value=value):
            return Tree("return", () if value is None else (_value(value),), line=line)
        case ast.If(test=ast.Compare(left=ast.Name(id="__name__"))) | ast.With() | ast.Try():
            return _block(node.body)
        case ast.If():
            return Tree("branch", (_value(node.test), _block(node.body), _block(node.orelse)), line=line)
        case ast.For():
            return Tree("loop", (_value(node.target), _block(node.body)), "for", line)
        case ast.While():
            return Tree("loop", (NOTHING, _block(node.body)), "while", line)
        case ast.Global(names=names):
            return Tree("global", tuple(map(name, names)))
        case ast.Expr(value=value):
            return _value(value)
        case ast.Import() | ast.ImportFrom() | ast.Pass() | ast.Assert() | ast.Raise() | ast.AnnAssign():
            return NOTHING
        case ast.ClassDef():
            return _block([each for each in node.body if isinstance(each, ast.FunctionDef)])
    return Tree("unread", (), f"Python's {type(node).__name__.lower()} cannot be read.", line)


def _binary(op: ast.operator, left: Tree, right: Tree, line: int) -> Tree:
    if isinstance(op, ast.Mult):
        return Tree("*", (left, right), ELEMENTWISE, line)
    if type(op) in _SIGNS:
        return Tree(_SIGNS[type(op)], (left, right), line=line)
    if isinstance(op, ast.Mod):
        return call("mod", left, right)
    if isinstance(op, ast.FloorDiv):
        return call("floor", Tree("/", (left, right)))
    if isinstance(op, ast.BitXor):
        return refusal("In Python ^ is not a power. Write ** for that.", line)
    return refusal("A product of arrays cannot be expressed. Write each element out.", line)


def _value(node: ast.expr) -> Tree:
    line = node.lineno
    match node:
        case ast.Constant(value=int() | float() as size) if abs(size) < 1e308:
            return number(float(size))
        case ast.Constant(value=str() as text):
            return Tree("string", text=text[:200])
        case ast.Name(id=word):
            return name(canonical(word), line)
        case ast.BinOp(left=left, op=op, right=right):
            return _binary(op, _value(left), _value(right), line)
        case ast.UnaryOp(op=ast.UAdd()):
            return _value(node.operand)
        case ast.UnaryOp(op=sign):
            return Tree("neg" if isinstance(sign, ast.USub) else "not", (_value(node.operand),))
        case ast.BoolOp(op=word, values=values):
            return junction(_SIGNS[type(word)], map(_value, values))
        case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(each) in _SIGNS for each in ops):
            sides = pairwise(map(_value, [left, *rest]))
            return junction("and", (Tree(_SIGNS[type(x)], pair) for x, pair in zip(ops, sides, strict=True)))
        case ast.IfExp():
            return Tree("if", (_value(node.test), _value(node.body), _value(node.orelse)))
        case ast.Tuple(elts=items) | ast.List(elts=items):
            return vector([_value(each) for each in items])
        case ast.Dict(keys=keys, values=values) if all(isinstance(each, ast.Constant) for each in keys):
            words = [canonical(str(each.value)) for each in keys if isinstance(each, ast.Constant)]
            return vector([Tree("keyword", (_value(x),), key) for key, x in zip(words, values, strict=True)])
        case ast.Starred():
            return Tree("spread", (_value(node.value),))
        case ast.Attribute():
            return Tree("member", (_value(node.value),), canonical(node.attr), line)
        case ast.Subscript(slice=ast.Slice(lower=low, upper=high, step=None)):
            first = number(0) if low is None else _value(low)
            stop = number(1e9) if high is None else _value(high)
            last = Tree("-", (stop, number(1)))  # a range holds its end, and a slice does not
            return Tree("index", (_value(node.value), Tree("range", (first, last))), line=line)
        case ast.Subscript():
            return Tree("index", (_value(node.value), _value(node.slice)), line=line)
        case ast.Call():
            named = (
                Tree("keyword" if x.arg else "spread", (_value(x.value),), canonical(x.arg or ""))
                for x in node.keywords
            )
            return Tree("apply", (_value(node.func), *map(_value, node.args), *named), line=line)
        case ast.Lambda():
            return Tree("function", (_arguments(node.args), _value(node.body), NOTHING), line=line)
    return refusal(
        "This is not a number or a formula. An array must be written out element by element.", line
    )
