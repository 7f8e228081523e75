"""A long-run law as a product of independent factors, each a set of weighted nodes, and means under it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np
from sympy import Add, Expr, Mul

from models.language.evaluate import evaluate
from models.language.functions import TIME
from simulation.analysis.numerics.points import Array, Values, shape_of, stack
from simulation.analysis.numerics.tolerances import CLOSED_FORM, FORWARD_STEP
from simulation.analysis.structure.expressions import Matrix, entries, names_in

_MOST_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Factor:
    """The joint values of some symbols at each node, along the first axis. The weights sum to 1."""

    nodes: Values
    weights: Array
    # A poorer rule for the same law, whose means differ by about this one's error.
    check: "Factor | None" = None
    # The share of the weight that may be misplaced, which a check can miss by chance.
    leftover: Array | float = 0.0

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

    def factors_of(self, *expressions: Expr) -> list[Factor]:
        """The factors that the expressions depend on."""
        names = names_in(expressions)
        return [factor for factor in self.factors if not names.isdisjoint(factor.nodes)]

    def mean(self, expression: Expr) -> Array:
        """The expectation at each point. Sums and independent products are taken apart, which is cheaper."""
        factors = self.factors_of(expression)
        if not factors:
            return evaluate(expression, self.values)
        parts = _apart(expression, tuple(frozenset(factor.nodes) for factor in factors))
        if len(parts) == 1:
            return _integrate(expression, self.values, factors)
        means = [self.mean(part) for part in parts]
        return np.asarray(sum(means) if expression.is_Add else prod(means))

    @property
    def checked(self) -> "Law":
        return Law(self.values, tuple(factor.check or factor for factor in self.factors))

    def replaced(self, *factors: Factor) -> "Law":
        """With these factors in place of those that hold any of their symbols."""
        names = {name for factor in factors for name in factor.nodes}
        return Law(self.values, (*(each for each in self.factors if names.isdisjoint(each.nodes)), *factors))

    def size(self, expression: Expr) -> Array:
        """The sum of the sizes of the terms' means, against which an error is large or small."""
        return np.nan_to_num(sum(np.abs(self.mean(term)) for term in Add.make_args(expression)), posinf=0)

    def mean_and_error(self, expression: Expr) -> tuple[Array, Array]:
        """The mean and its error."""
        mean, error = self.mean(expression), CLOSED_FORM * self.size(expression)
        if any(factor.check for factor in self.factors_of(expression)):
            error = error + 3 * np.nan_to_num(np.abs(self.checked.mean(expression) - mean), posinf=0)
        for factor in self.factors_of(expression):
            if np.any(factor.leftover):
                spread = np.sqrt(np.abs(self.mean(expression**2) - mean**2))
                error = error + 2 * factor.leftover * np.nan_to_num(spread, posinf=0)
        return mean, error

    def varies(self, *expressions: Expr) -> Array:
        """Where any of the expressions is not the same at all nodes."""
        found = np.array(False)
        for each in filter(self.factors_of, expressions):
            square = self.mean(each**2)
            found = found | (square - self.mean(each) ** 2 > FORWARD_STEP**2 * square)
        return found

    def matrix(self, matrix: Matrix) -> Array:
        """The mean of each entry, on the last two axes."""
        flat = stack((self.mean(entry) for entry in entries(matrix)), (1,) * self.values[TIME.name].ndim)
        return np.moveaxis(flat, 0, -1).reshape(*flat.shape[1:], len(matrix), len(matrix[0]))

    def matrices(self, matrix: Matrix, factor: Factor) -> Array:
        """The same at each node of a factor, along the first axis."""
        given = Law({**self.values, **factor.nodes}, self.replaced(factor).factors[:-1])
        flat = stack(map(given._node_by_node, entries(matrix)), factor.weights.shape)
        return np.moveaxis(flat, 0, -1).reshape(*flat.shape[1:], len(matrix), len(matrix[0]))

    def _node_by_node(self, expression: Expr) -> Array:
        """The mean, where the fixed values already take the axis that nodes would."""
        if not (factors := self.factors_of(expression)):
            return evaluate(expression, self.values)
        first, *rest = factors
        nodes = ({name: each[k] for name, each in first.nodes.items()} for k in range(len(first.weights)))
        means = (Law({**self.values, **node}, tuple(rest))._node_by_node(expression) for node in nodes)
        return np.asarray(sum(weight * mean for weight, mean in zip(first.weights, means, strict=True)))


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
