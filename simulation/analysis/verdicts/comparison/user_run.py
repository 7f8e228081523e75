"""Where the user's ensemble disagrees with a verdict, and the explanation whose test passes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import bdtr, bdtrc

from models.rewrites.whole import people_per_unit
from simulation.analysis.equilibria.system import System
from simulation.analysis.statistics.outbreaks import major_size, minor_share
from simulation.analysis.statistics.stationary import Trend, trending_states
from simulation.analysis.statistics.summaries import Share, extinct_share, late_growth_rate
from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.analysis.verdicts.comparison.explanations import Explanation
from simulation.analysis.verdicts.comparison.hosts import (
    DisplacedHost,
    HostDistribution,
    displaced_host,
    exponent_among_observed_hosts,
    host_without_variance,
)
from simulation.analysis.verdicts.comparison.paths import LogPaths
from simulation.analysis.verdicts.comparison.step import (
    FEW_PATHS,
    significant_mean,
    step_explains_growth,
    step_explains_zero,
)
from simulation.caching import size_limited_cache
from simulation.engine import simulate
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# Two rates differ if they are this share apart, and a measured one also by this many standard errors.
_RELATIVE_DIFFERENCE, _STANDARD_ERRORS = 0.25, 4
# The shares of paths under the extinction level that count as few, and as most.
_FEW, _MOST = 0.05, 0.5
# A host needs this many of its relaxation times to come near its limit.
_RELAXATION_TIMES = 8
# A longer run is this many times as long. It is made only if it takes at most so many steps.
_LONGER, _MOST_STEPS = 5, 2_000_000
# A still longer one is made only if its steps times its states are at most this.
_MOST_STATE_STEPS = 10_000_000
# Enough paths for a few to be in a trough.
_TROUGH_PATHS = 64
# A simulated share contradicts a probability if it is beyond this margin with such a binomial tail. The
# margin is for the outbreaks of middle size, which a branching process does not have.
_PROBABILITY_MARGIN, _UNLIKELY = 0.03, 1e-4
# Stands for zero under a logarithm.
_SMALLEST = 1e-300


@dataclass(frozen=True)
class ContraryTheorem:
    """A theorem that applies, and whose `claim` about an infection is not that infection's verdict."""

    name: str
    infection: str
    claim: str
    refuted: bool


@dataclass(frozen=True)
class Disagreement:
    """One disagreement with a verdict, with the figures that its explanation needs."""

    explanation: Explanation
    verdict: InfectionVerdict
    # The share of paths that end under the extinction level.
    share: float = math.nan
    # The late growth rate of the paths, if that is what differs.
    rate: float | None = None
    # Run settings that would end the disagreement.
    settings: Mapping[str, float] = field(default_factory=dict)
    theorems: tuple[ContraryTheorem, ...] = ()
    host: DisplacedHost | None = None
    spiky_host: HostDistribution | None = None
    trend: Trend | None = None
    usual_size: float = math.nan
    # The share of paths with no large outbreak.
    minor_outbreaks: Share | None = None
    # When the rates last change; or how long the longest run was.
    time: float = math.nan


def find_disagreements(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None, theorems: Sequence[ContraryTheorem]
) -> list[Disagreement]:
    """Infection by infection. There are none where the evidence agrees. Call it with NumPy's errors off."""
    if ensemble is not None and not ensemble.finite.any():
        ensemble = None
    found: list[Disagreement | None] = []
    for index, verdict in enumerate(assessment.infections.values()):
        if ensemble is not None and scenario.model.whole:
            found.append(_other_probability(scenario, ensemble, verdict, index))
        if verdict.absent or verdict.verdict == "undecided":
            continue
        for refuted in (True, False):
            group = tuple(x for x in theorems if x.infection == verdict.name and x.refuted == refuted)
            if group:
                found.append(Disagreement(Explanation.THEOREM, verdict, theorems=group))
        if _residents_matter(verdict):
            host = displaced_host(scenario, assessment, ensemble, index) if ensemble else None
            found.append(Disagreement(Explanation.COMPETITOR, verdict, host=host))
        # Among whole people an infection reaches zero by chance, whatever its exponent.
        if ensemble is not None and not scenario.model.whole:
            found.append(_InfectionInRun(scenario, assessment, ensemble, verdict, index).disagreement())
    return [each for each in found if each]


def _other_probability(
    scenario: Scenario, ensemble: Ensemble, verdict: InfectionVerdict, index: int
) -> Disagreement | None:
    """Whether the share of minor outbreaks contradicts the verdict's extinction probability."""
    predicted = verdict.extinction_probability
    minor = None if predicted is None else minor_share(scenario, ensemble, index)
    if predicted is None or minor is None:
        return None
    lowest, highest = predicted - _PROBABILITY_MARGIN, predicted + _PROBABILITY_MARGIN
    if predicted == 1:
        lowest -= _most_subcritical_outbreaks(scenario, ensemble, verdict, index)
    count = round(minor.value * minor.count)
    too_few = lowest > 0 and bdtr(count, minor.count, lowest) < _UNLIKELY
    too_many = highest < 1 and count > 0 and bdtrc(count - 1, minor.count, highest) < _UNLIKELY
    if too_few or too_many:
        return Disagreement(Explanation.OTHER_PROBABILITY, verdict, minor_outbreaks=minor)
    return None


def _most_subcritical_outbreaks(
    scenario: Scenario, ensemble: Ensemble, verdict: InfectionVerdict, index: int
) -> float:
    """A bound on the share of outbreaks that count as large although they never grow.

    n first cases lead to n R/(1 - R) more on average, and Markov's inequality bounds the tail of that.
    """
    number, model = verdict.r0, scenario.model
    if number is None or number >= 1:
        return 1.0
    size = sum(scenario.start[state] for state in model.infections[index].compartments)
    cases = size * people_per_unit(model, scenario.parameters)
    return float(cases * number / (1 - number) / major_size(scenario, ensemble, index))


def _residents_matter(verdict: InfectionVerdict) -> bool:
    """Whether other infections reverse the exponent's sign, or change a negative exponent by much."""
    alone, among_residents = verdict.exponent, verdict.deciding_exponent
    if not verdict.residents or alone is None or among_residents is None:
        return False
    if alone > 0 and among_residents > 0:
        return False
    return alone * among_residents <= 0 or _rates_differ(alone, among_residents)


def _rates_differ(one: float, other: float) -> bool:
    return abs(one - other) > _RELATIVE_DIFFERENCE * max(abs(one), abs(other))


@size_limited_cache(megabytes=2)
def _final_values_at(scenario: Scenario, horizon: float) -> Ensemble:
    """The scenario's first few paths, continued to a later horizon, without frames."""
    update = {"paths": min(scenario.paths, FEW_PATHS), "horizon": horizon}
    return simulate(scenario.model_copy(update=update), threads=1, kept=0)


@size_limited_cache(megabytes=8)
def _frames_up_to(scenario: Scenario, horizon: float) -> Ensemble:
    """More of its paths, continued to a later horizon, with their frames."""
    update = {"paths": min(scenario.paths, _TROUGH_PATHS), "horizon": horizon}
    return simulate(scenario.model_copy(update=update), threads=1)


class _InfectionInRun:
    """One infection's paths in the user's ensemble, compared with its verdict.

    Each method that returns a disagreement gives None if it finds none, or if its explanation does not apply.
    """

    def __init__(
        self,
        scenario: Scenario,
        assessment: Assessment,
        ensemble: Ensemble,
        verdict: InfectionVerdict,
        index: int,
    ) -> None:
        self._scenario = scenario
        self._assessment = assessment
        self._ensemble = ensemble
        self._verdict = verdict
        self._index = index
        self._compartments = scenario.model.infections[index].compartments
        self._exponent = verdict.deciding_exponent or 0.0
        self._extinct_share = extinct_share(scenario, ensemble, index).value
        self._late_growth = late_growth_rate(scenario, ensemble, index)
        self._final_logs = ensemble.log_final[ensemble.finite, index]
        self._log_level = math.log(max(scenario.extinction_level, _SMALLEST))

    def disagreement(self) -> Disagreement | None:
        if self._verdict.deciding_exponent is None:
            return None
        if self._verdict.verdict == "extinct":
            return self._falls_at_another_rate() or self._not_gone_yet()
        if self._verdict.verdict == "persistent":
            return self._under_the_level() or self._still_settling()
        return None if self._extinct_share > _MOST else self._because(Explanation.START)

    def _because(self, explanation: Explanation, **settings: float) -> Disagreement:
        return Disagreement(explanation, self._verdict, self._extinct_share, settings=settings)

    # Explanations that serve both verdicts.

    def _slow_host(self) -> Disagreement | None:
        """The hosts, where they are, must predict the observed growth far better than the exponent does."""
        if self._verdict.residents:
            return None
        scenario, observed = self._scenario, self._late_growth.value
        host = displaced_host(scenario, self._assessment, self._ensemble, self._index)
        if host is None:
            return None
        needed = _RELAXATION_TIMES * host.time
        if not scenario.horizon < needed < math.inf:
            return None
        predicted = exponent_among_observed_hosts(scenario, self._ensemble, self._index)
        if abs(predicted - observed) < abs(self._exponent - observed) / 2:
            return replace(self._because(Explanation.SLOW_HOST, horizon=needed), host=host)
        return None

    def _step(self) -> Disagreement | None:
        gap = self._exponent - self._late_growth.value
        if step_explains_growth(self._scenario, self._ensemble, self._index, gap):
            return self._because(Explanation.STEP, dt=self._scenario.dt / 4)
        return None

    # The verdict is "extinct".

    def _falls_at_another_rate(self) -> Disagreement | None:
        rate, error = self._late_growth.value, np.nan_to_num(self._late_growth.error)
        significant = abs(rate - self._exponent) > _STANDARD_ERRORS * error
        if not (significant and _rates_differ(rate, self._exponent)):
            return None
        found = self._slow_host() or self._step()
        return replace(found, rate=rate) if found else None

    def _not_gone_yet(self) -> Disagreement | None:
        scenario = self._scenario
        if self._extinct_share >= _MOST:
            return None
        if self._exponent < 0 and self._late_growth.value <= self._exponent / 2:
            height = float(np.quantile(self._final_logs, 0.9, method="higher")) - self._log_level
            needed = scenario.horizon + height / -self._exponent
            return self._because(Explanation.SHORT_HORIZON, horizon=needed)
        if not self._assessment.final or _LONGER * scenario.steps > _MOST_STEPS:
            return None
        return self._long_transient() or self._very_long_transient() or self._because(Explanation.LINGERS)

    def _long_transient(self) -> Disagreement | None:
        """In a longer run the same paths must be lower, or more of them under the extinction level."""
        horizon = _LONGER * self._scenario.horizon
        later = self._final_logs_at(horizon)
        change = later - self._ensemble.log_final[: len(later), self._index]
        if significant_mean(change) < 0 or (later < self._log_level).mean() > self._extinct_share + 2 * _FEW:
            return self._because(Explanation.LONG_TRANSIENT, horizon=horizon)
        return None

    def _very_long_transient(self) -> Disagreement | None:
        """In ever longer runs, the same paths must fall by a factor of e or more each time, or be gone.

        Groups that infect each other in one direction can take that long, as each outlasts the one upstream.
        """
        scenario = self._scenario
        most_steps = min(_MOST_STEPS, _MOST_STATE_STEPS / len(scenario.model.states))
        factor = _LONGER
        logs = self._final_logs_at(factor * scenario.horizon)
        while factor * _LONGER * scenario.steps <= most_steps and (logs < self._log_level).mean() <= _MOST:
            factor *= _LONGER
            earlier, logs = logs, self._final_logs_at(factor * scenario.horizon)
            if not logs.mean() < earlier.mean() - 1:
                return None
        change = logs - self._ensemble.log_final[: len(logs), self._index]
        if significant_mean(change) < 0:
            return self._because(Explanation.LONG_TRANSIENT, horizon=factor * scenario.horizon)
        return None

    def _final_logs_at(self, horizon: float) -> np.ndarray:
        logs = _final_values_at(self._scenario, horizon).log_final[: self._ensemble.paths, self._index]
        return np.maximum(logs, math.log(_SMALLEST))

    # The verdict is "persistent".

    def _under_the_level(self) -> Disagreement | None:
        """The explanations are tried in order, and the first whose test passes is given."""
        if self._extinct_share < _FEW:
            return None
        found = self._exactly_zero() or self._spikes() or self._before_last_change()
        if found:
            return found
        horizon = self._scenario.horizon
        if self._paths.come_back(self._log_level, max(self._settled_at, horizon / 4), 3 * horizon / 4):
            return self._high_level() or self._because(Explanation.TROUGHS, **self._lower_level)
        found = self._slow_host() or self._growing_back() or self._high_level() or self._step()
        return found or self._troughs_in_a_longer_run()

    def _exactly_zero(self) -> Disagreement | None:
        if np.isneginf(self._final_logs).mean() <= self._extinct_share / 2:
            return None
        if step_explains_zero(self._scenario, self._ensemble, self._index):
            return self._because(Explanation.STEP_TO_ZERO, dt=self._scenario.dt / 4)
        return self._because(Explanation.REACHES_ZERO)

    def _spikes(self) -> Disagreement | None:
        if self._verdict.residents:
            return None
        host = host_without_variance(self._scenario, self._index)
        if host and host.spiky:
            return replace(self._because(Explanation.SPIKES), spiky_host=host)
        return None

    def _before_last_change(self) -> Disagreement | None:
        changed = self._settled_at
        if changed > 0 and self._paths.under_since(self._log_level, changed):
            needed = max(changed, self._scenario.horizon) + self._time_to_grow_back
            return replace(self._because(Explanation.BEFORE_LAST_CHANGE, horizon=needed), time=changed)
        return None

    def _growing_back(self) -> Disagreement | None:
        if self._extinct_share > _MOST and self._late_growth.value > self._exponent / 2 > 0:
            needed = self._scenario.horizon + self._time_to_grow_back
            return self._because(Explanation.GROWING_BACK, horizon=needed)
        return None

    def _high_level(self) -> Disagreement | None:
        """Nearly all paths must end above a tenth of the infection's usual size."""
        columns = [name in self._compartments for name in self._scenario.model.states]
        usual = float(self._ensemble.time_average[self._ensemble.finite].mean(axis=0)[columns].sum())
        if np.quantile(self._final_logs, _FEW) > np.log(max(usual, _SMALLEST) / 10):
            return replace(self._because(Explanation.HIGH_LEVEL, **self._lower_level), usual_size=usual)
        return None

    def _troughs_in_a_longer_run(self) -> Disagreement | None:
        """Where this run shows no return, the same paths must come back when they are continued."""
        scenario = self._scenario
        if not self._assessment.final:
            return None
        longest = scenario.horizon
        if _LONGER * scenario.steps <= _MOST_STEPS:
            longest = _LONGER * scenario.horizon
            paths = LogPaths.of_infection(_frames_up_to(scenario, longest), self._index)
            if paths.come_back(self._log_level, scenario.horizon, 2 * scenario.horizon):
                return self._because(Explanation.TROUGHS, **self._lower_level)
        return replace(self._because(Explanation.FALLS, horizon=2 * longest), time=longest)

    def _still_settling(self) -> Disagreement | None:
        for trend in trending_states(self._scenario, self._ensemble):
            if trend.state in self._compartments:
                return replace(self._because(Explanation.UNSETTLED), trend=trend)
        return None

    @cached_property
    def _paths(self) -> LogPaths:
        return LogPaths.of_infection(self._ensemble, self._index)

    @cached_property
    def _settled_at(self) -> float:
        """About when the last intervention, series or one-off event is over; 0 if there is none."""
        return System(self._scenario.model, self._scenario.values).environment.settled_at

    @cached_property
    def _depth(self) -> float:
        """How far the lowest 1% of the paths end under the extinction level, in logarithms."""
        return self._log_level - float(np.quantile(self._final_logs[np.isfinite(self._final_logs)], 0.01))

    @property
    def _time_to_grow_back(self) -> float:
        """Twice the time in which the exponent lifts the lowest paths to the extinction level."""
        return 2 * self._depth / self._exponent

    @property
    def _lower_level(self) -> dict[str, float]:
        """The setting that puts the extinction level a power of ten under the lowest paths, if any."""
        decade = math.floor((self._log_level - self._depth) / math.log(10)) - 1
        level = 10.0 ** max(decade, math.log10(_SMALLEST))
        return {"extinction_level": level} if level < self._scenario.extinction_level else {}
