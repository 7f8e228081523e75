"""Means that are infinite because noise gives an uninfected state a power tail.

When it is large, a state that nothing crowds follows dx = g x dt + c x dB, with jumps that multiply it by
1 + h. The mean of xᵖ then grows at the rate

    Λ(p) = p g + p (p - 1) c²/2 + Σ rate · E[(1 + h)ᵖ - 1]

and under regimes or a noisy parameter, at the top eigenvalue of their generator plus that diagonal. With an
inflow, the long-run mean of xᵖ is infinite where Λ(p) ≥ 0 (Kesten 1973; de Saporta and Yao 2005). A run gives
a number all the same, so this is asked before any run.
"""

from collections.abc import Callable, Sequence

import numpy as np
import sympy
from sympy import Add, Expr, Symbol

from models.parts import DRAW
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate, constant_estimate
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import HUGE, INFINITE, RESOLVED, SAME, TRACE
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import jump_variable
from simulation.analysis.structure.roles import NO_INFECTIONS

# A state is large at this many times its usual size. A rate that rises with a lesser power of it is bounded.
_LARGE, _LEAST_POWER = 1e9, 0.05
_POWER = Symbol("(power)")
_COLOURED_NODES = 12


def divergent_mean(system: System, needed: Sequence[str], rate: Callable[[Law], Array]) -> Estimate | None:
    """±∞ where the long-run mean of a rate diverges, not known where it may, and a blank elsewhere.

    `rate` gives its value with the `needed` states at a point.
    """
    absent, structure = system.absent(NO_INFECTIONS), system.structure
    rest = system.disease_free(needed).point
    usual = {
        x: np.where(rest[x] < HUGE * system.units[x], np.fmax(rest[x], system.units[x]), system.units[x])
        for x in needed
    }
    above = below = doubtful = np.array(False)
    for state in (x for x in needed if x not in system.signed):
        power, sign = _power(system, rate, usual, [state])
        infinite = _moment_diverges(system, state, usual, power)
        above, below = above | (infinite & (sign > 0)), below | (infinite & (sign < 0))
        # The states that it drives may have its tail.
        driven = [x for x in needed if state in structure.ancestors([x], absent)]
        if len(driven) > 1:
            doubtful = doubtful | _moment_diverges(
                system, state, usual, _power(system, rate, usual, driven)[0]
            )
    if not (above | below | doubtful).any():
        return None
    infinite_mean = Estimate(np.where(above, INFINITE, -INFINITE), np.array(0.0), np.array(QUADRATURE))
    unknown = not_known(WhyUnknown.HEAVY_TAIL).where(
        above | below | doubtful, constant_estimate(np.nan, np.nan, APPROXIMATION)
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


def _moment_diverges(system: System, state: str, usual: dict[str, Array], power: Array) -> Array:
    if not (grows := power > _LEAST_POWER).any():
        return grows
    growth, power = _moment_growth(system, state), np.where(grows, power, 1.0)

    def top_rate(large: float, others: float, power: Array) -> Array:
        point = {x: (large if x == state else others) * size for x, size in usual.items()}
        law = system.law_at(point)
        law = Law({**law.values, _POWER.name: power}, law.factors)
        if not (chains := system.environment.chains([growth], _COLOURED_NODES)):
            return law.mean(growth)
        chain = joint(chains, system.axes)
        rates = np.moveaxis(law.matrices(((growth,),), chain.factor)[..., 0, 0], 0, -1)
        return abscissa(chain.generator + rates[..., None] * np.eye(rates.shape[-1]))

    found = top_rate(_LARGE, 1, power)
    tolerance = SAME * (np.abs(found) + np.abs(top_rate(_LARGE, 1, 2 * power)))
    # The rate must owe nothing to the other states or to its own size, which would check it in the end.
    unchecked = np.abs(top_rate(10 * _LARGE, 2, power) - found) <= tolerance
    # Without an inflow it may die out, while its mean grows on ever fewer paths.
    empty = system.law_at(usual | {state: 0 * usual[state]})
    lasts = (empty.mean(system.structure.drift[state]) > TRACE) | (top_rate(_LARGE, 1, RESOLVED * power) > 0)
    return np.asarray(grows & unchecked & lasts & (found >= -tolerance))


def _moment_growth(system: System, state: str) -> Expr:
    """Λ(p) as a formula of the state and the environment."""
    model, absent, x = system.model, system.absent(NO_INFECTIONS), Symbol(state)
    terms = [_POWER * model.drift[state] / x]
    terms += [_POWER * (_POWER - 1) * (noise / x) ** 2 / 2 for noise in model.diffusion[state].values()]
    for jump in (each for each in model.jumps if state in each.effects):
        factor = 1 + jump.size.xreplace({DRAW: jump_variable(jump.name)}) * jump.effects[state] / x
        terms.append(jump.rate * ((factor**2) ** (_POWER / 2) - 1))
    for pulse in (each for each in system.structure.pulses.values() if state in each.sets):
        terms.append(_POWER * sympy.log(pulse.sets[state] / x) / pulse.every)
    return without(Add(*terms), absent)
