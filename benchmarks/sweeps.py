"""What a map of exponents and a simulated sweep cost, against plain ensembles. 1 minute."""

from functools import partial
from time import process_time

import epinoise
from benchmarks.timing import fastest, print_table, quick_flag, seconds
from models import catalogue
from simulation.analysis.verdicts.grid import assess_grid
from simulation.engine import simulate
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, slider_range, spaced_axis
from simulation.sweeps.regions import map_grid
from simulation.sweeps.samples import samples_of_grid

SIDE = 100
# A rate and a noise of each model. Those of cross-infection need a quadrature for every value of the noise.
MAPS = {
    "cross-infection": ("beta1", "sigma1"),
    "saturated-treatment": ("beta", "sigma1"),
    "delayed-immunity": ("beta1", "delta1"),
    "general-incidence": ("beta", "sigma2"),
}
PATHS_A_POINT = (1, 4, 16, 256)


def axis(scenario: Scenario, name: str, count: int) -> Axis:
    log = scenario.model.variables[name].scale == "log"
    return spaced_axis(name, *slider_range(scenario, name), count, log)


def map_row(model: str, x: str, y: str, rounds: int) -> list[str]:
    """The disease-free exponents alone, and the whole map with its residents and bistable regions."""
    scenario = Scenario.create(model)
    across, up = axis(scenario, x, SIDE), axis(scenario, y, SIDE)
    alone = partial(
        assess_grid, scenario, {x: across.array[None], y: up.array[:, None]}, depth="disease-free"
    )
    whole = partial(map_grid, scenario, across, up)
    *maps, ensemble = fastest([alone, whole, partial(simulate, scenario, threads=1)], rounds, process_time)
    costs = (f"{each / ensemble:.1f} ({1e3 * each:.0f} ms)" for each in maps)
    estimated = samples_of_grid(whole())["estimated"].any(-1)
    return [model, f"{x} × {y}", *costs, f"{estimated.mean():.0%}"]


def sweep_rate(model: str, paths: int, total: int, rounds: int, verdicts: bool = False) -> str:
    """The points' ensembles and their figures, or the whole `epinoise.sweep`, against one ensemble."""
    scenario = Scenario.create(model, paths=paths)
    noise = axis(scenario, scenario.model.intensities[0], total // paths)
    points = {noise.name: noise.array}
    whole = partial(epinoise.sweep, model, vary=points, paths=paths, threads=1)
    sweep = whole if verdicts else partial(columns.simulated, scenario, points, threads=1)
    plain = partial(simulate, scenario.changed(paths=total), threads=1)
    swept, alone = fastest([sweep, plain], rounds, process_time)
    return f"{alone / swept:.0%}"


def exponent_cost(model: str, count: int = 32) -> str:
    """Milliseconds for a point of a sweep without paths, along the first noise."""
    scenario = Scenario.create(model)
    noise = axis(scenario, scenario.model.intensities[0], count)
    sweep = partial(epinoise.sweep, model, vary={noise.name: noise.array}, threads=1)
    return f"{1e3 * seconds(sweep, process_time) / count:.0f}"


def main() -> None:
    rounds, total = (2, 2_048) if quick_flag(__doc__) else (4, 8_192)
    head = [
        f"a {SIDE} × {SIDE} map, in default ensembles",
        "axes",
        "exponents",
        "whole map",
        "points with no formula",
    ]
    print_table(head, (map_row(model, *names, rounds) for model, names in MAPS.items()))
    cases = [*((model, False) for model in catalogue.published()), ("general-incidence", True)]
    rows = (
        [f"{model}, with its verdicts" if verdicts else model]
        + [sweep_rate(model, paths, total, rounds, verdicts) for paths in PATHS_A_POINT]
        for model, verdicts in cases
    )
    print_table([f"rate at {total:,} paths in all; paths a point", *map(str, PATHS_A_POINT)], rows)
    rivals = [model for model in catalogue.published() if len(catalogue.load(model).infections) > 1]
    print_table(["exponents against residents", "ms a point"], ([m, exponent_cost(m)] for m in rivals))


if __name__ == "__main__":
    main()
