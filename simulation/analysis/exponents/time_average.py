"""One compartment without a delay: the long-run mean of the drift of its logarithm."""

from simulation.analysis.exponents.question import Question
from simulation.analysis.numerics.points import Estimate


def time_average(question: Question) -> Estimate | None:
    growth = question.linear.log_growth
    return None if growth is None else question.mean(growth)
