"""LaTeX from syntax trees, in the order in which the author wrote the terms."""

import re
from collections.abc import Collection, Iterable, Mapping

import sympy

from models.language.names import latex_name
from models.language.records import Lag, Typeset
from models.language.syntax import (
    Call,
    Differential,
    If,
    Inequality,
    Junction,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    Test,
)

_RELATIONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_WRAPPERS = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left|%s\right|",
    "floor": r"\left\lfloor %s\right\rfloor",
    "ceil": r"\left\lceil %s\right\rceil",
    "mean": r"\mathbb{E}\left[%s\right]",
    "average": r"\left\langle %s\right\rangle",
}


def latex(node: Node) -> str:
    match node:
        case Number(text=text):
            return re.sub(r"[eE]\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text)
        case Name(name=name):
            return latex_name(name)
        case Differential(name=name):
            return differential(name)
        case Call(name=name, arguments=arguments):
            inside = ", ".join(latex(argument) for argument in arguments)
            return _WRAPPERS[name] % inside if name in _WRAPPERS else f"{latex_name(name)}{_bracket(inside)}"
        case Power(base=base, exponent=exponent):
            text = latex(base)
            plain = isinstance(base, Name | Number | Call) and "^" not in text
            return f"{text if plain else _bracket(text)}^{{{latex(exponent)}}}"
        case If(condition=condition, then=then, otherwise=otherwise):
            rows = rf"{latex(then)} & \text{{if}}\;{_condition(condition)} \\ "
            rows += rf"{latex(otherwise)} & \text{{otherwise}}"
            return rf"\left\{{\begin{{array}}{{ll}}{rows}\end{{array}}\right\}}"
        case Product():
            return _product(node)
        case Sum(terms=terms):
            text = " ".join(f"{'-' if minus else '+'} {_factor(term)}" for minus, term in terms)
            return text.removeprefix("+ ")


def _condition(node: Test | Junction) -> str:
    if isinstance(node, Test):
        return f"{latex(node.left)} {_RELATIONS[node.relation]} {latex(node.right)}"
    parts = (_bracket(_condition(x)) if isinstance(x, Junction) else _condition(x) for x in node.parts)
    return rf"\;\text{{{node.word}}}\;".join(parts)


def _bracket(text: str) -> str:
    tall = r"\frac" in text or r"\begin" in text
    return rf"\left({text}\right)" if tall else f"({text})"


def _factor(node: Node) -> str:
    return _bracket(latex(node)) if isinstance(node, Sum) else latex(node)


def _row(factors: list[Node]) -> str:
    """Factors side by side, with a dot only where two numbers would run together."""
    row = ""
    for text in map(_factor, factors):
        if row:
            row += r" \cdot " if text[0] in "0123456789." else r"\,"
        row += text
    return row or "1"


def _product(node: Product) -> str:
    above = [factor for divides, factor in node.factors if not divides]
    below = [factor for divides, factor in node.factors if divides]
    if not below:
        return _row(above)
    top, bottom = (latex(side[0]) if len(side) == 1 else _row(side) for side in (above, below))
    return rf"\frac{{{top}}}{{{bottom}}}"


def differential(name: str) -> str:
    return rf"\mathrm{{d}}{latex_name(name[1:])}"


def inequality(node: Inequality) -> str:
    return f"{latex(node.left)} {_RELATIONS[node.relation]} {latex(node.right)}"


def _term(name: str, coefficient: Node, stratonovich: bool) -> str:
    """A differential with its coefficient, and its sign in front."""
    sign = "+"
    if isinstance(coefficient, Sum) and len(coefficient.terms) == 1:
        minus, coefficient = coefficient.terms[0]
        sign = "-" if minus else "+"
    text = _factor(coefficient)
    if text == "1":
        return f"{sign} {differential(name)}"
    joint = r" \circ " if stratonovich else r"\,"
    return f"{sign} {text}{joint}{differential(name)}"


def equation(state: str, parts: Mapping[str, Node], stratonovich: Collection[str] = ()) -> Typeset:
    """`stratonovich` names the noises that are written with ∘."""
    terms = {name: _term(name, coefficient, name in stratonovich) for name, coefficient in parts.items()}
    drift = terms.pop("dt", "0").removeprefix("+ ")
    return Typeset(differential("d" + state), drift, " ".join(terms.values()))


def symbolic(expression: sympy.Expr, names: Mapping[sympy.Symbol, str]) -> str:
    """A derived expression, which has no written order. `names` gives the LaTeX of lags."""
    symbols = {symbol: names.get(symbol) or latex_name(symbol.name) for symbol in expression.free_symbols}
    return str(sympy.latex(expression, symbol_names=symbols))


def signed_term(expression: sympy.Expr, names: Mapping[sympy.Symbol, str]) -> str:
    """A derived expression as a term to add, with its sign in front."""
    sign = "+"
    if expression.could_extract_minus_sign():
        sign, expression = "-", -expression
    text = symbolic(expression, names)
    return f"{sign} {_bracket(text) if expression.is_Add else text}"


def lag_names(lags: Iterable[Lag]) -> dict[sympy.Symbol, str]:
    return {lag.symbol: f"{latex_name(lag.state)}(t - {symbolic(lag.delay, {})})" for lag in lags}


def ito_equation(
    state: str, parts: Mapping[str, Node], correction: sympy.Expr, names: Mapping[sympy.Symbol, str]
) -> Typeset:
    """A Stratonovich equation in Itô form: the written drift, then the term that the conversion adds."""
    written = equation(state, parts)
    if correction == 0:
        return written
    added = _bracket(symbolic(correction, names))
    return Typeset(written.left, rf"{written.drift} + {added}\,{differential('dt')}", written.noise)
