"""Find the parameters that only set the strength of a noise, so that "without noise" can set them to zero.

Most such intensities stand in noise terms and nowhere else. One may also stand in the drift, in a term that
is there only because of the noise: Itô's σ²/2, a correction that keeps a mean, or the compensator of a jump.
Each of these has a test below. A parameter that passes none is a rate, and keeps its value.

Formulas are compared numerically, at random positive values of their symbols.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from models.language.evaluate import Formulas
from models.language.functions import TIME, derivative, names_in
from models.model import Model
from models.parts import Jump

Drift = Mapping[str, Expr]
Diffusion = Mapping[str, Mapping[str, Expr]]

_POINTS = 8
_ZERO = sympy.S.Zero
# The multiples of the Wong–Zakai term that convert between the Itô, Stratonovich and end-point integrals.
_CONVERSIONS = (0, 1, -1, 2, -2)
_HERMITE_NODES = 60


def ito_correction(state: str, diffusion: Diffusion) -> Expr:
    """What the drift of X_i gains when Stratonovich noise is written in Itô form (Wong and Zakai 1965).

    It is ½ Σ_k Σ_j b_jk ∂b_ik/∂x_j, where b_ik is the coefficient of the noise k in dX_i.
    """
    terms = []
    for noise, coefficient in diffusion[state].items():
        used = names_in([coefficient])
        for other, row in diffusion.items():
            if noise in row and other in used:
                terms.append(row[noise] * derivative(coefficient, Symbol(other)) / 2)
    return sympy.Add(*terms)


def with_intensities(model: Model, drift: Drift) -> Model:
    """The model with its `intensities` and `noise_free_drift`. `drift` is as the file writes it."""
    found = _intensities(model, drift)
    noise_free = _without_ito_terms(drift, model.diffusion, found)
    zeros = dict.fromkeys(map(Symbol, found), _ZERO)
    differs = any(jump.compensated for jump in model.jumps) or any(
        (model.drift[state] - noise_free[state]).xreplace(zeros) != 0 for state in drift
    )
    return replace(
        model,
        intensities=tuple(name for name in model.parameters if name in found),
        noise_free_drift=noise_free if differs else None,
    )


def _intensities(model: Model, drift: Drift) -> set[str]:
    candidates = model.parameters.keys() - _used_outside_equations(model)
    columns = _columns(model.diffusion)
    random_terms = [term for column in columns.values() for term in column.values()]
    random_terms += [term for jump in model.jumps for term in (jump.rate, jump.size, *jump.effects.values())]
    in_noise = names_in(random_terms) & candidates
    in_drift = names_in(drift.values()) & candidates
    found = in_noise - in_drift

    # The noises that are still there once the intensities found so far are zero.
    remaining = {noise: column for noise, column in columns.items() if not _vanish(column.values(), found)}
    if remaining:
        equations = _Sampled(drift.values())
        even = _even_parameters(equations, remaining, in_drift)
        for name in even:
            if _is_correction(model, drift, name, even) and not _removes(name, drift, in_drift - in_noise):
                found.add(name)
        found |= _variances(equations, drift, remaining, in_drift - found)
        found |= _mean_preserving(model, drift, in_drift - found)
        unscaled = [column for column in remaining.values() if not _vanish(column.values(), found)]
        found |= _scales(drift, unscaled, in_drift)
    for jump in model.jumps:
        found |= _compensated(drift, jump, in_drift)
    return found


def _used_outside_equations(model: Model) -> set[str]:
    """The parameters whose zero would change an event, a regime, a delay, a start or an output."""
    timing = [lag.delay for lag in model.lags] + [model.period]
    timing += [time for event in model.events for time in (event.at, event.every)]
    timing += [rate for regime in model.regimes for rate in regime.leave.values()]
    used = names_in(each for each in timing if each is not None)

    acts_on_drift = {*model.states, *names_in(model.drift.values())}
    assignments = [*(event.sets for event in model.events), *(regime.overrides for regime in model.regimes)]
    for table in assignments:
        for name, formula in table.items():
            if name in acts_on_drift:
                used |= names_in([formula]) - {name}

    # A start or an output may hold an intensity. It may also hold a population size that stands in a noise,
    # which is told apart by the fact that its zero switches no noise off.
    noise_terms = [term for row in model.diffusion.values() for term in row.values()]
    noise_terms += [jump.rate * jump.size * x for jump in model.jumps for x in jump.effects.values()]
    reported = [*model.start_formulas.values(), *model.history.values()]
    reported += [each.expression for each in model.outputs.values()]
    reported += [each.of for each in model.observations.values()]
    sizes = names_in(reported) & names_in(noise_terms) & model.parameters.keys()
    for term in noise_terms:
        if sizes & names_in([term]):
            sizes -= _switches((term,))
    return used | sizes


def _without_ito_terms(drift: Drift, diffusion: Diffusion, intensities: Collection[str]) -> dict[str, Expr]:
    """The drift less Itô's term of each equation for a logarithm whose noise no intensity switches off.

    d(ln x) = f(ln x) dt + 0.8 dB is stored as dx = (f(ln x) + 0.32) x dt + 0.8 x dB.
    """
    result = dict(drift)
    for state, row in diffusion.items():
        x = Symbol(state)
        if not any(each.has(x) for each in drift[state].atoms(sympy.log)):
            continue
        remaining = {noise: term for noise, term in row.items() if not _vanish([term], intensities)}
        if not remaining or any((term / x).has(x) for term in remaining.values()):
            continue
        correction = ito_correction(state, {state: remaining})
        written = _summands(drift[state])
        if all(_is_among(term, written) for term in _summands(correction)):
            result[state] = drift[state] - correction
    return result


def _summands(expression: Expr) -> tuple[Expr, ...]:
    return tuple(sympy.Add.make_args(sympy.expand_mul(expression)))


def _is_among(term: Expr, terms: Iterable[Expr]) -> bool:
    return any(_same(*_Sampled([term, other]).at()) for other in terms)


@lru_cache(maxsize=4096)
def _random_values(name: str) -> np.ndarray:
    """Seeded by the name, so that a symbol has the same values in every expression."""
    return np.random.default_rng(list(name.encode())).uniform(0.2, 0.9, _POINTS)


class _Sampled:
    """Expressions at a few random points."""

    def __init__(self, expressions: Iterable[Expr]) -> None:
        self._formulas = Formulas(list(expressions))

    def at(self, factors: Mapping[str, Any] | None = None) -> np.ndarray:
        """(expressions, ..., points), with some symbols multiplied by factors of the shape () or (..., 1)."""
        factors = factors or {}
        values = {name: _random_values(name) * factors.get(name, 1.0) for name in self._formulas.names}
        shape = np.broadcast_shapes((_POINTS,), *{np.shape(each) for each in factors.values()})
        return np.array([np.broadcast_to(row, shape) for row in self._formulas(values)])

    def without(self, names: Iterable[str]) -> np.ndarray:
        """(expressions, points), with these symbols at zero."""
        return self.at(dict.fromkeys(names, 0.0))

    def scaling_each(self, names: Sequence[str], factor: float) -> dict[str, np.ndarray]:
        """For each name, (expressions, points) with that symbol alone multiplied by the factor."""
        factors = np.where(np.eye(len(names), dtype=bool), factor, 1.0)[..., None]
        table = self.at(dict(zip(names, factors, strict=True)))
        return {name: table[:, index] for index, name in enumerate(names)}


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True))


def _columns(diffusion: Diffusion) -> dict[str, dict[str, Expr]]:
    """The diffusion by noise and then by state."""
    columns: dict[str, dict[str, Expr]] = {}
    for state, row in diffusion.items():
        for noise, term in row.items():
            columns.setdefault(noise, {})[state] = term
    return columns


@lru_cache(maxsize=512)
def _switches(terms: tuple[Expr, ...]) -> frozenset[str]:
    """The names whose zero alone makes all the terms zero."""
    at_zero = _Sampled(terms).scaling_each(sorted(names_in(terms)), 0.0)
    return frozenset(name for name, values in at_zero.items() if not values.any())


def _vanish(terms: Iterable[Expr], names: Collection[str]) -> bool:
    """Whether the terms are zero when one of the names is, or when all of them are."""
    terms = tuple(terms)
    used = names_in(terms).intersection(names)
    if used & _switches(terms):
        return True
    return len(used) > 1 and not _Sampled(terms).without(used).any()


def _even_parameters(equations: _Sampled, columns: Diffusion, candidates: set[str]) -> set[str]:
    """The parameters of these noises in which the drift is even.

    The sign of a Brownian motion is arbitrary, so the drift has to be even in an intensity.
    """
    usual = equations.at()
    names = sorted(candidates & names_in(term for column in columns.values() for term in column.values()))
    doubled, at_zero = equations.scaling_each(names, 2.0), equations.scaling_each(names, 0.0)
    found = {name for name in names if not _same(doubled[name] + at_zero[name], 2 * usual)}  # not linear

    def is_even(name: str) -> bool:
        if not (np.isfinite(at_zero[name]) | ~np.isfinite(usual)).all():
            return False
        # With the other intensities at zero, as two noises may add a term in the product of theirs.
        others = dict.fromkeys(found - {name}, 0.0)
        return _same(equations.at(others), equations.at({**others, name: -1.0}))

    while odd := {name for name in found if not is_even(name)}:
        found -= odd

    def switched_off(names: set[str]) -> list[bool]:
        return [_vanish(column.values(), names) for column in columns.values()]

    # A rate that happens to be squared changes the drift, and is not needed to switch any noise off.
    for name in sorted(found):
        rest = found - {name}
        needed = switched_off(rest) != switched_off(found)
        if not needed and not _same(equations.without(rest), equations.without(found)):
            found = rest
    return found


def _is_environmental(model: Model, drift: Drift, state: str) -> bool:
    """Whether the state is not infected and depends on no other, as a fluctuating rate does."""
    used = names_in([drift[state], *model.diffusion[state].values()])
    return state not in model.infected and used & model.states.keys() <= {state}


def _is_correction(model: Model, drift: Drift, name: str, even: set[str]) -> bool:
    """Whether an even parameter's part in the drift is due to its noise. It may also be a squared rate.

    If its noise drives only environmental states, any part will do that cuts no link between two states.
    Noise on a compartment allows a constant factor such as exp(-σ² τ/2), and Itô's term.
    """
    symbol = Symbol(name)
    noisy = [state for state, row in model.diffusion.items() if name in names_in(row.values())]
    if all(_is_environmental(model, drift, state) for state in noisy):
        return not any(
            _removes(name, {state: each}, names_in([each]) & (drift.keys() - {state}))
            for state, each in drift.items()
        )
    others = even - {name}
    for state, expression in drift.items():
        if name not in names_in([expression]):
            continue
        factors = {
            power: power.xreplace({symbol: _ZERO})
            for power in expression.atoms(sympy.exp)
            if names_in([power.args[0].diff(symbol)]) <= {*model.parameters, TIME.name}
        }
        ito_terms = [
            ito_correction(state, rows) for rows in (model.diffusion, {state: model.diffusion[state]})
        ]
        sampled = _Sampled([expression.xreplace(factors), *ito_terms])
        part, *ito_parts = sampled.without(others) - sampled.without(even)
        if not any(_same(part, multiple * each) for each in ito_parts for multiple in _CONVERSIONS):
            return False
    return True


def _removes(name: str, drift: Drift, others: set[str]) -> bool:
    """Whether its zero takes one of the others out of the drift, as that of a biting rate a does in m a²."""
    return not others <= names_in(each.xreplace({Symbol(name): _ZERO}) for each in drift.values())


def _variances(equations: _Sampled, drift: Drift, columns: Diffusion, candidates: set[str]) -> set[str]:
    """The parameters v of a noise √v whose whole part in the drift is Itô's term of that noise."""
    switches = {noise: _switches(tuple(column.values())) for noise, column in columns.items()}
    found = set()
    for name in candidates:
        own = {noise: column for noise, column in columns.items() if name in switches[noise]}
        if not own:
            continue
        rows = {x: {noise: column[x] for noise, column in own.items() if x in column} for x in drift}
        part = equations.at() - equations.without([name])
        # Equation by equation, since for a rate the first comparison fails and differentiating is slow.
        matches = (
            _same(part[index], _Sampled([ito_correction(state, rows)]).at()[0])
            for index, state in enumerate(drift)
        )
        if part.any() and all(matches):
            found.add(name)
    return found


def _mean_preserving(model: Model, drift: Drift, candidates: set[str]) -> set[str]:
    """The parameters of an Ornstein–Uhlenbeck noise whose part in the drift only keeps its mean as it is.

    In exp(x - v/2), where x has the variance v, that is v: averaged over the stationary law of x, the other
    equations are what they are at v = 0.
    """
    found = set()
    for state, row in model.diffusion.items():
        names = candidates & names_in(row.values())
        if not names or not _is_environmental(model, drift, state):
            continue
        others = [each for x, each in drift.items() if x != state and state in names_in([each])]
        if not others:
            continue
        for name in names & _switches(tuple(row.values())):
            noisy = _stationary_mean(others, state, drift[state], row, {})
            noise_free = _stationary_mean(others, state, drift[state], row, {name: 0.0})
            if np.isfinite(noisy).all() and _same(noisy, noise_free):
                found.add(name)
    return found


@np.errstate(all="ignore")
def _stationary_mean(
    expressions: Sequence[Expr],
    state: str,
    drift: Expr,
    noises: Mapping[str, Expr],
    factors: dict[str, float],
) -> np.ndarray:
    """The mean of the expressions over a state's stationary law, as (expressions, points).

    It is NaN unless y, the state or its logarithm, follows dy = θ(m - y) dt + σ dB. Then y is normal with the
    mean m and the variance σ²/(2θ), and the mean is taken by Gauss–Hermite quadrature.
    """
    x = Symbol(state)
    variance = sympy.Add(*(term**2 for term in noises.values()))
    logarithmic = variance.has(x)
    if logarithmic:
        variance = sympy.Add(*((term / x) ** 2 for term in noises.values()))
        drift = drift / x - variance / 2

    def at(formulas: Sequence[Expr], y: Any) -> np.ndarray:
        value = np.exp(y) if logarithmic else y
        return _Sampled(formulas).at({**factors, state: value / _random_values(state)})

    (drift_at_0, sigma_squared), (drift_at_1, _), (drift_at_2, _) = (
        at([drift, variance], y) for y in range(3)
    )
    theta = drift_at_0 - drift_at_1
    if variance.has(x) or not (theta > 0).all() or not _same(drift_at_1 - drift_at_2, theta):
        return np.full((len(expressions), _POINTS), np.nan)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_NODES)
    y = drift_at_0 / theta + np.sqrt(sigma_squared / (2 * theta)) * nodes[:, None]
    return weights @ at(expressions, y).reshape(len(expressions), *y.shape) / weights.sum()


def _scales(drift: Drift, columns: Iterable[Mapping[str, Expr]], candidates: set[str]) -> set[str]:
    """The parameters s through which alone a noise of mean zero, x, acts, as in exp(s x - s²/2)."""
    found = set()
    for column in columns:
        if len(column) != 1:
            continue
        ((state, term),) = column.items()
        own_names = names_in([term, drift[state]])
        if own_names & ({*drift, TIME.name} - {state}) or term.has(Symbol(state)):
            continue
        own = _Sampled([drift[state]])
        others = _Sampled(each for x, each in drift.items() if x != state)
        has_mean_zero = _same(own.at({state: -1.0}), -own.at())
        if not has_mean_zero:
            continue
        usual = others.at()
        if _same(usual, others.without([state])):
            continue
        for name in candidates - own_names:
            symmetric = _same(usual, others.at({name: -1.0, state: -1.0}))
            if symmetric and _same(others.without([name]), others.without([name, state])):
                found.add(name)
    return found


def _compensated(drift: Drift, jump: Jump, candidates: set[str]) -> set[str]:
    """The parameters of a jump whose only part in the drift is a compensator, written by hand."""
    of_rate = candidates & _switches((jump.rate,))
    of_size = candidates & _switches(tuple(jump.size * effect for effect in jump.effects.values()))
    if not of_rate | of_size:
        return set()
    equations = _Sampled(drift.values())
    compensator = _Sampled(jump.rate * jump.mean_size * jump.effects.get(x, _ZERO) for x in drift).at()
    usual = equations.at()
    found = {x for x in of_rate | of_size if _same(equations.without([x]) - usual, compensator)}
    # Whatever its form, a term that needs both the jumps' rate and their size is there for the jumps.
    for rate in of_rate:
        for size in of_size - {rate}:
            if _same(equations.without([rate]), equations.without([size])):
                found |= {rate, size}
    return found
