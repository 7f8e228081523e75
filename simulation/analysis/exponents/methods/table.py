"""The table of methods, the surest first. Each answers where it applies, and the next takes what is left.

A method takes an `ExponentProblem`, and returns None or an `Estimate`. At the points where it does not apply
it sets the estimate's method to APPROXIMATION, with a first estimate for its value, or NaN if it has none.
What all leave unsolved is left to `limit_cycle.py` and to simulation, which `invasion.py` runs one point at a
time.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulation.analysis.exponents.first_order import first_order_exponent, ito_corrections
from simulation.analysis.exponents.methods.characteristic import characteristic_root
from simulation.analysis.exponents.methods.eigenvalue import eigenvalue
from simulation.analysis.exponents.methods.floquet import floquet
from simulation.analysis.exponents.methods.heavy_tails import infinite_exponent
from simulation.analysis.exponents.methods.khasminskii import khasminskii
from simulation.analysis.exponents.methods.large_hosts import large_host_limit
from simulation.analysis.exponents.methods.perturbation import perturbation
from simulation.analysis.exponents.methods.poisson import poisson_equation
from simulation.analysis.exponents.methods.quasi_static import quasi_static
from simulation.analysis.exponents.methods.time_average import time_average
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import APPROXIMATION, Estimate, constant_estimate
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.findings import WhyUnknown

Method = Callable[[ExponentProblem], Estimate | None]


def _quasi_static(problem: ExponentProblem) -> Estimate | None:
    """This method poses problems of its own, with the environment frozen."""
    return quasi_static(problem, solve_exponent)


METHODS: tuple[Method, ...] = (
    large_host_limit,
    time_average,
    eigenvalue,
    characteristic_root,
    floquet,
    perturbation,
    khasminskii,
    poisson_equation,
    _quasi_static,
    infinite_exponent,
)


def solve_exponent(problem: ExponentProblem) -> Estimate:
    """The exponent as far as it can be had without simulation."""
    estimate = constant_estimate(np.nan, np.nan, APPROXIMATION)
    methods = () if problem.linear.incomplete else METHODS
    for method in methods:
        if found := method(problem):
            estimate = estimate.refined_by(found)
            problem.unsolved = estimate.pending
        if not problem.unsolved.any():
            return estimate
    blank = estimate.pending & np.isnan(estimate.value)
    if blank.any():
        estimate = _from_mean_rates(problem).where(blank, estimate)
    value = np.where(estimate.why_unknown == WhyUnknown.OUT_OF_RANGE, np.nan, estimate.value)
    # A first estimate gets a negligible error, so that its sign counts until a simulation replaces it.
    error = np.where(estimate.pending, CONVERGED * np.nan_to_num(problem.scale, posinf=0), estimate.error)
    return replace(estimate, value=value, error=error)


def _from_mean_rates(problem: ExponentProblem) -> Estimate:
    """The last resort. Its term for noise that treats compartments unequally must not decide the sign."""
    linear = problem.linear
    value = first_order_exponent(linear, problem.law)
    why_unknown = np.array(WhyUnknown.NONE)
    if linear.size > 1 and linear.noise and not problem.uniform_noise.all():
        correction = sum(ito_corrections(linear.without_jumps, problem.law).values())
        decisive = ~problem.uniform_noise & (np.abs(correction) > np.abs(value))
        why_unknown = np.where(decisive, WhyUnknown.OUT_OF_RANGE, why_unknown)
    return Estimate(value, np.array(np.nan), np.array(APPROXIMATION), why_unknown)
