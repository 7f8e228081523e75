"""Hosts that grow without bound, with an infection whose rates grow with them: the exponent's limit.

The rates of the linearisation then span too many digits for an eigenvalue at any one vast size. So the
exponent λ(N) is taken at three sizes N in equal ratios, the largest at which eight digits are left.
Differences that shrink give a limit, and differences that do not give ±∞. A parasite whose free stage is
picked up at the rate c N has a limit (Anderson and May 1978); mass action has none.
"""

from dataclasses import replace

import numpy as np

from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    QUADRATURE,
    Array,
    Estimate,
    constant_estimate,
    leading_axes,
    stack,
)
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import HUGE, INFINITE, ROUNDING, SAME
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.roles import NO_INFECTIONS

# Sizes are the start times a power of ten, up to this one; and the rates may grow by at most this factor.
_MOST_DECADES, _STIFFEST = 40, 1e8
# A mode that decays this many times faster than the rates at the start follows the others at once.
_FAST = 1e3


def large_host_limit(problem: ExponentProblem) -> Estimate | None:
    applies = rates_grow_with_hosts(problem)
    if not applies.any():
        return None
    linear, decades = problem.linear, _usable_decades(problem)
    laws = [_with_hosts_at(problem, share * decades) for share in (0.6, 0.8, 1.0)]
    small, middle, large = (first_order_exponent(linear, law) for law in laws)
    rounding = ROUNDING * _largest_rate(problem, laws[-1])
    earlier, later = middle - small, large - middle
    settles = np.abs(later) <= np.abs(earlier) / 2 + rounding
    diverges = ~settles & (earlier * later > 0) & (np.abs(later) >= (1 - SAME) * np.abs(earlier))
    exact = _is_exact(problem, laws[-1])
    estimate = Estimate(large, np.abs(later) + rounding, np.array(QUADRATURE))
    estimate = estimate.where(settles & exact, not_known(WhyUnknown.TOO_SLOW))
    infinite = Estimate(np.sign(later) * INFINITE, np.array(0.0), np.array(QUADRATURE))
    return infinite.where(diverges, estimate).where(applies, constant_estimate(np.nan, np.nan, APPROXIMATION))


def rates_grow_with_hosts(problem: ExponentProblem) -> Array:
    """Where the hosts grow without bound, even under their noise, and a rate keeps growing with them."""
    system = problem.system
    growing = system.disease_free().growing
    if problem.community or not problem.needed or not growing.any():
        return np.array(False)
    less, more = (_rates(problem, _with_hosts_at(problem, k * _MOST_DECADES)) for k in (0.5, 1))
    return growing & (more > (1 + SAME) * less).any(0) & _grow_under_noise(problem)


def well_conditioned_law(problem: ExponentProblem) -> Law:
    """The question's law, with such hosts at the largest size that leaves an eigenvalue its digits."""
    applies, law = rates_grow_with_hosts(problem), problem.law
    if not applies.any():
        return law
    usable = _with_hosts_at(problem, _usable_decades(problem)).values
    moved = {x: np.where(applies, usable[x], law.values[x]) for x in problem.system.structure.moving}
    return replace(law, values={**law.values, **moved})


def _unbounded(problem: ExponentProblem) -> dict[str, Array]:
    system = problem.system
    return {x: np.abs(level) > HUGE * system.units[x] for x, level in system.disease_free().point.items()}


def _with_hosts_at(problem: ExponentProblem, decades: Array | float) -> Law:
    """With the growing hosts at 10^decades times the population, in their lasting proportions."""
    system, unbounded = problem.system, _unbounded(problem)
    point = system.disease_free().point
    factor = system.scale * 10.0**decades / sum(np.abs(point[x]) * unbounded[x] for x in point)
    return system.law_at({x: np.where(unbounded[x], factor * point[x], point[x]) for x in point})


def _rates(problem: ExponentProblem, law: Law) -> Array:
    """The size of each entry of the linearisation, along the first axis."""
    return stack((law.size(entry) for entry in problem.linear.expressions), problem.system.shape)


def _largest_rate(problem: ExponentProblem, law: Law) -> Array:
    return _rates(problem, law).max(0)


def _usable_decades(problem: ExponentProblem) -> Array:
    rates = stack(_largest_rate(problem, _with_hosts_at(problem, k)) for k in range(_MOST_DECADES + 1))
    decades = leading_axes(np.arange(_MOST_DECADES + 1), rates.ndim - 1)
    return np.asarray(np.where(rates <= _STIFFEST * rates[0], decades, 0).max(0))


def _grow_under_noise(problem: ExponentProblem) -> Array:
    """Where nothing shakes the hosts; or only one grows, and the drift of its logarithm is positive."""
    system, law, unbounded = problem.system, problem.law, _unbounded(problem)
    structure, grows = system.structure, np.array(False)
    for x in unbounded:
        if not any(structure.impulses(x, system.absent(NO_INFECTIONS))):
            size = law.values[x]
            rate = law.mean(structure.drift[x]) / size - law.mean(structure.variance[x]) / size**2 / 2
            grows = grows | (unbounded[x] & (rate > 0))
    return problem.hosts_at_equilibrium | (grows & (sum(unbounded.values()) == 1))


def _is_exact(problem: ExponentProblem, law: Law) -> Array:
    """Where the mean rates, with noise to first order, give the exponent itself.

    That takes steady rates, and either noise that scales all compartments alike or a single slow mode.
    """
    linear = problem.linear
    if linear.log_growth is not None:
        return np.array(True)
    if linear.pulses:
        return np.array(False)
    fast = _FAST * _largest_rate(problem, _with_hosts_at(problem, 0))
    slow_modes = (eigenvalues(law.matrix(linear.mean_growth)).real > -fast[..., None]).sum(-1)
    quiet = problem.vanishes([*(c for m in linear.noise.values() for row in m for c in row)])
    noise_is_known = (quiet & (not linear.jumps)) | (
        (problem.uniform_noise | (slow_modes == 1)) & (not linear.delayed)
    )
    return np.asarray(noise_is_known & ~law.varies(*linear.expressions))
