"""The bootstrap particle filter (Gordon, Salmond and Smith): advance, weigh by the reports, resample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.observed import Observed
from simulation.inference.particles import Particles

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
    particles: Particles, observed: Observed, watch: Callable[[int, Floats], None] | None = None
) -> Filtered:
    """Take the particles through the data. An impossible row is passed over, so that the rest still count.

    `watch` sees each counted row's number and the weights before it is weighed in.
    """
    groups, count, rows = particles.groups, particles.count, len(observed.times)
    terms, effective = np.zeros((groups, rows)), np.full((groups, rows), float(count))
    # The logarithms of weights whose mean is 1. None while they are even.
    logs: Floats | None = None
    counted, values, broken = observed.counted, observed.values.tolist(), 0.0
    with np.errstate(all="ignore"):
        for row, time in enumerate(observed.times.tolist()):
            if counted[row] or row + 1 == rows or counted[row + 1]:
                particles.advance(time)
            if not counted[row]:
                continue
            if watch:
                watch(row, np.ones((groups, count)) if logs is None else np.exp(logs))
            new = logs
            for column in counted[row]:
                density = particles.laws[column].log_density(values[row][column], *particles.expected(column))
                new = density if new is None else np.add(density, new, out=density)
            assert new is not None
            top = new.max(axis=1)
            failed = None
            if not np.isfinite(top).all():
                lost = ~(new < np.inf)
                broken, new[lost] = max(broken, float(lost.mean())), -np.inf
                failed = new.max(axis=1) == -np.inf
                new[failed] = 0.0 if logs is None else logs[failed]
                top = new.max(axis=1)
            if count == 1:
                terms[:, row] = top
            else:
                new -= top[:, None]
                weights = np.exp(new)
                total = weights.sum(axis=1)
                effective[:, row] = even = total**2 / np.einsum("ij,ij->i", weights, weights)
                level = np.log(total / count)
                terms[:, row] = top + level
                if even.min() < _UNEVEN * count and row + 1 < rows:
                    particles.resample(weights)
                    logs = None
                else:
                    logs = np.subtract(new, level[:, None], out=new)
            if failed is not None:
                terms[failed, row], effective[failed, row] = -np.inf, 0.0
    return Filtered(terms, effective, np.ones((groups, count)) if logs is None else np.exp(logs), broken)
