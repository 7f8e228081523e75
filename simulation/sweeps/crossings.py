"""Where a deciding exponent changes sign along one parameter, the others held fixed.

An exponent may jump where the residents change, so roots are bracketed. A call to the analysis costs much
the same for one point as for hundreds, so each round cuts every open bracket of every line into many parts.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.assessment import DEPENDS, Verdict
from simulation.analysis.grid import assess_grid
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis

_PARTS = 12
_SCAN = 129
_SIMULATED_SCAN = 9
# Under this an exponent is rounding error, and has no sign.
_ZERO = 1e-13
# The most cells of one line that a round cuts, should an exponent be rough.
_MOST_CELLS = 48

# What is known of one infection at one value.
SAMPLE = np.dtype([("exponent", float), ("bistable", bool), ("approximate", bool)])
Samples = NDArray[np.void]
Effort = Literal["estimate", "interpolate", "simulate"]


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


@dataclass(frozen=True, eq=False)
class Line:
    """Samples (values, infections) at ascending values of one parameter."""

    values: Floats
    samples: Samples

    def joined(self, other: "Line") -> "Line":
        """Both lines' samples; this one's where they share a value."""
        values, first = np.unique(np.concatenate([self.values, other.values]), return_index=True)
        return Line(values, np.concatenate([self.samples, other.samples])[first])

    def only(self, which: NDArray[np.bool_]) -> "Line":
        return Line(self.values[which], self.samples[which])


def probe(
    scenario: Scenario, wanted: Mapping[str, Floats], depth: Literal["approximate", "simulated"]
) -> dict[str, Line]:
    """Several lines through the scenario, in one call to the analysis."""
    ends = np.cumsum([0, *map(len, wanted.values())])
    parts = {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(wanted)}
    varied = {name: np.full(ends[-1], scenario.values[name]) for name in wanted}
    for name, values in wanted.items():
        varied[name][parts[name]] = values
    infections = assess_grid(scenario, varied, depth=depth).infections.values()
    samples = np.empty((ends[-1], len(infections)), SAMPLE)
    for column, each in zip(samples.T, infections, strict=True):
        column["exponent"], column["bistable"] = each.deciding_exponent, each.verdict == DEPENDS
        column["approximate"] = each.pending
    return {name: Line(values, samples[parts[name]]) for name, values in wanted.items()}


def line_from(scenario: Scenario, values: Floats, columns: Mapping[str, NDArray[Any]]) -> Line:
    """The line that a finished sweep's columns describe."""
    samples = np.zeros((len(values), len(scenario.system.infections)), SAMPLE)
    for column, each in zip(samples.T, scenario.system.infections, strict=True):
        column["exponent"] = columns[f"{each.name}.deciding_exponent"]
        column["bistable"] = columns[f"{each.name}.verdict"] == DEPENDS
    return Line(values, samples)


def search(
    scenario: Scenario, scans: Mapping[str, Floats], tolerance: float, rounds: int, bistability: bool = False
) -> dict[str, Line]:
    """The scans, with samples added until each change of side is bracketed to a relative tolerance."""
    lines = probe(scenario, {name: np.unique(values) for name, values in scans.items()}, "approximate")
    for _ in range(rounds):
        cuts = {name: _cuts(line, tolerance, bistability) for name, line in lines.items()}
        if not (wanted := {name: values for name, values in cuts.items() if len(values)}):
            break
        for name, more in probe(scenario, wanted, "approximate").items():
            lines[name] = lines[name].joined(more)
    return lines


def _sides(samples: Samples, bistability: bool) -> Floats:
    """1 where an infection grows, -1 where it does not, and -2 where it holds on all the same."""
    exponent = samples["exponent"]
    sides = np.where(np.abs(exponent) < _ZERO, 0, np.sign(exponent))
    return np.where((sides < 0) & samples["bistable"] & bistability, -2, sides)


def _cuts(line: Line, tolerance: float, bistability: bool) -> Floats:
    x, sides = line.values, _sides(line.samples, bistability)
    changes = np.abs(np.diff(sides, axis=0)) > 0
    # A root may lie just inside the edge of the valid values.
    changes |= np.diff(np.isnan(sides), axis=0)
    # A dip towards zero, deeper than what is left of it, may hide two crossings between samples.
    size = np.abs(line.samples["exponent"])
    with np.errstate(invalid="ignore"):
        left, right = size[:-2] - size[1:-1], size[2:] - size[1:-1]
    dips = (np.minimum(left, right) > 0) & (np.maximum(left, right) > size[1:-1])
    dips &= (sides[:-2] == sides[1:-1]) & (sides[2:] == sides[1:-1])
    changes[:-1] |= dips
    changes[1:] |= dips
    wide = np.diff(x) > tolerance * np.maximum(np.abs(x[:-1]), np.abs(x[1:]))
    cells = np.flatnonzero(changes.any(axis=1) & wide)[:_MOST_CELLS]
    return np.linspace(x[cells], x[cells + 1], _PARTS + 1, axis=1)[:, 1:-1].ravel()


def _brackets(line: Line, infection: int, bistability: bool) -> Iterator[tuple[int, int]]:
    """Neighbours on different sides. Zeros between them are passed over; undefined exponents are not."""
    sides = _sides(line.samples[:, infection], bistability)
    signed = np.flatnonzero(sides != 0)
    for at in np.flatnonzero(np.abs(np.diff(sides[signed])) > 0):
        yield signed[at], signed[at + 1]


def _verdict(sample: np.void) -> Verdict:
    if sample["exponent"] > 0:
        return "persistent"
    return "depends-on-start" if sample["bistable"] else "extinct"


def _crossing(infection: str, name: str, ends: Floats, samples: Samples) -> Crossing:
    (low, high), (first, second) = ends, samples["exponent"]
    secant = np.isfinite(first - second) and (first > 0) != (second > 0)
    value = low + (high - low) * (first / (first - second) if secant else 0.5)
    below, above = map(_verdict, samples)
    return Crossing(infection, name, float(f"{value:.12g}"), below, above, bool(samples["approximate"].any()))


def crossings_on(scenario: Scenario, name: str, line: Line, bistability: bool = False) -> list[Crossing]:
    """The crossings between a line's samples. With `bistability`, its edges count as well."""
    return [
        _crossing(infection.name, name, line.values[[a, b]], line.samples[[a, b], index])
        for index, infection in enumerate(scenario.system.infections)
        for a, b in _brackets(line, index, bistability)
    ]


def find_crossings(
    scenario: Scenario, axis: Axis, *, effort: Effort = "simulate", known: Line | None = None
) -> tuple[Crossing, ...]:
    """Every change of sign over the axis's range, however few points the axis has.

    `effort` says what stands for an exponent that has no formula: its first estimate, a line through the
    simulated ones that are `known`, or as many simulations as the root takes.
    """
    name, infections = axis.name, scenario.system.infections
    if not infections or min(axis.values) == max(axis.values):
        return ()
    line = search(scenario, {name: axis.with_count(_SCAN).array}, 1e-7, 14 if effort == "simulate" else 3)[
        name
    ]
    if effort == "estimate" or not line.samples["approximate"].any():
        return tuple(crossings_on(scenario, name, line))
    if known is None or len(known.values) < _SIMULATED_SCAN:
        coarse = probe(scenario, {name: axis.with_count(_SIMULATED_SCAN).array}, "simulated")[name]
        known = coarse if known is None else known.joined(coarse)
    found = (_checked(scenario, name, index, line, known, effort) for index in range(len(infections)))
    return tuple(chain.from_iterable(found))


def _checked(
    scenario: Scenario, name: str, index: int, line: Line, simulated: Line, effort: Effort
) -> Iterator[Crossing]:
    """One infection's crossings, with simulated exponents in place of the estimates."""
    sure = line.only(~line.samples["approximate"][:, index])
    estimates = np.setdiff1d(line.values, sure.values)
    both = sure.joined(simulated)
    for a, b in _brackets(both, index, False):
        ends, samples = both.values[[a, b]], both.samples[[a, b], index]
        crossing = _crossing(scenario.system.infections[index].name, name, ends, samples)
        if np.isin(ends, sure.values).all() and not ((estimates > ends[0]) & (estimates < ends[1])).any():
            yield crossing
        elif effort == "interpolate":
            yield replace(crossing, approximate=True)
        else:
            root = _simulated_root(scenario, name, index, dict(zip(ends, samples["exponent"], strict=True)))
            yield replace(crossing, value=root, approximate=True)


def _simulated_root(scenario: Scenario, name: str, index: int, ends: Mapping[float, float]) -> float:
    """Brent's method. Every point uses the same random numbers, so the exponent is a smooth function."""
    from scipy.optimize import brentq  # slow to import, and most sweeps never come here

    def exponent(value: float) -> float:
        if value in ends:
            return ends[value]
        line = probe(scenario, {name: np.array([value])}, "simulated")[name]
        return float(np.nan_to_num(line.samples["exponent"][0, index]))

    low, high = ends
    return float(brentq(exponent, low, high, xtol=1e-6 * (high - low), rtol=3e-4, maxiter=16, disp=False))
