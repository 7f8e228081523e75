"""Whether marks, sweeps and maps agree with the cards, on every shipped model and preset. 15 minutes.

Each statement is tried at points that the search did not choose, against `assess`, which makes the cards. It
is contradicted if the card has another decided verdict at a point outside the stated error, and unconfirmed
if the card is undecided there. Either makes the exit status 1.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import process_time

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening

from benchmarks.timing import print_table
from components.panels.controls import likely_variables
from models import catalogue
from models.errors import InputError
from models.reader import read_model
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.assess import assess
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis, slider_range, spaced_axis
from simulation.sweeps.critical import critical_values
from simulation.sweeps.crossing_search import find_crossings
from simulation.sweeps.crossings import Crossing
from simulation.sweeps.map_search import MapSearch
from simulation.sweeps.regions import map_grid
from simulation.sweeps.settled import SettledPoints

# The root of a formula is stated to three figures.
_THREE_FIGURES = 0.005


@dataclass
class Tally:
    """The number of stated verdicts that were compared with a card, and those that failed."""

    compared: int = 0
    contradicted: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[str]:
        return [*self.contradicted, *self.unconfirmed]

    def compare(self, scenario: Scenario, values: dict[str, float], stated: dict[str, str]) -> None:
        """Among whole people "undecided" states that the infection can take off, and otherwise nothing."""
        try:
            cards = assess(scenario.changed(values)).infections
        except InputError:
            return
        for name, verdict in stated.items():
            if verdict == "undecided" and not scenario.model.whole:
                continue
            self.compared += 1
            found = cards[name].verdict
            if found != verdict:
                failures = self.unconfirmed if found == "undecided" else self.contradicted
                failures.append(f"{name} at {values}: {verdict}, but {found}")

    def __str__(self) -> str:
        return f"{len(self.contradicted)} / {len(self.unconfirmed)} / {self.compared}"


def shipped() -> list[tuple[str, str | None]]:
    """Every model with each of its presets."""
    names = (*catalogue.names(), *catalogue.outbreaks())
    return [(name, preset) for name in names for preset in catalogue.load(name).presets or [None]]


def slider(scenario: Scenario, name: str, count: int) -> Axis:
    """Evenly spaced values over a slider's range."""
    low, high = slider_range(scenario, name)
    return spaced_axis(name, low, high, count, scenario.model.variables[name].scale == "log")


def _stated_error(crossing: Crossing) -> tuple[float, float]:
    margin = _THREE_FIGURES * abs(crossing.value)
    return crossing.interval or (crossing.value - margin, crossing.value + margin)


def _beside(crossings: Sequence[Crossing], rng: np.random.Generator) -> Iterator[tuple[float, str]]:
    """A value just outside each turn's stated error on either side, and the verdict that is stated there."""
    errors = [_stated_error(crossing) for crossing in crossings]
    for index, (crossing, (low, high)) in enumerate(zip(crossings, errors, strict=True)):
        margin = (high - low) * rng.uniform(0, 0.5)
        if index == 0 or errors[index - 1][1] < low - margin:
            yield low - margin, crossing.below
        if index == len(crossings) - 1 or errors[index + 1][0] > high + margin:
            yield high + margin, crossing.above


def check_marks(scenario: Scenario, names: Sequence[str], rng: np.random.Generator, tally: Tally) -> None:
    """Beside each mark; and at a random place on each slider, where the marks imply a verdict."""
    found = {(it.parameter, it.infection): it.crossings for it in critical_values(scenario, frozenset(names))}
    for (name, infection), crossings in found.items():
        for value, verdict in _beside(crossings, rng):
            tally.compare(scenario, {name: value}, {infection: verdict})
    for name in names:
        value = float(rng.choice(slider(scenario, name, 1000).values[1:-1]))
        stated = {}
        for infection, card in assess(scenario).infections.items():
            crossings = found.get((name, infection), ())
            if not any(low <= value <= high for low, high in map(_stated_error, crossings)):
                stated[infection] = _implied_verdict(crossings, value, card.verdict)
        tally.compare(scenario, {name: value}, stated)


def _implied_verdict(crossings: Sequence[Crossing], value: float, present_verdict: str) -> str:
    """A slider without marks implies that the present verdict holds all along it."""
    if not crossings:
        return present_verdict
    passed = [crossing for crossing in crossings if crossing.value < value]
    return passed[-1].above if passed else crossings[0].below


def check_sweep(scenario: Scenario, name: str, rng: np.random.Generator, tally: Tally) -> None:
    """Beside each crossing."""
    crossings = find_crossings(scenario, slider(scenario, name, 2))
    for infection in (each.name for each in scenario.model.infections):
        for value, verdict in _beside([each for each in crossings if each.infection == infection], rng):
            tally.compare(scenario, {name: value}, {infection: verdict})


def _islands(verdicts: np.ndarray) -> np.ndarray:
    """The points where an infection has a verdict that fills no 3 × 3 block around or beside them."""
    thin = np.zeros(verdicts.shape[:2], bool)
    for layer in np.moveaxis(verdicts, -1, 0):
        for verdict in np.unique(layer):
            thin |= (layer == verdict) & ~binary_opening(layer == verdict, np.ones((3, 3)))
    return thin


def check_map(
    scenario: Scenario, x: Axis, y: Axis, count: int, rng: np.random.Generator, tally: Tally
) -> tuple[int, float]:
    """At points that are drawn as settled: `count` at random, as many by a border, and as many on islands.

    Returns the number of points that the map settled, and the share that it left provisional.
    """
    grid = map_grid(scenario, x, y)
    search = MapSearch(SettledPoints(scenario), x, y, grid)
    search.run()
    picture = search.picture()
    verdicts, unvisited = picture.samples["verdict"], grid.valid & ~picture.provisional & ~search.settled
    edges = picture.provisional.copy()
    edges[1:] |= np.diff(verdicts, axis=0).any(-1)
    edges[:, 1:] |= np.diff(verdicts, axis=1).any(-1)
    for places in map(
        np.argwhere, (unvisited, unvisited & binary_dilation(edges), unvisited & _islands(verdicts))
    ):
        for row, column in rng.permutation(places)[:count]:
            stated = dict(zip(grid.infections, (VERDICTS[k] for k in verdicts[row, column]), strict=True))
            tally.compare(scenario, {x.name: x.values[column], y.name: y.values[row]}, stated)
    return int(search.settled.sum()), float(picture.provisional.mean())


def _check_scenario(scenario: Scenario, seed: int) -> tuple[list[Tally], int, float]:
    """Every slider; and the sweep and the map that the page opens with. The rest is from `check_map`."""
    rng = np.random.default_rng(seed)
    marks, sweep, map_ = Tally(), Tally(), Tally()
    across, up = likely_variables(scenario.model)[:2]
    check_marks(scenario, list(scenario.model.variables), rng, marks)
    check_sweep(scenario, across, rng, sweep)
    x, y = slider(scenario, across, 100), slider(scenario, up, 100)
    settled, provisional = check_map(scenario, x, y, 15, rng, map_)
    return [marks, sweep, map_], settled, provisional


def _scenarios(models: Sequence[str]) -> Iterator[tuple[str, Scenario]]:
    for model in models or dict(shipped()):
        if model.endswith(".toml"):
            yield Path(model).stem, Scenario.create(read_model(Path(model).read_text(encoding="utf-8")))
            continue
        for preset in catalogue.load(model).presets or [None]:
            yield f"{model} {preset or ''}".strip(), Scenario.create(model, preset)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="shipped models or model files; by default all that ship")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rows = []
    totals = [Tally(), Tally(), Tally()]
    for label, scenario in _scenarios(options.models):
        started = process_time()
        tallies, settled, provisional = _check_scenario(scenario, options.seed)
        seconds = process_time() - started
        rows.append([label, *map(str, tallies), str(settled), f"{provisional:.1%}", f"{seconds:.0f}"])
        print(*rows[-1], *(failure for tally in tallies for failure in tally.failures), sep="; ", flush=True)
        for total, tally in zip(totals, tallies, strict=True):
            total.compared += tally.compared
            total.contradicted += tally.contradicted
            total.unconfirmed += tally.unconfirmed
    head = ["contradicted / unconfirmed / compared", "marks", "sweep", "map", "settled", "provisional", "s"]
    print_table(head, [*rows, ["all", *map(str, totals), "", "", ""]])
    if any(total.failures for total in totals):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
