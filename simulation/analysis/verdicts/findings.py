"""What the analysis finds, as data. `simulation.wording` makes the sentences from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Literal

from simulation.analysis.equilibria.stability import Equilibrium
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.transmission import Transmission
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult

WhyNoR0 = Literal["no removal", "infinite", "no host state"]


class Cause(IntEnum):
    """The rule that gave a verdict. Each has a row in `rules.py` and a sentence in `wording/verdicts.py`."""

    ABSENT = auto()
    ADDITIVE_NOISE = auto()
    CONSTANT_REMOVAL = auto()
    IMPORTED = auto()
    REDUCIBLE_REGIMES = auto()
    NONSTATIONARY_HOSTS = auto()
    THRESHOLD = auto()
    CONTRADICTED = auto()
    SUBCRITICAL = auto()
    HOSTS_DIE = auto()
    CHANCE = auto()
    BURNS_OUT = auto()
    UNKNOWN_RESIDENT = auto()
    DIVERGENT_MEAN = auto()
    UNBOUNDED_GROWTH = auto()
    STAYS_ESTABLISHED = auto()
    DISPLACED = auto()
    EXPONENT = auto()


@dataclass(frozen=True)
class EstablishedState:
    """An endemic state of an infection that cannot invade.

    `share` of the paths that start there kept the infection up to `horizon`, which is None without a run.
    """

    size: float
    share: float
    horizon: float | None


@dataclass(frozen=True)
class LostHosts:
    """Uninfected states that end at zero: through noise, even without it, or from the start."""

    states: tuple[str, ...]
    why: Literal["noise", "decline", "start"]


@dataclass(frozen=True)
class HostShift:
    """The uninfected state that the residents move most, and where they hold it."""

    state: str
    level: float
    lowered: bool


@dataclass(frozen=True)
class RateChange:
    """The model's rates in the long run are not those of the start."""

    # When they change for the last time; None if they only tend to their limits, or it is not known.
    last: float | None
    # Whether anybody has the infection at the start.
    present_at_start: bool


@dataclass(frozen=True)
class Finding:
    """One infection's verdict and figures, whose `reason` is still empty, and all that its sentence needs."""

    figures: InfectionVerdict
    cause: Cause
    # Whether the deciding exponent is clear of zero.
    signed: bool = False
    # Why the deciding exponent is not known; and its error, if it is.
    why_unknown: WhyUnknown = WhyUnknown.NONE
    error: float = 0.0
    check: CheckResult = AGREES
    established: EstablishedState | None = None
    lost_hosts: LostHosts | None = None
    host_shift: HostShift | None = None
    # The hosts that wander or die out.
    nonstationary_hosts: tuple[str, ...] = ()
    # It is absent only because an event removes every case.
    removed_by_event: bool = False
    # The compartments that give it its exponent, and that only a large enough epidemic reaches.
    uncertain_compartments: tuple[str, ...] = ()
    # The infections replace each other in turn, ever more slowly.
    heteroclinic_cycle: bool = False
    # Under delayed removal, how many of the first cases the history leaves never recovering.
    never_removed: float = 0.0
    # Where chance can end it: whether its rates per head change sharply over the first cases.
    rates_depend_on_count: bool = False
    rate_change: RateChange | None = None
    # Whether the initial exponent is also how fast it grows from the scenario's own start.
    exponent_holds_at_start: bool = False
    # Where it dies out by its exponent, yet clearly grows among the hosts of the start: how fast.
    early_growth: float | None = None
    # The split into new infections and transitions, on which R₀ rests.
    transmission: Transmission | None = None
    # Why there is no R₀ although that split is known.
    why_no_r0: WhyNoR0 | None = None
    # Without noise the hosts cycle round the equilibrium at which R₀ is taken.
    hosts_cycle: bool = False
    # Seasons or pulses act on it, so that its exponents are averages over their period.
    seasonal: bool = False
    # Where it persists among hosts that grow without bound: their growth rate while it is rare.
    host_growth: float = 0.0


@dataclass(frozen=True, eq=False)
class Findings:
    """All that the analysis finds at one point."""

    quantities: Mapping[str, QuantityValue]
    infections: Mapping[str, Finding]
    # The infections that were put together from several that the file lists.
    merged: tuple[str, ...]
    # Each infection's compartments that the start never reaches, judged as an infection that nobody has.
    unreached: tuple[InfectionVerdict, ...]
    # Whether something happens only once. The verdicts are about the time after it.
    one_off_changes: bool
    # The values at which the scenario's own epidemic leaves parameters, and whether no other could move them.
    latched: Mapping[str, float]
    latched_for_good: bool
    # Whether the verdicts have been checked by simulation.
    checked: bool
    find_equilibria: Callable[[], tuple[Equilibrium, ...]]

    @property
    def pending(self) -> bool:
        """Whether any figure is a first estimate, which a simulation would replace."""
        if any(each.pending for each in self.quantities.values()):
            return True
        return any(each.figures.pending for each in self.infections.values())
