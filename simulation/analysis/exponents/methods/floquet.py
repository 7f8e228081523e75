"""Seasons and pulses, with the hosts on their periodic orbit: the Floquet exponent.

Over a period T, the monodromy matrix M is the ordered product of the pulses and of exp(h A) for short steps
h, with A at each step's middle. Then

    λ = ln(spectral radius of M)/T + E[what uniform noise adds to the drift of ln x].

The steps are of second order, and are extrapolated to a length of zero. A multiple of the identity commutes
with all else, so the first entry of A is taken out of the product and averaged.
"""

import numpy as np

from simulation.analysis.equilibria.orbits import Orbit, extrapolate_over_orbit, has_orbit
from simulation.analysis.exponents.first_order import averaged_exponent, ito_corrections
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import scaled_exponentials, scaled_product
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import CLOSED_FORM, FORWARD_STEP, RESOLVED
from simulation.analysis.structure.expressions import entries, names_in
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation
from simulation.analysis.structure.seasons import Seasons


def floquet(problem: ExponentProblem) -> Estimate | None:
    """Where noise is not uniform, or the hosts leave their orbit, the result is only a first estimate."""
    linear, structure = problem.linear, problem.system.structure
    if problem.community or not is_periodic(problem):
        return None
    in_product = entries(linear.growth.nonuniform, *(pulse.map for pulse in linear.pulses.values()))
    deterministic = names_in(in_product).isdisjoint(structure.switched | structure.driven)
    applies = problem.uniform_noise & problem.host_law.follows_orbit(problem.needed) & deterministic
    if linear.size == 1 and not applies.any():
        return None
    value, error = floquet_exponent(problem)
    applies = applies & (error < RESOLVED * np.fmax(problem.scale, np.abs(value)))
    if not problem.uniform_noise.all():
        corrected = value - problem.law.mean(linear.common_noise) + _first_order_noise(linear, problem.law)
        value = np.where(problem.uniform_noise, value, corrected)
    return Estimate(value, error, np.where(applies, QUADRATURE, APPROXIMATION))


def _first_order_noise(linear: Linearisation, law: Law) -> Array:
    """What noise and jumps add to the exponent, to first order: the jumps' mean, less the Itô corrections."""
    with_jumps = averaged_exponent(linear.without_pulses, law).value
    without_jumps = averaged_exponent(linear.without_pulses.without_jumps, law).value
    return -sum(ito_corrections(linear, law).values()) + with_jumps - without_jumps


def is_periodic(problem: ExponentProblem) -> bool:
    """Whether seasons or pulses reach the infection, and no delay does."""
    system, linear = problem.system, problem.linear
    if linear.delayed or not has_orbit(system, problem.needed):
        return False
    absent = system.absent(problem.community)
    if linear.pulses or system.structure.pulse_terms(problem.needed, absent):
        return True
    return system.environment.seasonal(problem.terms)


def floquet_exponent(problem: ExponentProblem) -> tuple[Array, Array]:
    """The exponent and its error. Noise counts as if it scaled all compartments as it does the first."""
    system, linear = problem.system, problem.linear
    seasons = system.environment.seasons
    assert seasons is not None
    common = linear.growth[0, 0] + linear.common_noise

    def exponent(law: Law, orbit: Orbit) -> Array:
        return law.mean(common) + _log_radius(linear, law, orbit, seasons) / seasons.period

    fastest = np.fmax(problem.scale, system.disease_free().fastest if problem.needed else 0.0)
    tolerance = FORWARD_STEP / 10 * problem.scale
    value, step_error = extrapolate_over_orbit(
        system, problem.needed, exponent, linear.expressions, tolerance, fastest
    )
    _, quadrature_error = problem.law.mean_and_error(common)
    return value, step_error + quadrature_error + CLOSED_FORM * (problem.scale + 1 / seasons.period)


def _log_radius(linear: Linearisation, law: Law, orbit: Orbit, seasons: Seasons) -> Array:
    """ln of the spectral radius of the monodromy matrix. Each product is held as exp(`logs`) times `maps`."""
    # (panels × steps, *points, n, n)
    lengths = (orbit.steps.weights * seasons.period)[..., None, None]
    maps, logs = scaled_exponentials(law.matrices(linear.growth.nonuniform, orbit.steps) * lengths)
    # The steps of each panel, which leaves (panels, *points, n, n).
    panels = len(seasons.edges) - 1
    maps, logs = (np.moveaxis(each.reshape(panels, -1, *each.shape[1:]), 1, 0) for each in (maps, logs))
    maps, logs = scaled_product(maps, logs)
    # The pulses at the start of each panel, and then all panels.
    for place, pulse in reversed(list(linear.pulses.items())):
        due = seasons.pulses[place][..., None, None]
        maps = maps @ np.where(due, law.matrices(pulse.map, orbit.before[place]), np.eye(linear.size))
    maps, logs = scaled_product(maps, np.broadcast_to(logs, maps.shape[:-2]))
    return np.asarray(logs + np.log(np.abs(eigenvalues(maps)).max(-1)))
