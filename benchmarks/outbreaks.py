"""An SIR outbreak with noise on transmission, simulated in plain NumPy, for the benchmarks of fitting."""

import math

import numpy as np

from models.reader import read_model
from simulation.data.series import Series
from simulation.ensemble import Floats
from simulation.inference.filtering.observed import Observed
from simulation.scenario import Scenario

MODEL = """
format = 1
infections = ["I"]
parameters = { beta = 0.6, gamma = 0.25, sigma = 0.15, k = 30, N = 20000 }
start = { S = 19980, I = 20 }

[equations]
dS = "-beta*S*I/N dt - sigma*S*I/N dB"
dI = "(beta*S*I/N - gamma*I) dt + sigma*S*I/N dB"

[observations.ill]
of = "I"
law = "negative-binomial"
size = "k"
"""
TRUTH = {"beta": 0.6, "gamma": 0.25, "sigma": 0.15, "k": 30.0}
POPULATION, FIRST_CASES = 20_000.0, 20.0


def counts(values: dict[str, float], days: int, steps: int, seed: int) -> Floats:
    """A count a day, after Euler–Maruyama with so many steps a day."""
    random, dt = np.random.default_rng(seed), 1 / steps
    s, i, ill = POPULATION - FIRST_CASES, FIRST_CASES, []
    for normals in random.standard_normal((days, steps)):
        for z in normals:
            new = s * i / POPULATION * (values["beta"] * dt + values["sigma"] * math.sqrt(dt) * z)
            s, i = s - new, i + new - values["gamma"] * i * dt
        ill.append(max(i, 0.0))
    return random.poisson(np.array(ill) * random.gamma(values["k"], 1 / values["k"], days)).astype(float)


def exponent(values: dict[str, float]) -> float:
    """Of ln I, while the susceptibles are as many as at the start."""
    share = 1 - FIRST_CASES / POPULATION
    return values["beta"] * share - values["gamma"] - (values["sigma"] * share) ** 2 / 2


def case(values: dict[str, float], data: Floats, steps: int, seed: int = 1) -> tuple[Scenario, Observed]:
    scenario = Scenario.create(read_model(MODEL), None, values, dt=1 / steps, scheme="plain", seed=seed)
    series = Series("ill", tuple(map(float, range(1, len(data) + 1))), tuple(data.tolist()))
    return scenario, Observed.of(scenario.model, series)
