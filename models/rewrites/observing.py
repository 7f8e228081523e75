"""Observe a model that has no [observations]: a share is reported, with negative binomial error."""

from dataclasses import replace

import sympy
from sympy import Expr

from models.errors import InputError, did_you_mean, shown
from models.model import Domain, Model, Variable
from models.parts import Observation
from models.rewrites.adding import with_parameter

_GROUP = "Reporting"


def observable(model: Model) -> dict[str, tuple[Expr, bool]]:
    """What could be observed, each with whether it is a rate that is summed between two rows."""
    cases = [each.incidence for each in model.infections if each.incidence is not None]
    choices: dict[str, tuple[Expr, bool]] = {"new cases": (sympy.Add(*cases), True)} if cases else {}
    choices |= {flow.name: (flow.rate, True) for flow in model.flows if flow.text}
    choices |= {name: (each.expression, False) for name, each in model.outputs.items()}
    return choices | {name: (sympy.Symbol(name), False) for name in model.states}


def with_observation(model: Model, what: str) -> Model:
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
    return replace(model, observations={what: Observation(what, share * of, summed, "negative-binomial", k)})
