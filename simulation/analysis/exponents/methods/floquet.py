"""Seasons and pulses, with the hosts on their periodic orbit: the growth over one period."""

from dataclasses import replace

import numpy as np

from simulation.analysis.equilibria.orbits import Orbit, extrapolate_over_orbit, has_orbit
from simulation.analysis.exponents.first_order import averaged_exponent, ito_corrections
from simulation.analysis.exponents.problem import ExponentProblem, less_first_diagonal
from simulation.analysis.numerics.matrices import scaled_exponentials, scaled_product
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import CLOSED_FORM, FORWARD_STEP, RESOLVED
from simulation.analysis.structure.expressions import entries, names_in
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation
from simulation.analysis.structure.seasons import Seasons


def floquet(problem: ExponentProblem) -> Estimate | None:
    linear, structure = problem.linear, problem.system.structure
    if problem.community or not is_periodic(problem):
        return None
    maps = entries(less_first_diagonal(linear.growth), *(pulse.map for pulse in linear.pulses.values()))
    certain = not names_in(maps) & (structure.switched | structure.driven)
    applies = problem.uniform_noise & problem.host_law.follows_orbit(problem.needed) & certain
    if linear.size == 1 and not applies.any():
        return None
    value, error = floquet_exponent(problem)
    applies = applies & (error < RESOLVED * np.fmax(problem.scale, np.abs(value)))
    if not problem.uniform_noise.all():
        first_order = -sum(ito_corrections(linear, problem.law).values())
        jumps = replace(linear, pulses={})
        first_order = first_order + averaged_exponent(jumps, problem.law).value
        first_order = first_order - averaged_exponent(replace(jumps, jumps={}), problem.law).value
        value = np.where(
            problem.uniform_noise, value, value - problem.law.mean(linear.common_noise) + first_order
        )
    return Estimate(value, error, np.where(applies, QUADRATURE, APPROXIMATION))


def is_periodic(problem: ExponentProblem) -> bool:
    """Whether seasons or pulses reach the infection, and no delay does."""
    system, linear = problem.system, problem.linear
    if linear.delayed or not has_orbit(system, problem.needed):
        return False
    absent = system.absent(problem.community)
    pulsed = linear.pulses or any(system.structure.impulses(x, absent)[1] for x in problem.needed)
    return bool(pulsed) or system.environment.seasonal(
        [*linear.expressions, *system.structure.terms(problem.needed, absent)]
    )


def floquet_exponent(problem: ExponentProblem) -> tuple[Array, Array]:
    """The exponent and its error, from the monodromy matrix. Noise counts as if it scaled all alike."""
    system, linear, seasons = problem.system, problem.linear, problem.system.environment.seasons
    assert seasons is not None
    common = linear.growth[0][0] + linear.common_noise

    def exponent(law: Law, orbit: Orbit) -> Array:
        return law.mean(common) + _log_radius(linear, law, orbit, seasons) / seasons.period

    rate = np.fmax(problem.scale, system.disease_free().fastest if problem.needed else 0.0)
    value, error = extrapolate_over_orbit(
        system, problem.needed, exponent, linear.expressions, FORWARD_STEP / 10 * problem.scale, rate
    )
    return value, error + problem.law.mean_and_error(common)[1] + CLOSED_FORM * (
        problem.scale + 1 / seasons.period
    )


def _log_radius(linear: Linearisation, law: Law, orbit: Orbit, seasons: Seasons) -> Array:
    """ln of the spectral radius of the ordered product of the pulses and the steps' exponentials."""
    lengths = (orbit.steps.weights * seasons.period)[..., None, None]
    maps, logs = scaled_exponentials(law.matrices(less_first_diagonal(linear.growth), orbit.steps) * lengths)
    panels = len(seasons.edges) - 1
    maps, logs = (np.moveaxis(each.reshape(panels, -1, *each.shape[1:]), 1, 0) for each in (maps, logs))
    maps, logs = scaled_product(maps, logs)
    for place, pulse in reversed(list(linear.pulses.items())):
        due = seasons.pulses[place][..., None, None]
        maps = maps @ np.where(due, law.matrices(pulse.map, orbit.before[place]), np.eye(linear.size))
    maps, logs = scaled_product(maps, logs + np.zeros(maps.shape[:-2]))
    return np.asarray(logs + np.log(np.abs(eigenvalues(maps)).max(-1)))
