"""What events leave in the long run: new values after those that come once, and a schedule of the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.model import Model
from models.parts import Event
from simulation.analysis.numerics.points import Array, Values, stack
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.expressions import names_in

_MOST_EVENTS = 2000
# The parameters that pulses set get this many periods to become periodic.
_SETTLING_PERIODS = 3


def _apply_in_order(
    model: Model, events: Sequence[Event], values: Values, until: Array | float
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """The time of each event in turn and the values after it, as if nothing moved in between.

    Each point has an order of its own. The time is infinite at the points that have no event left.
    """
    now = {**values, **{driver.symbol.name: 0.0 for driver in model.drivers}}
    due = [evaluate(event.at, values) for event in events]
    intervals = [np.inf if event.every is None else evaluate(event.every, values) for event in events]
    for _ in range(_MOST_EVENTS):
        times = stack(due)
        time, chosen = times.min(0), times.argmin(0)
        if not (time < until).any():
            return
        before = {**now, TIME.name: time, **{lag.symbol.name: now[lag.state] for lag in model.lags}}
        for place, event in enumerate(events):
            here = (chosen == place) & (time < until)
            if not here.any():
                continue
            if here.all():
                # A mask without axes keeps the values as small as they are.
                here = np.array(True)
            now |= {x: np.where(here, evaluate(new, before), now[x]) for x, new in event.sets.items()}
            due[place] = np.where(here, due[place] + intervals[place], due[place])
            now |= _still_infected(model, event, before, now)
        yield np.where(time < until, time, np.inf), {name: now[name] for name in values}


def _still_infected(model: Model, event: Event, before: Values, now: Values) -> dict[str, Array]:
    """An event ends an infection only if it empties every stage, as the others have filled by then."""
    kept: dict[str, Array] = {}
    for infection in model.infections:
        own = infection.compartments
        if 0 < len(event.sets.keys() & own) < len(own):
            emptied = sum(now[state] for state in own) == 0
            for state in own:
                kept[state] = np.asarray(np.where(emptied, before[state], now[state]))
    return kept


def one_off_events(model: Model) -> list[Event]:
    """The events that come once and set something."""
    return [event for event in model.events if event.every is None and event.sets]


def values_after_events(model: Model, values: Values) -> dict[str, Array]:
    """The parameters and the starts after the events that come once."""
    last = dict(values)
    if events := one_off_events(model):
        for _, after in _apply_in_order(model, events, values, np.inf):
            last = after
    return last


def randomly_set_parameters(model: Model, events: Sequence[Event]) -> frozenset[str]:
    """The parameters that the events set from a state or a noise, or from a parameter that is set so."""
    fixed = {*model.parameters, TIME.name} - {name for each in model.regimes for name in each.overrides}
    sets = [(name, new) for each in events for name, new in each.sets.items() if name in model.parameters]
    found: set[str] = set()
    while True:
        random = {name for name, new in sets if not names_in([new]) <= fixed - found}
        if random <= found:
            return frozenset(found)
        found |= random


@dataclass(frozen=True, eq=False)
class Schedule:
    """The values that pulses give to parameters in a period, each from its phase on: (changes, *points)."""

    phases: Array
    values: Values
    # False where they differ from one period to the next.
    repeats: Array

    def at(self, phases: Array) -> dict[str, Array]:
        """Each parameter's value at these phases."""
        found = {name: course[0] + np.zeros_like(phases) for name, course in self.values.items()}
        for place, since in enumerate(self.phases):
            found = {x: np.where(phases >= since, self.values[x][place], old) for x, old in found.items()}
        return found


def schedule(model: Model, pulsed: frozenset[str], values: Values, period: Array) -> Schedule:
    """That of the `pulsed` parameters while nobody is infected. A phase is the time since a period began."""
    values = {**values, **{x: np.zeros_like(values[x]) for x in model.infected}}
    events = [event for event in model.events if event.every is not None and pulsed & event.sets.keys()]
    all_begun = stack(evaluate(event.at, values) for event in events).max(0)
    start = period * (np.ceil(all_begun / period) + _SETTLING_PERIODS)
    changes = [(-np.inf, values), *_apply_in_order(model, events, values, start + period)]
    phases = stack(time - start for time, _ in changes)
    courses = {x: stack((after[x] for _, after in changes), period.shape) for x in pulsed}
    found = Schedule(phases, courses, np.array(True))
    # Just before the period and at its end, clear of a pulse that rounding puts on either side.
    margin = 1e3 * CONVERGED
    before, after = found.at(-margin * period), found.at((1 - margin) * period)
    same = stack(np.isclose(before[x], after[x], rtol=CONVERGED, atol=0) for x in pulsed).all(0)
    return Schedule(phases, courses, np.asarray(same & (len(changes) <= _MOST_EVENTS)))
