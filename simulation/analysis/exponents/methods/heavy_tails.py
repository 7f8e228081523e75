"""Several compartments among hosts with a power tail: the exponent is infinite if the frozen one has no mean.

During a spike of the hosts the infection is far faster than they are, so it grows at the exponent that it
would have with the hosts held still. `equilibria/moments.py` tells whether the mean of that diverges.
"""

from functools import partial

import numpy as np

from simulation.analysis.equilibria.moments import divergent_mean
from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Estimate
from simulation.analysis.structure.expressions import degree_bound


def infinite_exponent(problem: ExponentProblem) -> Estimate | None:
    linear = problem.linear
    if problem.community or linear.log_growth is not None or problem.hosts_at_equilibrium.all():
        return None
    most_power = np.inf
    if not linear.impulses:
        # An eigenvalue grows no faster than the entries, and an Itô correction than the square of two.
        hosts = problem.system.structure.with_lags(problem.needed)
        most_power = 4 * max(degree_bound(entry, hosts) for entry in linear.expressions)
    return divergent_mean(problem.system, problem.needed, partial(first_order_exponent, linear), most_power)
