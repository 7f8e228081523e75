"""Critical values: for every slider, the values at which a verdict changes, and a sentence that says so."""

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
from simulation.sweeps.lines import Line, scan_lines
from simulation.sweeps.settled import OutOfTimeError, SettledPoints
from simulation.wording.crossings import ABOUT, crossings_sentence

# The scan of a slider, without simulation.
_SCAN_POINTS = 17
_SCAN_ROUNDS = 2
# A secant across a bracket of this relative width gives a smooth exponent's root to three figures.
_SCAN_TOLERANCE = 0.04
# Shares of a slider's range that are scanned as well: close to its low end, and beyond its high end.
_EXTRA_SHARES = (1e-3, 1e-2, 1.5, 2.5, 4.0)
# An end is often a special case, such as no noise or nobody infected, so the scan stays this far inside.
_END_MARGIN = 1e-6
# Rates that depend on time make a scan costly. So many sliders are then scanned at once, while time lasts.
_COSTLY_GROUP_SIZE = 8
_SCAN_SECONDS = 3.0

# Where no formula decides: the points of a slider that are settled at first, and the tolerance of a bracket.
_COARSE_POINTS = 2
_SETTLED_TOLERANCE = 0.9 * ABOUT


@dataclass(frozen=True)
class Critical:
    """The crossings of one infection along one parameter or start, in ascending order."""

    infection: str
    parameter: str
    crossings: tuple[Crossing, ...]
    sentence: str


@dataclass(frozen=True)
class Marks:
    """What was found along the `finished` sliders, the most relevant first, and the sliders that are left."""

    critical: tuple[Critical, ...]
    finished: tuple[str, ...]
    unfinished: tuple[str, ...]


def critical_values(scenario: Scenario, names: frozenset[str] | None = None) -> tuple[Critical, ...]:
    """Along the named sliders, by default all, with no limit on the time for settling points."""
    return find_marks(SettledPoints(scenario), names).critical


def find_marks(points: SettledPoints, names: frozenset[str] | None = None) -> Marks:
    """The crossings that settled points confirm, along as many of the sliders as there is time for.

    The sliders are settled in the order of relevance that first estimates suggest.
    """
    scenario = points.scenario
    model = scenario.model
    wanted = tuple(name for name in model.variables if names is None or name in names)
    scans = _scan_sliders(scenario, wanted) if model.infections and wanted else {}
    found: list[Critical] = []
    unfinished = []
    for name in sorted(scans, key=lambda name: _rank(scenario, name, _estimated_crossings(scans[name]))):
        try:
            found += _search_slider(points, name, scans[name])
        except OutOfTimeError:
            unfinished.append(name)
    found.sort(key=lambda each: _rank(scenario, each.parameter, [it.value for it in each.crossings]))
    finished = tuple(name for name in wanted if name not in unfinished)
    return Marks(tuple(found), finished, tuple(unfinished))


def _search_slider(points: SettledPoints, name: str, scan: Line) -> list[Critical]:
    scenario = points.scenario
    present_value = scenario.values[name]
    search = CrossingSearch(points, name, scan, _SETTLED_TOLERANCE, bistability=True)
    search.run(_slider_values(scenario, name, _COARSE_POINTS).tolist(), spot_checks=[present_value])
    found = []
    for infection, group in groupby(search.crossings(), key=lambda crossing: crossing.infection):
        crossings = tuple(group)
        sentence = crossings_sentence(scenario.model, name, crossings, present_value)
        found.append(Critical(infection, name, crossings, sentence))
    return found


@size_limited_cache(megabytes=2)
def _scan_sliders(scenario: Scenario, names: tuple[str, ...]) -> dict[str, Line]:
    """A line for each slider that there is time to scan. There is none if no infection has an exponent."""
    model = scenario.model
    deadline = time.process_time() + _SCAN_SECONDS
    estimates = assess(scenario, simulate=False).infections.values()
    if all(each.exponent is None and each.verdict == "undecided" and not each.pending for each in estimates):
        return {}
    costly = any(term.has(TIME) for term in model.dynamics) or any(event.every for event in model.events)
    group_size = _COSTLY_GROUP_SIZE if costly else len(names)
    lines: dict[str, Line] = {}
    for first in range(0, len(names), group_size):
        if time.process_time() < deadline:
            group = {name: _scan_values(scenario, name) for name in names[first : first + group_size]}
            lines |= scan_lines(scenario, group, _SCAN_TOLERANCE, _SCAN_ROUNDS, bistability=True)
    return {name: _trimmed(line, slider_range(scenario, name)[1]) for name, line in lines.items()}


def _trimmed(line: Line, slider_end: float) -> Line:
    """The line up to its first sample beyond the slider's end that formulas do not decide."""
    estimated_beyond = (line.values > slider_end) & line.samples["pending"].any(1)
    return line.only(~np.logical_or.accumulate(estimated_beyond))


def _slider_values(scenario: Scenario, name: str, count: int) -> Floats:
    """Values that are evenly spaced on the slider's own scale."""
    low, high = slider_range(scenario, name)
    shares = np.linspace(_END_MARGIN, 1 - _END_MARGIN, count)
    if scenario.model.variables[name].scale == "log":
        return low * (high / low) ** shares
    return low + (high - low) * shares


def _scan_values(scenario: Scenario, name: str) -> Floats:
    variable = scenario.model.variables[name]
    low, high = slider_range(scenario, name)
    values = _slider_values(scenario, name, _SCAN_POINTS).tolist()
    if variable.scale != "log":
        values += [low + (high - low) * share for share in _EXTRA_SHARES]
    allowed = [value for value in values if value in variable.domain]
    return np.array([*allowed, scenario.values[name]])


def _estimated_crossings(line: Line) -> list[float]:
    changes = np.diff(line.samples["verdict"], axis=0).any(1)
    return [float(value) for value in line.values[1:][changes]]


def _rank(scenario: Scenario, name: str, crossings: Sequence[float]) -> tuple[bool, bool, float]:
    """A sort key: first sliders with a crossing in their range, then noise intensities, then the nearest."""
    low, high = slider_range(scenario, name)
    present_value = scenario.values[name]
    nearest = min(crossings, key=lambda value: abs(value - present_value), default=np.inf)
    off_slider = not low <= nearest <= high
    return off_slider, name not in scenario.model.intensities, abs(nearest - present_value) / (high - low)
