"""The critical community size: the population in which an infection lasts as often as it fades out.

The idea is Bartlett's (1957). Here it is found by simulating whole people over a range of populations.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.rewrites.whole import people_per_unit, population_of, with_population_parameter
from simulation.engine import simulate_grid
from simulation.ensemble import Floats
from simulation.scenario import Scenario

# From a village to a large city, two a decade.
SIZES = np.geomspace(10, 1e7, 13)


def people_in(scenario: Scenario) -> float:
    """All the states at the start, in people."""
    return float(sum(scenario.start.values()) * people_per_unit(scenario.model, scenario.parameters))


def surviving_paths(
    scenario: Scenario, sizes: Floats, threads: int | None = None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Count the paths in which each infection never runs out (infections, sizes), and all paths (sizes,).

    Every state is scaled alike, so the rates per head stay as they are. An infection keeps at least one case.
    """
    model, start = with_population_parameter(scenario.model), scenario.start
    people_per_start_unit = sizes / sum(start.values())
    values: dict[str, Any] = {**scenario.values, str(population_of(model)): people_per_start_unit}
    largest = max(start, key=lambda state: start[state])
    for infection in model.infections:
        seeded = max(infection.compartments, key=lambda state: start[state])
        one_case = 1 / people_per_start_unit if start[seeded] > 0 else np.zeros(len(sizes))
        shortfall = np.maximum(one_case - start[seeded], 0)
        values[seeded] = values[seeded] + shortfall
        if largest != seeded:
            values[largest] = np.maximum(values[largest] - shortfall, 0)
    settings: dict[str, Any] = scenario.settings | {
        "scheme": "positive",
        # Under one person at every size.
        "extinction_level": 0.5 / people_per_start_unit.max(),
    }
    ensemble = simulate_grid(model, values, threads=threads, **settings)
    finite = ensemble.finite.reshape(len(sizes), -1)
    alive = np.isinf(ensemble.extinction_time.T).reshape(-1, *finite.shape)
    return (alive & finite).sum(axis=2), finite.sum(axis=1)


def critical_size(sizes: Floats, shares: Floats) -> float | None:
    """The size from which the share stays over a half, interpolated on a log scale. None if not seen."""
    under = np.flatnonzero(~(shares >= 0.5))
    if not len(under) or under[-1] == len(shares) - 1 or math.isnan(shares[under[-1]]):
        return None
    pair = slice(under[-1], under[-1] + 2)
    return float(np.exp(np.interp(0.5, shares[pair], np.log(sizes[pair]))))
