"""Sample the deciding exponents along one parameter, without simulation, more finely where a verdict changes.

An exponent may jump where the resident infections change, so roots are bracketed. A call to the analysis has
a large fixed cost, so each round subdivides every open bracket of every line at once.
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

# A gap between two samples is divided into this many equal parts.
_PARTS = 16
# From this tolerance up, a few points round the secant's root do the work of all those parts.
_COARSE_TOLERANCE = 0.01
# The most gaps of one line that a round divides, should an exponent be rough.
_MAX_GAPS = 48
# The tolerance is no finer than this between estimated exponents.
_ESTIMATED_TOLERANCE = 0.1
# Stands beside the signs -1, 0 and 1 for a verdict that depends on the start.
_BISTABLE = -2


@dataclass(frozen=True, eq=False)
class Line:
    """Samples of the shape (values, infections), at ascending values of one parameter."""

    values: Floats
    samples: Samples

    def joined(self, other: "Line") -> "Line":
        """Both lines' samples; this one's where they share a value."""
        values, first = np.unique(np.concatenate([self.values, other.values]), return_index=True)
        return Line(values, np.concatenate([self.samples, other.samples])[first])

    def only(self, mask: NDArray[np.bool_]) -> "Line":
        return Line(self.values[mask], self.samples[mask])


def scan_lines(
    scenario: Scenario,
    scans: Mapping[str, Floats],
    tolerance: float,
    rounds: int,
    bistability: bool = False,
) -> dict[str, Line]:
    """Sample each parameter at its `scans` values, then bracket each change of sign to a relative tolerance.

    With `bistability`, the edges of the ranges where a verdict depends on the start are bracketed too.
    """
    scans = {name: np.unique(values) for name, values in scans.items()}
    if bistability and len(scenario.model.infections) == 1:
        # A lone infection's exponent is found without the search for endemic states, which costs far more.
        # That search matters only where the exponent is negative, and runs there with the first new values.
        lines = _sample_lines(scenario, scans, "disease-free")
        wanted = {}
        for name, line in lines.items():
            declining = line.values[line.samples["deciding_exponent"][:, 0] < 0]
            wanted[name] = np.union1d(_new_values(line, tolerance, bistability), declining)
        lines = _with_values(scenario, lines, wanted)
    else:
        lines = _sample_lines(scenario, scans)
    for _ in range(rounds):
        wanted = {name: _new_values(line, tolerance, bistability) for name, line in lines.items()}
        if not any(len(values) for values in wanted.values()):
            break
        lines = _with_values(scenario, lines, wanted)
    return lines


def _sample_lines(
    scenario: Scenario, wanted: Mapping[str, Floats], depth: Depth = "approximate"
) -> dict[str, Line]:
    """Several lines through the scenario, laid end to end for one call to the analysis."""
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


def _with_values(scenario: Scenario, lines: dict[str, Line], wanted: Mapping[str, Floats]) -> dict[str, Line]:
    """The lines with new samples at the wanted values, which replace any that were there."""
    wanted = {name: values for name, values in wanted.items() if len(values)}
    if not wanted:
        return lines
    return lines | {name: new.joined(lines[name]) for name, new in _sample_lines(scenario, wanted).items()}


def _new_values(line: Line, tolerance: float, bistability: bool) -> Floats:
    """The values to sample next. Masks of gaps have the shape (values - 1, infections)."""
    x, exponents = line.values, line.samples["deciding_exponent"]
    signs = _signs(line.samples, bistability)
    # A root may also lie just inside the edge of the valid values.
    changes = (np.abs(np.diff(signs, axis=0)) > 0) | np.diff(np.isnan(signs), axis=0)
    to_divide = (changes | _beside_dips(exponents, signs)) & _too_wide(line, tolerance)
    gaps = np.flatnonzero(to_divide.any(axis=1))[:_MAX_GAPS]
    evenly_spaced = np.linspace(x[gaps], x[gaps + 1], _PARTS + 1, axis=1)[:, 1:-1]
    if tolerance < _COARSE_TOLERANCE:
        return evenly_spaced.ravel()

    before, after = exponents[gaps], exponents[gaps + 1]
    with np.errstate(all="ignore"):
        secant_fractions = np.where(before * after < 0, before / (before - after), np.nan)
    # Only a change of sign has a secant. An edge of bistability, or of the valid values, needs all the parts.
    no_secant = (changes[gaps] & np.isnan(secant_fractions)).any(axis=1)
    roots = (x[gaps, None] + secant_fractions * np.diff(x)[gaps, None])[~no_secant]
    near_roots = np.multiply.outer(roots[np.isfinite(roots)], 1 + 0.9 * tolerance * np.arange(-1, 2)).ravel()
    near_roots = near_roots[(near_roots > x[0]) & (near_roots < x[-1])]
    quarters = evenly_spaced[~no_secant, _PARTS // 4 - 1 :: _PARTS // 4].ravel()
    return np.concatenate([evenly_spaced[no_secant].ravel(), quarters, near_roots])


def _signs(samples: Samples, bistability: bool) -> Floats:
    """The sign of each deciding exponent, or NaN. With `bistability` it may also be _BISTABLE."""
    exponents = samples["deciding_exponent"]
    signs = np.where(np.abs(exponents) < ROUNDING, 0, np.sign(exponents))
    if bistability:
        signs[samples["verdict"] == DEPENDS] = _BISTABLE
    return signs


def _beside_dips(exponents: Floats, signs: Floats) -> NDArray[np.bool_]:
    """The gaps on both sides of a local minimum of |exponent| that may hide two roots.

    Such a minimum lies further below one of its neighbours than it lies above zero.
    """
    size = np.abs(exponents)
    with np.errstate(invalid="ignore"):
        left_drop, right_drop = size[:-2] - size[1:-1], size[2:] - size[1:-1]
    dips = (np.minimum(left_drop, right_drop) > 0) & (np.maximum(left_drop, right_drop) > size[1:-1])
    dips &= (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1])
    gaps = np.zeros(size[1:].shape, bool)
    gaps[:-1] |= dips
    gaps[1:] |= dips
    return gaps


def _too_wide(line: Line, tolerance: float) -> NDArray[np.bool_]:
    """The gaps that are wider than the tolerance, relative to their values."""
    x, estimated = line.values, line.samples["estimated"]
    tolerances = np.where(estimated[:-1] & estimated[1:], max(tolerance, _ESTIMATED_TOLERANCE), tolerance)
    magnitude = np.maximum(np.abs(x[:-1]), np.abs(x[1:]))
    return np.asarray(np.diff(x)[:, None] > tolerances * magnitude[:, None])
