"""Small chains, and their master equation, solved directly from a description that the engine never sees."""

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

from models.reader import read_model
from simulation.engine import simulate
from simulation.scenario import Scenario

SIR = """
format = 1
whole = true
infections = ["I"]
parameters = { beta = 1.2, gamma = 0.5, N = 30, I0 = 2 }
start = { S = "N - I0", I = "I0", R = 0 }
[flows]
infection = "S -> I: beta*S*I/N"
recovery = "I -> R: gamma*I"
"""
DEATH = """
format = 1
whole = true
parameters = { mu = 0.5 }
start = { X = 20 }
[flows]
death = "X -> : mu*X"
"""


def run(text, values=None, **settings):
    settings = {"paths": 20_000, "horizon": 4, "dt": 0.02} | settings
    return simulate(Scenario.create(read_model(text), None, values, **settings), threads=1, kept=64)


class Master:
    """`moves` gives, for a state, each next state with its rate and a label."""

    def __init__(self, start, moves):
        self.states, entries = [start], []
        index = {start: 0}
        for state in self.states:
            for target, rate, label in moves(*state):
                if rate > 0:
                    if target not in index:
                        index[target] = len(self.states)
                        self.states.append(target)
                    entries += [
                        (label, index[target], index[state], rate),
                        (label, *[index[state]] * 2, -rate),
                    ]
        size, self.parts = len(self.states), {}
        for label in {each[0] for each in entries}:
            rows, columns, rates = zip(*(each[1:] for each in entries if each[0] == label), strict=True)
            self.parts[label] = sparse.csr_array((rates, (rows, columns)), (size, size), float)
        self.first = np.eye(1, size)[0]

    def law(self, time, first=None, **factors):
        """A factor multiplies the rates of one label, and is a function of time."""
        first = self.first if first is None else first
        if not factors:
            return expm_multiply(sum(self.parts.values()) * time, first)

        def change(t, p):
            return sum(factors.get(label, lambda _: 1)(t) * (part @ p) for label, part in self.parts.items())

        return solve_ivp(change, (0, time), first, rtol=1e-8, atol=1e-12).y[:, -1]

    def marginal(self, law, column):
        return np.bincount([state[column] for state in self.states], law)


def sir(people=30, beta=1.2, gamma=0.5):
    def moves(s, i):
        return [((s - 1, i + 1), beta * s * i / people, "infection"), ((s, i - 1), gamma * i, "recovery")]

    return Master((people - 2, 2), moves)


def assert_law(counts, law):
    """Pearson's test at the level 1e-4, with the rare values pooled."""
    assert (counts == np.rint(counts)).all() and counts.min() >= 0 and counts.max() < len(law)
    seen, expected = np.bincount(counts.astype(int), minlength=len(law)), np.asarray(law) * len(counts)
    common = expected >= 10
    pooled = [np.append(each[common], each[~common].sum()) for each in (seen, expected)]
    statistic = ((pooled[0] - pooled[1]) ** 2 / np.maximum(pooled[1], 1)).sum()
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4, statistic
