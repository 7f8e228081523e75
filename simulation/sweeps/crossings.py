"""Where a verdict turns between the samples of a line, none of which is a first estimate."""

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

NO_FATE = -1
# An exponent jumps between two samples if it is this many times steeper there than on either side.
_JUMP = 3


@dataclass(frozen=True)
class Crossing:
    """A value at which an infection's fate turns.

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
        return {**vars(self), "interval": self.interval and list(self.interval)}


def grows(samples: Samples) -> NDArray[np.bool_]:
    """Where the deciding exponent is positive beyond its error."""
    return np.asarray(samples["deciding_exponent"] > np.fmax(samples["deciding_error"], ROUNDING))


def on_threshold(samples: Samples) -> NDArray[np.bool_]:
    """Where the deciding exponent is so near zero that its sign is in doubt."""
    return np.asarray(np.abs(samples["deciding_exponent"]) <= 2 * samples["deciding_error"] + ROUNDING)


def fates(model: Model, samples: Samples) -> NDArray[np.int8]:
    """The verdicts, or NO_FATE if undecided or on the threshold. Taking off by chance counts as a fate."""
    known = (samples["verdict"] != UNDECIDED) | (model.whole & grows(samples))
    known &= ~(np.abs(samples["deciding_exponent"]) < ROUNDING)
    return np.where(known, samples["verdict"], NO_FATE)


def brackets(model: Model, line: Line, infection: int, bistability: bool) -> Iterator[tuple[int, int]]:
    """The indices of neighbours with different fates. Samples without a fate are passed over.

    Without `bistability`, only those between which the deciding exponent changes sign.
    """
    samples = line.samples[:, infection]
    fate, growing, exponent = fates(model, samples), grows(samples), samples["deciding_exponent"]
    decided = np.flatnonzero(fate != NO_FATE)
    for at in np.flatnonzero(np.diff(fate[decided])):
        a, b = int(decided[at]), int(decided[at + 1])
        if bistability or (growing[a] != growing[b] and np.isfinite(exponent[[a, b]]).all()):
            yield a, b


def secant_root(x: Floats, f: Floats, a: int, b: int) -> float:
    """Where the straight line through samples a and b is zero."""
    with np.errstate(all="ignore"):
        return float(x[a] + (x[b] - x[a]) * f[a] / (f[a] - f[b]))


def formula_root(x: Floats, f: Floats, a: int, b: int) -> float:
    """Where a formula changes sign between samples a and b. NaN if it jumps at an unknown place."""
    if len(zeros := np.flatnonzero(np.abs(f[a : b + 1]) < ROUNDING)):
        return float(x[a + zeros[len(zeros) // 2]])
    if len(changes := np.flatnonzero(np.diff(f[a : b + 1] > 0))):
        a, b = a + changes[0], a + changes[0] + 1
    across = secant_root(x, f, a, b)
    if a == 0 or b == len(x) - 1:
        return across
    # Where one infection replaces another, the exponent has a corner at its root, and both sides point at it.
    # Or it jumps there, and one side does.
    left, right = secant_root(x, f, a - 1, a), secant_root(x, f, b, b + 1)
    if x[a] < left < x[b] and 4 * abs(left - right) < abs(left - across):
        return (left + right) / 2
    before, slope, after = np.abs(np.diff(f[a - 1 : b + 2]) / np.diff(x[a - 1 : b + 2]))
    if not slope > _JUMP * max(before, after):
        return across
    pointing = [root for root in (left, right) if x[a] <= root <= x[b]]
    if len(pointing) == 1:
        return pointing[0]
    return across if x[b] - x[a] <= RESOLVED * abs(across) else np.nan


def crossing_between(
    model: Model, name: str, line: Line, infection: int, bracket: tuple[int, int], by_formula: bool
) -> Crossing:
    """`by_formula` says that formulas decide every point of the bracket."""
    (a, b), x, samples = bracket, line.values, line.samples[:, infection]
    exponent = samples["deciding_exponent"]
    changes_sign = grows(samples[a]) != grows(samples[b]) and np.isfinite(exponent[[a, b]]).all()
    is_root = changes_sign and by_formula and on_threshold(samples[a + 1 : b]).all()
    root = formula_root(x, exponent, a, b) if is_root else np.nan
    if np.isfinite(root):
        value, exact = root, True
    elif changes_sign:
        value, exact = secant_root(x, exponent, a, b), False
    else:
        value = float(x[a] + x[b]) / 2
        exact = by_formula and x[b] - x[a] <= RESOLVED * abs(value)
    value = float(f"{np.clip(value, x[a], x[b]):.12g}")
    below, above = (VERDICTS[samples["verdict"][end]] for end in bracket)
    interval = None if exact else (float(x[a]), float(x[b]))
    return Crossing(model.infections[infection].name, name, value, below, above, not exact, interval)
