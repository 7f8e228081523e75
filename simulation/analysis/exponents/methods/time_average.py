"""One compartment without a delay: the long-run mean of the drift of its logarithm."""

from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Estimate


def time_average(problem: ExponentProblem) -> Estimate | None:
    growth = problem.linear.log_growth
    return None if growth is None else problem.mean(growth)
