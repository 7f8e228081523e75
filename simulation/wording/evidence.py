"""One sentence on why two kinds of evidence differ, and the words for what would help."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from models.language.names import pretty
from models.model import Model
from models.numbers import figure
from simulation.analysis.checks.disagreements import Disagreement, Why
from simulation.analysis.statistics.stationary import Trend
from simulation.analysis.statistics.summaries import Share
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.scenario import Scenario
from simulation.wording.words import listed, percent, roughly

Kind = Literal[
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
_FATES = {"extinct": "dies out", "persistent": "persists", "depends-on-start": "can go either way"}
# The long run is far if it needs this many times the horizon.
_FAR = 3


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


def unsettled_note(scenario: Scenario, drift: Trend, infection: str | None = None) -> Note:
    """The note for a state that is still on its way."""
    text = (
        f"The horizon is too short for {pretty(drift.state)} to have settled: its average goes from "
        f"{figure(drift.before)} to {figure(drift.after)} within the second half of the run."
    )
    return Note("unsettled", infection, text, _longer(scenario, 3 * scenario.horizon))


def note_of(scenario: Scenario, found: Disagreement) -> Note:
    if found.drift:
        return unsettled_note(scenario, found.drift, found.verdict.name)
    kind, text = _explained(scenario.model, found)
    return Note(kind, found.verdict.name, text, _remedy(scenario, found.settings))


def beyond_the_horizon(scenario: Scenario, found: Disagreement) -> str | None:
    """For the card, where the picture ends long before what the verdict speaks of."""
    needed, model = found.settings.get("horizon", 0.0), scenario.model
    if needed < _FAR * scenario.horizon:
        return None
    if found.host:
        why = f"{pretty(found.host.state)} needs about {_duration(model, found.host.time)} to near its limit"
    elif found.why is Why.STAYS_UNDER:
        why = f"{pretty(found.verdict.name)} is not seen to come back by time {found.time:,g}"
    elif found.why is Why.LASTING:
        why = f"{pretty(found.verdict.name)} lasts long before it fades"
    else:
        why = f"{pretty(found.verdict.name)} needs about {_duration(model, needed)} to get there"
    return f"The long run lies far beyond the horizon of {scenario.horizon:g}, outside the picture: {why}."


def minor_outbreaks(verdict: InfectionVerdict, share: Share) -> str:
    """The simulated share, beside the branching process's probability if there is one."""
    chance = verdict.extinction_probability
    predicted = "" if chance is None else f"; the branching process gives {percent(chance)}"
    return (
        f"It died out before a large outbreak on {percent(share.value)} of {share.count:,} paths "
        f"(95% interval {share.low:.0%} to {share.high:.0%}){predicted}."
    )


def _duration(model: Model, time: float) -> str:
    return f"{roughly(time)} {model.time_unit + 's' if model.time_unit else 'units of time'}"


def _remedy(scenario: Scenario, settings: Mapping[str, float]) -> Remedy | None:
    if "horizon" in settings:
        return _longer(scenario, settings["horizon"])
    words = {"dt": "Use a step of", "extinction_level": "Lower the level to"}
    return next((Remedy(f"{words[name]} {value:g}", settings) for name, value in settings.items()), None)


def _longer(scenario: Scenario, needed: float) -> Remedy:
    """A round horizon near the one needed, from twice to ten times the present one."""
    wanted = min(max(needed, 2 * scenario.horizon), 10 * scenario.horizon)
    unit = 10.0 ** math.floor(math.log10(wanted))
    horizon = float(f"{math.ceil(round(wanted / unit, 9)) * unit:.3g}")
    return Remedy(f"Run to {horizon:,g}", {"horizon": horizon})


def _explained(model: Model, found: Disagreement) -> tuple[Kind, str]:
    name, exponent, host = pretty(found.verdict.name), found.verdict.deciding_exponent, found.host
    gone = "no path is" if found.share == 0 else f"only {found.share:.0%} of paths are"
    lead = f"{name} persists, yet {found.share:.0%} of paths end under the extinction level"
    if found.rate is not None:
        moves = f"{'falls' if found.rate < 0 else 'grows'} at {figure(found.rate, 2)}"
        lead = f"{name} {moves} late in this run, not at its exponent of {figure(exponent)}"
    elif found.verdict.verdict == "extinct":
        lead = f"{name} dies out in the end, but {gone} under the extinction level yet"
    match found.why:
        case Why.THEOREM:
            return "theorem", _theorems(found)
        case Why.COMPETITOR:
            return "competitor", _competitor(found)
        case Why.START:
            return "start", (
                f"From this start {name} holds on in {1 - found.share:.0%} of paths, although its exponent "
                f"is {figure(exponent)}: that rate describes only a small introduction."
            )
        case Why.SLOW_HOST if host:
            return "slow-host", (
                f"{lead}, because {pretty(host.state)} is still at {figure(host.level)} and needs about "
                f"{_duration(model, host.time)} to get most of the way to its limit of {figure(host.limit)}."
            )
        case Why.SPIKES if found.spikes:
            state, mean, median = found.spikes
            return "spikes", (
                f"{lead}, because its exponent counts on the mean of {pretty(state)}, {figure(mean)}, which "
                f"rests on rare, huge spikes: the median is {figure(median)}, and a real population would "
                "lose the infection between spikes."
            )
        case Why.STEP:
            return (
                "step",
                f"{lead}, because of the step: at half of it, the same paths come nearer the exponent.",
            )
        case Why.STEP_TO_ZERO:
            return "step", f"{lead}, because a step carried it to zero or below."
        case Why.FADING:
            return "horizon", (
                f"{name} is dying out, but {gone} under the extinction level yet: at a rate of "
                f"{figure(exponent, 2)}, most get there by about time {roughly(found.settings['horizon'])}."
            )
        case Why.LASTING:
            return "horizon", (
                f"{lead}, because an established infection can last long before it gets rare enough to fade."
            )
        case Why.GROWING_BACK:
            return "horizon", f"{lead}, because it is still growing back from very few cases."
        case Why.HIGH_LEVEL:
            return (
                "troughs",
                f"{lead}, because that level is high for its usual size of {figure(found.usual_size, 2)}.",
            )
        case Why.BEFORE_LAST_CHANGE:
            return "horizon", (
                f"{lead}. They fell under it before the rates' last change, at about time "
                f"{roughly(found.time)}, and the verdict is about what lasts after that."
            )
        case Why.STAYS_UNDER:
            return "unexplained", (
                f"{lead}, and most are not seen to come back by time {found.time:,g}. Only a longer run "
                "can show whether they do, so treat the verdict with care."
            )
        case Why.TROUGHS:
            return "troughs", (
                f"{lead}: they are in deep troughs between outbreaks, from which the equations come back "
                "although a real population might not."
            )
    tried = "a longer run" if found.verdict.verdict == "extinct" else "a smaller step"
    return "unexplained", f"{lead}, and {tried} does not change that. Treat the verdict with care."


def _theorems(found: Disagreement) -> str:
    first, verdict = found.theorems[0], found.verdict
    says, it = ("says", "it is") if len(found.theorems) == 1 else ("say", "they are")
    why = f"but {it} refuted" if first.status == "refuted" else f"so check how {it} stated"
    return (
        f"{listed(check.name for check in found.theorems)} {says} that {pretty(verdict.name)} "
        f"{_FATES[first.concludes[verdict.name]]}, {why}: here it {_FATES[verdict.verdict]}."
    )


def _competitor(found: Disagreement) -> str:
    verdict, host, among = found.verdict, found.host, found.verdict.deciding_exponent or 0.0
    s = "s" * (len(verdict.residents) == 1)
    effect = f"change{s} the population that it meets"
    if host:
        effect = (
            f"hold{s} {pretty(host.state)} near {figure(host.level, 2)} instead of {figure(host.limit, 2)}"
        )
    return (
        f"{pretty(verdict.name)} {'grows from few cases' if among > 0 else 'falls'} at {figure(among, 2)}, "
        f"not at the {figure(verdict.exponent, 2)} of its disease-free exponent, because "
        f"{listed(map(pretty, verdict.residents))} persist{s} and {effect}."
    )
