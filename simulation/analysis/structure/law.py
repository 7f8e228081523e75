"""A long-run law as a product of independent factors, each a quadrature rule, and means under it.

A factor is the phase of the seasons, the regime, a noise on a parameter, the size of a jump, or a host with a
stationary density. With the nodes z and the weights w of the factors that f depends on,

    E[f] = Σ w₁[a] w₂[b] ... f(z₁[a], z₂[b], ...)
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod

import numpy as np
from sympy import Add, Expr, Mul, S

from models.language.evaluate import Formulas, evaluate
from models.language.functions import TIME
from simulation.analysis.numerics.points import Array, Values, shape_of, stack
from simulation.analysis.numerics.tolerances import CLOSED_FORM, FORWARD_STEP
from simulation.analysis.structure.expressions import Matrix, names_in, squares_of

# Nodes times points that are evaluated together.
_MOST_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Factor:
    """The joint values of some symbols at each node. Arrays are (nodes, *points). The weights sum to 1."""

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

    def node(self, index: int) -> dict[str, Array]:
        """The symbols' values at one node."""
        return {name: nodes[index] for name, nodes in self.nodes.items()}


@dataclass(frozen=True, eq=False)
class Law:
    """Symbols that no factor holds have the fixed `values`. A mean has the shape of the points."""

    values: Values
    factors: tuple[Factor, ...] = ()

    @cached_property
    def _random_names(self) -> frozenset[str]:
        return frozenset(name for factor in self.factors for name in factor.nodes)

    def factors_of(self, *expressions: Expr) -> list[Factor]:
        """The factors that the expressions depend on."""
        if not self.factors:
            return []
        names = names_in(expressions)
        return [factor for factor in self.factors if not names.isdisjoint(factor.nodes)]

    @property
    def checked(self) -> "Law":
        """With each factor's poorer rule in its place."""
        return Law(self.values, tuple(factor.check or factor for factor in self.factors))

    def replaced(self, *factors: Factor) -> "Law":
        """With these factors in place of those that hold any of their symbols."""
        return Law(self.values, (*self._independent_of(*factors), *factors))

    def _independent_of(self, *factors: Factor) -> tuple[Factor, ...]:
        names = {name for factor in factors for name in factor.nodes}
        return tuple(each for each in self.factors if names.isdisjoint(each.nodes))

    def mean(self, expression: Expr) -> Array:
        """The expectation. Sums and independent products are taken apart, which is cheaper."""
        factors = self.factors_of(expression)
        if not factors:
            return evaluate(expression, self.values)
        parts = _independent_parts(expression, tuple(frozenset(factor.nodes) for factor in factors))
        if len(parts) == 1:
            return _integrate(expression, self.values, factors)
        means = [self.mean(part) for part in parts]
        return np.asarray(sum(means) if expression.is_Add else prod(means))

    def means(self, expressions: tuple[Expr, ...]) -> list[Array]:
        """The same for many expressions. A random part that several of them share is integrated once."""
        return self._means(expressions, self.mean)

    def _means(self, expressions: tuple[Expr, ...], mean: Callable[[Expr], Array]) -> list[Array]:
        coefficients, random_parts = _separated(expressions, self._random_names)
        means = coefficients(self.values)
        for part, places in random_parts.items():
            if part is not S.One:
                part_mean = mean(part)
                for place in places:
                    means[place] = means[place] * part_mean
        return means

    def sum_of_squares(self, expressions: Iterable[Expr]) -> Array:
        """Σ E[f²] over the expressions f."""
        return np.asarray(sum(self.means(squares_of(tuple(expressions)))))

    def mean_square_of_sum(self, weights: Sequence[Array] | Array, expressions: tuple[Expr, ...]) -> Array:
        """E[(Σ w f)²], for a weight w of each expression f.

        The terms are gathered by their random part r, which leaves Σ W r. The result is Σ Σ W W' E[r r'].
        """
        coefficients, random_parts = _separated(expressions, self._random_names)
        values = coefficients(self.values)
        gathered = {
            part: sum(weights[k] * values[k] for k in places) for part, places in random_parts.items()
        }
        total = np.zeros(())
        for part, weight in gathered.items():
            for other_part, other_weight in gathered.items():
                total = total + weight * other_weight * self.mean(part * other_part)
        return total

    def size(self, expression: Expr) -> Array:
        """Σ |E[term]| over the terms of a sum, against which an error is large or small."""
        return np.nan_to_num(sum(np.abs(self.mean(term)) for term in Add.make_args(expression)), posinf=0)

    def mean_and_error(self, expression: Expr) -> tuple[Array, Array]:
        """The error covers rounding, the difference from the poorer rules, and any misplaced weight."""
        factors = self.factors_of(expression)
        mean = self.mean(expression)
        error = CLOSED_FORM * self.size(expression)
        if any(factor.check for factor in factors):
            error = error + 3 * np.nan_to_num(np.abs(self.checked.mean(expression) - mean), posinf=0)
        for factor in factors:
            if np.any(factor.leftover):
                deviation = np.sqrt(np.abs(self.mean(expression**2) - mean**2))
                error = error + 2 * factor.leftover * np.nan_to_num(deviation, posinf=0)
        return mean, error

    def varies(self, *expressions: Expr) -> Array:
        """Where any of the expressions is not the same at all nodes."""
        random = tuple(each for each in expressions if self.factors_of(each))
        found = np.array(False)
        for mean, square in zip(self.means(random), self.means(squares_of(random)), strict=True):
            found = found | (square - mean**2 > FORWARD_STEP**2 * square)
        return found

    def matrix(self, matrix: Matrix) -> Array:
        """The mean of each entry, as (*points, rows, columns)."""
        return _dense(matrix, self.means(matrix.entries), (1,) * self.values[TIME.name].ndim)

    def matrices(self, matrix: Matrix, factor: Factor) -> Array:
        """The mean of each entry given each node of a factor, as (nodes, *points, rows, columns)."""
        given = Law({**self.values, **factor.nodes}, self._independent_of(factor))
        return _dense(matrix, given._means(matrix.entries, given._mean_node_by_node), factor.weights.shape)

    def _mean_node_by_node(self, expression: Expr) -> Array:
        """The mean, where the fixed values already take the axis that nodes would."""
        factors = self.factors_of(expression)
        if not factors:
            return evaluate(expression, self.values)
        first, *rest = factors
        total = np.zeros(())
        for index, weight in enumerate(first.weights):
            given = Law({**self.values, **first.node(index)}, tuple(rest))
            total = total + weight * given._mean_node_by_node(expression)
        return total


def _dense(matrix: Matrix, values: list[Array], shape: tuple[int, ...]) -> Array:
    """The array with these values for the matrix's entries. Its leading axes are at least `shape`."""
    stacked = np.moveaxis(stack(values, shape), 0, -1)
    dense = np.zeros((*stacked.shape[:-1], *matrix.shape))
    rows, columns = matrix.indices
    dense[..., rows, columns] = stacked
    return dense


@lru_cache(maxsize=1024)
def _separated(
    expressions: tuple[Expr, ...], random: frozenset[str]
) -> tuple[Formulas, dict[Expr, list[int]]]:
    """Each expression as a coefficient without `random` names, times a random part, which may be 1.

    Returns the coefficients, and for each random part the places of the expressions that have it.
    """
    coefficients = []
    random_parts: dict[Expr, list[int]] = {}
    for place, expression in enumerate(expressions):
        coefficient, part = expression, S.One
        if not random.isdisjoint(names_in([expression])):
            factors = Mul.make_args(expression)
            fixed = [each for each in factors if random.isdisjoint(names_in([each]))]
            coefficient, part = Mul(*fixed), Mul(*(each for each in factors if each not in fixed))
        coefficients.append(coefficient)
        random_parts.setdefault(part, []).append(place)
    return Formulas(coefficients), random_parts


@lru_cache(maxsize=4096)
def _independent_parts(expression: Expr, factors: tuple[frozenset[str], ...]) -> tuple[Expr, ...]:
    """The terms of a sum, or the parts of a product that share no factor. `factors` are their symbols."""
    if expression.is_Add:
        return Add.make_args(expression)
    # The members of each group, by the factors that they depend on.
    groups: dict[frozenset[frozenset[str]], list[Expr]] = {}
    for part in Mul.make_args(expression):
        used = frozenset(each for each in factors if each & names_in([part]))
        members = [part]
        for other in [key for key in groups if key & used or key == used]:
            used |= other
            members += groups.pop(other)
        groups[used] = members
    return tuple(Mul(*members) for members in groups.values())


def _integrate(expression: Expr, values: Values, factors: list[Factor]) -> Array:
    """The tensor-product rule: a loop over the nodes of all factors but the largest, which is vectorised."""
    first, *rest = sorted(factors, key=lambda factor: len(factor.weights))
    total = np.zeros(())
    if rest:
        for index, weight in enumerate(first.weights):
            total = total + weight * _integrate(expression, {**values, **first.node(index)}, rest)
        return total
    used = [values[name] for name in names_in([expression]) if name not in first.nodes]
    points = prod(shape_of([first.weights[0], *used]))
    for part in first.parts(max(1, _MOST_AT_ONCE // points)):
        total = total + (part.weights * evaluate(expression, {**values, **part.nodes})).sum(0)
    return total
