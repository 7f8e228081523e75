"""The bootstrap particle filter (Gordon, Salmond and Smith): advance, weigh by the reports, resample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.filtering.observed import Observed
from simulation.inference.filtering.particles import Particles
from simulation.inference.filtering.weights import Weights

# Resampling adds noise of its own, so it waits until the effective share of the particles is under this.
_UNEVEN = 0.5


class Filtered(NamedTuple):
    # (groups, rows): ln of each row's likelihood given those before; minus infinity if none can give it.
    terms: Floats
    # (groups, rows): the effective number of particles once the row is weighed in.
    effective: Floats
    # (groups, particles), after the last row.
    weights: Floats
    # The largest share of the particles that were not numbers at one row.
    broken: float


def run_filter(
    particles: Particles, observed: Observed, watch: Callable[[int, Weights], None] | None = None
) -> Filtered:
    """Take the particles through the data. An impossible row is passed over, so that the rest still count.

    `watch` sees each counted row's number and the weights before it is weighed in.
    """
    groups, count, rows = particles.groups, particles.count, len(observed.times)
    terms, effective = np.zeros((groups, rows)), np.full((groups, rows), float(count))
    weights, broken = Weights(groups, count), np.zeros(groups)
    counted, going_on, values = observed.counted, observed.going_on, observed.values.tolist()
    with np.errstate(all="ignore"):
        for row, time in enumerate(observed.times.tolist()):
            if counted[row] or row + 1 == rows or counted[row + 1] or going_on[row + 1]:
                particles.advance(time, going_on[row])
            if not counted[row]:
                continue
            if watch:
                watch(row, weights)
            for column in counted[row]:
                weights.multiply(particles.laws[column], values[row][column], *particles.expected(column))
            terms[:, row], effective[:, row], lost = weights.normalise()
            np.maximum(broken, lost, out=broken)
            if count > 1 and row + 1 < rows and effective[:, row].min() < _UNEVEN * count:
                particles.resample(weights.linear)
                weights.even_out()
    return Filtered(terms, effective, weights.linear, float(broken.mean()) / count)
