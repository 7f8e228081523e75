"""Small models typed inline, and their assessments."""

import json

from models.reader import read_model
from simulation.assess import assess
from simulation.scenario import Scenario


def typed(equations, start, infections=("I",), top="", tables="", **parameters):
    """A scenario from equations given as {state: right-hand side}."""
    lines = ["format = 1", f"infections = {json.dumps(infections)}", top, "[parameters]"]
    lines += [f"{name} = {value}" for name, value in parameters.items()]
    lines += ["[start]", *(f"{name} = {value}" for name, value in start.items()), "[equations]"]
    lines += [f'd{state} = "{text}"' for state, text in equations.items()]
    return Scenario.create(read_model("\n".join([*lines, tables])))


def card(scenario, name="I", **values):
    """One infection's verdict, which is checked for what must hold of every one."""
    assessment = assess(scenario.changed(values))
    json.dumps(assessment.to_dict(), allow_nan=False)
    found = assessment.infections[name]
    assert not assessment.pending
    assert found.reason.endswith(".") and "undefined per" not in found.reason
    if found.budget:
        size = sum(abs(item.value) for item in found.budget)
        assert abs(sum(item.value for item in found.budget) - found.deciding_exponent) <= 1e-9 * size
    return found


def verdicts(scenario, **values):
    return [card(scenario, each.name, **values).verdict for each in scenario.model.infections]


def covers(interval, value, width):
    """Whether an interval holds the value, and is no wider than `width`."""
    low, high = interval
    return low <= value <= high and high - low <= width


def sis(**options):
    equations = {
        "S": "(gamma*I - beta*S*I) dt - sigma*S*I dB",
        "I": "(beta*S*I - gamma*I) dt + sigma*S*I dB",
    }
    return typed(equations, {"S": 90, "I": 10}, beta=0.01, gamma=0.4, sigma=0.005, **options)


def seir(noise_e="", noise_i="", contact="beta", infections=(("E", "I"),), **options):
    equations = {
        "S": f"(mu - mu*S - {contact}*S*I) dt",
        "E": f"({contact}*S*I - (k + mu)*E) dt {noise_e}",
        "I": f"(k*E - (g + mu)*I) dt {noise_i}",
        "R": "(g*I - mu*R) dt",
    }
    start = {"S": 0.9, "E": 0, "I": 0.1, "R": 0}
    return typed(equations, start, infections, mu=0.05, beta=0.9, k=0.45, g=0.25, **options)
