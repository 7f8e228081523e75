"""What the nodes of a speed density miss of a mean, which may be infinitely much: its tails, and poles.

Beyond the last node, at y, the density falls as p exp(-a u) and the integrand grows as f exp(q u), where u is
the distance in y. That leaves p f / (a - q) if q < a. Otherwise the mean is infinite: under an inverse Gamma
law of shape a, that is so for Sᵃ and every higher power. An exponential of S overtakes that density too, but
maybe only far beyond the nodes. A pole such as 1/x² among the nodes also has no mean.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from models.language.functions import Choose
from simulation.analysis.equilibria.speed_density import Coefficients, SpeedDensity, Tail
from simulation.analysis.numerics.points import Array, leading_axes
from simulation.analysis.numerics.roots import find_root
from simulation.analysis.numerics.tolerances import INFINITE, RESOLVED, SAME
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.law import Law

# The far tail is probed at the last node times exp(0), exp(_FAR_STEP), ..., for so many steps.
_FAR_STEP, _FAR_STEPS = 0.5, 60

# The law of all else, with one state at this value.
Conditional = Callable[[Array], Law]


def tail_correction(
    expression: Expr,
    law: Law,
    densities: Mapping[str, SpeedDensity],
    coefficients: Callable[[str], Coefficients],
) -> tuple[Array, Array]:
    """What must be added to the mean under `law`, which holds the densities' nodes, and its error.

    It is ±INFINITE where the mean diverges, and NaN where it may, or does so with both signs. `coefficients`
    gives a state's drift and variance.
    """
    added = error = np.zeros(())
    # The sign of each part of the mean that diverges; 0 where it does not.
    infinite_parts: list[Array] = []
    for state in names_in([expression]) & densities.keys():
        given = _conditional(law, state)
        for tail in densities[state].tails:
            remainder, sign = _beyond_last_node(expression, given, tail)
            added = np.where((sign != 0) & ~tail.steady, np.nan, added + remainder)
            error = error + np.abs(remainder) * np.where(tail.steady, RESOLVED, 1.0)
            infinite_parts.append(sign)
            if _has_exponential(expression, state):
                infinite_parts.append(_far_tail(expression, given, tail, coefficients(state)))
        for denominator in _denominators(expression, state):
            if len(law.factors_of(denominator)) == 1:
                infinite_parts += _beside_pole(expression, denominator, given, densities[state])
    above = below = np.array(False)
    for sign in infinite_parts:
        above, below = above | (sign > 0), below | (sign < 0)
    unknown = np.isnan(added) | (above & below)
    return np.select([unknown, above, below], [np.nan, INFINITE, -INFINITE], added), error


def _conditional(law: Law, state: str) -> Conditional:
    others = tuple(factor for factor in law.factors if state not in factor.nodes)
    return lambda value: Law({**law.values, state: value}, others)


def _beyond_last_node(expression: Expr, given: Conditional, tail: Tail) -> tuple[Array, Array]:
    """p f / (a - q), less what the last node already carries; and the sign of f where q ≥ a."""
    # At the last node, and where the density would have fallen by e and by e².
    laws = [given(tail.further(drop)) for drop in range(3)]
    means = [each.mean(expression) for each in laws]
    # q/a. Near a zero of the expression its ratios say nothing, so its terms must grow as well.
    ratios = [np.abs(means[1] / means[0]), np.abs(means[2] / means[1])]
    growth = np.log(np.minimum(np.minimum(*ratios), laws[1].size(expression) / laws[0].size(expression)))
    diverges = (growth > 1 - SAME) & (tail.density > 0)
    remainder = means[0] * (tail.density / (tail.slope * (1 - growth)) - tail.weight)
    remainder = np.where(np.isfinite(remainder) & (tail.density > 0) & ~diverges, remainder, 0.0)
    return remainder, np.where(diverges, np.sign(means[2]), 0.0)


@lru_cache(maxsize=256)
def _has_exponential(expression: Expr, state: str) -> bool:
    """Whether the state stands in an exponent."""
    exponents = [each.exp for each in expression.atoms(sympy.exp, sympy.Pow)]
    return state in names_in(exponents)


def _far_tail(expression: Expr, given: Conditional, tail: Tail, coefficients: Coefficients) -> Array:
    """The sign of f, where f times the density still rises at the furthest place at which f is a float.

    With the drift m and the variance v, the density of y = ln |x| has d ln p = (2 m x/v + 1) dy - d ln v.
    """
    if tail.positive:
        last, step = np.exp(tail.place), tail.side * _FAR_STEP
    else:
        last, step = tail.side * (np.abs(tail.place) + 1 / tail.slope), _FAR_STEP
    places = last * leading_axes(np.exp(step * np.arange(_FAR_STEPS + 1)), last.ndim)
    drift, variance = coefficients(places)
    slopes = 2 * drift * places / variance + 1
    log_variance = np.broadcast_to(np.log(variance), slopes.shape)
    density_changes = step * (slopes[1:] + slopes[:-1]) / 2 - np.diff(log_variance, axis=0)
    sign, previous = np.zeros(()), given(places[0]).mean(expression)
    for place, density_change in zip(places[1:], density_changes, strict=True):
        value = given(place).mean(expression)
        change = np.log(np.abs(value / previous)) + density_change
        sign = np.where(np.isfinite(change), np.where(change > 0, np.sign(value), 0.0), sign)
        # An integrand that has fallen to zero adds nothing further out.
        sign, previous = np.where(value == 0, 0.0, sign), value
    return np.where(tail.density > 0, sign, 0.0)


@lru_cache(maxsize=256)
def _denominators(expression: Expr, state: str) -> tuple[Expr, ...]:
    """Formulas of the state that change sign where the expression may have a pole.

    They are what it divides by, and the parts of that which touch zero without crossing it, as x does in |x|.
    """
    found = {each.base for each in expression.atoms(sympy.Pow) if each.exp.is_negative}
    for denominator in list(found):
        found |= {each.args[0] for each in denominator.atoms(Choose, sympy.Pow)}
    return tuple(each for each in found if state in names_in([each]))


def _beside_pole(
    expression: Expr, denominator: Expr, given: Conditional, density: SpeedDensity
) -> Iterator[Array]:
    """The sign of f on each side of the denominator's zero, where f grows as 1/distance or faster."""
    values = given(density.nodes).mean(denominator)
    nodes = np.broadcast_to(density.nodes, values.shape)
    changes_sign = density.is_density & (values > 0).any(0) & (values < 0).any(0)
    if not changes_sign.any():
        return
    # The nodes with the smallest positive value and the smallest negative one bracket a zero.
    ends = [np.where(side * values > 0, np.abs(values), np.inf).argmin(0) for side in (1, -1)]
    one, other = (np.take_along_axis(nodes, end[None], 0)[0] for end in ends)
    pole = find_root(lambda x: given(x).mean(denominator), one, other)
    for distance in (SAME * (one - other), SAME * (other - one)):
        near, nearer = (given(pole + share * distance).mean(expression) for share in (1, 0.01))
        yield np.where(changes_sign & (np.abs(nearer) > 90 * np.abs(near)), np.sign(nearer), 0.0)
