"""What the analysis finds, as data. Sentences are made from it elsewhere."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Literal

from simulation.analysis.equilibria.stability import Equilibrium
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.transmission import Transmission
from simulation.analysis.verdicts.assessment import InfectionVerdict


class Cause(IntEnum):
    """What a verdict rests on: the rule that gave it."""

    ABSENT = auto()
    ADDITIVE_NOISE = auto()
    DRAINED = auto()
    IMPORTED = auto()
    SPLIT_REGIMES = auto()
    HOSTS_WANDER = auto()
    CONTRADICTED = auto()
    CANNOT_TAKE_OFF = auto()
    HOSTS_DIE = auto()
    CHANCE = auto()
    BURNS_OUT = auto()
    UNJUDGED_RIVAL = auto()
    RUNS_AWAY = auto()
    HOLDS_ON = auto()
    DISPLACED = auto()
    EXPONENT = auto()


class Seen(Enum):
    """What runs of the full equations showed."""

    # They agree with the verdict, or a test explains why they seem not to.
    AGREEMENT = auto()
    # A tiny introduction moves the way that the exponent says, but at another rate.
    OTHER_RATE = auto()
    # It does not even move that way.
    OTHER_SIGN = auto()
    # From the scenario's own start it falls for good: the hosts are used up, or fall with it.
    BURNS_OUT = auto()
    HOSTS_COLLAPSE = auto()
    # The hosts recover, but the outbreak has changed another state for good, as it does a lockdown's switch.
    LASTING_CHANGE = auto()
    # It falls from that start, and no test says why.
    FALLS = auto()
    # It has no endemic state, yet no run could be made long enough to see it fall.
    NO_FALL = auto()
    # Although a small introduction dies out, most paths from some start keep it; or only some do.
    HOLDS_ON = auto()
    LINGERS = auto()
    # It falls where another infection holds on.
    DISPLACED = auto()


@dataclass(frozen=True)
class Examination:
    """The cross-examination of one verdict. The figures are those of the run that decided it."""

    seen: Seen = Seen.AGREEMENT
    growth: float = float("nan")
    error: float = float("nan")
    horizon: float = float("nan")
    # The share of paths that keep the infection, and its usual size on those.
    share: float = float("nan")
    size: float = float("nan")
    own_start: bool = True


AGREES = Examination()


@dataclass(frozen=True)
class Lingering:
    """An established state of an infection that cannot invade. `share` of paths kept it up to `horizon`."""

    size: float
    share: float
    horizon: float | None


@dataclass(frozen=True)
class LostHosts:
    """Uninfected states that are at zero in the long run, and why."""

    states: tuple[str, ...]
    why: Literal["noise", "decline", "start"]


@dataclass(frozen=True)
class Pressure:
    """The uninfected state that the residents move most, and where they hold it."""

    state: str
    level: float
    lowered: bool


@dataclass(frozen=True)
class Change:
    """The model's rates in the long run are not those of the start."""

    # When they change for the last time; None if they only tend to their limits, or it is not known.
    last: float | None
    # Whether anybody has the infection at the start.
    present_at_start: bool


@dataclass(frozen=True)
class Finding:
    """One infection's verdict and figures, whose `reason` is still empty, with the grounds for it."""

    figures: InfectionVerdict
    cause: Cause
    # Whether the deciding exponent is clear of zero.
    signed: bool = False
    examination: Examination = AGREES
    lingering: Lingering | None = None
    lost_hosts: LostHosts | None = None
    pressure: Pressure | None = None
    restless: tuple[str, ...] = ()
    # It is absent only because an event removes every case.
    removed: bool = False
    # The infections replace each other in a ring.
    ring: bool = False
    # Why the deciding exponent is not known; and its error, if it is.
    why_unknown: WhyUnknown = WhyUnknown.NONE
    error: float = 0.0
    # How many of the first cases the history leaves never recovering.
    never_removed: float = 0.0
    # Where chance can end it: whether its rates per head change sharply over the first cases.
    rates_change: bool = False
    change: Change | None = None
    # The split into new infections and transitions, on which R₀ rests.
    transmission: Transmission | None = None
    # Without noise the hosts swing round the rest point at which R₀ is taken.
    hosts_cycle: bool = False
    # Seasons or pulses act on it, so that its exponents are averages over their period.
    seasonal: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    """All that the analysis finds at one point."""

    quantities: Mapping[str, QuantityValue]
    infections: Mapping[str, Finding]
    # The infections that were put together from several that the file lists.
    merged: tuple[str, ...]
    # Each infection's compartments that the start never reaches, judged as an infection that nobody has.
    unreached: tuple[InfectionVerdict, ...]
    # Whether something happens only once, which the verdicts look past.
    passing: bool
    # The values at which the scenario's own epidemic leaves parameters for good.
    latched: Mapping[str, float]
    examined: bool
    find_equilibria: Callable[[], tuple[Equilibrium, ...]]

    @property
    def pending(self) -> bool:
        figures = (*self.quantities.values(), *(each.figures for each in self.infections.values()))
        return any(each.pending for each in figures)  # type: ignore[attr-defined]
