"""Turn expressions into straight-line source, in generated names only.

A part that holds only parameters becomes a constant, computed once by NumPy. Shared parts are computed once.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import sympy
from sympy import Expr, Symbol

from models.language.functions import Choose, Floor, Lookup, Table
from simulation.ensemble import Floats

_CALLS = {
    each: each.__name__.lower() for each in (sympy.exp, sympy.sin, sympy.cos, sympy.tanh, sympy.atan, Floor)
}
# Operations in a call, for the limit on a kernel's size.
_COSTS = {"exp": 12, "log": 15, "sin": 12, "cos": 12, "tanh": 15, "atan": 20, "power": 50, "read_ring": 50}
_COSTS |= {"bounded": 40, "exp_near_zero": 12, "exp_by_increment": 12}
_LARGEST_PRODUCT = 64
# Added to a population that is divided by, so that a share of an empty one is zero, not undefined.
VANISHING = 1e-300


def is_share(power: Expr, varying: set[Symbol]) -> bool:
    """Whether this is one over a sum that has no constant term, as 1/(S + I + R) is."""
    terms = power.base.args if power.exp == -1 and power.base.is_Add else ()
    return bool(terms) and all(term.free_symbols & varying for term in terms)


class Series:
    """Piecewise linear series in one array. Each is its number of segments, four numbers a segment, and ∞.

    The four are start, anchor, value and slope: from the start on, it is value + slope × (t - anchor).
    """

    def __init__(self) -> None:
        self._offsets: dict[Table, int] = {}
        self._parts = [np.zeros(1)]

    def offset(self, table: Table) -> int:
        if table not in self._offsets:
            times, values = np.array(table.times), np.array(table.values)
            slopes = np.diff(values) / np.diff(times) if table.linear else np.zeros(len(times) - 1)
            columns = ([-np.inf, *times], [times[0], *times], [values[0], *values], [0, *slopes, 0])
            self._offsets[table] = sum(map(len, self._parts))
            self._parts.append(np.concatenate([[len(times) + 1], np.transpose(columns).ravel(), [np.inf]]))
        return self._offsets[table]

    def array(self) -> Floats:
        return np.concatenate(self._parts)


class Writer:
    """Calling it with an expression appends the lines that compute it, and returns the variable's name.

    `names` gives the variable behind each symbol that changes from step to step. Constants get the rows from
    `first_row` on. `context` holds the expressions that will be written.
    """

    def __init__(self, names: Mapping[Symbol, str], first_row: int, context: Iterable[Expr]) -> None:
        self.lines: list[str] = []
        self.constants: dict[Expr, str] = {}
        # The variables that hold ln of a symbol, where there is one.
        self.logs: dict[Expr, str] = {}
        self.series = Series()
        self._varying, self._variables = set(names), 0
        self._known: dict[Expr, str] = dict(names)
        self._computed: dict[str, str] = {}
        self._first_row = first_row
        # Products take their commonest factors first, which lets them share their beginnings.
        products = {product for each in context for product in each.atoms(sympy.Mul)}
        self._uses = Counter(factor for product in products for factor in product.args)

    @property
    def operations(self) -> int:
        """Roughly the arithmetic so far: an elementary function is a polynomial of many operations."""
        text = "\n".join(self.lines)
        calls = sum(cost * len(re.findall(rf"\b{name}\(", text)) for name, cost in _COSTS.items())
        return len(self.lines) + len(re.findall(" [-+] ", text)) + calls

    def let(self, code: str) -> str:
        """A variable that holds the value of this code."""
        if code not in self._computed:
            self._computed[code] = f"v{self._variables}"
            self._variables += 1
            self.lines.append(f"{self._computed[code]} = {code}")
        return self._computed[code]

    @contextmanager
    def under(self, header: str) -> Iterator[None]:
        """Write the body of a branch or a loop. What it computes is not known outside it."""
        known, computed, first = dict(self._known), dict(self._computed), len(self.lines)
        yield
        if body := self.lines[first:]:
            self.lines[first:] = [header, *(f"    {line}" for line in body)]
        self._known, self._computed = known, computed

    def forget(self) -> None:
        """Compute all anew from here on, since the variables have new values."""
        self._known = {each: code for each, code in self._known.items() if each in self._varying}
        self._computed = {}

    def symbol(self, variable: str) -> Symbol:
        """A symbol by which later expressions can use a variable. No model can hold such a name."""
        symbol = Symbol(f"#{variable}")
        self._varying.add(symbol)
        self._known[symbol] = variable
        return symbol

    def bind(self, expression: Expr) -> Expr:
        """Compute the expression now, and return a symbol for it, which SymPy cannot rearrange."""
        return expression if self.is_constant(expression) else self.symbol(self(expression))

    def call(self, function: str, *arguments: Expr | float) -> Symbol:
        codes = (self(each) if isinstance(each, Expr) else repr(each) for each in arguments)
        return self.symbol(self.let(f"{function}({', '.join(codes)})"))

    def is_constant(self, expression: Expr) -> bool:
        return self._varying.isdisjoint(expression.free_symbols)

    def row(self, expression: Expr) -> int:
        """The row of a block that holds this constant."""
        self.constants.setdefault(expression, f"c{len(self.constants)}")
        return self._first_row + int(self.constants[expression][1:])

    def __call__(self, expression: Expr) -> str:
        """A variable or a number that holds the expression's value."""
        if expression not in self._known:
            self._known[expression] = self._write(expression)
        return self._known[expression]

    def _write(self, expression: Expr) -> str:
        if expression.is_Number and abs(float(expression)) < 1e300:
            return repr(float(expression))
        if self.is_constant(expression):
            row = self.row(expression)
            self.lines.append(f"{self.constants[expression]} = load(rows, {row})")
            return self.constants[expression]
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul:
            return self._product(*self._factored(expression))
        if expression.is_Pow and is_share(expression, self._varying):
            return self.let(f"1.0 / ({self(expression.base)} + {VANISHING})")
        if expression.is_Pow:
            return self._power(*expression.args)
        if isinstance(expression, sympy.log):
            return self.logs.get(expression.args[0]) or self.let(f"log({self(expression.args[0])})")
        if isinstance(expression, Lookup):
            time, table = expression.args
            return self.let(f"lookup(series, {self.series.offset(table)}, {self(time)})")
        if isinstance(expression, Choose):
            condition, then, otherwise = map(self, expression.args)
            return self.let(f"where({condition} >= 0.0, {then}, {otherwise})")
        return self.let(f"{_CALLS[expression.func]}({self(expression.args[0])})")

    def _factored(self, term: Expr) -> tuple[Expr, tuple[Expr, ...]]:
        factors = sympy.Mul.make_args(term)
        varying = [factor for factor in factors if not self.is_constant(factor)]
        constant = sympy.Mul(*(factor for factor in factors if factor not in varying))
        return constant, tuple(sorted(varying, key=lambda factor: -self._uses[factor]))

    def _product(self, constant: Expr, factors: tuple[Expr, ...]) -> str:
        if not factors:
            return self(constant)
        code = self(factors[0])
        for factor in factors[1:]:
            code = self.let(f"{code} * {self(factor)}")
        return code if constant == 1 else self.let(f"{self(constant)} * {code}")

    def _sum(self, total: Expr) -> str:
        collected: dict[tuple[Expr, ...], list[Expr]] = defaultdict(list)
        for constant, factors in map(self._factored, total.args):
            collected[factors].append(constant)
        terms = []
        # The simplest terms are ready first, so they are added first.
        for factors in sorted(collected, key=lambda each: sum(not f.is_Symbol for f in each) + len(each)):
            constant = sympy.Add(*collected[factors])
            negative = bool(factors) and constant.could_extract_minus_sign()
            if negative:
                terms.append(f"- {self._product(-constant, factors)}")
            else:
                terms.append(f"+ {self._product(constant, factors)}")
        return self.let(" ".join(terms).removeprefix("+ "))

    def _power(self, base: Expr, exponent: Expr) -> str:
        if exponent.is_Number:
            twice = 2 * float(exponent)
            if twice.is_integer() and 0 < abs(twice) <= 2 * _LARGEST_PRODUCT:
                return self._half_integer_power(self(base), int(twice))
        if base in self.logs:
            return self.let(f"exp({self(exponent)} * {self.logs[base]})")
        if self.is_constant(base) and base.is_positive:
            return self.let(f"exp({self(exponent * sympy.log(base))})")
        return self.let(f"power({self(base)}, {self(exponent)})")

    def _half_integer_power(self, base: str, twice: int) -> str:
        """base^(twice/2), by repeated squaring."""
        if twice < 0:
            return self.let(f"1.0 / {self._half_integer_power(base, -twice)}")
        if twice <= 2:
            return base if twice == 2 else self.let(f"sqrt({base})")
        part = 2 * (twice // 4 or 1)
        return self.let(
            f"{self._half_integer_power(base, part)} * {self._half_integer_power(base, twice - part)}"
        )
