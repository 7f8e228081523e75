"""An infection's equations near zero, where they are linear in its compartments x:

    dx = (A x + Σ A_τ x(t - τ)) dt + Σ C x dB,    and x becomes M x at each jump or pulse.

The entries are expressions of the parameters, the time and the other states.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import sympy
from sympy import Add, Expr, Symbol

from models.language.functions import TIME, Choose
from models.model import Model
from models.parts import DRAW, Jump
from models.rewrites.whole_noise import GammaNoise
from simulation.analysis.numerics.tolerances import FORWARD_STEP, TINY
from simulation.analysis.structure.expressions import Matrix, entries, names_in, slope_at_zero

Key = TypeVar("Key")


def jump_variable(source: str) -> Symbol:
    """The symbol for the random variable in the size of a jump, or of a Gamma noise's jump."""
    return Symbol(f"draw({source})")


def jump_size(jump: Jump) -> Expr:
    """The size of a jump, with a random variable of its own."""
    return jump.size.xreplace({DRAW: jump_variable(jump.name)})


def log_abs(factor: Expr) -> Expr:
    """ln |factor|."""
    return sympy.log(factor**2) / 2


@dataclass(frozen=True)
class Impulse:
    """x becomes `map` x, `rate` times in a unit of time. Both may hold a `jump_variable`."""

    rate: Expr
    map: Matrix

    @cached_property
    def mean_effect(self) -> Matrix:
        """rate · (M - 1): what it adds to the drift of the mean of x."""
        return self.map.shifted(-1).scaled(self.rate)

    @cached_property
    def equivalent_rates(self) -> Matrix:
        """The steady rates that take as large a share from each compartment, and send it to the same places.

        A compartment that keeps the share k has its column of `mean_effect` multiplied by ln(k)/(k - 1).
        """

        def stretch(kept: Expr) -> Expr:
            tolerance = FORWARD_STEP**2
            return Choose(tolerance - (kept - 1) ** 2, 1, log_abs(kept + tolerance) / (kept - 1))

        changes = self.map.shifted(-1).items()
        return Matrix(
            self.map.shape, {(i, j): self.rate * x * stretch(self.map[j, j]) for (i, j), x in changes}
        )


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A is `growth`; `delayed` has A_τ by the delay, and `noise` has C by the Brownian motion."""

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
        """The number of compartments."""
        return self.growth.shape[0]

    @property
    def impulses(self) -> tuple[Impulse, ...]:
        return (*self.jumps.values(), *self.pulses.values())

    @cached_property
    def expressions(self) -> tuple[Expr, ...]:
        """The distinct entries of all the matrices. Zero is left out, unless it is the first entry of A."""
        matrices = [self.growth, *self.delayed.values(), *self.noise.values()]
        matrices += [impulse.map for impulse in self.impulses]
        return tuple(dict.fromkeys([self.growth[0, 0], *entries(*matrices)]))

    @cached_property
    def mean_growth(self) -> Matrix:
        """A + Σ rate · (M - 1), with each jump and pulse spread over time."""
        return sum((impulse.mean_effect for impulse in self.impulses), self.growth)

    @cached_property
    def smoothed(self) -> Matrix:
        """A with each pulse as its `equivalent_rates`."""
        return sum((pulse.equivalent_rates for pulse in self.pulses.values()), self.growth)

    @cached_property
    def common_noise(self) -> Expr:
        """What noise and jumps add to the drift of ln x, if they scale all compartments as the first."""
        noises = (-(matrix[0, 0] ** 2) / 2 for matrix in self.noise.values())
        jumps = (jump.rate * log_abs(jump.map[0, 0]) for jump in self.jumps.values())
        return Add(*noises, *jumps)

    @cached_property
    def common_growth(self) -> Expr | None:
        """The drift of ln x if all compartments grew as the first does; None if there is no such formula."""
        factors = [pulse.map[0, 0] for pulse in self.pulses.values()]
        if self.delayed or self.incomplete or names_in(factors) & self.timed:
            return None
        pulses = (pulse.rate * log_abs(pulse.map[0, 0]) for pulse in self.pulses.values())
        return Add(self.growth[0, 0], self.common_noise, *pulses)

    @property
    def log_growth(self) -> Expr | None:
        """The drift of ln x, A - Σ C²/2 + Σ rate · ln |M|, if there is one compartment and no delay."""
        return self.common_growth if self.size == 1 else None

    @cached_property
    def nonuniform_noise(self) -> tuple[Expr, ...]:
        """Terms that are all zero exactly if each noise and each jump scales all compartments alike."""
        matrices = [matrix.nonuniform for matrix in self.noise.values()]
        matrices += [jump.map.nonuniform.scaled(jump.rate) for jump in self.jumps.values()]
        return entries(*matrices)

    @cached_property
    def couplings(self) -> dict[tuple[int, int], list[Expr]]:
        """For each place (i, j) off the diagonal, the terms by which compartment j feeds compartment i."""
        matrices = [self.growth, *self.delayed.values(), *self.noise.values()]
        matrices += [impulse.mean_effect for impulse in self.impulses]
        found: dict[tuple[int, int], list[Expr]] = {}
        for matrix in matrices:
            for (row, column), entry in matrix.items():
                if row != column:
                    found.setdefault((row, column), []).append(entry)
        return found

    # Variants are kept, so that their symbolic work is done once.

    @cached_property
    def without_noise(self) -> "Linearisation":
        """Without Brownian noise or jumps."""
        return replace(self, noise={}, jumps={})

    @cached_property
    def without_jumps(self) -> "Linearisation":
        return replace(self, jumps={})

    @cached_property
    def without_pulses(self) -> "Linearisation":
        return replace(self, pulses={})

    @cached_property
    def with_mean_jumps(self) -> "Linearisation":
        """With the jumps' mean effect in A, in place of the jumps."""
        return replace(self, growth=self.without_pulses.mean_growth, jumps={})

    @cached_property
    def with_mean_impulses(self) -> "Linearisation":
        """The same for the jumps and the pulses."""
        return replace(self, growth=self.mean_growth, jumps={}, pulses={})

    def mapped(self, change: Callable[[Expr], Expr]) -> "Linearisation":
        """With every entry changed."""
        return replace(
            self,
            growth=self.growth.mapped(change),
            delayed={delay: matrix.mapped(change) for delay, matrix in self.delayed.items()},
            noise={noise: matrix.mapped(change) for noise, matrix in self.noise.items()},
            jumps={
                name: Impulse(change(jump.rate), jump.map.mapped(change)) for name, jump in self.jumps.items()
            },
            pulses={
                place: Impulse(pulse.rate, pulse.map.mapped(change)) for place, pulse in self.pulses.items()
            },
        )


class _Differentiator:
    """Takes terms of the equations of the states `own`, by state, to their derivatives near zero."""

    def __init__(self, model: Model, own: tuple[str, ...], change: Callable[[Expr], Expr] | None) -> None:
        self._own = own
        self._change = change
        self.lags = [lag for lag in model.lags if lag.state in own]
        self._zero = frozenset({*own, *(lag.symbol.name for lag in self.lags)})

    def matrix(
        self, terms: Mapping[str, Expr], roots: bool = False, by: Mapping[str, str] | None = None
    ) -> Matrix:
        """The derivatives by the present states, or `by` the symbols that stand for some of them."""
        symbols = {state: state for state in self._own} if by is None else by
        columns = {symbol: self._own.index(state) for state, symbol in symbols.items()}
        found = {}
        for row, state in enumerate(self._own):
            if state not in terms:
                continue
            term = self._change(terms[state]) if self._change else terms[state]
            for symbol in names_in([term]) & columns.keys():
                found[row, columns[symbol]] = slope_at_zero(term, symbol, self._zero, roots)
        return Matrix((len(self._own), len(self._own)), found)

    def impulses(
        self, rates: Mapping[Key, Expr], changes: Mapping[Key, Mapping[str, Expr]]
    ) -> dict[Key, Impulse]:
        """Those that move the compartments. Each has a rate, and adds its `changes` to the states."""
        matrices = _not_zero({key: self.matrix(terms) for key, terms in changes.items()})
        return {key: Impulse(rates[key], matrix.shifted(1)) for key, matrix in matrices.items()}

    def uses_the_past(self, columns: Iterable[Mapping[str, Expr]]) -> bool:
        """Whether any of the terms is in proportion to a past size."""
        pasts = [{lag.state: lag.symbol.name} for lag in self.lags]
        return any(self.matrix(terms, by=past).entries for terms in columns for past in pasts)


def _not_zero(matrices: Mapping[Key, Matrix]) -> dict[Key, Matrix]:
    return {key: matrix for key, matrix in matrices.items() if matrix.entries}


def linearise(
    model: Model,
    own: tuple[str, ...],
    gammas: Sequence[GammaNoise] = (),
    change: Callable[[Expr], Expr] | None = None,
) -> Linearisation:
    """The equations of these states where all of them are near zero, after any `change` to their terms."""
    derivatives = _Differentiator(model, own, change)
    pasts: dict[Expr, dict[str, str]] = {}
    for lag in derivatives.lags:
        pasts.setdefault(lag.delay, {})[lag.state] = lag.symbol.name
    # Among whole people the Brownian terms stand for Gamma noises.
    noises = {
        noise: {x: model.diffusion[x][noise] for x in own if noise in model.diffusion[x]}
        for noise in (() if model.whole else model.noises)
    }
    jumps = {
        jump.name: {x: jump_size(jump) * effect for x, effect in jump.effects.items()} for jump in model.jumps
    }
    pulse_rates = {place: 1 / each.every for place, each in enumerate(model.events) if each.every is not None}
    pulses = {
        place: {x: new - Symbol(x) for x, new in model.events[place].sets.items()} for place in pulse_rates
    }
    timed = {TIME.name, *model.states, *(lag.symbol.name for lag in model.lags)}

    linear = Linearisation(
        growth=derivatives.matrix(_drift_of_flows(model) if model.whole else model.drift, roots=True),
        delayed=_not_zero(
            {delay: derivatives.matrix(model.drift, roots=True, by=x) for delay, x in pasts.items()}
        ),
        noise=_not_zero({noise: derivatives.matrix(terms) for noise, terms in noises.items()}),
        jumps=derivatives.impulses({jump.name: jump.rate for jump in model.jumps}, jumps),
        pulses=derivatives.impulses(pulse_rates, pulses),
        incomplete=derivatives.uses_the_past([*noises.values(), *jumps.values(), *pulses.values()]),
        timed=frozenset(timed.union(*pulses.values())),
    )
    for gamma in gammas:
        new = derivatives.matrix(_noisy_flows(model, own, gamma, leaving=False))
        leaving = derivatives.matrix(_noisy_flows(model, own, gamma, leaving=True))
        linear = _with_gamma_noise(linear, gamma, new, leaving)
    return linear


def _drift_of_flows(model: Model) -> dict[str, Expr]:
    """The drift of whole people, which has no Itô correction."""
    return {
        x: Add(*(round(flow.changes.get(x, 0)) * flow.rate for flow in model.flows)) for x in model.states
    }


def _noisy_flows(model: Model, own: tuple[str, ...], noise: GammaNoise, leaving: bool) -> dict[str, Expr]:
    """What a Gamma noise multiplies in each drift: the flows `leaving` a compartment, or the rest."""
    terms: dict[str, list[Expr]] = {state: [] for state in own}
    for flow in model.flows:
        leaves = any(flow.changes.get(state, 0) < 0 for state in own)
        if flow.name in noise.parts and leaves == leaving:
            for state in own:
                terms[state].append(round(flow.changes.get(state, 0)) * noise.parts[flow.name])
    return {state: Add(*parts) for state, parts in terms.items()}


def _with_gamma_noise(
    linear: Linearisation, noise: GammaNoise, new: Matrix, leaving: Matrix
) -> Linearisation:
    """With these two parts of A running on the time of a Gamma process, which only jumps (Bretó et al. 2009).

    For a variance v, jumps whose length x is exponential with mean v come at the rate 1/x. In one, each
    person leaves with probability 1 - exp(-hazard x), and new cases come in proportion to x.
    """
    both = new + leaving
    if not both.entries or (noise.stratonovich and linear.size == 1):
        return linear
    # A jump must not be so short that rounding hides what it does.
    shortest = FORWARD_STEP / 10 / sympy.sqrt(Add(TINY, *(each**2 for each in both.entries)))
    length = -(noise.variance + shortest) * sympy.log(jump_variable(noise.name))
    hazards = [-leaving[k, k] for k in range(linear.size)]
    staying = [sympy.exp(-hazard * length) for hazard in hazards]
    moves = {(i, j): rate * (1 - staying[j]) / (hazards[j] + TINY) for (i, j), rate in leaving.items()}
    moves |= {(k, k): share + TINY for k, share in enumerate(staying)}
    jump = Impulse(1 / length, Matrix(both.shape, moves) + new.scaled(length))

    # Stratonovich rates follow the states through a jump, which is the same unless one move leads to another.
    entered = {i for i, _ in new.places} | {i for i, j in both.places if i != j}
    chained = any(j in entered for _, j in both.places) or bool(new.entries and leaving.entries)
    return replace(
        linear,
        growth=linear.growth + both.scaled(-1),
        jumps={**linear.jumps, noise.name: jump},
        incomplete=linear.incomplete or (noise.stratonovich and chained),
    )
