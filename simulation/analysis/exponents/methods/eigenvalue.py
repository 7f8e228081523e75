"""Several compartments, where all that moves treats them alike: an eigenvalue plus a time average."""

import numpy as np

from simulation.analysis.exponents.problem import ExponentProblem, less_first_diagonal
from simulation.analysis.numerics.points import APPROXIMATION, Estimate
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CLOSED_FORM
from simulation.analysis.structure.expressions import entries


def eigenvalue(problem: ExponentProblem) -> Estimate | None:
    linear = problem.linear
    if linear.size == 1 or linear.common_growth is None:
        return None
    steady, law = less_first_diagonal(linear.growth), problem.law
    pulses = (entry for pulse in linear.pulses.values() for entry in entries(less_first_diagonal(pulse.map)))
    applies = problem.uniform_noise & problem.vanishes(pulses) & ~law.varies(*entries(steady))
    if not (applies.any() and (applies := applies & problem.at_equilibrium(entries(steady))).any()):
        return None
    common, top = problem.mean(linear.common_growth), abscissa(law.matrix(steady))
    precision = CLOSED_FORM + problem.system.disease_free().error
    method = np.where(applies, common.method, APPROXIMATION)
    return Estimate(
        np.where(applies, common.value + top, np.nan), common.error + precision * problem.scale, method
    )
