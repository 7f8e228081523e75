"""A formula multiplied out into monomials: a normal form that does not depend on how it was factored."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Add, Expr, Mul, Symbol

from models.language.functions import Choose
from simulation.analysis.numerics.tolerances import TINY
from simulation.analysis.structure.expressions import names_in, without

# The factors of a product, each a base with its power; and a sum of such products, each with its coefficient.
Monomial = frozenset[tuple[Expr, Expr]]
Polynomial = dict[Monomial, int]

_MOST_MONOMIALS = 4096
_ONE, _ZERO = sympy.S.One, sympy.S.Zero


class TooManyMonomials(Exception):
    """The formula is too long to be multiplied out."""


class Literal(Symbol):
    """A number that is kept as a factor, so that 0.5*x - 0.3*x keeps its two terms."""


@lru_cache(maxsize=4096)
def with_literals(expression: Expr) -> Expr:
    """The expression with a `Literal` for each number in its sums and products, other than 0, 1 and -1."""
    if expression.is_Number and expression.is_finite and abs(float(expression)) not in (0, 1):
        return sympy.sign(expression) * Literal(repr(abs(float(expression))))
    if isinstance(expression, Choose):
        return Choose(expression.args[0], *map(with_literals, expression.args[1:]))
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(with_literals, expression.args))
    return expression


def with_numbers(expression: Expr) -> Expr:
    """The inverse of `with_literals`."""
    return expression.xreplace({x: sympy.Float(float(x.name)) for x in expression.atoms(Literal)})


def as_expression(polynomial: Polynomial) -> Expr:
    """The polynomial as an expression, with numbers for its literals."""
    terms = (Mul(count, *(base**power for base, power in each)) for each, count in polynomial.items())
    return with_numbers(Add(*terms))


def times(one: Monomial, other: Monomial, power: int = 1) -> Monomial:
    """The first monomial times the other to this power."""
    powers = dict(one)
    for base, exponent in other:
        powers[base] = powers.get(base, _ZERO) + power * exponent
    return frozenset((base, exponent) for base, exponent in powers.items() if exponent != 0)


def multiplied_out(expression: Expr, zero: frozenset[str]) -> Polynomial:
    """The monomials of the expression where the symbols named in `zero` are just above zero."""
    return _cancelled(_expanded(expression, zero))


@lru_cache(maxsize=8192)
def _expanded(expression: Expr, zero: frozenset[str]) -> Polynomial:
    """Sums, products, whole powers of sums and branches are multiplied out. All else is a factor."""
    if expression.is_Add:
        return _sum(_expanded(term, zero) for term in expression.args)
    if expression.is_Mul:
        return _product(_expanded(factor, zero) for factor in expression.args)
    if expression.is_Number and abs(float(expression)) in (0, 1):
        return {frozenset(): int(expression)} if float(expression) else {}
    if expression.is_Number and expression.is_finite:
        return _expanded(with_literals(expression), zero)
    if isinstance(expression, Choose):
        return _branches(expression, zero)
    if (limit := without(expression, zero)) != expression:
        return _expanded(limit, zero)
    base, power = expression.args if expression.is_Pow else (expression, _ONE)
    if isinstance(base, sympy.exp) and base.args[0].could_extract_minus_sign():
        base, power = sympy.exp(-base.args[0]), -power
    if base.is_Add and power.is_Integer and power > 0:
        return _product([_expanded(base, zero)] * int(power))
    return {frozenset({(base, power)}): 1}


def _branches(choice: Expr, zero: frozenset[str]) -> Polynomial:
    """if(c, a, b) is a times the indicator of c, plus b times the indicator of its opposite."""
    condition, then, otherwise = choice.args
    condition = condition.xreplace({Symbol(x): sympy.Float(TINY) for x in zero & names_in([condition])})
    if condition.is_Number and condition.is_finite:
        return _expanded(then if condition >= 0 else otherwise, zero)
    indicators = Choose(condition, _ONE, _ZERO), Choose(condition, _ZERO, _ONE)
    return _sum(
        _product([{frozenset({(indicator, _ONE)}): 1}, _expanded(branch, zero)])
        for indicator, branch in zip(indicators, (then, otherwise), strict=True)
    )


def _sum(polynomials: Iterable[Polynomial]) -> Polynomial:
    total: Counter[Monomial] = Counter()
    for polynomial in polynomials:
        total.update(polynomial)
    return {monomial: count for monomial, count in total.items() if count}


def _product(polynomials: Iterable[Polynomial]) -> Polynomial:
    product: Polynomial = {frozenset(): 1}
    for polynomial in polynomials:
        if len(product) * len(polynomial) > _MOST_MONOMIALS:
            raise TooManyMonomials
        product = _sum({times(a, b): m * n} for a, m in product.items() for b, n in polynomial.items())
    return product


def _cancelled(polynomial: Polynomial) -> Polynomial:
    """With c in place of c a/(a + b) + c b/(a + b), as a common denominator leaves it."""
    for monomial, count in polynomial.items():
        for base in (base for base, power in monomial if base.is_Add and power.is_negative):
            denominator = _product([_expanded(base, frozenset()), {frozenset({(base, -_ONE)}): 1}])
            first, weight = next(iter(denominator.items()), (monomial, 0))
            if abs(weight) != 1:
                continue
            quotient = {times(monomial, first, -1): count * weight}
            terms = _product([quotient, denominator])
            if len(terms) > 1 and all(polynomial.get(each) == size for each, size in terms.items()):
                rest = {each: size for each, size in polynomial.items() if each not in terms}
                return _cancelled(_sum([rest, quotient]))
    return polynomial
