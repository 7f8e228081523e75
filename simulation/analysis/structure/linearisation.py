"""The symbolic work on a model, done once: who depends on whom, and each infection's linearisation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import sympy
from sympy import Add, Expr, Mul, Symbol

from models.deadline import time_limit
from models.forms import split
from models.language.evaluate import Formulas
from models.language.functions import TIME, Choose
from models.model import Infection, Model
from simulation.analysis.numerics.tolerances import TINY as TINY

# Stands for the slope of a root at zero. Infinity itself would make NaN of a rate that is zero.
_STEEP = sympy.Float(1e60)

Matrix = tuple[tuple[Expr, ...], ...]
Community = frozenset[int]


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
def program(expressions: tuple[Expr, ...]) -> Formulas:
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


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Near zero, dx = (growth x + sum of delayed[τ] x(t - τ)) dt + sum of noise[B] x dB."""

    growth: Matrix
    delayed: Mapping[Expr, Matrix]
    noise: Mapping[str, Matrix]
    # Whether some noise is proportional to a past size, which only a simulation can follow.
    delayed_noise: bool

    @cached_property
    def expressions(self) -> tuple[Expr, ...]:
        return entries(self.growth, *self.delayed.values(), *self.noise.values())

    @cached_property
    def log_growth(self) -> Expr | None:
        """The drift of ln x, g - |c|²/2, if there is one compartment and no delay."""
        if len(self.growth) > 1 or self.delayed or self.delayed_noise:
            return None
        return Add(self.growth[0][0], *(-(c[0][0] ** 2) / 2 for c in self.noise.values()))


class Structure:
    """A model's equations, rearranged for the analysis."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.states = tuple(model.states)
        self.lagged = {lag.symbol.name: lag.state for lag in model.lags}
        self.moving = frozenset(self.states) | frozenset(self.lagged)
        self.switched = frozenset(name for regime in model.regimes for name in regime.overrides)
        self.outside = self.switched | {TIME.name}
        # Each part of an equation that moves with the time or the regime alone, by the symbol for its mean.
        self.forcing: dict[Expr, Symbol] = {}
        self.drift = {state: self._averaged(model.drift[state]) for state in self.states}
        self.variance = {
            state: Add(*(self._averaged(b**2) for b in model.diffusion[state].values()))
            for state in self.states
        }
        self.owned, self.equation = cache(self._owned), cache(self._equation)
        self._ancestors: dict[tuple[frozenset[str], frozenset[str]], tuple[str, ...]] = {}
        self.core = self.ancestors(model.infected, frozenset())
        self._linear = [self._linearise(infection) for infection in model.infections]
        self._against: dict[tuple[int, frozenset[str]], Linearisation] = {}

    def _averaged(self, expression: Expr) -> Expr:
        names = _names(expression)
        if not names & self.outside:
            return expression
        if not names & self.moving:
            return self.forcing.setdefault(expression, Symbol(f"~{len(self.forcing)}"))
        if isinstance(expression, Choose) and not _names(expression.args[0]) & self.moving:
            share = self._averaged(Choose(expression.args[0], sympy.S.One, sympy.S.Zero))
            then, otherwise = map(self._averaged, expression.args[1:])
            return share * then + (1 - share) * otherwise
        if expression.is_Mul:
            fixed = [factor for factor in expression.args if not _names(factor) & self.moving]
            rest = [self._averaged(factor) for factor in expression.args if factor not in fixed]
            return Mul(self._averaged(Mul(*fixed)), *rest)
        return expression.func(*map(self._averaged, expression.args))

    def with_lags(self, states: Iterable[str]) -> frozenset[str]:
        """The states, and the symbols of their past values."""
        names = frozenset(states)
        return names | {lag for lag, state in self.lagged.items() if state in names}

    def states_in(self, expressions: Iterable[Expr]) -> frozenset[str]:
        """The states whose present or past values the expressions use."""
        return frozenset(self.lagged.get(name, name) for name in names_in(expressions) & self.moving)

    def _equation(self, state: str, absent: frozenset[str]) -> tuple[Expr, ...]:
        """A state's drift, then its noise terms, with the absent states at zero."""
        terms = self.model.drift[state], *self.model.diffusion[state].values()
        return tuple(without(term, absent) for term in terms)

    def _owned(self, community: Community) -> frozenset[str]:
        """The compartments of the infections, and the symbols of their past values."""
        return self.with_lags(x for index in community for x in self.model.infections[index].compartments)

    def ancestors(self, states: Iterable[str], absent: frozenset[str]) -> tuple[str, ...]:
        """The states that are not absent and all that drive them, in the model's order."""
        key = frozenset(states), absent
        if key not in self._ancestors:
            found = set(key[0]) - absent
            queue = list(found)
            while queue:
                parents = self.states_in(self.equation(queue.pop(), absent)) - absent - found
                found |= parents
                queue += parents
            self._ancestors[key] = tuple(state for state in self.states if state in found)
        return self._ancestors[key]

    def linearisation(self, index: int, absent: frozenset[str]) -> Linearisation:
        """An infection's equations near zero, while the absent states are zero as well."""
        if (index, absent) not in self._against:

            def reduced(matrix: Matrix) -> Matrix:
                return tuple(tuple(without(entry, absent) for entry in row) for row in matrix)

            whole = self._linear[index]
            self._against[index, absent] = Linearisation(
                reduced(whole.growth),
                {delay: reduced(matrix) for delay, matrix in whole.delayed.items()},
                {noise: reduced(matrix) for noise, matrix in whole.noise.items()},
                whole.delayed_noise,
            )
        return self._against[index, absent]

    def _linearise(self, infection: Infection) -> Linearisation:
        model, own = self.model, infection.compartments
        zero = self.with_lags(own)

        def slopes(rows: list[Expr], columns: Iterable[str | None], roots: bool = False) -> Matrix:
            names = list(columns)
            return tuple(tuple(slope(row, name, zero, roots) for name in names) for row in rows)

        drifts = [model.drift[state] for state in own]
        pasts: dict[Expr, dict[str, str]] = {}
        for lag in model.lags:
            if lag.state in own:
                pasts.setdefault(lag.delay, {})[lag.state] = lag.symbol.name
        delayed = {delay: slopes(drifts, map(names.get, own), True) for delay, names in pasts.items()}
        terms = {B: [model.diffusion[state].get(B, sympy.S.Zero) for state in own] for B in model.noises}
        noise = {B: slopes(rows, own) for B, rows in terms.items()}
        return Linearisation(
            slopes(drifts, own, True),
            {delay: matrix for delay, matrix in delayed.items() if any(entries(matrix))},
            {B: matrix for B, matrix in noise.items() if any(entries(matrix))},
            any(any(entries(slopes(rows, zero - set(own)))) for rows in terms.values()),
        )


@lru_cache(maxsize=4096)
def slope(expression: Expr, name: str | None, zero: frozenset[str], roots: bool) -> Expr:
    """The coefficient of one of an infection's compartments, where all of them (`zero`) are near zero.

    With `roots`, a term that vanishes only as a root does, such as β S √I, counts: its slope is infinite.
    """
    if name not in _names(expression):
        return sympy.S.Zero
    x, (inflow, rate) = Symbol(name), split(without(expression, zero - {name}), name)
    steep = [term / x for term in Add.make_args(inflow) if roots and term != 0 and without(term, zero) == 0]
    return Add(*(_at_zero(term, x, zero) for term in Add.make_args(without(Add(rate, *steep), zero))))


def _at_zero(term: Expr, x: Symbol, zero: frozenset[str]) -> Expr:
    """The limit of a term c xᵖ: 0, c or infinite, by the sign of p. Any other term is left as it is."""
    powers = [each for each in Mul.make_args(term) if each.is_Pow and each.base == x]
    if not powers or _names(rest := without(term / Mul(*powers), zero)) & zero:
        return term
    power = Add(*(each.exp for each in powers))
    return rest * Choose(power, Choose(-power, sympy.S.One, sympy.S.Zero), _STEEP)


@lru_cache(maxsize=32)
def structure_of(model: Model) -> Structure:
    """The symbolic work on a model, under the time limit."""
    with time_limit():
        return Structure(model)
