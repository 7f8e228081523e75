"""A composed model as plain numbers, in shares of the population and in a unit of time that suits it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Sum:
    """constant + Σ weight × state. With `delayed`, the states are those of one delay ago."""

    weights: dict[str, float]
    constant: float = 0.0
    delayed: bool = False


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
    """`size` is sigma over the parameter for the white kinds, and otherwise the spread."""

    parameter: str
    kind: str
    size: float
    time: float = 1.0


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
    delay: float = 0.0
    period: float = 0.0
    amplitude: float = 0.0
    # The share of each susceptible class that is moved to another once a period.
    pulses: list[tuple[str, str, float]] = field(default_factory=list)
    # The factor in the second of two regimes, and the rates of leaving the first and the second.
    regimes: tuple[float, float, float] | None = None
    # A lasting change of the contacts: its time and its factor.
    change: tuple[float, float] | None = None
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

    @property
    def random(self) -> bool:
        return bool(self.regimes or self.noises or self.state_noises or self.jumping)
