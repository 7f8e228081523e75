"""Symbolic work on single expressions, each piece done once, and sparse matrices of them."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache

import numpy as np
import sympy
from sympy import Add, Expr, Mul, Symbol

from models.language.evaluate import Formulas
from models.language.functions import Choose, Floor, Lookup, names_of
from models.symbolic.forms import split_per_capita
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import INFINITE

# Stands for an infinite slope, such as a root has at zero.
_STEEP = sympy.Float(INFINITE)
_MOST_SPLITS = 16
# The functions that jump or bend where their first argument passes some value.
NONSMOOTH = (Choose, Floor, Lookup)


class Matrix:
    """A matrix of expressions that holds only its nonzero entries, row by row. It is never changed."""

    def __init__(self, shape: tuple[int, int], entries: Mapping[tuple[int, int], Expr]) -> None:
        self.shape = shape
        self.places = tuple(sorted(place for place, entry in entries.items() if entry))
        self.entries = tuple(entries[place] for place in self.places)
        self._by_place = dict(zip(self.places, self.entries, strict=True))

    @classmethod
    def scalar(cls, entry: Expr) -> "Matrix":
        return cls((1, 1), {(0, 0): entry})

    def __getitem__(self, place: tuple[int, int]) -> Expr:
        return self._by_place.get(place, sympy.S.Zero)

    def __add__(self, other: "Matrix") -> "Matrix":
        places = {*self.places, *other.places}
        return Matrix(self.shape, {place: self[place] + other[place] for place in places})

    def items(self) -> Iterable[tuple[tuple[int, int], Expr]]:
        return self._by_place.items()

    def mapped(self, change: Callable[[Expr], Expr]) -> "Matrix":
        """With each entry changed. Zeros stay zeros."""
        return Matrix(self.shape, {place: change(entry) for place, entry in self.items()})

    def scaled(self, factor: Expr | int) -> "Matrix":
        return self.mapped(lambda entry: factor * entry)

    def shifted(self, amount: Expr | int) -> "Matrix":
        """Plus `amount` times the identity."""
        diagonal = {(k, k): self[k, k] + amount for k in range(self.shape[0])}
        return Matrix(self.shape, self._by_place | diagonal)

    def with_column(self, column: Iterable[Expr]) -> "Matrix":
        """With one more column on the right."""
        rows, columns = self.shape
        added = {(row, columns): entry for row, entry in enumerate(column)}
        return Matrix((rows, columns + 1), self._by_place | added)

    @cached_property
    def nonuniform(self) -> "Matrix":
        """Less its first entry times the identity. That is zero if it scales all compartments alike."""
        return self.shifted(-self[0, 0])

    @cached_property
    def indices(self) -> tuple[Array, Array]:
        """The row and the column of each of `entries`."""
        rows, columns = np.array(self.places, int).reshape(-1, 2).T
        return rows, columns


def names_in(expressions: Iterable[Expr]) -> frozenset[str]:
    """The names of all symbols in the expressions."""
    return frozenset().union(*map(names_of, expressions))


def entries(*matrices: Matrix) -> tuple[Expr, ...]:
    """The entries of the matrices that are not zero."""
    return tuple(entry for matrix in matrices for entry in matrix.entries)


@lru_cache(maxsize=512)
def formulas_of(expressions: tuple[Expr, ...]) -> Formulas:
    """The expressions, ready to evaluate together."""
    return Formulas(expressions)


@lru_cache(maxsize=512)
def squares_of(expressions: tuple[Expr, ...]) -> tuple[Expr, ...]:
    return tuple(each**2 for each in expressions)


@lru_cache(maxsize=4096)
def without(expression: Expr, absent: frozenset[str]) -> Expr:
    """The expression with the absent states at zero. A term that is singular or switches there keeps them."""
    if absent.isdisjoint(names_of(expression)):
        return expression
    return Add(*(_term_without(term, absent) for term in Add.make_args(expression)))


def _term_without(term: Expr, absent: frozenset[str]) -> Expr:
    zeros = {Symbol(name): sympy.S.Zero for name in absent & names_of(term)}
    if not zeros or any(names_of(switch.args[0]) & absent for switch in term.atoms(Choose)):
        return term
    limit = term.xreplace(zeros)
    return term if limit.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) else limit


@lru_cache(maxsize=4096)
def slope_at_zero(expression: Expr, name: str, zero: frozenset[str], roots: bool) -> Expr:
    """The coefficient of one of an infection's compartments, where all of them (`zero`) are near zero.

    With `roots`, a term that vanishes only as a root does, such as β S √I, counts: its slope is infinite.
    """
    if name not in names_of(expression):
        return sympy.S.Zero
    x = Symbol(name)
    inflow, rate = without(expression, zero - {name}), sympy.S.Zero
    # One split takes x out of one factor of a product, and (a x + c)(1 - x) has it in two.
    for _ in range(_MOST_SPLITS):
        inflow, more = split_per_capita(inflow, name)
        if more == 0:
            break
        rate += more
    if roots:
        vanishing = (term for term in Add.make_args(inflow) if term != 0 and without(term, zero) == 0)
        rate = Add(rate, *(term / x for term in vanishing))
    return Add(*(_at_zero(term, x, zero) for term in Add.make_args(without(rate, zero))))


def _at_zero(term: Expr, x: Symbol, zero: frozenset[str]) -> Expr:
    """The limit of a term c xᵖ: 0, c or infinite, by the sign of p. Any other term is left as it is."""
    limits = {logarithm: _log_at_zero(logarithm, x) for logarithm in term.atoms(sympy.log)}
    term = term.xreplace({logarithm: limit for logarithm, limit in limits.items() if limit is not None})
    powers = [each for each in Mul.make_args(term) if each.is_Pow and each.base == x]
    if not powers:
        return term
    coefficient = without(term / Mul(*powers), zero)
    if names_of(coefficient) & zero:
        return term
    power = Add(*(each.exp for each in powers))
    return coefficient * Choose(power, Choose(-power, sympy.S.One, sympy.S.Zero), _STEEP)


def _log_at_zero(logarithm: Expr, x: Symbol) -> Expr | None:
    """Its limit, if that is infinite. At a stand-in for zero it would pass for a number."""
    inside = logarithm.args[0].xreplace({x: sympy.S.Zero})
    if inside == 0:
        return -_STEEP
    return _STEEP if inside.has(sympy.zoo) else None


@lru_cache(maxsize=1024)
def nonsmooth_in(expression: Expr) -> frozenset[str]:
    """The names in which the expression may not be smooth."""
    return names_in(kink.args[0] for kink in expression.atoms(*NONSMOOTH))


@lru_cache(maxsize=4096)
def degree_bound(expression: Expr, names: frozenset[str]) -> float:
    """A power that bounds the expression's growth as any of the names grow; infinite if none is evident."""
    if names.isdisjoint(names_of(expression)):
        return 0.0
    if expression.is_Symbol:
        return 1.0
    if expression.is_Add:
        return max(degree_bound(term, names) for term in expression.args)
    if expression.is_Mul:
        return sum(degree_bound(factor, names) for factor in expression.args)
    if expression.is_Pow and expression.exp.is_Number:
        if expression.exp > 0:
            return float(expression.exp) * degree_bound(expression.base, names)
        # A denominator that is a polynomial does not tend to zero.
        if expression.base.is_polynomial(*map(Symbol, names & names_of(expression))):
            return 0.0
    return np.inf


@lru_cache(maxsize=256)
def jacobian(expressions: tuple[Expr, ...], names: tuple[str, ...]) -> Matrix:
    """The derivative of each expression (a row) by each name (a column)."""
    derivatives = {
        (row, column): expression.diff(Symbol(name))
        for row, expression in enumerate(expressions)
        for column, name in enumerate(names)
        if name in names_of(expression)
    }
    return Matrix((len(expressions), len(names)), derivatives)
