"""Several compartments among hosts with a power tail: the exponent is infinite if the frozen one has no mean.

During a spike of the hosts the infection is far faster than they are, so it grows at the frozen exponent.
"""

from functools import partial

from simulation.analysis.equilibria.moments import divergent_mean
from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Estimate


def infinite_exponent(problem: ExponentProblem) -> Estimate | None:
    if problem.community or problem.linear.log_growth is not None or problem.hosts_at_equilibrium.all():
        return None
    return divergent_mean(problem.system, problem.needed, partial(first_order_exponent, problem.linear))
