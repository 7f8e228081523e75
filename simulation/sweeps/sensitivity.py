"""Which parameters move an exponent most: one at a time, and all together over a Latin hypercube."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulation.analysis.numerics.tolerances import ROUNDING, SAME
from simulation.analysis.statistics.summaries import Share, wilson
from simulation.analysis.verdicts.assessment import PERSISTENT, UNDECIDED, InfectionVerdict
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Points, rows_of, select
from simulation.sweeps.samples import Samples, one_of_each_code, samples_of_grid, verdict_codes
from simulation.sweeps.settled import OutOfTimeError, SettledPoints

# Changes smaller than this share of the largest are rounding error.
_NEGLIGIBLE = 1e-7

WhichExponent = Literal["deciding_exponent", "exponent", "noise_free_exponent"]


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
    """One infection over the valid points of a Latin hypercube."""

    exponents: Floats
    persists: Share
    correlations: tuple[Correlation, ...]
    # Numbers of points: invalid ones, first estimates, and undecided ones that have no probability either.
    invalid: int
    pending: int
    undecided: int
    # Where chance decides at some points: the mean probability of a large outbreak.
    takes_off: float | None


def exponent_to_rank_by(verdict: InfectionVerdict) -> WhichExponent | None:
    """The most relevant exponent that a first estimate has, or that a simulation will give."""
    if verdict.deciding_exponent is not None or verdict.deciding_method == "approximation":
        return "deciding_exponent"
    if verdict.exponent is not None:
        return "exponent"
    if verdict.noise_free_exponent is not None:
        return "noise_free_exponent"
    return None


def effects(
    scenario: Scenario,
    infection: str,
    share: float,
    which: WhichExponent = "deciding_exponent",
    points: SettledPoints | None = None,
) -> list[Effect]:
    """The effects of changing each parameter by a share of its value, the largest first.

    If `points` has no time to settle all that no formula decides, every effect is provisional.
    """
    names, count = list(scenario.parameters), len(scenario.parameters)
    if not names:
        return []
    # (1 + 2 × parameters, parameters): the present values, then each one lowered, then each one raised.
    steps = share * np.concatenate([np.zeros((1, count)), -np.eye(count), np.eye(count)])
    varied = {
        name: value + abs(value) * step
        for (name, value), step in zip(scenario.parameters.items(), steps.T, strict=True)
    }
    if points is None:
        points = SettledPoints(scenario)
    exponents, errors, provisional = _exponents_at(points, varied, infection, which)
    lowered, raised = (exponents[1:] - exponents[0]).reshape(2, count).tolist()
    change_errors = (errors[0] + errors[1:].reshape(2, count)).max(0).tolist()
    found = [
        Effect(name, lowered[k], raised[k], change_errors[k], provisional) for k, name in enumerate(names)
    ]
    found.sort(key=lambda effect: -effect.size)
    return [effect for effect in found if effect.size > _NEGLIGIBLE * found[0].size or effect.unknown]


def _exponents_at(
    points: SettledPoints, varied: Points, infection: str, which: WhichExponent
) -> tuple[Floats, Floats, bool]:
    """The exponent at every point, its error, and whether these are first estimates."""
    grid = assess_grid(points.scenario, varied)
    no_errors = np.zeros(grid.shape)
    if which == "noise_free_exponent":
        return grid.infections[infection].noise_free_exponent, no_errors, False
    samples, finished = settled_rows(points, varied, grid)
    if not finished:
        samples = samples_of_grid(grid)
    own = samples[:, list(grid.infections).index(infection)]
    if own["pending"].any():
        return np.asarray(own[which]), no_errors, True
    errors = own["error" if which == "exponent" else "deciding_error"]
    return np.asarray(own[which]), np.nan_to_num(errors), False


def settled_rows(
    points: SettledPoints, varied: Points, grid: Grid, limit: int | None = None
) -> tuple[Samples, bool]:
    """The samples of the first points, with first estimates settled; and whether that work is finished.

    Of the points that formulas decide, one with each combination of verdicts is settled too. If it says
    otherwise, all with those verdicts are. The rows after `limit` settled points are left out, whether they
    need settling or not, which keeps a random sample unbiased.
    """
    samples, rows = samples_of_grid(grid), rows_of(varied)
    codes = verdict_codes(samples)
    to_settle = samples["pending"].any(1)
    decided = ~to_settle & (samples["verdict"] != UNDECIDED).any(1)
    try:
        for index in np.flatnonzero(one_of_each_code(codes, decided)):
            if verdict_codes(points.at(rows[index])) != codes[index]:
                to_settle |= grid.valid & (codes == codes[index])
    except OutOfTimeError:
        return samples[:0], False
    for count, index in enumerate(np.flatnonzero(to_settle)):
        if count == limit:
            return samples[:index], True
        try:
            samples[index] = points.at(rows[index])
        except OutOfTimeError:
            return samples[:index], False
    return samples, True


def latin_hypercube(ranges: Mapping[str, tuple[float, float]], count: int, seed: int) -> dict[str, Floats]:
    """A sample that is uniform over each range, with one point in each of its `count` equal parts."""
    from scipy.stats import qmc  # slow to import

    shares = qmc.LatinHypercube(len(ranges), rng=seed).random(count).T
    pairs = zip(ranges.items(), shares, strict=True)
    return {name: low + (high - low) * share for (name, (low, high)), share in pairs}


def hypercube(
    varied: Points,
    grid: Grid,
    infection: str,
    which: WhichExponent = "deciding_exponent",
    settled: Samples | None = None,
) -> Hypercube:
    """Summarise one infection over the grid's points, or over only the `settled_rows` if those are given."""
    samples = samples_of_grid(grid) if settled is None else settled
    own = samples[:, list(grid.infections).index(infection)]
    valid = grid.valid[: len(own)]
    if which == "noise_free_exponent":
        exponents = grid.infections[infection].noise_free_exponent[: len(own)]
    else:
        exponents = np.asarray(own[which])
    has_exponent = np.isfinite(exponents)
    correlations = partial_rank_correlations(
        select(varied, np.flatnonzero(has_exponent)), exponents[has_exponent]
    )
    has_probability = np.isfinite(own["extinction_probability"])
    takes_off = None
    if has_probability.any():
        takes_off = 1 - float(own["extinction_probability"][has_probability].mean())
    return Hypercube(
        exponents=exponents[has_exponent],
        persists=wilson(int((valid & (own["verdict"] == PERSISTENT)).sum()), int(valid.sum())),
        correlations=tuple(sorted(correlations, key=lambda each: -abs(each.value))),
        invalid=int((~valid).sum()),
        pending=int(own["pending"].sum()),
        undecided=int((valid & (own["verdict"] == UNDECIDED) & ~has_probability).sum()),
        takes_off=takes_off,
    )


def partial_rank_correlations(inputs: Mapping[str, Floats], outcome: Floats) -> list[Correlation]:
    """The PRCC of each of k inputs with the outcome, over n points (Marino, Hogue, Ray and Kirschner 2008).

    It is the correlation r between the residuals of the input's ranks and of the outcome's ranks, once the
    ranks of the other inputs are regressed out. The interval takes Fisher's z = atanh r as normal, with the
    variance 1/(n − 3 − (k − 1)).
    """
    from scipy.stats import rankdata  # slow to import

    degrees_of_freedom = len(outcome) - len(inputs) - 2
    if degrees_of_freedom < 1 or np.ptp(outcome) <= _NEGLIGIBLE * np.abs(outcome).max():
        return []
    half_width = 1.96 / math.sqrt(degrees_of_freedom)
    ranks = rankdata([*inputs.values(), outcome], axis=1).T  # (n, k + 1)
    ranks -= ranks.mean(0)
    found = []
    for index, name in enumerate(inputs):
        pair, others = ranks[:, [index, -1]], np.delete(ranks, [index, -1], axis=1)
        residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
        norms = np.linalg.norm(residuals, axis=0)
        # The other inputs may leave nothing of the outcome to explain.
        r = float(residuals[:, 0] @ residuals[:, 1] / norms.prod()) if norms.min() > SAME else 0.0
        z = math.atanh(np.clip(r, ROUNDING - 1, 1 - ROUNDING))
        found.append(Correlation(name, r, math.tanh(z - half_width), math.tanh(z + half_width)))
    return found
