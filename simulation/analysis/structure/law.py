"""A long-run law as a product of independent factors, each a set of weighted nodes, and means under it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np
from sympy import Add, Expr, Mul

from models.language.evaluate import evaluate
from simulation.analysis.numerics.points import Array, Values, shape_of
from simulation.analysis.structure.linearisation import names_in

_MOST_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Factor:
    """The joint values of some symbols at each node, along the first axis. The weights sum to 1."""

    nodes: Values
    weights: Array

    def parts(self, size: int) -> Iterator["Factor"]:
        """The same nodes, `size` at a time."""
        for first in range(0, len(self.weights), size):
            part = slice(first, first + size)
            yield Factor({name: nodes[part] for name, nodes in self.nodes.items()}, self.weights[part])


@dataclass(frozen=True, eq=False)
class Law:
    """Symbols that no factor holds have the fixed `values`."""

    values: Values
    factors: tuple[Factor, ...] = ()

    def touching(self, *expressions: Expr) -> list[Factor]:
        """The factors that the expressions depend on."""
        names = names_in(expressions)
        return [factor for factor in self.factors if not names.isdisjoint(factor.nodes)]

    def mean(self, expression: Expr) -> Array:
        """The expectation at each point. Sums and independent products are taken apart, which is cheaper."""
        factors = self.touching(expression)
        if not factors:
            return evaluate(expression, self.values)
        parts = _apart(expression, tuple(frozenset(factor.nodes) for factor in factors))
        if len(parts) == 1:
            return _integrate(expression, self.values, factors)
        means = [self.mean(part) for part in parts]
        return np.asarray(sum(means) if expression.is_Add else prod(means))


@lru_cache(maxsize=4096)
def _apart(expression: Expr, factors: tuple[frozenset[str], ...]) -> tuple[Expr, ...]:
    """The terms of a sum, or the independent parts of a product."""
    if expression.is_Add:
        return Add.make_args(expression)
    groups: dict[frozenset[frozenset[str]], list[Expr]] = {}
    for part in Mul.make_args(expression):
        touched, members = frozenset(each for each in factors if each & names_in([part])), [part]
        for other in [key for key in groups if key & touched or key == touched]:
            touched, members = touched | other, members + groups.pop(other)
        groups[touched] = members
    return tuple(Mul(*members) for members in groups.values())


def _integrate(expression: Expr, values: Values, factors: list[Factor]) -> Array:
    first, *rest = sorted(factors, key=lambda factor: len(factor.weights))
    total = np.zeros(())
    if rest:
        for index, weight in enumerate(first.weights):
            node = {name: nodes[index] for name, nodes in first.nodes.items()}
            total = total + weight * _integrate(expression, {**values, **node}, rest)
        return total
    used = [values[name] for name in names_in([expression]) if name not in first.nodes]
    points = prod(shape_of([first.weights[0], *used]))
    for part in first.parts(max(1, _MOST_AT_ONCE // points)):
        total = total + (part.weights * evaluate(expression, {**values, **part.nodes})).sum(0)
    return total
