"""An infection's equations near zero."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy
from sympy import Add, Expr, Symbol

from models.language.functions import TIME, Choose
from models.model import Model
from models.parts import DRAW
from models.rewrites.whole_noise import GammaNoise
from simulation.analysis.numerics.tolerances import FORWARD_STEP, TINY
from simulation.analysis.structure.expressions import Matrix, entries, names_in, slope_at_zero

_ZERO = sympy.S.Zero


def jump_variable(source: str) -> Symbol:
    """The symbol for the random size of a jump, or of a Gamma noise's jump."""
    return Symbol(f"draw({source})")


def matrix_of(size: int, entry: Callable[[int, int], Expr]) -> Matrix:
    return tuple(tuple(entry(i, j) for j in range(size)) for i in range(size))


def log_abs(factor: Expr) -> Expr:
    return sympy.log(factor**2) / 2


@dataclass(frozen=True)
class Impulse:
    """x becomes `map` x, at `rate` times in a unit of time. Both may hold the draw of a random size."""

    rate: Expr
    map: Matrix


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Near zero, dx = (growth x + sum of delayed[τ] x(t - τ)) dt + sum of noise[B] x dB, between kicks."""

    growth: Matrix
    delayed: Mapping[Expr, Matrix]
    noise: Mapping[str, Matrix]
    # At random times, by name; and at regular ones, by the event's place in the model.
    jumps: Mapping[str, Impulse]
    pulses: Mapping[int, Impulse]
    # Whether these leave something out, such as noise in proportion to a past size. No formula then applies.
    incomplete: bool
    # The symbols whose value at the very time of a pulse is not their long-run law's.
    timed: frozenset[str]

    @property
    def size(self) -> int:
        return len(self.growth)

    @property
    def impulses(self) -> tuple[Impulse, ...]:
        return (*self.jumps.values(), *self.pulses.values())

    @cached_property
    def expressions(self) -> tuple[Expr, ...]:
        matrices = self.growth, *self.delayed.values(), *self.noise.values(), *(k.map for k in self.impulses)
        return entries(*matrices)

    @cached_property
    def mean_growth(self) -> Matrix:
        """With each kick spread over time: what the mean of x follows under jumps."""

        def entry(i: int, j: int) -> Expr:
            return Add(self.growth[i][j], *(k.rate * (k.map[i][j] - int(i == j)) for k in self.impulses))

        return matrix_of(self.size, entry)

    @cached_property
    def smoothed(self) -> Matrix:
        """With each pulse as the steady rate that takes as large a share from a compartment."""

        def rate(pulse: Impulse, i: int, j: int) -> Expr:
            kept = pulse.map[j][j]
            stretch = Choose(
                FORWARD_STEP**2 - (kept - 1) ** 2, 1, log_abs(kept + FORWARD_STEP**2) / (kept - 1)
            )
            return pulse.rate * (pulse.map[i][j] - int(i == j)) * stretch

        pulses = self.pulses.values()
        return matrix_of(self.size, lambda i, j: Add(self.growth[i][j], *(rate(p, i, j) for p in pulses)))

    @cached_property
    def common_noise(self) -> Expr:
        """What noise and jumps add to the drift of ln x, if they scale all compartments as the first."""
        jumps = (jump.rate * log_abs(jump.map[0][0]) for jump in self.jumps.values())
        return Add(*(-(c[0][0] ** 2) / 2 for c in self.noise.values()), *jumps)

    @cached_property
    def common_growth(self) -> Expr | None:
        """The drift of ln x if all compartments grew as the first does; None if there is no such formula."""
        factors = [pulse.map[0][0] for pulse in self.pulses.values()]
        if self.delayed or self.incomplete or names_in(factors) & self.timed:
            return None
        pulses = (pulse.rate * log_abs(pulse.map[0][0]) for pulse in self.pulses.values())
        return Add(self.growth[0][0], self.common_noise, *pulses)

    @property
    def log_growth(self) -> Expr | None:
        """The drift of ln x, g - |c|²/2 with the kicks, if there is one compartment and no delay."""
        return self.common_growth if self.size == 1 else None

    def mapped(self, change: Callable[[Expr], Expr]) -> "Linearisation":
        """With every entry changed."""

        def new(matrix: Matrix) -> Matrix:
            return tuple(tuple(map(change, row)) for row in matrix)

        return replace(
            self,
            growth=new(self.growth),
            delayed={delay: new(matrix) for delay, matrix in self.delayed.items()},
            noise={noise: new(matrix) for noise, matrix in self.noise.items()},
            jumps={name: Impulse(change(jump.rate), new(jump.map)) for name, jump in self.jumps.items()},
            pulses={place: Impulse(pulse.rate, new(pulse.map)) for place, pulse in self.pulses.items()},
        )


def linearise(
    model: Model,
    own: tuple[str, ...],
    gammas: Sequence[GammaNoise] = (),
    change: Callable[[Expr], Expr] | None = None,
) -> Linearisation:
    """The equations of these states where all of them are near zero, after any `change` to their terms."""
    lags = [lag for lag in model.lags if lag.state in own]
    zero, size = frozenset({*own, *(lag.symbol.name for lag in lags)}), len(own)

    def slopes(terms: Mapping[str, Expr], columns: Iterable[str | None] = own, roots: bool = False) -> Matrix:
        names, rows = list(columns), [terms.get(state, _ZERO) for state in own]
        rows = list(map(change, rows)) if change else rows
        return tuple(tuple(slope_at_zero(row, name, zero, roots) for name in names) for row in rows)

    def impulses(changes: Mapping[Any, tuple[Expr, Mapping[str, Expr]]]) -> dict[Any, Impulse]:
        found = {key: (rate, slopes(terms)) for key, (rate, terms) in changes.items()}
        return {key: Impulse(rate, _plus_one(m)) for key, (rate, m) in found.items() if any(entries(m))}

    def clocked(noise: GammaNoise, leaving: bool) -> Matrix:
        flows = (x for x in model.flows if any(x.changes.get(state, 0) < 0 for state in own) == leaving)
        parts = [(flow.changes, noise.parts[flow.name]) for flow in flows if flow.name in noise.parts]
        return slopes({x: Add(*(round(changes.get(x, 0)) * part for changes, part in parts)) for x in own})

    pasts: dict[Expr, dict[str, str]] = {}
    for lag in lags:
        pasts.setdefault(lag.delay, {})[lag.state] = lag.symbol.name
    delayed = {delay: slopes(model.drift, map(names.get, own), True) for delay, names in pasts.items()}
    noises = {B: {x: model.diffusion[x].get(B, _ZERO) for x in own} for B in model.noises if not model.whole}
    jumps = {
        jump.name: (
            jump.rate,
            {x: jump.size.xreplace({DRAW: jump_variable(jump.name)}) * e for x, e in jump.effects.items()},
        )
        for jump in model.jumps
    }
    pulses = {
        place: (1 / event.every, {x: new - Symbol(x) for x, new in event.sets.items()})
        for place, event in enumerate(model.events)
        if event.every is not None
    }
    sudden = [*noises.values(), *(terms for _, terms in (*jumps.values(), *pulses.values()))]
    timed = {TIME.name, *model.states, *(lag.symbol.name for lag in model.lags)}
    linear = Linearisation(
        slopes(_as_written(model) if model.whole else model.drift, own, True),
        {delay: matrix for delay, matrix in delayed.items() if any(entries(matrix))},
        {B: matrix for B, terms in noises.items() if size and any(entries(matrix := slopes(terms)))},
        impulses(jumps),
        impulses(pulses),
        any(any(entries(slopes(terms, sorted(zero - set(own))))) for terms in sudden),
        frozenset(timed.union(*(event.sets for event in model.events if event.every is not None))),
    )
    for noise in gammas:
        linear = _on_gamma_clock(linear, noise, clocked(noise, False), clocked(noise, True))
    return linear


def _plus_one(matrix: Matrix) -> Matrix:
    return matrix_of(len(matrix), lambda i, j: matrix[i][j] + int(i == j))


def _as_written(model: Model) -> dict[str, Expr]:
    """The flows of whole people, which have no Itô correction."""
    return {
        x: Add(*(round(flow.changes.get(x, 0)) * flow.rate for flow in model.flows)) for x in model.states
    }


def _on_gamma_clock(linear: Linearisation, noise: GammaNoise, new: Matrix, leaving: Matrix) -> Linearisation:
    """With these two parts of the growth on a Gamma clock, which only jumps (Bretó and others, 2009).

    For a variance v, jumps whose length x is exponential with mean v come at the rate 1/x. In one, each
    person leaves with probability 1 - exp(-hazard x), and new cases come in proportion to x.
    """
    size = linear.size
    both = matrix_of(size, lambda i, j: new[i][j] + leaving[i][j])
    if not any(entries(both)) or (noise.stratonovich and size == 1):
        return linear
    # A jump must not be so short that rounding hides what it does.
    shortest = FORWARD_STEP / 10 / sympy.sqrt(Add(TINY, *(each**2 for each in entries(both))))
    length = -(noise.variance + shortest) * sympy.log(jump_variable(noise.name))

    def entry(i: int, j: int) -> Expr:
        hazard = -leaving[j][j]
        stay = sympy.exp(-hazard * length)
        moved = stay + TINY if i == j else leaving[i][j] * (1 - stay) / (hazard + TINY)
        return moved + new[i][j] * length

    # Stratonovich rates follow the states through a jump, which is the same unless one move leads to another.
    arrivals = (i for i in range(size) for j in range(size) if new[i][j] != 0 or (i != j and both[i][j] != 0))
    chained = any(row[i] != 0 for i in arrivals for row in both) or (
        any(entries(new)) and any(entries(leaving))
    )
    return replace(
        linear,
        growth=matrix_of(size, lambda i, j: linear.growth[i][j] - both[i][j]),
        jumps={**linear.jumps, noise.name: Impulse(1 / length, matrix_of(size, entry))},
        incomplete=linear.incomplete or (noise.stratonovich and chained),
    )
