"""A model as plain data: what the reader makes, and what the engine, the analysis and the page use.

Expressions are sympy trees over `Symbol(name)`, without assumptions, where the name is a parameter's, a
state's, a lag's, a driver's or `t`. Definitions are already written out.
All text is the author's: show it as text.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from sympy import Expr, S, Symbol

from models.language.functions import names_in
from models.language.records import Comparison, Condition, Lag, Typeset
from models.parts import Changes, Driver, Event, Flow, Fluctuation, Jump, Observation, Output

Status = Literal["sound", "corrected", "refuted"]


@dataclass(frozen=True)
class Domain:
    """The values that a parameter or a start may take."""

    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.low_open else value >= self.low
        below = value < self.high if self.high_open else value <= self.high
        return above and below and math.isfinite(value)

    def __str__(self) -> str:
        parts = []
        if math.isfinite(self.low):
            parts.append(f"{'above' if self.low_open else 'at least'} {self.low:g}")
        if math.isfinite(self.high):
            parts.append(f"{'below' if self.high_open else 'at most'} {self.high:g}")
        return " and ".join(parts) or "any finite number"


@dataclass(frozen=True)
class Variable:
    """A parameter, or a state with its starting value. `symbol` is Unicode; `_` opens a subscript."""

    name: str
    value: float
    symbol: str
    about: str
    unit: str
    group: str
    domain: Domain
    slider: tuple[float, float]
    scale: Literal["linear", "log"]


@dataclass(frozen=True)
class Infection:
    """One infection, named by its compartments joined with `+`. `incidence` is its rate of new cases."""

    name: str
    compartments: tuple[str, ...]
    incidence: Expr | None = None


@dataclass(frozen=True)
class Regime:
    """A state of the telegraph noise (a continuous-time Markov chain that switches parameters).

    `overrides` gives parameters their values in it, and `leave` the rate of switching to each other regime.
    Both hold expressions of the scenario's own parameters.
    """

    name: str
    overrides: Mapping[str, Expr]
    leave: Mapping[str, Expr]


@dataclass(frozen=True)
class Quantity:
    """A derived figure. Its expression may hold earlier quantities, and a state stands for its start.

    It is undefined, for the reason `otherwise`, unless `when` holds. With `critical` it is a threshold.
    """

    name: str
    expression: Expr
    symbol: str
    latex: str
    about: str = ""
    critical: float | None = None
    infection: str | None = None
    when: Condition | None = None
    otherwise: str = ""


@dataclass(frozen=True)
class Case:
    """One implication of a theorem: if all of `given` hold, so do the verdicts and the bounds."""

    label: str
    given: tuple[Condition, ...]
    conclusion: str
    concludes: Mapping[str, Literal["extinct", "persistent"]]
    bounds: tuple[Comparison, ...]


@dataclass(frozen=True)
class Counterexample:
    """Values that refute a theorem, or the printed form of a corrected one."""

    preset: str | None
    values: Mapping[str, float]
    about: str


@dataclass(frozen=True)
class Theorem:
    """A published result, which applies when one of its cases does. `printed` is a misprinted form."""

    name: str
    status: Status
    statement: str
    cases: tuple[Case, ...]
    printed: str = ""
    note: str = ""
    counterexample: Counterexample | None = None


@dataclass(frozen=True)
class Preset:
    """Named changes to the file's values (parameters and starts) and to its run settings."""

    name: str
    title: str
    about: str
    in_paper: str
    values: Mapping[str, float]
    run: Mapping[str, float | str]
    printed: Mapping[str, float]
    # In place of the model's, where the preset is a real disease.
    time_unit: str = ""


@dataclass(frozen=True)
class Overlay:
    """A ready-made comparison: one preset, run with each of several sets of values."""

    title: str
    about: str
    preset: str | None
    variants: Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False)
class Model:
    """dX = drift[X] dt + sum over B of diffusion[X][B] dB, in Itô form, with jumps and events between.

    Models hash by identity.
    """

    text: str
    title: str
    about: str
    citation: str
    doi: str
    time_unit: str
    parameters: Mapping[str, Variable]
    states: Mapping[str, Variable]
    infections: tuple[Infection, ...]
    noises: tuple[str, ...]
    drift: Mapping[str, Expr]
    diffusion: Mapping[str, Mapping[str, Expr]]
    # The parameters that only set the strength of a noise. Some also stand in the drift, as in Itô's term.
    intensities: tuple[str, ...]
    lags: tuple[Lag, ...]
    # Values before time 0, as expressions of parameters, `t` and states (their starts). A state that is not
    # listed is zero if it belongs to an infection, and at its start otherwise.
    history: Mapping[str, Expr]
    period: Expr | None
    regimes: tuple[Regime, ...]
    # In an order in which each needs only earlier ones.
    quantities: Mapping[str, Quantity]
    theorems: tuple[Theorem, ...]
    presets: Mapping[str, Preset]
    overlays: tuple[Overlay, ...]
    run: Mapping[str, float | str]
    # The equations as written, then the definitions, and the Itô form if they were written as Stratonovich.
    equations: tuple[Typeset, ...]
    definitions: tuple[Typeset, ...]
    ito_form: tuple[Typeset, ...] = ()
    # The drift without noise, if it lacks a compensator or an Itô term that no intensity switches off.
    noise_free_drift: Mapping[str, Expr] | None = None
    # Other right-hand sides on offer for a definition: {"f(I)": {"bilinear": "beta*I"}}.
    alternatives: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    # The written flows, then those inferred from [equations]. They add up to the drift as written.
    flows: tuple[Flow, ...] = ()
    # Starts that follow the parameters and other starts, in an order in which each needs only earlier ones.
    start_formulas: Mapping[str, Expr] = field(default_factory=dict)
    outputs: Mapping[str, Output] = field(default_factory=dict)
    # Events at the same time happen in this order, one after the other.
    events: tuple[Event, ...] = ()
    jumps: tuple[Jump, ...] = ()
    drivers: tuple[Driver, ...] = ()
    fluctuations: tuple[Fluctuation, ...] = ()
    observations: Mapping[str, Observation] = field(default_factory=dict)
    # Whether it is a Markov chain of individuals, whose flows fire one at a time.
    whole: bool = False
    # The rewrites that have been applied to this model.
    changes: Changes = field(default_factory=Changes)
    # The rewrites that its file asks for, under [noise] and `whole`.
    own_changes: Changes = field(default_factory=Changes)
    # The model before any rewrite, or None if this is that model. Read it through `base`.
    plain: "Model | None" = None

    @property
    def base(self) -> "Model":
        """The model as its equations are written, before any rewrite."""
        return self.plain or self

    @cached_property
    def noise_free(self) -> "Model":
        """The model without jumps, drivers and whole people, and with `noise_free_drift` as its drift.

        Its Brownian terms and intensities are still there: the caller leaves out the one and zeroes the
        other.
        """
        # An event or a regime would set these intensities again, so they are zeroed in the formulas.
        reset = {name for event in self.events for name in event.sets}
        reset |= {name for regime in self.regimes for name in regime.overrides}
        reset &= names_in(self.drift.values()).intersection(self.intensities)
        if self.noise_free_drift is None and not (self.drivers or self.jumps or self.whole or reset):
            return self
        model = replace(
            self,
            drift=self.noise_free_drift or self.drift,
            noise_free_drift=None,
            drivers=(),
            jumps=(),
            fluctuations=(),
            whole=False,
        )
        zeros = [*(driver.symbol for driver in self.drivers), *map(Symbol, reset)]
        return model.substituted(dict.fromkeys(zeros, S.Zero))

    def substituted(self, values: Mapping[Symbol, Expr]) -> "Model":
        """With expressions in place of symbols, in the equations and in all that is read off them."""

        def new(expression: Expr) -> Expr:
            return expression.xreplace(values)

        def table(expressions: Mapping[str, Expr]) -> dict[str, Expr]:
            return {name: new(each) for name, each in expressions.items()}

        return replace(
            self,
            drift=table(self.drift),
            noise_free_drift=None if self.noise_free_drift is None else table(self.noise_free_drift),
            diffusion={state: table(row) for state, row in self.diffusion.items()},
            infections=tuple(
                each if each.incidence is None else replace(each, incidence=new(each.incidence))
                for each in self.infections
            ),
            flows=tuple(replace(flow, rate=new(flow.rate)) for flow in self.flows),
            jumps=tuple(replace(jump, effects=table(jump.effects)) for jump in self.jumps),
            outputs={name: replace(x, expression=new(x.expression)) for name, x in self.outputs.items()},
            observations={name: replace(x, of=new(x.of)) for name, x in self.observations.items()},
        )

    @property
    def dynamics(self) -> list[Expr]:
        """Every expression that moves a state between two events."""
        rows = (self.drift, *self.diffusion.values(), *(jump.effects for jump in self.jumps))
        return [expression for row in rows for expression in row.values()]

    @property
    def names(self) -> set[str]:
        """The names that a user meets, and that anything added must therefore avoid."""
        return {*self.variables, *self.outputs, *self.quantities, *(flow.name for flow in self.flows)}

    @cached_property
    def derived(self) -> dict[str, Output]:
        """All that is plotted beside the states: the outputs, then each infection's new cases."""
        derived = dict(self.outputs)
        for infection in self.infections:
            name, symbol = "new_cases", "New cases"
            if len(self.infections) > 1:
                name = "_".join((name, *infection.compartments))
                symbol = f"New cases of {infection.name}"
            if infection.incidence is not None and name not in {*self.variables, *derived}:
                about = f"per {self.time_unit or 'unit of time'}"
                derived[name] = Output(name, infection.incidence, symbol, about)
        return derived

    @property
    def variables(self) -> dict[str, Variable]:
        """Everything that a user can set: the parameters, then the states."""
        return {**self.parameters, **self.states}

    @property
    def infected(self) -> tuple[str, ...]:
        """The states that belong to an infection."""
        return tuple(dict.fromkeys(x for infection in self.infections for x in infection.compartments))

    @property
    def default_preset(self) -> str | None:
        """The first preset that leaves the file's own values as they are."""
        variables = self.variables
        for preset in self.presets.values():
            if all(variables[name].value == value for name, value in preset.values.items()):
                return preset.name
        return None
