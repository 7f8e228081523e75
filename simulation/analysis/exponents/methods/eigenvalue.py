"""Several compartments, where all that moves treats them alike: an eigenvalue plus a time average.

If A = a(t)·1 + B with a constant matrix B, and each noise, jump and pulse is a multiple of the identity, then
x(t) = y(t) exp(B t) x(0), where the scalar y follows the one-compartment equation. So

    λ = E[the drift of ln y] + the largest real part of an eigenvalue of B.
"""

import numpy as np

from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import APPROXIMATION, Estimate
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CLOSED_FORM
from simulation.analysis.structure.expressions import entries


def eigenvalue(problem: ExponentProblem) -> Estimate | None:
    linear, law = problem.linear, problem.law
    if linear.size == 1 or linear.common_growth is None:
        return None
    steady = linear.growth.nonuniform
    uniform_pulses = problem.vanishes(entries(*(pulse.map.nonuniform for pulse in linear.pulses.values())))
    applies = problem.uniform_noise & uniform_pulses & ~law.varies(*steady.entries)
    if applies.any():
        applies = applies & problem.at_equilibrium(steady.entries)
    if not applies.any():
        return None
    common = problem.mean(linear.common_growth)
    value = common.value + abscissa(law.matrix(steady))
    error = common.error + (CLOSED_FORM + problem.system.disease_free().error) * problem.scale
    return Estimate(np.where(applies, value, np.nan), error, np.where(applies, common.method, APPROXIMATION))
