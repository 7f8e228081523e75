"""A small model, and ways to vary it."""

from models.language.evaluate import evaluate
from models.reader import read_model

SIRS = """format = 1
title = "SIRS with a noisy contact rate"
infections = ["I"]

[parameters]
beta1 = { value = 0.5, min = 0, max = 2, about = "contact rate" }
gamma = 0.2
sigma = 0.3
tau = 30

[start]
S = 0.99
I = 0.01
R = 0

[definitions]
waning = "gamma*I(t - tau)"

[equations]
dS = "(waning - beta1*S*I) dt - sigma*S*I dB1"
dI = "(beta1*S*I - gamma*I) dt + sigma*S*I dB1"
dR = "(gamma*I - waning) dt"

[quantities]
R0 = "beta1/gamma"
"""
DI = "(beta1*S*I - gamma*I) dt + sigma*S*I dB1"
POINT = {"beta1": 0.5, "gamma": 0.2, "sigma": 0.3, "tau": 30, "S": 0.7, "I": 0.11, "R": 0.19, "t": 3.0}


def with_equation(equation):
    return SIRS.replace(DI, equation)


def drift_of(expression, **values):
    """The value of an expression, read as the drift of I."""
    return float(evaluate(read_model(with_equation(f"({expression}) dt")).drift["I"], POINT | values))
