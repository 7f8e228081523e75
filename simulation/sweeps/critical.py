"""For every slider at once, the values at which a verdict turns, and a sentence that says so."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from models.model import Model
from models.numbers import figure
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import slider_range
from simulation.sweeps.corrections import Anchor
from simulation.sweeps.crossings import Crossing, crossings_on
from simulation.sweeps.lines import search

_SCAN, _ROUNDS = 17, 2
# A secant across a bracket of this relative width gives a smooth exponent's root to three figures.
_TOLERANCE = 0.04
# Shares of a slider's range at which to look as well: close to its low end, and beyond its high end.
_NEAR, _BEYOND = (1e-3, 1e-2), (1.5, 2.5, 4.0)
# An end is often a special case, such as no noise or nobody infected, so the scan stays this far inside.
_INSIDE = 1e-6
FATES = {"extinct": "dies out", "persistent": "persists", "depends-on-start": "depends on the start"}


@dataclass(frozen=True)
class Critical:
    """The turns of one infection's verdict along one parameter or start, in ascending order."""

    infection: str
    parameter: str
    turns: tuple[Crossing, ...]
    sentence: str


@lru_cache(maxsize=64)
def critical_values(scenario: Scenario) -> tuple[Critical, ...]:
    """The most telling come first: those on their slider, then noise intensities, then the nearest."""
    model = scenario.model
    if not model.infections:
        return ()
    scans = {name: _scan(scenario, name) for name in model.variables}
    found = []
    lines = search(scenario, scans, _TOLERANCE, _ROUNDS, bistability=True, adjust=Anchor(scenario))
    for name, line in lines.items():
        crossings = crossings_on(scenario, name, line, bistability=True)
        for infection, group in groupby(crossings, key=lambda crossing: crossing.infection):
            turns = tuple(group)
            found.append(Critical(infection, name, turns, _sentence(model, turns, scenario.values[name])))
    return tuple(sorted(found, key=lambda critical: _rank(scenario, critical)))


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


def _sentence(model: Model, turns: Sequence[Crossing], now: float) -> str:
    name = turns[0].parameter
    symbol = model.variables[name].symbol + ("(0)" if name in model.states else "")

    def number(turn: Crossing) -> str:
        return f"about {figure(turn.value, 2)}" if turn.approximate else figure(turn.value)

    # Each side's turns, in the order in which a slider meets them.
    down = [(FATES[turn.below], f"falls below {number(turn)}") for turn in turns[::-1] if turn.value < now]
    up = [(FATES[turn.above], f"exceeds {number(turn)}") for turn in turns if turn.value >= now]
    (fate, move), *others = down[:1] + up[:1] if down and up else (down or up)[:2]
    text = f"{fate} once {symbol} {move}"
    for other, further in others:
        text += f" or {further}" if other == fate else f", and {other} once it {further}"
    return f"{text[0].upper()}{text[1:]}."
