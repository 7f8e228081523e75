"""The maximiser's objective: one particle filter's log-likelihood for each of many sets of values."""

from typing import NamedTuple

import numpy as np

from models.errors import InputError
from simulation.analysis.verdicts.grid import valid_points
from simulation.ensemble import Floats
from simulation.inference.filtering.bootstrap import run_filter
from simulation.inference.filtering.observed import Observed
from simulation.inference.filtering.particles import Particles
from simulation.inference.maximiser.records import IMPOSSIBLE, LOWEST
from simulation.scenario import Scenario


class Chunk(NamedTuple):
    """Filters that run side by side. `values` is (filters, names)."""

    names: tuple[str, ...]
    values: Floats
    particles: int
    seed: tuple[int, ...]
    # See `Particles`.
    random_rounding: bool


def score(scenario: Scenario, observed: Observed, chunk: Chunk) -> Floats:
    """Each filter's log-likelihood.

    A row of data that the filter cannot give counts as a huge finite loss, so that a search can tell values
    that miss few rows from those that miss many.
    """
    scores = np.full(len(chunk.values), IMPOSSIBLE * (len(observed.times) + 1))
    with np.errstate(all="ignore"):
        values = scenario.varied(dict(zip(chunk.names, chunk.values.T, strict=True)))
        valid = np.broadcast_to(valid_points(scenario.model, values), scores.shape)
    if not valid.any():
        return scores
    try:
        particles = Particles(
            scenario,
            observed.names,
            varied=dict(zip(chunk.names, chunk.values[valid].T, strict=True)),
            groups=int(valid.sum()),
            count=chunk.particles,
            random=np.random.default_rng(chunk.seed),
            horizon=observed.times[-1],
            random_rounding=chunk.random_rounding,
        )
        terms = run_filter(particles, observed).terms
    except InputError:
        # The engine refuses some values, such as too many events in a step. Bisection finds which.
        if len(scores) == 1:
            return scores
        halves = [chunk._replace(values=half) for half in np.array_split(chunk.values, 2)]
        return np.concatenate([score(scenario, observed, half) for half in halves])
    scores[valid] = np.maximum(terms, 2 * IMPOSSIBLE).sum(1)
    return np.clip(scores, LOWEST, -LOWEST)
