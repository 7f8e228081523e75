"""The fate of each infection of a composed model, from long runs of the judge's own solver."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from benchmarks.generated.description import Description
from benchmarks.generated.solver import RARE, solve, tables

# Whole periods of any model.
_SPAN = 100
_SETTLING, _SPANS, _SPANS_WITH_NOISE, _SPANS_OF_A_FATE = 8, 8, 64, 25
_BATCHES = 16
# Allowed for the solver's step. The tests hold its error on closed forms under this.
_BIAS = 2e-4
_THERE, _GONE = 1e-5, 1e-12
_PATHS = 3
# A supercritical infection among whole people has no one fate: it dies out or takes off by chance.
CHANCE = "chance"


@dataclass(frozen=True)
class Finding:
    """The exponent without other infections and the half-width of its 99% interval, in the file's units."""

    exponent: float
    error: float
    # None where the runs are not clear.
    fate: str | None


class _Judge:
    def __init__(self, model: Description, seed: int) -> None:
        self.model, self.tables, self.random = model, tables(model), np.random.default_rng(seed)
        self.states = list(model.start)
        noise = max((x.size * model.parameters[x.parameter] for x in model.noises), default=0)
        fastest = max(self.tables.rates) * (4 if model.parts["incidence"] == "convex" else 1)
        self.per_unit = math.ceil(8 * max(1, fastest / 2, 2 * noise**2))

    def start(self, shares: dict[int, float], base: dict[str, float] | None = None) -> Any:
        """Each infection at a share of its susceptibles. The others are left as they are in `base`."""
        start = dict(base or self.model.start)
        for index, share in shares.items():
            for state in self.model.infections[index]:
                source = self.model.drawn_from.get(state)
                if source is not None:
                    start[source] += start[state]
                start[state] = 0.0
            pools = dict(start)
            for state in self.model.infections[index]:
                source = self.model.drawn_from.get(state)
                classes = sum(self.model.drawn_from.get(x) == source for x in self.model.infections[index])
                start[state] = share * (pools[source] if source else 1) / classes
                if source is not None:
                    start[source] -= start[state]
        return np.array([start[state] for state in self.states])

    def run(self, start: Any, spans: int, rare: int = -1, calm: bool = False) -> Any:
        own = (
            tables(replace(self.model, noises=[], state_noises={}, jumping=[], jumps=(0, 0, 0, False)))
            if calm
            else self.tables
        )
        for finer in (1, 8):  # a burst of noise can make the flows too stiff for the step
            end, figures, controls = solve(own, start, finer * self.per_unit, spans, _SPAN, rare, self.random)
            if np.isfinite(end).all():
                return end, figures, controls
        return end, np.full_like(figures, np.nan), controls

    def exponent(self, index: int, others: float) -> tuple[float, float]:
        shares = dict.fromkeys(range(len(self.model.infections)), others) | {index: RARE}
        spans = _SPANS_WITH_NOISE if self.model.random else _SPANS
        _, figures, controls = self.run(self.start(shares), _SETTLING + spans, index)
        rates = figures[2, _SETTLING:, index]
        if not self.model.random:
            return float(rates.mean()), float(np.ptp(rates)) + _BIAS
        # The intercept of the batches' means on the controls.
        columns = np.column_stack([np.ones(spans), controls[_SETTLING:, controls.any(axis=0)]])
        design = columns.reshape(_BATCHES, -1, columns.shape[1]).mean(axis=1)
        means, freedom = rates.reshape(_BATCHES, -1).mean(axis=1), _BATCHES - columns.shape[1]
        inverse = np.linalg.inv(design.T @ design)
        fitted = inverse @ design.T @ means
        variance = np.square(means - design @ fitted).sum() / freedom * inverse[0, 0]
        return float(fitted[0]), float(stdtrit(freedom, 0.995) * np.sqrt(variance)) + _BIAS

    def starts(self, index: int) -> list[Any]:
        """The user's, two large ones, and with a rival, the one in which this infection came first."""
        others = [other for other in range(len(self.model.infections)) if other != index]
        starts = [self.start({}), *(self.start({index: share}) for share in (0.2, 0.9))]
        if others:
            first = self.run(self.start({others[0]: 0.0, index: 0.5}), _SETTLING)[0]
            starts.append(self.start({others[0]: 1e-4}, dict(zip(self.states, first, strict=True))))
        return starts

    def outcome(self, start: Any, index: int, calm: bool = False) -> str | None:
        """What all the paths from one start agree on."""
        outcomes = set()
        for _ in range(_PATHS if self.model.random and not calm else 1):
            mean, least, _ = self.run(start, _SPANS_OF_A_FATE, calm=calm)[1][:, :, index]
            holds = least[_SPANS_OF_A_FATE // 2 :].min() > _THERE
            outcomes.add("holds" if holds else "gone" if 0 <= mean[-1] < _GONE else None)
        return outcomes.pop() if len(outcomes) == 1 else None

    def fate(self, index: int, exponent: float, error: float) -> str | None:
        if not abs(exponent) > 2 * error:
            return None
        if exponent > 0 and self.model.whole:
            return CHANCE
        if exponent > 0:
            mean = self.run(self.start({}), _SPANS_OF_A_FATE)[1][0, :, index]
            if not self.model.replenished:
                return "extinct" if 0 <= mean[-1] < _GONE else None
            return "persistent" if mean[_SPANS_OF_A_FATE // 2 :].mean() > _THERE else None
        starts = self.starts(index)
        outcomes = [self.outcome(start, index) for start in starts]
        if "holds" in outcomes:
            # Only a fall that the exponent would have completed counts as withheld.
            return "depends-on-start" if exponent * _SPANS_OF_A_FATE * _SPAN < math.log(_GONE) else None
        if None in outcomes:
            return None
        if self.model.random and self.lingers(index, starts):
            return None
        return "extinct"

    def lingers(self, index: int, starts: list[Any]) -> bool:
        """Whether it is bistable without noise. How long noise takes to end that is a matter of degree."""
        if not any(self.outcome(start, index, calm=True) == "holds" for start in starts[1:3]):
            return False
        others = dict.fromkeys(range(len(self.model.infections)), 0.0)
        rates = self.run(self.start(others | {index: RARE}), _SETTLING, index, calm=True)[1][2, :, index]
        return bool(rates[-1] < 0)


def judge(model: Description, seed: int = 0) -> list[Finding]:
    """One finding for each infection."""
    own, findings = _Judge(model, seed), []
    for index in range(len(model.infections)):
        exponent, error = own.exponent(index, others=0.0)
        deciding = own.exponent(index, others=0.2) if len(model.infections) > 1 else (exponent, error)
        findings.append(Finding(exponent * model.pace, error * model.pace, own.fate(index, *deciding)))
    return findings
