"""What the form of the equations tells: per-capita rates, kinds of noise, conserved totals, valid values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from models.language.evaluate import Formulas
from models.language.functions import Choose, names_in
from models.language.names import pretty
from models.model import Model

_ZERO = sympy.S.Zero
_PROBES = 96
# Below this size f(x)/x is taken as f'(x/2): the quotient has lost half its digits, the derivative none.
_SMALL = 1e-8


@dataclass(frozen=True)
class Form:
    """dX = (inflow + X growth) dt + X · sum over B of noise[B] dB."""

    inflow: Expr
    growth: Expr
    noise: Mapping[str, Expr]


def _probe(expressions: Sequence[Expr], fixed: Mapping[str, float] | None = None) -> np.ndarray:
    """The expressions at random positive values of their symbols: (expressions, probes)."""
    formulas = Formulas(expressions)
    random = np.random.default_rng(0)
    values = {name: np.exp(random.uniform(-1.5, 1.5, _PROBES)) for name in sorted(formulas.names)}
    if "t" in values:
        values["t"] = 10 ** random.uniform(-1, 5, _PROBES)
    return np.array([np.broadcast_to(row, _PROBES) for row in formulas({**values, **(fixed or {})})])


def _vanishes(expression: Expr, state: str) -> bool:
    """Whether the expression is zero when the state is, whatever the other values."""
    values = _probe([expression], {state: 0.0})[0]
    defined = values[~np.isnan(values)]
    return len(defined) > 0 and not defined.any()


@lru_cache(maxsize=2048)
def split(expression: Expr, state: str) -> tuple[Expr, Expr]:
    """(inflow, per_capita), where expression = inflow + X per_capita and nothing is divided by a small X.

    The inflow holds what does not vanish with X, and what vanishes only as a root of X does.
    """
    x = sympy.Symbol(state)
    if not expression.has(x):
        return expression, _ZERO
    if expression == x:
        return _ZERO, sympy.S.One
    if expression.is_Mul:
        return _split_product(expression, state)
    if expression.is_Pow:
        inflow, rate = split(expression.base, state)
        if inflow == 0 and not (expression.exp.is_Number and expression.exp < 1):
            return _ZERO, rate * expression.base ** (expression.exp - 1)
        return expression, _ZERO
    if isinstance(expression, Choose):
        condition, *branches = expression.args
        (inflow_a, rate_a), (inflow_b, rate_b) = (split(branch, state) for branch in branches)
        if inflow_a == inflow_b == 0:
            return _ZERO, Choose(condition, rate_a, rate_b)
    inflow, rate = expression, _ZERO
    if expression.is_Add:
        inflows, rates = zip(*(split(term, state) for term in expression.args), strict=True)
        inflow, rate = sympy.Add(*inflows), sympy.Add(*rates)
    # What is left may vanish only as a whole, as 1 - exp(-X) and log(1 + X) do.
    if inflow.has(x) and _vanishes(inflow, state):
        slope = inflow.diff(x)
        if not np.isinf(_probe([slope], {state: 0.0})).any():
            return _ZERO, rate + Choose(x - _SMALL, inflow / x, slope.xreplace({x: x / 2}))
    return inflow, rate


def _split_product(product: Expr, state: str) -> tuple[Expr, Expr]:
    factors = product.args
    parts = [split(factor, state) for factor in factors]
    candidates = [index for index, (_, rate) in enumerate(parts) if rate != 0]
    if not candidates:
        return product, _ZERO
    index = min(candidates, key=lambda each: (parts[each][0] != 0, factors[each].is_Pow))
    others = sympy.Mul(*factors[:index], *factors[index + 1 :])
    inflow, rate = parts[index]
    return inflow * others, rate * others


def multiplicative(model: Model, state: str) -> Form | None:
    """The state's equation per capita, or None if some noise on it does not vanish linearly at zero."""
    noises = {name: split(value, state) for name, value in model.diffusion[state].items()}
    if any(rest != 0 for rest, _ in noises.values()):
        return None
    return Form(*split(model.drift[state], state), {name: rate for name, (_, rate) in noises.items()})


def has_root_noise(model: Model, state: str) -> bool:
    """Whether some noise on the state is a root of a count, as demographic noise is."""
    states = {sympy.Symbol(name) for name in model.states}
    return any(
        power.exp.is_Number and 0 < power.exp < 1 and bool(power.base.free_symbols & states)
        for noise in model.diffusion[state].values()
        for term in sympy.Add.make_args(split(noise, state)[0])
        for power in sympy.Mul.make_args(term)
        if power.is_Pow
    )


@lru_cache(maxsize=64)
def conserved_totals(model: Model) -> tuple[dict[str, float], ...]:
    """Weights of the sums of states that no drift or noise changes, in reduced row echelon form."""
    states = list(model.states)
    columns = [model.drift, *({x: model.diffusion[x].get(b, _ZERO) for x in states} for b in model.noises)]
    samples = _probe([column[state] for column in columns for state in states])
    rows = samples.reshape(len(columns), len(states), _PROBES).transpose(0, 2, 1).reshape(-1, len(states))
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 2 * len(states):
        return ()
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    basis = directions[sizes <= 1e-13 * sizes[0]]
    for index in range(len(basis)):
        column = int(np.argmax(np.abs(basis[index:]).max(axis=0) > 1e-7))
        pivot = index + int(np.argmax(np.abs(basis[index:, column])))
        basis[[index, pivot]] = basis[[pivot, index]]
        leading = basis[index] / basis[index, column]
        basis -= np.outer(basis[:, column], leading)
        basis[index] = leading
    return tuple(
        {
            state: float(f"{weight:.10g}")
            for state, weight in zip(states, row, strict=True)
            if abs(weight) > 1e-9
        }
        for row in basis
    )


def noise_label(model: Model, noise: str) -> str:
    """The intensities that scale a Brownian motion, or its own name if it has none."""
    used = names_in(row[noise] for row in model.diffusion.values() if noise in row)
    symbols = [model.parameters[name].symbol for name in model.intensities if name in used]
    return ", ".join(symbols) or pretty(noise[1:])
