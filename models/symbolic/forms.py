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
_POINTS = 96
# Below this size f(x)/x is taken as f'(x/2): the quotient has lost half its digits, the derivative none.
_SMALL = 1e-8
# Changes cancel if less than this share of them is left, which allows for the rounding of a long formula.
_CANCELLED = 1e-12


@dataclass(frozen=True)
class PerCapitaForm:
    """dX = (inflow + X growth) dt + X · sum over B of noise[B] dB."""

    inflow: Expr
    growth: Expr
    noise: Mapping[str, Expr]


def _sample(expressions: Sequence[Expr], fixed: Mapping[str, float] | None = None) -> np.ndarray:
    """The expressions at random positive values of all but the `fixed` symbols: (expressions, points)."""
    formulas = Formulas(expressions)
    random = np.random.default_rng(0)
    values = {name: np.exp(random.uniform(-1.5, 1.5, _POINTS)) for name in sorted(formulas.names)}
    if "t" in values:
        values["t"] = 10 ** random.uniform(-1, 5, _POINTS)
    return np.array([np.broadcast_to(row, _POINTS) for row in formulas({**values, **(fixed or {})})])


def _vanishes(expression: Expr, state: str) -> bool:
    """Whether the expression is zero when the state is, whatever the other values."""
    values = _sample([expression], {state: 0.0})[0]
    defined = values[~np.isnan(values)]
    return len(defined) > 0 and not defined.any()


@lru_cache(maxsize=2048)
def split_per_capita(expression: Expr, state: str) -> tuple[Expr, Expr]:
    """(inflow, per_capita), where expression = inflow + X per_capita and nothing is divided by a small X.

    The inflow holds what does not vanish with X, and what vanishes only as a root of X does. For mu -
    beta*S*I and the state S, they are mu and -beta*I.
    """
    x = sympy.Symbol(state)
    if state not in names_in([expression]):
        return expression, _ZERO
    if expression == x:
        return _ZERO, sympy.S.One
    if expression.is_Mul:
        return _split_product(expression, state)
    if expression.is_Pow:
        inflow, rate = split_per_capita(expression.base, state)
        if inflow == 0 and not (expression.exp.is_Number and expression.exp < 1):
            return _ZERO, rate * expression.base ** (expression.exp - 1)
        return expression, _ZERO
    if isinstance(expression, Choose):
        condition, *branches = expression.args
        (inflow_a, rate_a), (inflow_b, rate_b) = (split_per_capita(branch, state) for branch in branches)
        if inflow_a == inflow_b == 0:
            return _ZERO, Choose(condition, rate_a, rate_b)
    inflow, rate = expression, _ZERO
    if expression.is_Add:
        inflows, rates = zip(*(split_per_capita(term, state) for term in expression.args), strict=True)
        inflow, rate = sympy.Add(*inflows), sympy.Add(*rates)
    # What is left may vanish only as a whole, as 1 - exp(-X) and log(1 + X) do.
    if inflow.has(x) and _vanishes(inflow, state):
        slope = inflow.diff(x)
        if not np.isinf(_sample([slope], {state: 0.0})).any():
            return _ZERO, rate + Choose(x - _SMALL, inflow / x, slope.xreplace({x: x / 2}))
    return inflow, rate


def _split_product(product: Expr, state: str) -> tuple[Expr, Expr]:
    """Take X out of one factor: by preference one that vanishes with X, and one that is no power."""
    factors = product.args
    parts = [split_per_capita(factor, state) for factor in factors]
    candidates = [index for index, (_, rate) in enumerate(parts) if rate != 0]
    if not candidates:
        return product, _ZERO
    index = min(candidates, key=lambda each: (parts[each][0] != 0, factors[each].is_Pow))
    others = sympy.Mul(*factors[:index], *factors[index + 1 :])
    inflow, rate = parts[index]
    return inflow * others, rate * others


def multiplicative(model: Model, state: str) -> PerCapitaForm | None:
    """The state's equation per capita, or None if some noise on it does not vanish linearly at zero."""
    noises = {name: split_per_capita(value, state) for name, value in model.diffusion[state].items()}
    if any(rest != 0 for rest, _ in noises.values()):
        return None
    return PerCapitaForm(
        *split_per_capita(model.drift[state], state), {name: rate for name, (_, rate) in noises.items()}
    )


def has_root_noise(model: Model, state: str) -> bool:
    """Whether some noise on the state is a root of a count, as demographic noise is."""
    states = {sympy.Symbol(name) for name in model.states}
    return any(
        power.exp.is_Number and 0 < power.exp < 1 and bool(power.base.free_symbols & states)
        for noise in model.diffusion[state].values()
        for term in sympy.Add.make_args(split_per_capita(noise, state)[0])
        for power in sympy.Mul.make_args(term)
        if power.is_Pow
    )


def conserved_combinations(samples: np.ndarray) -> np.ndarray:
    """The weights w for which Σ_i w_i ΔX_i = 0 in every sample: the left null space, by an SVD.

    From (..., states, samples) to (..., states, states): a row for each combination, padded with rows of
    zeros. Samples that are not finite are left out, and each state is scaled by the norm of its own changes.
    """
    finite = np.isfinite(samples).all(-2, keepdims=True)
    samples = np.where(finite, samples, 0.0)
    count = samples.shape[-2]
    sizes = np.sqrt((samples**2).sum(-1))
    sizes = np.where(sizes > 0, sizes, 1.0)
    samples = samples / sizes[..., None]
    weights = np.zeros((*samples.shape[:-2], count, count))
    # The Gram determinant is far cheaper than singular values, and rules out most points of a grid.
    singular = np.abs(np.linalg.det(samples @ samples.swapaxes(-1, -2))) < _CANCELLED
    singular = np.asarray(singular & (finite.sum((-2, -1)) > count))
    if singular.any():
        directions, singular_values, _ = np.linalg.svd(samples[singular], full_matrices=False)
        null = directions.swapaxes(-1, -2) * (singular_values < _CANCELLED)[..., None]
        weights[singular] = np.where(np.abs(null) > 100 * _CANCELLED, null, 0.0)
    weights /= sizes[..., None, :]
    largest = np.abs(weights).max(-1, keepdims=True, initial=0)
    return weights / np.where(largest > 0, largest, 1.0)


def echelon(weights: np.ndarray) -> np.ndarray:
    """The rows in reduced row echelon form, by Gauss–Jordan elimination, without the rows of zeros."""
    basis = weights[weights.any(-1)]
    for index in range(len(basis)):
        column = int(np.argmax(np.abs(basis[index:]).max(axis=0) > _SMALL))
        pivot = index + int(np.argmax(np.abs(basis[index:, column])))
        basis[[index, pivot]] = basis[[pivot, index]]
        leading = basis[index] / basis[index, column]
        basis -= np.outer(basis[:, column], leading)
        basis[index] = leading
    return np.where(np.abs(basis) > _SMALL / 10, basis, 0.0)


def noise_columns(model: Model) -> list[Mapping[str, Expr]]:
    """For each Brownian motion and then each jump, its coefficient in the states that it moves."""
    noises = [{x: row[noise] for x, row in model.diffusion.items() if noise in row} for noise in model.noises]
    return [*noises, *({x: jump.rate * each for x, each in jump.effects.items()} for jump in model.jumps)]


@np.errstate(all="ignore")
def conserved_totals(model: Model, values: Mapping[str, float] | None = None) -> tuple[dict[str, float], ...]:
    """Weights of the sums of states that no drift, noise, jump or event changes, in reduced row echelon form.

    With `values` they hold at those parameters, so that a rate of zero moves nothing; otherwise at any.
    """
    states = list(model.states)
    events = [{x: new - sympy.Symbol(x) for x, new in event.sets.items()} for event in model.events]
    columns = [model.drift, *noise_columns(model), *events]
    varying = {name for each in model.events for name in each.sets}
    varying |= {name for each in model.regimes for name in each.overrides}
    fixed = {name: values[name] for name in model.parameters if name not in varying} if values else {}
    samples = _sample([column.get(state, _ZERO) for state in states for column in columns], fixed)
    samples = samples.reshape(len(states), len(columns), -1)
    # Each sample counts alike, so that a faint noise breaks a total as surely as a strong drift does.
    samples = samples / np.maximum(np.abs(samples).max(0), np.finfo(float).tiny)
    return tuple(
        {state: float(f"{weight:.10g}") for state, weight in zip(states, row, strict=True) if weight}
        for row in echelon(conserved_combinations(samples.reshape(len(states), -1)))
    )


def noise_label(model: Model, noise: str) -> str:
    """The intensities that scale a Brownian motion, or its own name if it has none."""
    used = names_in(row[noise] for row in model.diffusion.values() if noise in row)
    symbols = [model.parameters[name].symbol for name in model.intensities if name in used]
    return ", ".join(symbols) or pretty(noise[1:])
