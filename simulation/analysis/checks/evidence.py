"""Where the theorems, the exponent and the ensemble disagree: one sentence on why, and what would help."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.checks.diagnostics import diagnose
from simulation.analysis.checks.evidence_hosts import displaced_host, spiky_host
from simulation.analysis.checks.theorem_results import TheoremCheck
from simulation.analysis.checks.theorems import check_theorems
from simulation.analysis.statistics.stationary import Drift, drifting
from simulation.analysis.statistics.summaries import extinct_share, late_growth_rate
from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

Kind = Literal[
    "theorem", "competitor", "slow-host", "spikes", "horizon", "troughs", "start", "step", "unsettled"
]
_FATES = {"extinct": "dies out", "persistent": "persists", "depends-on-start": "can go either way"}


@dataclass(frozen=True)
class Remedy:
    """Run settings that help, and the words for a button that applies them."""

    label: str
    settings: Mapping[str, float]


@dataclass(frozen=True)
class Note:
    """Why two kinds of evidence on an infection differ."""

    kind: Kind
    infection: str | None
    text: str
    remedy: Remedy | None = None

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return asdict(self)


def explain(scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None = None) -> tuple[Note, ...]:
    """A note for each disagreement, infection by infection. There are none where the evidence agrees."""
    checks = check_theorems(scenario, assessment)
    if ensemble is not None and not ensemble.finite.any():
        ensemble = None
    notes: list[Note | None] = []
    for index, verdict in enumerate(assessment.infections.values()):
        if verdict.absent or verdict.verdict == "undecided":
            continue
        notes += [*_theorems(checks, verdict), _competitor(scenario, assessment, ensemble, verdict)]
        if ensemble is not None:
            notes.append(_Run(scenario, assessment, ensemble, verdict, index).disagreement())
    return tuple(note for note in notes if note)


def unsettled(scenario: Scenario, drift: Drift, infection: str | None = None) -> Note:
    """The note for a state that is still on its way."""
    text = (
        f"The horizon is too short for {pretty(drift.state)} to have settled: its average goes from "
        f"{figure(drift.before)} to {figure(drift.after)} within the second half of the run."
    )
    return Note("unsettled", infection, text, _longer(scenario, 3 * scenario.horizon))


def _longer(scenario: Scenario, needed: float) -> Remedy:
    """A round horizon near the one needed, from twice to ten times the present one."""
    wanted = min(max(needed, 2 * scenario.horizon), 10 * scenario.horizon)
    unit = 10.0 ** math.floor(math.log10(wanted))
    horizon = float(f"{math.ceil(wanted / unit - 1e-9) * unit:.3g}")
    return Remedy(f"Run to {horizon:,g}", {"horizon": horizon})


def _roughly(time: float) -> str:
    return figure(float(f"{time:.2g}"), 2)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _theorems(checks: tuple[TheoremCheck, ...], verdict: InfectionVerdict) -> Iterator[Note]:
    for refuted in (True, False):
        denied = [c for c in checks if verdict.name in c.contradicted and (c.status == "refuted") == refuted]
        if not denied:
            continue
        says, it = ("says", "it is") if len(denied) == 1 else ("say", "they are")
        why = f"but {it} refuted" if refuted else f"so check how {it} stated"
        text = (
            f"{_listed([check.name for check in denied])} {says} that {pretty(verdict.name)} "
            f"{_FATES[denied[0].concludes[verdict.name]]}, {why}: here it {_FATES[verdict.verdict]}."
        )
        yield Note("theorem", verdict.name, text)


def _competitor(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None, verdict: InfectionVerdict
) -> Note | None:
    alone, among = verdict.exponent, verdict.deciding_exponent
    if not verdict.residents or alone is None or among is None:
        return None
    if min(alone, among) > 0 or (alone * among > 0 and not _differ(alone, among)):
        return None
    host = displaced_host(scenario, assessment, ensemble, verdict.name) if ensemble else None
    s = "s" if len(verdict.residents) == 1 else ""
    effect = f"change{s} the population that it meets"
    if host:
        effect = (
            f"hold{s} {pretty(host.state)} near {figure(host.level, 2)} instead of {figure(host.limit, 2)}"
        )
    text = (
        f"{pretty(verdict.name)} {'grows from few cases' if among > 0 else 'falls'} at {figure(among, 2)}, "
        f"not at the {figure(alone, 2)} of its disease-free exponent, because "
        f"{_listed([pretty(name) for name in verdict.residents])} persist{s} and {effect}."
    )
    return Note("competitor", verdict.name, text)


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > 0.25 * max(abs(one), abs(other))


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
        self.scenario, self.assessment, self.ensemble, self.verdict = scenario, assessment, ensemble, verdict
        self.name, self.exponent = pretty(verdict.name), verdict.deciding_exponent
        self.share = extinct_share(scenario, ensemble, index).value
        self.rate = late_growth_rate(scenario, ensemble, index)
        self.log_final = ensemble.log_final[ensemble.finite, index]
        self.log_frames = ensemble.log_frames[:, :, index]
        self.compartments = scenario.model.infections[index].compartments

    def disagreement(self) -> Note | None:
        if self.exponent is None:
            return None
        if self.verdict.verdict == "extinct":
            return self._other_rate(self.exponent) or self._not_gone_yet(self.exponent)
        if self.verdict.verdict == "persistent":
            return self._under_the_level(self.exponent) or self._on_its_way()
        if self.share > 0.5:
            return None
        text = (
            f"From this start {self.name} holds on in {1 - self.share:.0%} of paths, although its exponent "
            f"is {figure(self.exponent)}: that rate describes only a small introduction."
        )
        return self._note("start", text)

    def _note(self, kind: Kind, text: str, remedy: Remedy | None = None) -> Note:
        return Note(kind, self.verdict.name, text, remedy)

    def _other_rate(self, exponent: float) -> Note | None:
        rate = self.rate.value
        if not (_differ(rate, exponent) and abs(rate - exponent) > 4 * np.nan_to_num(self.rate.error)):
            return None
        moves = f"{'falls' if rate < 0 else 'grows'} at {figure(rate, 2)}"
        lead = f"{self.name} {moves} late in this run, not at its exponent of {figure(exponent)}"
        return self._slow_host(lead) or self._step(lead)

    def _slow_host(self, lead: str) -> Note | None:
        host = displaced_host(self.scenario, self.assessment, self.ensemble, self.verdict.name)
        if self.verdict.residents or not host or not self.scenario.horizon < 8 * host.time < math.inf:
            return None
        unit = self.scenario.model.time_unit
        text = (
            f"{lead}, because {pretty(host.state)} is still at {figure(host.level)} and needs about "
            f"{_roughly(host.time)} {unit + 's' if unit else 'units of time'} to get most of the way to its "
            f"limit of {figure(host.limit)}."
        )
        return self._note("slow-host", text, _longer(self.scenario, 8 * host.time))

    def _spikes(self, lead: str) -> Note | None:
        host = None if self.verdict.residents else spiky_host(self.scenario, self.verdict.name)
        if host is None:
            return None
        state, mean, median = host
        if median > mean / 2:
            return None
        text = (
            f"{lead}, because its exponent counts on the mean of {pretty(state)}, {figure(mean)}, which "
            f"rests on rare, huge spikes: the median is {figure(median)}, and a real population would lose "
            "the infection between spikes."
        )
        return self._note("spikes", text)

    def _step(self, lead: str) -> Note | None:
        dt = diagnose(self.scenario, self.ensemble).suggested_dt
        if dt is None:
            return None
        remedy = Remedy(f"Use a step of {dt:g}", {"dt": dt})
        return self._note("step", f"{lead}, and the step is too large to trust the paths.", remedy)

    def _not_gone_yet(self, exponent: float) -> Note | None:
        if self.share >= 0.5:
            return None
        gone = "no path is" if self.share == 0 else f"only {self.share:.0%} of paths are"
        if exponent >= 0 or self.rate.value > exponent / 2:
            text = (
                f"{self.name} dies out in the end, but {gone} under the extinction level yet, because an "
                "established infection can last long before it gets rare enough to fade."
            )
            return self._note("horizon", text, _longer(self.scenario, 5 * self.scenario.horizon))
        height = float(np.quantile(self.log_final, 0.9, method="higher")) - self._log_level
        needed = self.scenario.horizon + height / -exponent
        text = (
            f"{self.name} is dying out, but {gone} under the extinction level yet: at a rate of "
            f"{figure(exponent, 2)}, most get there by about time {_roughly(needed)}."
        )
        return self._note("horizon", text, _longer(self.scenario, needed))

    @property
    def _log_level(self) -> float:
        return math.log(max(self.scenario.extinction_level, 1e-300))

    def _under_the_level(self, exponent: float) -> Note | None:
        if self.share < 0.05:
            return None
        lead = f"{self.name} persists, yet {self.share:.0%} of paths end under the extinction level"
        if np.isneginf(self.log_final).mean() > self.share / 2:
            dt = self.scenario.dt / 4
            remedy = Remedy(f"Use a step of {dt:g}", {"dt": dt})
            return self._note("step", f"{lead}, because a step carried it to zero or below.", remedy)
        if note := self._spikes(lead):
            return note
        returning = self._comes_back()
        if not returning and (note := self._slow_host(lead)):
            return note
        depth = self._log_level - float(np.quantile(self.log_final[np.isfinite(self.log_final)], 0.01))
        if not returning and self.share > 0.5 and self.rate.value > exponent / 2 > 0:
            remedy = _longer(self.scenario, self.scenario.horizon + 2 * depth / exponent)
            return self._note(
                "horizon", f"{lead}, because it is still growing back from very few cases.", remedy
            )
        level = 10.0 ** max(math.floor((self._log_level - depth) / math.log(10)) - 1, -300)
        lower = Remedy(f"Lower the level to {level:g}", {"extinction_level": level})
        why = (
            ": they are in deep troughs between outbreaks, from which the equations come back although a "
            "real population might not."
        )
        if self._near_the_level():
            why = f", because that level is high for its usual size of {figure(self._usual_size, 2)}."
        useful = level < self.scenario.extinction_level
        return self._step(lead) or self._note("troughs", lead + why, lower if useful else None)

    def _near_the_level(self) -> bool:
        """Whether the paths that end lowest are still of an ordinary size."""
        return bool(np.quantile(self.log_final, 0.05) > np.log(max(self._usual_size, 1e-300) / 10))

    @property
    def _usual_size(self) -> float:
        columns = [name in self.compartments for name in self.scenario.model.states]
        return float(self.ensemble.time_average[self.ensemble.finite].mean(axis=0)[columns].sum())

    def _comes_back(self) -> bool:
        """Whether most of the paths that went under the level have been above it since."""
        under = self.log_frames < self._log_level
        returned = (np.maximum.accumulate(under, axis=1) & ~under).any(axis=1)
        return bool(2 * returned.sum() > under.any(axis=1).sum())

    def _on_its_way(self) -> Note | None:
        moving = [each for each in drifting(self.scenario, self.ensemble) if each.state in self.compartments]
        return unsettled(self.scenario, moving[0], self.verdict.name) if moving else None
