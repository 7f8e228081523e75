"""Take the right-hand side of an equation apart into the coefficients of dt and of each Brownian motion."""

from models.language.syntax import Differential, Node, Number, Product, Sum, product_of, sum_of
from models.language.tokens import ExpressionError

# The key of the terms that have no differential.
_NONE = ""


def coefficients(node: Node) -> dict[str, Node]:
    """The coefficient of each differential, in order of first appearance. A bare 0 has none."""
    if isinstance(node, Number) and float(node.text) == 0:
        return {}
    parts = _parts(node)
    if _NONE in parts:
        raise ExpressionError(
            "This term is missing its dt. Each term ends in dt or in a noise such as dB1, "
            "and a drift of several terms goes in brackets: (a - b) dt.",
            parts[_NONE].at,
        )
    return parts


def _parts(node: Node) -> dict[str, Node]:
    """By differential, the coefficients in the tree, which need not be multiplied out."""
    if isinstance(node, Differential):
        return {node.name: Number(node.at, "1")}
    if isinstance(node, Product):
        return _product_parts(node)
    if not isinstance(node, Sum):
        return {_NONE: node}
    terms: dict[str, list[tuple[bool, Node]]] = {}
    for subtracted, term in node.terms:
        for name, coefficient in _parts(term).items():
            terms.setdefault(name, []).append((subtracted, coefficient))
    return {name: sum_of(signed[0][1].at, signed) for name, signed in terms.items()}


def _product_parts(node: Product) -> dict[str, Node]:
    parts = [_parts(factor) for _, factor in node.factors]
    with_differential = [index for index, each in enumerate(parts) if set(each) != {_NONE}]
    if not with_differential:
        return {_NONE: node}
    index = with_differential[-1]
    divides, carrier = node.factors[index]
    if len(with_differential) > 1:
        raise ExpressionError(
            "A term can hold only one of dt and dB. Is a + or - missing before it?", carrier.at
        )
    if divides:
        raise ExpressionError("Nothing can be divided by dt or by a noise.", carrier.at)
    before, after = node.factors[:index], node.factors[index + 1 :]
    if isinstance(carrier, Differential):
        return {carrier.name: product_of(node.at, before + after)}
    # A bracket that holds differentials, as in I*(a dt + b dB): the other factors multiply each.
    return {name: Product(node.at, (*before, (False, inner), *after)) for name, inner in parts[index].items()}
