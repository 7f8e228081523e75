"""Small typed models, and checks that the engine's tests share."""

from dataclasses import fields

import numpy as np

from models.reader import read_model
from simulation.scenario import Scenario


def model(equations, start, parameters=None, infections=(), extra="", top=""):
    def table(name, entries):
        return f"[{name}]\n" + "".join(f"{key} = {value!r}\n" for key, value in entries.items())

    text = f"format = 1\ninfections = {list(infections)}\n{top}\n" + table("parameters", parameters or {})
    text += table("start", start) + table("equations", {f"d{x}": side for x, side in equations.items()})
    return read_model(text + extra)


def scenario(system, values=None, **settings):
    return Scenario.create(system, None, values, **settings)


def assert_mean(values, expected, slack=0.0):
    """Within four standard errors, and a stated allowance for the step."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 4 * error + slack, (np.mean(values), expected, error)


def assert_identical(one, other, skip=()):
    for field in fields(one):
        if field.name not in skip:
            np.testing.assert_array_equal(getattr(one, field.name), getattr(other, field.name), field.name)


GBM = model({"X": "mu*X dt + sigma*X dB"}, {"X": 1}, {"mu": 0.3, "sigma": 0.8}, ["X"])
WALKS = model({"X": "0 dt + a dB1", "Y": "0 dt + b dB2"}, {"X": 0, "Y": 0}, {"a": 1, "b": 1})
SEIR = model(
    {
        "S": "(mu - beta*S*I - mu*S) dt",
        "E": "(beta*S*I - kappa*E) dt + sigma*E dB",
        "I": "(kappa*E - gamma*I) dt + sigma*I dB",
    },
    {"S": 1, "E": 0, "I": 0.001},
    {"mu": 1, "beta": 1, "kappa": 4, "gamma": 4, "sigma": 0.5},
    [["E", "I"]],
)
SIRS = model(
    {
        "S": "(gamma*I(t - tau) - beta*S*I) dt - sigma*S*I dB1",
        "I": "(beta*S*I - gamma*I) dt + sigma*S*I dB1",
        "R": "(gamma*I - gamma*I(t - tau)) dt",
    },
    {"S": 0.99, "I": 0.01, "R": 0},
    {"beta": 0.5, "gamma": 0.2, "sigma": 0.3, "tau": 30},
    ["I"],
)
TELEGRAPH = model(
    {"X": "g*X dt + sigma*X dB"},
    {"X": 1},
    {"g": 0, "sigma": 0, "a": 0.5, "b": 1},
    ["X"],
    "[regimes.dry]\ng = -1\nleave = { wet = 'a' }\n[regimes.wet]\ng = 1\nleave = { dry = 'b' }\n",
)
EVERYTHING = read_model(
    """
format = 1
infections = ["I"]
start = { S = 0.9, I = 0.1 }
noise = { beta = "coloured", gamma = "switching" }
parameters = { beta = 0.6, gamma = 0.2, mu = 0.05, sigma = 0.1, p = 0.3, day = 3.33, lam = 0.5, tau = 1.26 }
outputs = { pressure = "beta*contact*I(t - tau)" }
series.contact = { t = [0, 30, 60], values = [1, 0.6, 0.9] }
jumps.J = { rate = "lam", size = "uniform(-0.2, 0.3)" }
events = [{ at = "day", every = 7.01, set = { S = "(1 - p)*S" } }, { at = 20, set = { sigma = "2*sigma" } }]
regimes.dry = { leave = { wet = 0.3 } }
regimes.wet = { mu = 0.1, leave = { dry = 0.5 } }

[equations]
dS = "(mu - mu*S - beta*contact*S*I + gamma*I(t - tau)) dt"
dI = "(beta*contact*S*I - (gamma + mu)*I) dt + sigma*I dB + I dJ"
"""
)
