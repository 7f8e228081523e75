"""Observe a model that has no [observations]: a share is reported, with negative binomial error."""

import re
from dataclasses import replace

import sympy
from sympy import Expr

from models.errors import InputError, did_you_mean, shown
from models.model import Domain, Model, Variable
from models.parts import Flow, Observation
from models.rewrites.parameters import with_parameter

_GROUP = "Reporting"
_DEAD = re.compile(r"D\d*|.*\b(dead|deaths?|deceased|died)\b.*", re.IGNORECASE)
_ALIVE = re.compile(r"diagnos|detect", re.IGNORECASE)


def observable(model: Model) -> dict[str, tuple[Expr, bool]]:
    """What could be observed, each with whether it is a rate that is summed between two rows."""
    cases = [each.incidence for each in model.infections if each.incidence is not None]
    choices: dict[str, tuple[Expr, bool]] = {"new cases": (sympy.Add(*cases), True)} if cases else {}
    if deaths := _deaths(model):
        choices["deaths"] = deaths[0], True
    choices |= {flow.name: (flow.rate, True) for flow in model.flows if flow.text}
    choices |= {name: (each.expression, False) for name, each in model.outputs.items()}
    return choices | {name: (sympy.Symbol(name), False) for name in model.states}


def _deaths(model: Model) -> tuple[Expr, str] | None:
    """The rate of deaths from infection, and how it was told from the other flows."""
    leaving = [flow for flow in model.flows if _ends_infection(flow, model.infected)]
    dead = _dead_states(model)
    if dying := [flow.rate for flow in leaving if dead & flow.targets.keys()]:
        return sympy.Add(*dying), f"the flow from the infected into {', '.join(sorted(dead))}"
    if excess := _excess_mortality(model, leaving):
        return sympy.Add(*excess), "what the infected lose to no compartment, beyond what others lose"
    if recovering := [flow.rate for flow in leaving if flow.targets]:
        reason = "all who cease to be infected, since the model has no deaths from infection"
        return sympy.Add(*recovering), reason
    return None


def _ends_infection(flow: Flow, infected: tuple[str, ...]) -> bool:
    changes = [change for state, change in flow.changes.items() if state in infected]
    return bool(changes) and max(changes) < 0


def _dead_states(model: Model) -> set[str]:
    """The states that nobody leaves and that are named as the dead. D may also be the diagnosed."""
    return {
        name
        for name, state in model.states.items()
        if (_DEAD.fullmatch(name) or _DEAD.fullmatch(state.about))
        and not _ALIVE.search(state.about)
        and not any(flow.changes.get(name, 0) < 0 for flow in model.flows)
    }


def _excess_mortality(model: Model, leaving: list[Flow]) -> list[Expr]:
    """The outflows of the infected at per-capita rates that no uninfected state has."""
    natural: set[Expr] = set()
    for flow in model.flows:
        if not flow.targets and flow.sources.keys().isdisjoint(model.infected):
            natural.update(_per_capita_terms(flow))
    excess = []
    for flow in leaving:
        if not flow.targets:
            source = sympy.Symbol(next(iter(flow.sources)))
            excess += [term * source for term in _per_capita_terms(flow) if term not in natural]
    return excess


def _per_capita_terms(flow: Flow) -> tuple[Expr, ...]:
    return sympy.Add.make_args(sympy.expand_mul(flow.rate / sympy.Symbol(next(iter(flow.sources)))))


def with_observation(model: Model, what: str) -> Model:
    """Adds the parameters `reporting` and `dispersion`, and one observation of `what`."""
    choices = observable(model)
    if what not in choices:
        hint = did_you_mean(what, choices) or f" The choices are {', '.join(choices)}."
        raise InputError(f"{shown(what)} cannot be observed in this model.{hint}", "observe")
    of, summed = choices[what]
    positive = Domain(0.0, low_open=True)
    reported = Variable(
        "reporting", 1.0, "reporting", "share that is reported", "", _GROUP, positive, (0.01, 1.0), "linear"
    )
    size = Variable(
        "dispersion",
        10.0,
        "dispersion",
        "size of the negative binomial law",
        "",
        _GROUP,
        positive,
        (0.1, 1000.0),
        "log",
    )
    model, share = with_parameter(model, reported)
    model, k = with_parameter(model, size)
    if what == "deaths" and (deaths := _deaths(model)) and deaths[0] == of:
        notice = f"Deaths are counted as the share {share} of {of}: {deaths[1]}."
        model = replace(model, notices=(*model.notices, notice))
    return replace(model, observations={what: Observation(what, share * of, summed, "negative-binomial", k)})
