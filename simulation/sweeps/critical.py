"""For every slider at once, the values at which a verdict turns, and a sentence that says so."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from models.language.functions import TIME
from simulation.assess import assess
from simulation.caching import size_limited_cache
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import slider_range
from simulation.sweeps.crossing_search import CrossingSearch
from simulation.sweeps.crossings import Crossing
from simulation.sweeps.lines import Line, search
from simulation.sweeps.settled import OutOfTimeError, SettledPoints
from simulation.wording.crossings import ABOUT, crossings_sentence

_SCAN, _ROUNDS = 17, 2
_AT_ONCE, _SECONDS = 8, 3.0
# A secant across a bracket of this relative width gives a smooth exponent's root to three figures.
_TOLERANCE = 0.04
# Where no formula decides: the points of a slider that are settled at first, and the reach of a bracket.
_SETTLED_SCAN, _SETTLED_TOLERANCE = 2, 0.9 * ABOUT
# Shares of a slider's range at which to look as well: close to its low end, and beyond its high end.
_NEAR, _BEYOND = (1e-3, 1e-2), (1.5, 2.5, 4.0)
# An end is often a special case, such as no noise or nobody infected, so the scan stays this far inside.
_INSIDE = 1e-6


@dataclass(frozen=True)
class Critical:
    """The turns of one infection's verdict along one parameter or start, in ascending order."""

    infection: str
    parameter: str
    turns: tuple[Crossing, ...]
    sentence: str


@dataclass(frozen=True)
class Marks:
    """What was found along the `finished` sliders, the most telling first, and the sliders that are left."""

    critical: tuple[Critical, ...]
    finished: tuple[str, ...]
    unfinished: tuple[str, ...]


def critical_values(scenario: Scenario, names: frozenset[str] | None = None) -> tuple[Critical, ...]:
    """Along the named sliders, by default all, however long that takes."""
    return find_marks(SettledPoints(scenario), names).critical


def find_marks(points: SettledPoints, names: frozenset[str] | None = None) -> Marks:
    """The turns that settled points bear out, along as many of the sliders as there is time for.

    The most telling are those on their slider, then the noise intensities, then the nearest. The sliders are
    settled in the order that first estimates suggest.
    """
    scenario = points.scenario
    model = scenario.model
    wanted = tuple(name for name in model.variables if names is None or name in names)
    lines = _first_lines(scenario, wanted) if model.infections and wanted else {}
    found: list[Critical] = []
    unfinished = []
    for name in sorted(lines, key=lambda name: _rank(scenario, name, _estimated_turns(lines[name]))):
        now = scenario.values[name]
        along = CrossingSearch(points, name, lines[name], _SETTLED_TOLERANCE, bistability=True)
        try:
            along.run(_on_slider(scenario, name, _SETTLED_SCAN).tolist(), [now])
        except OutOfTimeError:
            unfinished.append(name)
            continue
        for infection, group in groupby(along.crossings(), key=lambda crossing: crossing.infection):
            turns = tuple(group)
            found.append(Critical(infection, name, turns, crossings_sentence(model, name, turns, now)))
    found.sort(key=lambda each: _rank(scenario, each.parameter, [turn.value for turn in each.turns]))
    return Marks(tuple(found), tuple(name for name in wanted if name not in unfinished), tuple(unfinished))


@size_limited_cache(megabytes=2)
def _first_lines(scenario: Scenario, names: tuple[str, ...]) -> dict[str, Line]:
    """Without simulation. Seasons make a point costly, so sliders then go in groups while time lasts."""
    model, deadline = scenario.model, time.process_time() + _SECONDS
    estimates = assess(scenario, simulate=False).infections.values()
    if all(each.exponent is None and each.verdict == "undecided" and not each.pending for each in estimates):
        return {}
    costly = any(each.has(TIME) for each in model.dynamics) or any(each.every for each in model.events)
    size = _AT_ONCE if costly else len(names)
    lines: dict[str, Line] = {}
    for first in range(0, len(names), size):
        if time.process_time() < deadline:
            some = {name: _scan(scenario, name) for name in names[first : first + size]}
            lines |= search(scenario, some, _TOLERANCE, _ROUNDS, bistability=True)
    return {name: _worth_searching(line, slider_range(scenario, name)[1]) for name, line in lines.items()}


def _worth_searching(line: Line, high: float) -> Line:
    """Beyond the slider's high end, a line goes only as far as formulas decide it."""
    return line.only(np.cumsum((line.values > high) & line.samples["pending"].any(1)) == 0)


def _on_slider(scenario: Scenario, name: str, count: int) -> Floats:
    low, high = slider_range(scenario, name)
    shares = np.linspace(_INSIDE, 1 - _INSIDE, count)
    if scenario.model.variables[name].scale == "log":
        return low * (high / low) ** shares
    return low + (high - low) * shares


def _scan(scenario: Scenario, name: str) -> Floats:
    variable, (low, high) = scenario.model.variables[name], slider_range(scenario, name)
    values = _on_slider(scenario, name, _SCAN).tolist()
    if variable.scale != "log":
        values += [low + (high - low) * share for share in (*_NEAR, *_BEYOND)]
    inside = [value for value in values if value in variable.domain]
    return np.array([*inside, scenario.values[name]])


def _estimated_turns(line: Line) -> list[float]:
    changes = np.diff(line.samples["verdict"], axis=0).any(1)
    return [float(value) for value in line.values[1:][changes]]


def _rank(scenario: Scenario, name: str, turns: Sequence[float]) -> tuple[bool, bool, float]:
    (low, high), now = slider_range(scenario, name), scenario.values[name]
    nearest = min(turns, key=lambda turn: abs(turn - now), default=np.inf)
    distance = abs(nearest - now) / (high - low)
    return not low <= nearest <= high, name not in scenario.model.intensities, distance
