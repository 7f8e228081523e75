"""One period of all that repeats, late in time, cut into panels at every pulse, jump and corner.

A *cycle* is a sine, a sawtooth or a repeating event. The *period* is the shortest time that holds a whole
number of each, and a *phase* is a time since its beginning. Means over it use a Gauss-Legendre rule on each
panel.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
import sympy
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import TIME, Floor
from simulation.analysis.numerics.points import Array, Values, leading_axes, stack
from simulation.analysis.numerics.quadrature import gauss_legendre
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.breakpoints import Panels, functions_of
from simulation.analysis.structure.events import Schedule, schedule
from simulation.analysis.structure.expressions import NONSMOOTH
from simulation.analysis.structure.law import Factor
from simulation.analysis.structure.model_structure import Structure

# A time that is later than any intervention.
LATE = 1e9
# At this multiple of a late time, what has settled has not moved.
LATER = 17
# A period is taken this many units of time or periods late, where a float still holds its phase to 1e-10.
_LATE_SEASON = 2.0**20
# A period holds at most this many of the longest cycle, and fits a cycle if it is off by this share of one.
_MOST_LONG_CYCLES, _MISFIT = 64, 1e-4
# Panels for each of the shortest cycle, up to this many cycles.
_PANELS_A_CYCLE, _MOST_CYCLES = 4, 1024
_RULE = gauss_legendre(12)


@dataclass(frozen=True, eq=False)
class Seasons:
    period: Array
    # The time at which this period begins: a whole number of periods.
    start: Array
    # (panels + 1, *points): the phases at which the panels meet.
    edges: Array
    # For each pulse, by its place among the events: a mask (panels, *points) of those at whose start it
    # comes.
    pulses: dict[int, Array]
    # Whether a formula jumps or bends.
    has_breaks: bool
    # How far the cycles are from fitting the period, as a share of a cycle.
    misfit: Array
    # The same as a share of the period, at most.
    leftover: Array
    # The parameters that pulses set.
    schedule: Schedule | None

    def at(self, phases: Array, inside: Array | None = None) -> dict[str, Array]:
        """The time and the pulsed parameters. These may be read at other phases, `inside` a panel."""
        values = {TIME.name: self.start + phases}
        if self.schedule:
            values |= self.schedule.at(phases if inside is None else inside)
        return values

    def spread(self, shares: Array, weights: Array) -> tuple[Array, Array]:
        """A rule on (0, 1), repeated on each panel: phases and weights, (panels × nodes, *points)."""
        axes, lengths = self.edges.ndim - 1, np.diff(self.edges, axis=0)[:, None]
        phases = self.edges[:-1, None] + lengths * leading_axes(shares, axes)
        weights = lengths / lengths.sum(0) * leading_axes(weights, axes)
        return phases.reshape(-1, *phases.shape[2:]), weights.reshape(-1, *phases.shape[2:])

    @cached_property
    def factor(self) -> Factor:
        """The uniform law on the period. Its check is on a later period, to show what does not repeat."""
        phases, weights = self.spread(_RULE.nodes, _RULE.weights)
        later = self.at(phases) | {TIME.name: LATER * self.start + phases}
        check = Factor(later, self.spread(_RULE.nodes, _RULE.check)[1])
        return Factor(self.at(phases), weights, check, self.leftover)


@lru_cache(maxsize=64)
def _cycle_lengths(structure: Structure) -> tuple[Expr, ...]:
    """The length of each cycle in the events and the equations."""
    lengths = [event.every for event in structure.pulses.values()]
    for term in structure.forcing:
        for function in term.atoms(sympy.sin, sympy.cos, Floor):
            # A function of mod(t, T) has no cycle of its own.
            frequency = function.args[0].replace(Floor, lambda inner: inner).diff(TIME)
            if frequency != 0:
                lengths.append((1 if isinstance(function, Floor) else 2 * sympy.pi) / frequency)
    return tuple(dict.fromkeys(lengths))


def find_seasons(structure: Structure, values: Values, axes: int) -> Seasons | None:
    """None if nothing repeats."""
    cycles = _cycle_lengths(structure)
    if not cycles:
        return None
    # (cycles, *points). One of length zero or infinity takes the length of the longest other, or else 1.
    lengths = np.abs(stack((evaluate(cycle, values) for cycle in cycles), (1,) * axes))
    usable = (lengths > 0) & (lengths < LATE)
    stand_in = np.where(usable.any(0), np.where(usable, lengths, 0).max(0), 1.0)
    lengths = np.where(usable, lengths, stand_in)
    multiple, misfit = _common_multiple(lengths)
    period = multiple * lengths.max(0)
    start = period * np.ceil(_LATE_SEASON / np.minimum(period, 1))

    shortest_cycles = (period / lengths).max(0)
    count = _PANELS_A_CYCLE * min(round(shortest_cycles.max()), _MOST_CYCLES)
    phases = {place: _phases(each.at, each.every, values, period) for place, each in structure.pulses.items()}
    first_edges = stack(
        [*(period * leading_axes(np.linspace(0, 1, count + 1), axes)), *chain(*phases.values())]
    )
    functions = functions_of(
        tuple(structure.model.dynamics), TIME.name, structure.moving | structure.environmental
    )
    panels = Panels(functions, TIME.name, values, start + np.minimum(first_edges, period))
    edges = panels.cut_at_breaks(peaks=True).resolve().edges - start
    return Seasons(
        period=period,
        start=start,
        edges=edges,
        pulses={place: _nearest_panels(edges, each) for place, each in phases.items()},
        has_breaks=bool(phases) or any(isinstance(each, NONSMOOTH) for each in functions),
        # A period with too many cycles to resolve counts as none.
        misfit=np.where(shortest_cycles > 4 * _MOST_CYCLES, 1.0, misfit),
        leftover=misfit / multiple,
        schedule=schedule(structure.model, structure.pulsed, values, period) if structure.pulsed else None,
    )


def _common_multiple(lengths: Array) -> tuple[Array, Array]:
    """The least multiple of the longest cycle that fits all the others, or else the best; and its misfit."""
    multiples = leading_axes(np.arange(1, _MOST_LONG_CYCLES + 1), lengths.ndim)
    # (multiples, cycles, *points)
    counts = multiples * lengths.max(0) / lengths
    misfits = np.abs(counts - np.round(counts)).max(1)
    best = np.maximum(misfits, _MISFIT).argmin(0)
    misfit = np.take_along_axis(misfits, best[None], 0)[0]
    return best + 1, np.where(misfit > CONVERGED, misfit, 0.0)


def _phases(at: Expr, every: Expr, values: Values, period: Array) -> Array:
    """The phases of a pulse, as (pulses, *points); infinite where a point has fewer."""
    interval = evaluate(every, values)
    interval = np.where(interval > 0, interval, np.inf)
    counts = np.round(period / interval)
    # One that rounding puts just before the end of an interval belongs at its beginning.
    margin = 1e3 * CONVERGED * interval
    first = np.maximum(np.mod(evaluate(at, values) + margin, interval) - margin, 0)
    numbers = leading_axes(np.arange(int(np.clip(counts.max(), 1, 4 * _MOST_CYCLES))), period.ndim)
    return np.where(numbers < counts, np.mod(first + numbers * interval, period), np.inf)


def _nearest_panels(edges: Array, phases: Array) -> Array:
    """A mask (panels, *points) of those that begin nearest to each phase."""
    chosen = np.zeros(edges[:-1].shape, bool)
    places = leading_axes(np.arange(len(chosen)), edges.ndim - 1)
    for phase in phases:
        chosen |= (places == np.abs(edges[:-1] - phase).argmin(0)) & np.isfinite(phase)
    return chosen
