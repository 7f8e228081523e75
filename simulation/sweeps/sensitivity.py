"""Which parameters move an exponent most: one at a time, and all together over a Latin hypercube."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from simulation.analysis.numerics.tolerances import ROUNDING, SAME
from simulation.analysis.statistics.summaries import Share, wilson
from simulation.analysis.verdicts.assessment import PERSISTENT, UNDECIDED, InfectionVerdict
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Points, rows_of, taken
from simulation.sweeps.samples import Samples, kinds_of, middles_of_kinds, samples_of_grid
from simulation.sweeps.settled import OutOfTimeError, SettledPoints

# Changes smaller than this share of the largest are rounding error.
_NEGLIGIBLE = 1e-7
MOST_SETTLED = 200

Which = Literal["deciding_exponent", "exponent", "noise_free_exponent"]


@dataclass(frozen=True)
class Effect:
    """The change of an exponent when one parameter is lowered, and raised; NaN where that is invalid.

    Where exponents were simulated, the error is the sum of the half-widths of their intervals.
    """

    parameter: str
    lowered: float
    raised: float
    error: float = 0.0
    # Whether these are first estimates.
    provisional: bool = False

    @property
    def unknown(self) -> bool:
        return math.isnan(self.lowered) and math.isnan(self.raised)

    @property
    def size(self) -> float:
        return float(np.abs(np.nan_to_num([self.lowered, self.raised])).max())


@dataclass(frozen=True)
class Correlation:
    """A partial rank correlation with its 95% interval."""

    parameter: str
    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Hypercube:
    """One infection over the valid points of a sample."""

    exponents: Floats
    persists: Share
    correlations: tuple[Correlation, ...]
    invalid: int
    # The points that are first estimates.
    pending: int
    # The undecided points that have no probability either.
    undecided: int
    # Where chance decides at some points: the mean probability of a large outbreak.
    takes_off: float | None


def ranked_by(verdict: InfectionVerdict) -> Which | None:
    """The most telling exponent that a first estimate has, or that a simulation will give."""
    if verdict.deciding_method == "approximation":
        return "deciding_exponent"
    return next((which for which in get_args(Which) if getattr(verdict, which) is not None), None)


def effects(
    scenario: Scenario,
    infection: str,
    share: float,
    which: Which = "deciding_exponent",
    points: SettledPoints | None = None,
) -> list[Effect]:
    """The effects of changing each parameter by a share of its value, the largest first.

    If `points` has no time to settle all that no formula decides, every effect is provisional.
    """
    names, values = list(scenario.parameters), scenario.parameters
    if not names:
        return []
    steps = share * np.concatenate([np.zeros((1, len(names))), -np.eye(len(names)), np.eye(len(names))])
    varied = {
        name: values[name] + abs(values[name]) * step for name, step in zip(names, steps.T, strict=True)
    }
    grid = assess_grid(scenario, varied)
    samples = samples_of_grid(grid)
    if which != "noise_free_exponent":
        settled, finished = settled_rows(SettledPoints(scenario) if points is None else points, varied, grid)
        samples = settled if finished else samples
    own = samples[:, list(grid.infections).index(infection)]
    exponents = _exponents(grid, own, infection, which)
    provisional = which != "noise_free_exponent" and bool(own["pending"].any())
    errors = np.zeros(len(own))
    if which != "noise_free_exponent" and not provisional:
        errors = np.nan_to_num(own["error" if which == "exponent" else "deciding_error"])
    changes, reaches = (exponents[1:] - exponents[0]).reshape(2, -1), errors[0] + errors[1:].reshape(2, -1)
    rows = zip(names, changes.T.tolist(), reaches.max(0).tolist(), strict=True)
    found = [Effect(name, lowered, raised, error, provisional) for name, (lowered, raised), error in rows]
    found.sort(key=lambda effect: -effect.size)
    return [effect for effect in found if effect.size > _NEGLIGIBLE * found[0].size or effect.unknown]


def settled_rows(points: SettledPoints, sample: Points, grid: Grid) -> tuple[Samples, bool]:
    """A sample's first rows, with settled points in the place of first estimates; and whether it is finished.

    One point of each kind that formulas decide is settled too. If it says otherwise, all of that kind are.
    Past MOST_SETTLED points the remaining rows are left out, which keeps a random sample unbiased.
    """
    samples, rows = samples_of_grid(grid), rows_of(sample)
    kinds, open_ = kinds_of(samples), samples["pending"].any(1)
    decided, done = ~open_ & (samples["verdict"] != UNDECIDED).any(1), 0
    try:
        for place in np.flatnonzero(middles_of_kinds(kinds, decided)):
            if kinds_of(points.at(rows[place])) != kinds[place]:
                open_ |= grid.valid & (kinds == kinds[place])
        for count, done in enumerate(np.flatnonzero(open_).tolist()):
            if count == MOST_SETTLED:
                return samples[:done], True
            samples[done] = points.at(rows[done])
    except OutOfTimeError:
        return samples[:done], False
    return samples, True


def _exponents(grid: Grid, samples: Samples, infection: str, which: Which) -> Floats:
    """From one infection's samples at the grid's first points."""
    if which == "noise_free_exponent":
        return grid.infections[infection].noise_free_exponent[: len(samples)]
    return np.asarray(samples[which])


def latin_hypercube(ranges: Mapping[str, tuple[float, float]], count: int, seed: int) -> dict[str, Floats]:
    """A sample that is uniform over each range, with one point in each of its `count` equal parts."""
    from scipy.stats import qmc  # slow to import

    shares = qmc.LatinHypercube(len(ranges), rng=seed).random(count).T
    pairs = zip(ranges.items(), shares, strict=True)
    return {name: low + (high - low) * share for (name, (low, high)), share in pairs}


def hypercube(
    sample: Points,
    grid: Grid,
    infection: str,
    which: Which = "deciding_exponent",
    settled: Samples | None = None,
) -> Hypercube:
    """What the analysis of a sample says of one infection: of its `settled` rows, if those are given."""
    found = (samples_of_grid(grid) if settled is None else settled)[:, list(grid.infections).index(infection)]
    exponents, valid = _exponents(grid, found, infection, which), grid.valid[: len(found)]
    known = np.isfinite(exponents)
    persists = (found["verdict"] == PERSISTENT) & valid
    odds = np.isfinite(found["extinction_probability"])
    correlations = partial_rank_correlations(taken(sample, np.flatnonzero(known)), exponents[known])
    return Hypercube(
        exponents[known],
        wilson(int(persists.sum()), int(valid.sum())),
        tuple(sorted(correlations, key=lambda each: -abs(each.value))),
        int((~valid).sum()),
        int(found["pending"].sum()),
        int((valid & (found["verdict"] == UNDECIDED) & ~odds).sum()),
        1 - float(found["extinction_probability"][odds].mean()) if odds.any() else None,
    )


def partial_rank_correlations(sample: Mapping[str, Floats], outcome: Floats) -> list[Correlation]:
    """The correlation of each input's ranks with the outcome's, once the other inputs are regressed out."""
    from scipy.stats import rankdata  # slow to import

    freedom = len(outcome) - len(sample) - 2
    if freedom < 1 or np.ptp(outcome) <= _NEGLIGIBLE * np.abs(outcome).max():
        return []
    ranks = rankdata([*sample.values(), outcome], axis=1).T
    ranks -= ranks.mean(0)
    found = []
    for index, name in enumerate(sample):
        pair, others = ranks[:, [index, -1]], np.delete(ranks, [index, -1], axis=1)
        residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
        sizes = np.linalg.norm(residuals, axis=0)
        # The other inputs may leave nothing of the outcome to explain.
        value = float(residuals[:, 0] @ residuals[:, 1] / sizes.prod()) if sizes.min() > SAME else 0.0
        # Fisher's z, whose variance is 1/(n − 3 − the inputs held fixed).
        z, reach = math.atanh(np.clip(value, ROUNDING - 1, 1 - ROUNDING)), 1.96 / math.sqrt(freedom)
        found.append(Correlation(name, value, math.tanh(z - reach), math.tanh(z + reach)))
    return found
