"""A model's flows as channels and clocks. In every formula here, a state stands for its count of people."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from models.language.functions import TIME, Choose
from models.model import Model
from models.rewrites.whole import population_of
from models.rewrites.whole_noise import GammaNoise, gamma_noises
from models.symbolic.flow_counts import as_flow_counts
from simulation.engine.whole import layout
from simulation.engine.whole.switches import NEVER, switches

# No name in a file can spell these.
LEVEL, REGIME = Symbol("(extinction level)"), Symbol("(regime)")


class Sum(NamedTuple):
    """A formula to integrate. With `counted`, a flow's rate in it gives way to the flow's firings."""

    formula: Expr
    counted: bool


@dataclass(frozen=True)
class Channel:
    flow: int
    rate: Expr
    # Which of the noises makes it fire in bursts.
    noise: int = -1


@dataclass(frozen=True)
class Clock:
    """`symbol` stands for its value in the rates. What its constants are depends on its kind."""

    kind: int
    symbol: Symbol | None = None
    constants: tuple[Expr, ...] = ()
    sets: Mapping[str, Expr] = field(default_factory=dict)
    noise: int = -1


def _clock_rate(noise: GammaNoise) -> Symbol:
    return Symbol(f"({noise.name})")


def _by_regime(model: Model) -> dict[Symbol, Expr]:
    """Each parameter that a regime sets, as a function of the regime's index."""
    formulas = {}
    for name in dict.fromkeys(name for regime in model.regimes for name in regime.overrides):
        formula, *others = (regime.overrides.get(name, Symbol(name)) for regime in model.regimes)
        for index, other in enumerate(others, 1):
            formula = Choose(REGIME - index, other, formula)
        formulas[Symbol(name)] = formula
    return formulas


class Chain:
    """`zeros` are the intensities that are zero. With `derived`, it has the outputs and new cases too."""

    def __init__(self, model: Model, zeros: frozenset[str], sums: tuple[Sum, ...], derived: bool) -> None:
        self.model, self.zeros, self.sums, self.has_derived = model, zeros, sums, derived
        population = population_of(model)
        # The people in one unit of a state.
        self.scale: Expr = Symbol(population) if population else sympy.S.One
        self._substitutions = _by_regime(model) | {Symbol(x): Symbol(x) / self.scale for x in model.states}
        self.set_parameters = tuple(
            name for name in model.parameters if any(name in event.sets for event in model.events)
        )
        self._noises = sorted(gamma_noises(model, zeros), key=lambda noise: noise.stratonovich)
        # Each Gamma noise's variance. The first `bursting` of them are Itô's.
        self.noises = [self.in_counts(noise.variance) for noise in self._noises]
        self.bursting = sum(not noise.stratonovich for noise in self._noises)
        self.channels = list(self._steady_channels())
        self.steady = len(self.channels)
        self.channels += self._burst_channels()
        # For each channel and then for time: what one more of it adds to each sum, by the sum's index.
        self.weights = self._weights()
        self.derived = [self.in_counts(each.expression) for each in model.derived.values() if derived]
        self.clocks = list(self._clocks())

    def in_counts(self, formula: Expr) -> Expr:
        """A formula of the model, in terms of counts of people and of the regime's index."""
        return sympy.sympify(formula).xreplace(self._substitutions)

    def _steady_channels(self) -> Iterator[Channel]:
        for index, flow in enumerate(self.model.flows):
            noises = [noise for noise in self._noises if flow.name in noise.parts]
            noise_free = flow.rate - sympy.Add(*(noise.parts[flow.name] for noise in noises))
            if noises and sympy.expand_mul(noise_free, deep=False) == 0:
                noise_free = sympy.S.Zero
            smooth = (each.parts[flow.name] * _clock_rate(each) for each in noises if each.stratonovich)
            if (rate := sympy.Add(noise_free, *smooth)) != 0:
                yield Channel(index, self.in_counts(rate) * self.scale)

    def _burst_channels(self) -> Iterator[Channel]:
        for which, noise in enumerate(self._noises[: self.bursting]):
            for index, flow in enumerate(self.model.flows):
                if flow.name in noise.parts:
                    yield Channel(index, self.in_counts(noise.parts[flow.name]) * self.scale, which)

    def _weights(self) -> list[dict[int, Expr]]:
        model = self.model
        # Where two flows have one rate, a sum of that rate more likely means the one that infects.
        flows = sorted(model.flows, key=lambda flow: -sum(flow.changes.get(x, 0) for x in model.infected))
        weights: list[dict[int, Expr]] = [{} for _ in range(len(self.channels) + 1)]
        for j, (formula, counted) in enumerate(self.sums):
            by_flow, rest = as_flow_counts(formula, flows, model.states) if counted else ({}, formula)
            for channel, own in zip(self.channels, weights, strict=False):
                if (weight := by_flow.get(model.flows[channel.flow].name)) is not None:
                    own[j] = self.in_counts(weight) / self.scale
            if rest != 0:
                weights[-1][j] = self.in_counts(rest)
        return weights

    def _clocks(self) -> Iterator[Clock]:
        model = self.model
        if self.bursting:
            yield Clock(layout.BURST)
        for event in model.events:
            sets = {
                name: self.in_counts(value) * (self.scale if name in model.states else 1)
                for name, value in event.sets.items()
            }
            every = NEVER if event.every is None else event.every
            yield Clock(layout.TIMED, constants=(event.at, every), sets=sets)
        for at, every in switches(model):
            yield Clock(layout.TIMED, constants=(at, every))
        if regimes := model.regimes:
            rates = (origin.leave.get(target.name, sympy.S.Zero) for origin in regimes for target in regimes)
            yield Clock(layout.REGIME, REGIME, tuple(rates))
        for driver in model.drivers:
            kind = layout.COLOURED if driver.kind == "coloured" else layout.SWITCHING
            yield Clock(kind, driver.symbol, (driver.time,))
        formulas = [channel.rate for channel in self.channels] + self.noises
        if any(each.has(TIME) for each in (*formulas, *(x for own in self.weights for x in own.values()))):
            yield Clock(layout.TICK)
        for index, noise in enumerate(self._noises):
            if noise.stratonovich:
                yield Clock(layout.SMOOTH, _clock_rate(noise), noise=index)
