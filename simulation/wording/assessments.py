"""An assessment from the findings at one point: each verdict with its reason, and the warnings."""

from dataclasses import replace

from models.language.names import pretty
from models.model import Model
from models.numbers import figure
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.structure.transmission import Kind
from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.analysis.verdicts.comparison.explanations import Effect
from simulation.analysis.verdicts.findings import Cause, Finding, Findings
from simulation.wording.verdicts import reason
from simulation.wording.words import listed, per_time_unit

_NO_INFECTION = "This model names no infection, so it has no exponent and no verdict."
_NO_SPLIT = (
    "There is no R₀, as the equations do not tell new infections from removal. "
    "Write each rate as a parameter of its own."
)
_WHY_NO_R0 = {
    "no removal": "There is no R₀, as some cases are never removed.",
    "infinite": "There is no R₀, as the rate of new infections per case has no bound.",
    "no host state": "There is no R₀, as no disease-free state was found at which to take it.",
}
_NO_THRESHOLD = (
    "R₀ is taken at an equilibrium round which the hosts cycle, so only the exponent is a threshold."
)
_CONVENTIONS = {
    Kind.BIRTH: "what arises without contact, by birth or by growth in a reservoir, as new infections",
    Kind.RETAINED: "a share of a loss that is kept, as in (1 − p)γ, as less removal",
    Kind.SHED: "shedding as a transition within one generation",
    Kind.NUMBER: "what enters the first compartment as new infections",
}


def assessment_of(model: Model, found: Findings) -> Assessment:
    infections = {name: _with_sentences(model, each, found) for name, each in found.infections.items()}
    warnings = [
        f"The compartments of {name} feed each other, so they are judged as one infection."
        for name in found.merged
    ]
    warnings += [_unreached(model, each) for each in found.unreached]
    warnings += [_uncertain_reach(model, x) for x in found.infections.values() if x.uncertain_compartments]
    warnings += [
        _other_rate(x) for x in found.infections.values() if x.check.effect is Effect.STANDS_WITH_WARNING
    ]
    warnings += [_never_removed(x) for x in found.infections.values() if abs(x.never_removed) > 0]
    notes = tuple(warnings if infections else [_NO_INFECTION])
    final = found.checked and not found.pending
    return Assessment(found.quantities, infections, notes, found.pending, found.find_equilibria, final)


def failed_assessment(model: Model, cause: str) -> Assessment:
    """What is left to say after a failure inside the analysis."""
    why = f"analysis could not be completed ({cause.rstrip('.')})"
    text = f"The {why}, so there is no verdict. The simulated paths are not affected."
    infections = {each.name: InfectionVerdict(each.name, "undecided", text) for each in model.infections}
    quantities = dict.fromkeys(model.quantities, QuantityValue(None, f"the {why}"))
    warning = text if infections else _NO_INFECTION
    return Assessment(quantities, infections, (warning,), pending=False, find_equilibria=tuple)


def _with_sentences(model: Model, finding: Finding, found: Findings) -> InfectionVerdict:
    figures, text = finding.figures, reason(model, finding)
    decided = figures.verdict != "undecided" and finding.cause is not Cause.ABSENT
    if found.latched and not found.latched_for_good:
        values = listed(f"{model.parameters[x].symbol} at {value:g}" for x, value in found.latched.items())
        text += f" Every path tried leaves {values}."
        text += " No value that an event can set changes the sign of the exponent."
    elif found.latched:
        values = listed(f"{model.parameters[x].symbol} to {value:g}" for x, value in found.latched.items())
        text += (
            f" On every path tried an event sets {values} for good, and the verdict is about what follows."
        )
    elif decided and (found.one_off_changes or figures.reproduction_changes or figures.exponent_changes):
        dated = finding.rate_change is not None and finding.rate_change.last is not None
        after = ", after the last change that happens only once" if found.one_off_changes or dated else ""
        text += f" The verdict is about what lasts{after}."
    return replace(finding.figures, reason=text, r0_note=_r0_note(finding))


def _r0_note(finding: Finding) -> str:
    split = finding.transmission
    if split is None:
        return ""
    if not split.known:
        return _NO_SPLIT
    if finding.why_no_r0:
        # A model without new infections is not about transmission, so nobody looks for its R₀.
        transmits = bool(split.terms) or finding.why_no_r0 == "infinite"
        return _WHY_NO_R0[finding.why_no_r0] if transmits else ""
    if finding.hosts_cycle:
        return _NO_THRESHOLD
    choices = [words for kind, words in _CONVENTIONS.items() if kind in split.conventions]
    if not choices:
        return ""
    return f"R₀ counts {listed(choices)}. Other conventions give other values, on the same side of 1."


def _unreached(model: Model, part: InfectionVerdict) -> str:
    states = part.name.split("+")
    names = listed(model.states[x].symbol for x in states)
    text = (
        f"No case ever reaches {names} from this start, so the verdict and its figures leave that part out."
    )
    if part.exponent is None or part.pending or part.exponent <= 0:
        return text
    rate = f"{figure(part.exponent)} {per_time_unit(model)}"
    return f"{text} Introduced there, on its own it would grow by {rate}."


def _uncertain_reach(model: Model, finding: Finding) -> str:
    names = listed(model.states[x].symbol for x in finding.uncertain_compartments)
    return (
        f"The exponent and R₀ of {pretty(finding.figures.name)} are those of {names}, which no case reaches "
        "while the infection is rare. Unless the epidemic grows large enough, that part is never reached, "
        "and the figures of the rest are lower."
    )


def _never_removed(finding: Finding) -> str:
    name, count = pretty(finding.figures.name), figure(abs(finding.never_removed))
    what = f"leaves {count} of the first cases never recovering, so they go on infecting"
    if finding.never_removed < 0:
        what = f"removes {count} more cases than there are at the start, so it goes negative"
    return (
        f"{name} is removed after a delay, and the history before time 0 {what}. Give a [history] in which "
        "the first cases were infected. The verdict is that of such a history."
    )


def _other_rate(finding: Finding) -> str:
    figures, found = finding.figures, finding.check
    return (
        f"In a run of the full equations, a tiny introduction of {pretty(figures.name)} changes at "
        f"{figure(found.growth)} ± {figure(found.error, 2)}, and not at its exponent. The sign is the same, "
        "so the verdict stands, but do not rely on the size of the exponent."
    )
