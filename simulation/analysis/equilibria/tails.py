"""What the tails of a speed density add to a mean, which may be infinitely much.

Beyond the last node, at y, the density falls as p exp(-a u) and the integrand grows as f exp(q u), where u is
the distance in y. That leaves p f / (a - q) if q < a. Otherwise the mean is infinite: under an
inverse Gamma law of shape a, that is so for Sᵃ and every higher power.
"""

from collections.abc import Mapping

import numpy as np
from sympy import Expr

from simulation.analysis.equilibria.speed_density import SpeedDensity
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import INFINITE, RESOLVED, SAME
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.law import Law


def tail_correction(
    expression: Expr, law: Law, speed_densities: Mapping[str, SpeedDensity]
) -> tuple[Array, Array]:
    """What must be added to the mean under `law`, which holds the speeds' nodes, and its error.

    It is ±INFINITE where the mean diverges, and NaN where the nodes end before that can be told.
    """
    added = error = np.zeros(())
    above = below = np.array(False)
    for state in names_in([expression]) & speed_densities.keys():
        others = tuple(factor for factor in law.factors if state not in factor.nodes)
        for tail in speed_densities[state].tails:
            # At the last node, and where the density would have fallen by e and by e².
            laws = [Law({**law.values, state: tail.further(folds)}, others) for folds in range(3)]
            means = [each.mean(expression) for each in laws]
            first, second = (np.log(np.abs(means[k + 1] / means[k])) for k in range(2))
            # Near a zero of the expression its ratios say nothing, so its terms must grow as well.
            growth = np.minimum(
                np.minimum(first, second), np.log(laws[1].size(expression) / laws[0].size(expression))
            )
            outgrows = (growth > 1 - SAME) & (tail.density > 0)
            remainder = means[0] * (tail.density / (tail.slope * (1 - growth)) - tail.weight)
            remainder = np.where(np.isfinite(remainder) & (tail.density > 0) & ~outgrows, remainder, 0.0)
            added = np.where(outgrows & ~tail.steady, np.nan, added + remainder)
            error = error + np.abs(remainder) * np.where(tail.steady, RESOLVED, 1.0)
            above, below = above | (outgrows & (means[2] > 0)), below | (outgrows & (means[2] < 0))
    unknown = np.isnan(added) | (above & below)
    return np.select([unknown, above, below], [np.nan, INFINITE, -INFINITE], added), error
