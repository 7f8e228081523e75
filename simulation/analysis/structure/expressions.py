"""Symbolic work on single expressions, each piece done once: names, limits at zero and slopes there."""

from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Add, Expr, Mul, Symbol

from models.language.evaluate import Formulas
from models.language.functions import Choose, Floor, Lookup
from models.symbolic.forms import split_per_capita
from simulation.analysis.numerics.tolerances import INFINITE

# The slope of a root at zero.
_STEEP = sympy.Float(INFINITE)
# The functions that jump or bend where their first argument passes some value.
NONSMOOTH = (Choose, Floor, Lookup)

Matrix = tuple[tuple[Expr, ...], ...]


def names_in(expressions: Iterable[Expr]) -> frozenset[str]:
    """The names of all symbols in the expressions."""
    return frozenset().union(*map(_names, expressions))


@lru_cache(maxsize=4096)
def _names(expression: Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in expression.free_symbols)


def entries(*matrices: Matrix) -> tuple[Expr, ...]:
    """The entries of the matrices, row by row."""
    return tuple(entry for matrix in matrices for row in matrix for entry in row)


@lru_cache(maxsize=512)
def formulas_of(expressions: tuple[Expr, ...]) -> Formulas:
    """The expressions, ready to evaluate."""
    return Formulas(expressions)


@lru_cache(maxsize=4096)
def without(expression: Expr, absent: frozenset[str]) -> Expr:
    """The expression with the absent states at zero. A term that is singular there keeps them."""
    zeros = {Symbol(name): sympy.S.Zero for name in absent & _names(expression)}

    def vanish(term: Expr) -> Expr:
        if any(_names(switch.args[0]) & absent for switch in term.atoms(Choose)):
            return term
        limit = term.xreplace(zeros)
        return term if limit.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) else limit

    return Add(*map(vanish, Add.make_args(expression))) if zeros else expression


@lru_cache(maxsize=4096)
def slope_at_zero(expression: Expr, name: str | None, zero: frozenset[str], roots: bool) -> Expr:
    """The coefficient of one of an infection's compartments, where all of them (`zero`) are near zero.

    With `roots`, a term that vanishes only as a root does, such as β S √I, counts: its slope is infinite.
    """
    if name not in _names(expression):
        return sympy.S.Zero
    x, (inflow, rate) = Symbol(name), split_per_capita(without(expression, zero - {name}), name)
    steep = [term / x for term in Add.make_args(inflow) if roots and term != 0 and without(term, zero) == 0]
    return Add(*(_at_zero(term, x, zero) for term in Add.make_args(without(Add(rate, *steep), zero))))


def _at_zero(term: Expr, x: Symbol, zero: frozenset[str]) -> Expr:
    """The limit of a term c xᵖ: 0, c or infinite, by the sign of p. Any other term is left as it is."""
    term = term.xreplace({each: limit for each in term.atoms(sympy.log) if (limit := _log_at_zero(each, x))})
    powers = [each for each in Mul.make_args(term) if each.is_Pow and each.base == x]
    if not powers or _names(rest := without(term / Mul(*powers), zero)) & zero:
        return term
    power = Add(*(each.exp for each in powers))
    return rest * Choose(power, Choose(-power, sympy.S.One, sympy.S.Zero), _STEEP)


def _log_at_zero(logarithm: Expr, x: Symbol) -> Expr | None:
    """Its limit, if that is infinite. At a stand-in for zero it would pass for a number."""
    inside = logarithm.args[0].xreplace({x: sympy.S.Zero})
    return -_STEEP if inside == 0 else _STEEP if inside.has(sympy.zoo) else None


@lru_cache(maxsize=1024)
def nonsmooth_in(expression: Expr) -> frozenset[str]:
    """The names in which the expression may not be smooth."""
    return names_in(kink.args[0] for kink in expression.atoms(*NONSMOOTH))


@lru_cache(maxsize=256)
def jacobian(expressions: tuple[Expr, ...], names: tuple[str, ...]) -> Matrix:
    return tuple(tuple(each.diff(Symbol(name)) for name in names) for each in expressions)
