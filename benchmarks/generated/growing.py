"""The judge's finding for hosts that grow without bound while there is no infection."""

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.generated.description import Description
from benchmarks.generated.linear import growth

# Multiples of the hosts at the start.
_MANY_HOSTS = 1e5, 1e6, 1e7
# The run lasts for this many e-folds of the hosts.
_E_FOLDS = 20


def limiting_exponent(model: Description) -> float:
    """The limit of the growth rate as the susceptibles increase; infinite if there is none."""
    empty = dict.fromkeys(model.start, 0.0)
    sizes = [multiple * model.start["S"] for multiple in _MANY_HOSTS]
    first, second, third = (growth(model, model.infections[0], empty | {"S": size}) for size in sizes)
    return third if third - second <= max((second - first) / 2, 1e-4) else math.inf


def outcome_among_growing_hosts(model: Description, exponent: float, present: float) -> str | None:
    """By LSODA, as many hosts make the equations stiff. The infection is present above the size `present`."""
    hosts = model.parameters["births"] - model.parameters["mu"]
    if exponent < 0:
        return "extinct" if model.parts["immunity"] != "partial" else None
    if exponent < hosts:
        return None  # its number grows and its share falls

    def drift(_: float, x: Any) -> list[float]:
        values, change = dict(zip(model.start, x, strict=True)), dict.fromkeys([*model.start, None], 0.0)
        for flow in model.flows:
            rate = model.rate(flow, values)
            change[flow.source] -= rate
            change[flow.target] += rate
        return [change[state] for state in model.start]

    end = _E_FOLDS / hosts
    late = np.linspace(end / 2, end, 200)
    run = solve_ivp(drift, (0, end), list(model.start.values()), "LSODA", late, rtol=1e-6, atol=1e-30)
    own = [state in model.infections[0] for state in model.start]
    return "persistent" if run.success and run.y[own].sum(axis=0).mean() > present else None
