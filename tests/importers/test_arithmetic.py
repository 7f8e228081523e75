"""Random formulas keep their value in every language: Python's own arithmetic is the judge."""

import ast
import math
import operator
import random

import pytest

from tests.importers.documents import parameter, rule, sbml
from tests.importers.support import drift, model_of

VALUES = {"a": 1.7, "b": 0.6, "x": 2.3}
SIGNS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


def formula(chance, depth):
    """A tree of Python's, its value, and its LaTeX."""
    if depth == 0:
        word = chance.choice([*VALUES, "3", "0.5"])
        return ast.parse(word).body[0].value, VALUES.get(word) or float(word), word
    (left, p, above), (right, q, below) = formula(chance, depth - 1), formula(chance, chance.randrange(depth))
    kind = chance.choice([*SIGNS, ast.USub, ast.Pow, ast.Call])
    if kind is ast.USub:
        return ast.UnaryOp(kind(), left), -p, f"-({above})"
    if kind is ast.Pow:
        power = chance.choice([2, -2])
        return ast.BinOp(left, kind(), ast.Constant(power)), p**power, rf"\left({above}\right)^{{{power}}}"
    if kind is ast.Call:
        return ast.Call(ast.Name("cos"), [left], []), math.cos(p), rf"\cos({above})"
    latex = {
        ast.Add: "{} + {}",
        ast.Sub: "{} - [{}]",
        ast.Mult: r"({}) \cdot ({})",
        ast.Div: r"\frac{{{}}}{{{}}}",
    }
    return ast.BinOp(left, kind(), right), SIGNS[kind](p, q), latex[kind].format(above, below)


def texts(python, latex):
    plain, values = python.replace("**", "^"), "a = 1.7\nb = 0.6\n"
    yield f"{values}x(0) = 2.3\ndx/dt = {plain}"
    yield rf"{values}x(0) = 2.3 \\ \dot x = {latex}"
    yield f"{values}def f(y, t):\n    x = y[0]\n    return [{python}]\nodeint(f, [2.3], t)"
    yield f"{values}f <- function(t, x, p) list(c({plain}))\node(c(x = 2.3), 0:9, f, NULL)"
    yield f"{values}f(x, p, t) = {plain}\nODEProblem(f, 2.3, (0, 9))"
    yield f"{values}function d = f(t, y)\nx = y(1);\nd = [{plain}];\nend\node45(@f, [0 9], 2.3)"
    yield sbml(Parameters=[parameter(*each) for each in VALUES.items()], Rules=[rule("rate", "x", plain)])


@pytest.mark.parametrize("seed", range(12))
def test_a_formula_keeps_its_value(seed):
    tree, value, latex = formula(random.Random(seed), 4)
    for text in texts(ast.unparse(tree), latex):
        assert drift(model_of(text))["x"] == pytest.approx(value, rel=1e-9), text
