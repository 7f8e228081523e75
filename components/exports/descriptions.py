"""A scenario's changes to its model, its observations and its scheme, in words."""

from collections.abc import Iterator, Mapping

from models.language import typeset
from models.language.names import latex_name
from models.language.records import Typeset
from models.model import Model
from models.parts import MEAN
from simulation.scenario import Scenario

_KINDS = {"stratonovich": "Stratonovich"}


def changes(model: Model) -> Iterator[tuple[str, str, str]]:
    """The kind of each change, the name that it applies to, and what it is."""
    for name, kind in model.changes.noise:
        yield "noise", name, _KINDS.get(kind, kind)
    for name in model.changes.interventions:
        yield "intervention", name, "changes for a time"
    if model.whole:
        yield "whole", "", "whole people"
    if model.changes.observe:
        yield "observe", "", model.changes.observe


def change_labels(scenario: Scenario) -> list[str]:
    """A few words for each way in which the scenario's model differs from its file."""
    parameters = scenario.model.parameters
    labels = [
        f"{'no' if kind == 'none' else _KINDS.get(kind, kind)} noise on {parameters[name].symbol}"
        for name, kind in (scenario.noise or {}).items()
    ]
    labels += [f"intervention on {parameters[name].symbol}" for name in scenario.interventions or ()]
    if scenario.whole is not None:
        labels.append("whole people" if scenario.whole else "no whole people")
    return labels


def flow_lines(model: Model) -> list[Typeset]:
    """Each move of whole people, with its rate."""
    lags = typeset.lag_names(model.lags) | {
        each.driver.symbol: f"z_{{{latex_name(each.parameter)}}}"
        for each in model.fluctuations
        if each.driver
    }
    lines = []
    for flow in model.flows:
        source, target = _reaction_side(flow.sources), _reaction_side(flow.targets)
        lines.append(Typeset(rf"\text{{rate}}({source} \to {target})", typeset.symbolic(flow.rate, lags)))
    return lines


def _reaction_side(counts: Mapping[str, float]) -> str:
    """As in S + 2I, in LaTeX."""
    terms = []
    for state, count in counts.items():
        terms.append(latex_name(state) if count == 1 else f"{count:g}{latex_name(state)}")
    return " + ".join(terms) or r"\emptyset"


def observation_sentences(model: Model) -> Iterator[str]:
    for name, each in model.observations.items():
        centre = "median" if each.law == "lognormal" else "mean"
        of = f"the sum of {each.of} since the row before" if each.summed else str(each.of)
        sentence = f"The reports of {name} follow a {each.law} law whose {centre} is {of}"
        if each.spread is not None:
            spread = "size" if each.law == "negative-binomial" else "standard deviation"
            sentence += f", and whose {spread} is {each.spread}".replace(MEAN.name, "mean")
        yield f"{sentence}."


def scheme_sentence(scenario: Scenario) -> str:
    if scenario.model.whole:
        methods = {"exact": "one at a time, exactly", "leap": "in leaps that never go below zero"}
        automatic = "exactly, or in leaps that never go below zero where there are many"
        return f"People move whole, as a Markov chain: {methods.get(scenario.scheme, automatic)}."
    if scenario.scheme == "plain":
        return "The scheme is plain Euler–Maruyama."
    return (
        "The scheme is Euler–Maruyama, with an exponential step for each state whose noise vanishes at zero, "
        "which keeps that state positive."
    )
