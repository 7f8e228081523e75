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
from simulation.analysis.numerics.tolerances import HUGE, INFINITE, RESOLVED, ROUNDING, SAME
from simulation.analysis.structure.expressions import entries
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.roles import NO_INFECTIONS

# Sizes are the population at the start times a power of ten, up to this one.
_MOST_DECADES = 40
# The rates may grow by at most this factor.
_STIFFEST = 1e8
# A mode that decays this many times faster than the rates at the start follows the others at once.
_FAST = 1e3


def large_host_limit(problem: ExponentProblem) -> Estimate | None:
    applies = rates_grow_with_hosts(problem)
    if not applies.any():
        return None
    decades = _usable_decades(problem)
    laws = [_with_hosts_at(problem, share * decades) for share in (0.6, 0.8, 1.0)]
    small, middle, large = (first_order_exponent(problem.linear, law) for law in laws)
    rounding = ROUNDING * _largest_rate(problem, laws[-1])
    earlier, later = middle - small, large - middle
    converges = np.abs(later) <= np.abs(earlier) / 2 + rounding
    diverges = ~converges & (earlier * later > 0) & (np.abs(later) >= (1 - SAME) * np.abs(earlier))

    limit = Estimate(large, np.abs(later) + rounding, np.array(QUADRATURE))
    limit = limit.where(converges & _is_exact(problem, laws[-1]), not_known(WhyUnknown.TOO_SLOW))
    infinite = Estimate(np.sign(later) * INFINITE, np.array(0.0), np.array(QUADRATURE))
    return infinite.where(diverges, limit).where(applies, constant_estimate(np.nan, np.nan, APPROXIMATION))


def rates_grow_with_hosts(problem: ExponentProblem) -> Array:
    """Where the hosts grow without bound, even under their noise, and a rate keeps growing with them."""
    system = problem.system
    growing = system.disease_free().growing
    if problem.community or not problem.needed or not growing.any():
        return np.array(False)
    less, more = (_rates(problem, _with_hosts_at(problem, k * _MOST_DECADES)) for k in (0.5, 1))
    return growing & (more > (1 + SAME) * less).any(0) & _grow_under_noise(problem)


def rates_depend_on_size(problem: ExponentProblem) -> Array:
    """Where the hosts grow without bound, and a rate would differ if they were as few as at first."""
    growing = problem.system.disease_free().growing
    if not growing.any():
        return np.array(False)
    few, many = _rates(problem, _with_hosts_at(problem, 0)), _rates(problem, problem.law)
    return growing & ((np.abs(many - few) > RESOLVED * few).any(0) | proportions_drift(problem))


def proportions_drift(problem: ExponentProblem) -> Array:
    """Where hosts grow, some state does not keep pace with them or settle, and a rate depends on that.

    No size of the population then stands for the long run. Each such state is moved on by its trend, as if
    the population grew by another factor of HUGE, and the rates are compared.
    """
    system = problem.system
    hosts = system.disease_free()
    trends = {x: trend for x, trend in hosts.trends.items() if x in problem.needed and trend.any()}
    if not trends:
        return np.array(False)
    moved = {x: hosts.point[x] * HUGE ** np.clip(trend, -1, 1) for x, trend in trends.items()}
    now = _rates(problem, system.law_at(hosts.point))
    later = _rates(problem, system.law_at({**hosts.point, **moved}))
    usual = np.nan_to_num(_largest_rate(problem, system.law_at(system.units)), posinf=0)
    return hosts.growing & (np.abs(later - now) > SAME * np.maximum(now, usual)).any(0)


def with_fewer_hosts(problem: ExponentProblem, law: Law, factor: float) -> Law:
    """The same law as it was earlier, when the growing population was smaller by a factor."""
    trends = problem.system.disease_free().trends
    fewer = {}
    for state, unbounded in _unbounded(problem).items():
        power = np.where(unbounded, 1.0, 0.0) + np.clip(trends.get(state, 0.0), -1, 1)
        fewer[state] = law.values[state] / factor**power
    return problem.system.law_at(fewer)


def well_conditioned_law(problem: ExponentProblem) -> Law:
    """The problem's law. Where rates grow with the hosts, those are as many as rounding allows."""
    applies, law = rates_grow_with_hosts(problem), problem.law
    if not applies.any():
        return law
    usable = _with_hosts_at(problem, _usable_decades(problem)).values
    moved = {x: np.where(applies, usable[x], law.values[x]) for x in problem.system.structure.moving}
    return replace(law, values={**law.values, **moved})


def _unbounded(problem: ExponentProblem) -> dict[str, Array]:
    """Where each host grows without bound."""
    system = problem.system
    return {x: np.abs(level) > HUGE * system.units[x] for x, level in system.disease_free().point.items()}


def _with_hosts_at(problem: ExponentProblem, decades: Array | float) -> Law:
    """With the growing hosts at 10^decades times the population, in their lasting proportions."""
    system, unbounded = problem.system, _unbounded(problem)
    point = system.disease_free().point
    factor = system.scale * 10.0**decades / sum(np.where(unbounded[x], np.abs(point[x]), 0.0) for x in point)
    return system.law_at({x: np.where(unbounded[x], factor * point[x], point[x]) for x in point})


def _rates(problem: ExponentProblem, law: Law) -> Array:
    """The size of each entry of the linearisation, as (entries, *points)."""
    return stack((law.size(entry) for entry in problem.linear.expressions), problem.system.shape)


def _largest_rate(problem: ExponentProblem, law: Law) -> Array:
    return _rates(problem, law).max(0)


def _usable_decades(problem: ExponentProblem) -> Array:
    """The most decades of growth that raise the largest rate by no more than the factor `_STIFFEST`."""
    rates = stack(_largest_rate(problem, _with_hosts_at(problem, k)) for k in range(_MOST_DECADES + 1))
    decades = leading_axes(np.arange(_MOST_DECADES + 1), rates.ndim - 1)
    return np.asarray(np.where(rates <= _STIFFEST * rates[0], decades, 0).max(0))


def _grow_under_noise(problem: ExponentProblem) -> Array:
    """Where no noise acts on the hosts; or only one grows, and the drift of its logarithm is positive."""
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
    no_noise = problem.vanishes(entries(*linear.noise.values())) & (not linear.jumps)
    first_order_is_exact = (problem.uniform_noise | (slow_modes == 1)) & (not linear.delayed)
    return np.asarray((no_noise | first_order_is_exact) & ~law.varies(*linear.expressions))
