"""One compartment without a delay: the long-run mean of the drift of its logarithm.

For dx = x (g dt + c·dB), with jumps and pulses that multiply x by m, Itô's formula and the ergodic theorem
give

    λ = E[g - |c|²/2 + Σ rate · ln |m|]

under the long-run law of all other states (Hening and Nguyen 2018).
"""

from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Estimate


def time_average(problem: ExponentProblem) -> Estimate | None:
    growth = problem.linear.log_growth
    return None if growth is None else problem.mean(growth)
