"""One sentence on why two kinds of evidence differ, and the words for what would help."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from models.language.names import pretty
from models.model import Model
from models.numbers import figure
from simulation.analysis.statistics.stationary import Trend
from simulation.analysis.statistics.summaries import Share
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.analysis.verdicts.comparison.explanations import TABLE, Explanation, NoteKind
from simulation.analysis.verdicts.comparison.user_run import Disagreement
from simulation.scenario import Scenario
from simulation.wording.words import agreeing, listed, percent, roughly

_VERDICT_PHRASES = {"extinct": "dies out", "persistent": "persists", "depends-on-start": "can go either way"}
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

    kind: NoteKind
    infection: str | None
    text: str
    remedy: Remedy | None = None

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return asdict(self)


def unsettled_note(scenario: Scenario, trend: Trend, infection: str | None = None) -> Note:
    """The note for a state that is still on its way."""
    text = (
        f"The horizon is too short for {pretty(trend.state)} to have settled: its average goes from "
        f"{figure(trend.before)} to {figure(trend.after)} within the second half of the run."
    )
    return Note("unsettled", infection, text, _longer(scenario, 3 * scenario.horizon))


def note_of(scenario: Scenario, found: Disagreement) -> Note:
    if found.trend:
        return unsettled_note(scenario, found.trend, found.verdict.name)
    kind = TABLE[found.explanation].note or "unexplained"
    return Note(kind, found.verdict.name, _sentence(scenario.model, found), _remedy(scenario, found.settings))


def beyond_the_horizon(scenario: Scenario, found: Disagreement) -> str | None:
    """For the card, where the picture ends long before what the verdict speaks of."""
    needed, model = found.settings.get("horizon", 0.0), scenario.model
    if needed < _FAR * scenario.horizon:
        return None
    if found.host:
        time = _duration(model, found.host.time)
        why = f"{pretty(found.host.state)} has a time scale of about {time}, and needs several times that"
        why += " to near its limit"
    elif found.explanation is Explanation.FALLS:
        why = f"{pretty(found.verdict.name)} is not seen to come back by time {found.time:,g}"
    elif found.explanation is Explanation.LONG_TRANSIENT:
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
    if "dt" in settings:
        return Remedy(f"Use a step of {settings['dt']:g}", settings)
    if "extinction_level" in settings:
        return Remedy(f"Lower the level to {settings['extinction_level']:g}", settings)
    return None


def _longer(scenario: Scenario, needed: float) -> Remedy:
    """A round horizon near the one needed, from twice to ten times the present one."""
    wanted = min(max(needed, 2 * scenario.horizon), 10 * scenario.horizon)
    unit = 10.0 ** math.floor(math.log10(wanted))
    horizon = float(f"{math.ceil(round(wanted / unit, 9)) * unit:.3g}")
    return Remedy(f"Run to {horizon:,g}", {"horizon": horizon})


def _how_few_are_gone(found: Disagreement) -> str:
    gone = "no path is" if found.share == 0 else f"only {found.share:.0%} of paths are"
    return f"{gone} under the extinction level yet"


def _observation(found: Disagreement) -> str:
    """The clause that says how the paths differ from the verdict."""
    name, exponent = pretty(found.verdict.name), found.verdict.deciding_exponent
    if found.rate is not None:
        moves = "falls" if found.rate < 0 else "grows"
        return (
            f"{name} {moves} at {figure(found.rate, 2)} late in this run, "
            f"not at its exponent of {figure(exponent)}"
        )
    if found.verdict.verdict == "extinct":
        return f"{name} dies out in the end, but {_how_few_are_gone(found)}"
    return f"{name} persists, yet {found.share:.0%} of paths end under the extinction level"


def _sentence(model: Model, found: Disagreement) -> str:
    name, exponent = pretty(found.verdict.name), found.verdict.deciding_exponent
    seen = _observation(found)
    match found.explanation:
        case Explanation.THEOREM:
            return _theorems(found)
        case Explanation.COMPETITOR:
            return _competitor(found)
        case Explanation.START:
            return (
                f"From this start {name} holds on in {1 - found.share:.0%} of paths, although its exponent "
                f"is {figure(exponent)}: that rate describes only a small introduction."
            )
        case Explanation.SLOW_HOST if found.host:
            host = found.host
            return (
                f"{seen}, because {pretty(host.state)} is still at {figure(host.level)} and needs about "
                f"{_duration(model, host.time)} to get most of the way to its limit of {figure(host.limit)}."
            )
        case Explanation.SPIKES if found.spiky_host:
            spiky = found.spiky_host
            return (
                f"{seen}, because its exponent counts on the mean of {pretty(spiky.state)}, "
                f"{figure(spiky.mean)}, which rests on rare, huge spikes: the median is "
                f"{figure(spiky.median)}, and a real population would lose the infection between spikes."
            )
        case Explanation.STEP:
            return f"{seen}, because of the step: at half of it, the same paths come nearer the exponent."
        case Explanation.STEP_TO_ZERO:
            return f"{seen}, because a step carried it to zero or below."
        case Explanation.SHORT_HORIZON:
            return (
                f"{name} is dying out, but {_how_few_are_gone(found)}: at a rate of {figure(exponent, 2)}, "
                f"most get there by about time {roughly(found.settings['horizon'])}."
            )
        case Explanation.LONG_TRANSIENT:
            return (
                f"{seen}, because an established infection can last long before it gets rare enough to fade."
            )
        case Explanation.GROWING_BACK:
            return f"{seen}, because it is still growing back from very few cases."
        case Explanation.HIGH_LEVEL:
            return f"{seen}, because that level is high for its usual size of {figure(found.usual_size, 2)}."
        case Explanation.BEFORE_LAST_CHANGE:
            return (
                f"{seen}. They fell under it before the rates' last change, at about time "
                f"{roughly(found.time)}, and the verdict is about what lasts after that."
            )
        case Explanation.TROUGHS:
            return (
                f"{seen}: they are in deep troughs between outbreaks, from which the equations come back "
                "although a real population might not."
            )
        case Explanation.FALLS:
            return (
                f"{seen}, and most are not seen to come back by time {found.time:,g}. Only a longer run "
                "can show whether they do, so treat the verdict with care."
            )
        case Explanation.OTHER_PROBABILITY if found.minor_outbreaks:
            minor, predicted = found.minor_outbreaks, found.verdict.extinction_probability or 0.0
            return (
                f"{name} died out before a large outbreak on {percent(minor.value)} of {minor.count:,} "
                f"paths, but its computed probability of that is {percent(predicted)}. Chance does not "
                "explain the difference, so rely on the simulated share."
            )
        case Explanation.LINGERS:
            return f"{seen}, and a longer run does not change that. Treat the verdict with care."
        case Explanation.REACHES_ZERO:
            return f"{seen}, and a smaller step does not change that. Treat the verdict with care."
    return f"{seen}. Treat the verdict with care."


def _theorems(found: Disagreement) -> str:
    first, verdict = found.theorems[0], found.verdict
    names = listed(theorem.name for theorem in found.theorems)
    it_is = "it is" if len(found.theorems) == 1 else "they are"
    why = f"but {it_is} refuted" if first.refuted else f"so check how {it_is} stated"
    return (
        f"{names} {agreeing('say', found.theorems)} that {pretty(verdict.name)} "
        f"{_VERDICT_PHRASES[first.claim]}, {why}: here it {_VERDICT_PHRASES[verdict.verdict]}."
    )


def _competitor(found: Disagreement) -> str:
    verdict, host, residents = found.verdict, found.host, found.verdict.residents
    rate = verdict.deciding_exponent or 0.0
    moves = "grows from few cases" if rate > 0 else "falls"
    effect = f"{agreeing('change', residents)} the population that it meets"
    if host:
        effect = (
            f"{agreeing('hold', residents)} {pretty(host.state)} near {figure(host.level, 2)} "
            f"instead of {figure(host.limit, 2)}"
        )
    return (
        f"{pretty(verdict.name)} {moves} at {figure(rate, 2)}, not at the {figure(verdict.exponent, 2)} "
        f"of its disease-free exponent, because {listed(map(pretty, residents))} "
        f"{agreeing('persist', residents)} and {effect}."
    )
