"""Where a deciding exponent changes sign along one parameter, the others held fixed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from simulation.analysis.numerics.tolerances import RESOLVED
from simulation.analysis.verdicts.assessment import Verdict
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.lines import Line, brackets, sample_lines, search

_SCAN = 129
_SIMULATED_SCAN = 9
# How narrow a bracket gets, as a share of its values: with a formula, and with simulated exponents.
_NARROW, _SIMULATED_NARROW = 1e-7, 3e-4


@dataclass(frozen=True)
class Crossing:
    """A value at which an infection's fate turns. It is `approximate` if the exponent there is estimated."""

    infection: str
    parameter: str
    value: float
    below: Verdict
    above: Verdict
    approximate: bool

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return dict(vars(self))


def _verdict(scenario: Scenario, sample: np.void) -> Verdict:
    if sample["exponent"] > 0:
        return "undecided" if scenario.model.whole else "persistent"
    return "depends-on-start" if sample["bistable"] else "extinct"


def _root(x: Floats, f: Floats, a: int, b: int) -> float:
    """Where the exponent is zero between samples a and b."""

    def secant(i: int, j: int) -> float:
        with np.errstate(all="ignore"):
            return float(x[i] + (x[j] - x[i]) * f[i] / (f[i] - f[j]))

    if b - a > 1:
        return float(x[(a + b) // 2])
    across = secant(a, b)
    if a > 0 and b < len(x) - 1:
        # Where one infection replaces another, the exponent has a corner at its root: both sides point at it.
        left, right = secant(a - 1, a), secant(b, b + 1)
        if x[a] < left < x[b] and 4 * abs(left - right) < abs(left - across):
            return (left + right) / 2
    return across


def _crossing(scenario: Scenario, name: str, line: Line, index: int, a: int, b: int) -> Crossing:
    samples, (low, high) = line.samples[:, index], line.values[[a, b]]
    signs_differ = (samples["exponent"][a] > 0) != (samples["exponent"][b] > 0)
    value = _root(line.values, samples["exponent"], a, b) if signs_differ else (low + high) / 2
    rough = samples["approximate"][[a, b]].any() or not (signs_differ or high - low <= RESOLVED * abs(value))
    infection, below, above = (
        scenario.model.infections[index].name,
        *(_verdict(scenario, samples[k]) for k in (a, b)),
    )
    return Crossing(infection, name, float(f"{value:.12g}"), below, above, bool(rough))


def crossings_on(scenario: Scenario, name: str, line: Line, bistability: bool = False) -> list[Crossing]:
    """The crossings between a line's samples. With `bistability`, its edges count as well."""
    return [
        _crossing(scenario, name, line, index, a, b)
        for index in range(len(scenario.model.infections))
        for a, b in brackets(line, index, bistability)
    ]


def find_crossings(
    scenario: Scenario, axis: Axis, *, simulate: bool = True, known: Line | None = None
) -> tuple[Crossing, ...]:
    """Every change of sign over the axis's range, however few points the axis has.

    Without `simulate`, an exponent that has no formula is left at its first estimate. `known` holds
    exponents that were already simulated along the axis.
    """
    name, infections = axis.name, scenario.model.infections
    if not infections or min(axis.values) == max(axis.values):
        return ()
    line = search(scenario, {name: axis.with_count(_SCAN).array}, _NARROW, 14 if simulate else 2)[name]
    if not simulate or not line.samples["approximate"].any():
        return tuple(crossings_on(scenario, name, line))
    if known is None or len(known.values) < _SIMULATED_SCAN:
        coarse = sample_lines(scenario, {name: axis.with_count(_SIMULATED_SCAN).array}, "simulated")[name]
        known = coarse if known is None else known.joined(coarse)
    found = (_checked(scenario, name, index, line, known) for index in range(len(infections)))
    return tuple(chain.from_iterable(found))


def _checked(scenario: Scenario, name: str, index: int, line: Line, simulated: Line) -> Iterator[Crossing]:
    """One infection's crossings, with simulated exponents in place of the estimates."""
    sure = line.only(~line.samples["approximate"][:, index])
    estimates = np.setdiff1d(line.values, sure.values)
    both = sure.joined(simulated)
    for a, b in brackets(both, index, False):
        ends, samples = both.values[[a, b]], both.samples[[a, b], index]
        crossing = _crossing(scenario, name, both, index, a, b)
        if np.isin(ends, sure.values).all() and not ((estimates > ends[0]) & (estimates < ends[1])).any():
            yield crossing
        else:
            root = _simulated_root(scenario, name, index, dict(zip(ends, samples["exponent"], strict=True)))
            yield replace(crossing, value=root, approximate=True)


def _simulated_root(scenario: Scenario, name: str, index: int, ends: Mapping[float, float]) -> float:
    """Brent's method. Every point uses the same random numbers, so the exponent is a smooth function."""
    from scipy.optimize import brentq  # slow to import, and most sweeps never come here

    def exponent(value: float) -> float:
        if value in ends:
            return ends[value]
        line = sample_lines(scenario, {name: np.array([value])}, "simulated")[name]
        return float(np.nan_to_num(line.samples["exponent"][0, index]))

    low, high = ends
    return float(
        brentq(
            exponent,
            low,
            high,
            xtol=10 * _NARROW * (high - low),
            rtol=_SIMULATED_NARROW,
            maxiter=16,
            disp=False,
        )
    )
