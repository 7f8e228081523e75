"""The judge's chance that the first cases cause no large outbreak, among hosts that stay as they are."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from scipy.integrate import cumulative_trapezoid, solve_ivp

from benchmarks.generated.description import Description
from benchmarks.generated.linear import per_head, reached_states

_KINDS = ("tracing", "treatment", "allee", "cluster")
TRACING, TREATMENT, ALLEE, CLUSTER = range(4)
_RUNS = 8000
# An outbreak is large at the second of these counts. The figure stands only if the first would do as well.
_SOME, _MANY, _ALIKE = 70, 200, 0.002
# Allowed for the hosts that the first cases use up.
_BIAS = 0.003


def extinction_chance(model: Description, hosts: Mapping[str, float], random: Any) -> tuple[float, float]:
    """With the half-width of its 99% interval. NaN if it depends on what is called large."""
    own, few = reached_states(model, 0), model.few_cases
    flows, rates, changes = per_head(model, own, hosts)
    counts = np.array([round(model.start[state] * model.population) for state in own], float)
    new = np.array([flow.parameter in model.contacts for flow in flows] + [False])
    # The last flow is tracing or treatment.
    removed = np.array([few is not None and state == few.state for state in own], float)
    rates, changes = np.column_stack([rates, removed]), np.vstack([changes, -removed])
    term = (_KINDS.index(few.kind), float(few.count), few.size) if few else (-1, 0.0, 0.0)
    if model.whole:
        some, many = _gillespie(rates, changes, new, counts, term, random)
        share = (many + 1) / (_RUNS + 2)
        chance, error = 1 - many / _RUNS, 2.58 * math.sqrt(share * (1 - share) / _RUNS)
        return (chance if some - many <= _ALIKE * _RUNS else math.nan), error + _BIAS
    if few:
        return _by_the_scale_function(rates[0], changes[:, 0], new, counts[0], term), _BIAS
    return _by_the_laplace_transform(rates[:, :-1], changes[:-1], counts), _BIAS


@njit(cache=True)
def _multipliers(new: Any, term: Any, n: float, out: Any) -> None:
    """What multiplies each flow's rate per head at n cases. See FewCases."""
    kind, count, size = term
    transmission, removal = 1.0, 0.0
    if kind == TRACING and n <= count:
        removal = size
    elif kind == TREATMENT:
        removal = size / (1 + n / count)
    elif kind == ALLEE:
        transmission = n / (n + count)
    elif kind == CLUSTER and n <= count:
        transmission = 1 + size
    for flow in range(len(new)):
        out[flow] = transmission if new[flow] else 1.0
    out[-1] = removal


@njit(cache=True)
def _gillespie(rates: Any, changes: Any, new: Any, start: Any, term: Any, random: Any) -> tuple[int, int]:
    """How many runs of the jump chain reach _SOME cases, and how many _MANY."""
    some = many = 0
    multipliers, cumulative = np.empty(len(new)), np.empty(len(new))
    for _ in range(_RUNS):
        x, n, most = start.copy(), start.sum(), 0.0
        while 0 < n < _MANY:
            _multipliers(new, term, n, multipliers)
            total = 0.0
            for flow in range(len(new)):
                for j in range(len(x)):
                    total += x[j] * rates[j, flow] * multipliers[flow]
                cumulative[flow] = total
            drawn, flow = random.random() * total, 0
            while cumulative[flow] <= drawn:
                flow += 1
            for j in range(len(x)):
                x[j] += changes[flow, j]
                n += changes[flow, j]
            most = max(most, n)
        some += most >= _SOME
        many += most >= _MANY
    return some, many


def _by_the_scale_function(rates: Any, changes: Any, new: Any, start: float, term: Any) -> float:
    """One compartment: 1 - s(start)/s(large), where ln s' = -∫ 2 drift/variance."""
    counts = np.linspace(1e-9, _MANY, 100 * _MANY + 1)
    multipliers = np.empty((len(counts), len(new)))
    for count, row in zip(counts, multipliers, strict=True):
        _multipliers(new, term, count, row)
    ratio = 2 * (multipliers * rates) @ changes / ((multipliers * rates) @ changes**2)
    scale = cumulative_trapezoid(np.exp(-cumulative_trapezoid(ratio, counts, initial=0)), counts, initial=0)
    first, some = np.interp([start, _SOME], counts, scale)
    return float(1 - first / scale[-1]) if first / some - first / scale[-1] <= _ALIKE else math.nan


def _by_the_laplace_transform(rates: Any, changes: Any, start: Any) -> float:
    """E exp(-u(0)·x(t)) = exp(-u(t)·x(0)), by Itô's formula. In the long run x is zero or huge."""

    def slope(_: float, u: Any) -> Any:
        return rates @ (changes @ u - (changes @ u) ** 2 / 2)

    run = solve_ivp(slope, (0, 1e5), np.full(len(start), 0.5), "LSODA", rtol=1e-9, atol=1e-12)
    return math.exp(-run.y[:, -1] @ start) if run.success else math.nan
