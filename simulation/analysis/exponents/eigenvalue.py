"""Several compartments, where all that moves treats them alike: an eigenvalue plus a time average."""

import numpy as np

from simulation.analysis.exponents.question import Question, relative
from simulation.analysis.numerics.points import APPROXIMATION, Estimate
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CLOSED_FORM
from simulation.analysis.structure.symbols import entries


def eigenvalue(question: Question) -> Estimate | None:
    linear = question.linear
    if linear.size == 1 or linear.common_growth is None:
        return None
    steady, law = relative(linear.growth), question.law
    pulses = (entry for pulse in linear.pulses.values() for entry in entries(relative(pulse.map)))
    applies = question.even_noise & question.vanishes(pulses) & ~law.varies(*entries(steady))
    if not (applies.any() and (applies := applies & question.rests(entries(steady))).any()):
        return None
    common, top = question.mean(linear.common_growth), abscissa(law.matrix(steady))
    precision = CLOSED_FORM + question.system.disease_free().error
    method = np.where(applies, common.method, APPROXIMATION)
    return Estimate(
        np.where(applies, common.value + top, np.nan), common.error + precision * question.scale, method
    )
