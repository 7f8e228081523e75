"""What a model may have beside drift and Brownian noise: flows, events, other noises, observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from sympy import Expr, Symbol

Kind = Literal["white", "stratonovich", "coloured", "switching"]
ObservationLaw = Literal["negative-binomial", "poisson", "normal", "lognormal"]
# A jump's random draw, and the mean of an observation. No name in a file can spell these symbols.
DRAW = Symbol("(draw)")
MEAN = Symbol("(mean)")


@dataclass(frozen=True)
class Flow:
    """A transition that happens `rate` times in a unit of time.

    `sources` and `targets` give how many leave and enter each state in one transition. `text` is the rate as
    it was written, and is empty if the flow was inferred from equations.
    """

    name: str
    sources: Mapping[str, float]
    targets: Mapping[str, float]
    rate: Expr
    text: str = ""

    @property
    def changes(self) -> dict[str, float]:
        """The net change of each state in one transition, where it is not zero."""
        net = {x: self.targets.get(x, 0) - self.sources.get(x, 0) for x in (*self.sources, *self.targets)}
        return {state: change for state, change in net.items() if change}


@dataclass(frozen=True)
class Output:
    """A formula that is plotted and summarised like a state."""

    name: str
    expression: Expr
    symbol: str
    about: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Event:
    """Sets states or parameters at the time `at`, and again after each `every`.

    All the formulas of `sets` see the values from before the event. The times hold parameters only. An event
    that sets nothing marks a time at which a formula is discontinuous.
    """

    at: Expr
    every: Expr | None
    sets: Mapping[str, Expr]


@dataclass(frozen=True)
class Driver:
    """A stationary noise with mean 0, variance 1 and correlation exp(-lag/time), which `symbol` stands for.

    `coloured` is an Ornstein–Uhlenbeck process. `switching` is ±1, and flips at the rate 1/(2 time).
    """

    symbol: Symbol
    kind: Literal["coloured", "switching"]
    time: Expr


@dataclass(frozen=True)
class Fluctuation:
    """The noise that was put on a parameter. It is already in the equations; this says where it came from.

    `size` names the parameter sigma or spread. White kinds have the Brownian motion `noise`; the others have
    a `driver` and name its correlation time in `time`.
    """

    parameter: str
    kind: Kind
    size: str
    time: str | None = None
    noise: str | None = None
    driver: Driver | None = None


@dataclass(frozen=True)
class Jump:
    """At the times of a Poisson process, each state gains its effect, from the values before, times `size`.

    `rate` and `size` hold parameters only, and `size` may hold DRAW: uniform on (0, 1) or standard normal,
    drawn once a jump. A compensator is already in the model's drift, and not in its `noise_free_drift`.
    """

    name: str
    rate: Expr
    effects: Mapping[str, Expr]
    compensated: bool
    size: Expr
    mean_size: Expr
    draw: Literal["uniform", "normal"] | None = None


@dataclass(frozen=True)
class Observation:
    """How the quantity `of` is reported: its value, or if `summed` its integral since the last report.

    `spread` is the law's size or sd, and may hold MEAN. The Poisson law has none.
    """

    name: str
    of: Expr
    summed: bool
    law: ObservationLaw
    spread: Expr | None


@dataclass(frozen=True)
class Changes:
    """The rewrites to apply to a model's own equations (see `models.rewrites`)."""

    noise: tuple[tuple[str, Kind], ...] = ()
    interventions: tuple[str, ...] = ()
    whole: bool = False
    observe: str | None = None
    time_unit: str = ""
