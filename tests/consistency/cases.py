"""The runs, sweeps and fits that go through every interface. A new feature adds a case to one of the tables.

Names are out of alphabetical order, and the outbreaks are not over: sorted or finished examples hide faults.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from scipy.integrate import solve_ivp


@dataclass(frozen=True)
class Case:
    """`model` is a catalogue name or a model file's text. `options` are keywords of the Python API."""

    model: str
    values: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    # For a fit: a table with a column for each observation, the free names, and the forecast's date.
    table: str = ""
    free: tuple = ()
    until: str = ""
    # For a sweep: the name, and (from, to, count).
    vary: tuple = ()

    @property
    def typed(self):
        return "\n" in self.model


TWO_STRAINS = """format = 1
infections = ["Z", "A"]
parameters = { z = 0.9, a = 0.5, sigma = 0.2, gamma = 0.25 }
start = { Z = 0.01, S = 0.94, A = 0.05 }
outputs = { ratio = "Z/S", both = "Z + A" }
[equations]
dZ = "(z*S - gamma)*Z dt"
dS = "(gamma*(Z + A) - z*S*Z - a*S*A) dt - sigma*S*A dB"
dA = "(a*S - gamma)*A dt + sigma*S*A dB"
"""
OUTBREAK = """format = 1
time_unit = "day"
infections = ["I"]
[parameters]
beta = { value = 0.5, min = 0 }
gamma = 0.2
N = 1e5
I0 = { value = 3, above = 0 }
[start]
S = "N"
I = "I0"
[flows]
infection = "S -> I: beta*S*I/N"
recovery = "I -> : gamma*I"
[observations]
cases = { of = "beta*S*I/N", summed = true, law = "poisson" }
[run]
dt = 0.1
horizon = 30
"""
CHANGING = OUTBREAK.replace("I: beta*", "I: beta*(1 - 0.4*step(t - 20))*")
# Its clock is in weeks, and the data are dated.
NOISY_GROWTH = """format = 1
time_unit = "week"
infections = ["I"]
parameters = { sigma = { value = 0.2, min = 0 }, g = 0.1 }
start = { I = 100 }
equations = { dI = "g*I dt + sigma*I dB" }
[observations]
ward = { of = "I/10", law = "negative-binomial", size = 20 }
cases = { of = "I", law = "negative-binomial", size = 20 }
[run]
dt = 1
horizon = 10
"""


def daily_cases(beta, first, days):
    """The new cases of OUTBREAK on each day, by LSODA."""

    def rates(_, state):
        infection = beta * state[0] * state[1] / 1e5
        return [-infection, infection - 0.2 * state[1]]

    solved = solve_ivp(rates, (0, days), [1e5, first], "LSODA", range(days + 1), rtol=1e-10)
    return -np.diff(solved.y[0])


def _table(every, **columns):
    days = (date(2020, 3, 1) + timedelta(every * row) for row in range(len(columns["cases"])))
    rows = [("date", *columns), *zip(days, *columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


_random = np.random.default_rng(20)
_sizes = 100 * np.exp(np.cumsum(_random.normal(0.2, 0.3, 8)))
_SMALL = {"paths": 96, "seed": 7}

RUNS = {
    "catalogue": Case("sis", {"sigma": 0.45, "I": 0.2, "S": 0.8}, _SMALL | {"horizon": 20}),
    "two strains": Case(TWO_STRAINS, {"a": 0.6}, _SMALL | {"horizon": 20, "dt": 0.05}),
    "a change for good": Case(CHANGING, {}, _SMALL),
    "noise and an intervention": Case(
        "sis",
        {"change_beta": -0.4},
        _SMALL | {"horizon": 20, "noise": {"gamma": "white", "beta": "white"}, "interventions": ["beta"]},
    ),
    # The file's own start, 0.1, is no whole person.
    "whole people": Case("consett-measles", {"I": 2}, _SMALL | {"whole": True}),
}
SWEEPS = {
    # The exponent of sis is beta - gamma - sigma^2/2, so the verdict turns at sigma = sqrt(0.5).
    "noise through its threshold": Case(
        "sis", {"gamma": 0.25}, {"paths": 32, "seed": 7, "horizon": 60}, vary=("sigma", (0.1, 1.3, 5))
    ),
}
FITS = {
    "outbreak under way": Case(
        OUTBREAK,
        table=_table(1, cases=_random.poisson(daily_cases(0.4, 10, 20))),
        free=("beta", "I0"),
        until="2020-06-20",
    ),
    # The last row brings a note from the reader.
    "a change after the data": Case(
        CHANGING, table=_table(1, cases=daily_cases(0.4, 10, 12).round()) + "unknown,3\n", free=("beta",)
    ),
    # The negative count brings a warning.
    "noise and two series": Case(
        NOISY_GROWTH,
        table=_table(7, cases=_random.poisson(_sizes), ward=[-1, *_random.poisson(_sizes[1:] / 10)]),
        free=("sigma", "g"),
    ),
}
