"""Seasons and pulses, with the hosts on their periodic orbit: the growth over one period."""

from dataclasses import replace

import numpy as np

from simulation.analysis.equilibria.orbits import Orbit, has_orbit, over_orbit
from simulation.analysis.exponents.lyapunov import averaged_exponent, noise_shares
from simulation.analysis.exponents.question import Question, relative
from simulation.analysis.numerics.matrices import scaled_exponentials, scaled_product
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import CLOSED_FORM, NUDGE, RESOLVED
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linear import Linearisation
from simulation.analysis.structure.seasons import Seasons
from simulation.analysis.structure.symbols import entries, names_in


def floquet(question: Question) -> Estimate | None:
    linear, structure = question.linear, question.system.structure
    if question.community or not goes_round(question):
        return None
    maps = entries(relative(linear.growth), *(pulse.map for pulse in linear.pulses.values()))
    certain = not names_in(maps) & (structure.switched | structure.driven)
    applies = question.even_noise & question.free.follows_orbit(question.needed) & certain
    if linear.size == 1 and not applies.any():
        return None
    value, error = over_a_period(question)
    applies = applies & (error < RESOLVED * np.fmax(question.scale, np.abs(value)))
    if not question.even_noise.all():
        first_order = -sum(noise_shares(linear, question.law).values())
        jumps = replace(linear, pulses={})
        first_order = first_order + averaged_exponent(jumps, question.law).value
        first_order = first_order - averaged_exponent(replace(jumps, jumps={}), question.law).value
        value = np.where(
            question.even_noise, value, value - question.law.mean(linear.common_noise) + first_order
        )
    return Estimate(value, error, np.where(applies, QUADRATURE, APPROXIMATION))


def goes_round(question: Question) -> bool:
    """Whether seasons or pulses reach the infection, and no delay does."""
    system, linear = question.system, question.linear
    if linear.delayed or not has_orbit(system, question.needed):
        return False
    absent = system.absent(question.community)
    pulsed = linear.pulses or any(system.structure.kicks(x, absent)[1] for x in question.needed)
    return bool(pulsed) or system.outside.seasonal(
        [*linear.expressions, *system.structure.terms(question.needed, absent)]
    )


def over_a_period(question: Question) -> tuple[Array, Array]:
    """The exponent and its error, from the monodromy matrix. Noise counts as if it scaled all alike."""
    system, linear, calendar = question.system, question.linear, question.system.outside.calendar
    assert calendar is not None
    common = linear.growth[0][0] + linear.common_noise

    def exponent(law: Law, orbit: Orbit) -> Array:
        return law.mean(common) + _log_radius(linear, law, orbit, calendar) / calendar.period

    rate = np.fmax(question.scale, system.disease_free().fastest if question.needed else 0.0)
    value, error = over_orbit(
        system, question.needed, exponent, linear.expressions, NUDGE / 10 * question.scale, rate
    )
    return value, error + question.law.measured(common)[1] + CLOSED_FORM * (
        question.scale + 1 / calendar.period
    )


def _log_radius(linear: Linearisation, law: Law, orbit: Orbit, calendar: Seasons) -> Array:
    """ln of the spectral radius of the ordered product of the pulses and the steps' exponentials."""
    lengths = (orbit.steps.weights * calendar.period)[..., None, None]
    maps, logs = scaled_exponentials(law.matrices(relative(linear.growth), orbit.steps) * lengths)
    panels = len(calendar.edges) - 1
    maps, logs = (np.moveaxis(each.reshape(panels, -1, *each.shape[1:]), 1, 0) for each in (maps, logs))
    maps, logs = scaled_product(maps, logs)
    for place, pulse in reversed(list(linear.pulses.items())):
        due = calendar.pulses[place][..., None, None]
        maps = maps @ np.where(due, law.matrices(pulse.map, orbit.before[place]), np.eye(linear.size))
    maps, logs = scaled_product(maps, logs + np.zeros(maps.shape[:-2]))
    return np.asarray(logs + np.log(np.abs(eigenvalues(maps)).max(-1)))
