"""Delays with constant rates and no noise: the rightmost root of the characteristic equation.

The equation and its solution are in `delay_equations.py`.
"""

import numpy as np

from simulation.analysis.exponents.delay_equations import delay_equation, rightmost_root
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import APPROXIMATION, Estimate
from simulation.analysis.structure.expressions import entries


def characteristic_root(problem: ExponentProblem) -> Estimate | None:
    linear, law = problem.linear, problem.law
    if not linear.delayed:
        return None
    disturbances = entries(*linear.noise.values(), *(each.mean_effect for each in linear.impulses))
    constant = ~law.varies(*entries(linear.growth, *linear.delayed.values()))
    applies = problem.vanishes(disturbances) & constant
    if applies.any():
        applies = applies & problem.hosts_at_equilibrium
    if not applies.any():
        return None
    root = rightmost_root(delay_equation(linear, law))
    return Estimate(
        np.where(applies, root.value, np.nan), root.error, np.where(applies, root.method, APPROXIMATION)
    )
