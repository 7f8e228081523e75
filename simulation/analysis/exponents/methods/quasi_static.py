"""Regimes or noisy parameters far slower than all else: the mean of the exponents with each value frozen.

    λ = Σ w(z) λ(z), over the nodes z of the environment with their stationary weights w.

After each change of z, the infection's proportions and the hosts take a while to follow. The error is what
the logarithm of the size can gain or lose meanwhile, times the rate of those changes.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import prod

import numpy as np

from models.model import Model
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate
from simulation.analysis.numerics.spectra import leading_vectors
from simulation.analysis.numerics.tolerances import RESOLVED, TINY
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.roles import NO_INFECTIONS

# Nodes for a coloured noise; and the most nodes times points.
_NODES, _MOST_POINTS = 15, 50_000


@lru_cache(maxsize=32)
def _frozen(model: Model) -> Model:
    """The symbols of the drivers stay, as parameters that have no name in the file."""
    return replace(model, regimes=(), drivers=())


def quasi_static(problem: ExponentProblem, solve: Callable[[ExponentProblem], Estimate]) -> Estimate | None:
    """`solve` finds the frozen exponents, in a system whose points are (nodes, *points)."""
    system, linear, model = problem.system, problem.linear, problem.system.model
    if problem.community or model.whole:
        return None
    absent = system.absent(NO_INFECTIONS)
    chains = system.environment.chains(problem.terms, _NODES)
    in_model = len(model.drivers) + (1 if model.regimes else 0)
    if not chains or len(chains) < in_model:
        return None
    rate_of_change = sum(chain.spectral_gap for chain in chains)
    if not (problem.unsolved & (rate_of_change < RESOLVED * problem.scale)).any():
        return None
    factor = joint(chains, system.axes).factor
    if len(factor.weights) * prod(system.shape) > _MOST_POINTS:
        return None
    frozen_system = System(_frozen(model), {**system.given, **factor.nodes})
    if frozen_system.absent(NO_INFECTIONS) != absent:
        return None

    frozen = ExponentProblem(DiseaseFreeLaw(frozen_system), linear)
    exponents = solve(frozen)
    weights = factor.weights
    value = _mean(weights, exponents.value)
    while_hosts_follow = _mean(
        weights, _response_time(frozen) * (np.abs(exponents.value - value) + frozen.scale)
    )
    transient = _change_of_proportions(frozen, weights) + while_hosts_follow
    error = _mean(weights, exponents.error) + 4 * rate_of_change * transient + RESOLVED**2 * problem.scale
    applies = (error < 3 * RESOLVED * problem.scale) & (_mean(weights, exponents.pending) == 0)
    return Estimate(np.where(applies, value, np.nan), error, np.where(applies, QUADRATURE, APPROXIMATION))


def _mean(weights: Array, array: Array) -> Array:
    """Over the nodes on the first axis. Those of negligible weight may hold anything."""
    return np.where(weights > RESOLVED**3, weights * array, 0.0).sum(0)


def _change_of_proportions(frozen: ExponentProblem, weights: Array) -> Array:
    """How far the logarithms of the compartments' shares usually lie from their means."""
    _, shares = leading_vectors(frozen.law.matrix(frozen.linear.mean_growth))
    logs = np.log(np.abs(shares) + TINY)
    return _mean(weights, np.abs(logs - _mean(weights[..., None], logs)).max(-1))


def _response_time(frozen: ExponentProblem) -> Array:
    """The time that the hosts take to follow a change, plus the delays."""
    time = np.zeros(())
    if frozen.needed:
        hosts = frozen.system.disease_free()
        time = np.where(hosts.stable, -1 / hosts.leading.real, np.inf)
    time = np.where(frozen.hosts_at_equilibrium, 0.0, time)
    return time + sum(frozen.law.mean(delay) for delay in frozen.linear.delayed)
