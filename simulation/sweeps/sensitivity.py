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

# Changes smaller than this share of the largest are rounding error.
_NEGLIGIBLE = 1e-7

Which = Literal["deciding_exponent", "exponent", "noise_free_exponent"]


@dataclass(frozen=True)
class Effect:
    """The change of an exponent when one parameter is lowered, and raised; NaN where that is invalid."""

    parameter: str
    lowered: float
    raised: float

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
    approximate: int
    # The undecided points that have no probability either.
    undecided: int
    # Where chance decides at some points: the mean probability of a large outbreak.
    takes_off: float | None


def ranked_by(verdict: InfectionVerdict) -> Which | None:
    """The most telling exponent that a first estimate has."""
    return next((which for which in get_args(Which) if getattr(verdict, which) is not None), None)


def effects(
    scenario: Scenario, infection: str, share: float, which: Which = "deciding_exponent"
) -> list[Effect]:
    """The effects of changing each parameter by a share of its value, the largest first."""
    names = list(scenario.parameters)
    if not names:
        return []
    steps = share * np.concatenate([np.zeros((1, len(names))), -np.eye(len(names)), np.eye(len(names))])
    values = scenario.parameters
    varied = {
        name: values[name] + abs(values[name]) * step for name, step in zip(names, steps.T, strict=True)
    }
    exponents = getattr(assess_grid(scenario, varied).infections[infection], which)
    lowered, raised = (exponents[1:] - exponents[0]).reshape(2, -1).tolist()
    found = sorted(map(Effect, names, lowered, raised), key=lambda effect: -effect.size)
    return [effect for effect in found if effect.size > _NEGLIGIBLE * found[0].size]


def latin_hypercube(ranges: Mapping[str, tuple[float, float]], count: int, seed: int) -> dict[str, Floats]:
    """A sample that is uniform over each range, with one point in each of its `count` equal parts."""
    from scipy.stats import qmc  # slow to import

    shares = qmc.LatinHypercube(len(ranges), rng=seed).random(count).T
    pairs = zip(ranges.items(), shares, strict=True)
    return {name: low + (high - low) * share for (name, (low, high)), share in pairs}


def hypercube(
    sample: Mapping[str, Floats], grid: Grid, infection: str, which: Which = "deciding_exponent"
) -> Hypercube:
    """What the analysis of a sample says of one infection."""
    found = grid.infections[infection]
    exponents = getattr(found, which)
    known = np.isfinite(exponents)
    persists = (found.verdict == PERSISTENT) & grid.valid
    odds = np.isfinite(found.extinction_probability)
    correlations = partial_rank_correlations({name: x[known] for name, x in sample.items()}, exponents[known])
    return Hypercube(
        exponents[known],
        wilson(int(persists.sum()), int(grid.valid.sum())),
        tuple(sorted(correlations, key=lambda each: -abs(each.value))),
        int((~grid.valid).sum()),
        int((found.pending & known).sum()),
        int((grid.valid & (found.verdict == UNDECIDED) & ~odds).sum()),
        1 - float(found.extinction_probability[odds].mean()) if odds.any() else None,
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
