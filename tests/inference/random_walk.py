"""A random walk in ln I that is seen through lognormal noise, and its Kalman filter."""

import math
from datetime import date, timedelta

import numpy as np
from scipy import stats

from models.reader import read_model
from simulation.data.series import Series
from simulation.inference.filtering.observed import Observed
from simulation.scenario import Scenario

WALK = """
format = 1
infections = ["I"]
parameters = { beta = 0.5, contact = 1, gamma = 0.3, sigma = 0.25, tau = 0.2 }
start = { I = 100 }
equations = { dI = "(beta*contact - gamma)*I dt + sigma*I dB" }
run = { dt = 1 }
observations.ill = { of = "I", law = "lognormal", sd = "tau" }
observations.tested = { of = "I/2", law = "lognormal", sd = "2*tau" }
"""
VALUES = {"beta": 0.5, "contact": 1, "gamma": 0.3, "sigma": 0.25, "tau": 0.2, "I": 100}


def slope(values):
    return values["beta"] * values["contact"] - values["gamma"] - values["sigma"] ** 2 / 2


def walked(rows, seed, **changes):
    values, random = VALUES | changes, np.random.default_rng(seed)
    logs = math.log(values["I"]) + np.cumsum(slope(values) + values["sigma"] * random.standard_normal(rows))
    return np.exp(logs + values["tau"] * random.standard_normal(rows)).tolist()


def kalman(ill, tested=None, times=None, **changes):
    """The log-likelihood, and the mean and variance of ln I at the last row."""
    values = VALUES | changes
    mean, variance, total = math.log(values["I"]), 0.0, 0.0
    for row, gap in enumerate(np.diff(times or range(1, len(ill) + 1), prepend=0)):
        mean, variance = mean + slope(values) * gap, variance + values["sigma"] ** 2 * gap
        for y, share, sd in ((ill[row], 1, values["tau"]), (tested and tested[row], 0.5, 2 * values["tau"])):
            if y is not None:
                miss, spread = math.log(y / share) - mean, variance + sd**2
                total -= (miss**2 / spread + np.log(2 * math.pi * spread)) / 2 + math.log(y)
                mean, variance = mean + variance / spread * miss, variance * sd**2 / spread
    return total, mean, variance


def dated(values, name="ill"):
    return Series.dated(name, [date(2020, 3, 1) + timedelta(day) for day in range(len(values))], values)


def case(data, text=WALK, values=None, **settings):
    scenario = Scenario.create(read_model(text), None, values, **settings)
    return scenario, Observed.of(scenario.model, dated(data) if isinstance(data, list) else data)


CRITICAL = stats.chi2.ppf(0.95, 1) / 2
