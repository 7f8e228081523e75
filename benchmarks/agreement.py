"""Whether marks, sweeps and maps agree with the settled verdict, on every shipped model and preset.

Each statement is tried at points that the search did not choose, against `assess`, which makes the cards.
A contradiction is another decided verdict at a point outside the stated error.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import process_time

import numpy as np
from scipy.ndimage import binary_dilation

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
    """Verdicts that were compared with a card, those that the card leaves open, and the contradictions."""

    compared: int = 0
    undecided: int = 0
    contradictions: list[str] = field(default_factory=list)

    def compare(self, scenario: Scenario, values: dict[str, float], stated: dict[str, str]) -> None:
        try:
            cards = assess(scenario.changed(values)).infections
        except InputError:
            return
        for name, verdict in stated.items():
            self.compared += 1
            if cards[name].verdict == verdict or verdict == "undecided":
                continue
            if cards[name].verdict == "undecided":
                self.undecided += 1
            else:
                self.contradictions.append(f"{name} at {values}: {verdict}, but {cards[name].verdict}")


def shipped() -> list[tuple[str, str | None]]:
    """Every model with each of its presets."""
    names = (*catalogue.names(), *catalogue.outbreaks())
    return [(name, preset) for name in names for preset in catalogue.load(name).presets or [None]]


def slider(scenario: Scenario, name: str, count: int) -> Axis:
    low, high = slider_range(scenario, name)
    return spaced_axis(name, low, high, count, scenario.model.variables[name].scale == "log")


def _stated_error(turn: Crossing) -> tuple[float, float]:
    reach = _THREE_FIGURES * abs(turn.value)
    return turn.interval or (turn.value - reach, turn.value + reach)


def _beside(crossings: Sequence[Crossing], rng: np.random.Generator) -> Iterator[tuple[float, str]]:
    """A value just outside each turn's stated error on either side, and the verdict that is stated there."""
    errors = [_stated_error(turn) for turn in crossings]
    for index, (turn, (low, high)) in enumerate(zip(crossings, errors, strict=True)):
        reach = (high - low) * rng.uniform(0, 0.5)
        if index == 0 or errors[index - 1][1] < low - reach:
            yield low - reach, turn.below
        if index == len(crossings) - 1 or errors[index + 1][0] > high + reach:
            yield high + reach, turn.above


def check_marks(scenario: Scenario, names: Sequence[str], rng: np.random.Generator, tally: Tally) -> None:
    """Beside each mark; and at a random place on each slider, where the marks passed imply a verdict."""
    found = {(it.parameter, it.infection): it.crossings for it in critical_values(scenario, frozenset(names))}
    for (name, infection), crossings in found.items():
        for value, verdict in _beside(crossings, rng):
            tally.compare(scenario, {name: value}, {infection: verdict})
    for name in names:
        value, stated = float(rng.choice(slider(scenario, name, 1000).values[1:-1])), {}
        for infection, card in assess(scenario).infections.items():
            crossings = found.get((name, infection), ())
            if not any(low <= value <= high for low, high in map(_stated_error, crossings)):
                passed = [turn.above for turn in crossings if turn.value < value]
                stated[infection] = (
                    passed[-1] if passed else crossings[0].below if crossings else card.verdict
                )
        tally.compare(scenario, {name: value}, stated)


def check_sweep(scenario: Scenario, name: str, rng: np.random.Generator, tally: Tally) -> None:
    """Beside each crossing."""
    crossings = find_crossings(scenario, slider(scenario, name, 2))
    for infection in (each.name for each in scenario.model.infections):
        for value, verdict in _beside([each for each in crossings if each.infection == infection], rng):
            tally.compare(scenario, {name: value}, {infection: verdict})


def check_map(
    scenario: Scenario, x: Axis, y: Axis, count: int, rng: np.random.Generator, tally: Tally
) -> tuple[int, float]:
    """At `count` random points that are drawn as settled, and as many next to a border or a provisional band.

    Returns the number of points that the map settled, and the share that it left provisional.
    """
    grid = map_grid(scenario, x, y)
    search = MapSearch(SettledPoints(scenario), x, y, grid)
    search.run()
    picture = search.picture()
    verdicts, open_ = picture.samples["verdict"], grid.valid & ~picture.provisional & ~search.settled
    edges = picture.provisional.copy()
    edges[1:] |= np.diff(verdicts, axis=0).any(-1)
    edges[:, 1:] |= np.diff(verdicts, axis=1).any(-1)
    for places in map(np.argwhere, (open_, open_ & binary_dilation(edges))):
        for row, column in rng.permutation(places)[:count]:
            stated = dict(zip(grid.infections, (VERDICTS[k] for k in verdicts[row, column]), strict=True))
            tally.compare(scenario, {x.name: x.values[column], y.name: y.values[row]}, stated)
    return int(search.settled.sum()), float(picture.provisional.mean())


def _row(label: str, scenario: Scenario, seed: int) -> list[str]:
    """Every slider; and the sweep and the map that the page opens with."""
    rng, started = np.random.default_rng(seed), process_time()
    marks, sweeps, maps = Tally(), Tally(), Tally()
    across, up = likely_variables(scenario.model)[:2]
    check_marks(scenario, list(scenario.model.variables), rng, marks)
    check_sweep(scenario, across, rng, sweeps)
    settled, band = check_map(
        scenario, slider(scenario, across, 100), slider(scenario, up, 100), 15, rng, maps
    )
    counts = [f"{len(it.contradictions)} / {it.undecided} / {it.compared}" for it in (marks, sweeps, maps)]
    row = [label, *counts, str(settled), f"{band:.1%}", f"{process_time() - started:.0f}"]
    print(*row, *marks.contradictions, *sweeps.contradictions, *maps.contradictions, sep="; ", flush=True)
    return row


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
    asked = parser.parse_args()
    rows = [_row(label, scenario, asked.seed) for label, scenario in _scenarios(asked.models)]
    head = [
        "contradicted / undecided / compared",
        "marks",
        "sweep",
        "map",
        "points settled",
        "provisional",
        "s",
    ]
    print_table(head, rows)


if __name__ == "__main__":
    main()
