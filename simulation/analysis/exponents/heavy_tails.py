"""Several compartments among hosts with a power tail: the exponent is infinite if the frozen one has no mean.

During a spike of the hosts the infection is far faster than they are, so it grows at the frozen exponent.
"""

from functools import partial

from simulation.analysis.equilibria.moments import divergent_mean
from simulation.analysis.exponents.lyapunov import first_estimate
from simulation.analysis.exponents.question import Question
from simulation.analysis.numerics.points import Estimate


def infinite_exponent(question: Question) -> Estimate | None:
    if question.community or question.linear.log_growth is not None or question.resting.all():
        return None
    return divergent_mean(question.system, question.needed, partial(first_estimate, question.linear))
