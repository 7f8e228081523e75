"""Exponents straight from the table, without the verdicts' runs, and independent references."""

from dataclasses import dataclass

import numpy as np
from pytest import approx

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.points import METHODS
from simulation.analysis.structure.findings import HostBehaviour, WhyUnknown

# The linearisation of `seir` in typed.py.
GROWTH = np.array([[-0.5, 0.9], [0.45, -0.3]])


def top(matrix):
    return np.linalg.eigvals(matrix).real.max()


@dataclass(frozen=True)
class Found:
    value: float
    error: float
    method: str
    why_unknown: WhyUnknown
    hosts: HostBehaviour

    def holds(self, truth, within=1e-6, slack=0.0):
        """Whether the stated error covers the truth, and is itself small."""
        return abs(self.value - truth) <= self.error + slack and self.error <= within


def system_of(scenario, **values):
    return System(scenario.model, scenario.varied(values))


@np.errstate(all="ignore")
def exponent(scenario, index=0, against=(), depth="simulated", **values):
    invasion = Invasion(system_of(scenario, **values), depth)
    figure = invasion.exponent(index, frozenset(against))
    codes = (
        METHODS[figure.method.item()],
        WhyUnknown(figure.why_unknown.item()),
        HostBehaviour(invasion.hosts(index).item()),
    )
    return Found(figure.value.item(), figure.error.item(), *codes)


def event(at, every=None, **sets):
    again = "" if every is None else f'every = "{every}"\n'
    return (
        f'[[events]]\nat = "{at}"\n{again}set = {{ {", ".join(f"{k} = {v!r}" for k, v in sets.items())} }}\n'
    )


def by_products(steps, duration, paths=400):
    """The growth rate of a product of random matrices, each (paths, n, n), which take this long in all."""
    x, logs = None, np.zeros(paths)
    for count, maps in enumerate(steps):
        x = np.einsum("pij,pj->pi", maps, np.ones(maps.shape[:2]) if x is None else x)
        size = x.sum(1)
        x, logs = x / size[:, None], logs + np.log(size) * (count > 0)
    rates = logs / duration
    return approx(rates.mean(), abs=4 * rates.std() / np.sqrt(paths))


def flows(matrix, times):
    """exp(matrix t) for each time."""
    rates, vectors = np.linalg.eig(matrix)
    return ((vectors * np.exp(np.outer(times, rates))[:, None]) @ np.linalg.inv(vectors)).real
