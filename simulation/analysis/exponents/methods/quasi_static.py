"""Regimes or noisy parameters far slower than all else: the mean of the exponents with each value frozen."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import prod

import numpy as np

from models.model import Model
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import zero_if_not_finite
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Estimate
from simulation.analysis.numerics.spectra import leading_vectors
from simulation.analysis.numerics.tolerances import RESOLVED, TINY
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.roles import NO_INFECTIONS

_ORDER, _MOST_POINTS = 15, 50_000


@lru_cache(maxsize=32)
def _frozen(model: Model) -> Model:
    """The symbols of the drivers stay, as parameters that have no name in the file."""
    return replace(model, regimes=(), drivers=())


def quasi_static(
    problem: ExponentProblem, solve_exponent: Callable[[ExponentProblem], Estimate]
) -> Estimate | None:
    """After each switch the hosts and the infection's proportions take a while, which is the error."""
    system, linear = problem.system, problem.linear
    terms = [*linear.expressions, *system.structure.terms(problem.needed, system.absent(NO_INFECTIONS))]
    chains = [] if problem.community or system.model.whole else system.environment.chains(terms, _ORDER)
    if not chains or len(chains) < len(system.model.drivers) + bool(system.model.regimes):
        return None
    # The rate at which the environment is renewed.
    rate = sum(
        np.sort(-np.linalg.eigvals(zero_if_not_finite(each.generator)).real, -1)[..., :2].max(-1)
        for each in chains
    )
    factor = joint(chains, system.axes).factor
    if (
        not (problem.unsolved & (rate < RESOLVED * problem.scale)).any()
        or len(factor.weights) * prod(system.shape) > _MOST_POINTS
    ):
        return None
    frozen = System(_frozen(system.model), {**system.given, **factor.nodes})
    if frozen.absent(NO_INFECTIONS) != system.absent(NO_INFECTIONS):
        return None
    each = ExponentProblem(DiseaseFreeLaw(frozen), linear)
    estimate, weights = solve_exponent(each), factor.weights
    weights = np.where(weights > RESOLVED**3, weights, 0.0)

    def mean(array: np.ndarray) -> np.ndarray:
        return np.where(weights > 0, weights * array, 0.0).sum(0)

    value = mean(estimate.value)
    shares = (
        np.log(np.abs(leading_vectors(each.law.matrix(linear.mean_growth))[1]) + TINY)
        + 0 * weights[..., None]
    )
    turning = mean(
        np.abs(shares - np.moveaxis(np.array([mean(x) for x in np.moveaxis(shares, -1, 0)]), 0, -1)).max(-1)
    )
    host = frozen.disease_free()
    memory = np.where(host.stable, -1 / host.leading.real, np.inf) if problem.needed else np.zeros(())
    memory = (
        memory * ~problem.hosts_at_equilibrium
        if np.isfinite(memory).all()
        else np.where(problem.hosts_at_equilibrium, 0.0, memory)
    )
    memory = memory + sum(each.law.mean(delay) for delay in linear.delayed)
    lag = mean(memory * (np.abs(estimate.value - value) + each.scale))
    error = mean(estimate.error) + 4 * rate * (turning + lag) + RESOLVED**2 * problem.scale
    applies = (error < 3 * RESOLVED * problem.scale) & (mean(estimate.pending * 1.0) == 0)
    return Estimate(np.where(applies, value, np.nan), error, np.where(applies, QUADRATURE, APPROXIMATION))
