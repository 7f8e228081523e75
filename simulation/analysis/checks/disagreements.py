"""Where the theorems, the exponent and the ensemble disagree, and the explanation whose test passes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from simulation.analysis.checks.evidence_hosts import DisplacedHost, displaced_host, growth_among, spiky_host
from simulation.analysis.checks.step_bias import PATHS, halved
from simulation.analysis.checks.theorem_results import TheoremCheck
from simulation.analysis.checks.theorems import check_theorems
from simulation.analysis.checks.troughs import Troughs, last_change
from simulation.analysis.statistics.stationary import Trend, trending_states
from simulation.analysis.statistics.summaries import extinct_share, late_growth_rate
from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.caching import size_limited_cache
from simulation.engine import simulate
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# Rates differ if they are this share apart, and by this many standard errors.
_DIFFERENT, _SURE = 0.25, 4
# The shares of paths under the extinction level that are few, and that are most.
_FEW, _MOST = 0.05, 0.5
# Relaxation times that a host needs to come near its limit.
_SETTLING = 8
# The run that tests "a short horizon" is this many times as long, if that takes no more steps than these.
LONGER, _MOST_STEPS = 5, 2_000_000
_TROUGH_PATHS = 64
_SMALLEST = 1e-300


class Why(Enum):
    THEOREM = auto()
    COMPETITOR = auto()
    START = auto()
    SLOW_HOST = auto()
    SPIKES = auto()
    STEP = auto()
    STEP_TO_ZERO = auto()
    FADING = auto()
    LASTING = auto()
    GROWING_BACK = auto()
    TROUGHS = auto()
    BEFORE_LAST_CHANGE = auto()
    STAYS_UNDER = auto()
    HIGH_LEVEL = auto()
    UNSETTLED = auto()
    UNEXPLAINED = auto()


@dataclass(frozen=True)
class Disagreement:
    """`share` of the paths end under the extinction level. `rate` is set if their growth is what differs."""

    why: Why
    verdict: InfectionVerdict
    share: float = math.nan
    rate: float | None = None
    # Run settings that would end it.
    settings: Mapping[str, float] = field(default_factory=dict)
    theorems: tuple[TheoremCheck, ...] = ()
    host: DisplacedHost | None = None
    # A host with its mean and its median.
    spikes: tuple[str, float, float] | None = None
    drift: Trend | None = None
    usual_size: float = math.nan
    # When the rates last change; or how long the longest run was.
    time: float = math.nan


def disagreements(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None
) -> list[Disagreement]:
    """Infection by infection. There are none where the evidence agrees. Call it with NumPy's errors off."""
    checks = check_theorems(scenario, assessment)
    if ensemble is not None and not ensemble.finite.any():
        ensemble = None
    found: list[Disagreement | None] = []
    for index, verdict in enumerate(assessment.infections.values()):
        if verdict.absent or verdict.verdict == "undecided":
            continue
        found += [*_theorems(checks, verdict), _competitor(scenario, assessment, ensemble, verdict)]
        # Whole people are gone at zero, which they reach by chance whatever the exponent.
        if ensemble is not None and not scenario.model.whole:
            found.append(_Run(scenario, assessment, ensemble, verdict, index).disagreement())
    return [each for each in found if each]


def _theorems(checks: tuple[TheoremCheck, ...], verdict: InfectionVerdict) -> Iterator[Disagreement]:
    for refuted in (True, False):
        denied = [c for c in checks if verdict.name in c.contradicted and (c.status == "refuted") == refuted]
        if denied:
            yield Disagreement(Why.THEOREM, verdict, theorems=tuple(denied))


def _competitor(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None, verdict: InfectionVerdict
) -> Disagreement | None:
    alone, among = verdict.exponent, verdict.deciding_exponent
    if not verdict.residents or alone is None or among is None:
        return None
    if min(alone, among) > 0 or (alone * among > 0 and not _differ(alone, among)):
        return None
    host = displaced_host(scenario, assessment, ensemble, verdict.name) if ensemble else None
    return Disagreement(Why.COMPETITOR, verdict, host=host)


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > _DIFFERENT * max(abs(one), abs(other))


def _moves(change: Floats) -> float:
    """The mean change of the same paths, or zero if chance explains it."""
    change = change[np.isfinite(change)]
    sure = len(change) and abs(change.mean()) > 2 * change.std() / math.sqrt(max(len(change) - 1, 1))
    return float(change.mean()) if sure else 0.0


@size_limited_cache(megabytes=2)
def _longer(scenario: Scenario) -> Ensemble:
    update = {"paths": min(scenario.paths, PATHS), "horizon": LONGER * scenario.horizon}
    return simulate(scenario.model_copy(update=update), threads=1, kept=0)


@size_limited_cache(megabytes=8)
def _continued(scenario: Scenario) -> Ensemble:
    """With frames, and with enough paths for a few to be in a trough."""
    update = {"paths": min(scenario.paths, _TROUGH_PATHS), "horizon": LONGER * scenario.horizon}
    return simulate(scenario.model_copy(update=update), threads=1)


class _Run:
    """One infection's simulated paths, set against its verdict."""

    def __init__(
        self,
        scenario: Scenario,
        assessment: Assessment,
        ensemble: Ensemble,
        verdict: InfectionVerdict,
        index: int,
    ) -> None:
        self._scenario, self._assessment, self._ensemble, self._index = scenario, assessment, ensemble, index
        self._verdict, self._exponent = verdict, verdict.deciding_exponent or 0.0
        self._share = extinct_share(scenario, ensemble, index).value
        self._rate = late_growth_rate(scenario, ensemble, index)
        self._ends = ensemble.log_final[ensemble.finite, index]
        self._level = math.log(max(scenario.extinction_level, _SMALLEST))
        self._compartments = scenario.model.infections[index].compartments
        self._found = Disagreement(Why.UNEXPLAINED, verdict, self._share)

    def disagreement(self) -> Disagreement | None:
        if self._verdict.deciding_exponent is None:
            return None
        if self._verdict.verdict == "extinct":
            return self._other_rate() or self._not_gone_yet()
        if self._verdict.verdict == "persistent":
            return self._under_the_level() or self._on_its_way()
        return None if self._share > _MOST else self._because(Why.START)

    def _because(self, why: Why, **settings: float) -> Disagreement:
        return replace(self._found, why=why, settings=settings)

    def _other_rate(self) -> Disagreement | None:
        rate, gap = self._rate.value, abs(self._rate.value - self._exponent)
        if not (_differ(rate, self._exponent) and gap > _SURE * np.nan_to_num(self._rate.error)):
            return None
        found = self._slow_host() or self._step()
        return found and replace(found, rate=rate)

    def _slow_host(self) -> Disagreement | None:
        """Its test: the hosts, where they are, predict the growth seen better than the exponent does."""
        scenario = self._scenario
        host = displaced_host(scenario, self._assessment, self._ensemble, self._verdict.name)
        if self._verdict.residents or not host or not scenario.horizon < _SETTLING * host.time < math.inf:
            return None
        predicted = growth_among(scenario, self._ensemble, self._index)
        if not abs(predicted - self._rate.value) < abs(self._exponent - self._rate.value) / 2:
            return None
        return replace(self._because(Why.SLOW_HOST, horizon=_SETTLING * host.time), host=host)

    def _step(self) -> Disagreement | None:
        """Its test: half the step moves the late growth of the same paths a good way towards the exponent."""
        coarse, fine, index = self._ensemble, halved(self._scenario), self._index
        count = min(coarse.paths, fine.paths)
        before, after = (
            run.log_final[:count, index] - run.log_middle[:count, index] for run in (coarse, fine)
        )
        change = _moves(after - before) / (self._scenario.horizon / 2)
        if change / np.float64(self._exponent - self._rate.value) > _DIFFERENT:
            return self._because(Why.STEP, dt=self._scenario.dt / 4)
        return None

    def _not_gone_yet(self) -> Disagreement | None:
        scenario = self._scenario
        if self._share >= _MOST:
            return None
        if self._exponent < 0 and self._rate.value <= self._exponent / 2:
            height = float(np.quantile(self._ends, 0.9, method="higher")) - self._level
            return self._because(Why.FADING, horizon=scenario.horizon + height / -self._exponent)
        if not self._assessment.final or LONGER * scenario.steps > _MOST_STEPS:
            return None
        # The test of "it lasts long before it fades": the same paths are lower after a longer run.
        longer = _longer(scenario)
        count = min(longer.paths, self._ensemble.paths)
        ends = np.maximum(longer.log_final[:count, self._index], math.log(_SMALLEST))
        lower = _moves(ends - self._ensemble.log_final[:count, self._index]) < 0
        lower |= bool((ends < self._level).mean() > self._share + 2 * _FEW)
        return self._because(Why.LASTING, horizon=LONGER * scenario.horizon) if lower else self._found

    def _under_the_level(self) -> Disagreement | None:
        scenario, exponent = self._scenario, self._exponent
        if self._share < _FEW:
            return None
        if np.isneginf(self._ends).mean() > self._share / 2:
            return self._zero_by_the_step()
        spikes = None if self._verdict.residents else spiky_host(scenario, self._verdict.name)
        if spikes and spikes[2] <= spikes[1] / 2:
            return replace(self._because(Why.SPIKES), spikes=spikes)
        depth = self._level - float(np.quantile(self._ends[np.isfinite(self._ends)], 0.01))
        troughs = Troughs(self._ensemble, self._index, self._level)
        changed = last_change(scenario)
        if troughs.under_since(changed):
            needed = max(changed, scenario.horizon) + 2 * depth / exponent
            return replace(self._because(Why.BEFORE_LAST_CHANGE, horizon=needed), time=changed)
        returning = troughs.come_back(max(changed, scenario.horizon / 4), 3 * scenario.horizon / 4)
        if not returning and (found := self._slow_host()):
            return found
        if not returning and self._share > _MOST and self._rate.value > exponent / 2 > 0:
            return self._because(Why.GROWING_BACK, horizon=scenario.horizon + 2 * depth / exponent)
        level = 10.0 ** max(math.floor((self._level - depth) / math.log(10)) - 1, math.log10(_SMALLEST))
        lower = {"extinction_level": level} if level < scenario.extinction_level else {}
        if np.quantile(self._ends, _FEW) > np.log(max(self._usual_size, _SMALLEST) / 10):
            return replace(self._because(Why.HIGH_LEVEL, **lower), usual_size=self._usual_size)
        if not returning and (found := self._step()):
            return found
        return self._because(Why.TROUGHS, **lower) if returning else self._in_a_longer_run(lower)

    def _in_a_longer_run(self, lower: Mapping[str, float]) -> Disagreement | None:
        """The test of "troughs" where this run does not show a return: the same paths must, if they go on."""
        scenario = self._scenario
        if not self._assessment.final:
            return None
        longest = scenario.horizon
        if LONGER * scenario.steps <= _MOST_STEPS:
            longest, troughs = LONGER * longest, Troughs(_continued(scenario), self._index, self._level)
            if troughs.come_back(scenario.horizon, 2 * scenario.horizon):
                return self._because(Why.TROUGHS, **lower)
        return replace(self._because(Why.STAYS_UNDER, horizon=2 * longest), time=longest)

    def _zero_by_the_step(self) -> Disagreement:
        """Its test: at half the step, fewer of the same paths reach zero, or they reach it later."""
        coarse, fine, index = self._ensemble, halved(self._scenario), self._index
        count = min(coarse.paths, fine.paths)
        before, after = (
            np.minimum(run.extinction_time[:count, index], self._scenario.horizon) for run in (coarse, fine)
        )
        helps = _moves(after - before) > self._scenario.dt
        return self._because(Why.STEP_TO_ZERO, dt=self._scenario.dt / 4) if helps else self._found

    @property
    def _usual_size(self) -> float:
        columns = [name in self._compartments for name in self._scenario.model.states]
        return float(self._ensemble.time_average[self._ensemble.finite].mean(axis=0)[columns].sum())

    def _on_its_way(self) -> Disagreement | None:
        moving = [x for x in trending_states(self._scenario, self._ensemble) if x.state in self._compartments]
        return replace(self._because(Why.UNSETTLED), drift=moving[0]) if moving else None
