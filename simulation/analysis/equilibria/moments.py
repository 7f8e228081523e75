"""Means that are infinite because noise gives an uninfected state a power tail.

When it is large, a state that nothing crowds follows dx = g x dt + c x dB, with jumps that multiply it by
1 + h. The mean of xᵖ then grows at the rate

    Λ(p) = p g + p (p - 1) c²/2 + Σ rate · E[(1 + h)ᵖ - 1]

and under regimes or a noisy parameter, at the top eigenvalue of their generator plus that diagonal. With an
inflow, the long-run mean of xᵖ is infinite where Λ(p) ≥ 0 (Kesten 1973; de Saporta and Yao 2005). A run gives
a number all the same, so this is asked before any run.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import sympy
from sympy import Add, Expr, Symbol

from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate, constant_estimate
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import HUGE, INFINITE, RESOLVED, SAME, TRACE
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.expressions import Matrix, without
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import jump_size
from simulation.analysis.structure.roles import NO_INFECTIONS

# A state is large at this many times its usual size.
_LARGE = 1e9
# A rate that rises with a lesser power of a state counts as bounded.
_LEAST_POWER = 0.05
# The p of Λ(p). No name in a file can spell it.
_POWER = Symbol("(power)")
_COLOURED_NODES = 12


def divergent_mean(
    system: System, needed: Sequence[str], rate: Callable[[Law], Array], most_power: float = np.inf
) -> Estimate | None:
    """±∞ where the long-run mean of a rate diverges, not known where it may, and pending elsewhere.

    `rate` gives its value with the `needed` states at a point. `most_power` bounds the power with which it
    grows. None if the mean is finite at all points.
    """
    absent, structure = system.absent(NO_INFECTIONS), system.structure
    point, units = system.disease_free(needed).point, system.units
    usual = {x: np.where(point[x] < HUGE * units[x], np.fmax(point[x], units[x]), units[x]) for x in needed}
    ancestors = {x: structure.ancestors([x], absent) for x in needed}
    above = below = doubtful = np.array(False)
    for state in needed:
        if state in system.signed:
            continue
        # Λ is convex and Λ(0) = 0, so if it is negative at the bound, it is at every lesser power.
        if (
            most_power < np.inf
            and (_moment_exponent(system, state, usual, most_power + _LEAST_POWER) < 0).all()
        ):
            continue
        power, sign = _power(system, rate, usual, [state])
        infinite = _moment_diverges(system, state, usual, power)
        above = above | (infinite & (sign > 0))
        below = below | (infinite & (sign < 0))
        # The states that it drives may have its tail.
        driven = [x for x in needed if state in ancestors[x]]
        if len(driven) > 1:
            joint_power, _ = _power(system, rate, usual, driven)
            doubtful = doubtful | _moment_diverges(system, state, usual, joint_power)
    affected = above | below | doubtful
    if not affected.any():
        return None
    infinite_mean = Estimate(np.where(above, INFINITE, -INFINITE), np.array(0.0), np.array(QUADRATURE))
    unknown = not_known(WhyUnknown.HEAVY_TAIL).where(
        affected, constant_estimate(np.nan, np.nan, APPROXIMATION)
    )
    return infinite_mean.where(above != below, unknown)


def _power(
    system: System, rate: Callable[[Law], Array], usual: dict[str, Array], states: Sequence[str]
) -> tuple[Array, Array]:
    """The power of these states with which the rate grows once they are large, and its sign there."""
    lower, higher = (
        rate(system.law_at(usual | {x: size * usual[x] for x in states})) for size in (_LARGE / 10, _LARGE)
    )
    return np.round(np.log10(higher / lower), 2), np.sign(higher)


def _moment_exponent(
    system: System,
    state: str,
    usual: dict[str, Array],
    power: Array | float,
    large: float = _LARGE,
    others: float = 1,
) -> Array:
    """Λ(power), with the state and the others at these multiples of their usual sizes."""
    formula = _moment_growth(system.model, state, system.absent(NO_INFECTIONS))
    law = system.law_at({x: (large if x == state else others) * size for x, size in usual.items()})
    law = Law({**law.values, _POWER.name: np.asarray(power)}, law.factors)
    chains = system.environment.chains([formula], _COLOURED_NODES)
    if not chains:
        return law.mean(formula)
    chain = joint(chains, system.axes)
    rates = np.moveaxis(law.matrices(Matrix.scalar(formula), chain.factor)[..., 0, 0], 0, -1)
    return abscissa(chain.generator + rates[..., None] * np.eye(rates.shape[-1]))


def _moment_diverges(system: System, state: str, usual: dict[str, Array], power: Array) -> Array:
    """Where the long-run mean of this power of the state is infinite."""
    unbounded = power > _LEAST_POWER
    if not unbounded.any():
        return unbounded
    power = np.where(unbounded, power, 1.0)
    moment_exponent = partial(_moment_exponent, system, state, usual)
    exponent = moment_exponent(power)
    tolerance = SAME * (np.abs(exponent) + np.abs(moment_exponent(2 * power)))
    grows = unbounded & (exponent >= -tolerance)
    if not grows.any():
        return np.asarray(grows)
    # The rate must owe nothing to the other states or to its own size, which would check it in the end.
    unchecked = np.abs(moment_exponent(power, large=10 * _LARGE, others=2) - exponent) <= tolerance
    # Without an inflow it may die out, while its mean grows on ever fewer paths.
    inflow = system.law_at(usual | {state: np.zeros_like(usual[state])}).mean(system.structure.drift[state])
    lasts = (inflow > TRACE) | (moment_exponent(RESOLVED * power) > 0)
    return np.asarray(grows & unchecked & lasts)


@lru_cache(maxsize=256)
def _moment_growth(model: Model, state: str, absent: frozenset[str]) -> Expr:
    """Λ(p) as a formula of the state and the environment."""
    x = Symbol(state)
    terms = [_POWER * model.drift[state] / x]
    terms += [_POWER * (_POWER - 1) * (noise / x) ** 2 / 2 for noise in model.diffusion[state].values()]
    for jump in model.jumps:
        if state in jump.effects:
            factor = 1 + jump_size(jump) * jump.effects[state] / x
            terms.append(jump.rate * ((factor**2) ** (_POWER / 2) - 1))
    for event in model.events:
        if event.every is not None and state in event.sets:
            terms.append(_POWER * sympy.log(event.sets[state] / x) / event.every)
    return without(Add(*terms), absent)
