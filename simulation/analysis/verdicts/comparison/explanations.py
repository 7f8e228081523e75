"""Why simulated paths may disagree with a verdict, and what each explanation means for that verdict.

An explanation is given only if its test passes. The check by simulation and the notes on the user's run both
answer with a row of `TABLE`.
"""

from dataclasses import dataclass
from enum import Enum, auto
from math import nan
from typing import Literal


class Explanation(Enum):
    # The paths agree with the verdict, or no usable run could be made.
    NO_DISAGREEMENT = auto()

    # The run is at fault.

    # The time step: halving it moves the same Brownian paths towards the exponent.
    STEP = auto()
    # A step carries the infection to zero: at half the step the same paths get there later.
    STEP_TO_ZERO = auto()
    # The paths fall as the exponent predicts, and have not had the time to get far.
    SHORT_HORIZON = auto()
    # An established infection does not fall yet, but it does in a longer run.
    LONG_TRANSIENT = auto()
    # The paths grow as the exponent predicts, from very few cases.
    GROWING_BACK = auto()
    # A compartment's average still has a trend.
    UNSETTLED = auto()
    # The paths fell before the last change in the rates, and the verdict is about the time after it.
    BEFORE_LAST_CHANGE = auto()
    # The run is short beside the time that the uninfected need to reach their disease-free state.
    SLOW_HOST = auto()
    # The exponent uses a host's mean, which comes from spikes so rare that a run misses them.
    SPIKES = auto()
    # The paths are between two outbreaks: they are seen to come back.
    TROUGHS = auto()
    # The user's extinction level is high beside the infection's usual size.
    HIGH_LEVEL = auto()

    # Something other than the paths differs from the verdict.

    # A published theorem concludes otherwise.
    THEOREM = auto()
    # Other infections move the exponent far from its disease-free value.
    COMPETITOR = auto()

    # The exponent describes a rare infection, and leaves out what happens once it is common.

    # A small introduction dies out, yet most paths from some start keep the infection.
    START = auto()
    # It can invade, yet it dies out where another infection is established first.
    DISPLACED = auto()
    # The outbreak uses up hosts that are not replaced.
    BURNS_OUT = auto()
    # The hosts die out with it.
    HOSTS_COLLAPSE = auto()
    # The hosts recover, but the outbreak has changed another state for good, such as a lockdown's switch.
    LASTING_CHANGE = auto()
    # A state keeps rising or falling while it lasts, and at some later value of that it can no longer invade.
    COUNTER = auto()

    # No test passes. The name says what was observed.

    # A tiny introduction moves the way that the exponent says, but at another rate.
    OTHER_RATE = auto()
    # It does not even move that way.
    OTHER_SIGN = auto()
    # An infection that should persist falls, and is not seen to come back.
    FALLS = auto()
    # An infection that should persist reaches zero, at half the step too.
    REACHES_ZERO = auto()
    # It has no endemic state, yet no run is long enough to show it fall.
    NO_FALL = auto()
    # An infection that should die out stays on some paths, in a longer run too.
    LINGERS = auto()
    # Among whole people, the share of paths with no large outbreak is far from its predicted probability.
    OTHER_PROBABILITY = auto()


class Effect(Enum):
    """What becomes of a verdict when the check by simulation gives an explanation. `rules.py` applies it."""

    STANDS = auto()
    STANDS_WITH_WARNING = auto()
    EXTINCT = auto()
    DEPENDS_ON_START = auto()
    UNDECIDED = auto()


# The `kind` of a note in the JSON.
NoteKind = Literal[
    "theorem",
    "competitor",
    "slow-host",
    "spikes",
    "horizon",
    "troughs",
    "start",
    "step",
    "unsettled",
    "unexplained",
]


@dataclass(frozen=True)
class Row:
    """`note` is None for an explanation that is never a note, because the verdict's own sentence gives it."""

    effect: Effect
    note: NoteKind | None


TABLE = {
    Explanation.NO_DISAGREEMENT: Row(Effect.STANDS, None),
    Explanation.STEP: Row(Effect.STANDS, "step"),
    Explanation.STEP_TO_ZERO: Row(Effect.STANDS, "step"),
    Explanation.SHORT_HORIZON: Row(Effect.STANDS, "horizon"),
    Explanation.LONG_TRANSIENT: Row(Effect.STANDS, "horizon"),
    Explanation.GROWING_BACK: Row(Effect.STANDS, "horizon"),
    Explanation.UNSETTLED: Row(Effect.STANDS, "unsettled"),
    Explanation.BEFORE_LAST_CHANGE: Row(Effect.STANDS, "horizon"),
    Explanation.SLOW_HOST: Row(Effect.STANDS, "slow-host"),
    Explanation.SPIKES: Row(Effect.STANDS, "spikes"),
    Explanation.TROUGHS: Row(Effect.STANDS, "troughs"),
    Explanation.HIGH_LEVEL: Row(Effect.STANDS, "troughs"),
    Explanation.THEOREM: Row(Effect.STANDS, "theorem"),
    Explanation.COMPETITOR: Row(Effect.STANDS, "competitor"),
    Explanation.START: Row(Effect.DEPENDS_ON_START, "start"),
    Explanation.DISPLACED: Row(Effect.DEPENDS_ON_START, None),
    Explanation.BURNS_OUT: Row(Effect.EXTINCT, None),
    Explanation.HOSTS_COLLAPSE: Row(Effect.EXTINCT, None),
    Explanation.LASTING_CHANGE: Row(Effect.EXTINCT, None),
    Explanation.COUNTER: Row(Effect.UNDECIDED, None),
    Explanation.OTHER_RATE: Row(Effect.STANDS_WITH_WARNING, None),
    Explanation.OTHER_SIGN: Row(Effect.UNDECIDED, None),
    Explanation.FALLS: Row(Effect.UNDECIDED, "unexplained"),
    Explanation.REACHES_ZERO: Row(Effect.UNDECIDED, "unexplained"),
    Explanation.NO_FALL: Row(Effect.UNDECIDED, None),
    Explanation.LINGERS: Row(Effect.UNDECIDED, "unexplained"),
    Explanation.OTHER_PROBABILITY: Row(Effect.STANDS_WITH_WARNING, "unexplained"),
}


@dataclass(frozen=True)
class CheckResult:
    """The check by simulation of one verdict. The figures are those of the run that decided it, or NaN."""

    explanation: Explanation = Explanation.NO_DISAGREEMENT
    # The late growth rate of the infection, and the half-width of its 99% interval.
    growth: float = nan
    error: float = nan
    horizon: float = nan
    # The share of paths that keep the infection, and its usual size on those.
    share: float = nan
    size: float = nan
    # Whether that run began at the scenario's own start.
    own_start: bool = True
    # The counter, if that is the explanation. `size` is then the value at which it stops an invasion.
    state: str = ""
    rising: bool = True

    @property
    def effect(self) -> Effect:
        return TABLE[self.explanation].effect


AGREES = CheckResult()
