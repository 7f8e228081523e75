"""What a map of exponents and a simulated sweep cost, against plain ensembles. 1 minute."""

from functools import partial
from time import process_time

from benchmarks.timing import fastest, print_table, quick_flag
from epinoise.sweeping import carry_out, planned
from models import catalogue
from simulation.analysis.grid import assess_grid
from simulation.engine import simulate
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis, slider_range, spaced
from simulation.sweeps.corrections import estimated
from simulation.sweeps.regions import map_grid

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
    log = scenario.system.variables[name].scale == "log"
    return spaced(name, *slider_range(scenario, name), count, log)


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
    return [model, f"{x} × {y}", *costs, f"{estimated(whole()).mean():.0%}"]


def sweep_rate(model: str, paths: int, total: int, rounds: int) -> str:
    """The whole sweep, its exponents included, along a noise that leaves no exponent to simulate."""
    scenario = Scenario.create(model)
    scenario = scenario.changed(dict.fromkeys(scenario.system.infected[1:], 0), paths=paths)
    noise = axis(scenario, scenario.system.intensities[0], total // paths)

    def sweep() -> object:
        return carry_out(planned(scenario, {noise.name: noise.array}, simulated=True), threads=1).infections

    swept, plain = fastest(
        [sweep, partial(simulate, scenario.changed(paths=total), threads=1)], rounds, process_time
    )
    return f"{plain / swept:.0%}"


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
    rows = (
        [model, *(sweep_rate(model, paths, total, rounds) for paths in PATHS_A_POINT)]
        for model in catalogue.published()
    )
    print_table([f"{total:,} paths in all, and for each point", *map(str, PATHS_A_POINT)], rows)


if __name__ == "__main__":
    main()
