"""Where a verdict changes between the samples of a line, none of which is a first estimate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.model import Model
from simulation.analysis.numerics.tolerances import RESOLVED, ROUNDING
from simulation.analysis.verdicts.assessment import UNDECIDED, VERDICTS, Verdict
from simulation.ensemble import Floats
from simulation.sweeps.lines import Line
from simulation.sweeps.samples import Samples

NO_VERDICT = -1
# An exponent jumps between two samples if it is this many times steeper there than on either side.
_JUMP_STEEPNESS = 3


@dataclass(frozen=True)
class Crossing:
    """A value of a parameter at which an infection's verdict changes.

    It is `approximate` unless it is the root of a formula. `interval` then holds the nearest values on either
    side at which the verdicts `below` and `above` were found.
    """

    infection: str
    parameter: str
    value: float
    below: Verdict
    above: Verdict
    approximate: bool
    interval: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {**vars(self), "interval": list(self.interval) if self.interval else None}


@dataclass(frozen=True, eq=False)
class Bracket:
    """Two samples of a line, at the indices a < b, between which one infection's verdict changes.

    Any samples between them have no verdict.
    """

    line: Line
    infection: int
    a: int
    b: int

    @property
    def low(self) -> float:
        return float(self.line.values[self.a])

    @property
    def high(self) -> float:
        return float(self.line.values[self.b])

    @property
    def ends(self) -> Samples:
        """The infection's two samples."""
        return self.line.samples[[self.a, self.b], self.infection]

    @property
    def changes_sign(self) -> bool:
        """Whether the deciding exponent is defined at both ends, and positive at just one."""
        growing = grows(self.ends)
        return bool(growing[0] != growing[1] and np.isfinite(self.ends["deciding_exponent"]).all())

    @property
    def near_zero_inside(self) -> bool:
        """Whether the samples between the ends, if any, lack a verdict only for an exponent near zero."""
        return bool(on_threshold(self.line.samples[self.a + 1 : self.b, self.infection]).all())


def grows(samples: Samples) -> NDArray[np.bool_]:
    """Where the deciding exponent is positive beyond its error."""
    return np.asarray(samples["deciding_exponent"] > np.fmax(samples["deciding_error"], ROUNDING))


def on_threshold(samples: Samples) -> NDArray[np.bool_]:
    """Where the deciding exponent is so near zero that its sign is in doubt."""
    return np.asarray(np.abs(samples["deciding_exponent"]) <= 2 * samples["deciding_error"] + ROUNDING)


def decided_verdicts(model: Model, samples: Samples) -> NDArray[np.int8]:
    """The verdicts, with NO_VERDICT where they are undecided or the exponent is zero.

    Among whole people, UNDECIDED with a positive exponent means "can take off", and is kept as a verdict.
    """
    decided = samples["verdict"] != UNDECIDED
    if model.whole:
        decided = decided | grows(samples)
    at_zero = np.abs(samples["deciding_exponent"]) < ROUNDING
    return np.where(decided & ~at_zero, samples["verdict"], NO_VERDICT)


def brackets(model: Model, line: Line, bistability: bool) -> Iterator[Bracket]:
    """Every change of verdict, by infection and in ascending order.

    Without `bistability`, only those at which the deciding exponent changes sign.
    """
    for infection, verdicts in enumerate(decided_verdicts(model, line.samples).T):
        decided = np.flatnonzero(verdicts != NO_VERDICT)
        for change in np.flatnonzero(np.diff(verdicts[decided])):
            bracket = Bracket(line, infection, int(decided[change]), int(decided[change + 1]))
            if bistability or bracket.changes_sign:
                yield bracket


def crossing_in(model: Model, parameter: str, bracket: Bracket, by_formula: bool) -> Crossing:
    """The best value in a bracket. `by_formula` says that formulas decide every point of it."""
    x, exponents = bracket.line.values, bracket.line.samples["deciding_exponent"][:, bracket.infection]
    low, high = bracket.low, bracket.high
    root = np.nan
    if by_formula and bracket.changes_sign and bracket.near_zero_inside:
        root = formula_root(x, exponents, bracket.a, bracket.b)
    if np.isfinite(root):
        value, exact = root, True
    elif bracket.changes_sign:
        value, exact = secant_root(x, exponents, bracket.a, bracket.b), False
    else:
        value = (low + high) / 2
        exact = by_formula and high - low <= RESOLVED * abs(value)
    below, above = (VERDICTS[verdict] for verdict in bracket.ends["verdict"])
    return Crossing(
        infection=model.infections[bracket.infection].name,
        parameter=parameter,
        value=float(f"{np.clip(value, low, high):.12g}"),
        below=below,
        above=above,
        approximate=not exact,
        interval=None if exact else (low, high),
    )


def secant_root(x: Floats, f: Floats, a: int, b: int) -> float:
    """Where the straight line through (x[a], f[a]) and (x[b], f[b]) is zero."""
    with np.errstate(all="ignore"):
        return float(x[a] + (x[b] - x[a]) * f[a] / (f[a] - f[b]))


def formula_root(x: Floats, f: Floats, a: int, b: int) -> float:
    """Where the exact values f(x) change sign between samples a and b. NaN if f jumps at an unknown place."""
    zeros = np.flatnonzero(np.abs(f[a : b + 1]) < ROUNDING)
    if len(zeros):
        return float(x[a + zeros[len(zeros) // 2]])
    changes = np.flatnonzero(np.diff(f[a : b + 1] > 0))
    if len(changes):
        a += changes[0]
        b = a + 1
    if a == 0 or b == len(x) - 1:
        return secant_root(x, f, a, b)
    return _root_of_piecewise_smooth(x[a - 1 : b + 2], f[a - 1 : b + 2])


def _root_of_piecewise_smooth(x: Floats, f: Floats) -> float:
    """The root between the middle two of four samples, where f may have a corner or a jump.

    Where one infection replaces another, the exponent has a corner at its root, and extrapolation from either
    side finds it. Or the exponent jumps there, and extrapolation from one side does.
    """
    low, high = x[1], x[2]
    from_left, across, from_right = (secant_root(x, f, first, first + 1) for first in range(3))
    if low < from_left < high and 4 * abs(from_left - from_right) < abs(from_left - across):
        return (from_left + from_right) / 2
    slope_left, slope, slope_right = np.abs(np.diff(f) / np.diff(x))
    jumps = slope > _JUMP_STEEPNESS * max(slope_left, slope_right)
    if not jumps:
        return across
    inside = [root for root in (from_left, from_right) if low <= root <= high]
    if len(inside) == 1:
        return inside[0]
    return across if high - low <= RESOLVED * abs(across) else np.nan
