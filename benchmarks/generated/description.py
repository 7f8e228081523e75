"""A composed model as plain numbers, in shares of the population and in a unit of time that suits it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Sum:
    """constant + Σ weight × state. With `delayed`, the states are those of one delay ago."""

    weights: dict[str, float]
    constant: float = 0.0
    delayed: bool = False

    def at(self, x: Mapping[str, float]) -> float:
        return self.constant + sum(weight * x[state] for state, weight in self.weights.items())


def one(state: str) -> Sum:
    return Sum({state: 1.0})


@dataclass(frozen=True)
class Flow:
    """At the rate weight × parameter × Π factors / divisor. An end that is None lies outside the model."""

    source: str | None
    target: str | None
    parameter: str
    factors: tuple[Sum, ...] = ()
    divisor: Sum | None = None
    weight: float = 1.0

    @property
    def degree(self) -> int:
        """The power of the population's size by which its factors grow."""
        above = sum(each.constant == 0 for each in self.factors)
        return above - (self.divisor is not None and self.divisor.constant == 0)


@dataclass(frozen=True)
class ParameterNoise:
    """`size` is sigma over the parameter for the white kinds, and otherwise the spread.

    The logarithm of a log_ou parameter is an Ornstein–Uhlenbeck process about that of its value. Coloured
    noise is the same, scaled to keep the mean.
    """

    parameter: str
    kind: str
    size: float
    time: float = 1.0


@dataclass(frozen=True)
class Lockdown:
    """Checked once a unit of time. It multiplies the contacts from `state` > `on` until `state` < `off`."""

    state: str
    on: float
    off: float  # 0 if it never lifts
    factor: float


@dataclass(frozen=True)
class FewCases:
    """A rate per head that changes while the number infected, n, is near `count`.

    tracing: `state` is also removed at the rate `size` while n <= count.
    treatment: it is also removed at the rate size/(1 + n/count).
    allee: transmission is multiplied by n/(n + count).
    cluster: transmission is multiplied by 1 + size while n <= count.
    """

    kind: str
    state: str
    count: float
    size: float


@dataclass
class Description:
    parts: dict[str, str] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    infections: list[list[str]] = field(default_factory=list)
    # For each infected state that is a class of people or vectors, the susceptibles that it comes from.
    drawn_from: dict[str, str] = field(default_factory=dict)
    # The parameters that seasons, regimes and an intervention multiply.
    contacts: list[str] = field(default_factory=list)
    replenished: bool = True
    whole: bool = False
    # Whether each flow that changes an infection has noise of its own, the root of its rate in people.
    demographic: bool = False
    # It is not among the flows, which are those of an outbreak that is past its first cases.
    few_cases: FewCases | None = None
    delay: float = 0.0
    period: float = 0.0
    amplitude: float = 0.0
    # The share of each susceptible class that is moved to another once a period.
    pulses: list[tuple[str, str, float]] = field(default_factory=list)
    # The factor in the second of two regimes, and the rates of leaving the first and the second.
    regimes: tuple[float, float, float] | None = None
    # A change of the contacts: its time, its factor, and its end, which is infinite if it lasts.
    change: tuple[float, float, float] | None = None
    lockdown: Lockdown | None = None
    noises: list[ParameterNoise] = field(default_factory=list)
    # sigma × state × dB, with the number of its Brownian motion.
    state_noises: dict[str, tuple[float, int]] = field(default_factory=dict)
    # Jumps multiply these states by 1 + size, uniform between two bounds: rate, bounds, whether compensated.
    jumping: list[str] = field(default_factory=list)
    jumps: tuple[float, float, float, bool] = (0.0, 0.0, 0.0, False)
    # How the file is written: people in a share of 1, its units of time in one of ours, and its style.
    population: float = 1.0
    pace: float = 1.0
    as_flows: bool = False
    change_as: str = "event"
    # How a drift is factored: by_flow, expanded or per_head.
    factoring: str = "by_flow"
    # Susceptibles that the file has as their group's total less its other classes, with those classes.
    eliminated: dict[str, list[str]] = field(default_factory=dict)

    @property
    def random(self) -> bool:
        return bool(self.regimes or self.noises or self.state_noises or self.jumping)

    def without_noise(self) -> "Description":
        return replace(self, noises=[], state_noises={}, jumping=[], jumps=(0.0, 0.0, 0.0, False))

    def rate(self, flow: Flow, x: Mapping[str, float]) -> float:
        """At the parameters as they are given, with the past equal to the present."""
        rate = flow.weight * self.parameters[flow.parameter] * math.prod(each.at(x) for each in flow.factors)
        return rate if flow.divisor is None else rate / flow.divisor.at(x)
