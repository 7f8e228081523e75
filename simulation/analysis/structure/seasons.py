"""One period of all that repeats, late in time, cut into panels at every pulse, jump and corner."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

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

# Later than any intervention; and a second time, by which what has settled has not moved.
LATE, LATER = 1e9, 17
# A period is taken this many units of time or periods late, where a float still holds its phase to 1e-10.
_LATE_SEASON = 2.0**20
# A common period holds at most this many of the longest cycle, each to this share of a turn.
_MOST_TURNS, _MISFIT = 64, 1e-4
_PANELS_A_CYCLE, _MOST_CYCLES = 4, 1024
_RULE = gauss_legendre(12)


@dataclass(frozen=True, eq=False)
class Seasons:
    period: Array
    # A whole number of periods, and the times after it at which the panels meet.
    start: Array
    edges: Array
    # For each pulse, by its place among the events: the panels at whose start it comes.
    pulses: dict[int, Array]
    # Whether a formula jumps or bends.
    has_breaks: bool
    # How far the cycles are from fitting the period, as a share of a turn.
    misfit: Array
    # The same as a share of the period, at most.
    leftover: Array
    schedule: Schedule | None

    def at(self, phases: Array, inside: Array | None = None) -> dict[str, Array]:
        """The time and the pulsed parameters. These may be read at other phases, `inside` a panel."""
        pulsed = self.schedule.at(phases if inside is None else inside) if self.schedule else {}
        return {TIME.name: self.start + phases, **pulsed}

    def spread(self, shares: Array, weights: Array) -> tuple[Array, Array]:
        """The phases at these shares of each panel in turn, and their weights in the period."""
        axes, lengths = self.edges.ndim - 1, np.diff(self.edges, axis=0)[:, None]
        phases = self.edges[:-1, None] + lengths * leading_axes(shares, axes)
        weights = lengths / lengths.sum(0) * leading_axes(weights, axes)
        return phases.reshape(-1, *phases.shape[2:]), weights.reshape(-1, *phases.shape[2:])

    @cached_property
    def factor(self) -> Factor:
        phases, weights = self.spread(_RULE.nodes, _RULE.weights)
        later = self.at(phases) | {TIME.name: LATER * self.start + phases}
        check = Factor(later, self.spread(_RULE.nodes, _RULE.check)[1])
        return Factor(self.at(phases), weights, check, self.leftover)


@lru_cache(maxsize=64)
def _cycles(structure: Structure) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """The length of each cycle in the equations and the events; and the functions of time."""
    found = functions_of(
        tuple(structure.model.dynamics), TIME.name, structure.moving | structure.environmental
    )
    lengths = {event.every: None for event in structure.pulses.values()}
    for wave in (each for term in structure.forcing for each in term.atoms(sympy.sin, sympy.cos, Floor)):
        # A function of mod(t, T) has no cycle of its own.
        if (speed := wave.args[0].replace(Floor, lambda inner: inner).diff(TIME)) != 0:
            lengths[(1 if isinstance(wave, Floor) else 2 * sympy.pi) / speed] = None
    return tuple(lengths), found


def find_seasons(structure: Structure, values: Values, axes: int) -> Seasons | None:
    """Over the shortest time that holds a whole number of every cycle; None if nothing repeats."""
    cycles, found = _cycles(structure)
    if not cycles:
        return None
    lengths = np.abs(stack((evaluate(cycle, values) for cycle in cycles), (1,) * axes))
    usable = (lengths > 0) & (lengths < LATE)
    lengths = np.where(usable, lengths, np.where(usable.any(0), np.where(usable, lengths, 0).max(0), 1.0))
    turns = leading_axes(np.arange(1, _MOST_TURNS + 1), axes + 1) * lengths.max(0) / lengths
    misfits = np.abs(turns - np.round(turns)).max(1)
    best = np.maximum(misfits, _MISFIT).argmin(0)
    period = (best + 1) * lengths.max(0)
    misfit = np.take_along_axis(misfits, best[None], 0)[0]
    start = period * np.ceil(_LATE_SEASON / np.minimum(period, 1))
    count = _PANELS_A_CYCLE * min(round((period / lengths).max()), _MOST_CYCLES)
    phases = {place: _phases(each.at, each.every, values, period) for place, each in structure.pulses.items()}
    given = [
        *(period * leading_axes(np.linspace(0, 1, count + 1), axes)),
        *(p for each in phases.values() for p in each),
    ]
    panels = Panels(found, TIME.name, values, start + np.minimum(stack(given), period))
    edges = panels.cut_at_breaks(peaks=True).resolve().edges - start
    pulses = {place: _nearest(edges, each, period) for place, each in phases.items()}
    pulsed = schedule(structure.model, structure.pulsed, values, period) if structure.pulsed else None
    has_breaks = bool(pulses) or any(isinstance(wave, NONSMOOTH) for wave in found)
    crowded = (period / lengths).max(0) > 4 * _MOST_CYCLES
    misfit = misfit * (misfit > CONVERGED)
    leftover = misfit / (best + 1)
    return Seasons(period, start, edges, pulses, has_breaks, np.where(crowded, 1.0, misfit), leftover, pulsed)


def _phases(at: Expr, every: Expr, values: Values, period: Array) -> Array:
    """The times of a pulse within a period, along the first axis; infinite where a point has fewer."""
    gap = evaluate(every, values)
    gap = np.where(gap > 0, gap, np.inf)
    counts = np.round(period / gap)
    first = np.maximum(np.mod(evaluate(at, values) + 1e3 * CONVERGED * gap, gap) - 1e3 * CONVERGED * gap, 0)
    turns = leading_axes(np.arange(int(np.clip(counts.max(), 1, 4 * _MOST_CYCLES))), period.ndim)
    return np.where(turns < counts, np.mod(first + turns * gap, period), np.inf)


def _nearest(edges: Array, phases: Array, period: Array) -> Array:
    marks = np.zeros(edges[:-1].shape, bool)
    places = leading_axes(np.arange(len(marks)), period.ndim)
    for phase in phases:
        marks |= (places == np.abs(edges[:-1] - phase).argmin(0)) & np.isfinite(phase)
    return marks
