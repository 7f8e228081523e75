"""Sample the deciding exponents along one parameter, without simulation, more finely where a verdict turns.

An exponent may jump where the residents change, so roots are bracketed. A call to the analysis has a large
fixed cost, so each round cuts every open bracket of every line at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.exponents.invasion import Depth
from simulation.analysis.numerics.tolerances import ROUNDING
from simulation.analysis.verdicts.assessment import DEPENDS
from simulation.analysis.verdicts.grid import assess_grid
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.samples import Samples, samples_of_grid

_PARTS = 16
# For a tolerance this coarse, a few points round the secant's root do the work of all those parts.
_COARSE = 0.01
# The most cells of one line that a round cuts, should an exponent be rough.
_MOST_CELLS = 48
# A bracket of an estimated exponent is cut no finer than this share of its values.
_ESTIMATED = 0.1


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


def sample_lines(
    scenario: Scenario, wanted: Mapping[str, Floats], depth: Depth = "approximate"
) -> dict[str, Line]:
    """Several lines through the scenario, in one call to the analysis."""
    ends = np.cumsum([0, *map(len, wanted.values())])
    parts = {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(wanted)}
    moving = {*wanted, *(scenario.following or ())}
    varied = {name: np.full(ends[-1], value) for name, value in scenario.values.items() if name in moving}
    for name, values in wanted.items():
        along = scenario.varied({name: values})
        for other, row in varied.items():
            row[parts[name]] = along[other]
    samples = samples_of_grid(assess_grid(scenario, varied, depth=depth))
    return {name: Line(values, samples[parts[name]]) for name, values in wanted.items()}


def search(
    scenario: Scenario,
    scans: Mapping[str, Floats],
    tolerance: float,
    rounds: int,
    bistability: bool = False,
) -> dict[str, Line]:
    """The scans, with samples added until each change of side is bracketed to a relative tolerance."""
    # A lone infection's exponent is found without the search for endemic states, which costs far more. That
    # search then runs once, on the scan and its first cuts together.
    put_off = bistability and len(scenario.model.infections) == 1
    scans = {name: np.unique(values) for name, values in scans.items()}
    lines = sample_lines(scenario, scans, "disease-free" if put_off else "approximate")
    for done in range(rounds + put_off):
        cuts = {name: _cuts(line, tolerance, bistability) for name, line in lines.items()}
        for name, line in lines.items() if put_off and not done else ():
            cuts[name] = np.union1d(cuts[name], line.values[line.samples["deciding_exponent"][:, 0] < 0])
        if not (wanted := {name: values for name, values in cuts.items() if len(values)}):
            break
        for name, more in sample_lines(scenario, wanted).items():
            lines[name] = more.joined(lines[name])
    return lines


def _sides(samples: Samples, bistability: bool) -> Floats:
    """1 where an infection grows, -1 where it does not, and -2 where its fate depends on the start."""
    exponent = samples["deciding_exponent"]
    sides = np.where(np.abs(exponent) < ROUNDING, 0, np.sign(exponent))
    return np.where((samples["verdict"] == DEPENDS) & bistability, -2, sides)


def _cuts(line: Line, tolerance: float, bistability: bool) -> Floats:
    x, sides = line.values, _sides(line.samples, bistability)
    changes = np.abs(np.diff(sides, axis=0)) > 0
    # A root may lie just inside the edge of the valid values.
    changes |= np.diff(np.isnan(sides), axis=0)
    edges = changes.copy()
    # A dip towards zero, deeper than what is left of it, may hide two crossings between samples.
    size = np.abs(line.samples["deciding_exponent"])
    with np.errstate(invalid="ignore"):
        left, right = size[:-2] - size[1:-1], size[2:] - size[1:-1]
    dips = (np.minimum(left, right) > 0) & (np.maximum(left, right) > size[1:-1])
    dips &= (sides[:-2] == sides[1:-1]) & (sides[2:] == sides[1:-1])
    changes[:-1] |= dips
    changes[1:] |= dips
    rough = line.samples["estimated"][:-1] & line.samples["estimated"][1:]
    size = np.maximum(np.abs(x[:-1]), np.abs(x[1:]))[:, None]
    wide = np.diff(x)[:, None] > np.where(rough, max(tolerance, _ESTIMATED), tolerance) * size
    cells = np.flatnonzero((changes & wide).any(axis=1))[:_MOST_CELLS]
    even = np.linspace(x[cells], x[cells + 1], _PARTS + 1, axis=1)[:, 1:-1]
    if tolerance < _COARSE:
        return even.ravel()
    before, after = line.samples["deciding_exponent"][cells], line.samples["deciding_exponent"][cells + 1]
    with np.errstate(all="ignore"):
        shares = np.where(before * after < 0, before / (before - after), np.nan)
    # Only a change of sign has a secant. An edge of bistability, or of what is defined, must be hunted.
    blind = (edges[cells] & np.isnan(shares)).any(axis=1)
    roots = (x[cells, None] + shares * np.diff(x)[cells, None])[~blind]
    near = np.multiply.outer(roots[np.isfinite(roots)], 1 + 0.9 * tolerance * np.arange(-1, 2)).ravel()
    quarters = even[~blind, _PARTS // 4 - 1 :: _PARTS // 4].ravel()
    return np.concatenate([even[blind].ravel(), quarters, near[(near > x[0]) & (near < x[-1])]])
