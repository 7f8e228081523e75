"""The bootstrap particle filter (Gordon, Salmond and Smith 1993).

For each row k of the data, the particles xᵢ are simulated on to its time, and their weights are multiplied by
the density g of its reports. With weights wᵢ that sum to 1,

    p(yₖ | y₁ … yₖ₋₁) ≈ Σ wᵢ g(yₖ | xᵢ),      wᵢ ← wᵢ g(yₖ | xᵢ) / Σ wⱼ g(yₖ | xⱼ).

The product of these terms is an unbiased estimate of the likelihood (Del Moral 2004). The particles are
resampled when their effective number 1/Σwᵢ² is low. Several filters run at once, as *groups* of particles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.filtering.observed import Observed
from simulation.inference.filtering.particles import Particles
from simulation.inference.filtering.weights import Weights

# Resampling adds noise of its own, so it waits until the effective share of the particles is under this.
_RESAMPLING_THRESHOLD = 0.5


class Filtered(NamedTuple):
    # (groups, rows): ln of each row's likelihood given those before; minus infinity if none can give it.
    terms: Floats
    # (groups, rows): the effective number of particles once the row is weighed in.
    effective: Floats
    # (groups, particles), after the last row.
    weights: Floats
    # The largest share of the particles that had no valid weight at one row.
    invalid: float


def run_filter(
    particles: Particles, observed: Observed, before_weighing: Callable[[int, Weights], None] | None = None
) -> Filtered:
    """Take the particles through the data. An impossible row is passed over, so that the rest still count.

    `before_weighing` is called with the number of each row that has a value, and the weights so far.
    """
    groups, count, rows = particles.groups, particles.count, len(observed.times)
    terms, effective = np.zeros((groups, rows)), np.full((groups, rows), float(count))
    weights, invalid = Weights(groups, count), np.zeros(groups)
    counted, continuing, values = observed.counted, observed.continuing, observed.values.tolist()
    with np.errstate(all="ignore"):
        for row, time in enumerate(observed.times.tolist()):
            # A blank row needs a stop only if a sum starts there, or if it is the last.
            if counted[row] or row + 1 == rows or counted[row + 1] or continuing[row + 1]:
                particles.advance(time, continuing[row])
            if not counted[row]:
                continue
            if before_weighing:
                before_weighing(row, weights)
            for column in counted[row]:
                weights.multiply(particles.laws[column], values[row][column], *particles.expected(column))
            terms[:, row], effective[:, row], lost = weights.normalise()
            np.maximum(invalid, lost, out=invalid)
            if count > 1 and row + 1 < rows and effective[:, row].min() < _RESAMPLING_THRESHOLD * count:
                particles.resample(weights.linear)
                weights.reset()
    return Filtered(terms, effective, weights.linear, float(invalid.mean()) / count)
