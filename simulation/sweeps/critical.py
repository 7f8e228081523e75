"""For every slider at once, the values at which a verdict turns, and a sentence that says so."""

import time
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from models.language.functions import TIME
from simulation.caching import bounded
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import slider_range
from simulation.sweeps.corrections import Anchor
from simulation.sweeps.crossings import Crossing, crossings_on
from simulation.sweeps.lines import Line, search
from simulation.wording.turns import turns_sentence

_SCAN, _ROUNDS = 17, 2
_AT_ONCE, _SECONDS = 8, 3.0
# A secant across a bracket of this relative width gives a smooth exponent's root to three figures.
_TOLERANCE = 0.04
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


@bounded(megabytes=2)
def critical_values(scenario: Scenario, names: frozenset[str] | None = None) -> tuple[Critical, ...]:
    """Along the named sliders, by default all. The most telling come first.

    Those are the ones on their slider, then the noise intensities, then the nearest. An infection whose
    cross-examination overturned its first estimate has none, as they rest on such estimates.
    """
    model = scenario.model
    scans = {name: _scan(scenario, name) for name in model.variables if names is None or name in names}
    if not (model.infections and scans):
        return ()
    found, anchor = [], Anchor(scenario)
    for name, line in _lines(scenario, scans, anchor).items() if anchor.has_exponent() else ():
        crossings = crossings_on(scenario, name, line, bistability=True)
        for infection, group in groupby(crossings, key=lambda crossing: crossing.infection):
            turns = tuple(group)
            sentence = turns_sentence(model, name, turns, scenario.values[name])
            found += [] if anchor.overturned(infection) else [Critical(infection, name, turns, sentence)]
    return tuple(sorted(found, key=lambda critical: _rank(scenario, critical)))


def _lines(scenario: Scenario, scans: dict[str, Floats], anchor: Anchor) -> dict[str, Line]:
    """Seasons make a point costly, so such a model's sliders go a few at a time, while time lasts."""
    model, names, deadline = scenario.model, list(scans), time.process_time() + _SECONDS
    costly = any(each.has(TIME) for each in model.dynamics) or any(each.every for each in model.events)
    size = _AT_ONCE if costly else len(names)
    lines: dict[str, Line] = {}
    for first in range(0, len(names), size):
        if time.process_time() < deadline:
            some = {name: scans[name] for name in names[first : first + size]}
            lines |= search(scenario, some, _TOLERANCE, _ROUNDS, bistability=True, adjust=anchor)
    return lines


def _scan(scenario: Scenario, name: str) -> Floats:
    variable, (low, high) = scenario.model.variables[name], slider_range(scenario, name)
    shares = np.linspace(_INSIDE, 1 - _INSIDE, _SCAN)
    if variable.scale == "log":
        values = low * (high / low) ** shares
    else:
        values = low + (high - low) * np.array([*shares, *_NEAR, *_BEYOND])
    inside = [value for value in values if value in variable.domain]
    return np.array([*inside, scenario.values[name]])


def _rank(scenario: Scenario, critical: Critical) -> tuple[bool, bool, float]:
    name, model = critical.parameter, scenario.model
    (low, high), now = slider_range(scenario, name), scenario.values[name]
    nearest = min(critical.turns, key=lambda turn: abs(turn.value - now))
    distance = abs(nearest.value - now) / (high - low)
    return not low <= nearest.value <= high, name not in model.intensities, distance
