"""Find where verdicts change along one parameter, and keep only what settled points confirm.

The search starts from a scan: a line that was sampled without simulation. A *run* is a stretch of the scan
over which an infection has one verdict. A sample is *trusted* if formulas decide it, and no settled point has
contradicted its run. The others only suggest where to look.

1. Settle a few values as spot checks, and one on either side of each crossing between trusted samples.
2. Settle a coarse set of values where the scan is not trusted, and one in each run that this leaves out.
3. Narrow each bracket that is left by the secant method, with bisection as a safeguard. Points are placed a
   little to either side of the expected root, because a simulation takes longest where its exponent is zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.verdicts.grid import valid_points
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.crossings import (
    NO_VERDICT,
    Bracket,
    Crossing,
    brackets,
    crossing_in,
    decided_verdicts,
    formula_root,
    grows,
    secant_root,
)
from simulation.sweeps.lines import Line, scan_lines
from simulation.sweeps.samples import Samples, blank_samples
from simulation.sweeps.settled import SettledPoints

# A sweep's scan: its first samples, and the relative tolerance and the rounds for the roots of formulas.
_SCAN_POINTS = 129
_SCAN_TOLERANCE = 1e-7
_SCAN_ROUNDS = 14
# A sweep's settled points: those of steps 1 and 2, and the relative tolerance of step 3.
_SPOT_CHECKS = 5
_COARSE_POINTS = 17
_SETTLED_TOLERANCE = 0.025

# The root of a formula is confirmed this share of its value away on either side.
_CONFIRMING_OFFSET = 0.02
_MAX_STEPS_PER_BRACKET = 16
_MAX_SETTLED = 120
# Verdicts that are further apart than this share of their values, with none decided between, are no crossing.
# It is half as much where those between are undecided for another reason than an exponent near zero.
_MAX_BRACKET_WIDTH = 0.6


class CrossingSearch:
    """The search along one parameter. Any method that settles points may raise `OutOfTimeError`.

    `tolerance` is how far a finished bracket reaches from its crossing, as a share of that value. With
    `bistability` every change of verdict counts, and otherwise only one at which the deciding exponent
    changes sign.
    """

    def __init__(
        self, points: SettledPoints, parameter: str, scan: Line, tolerance: float, bistability: bool
    ) -> None:
        self._points = points
        self._model = points.scenario.model
        self._parameter = parameter
        self._scan = scan
        self._tolerance = tolerance
        self._bistability = bistability
        self._scan_verdicts = decided_verdicts(self._model, scan.samples)
        self._by_formula = np.asarray(~scan.samples["pending"].any(1))
        self._trusted = self._by_formula.copy()
        self._settled: dict[float, Samples] = {}

    @property
    def settled(self) -> Line:
        values = sorted(self._settled)
        samples = np.array([self._settled[value] for value in values], self._scan.samples.dtype)
        return Line(np.array(values), samples.reshape(len(values), self._scan.samples.shape[1]))

    @property
    def known(self) -> Line:
        """The trusted samples and the settled points."""
        return self._scan.only(self._trusted).joined(self.settled)

    @property
    def overturned(self) -> bool:
        """Whether a settled point has contradicted the formulas."""
        return bool((self._by_formula & ~self._trusted).any())

    def trusts(self, values: Floats) -> NDArray[np.bool_]:
        """Whether the samples on both sides of each value are trusted."""
        return np.asarray(np.interp(values, self._scan.values, self._trusted) == 1)

    def run(self, coarse_values: Sequence[float], spot_checks: Sequence[float]) -> None:
        """Settle the `spot_checks`, the `coarse_values` that are not trusted, and what the crossings need."""
        for value in spot_checks:
            self._spot_check(value)
        # A failure changes what is trusted, and so the brackets: start again until all are confirmed.
        while not all(self._confirm(bracket) for bracket in self._brackets(by_formula=True)):
            pass
        coarse = np.array(coarse_values)
        for value in coarse[~self.trusts(coarse)]:
            self._settle(value)
        self._settle_unvisited_runs()
        self._narrow_brackets()

    def include(self, other: Line) -> None:
        """After `run`: look also where further settled points differ from both their known neighbours."""
        known = self.known
        after = np.searchsorted(known.values, other.values).clip(1, len(known.values) - 1)
        neighbours = decided_verdicts(self._model, known.samples)
        verdicts = decided_verdicts(self._model, other.samples)
        differs = (verdicts != neighbours[after - 1]) & (verdicts != neighbours[after])
        unexpected = (differs & (verdicts != NO_VERDICT)).any(1)
        if unexpected.any():
            self.run([], other.values[unexpected].tolist())

    def crossings(self, formulas_only: bool = False) -> list[Crossing]:
        """By infection, in ascending order. Before `run` is over, ask only for those of formulas."""
        found = []
        for by_formula in [True] if formulas_only else [True, False]:
            for bracket in self._brackets(by_formula):
                crossing = self._crossing(bracket, by_formula)
                is_formula_root = by_formula and not crossing.approximate
                if is_formula_root or self._is_narrow_enough_to_state(bracket):
                    found.append((bracket.infection, crossing))
        found.sort(key=lambda pair: (pair[0], pair[1].value))
        return [crossing for _, crossing in found]

    # Brackets and their crossings

    def _brackets(self, by_formula: bool) -> Iterator[Bracket]:
        """Those that lie among trusted samples, or else the others."""
        x = self._scan.values
        for bracket in brackets(self._model, self.known, self._bistability):
            ends_trusted = self.trusts(np.array([bracket.low, bracket.high])).all()
            inside_trusted = self._trusted[(x > bracket.low) & (x < bracket.high)].all()
            if (ends_trusted and inside_trusted) == by_formula:
                yield bracket

    def _crossing(self, bracket: Bracket, by_formula: bool) -> Crossing:
        crossing = crossing_in(self._model, self._parameter, bracket, by_formula)
        root = None if by_formula else self._root_in_scan(bracket)
        if root is None:
            return crossing
        return replace(crossing, value=root, approximate=False, interval=None)

    def _root_in_scan(self, bracket: Bracket) -> float | None:
        """The exact crossing, where the verdicts need simulation though the exponent has a formula."""
        growing = grows(bracket.ends)
        if bracket.ends["estimated"].any() or growing[0] == growing[1] or not bracket.near_zero_inside:
            return None
        x, samples = self._scan.values, self._scan.samples[:, bracket.infection]
        first = max(int(x.searchsorted(bracket.low, "right")) - 1, 0)
        last = min(int(x.searchsorted(bracket.high)), len(x) - 1)
        covering = samples[first : last + 1]
        has_formula = not covering["estimated"].any() and not np.isnan(covering["deciding_exponent"]).any()
        same_change = (grows(covering[[0, -1]]) == growing).all() and np.diff(grows(covering)).sum() == 1
        if not (has_formula and same_change):
            return None
        root = float(f"{formula_root(x, samples['deciding_exponent'], first, last):.12g}")
        return root if bracket.low <= root <= bracket.high else None

    def _is_narrow_enough_to_state(self, bracket: Bracket) -> bool:
        widest = _MAX_BRACKET_WIDTH if bracket.near_zero_inside else _MAX_BRACKET_WIDTH / 2
        return bracket.high - bracket.low <= widest * self._magnitude(bracket.low, bracket.high)

    def _magnitude(self, low: float, high: float) -> float:
        """What a bracket's width is measured against. Around zero, it is at least a tenth of the scan."""
        least = np.ptp(self._scan.values) / 10 if low < 0 < high else 0.0
        return float(max(abs(low), abs(high), least))

    # Steps 1 and 2

    def _settle(self, value: float) -> Samples:
        value = float(value)
        if value not in self._settled:
            if valid_points(self._model, self._points.scenario.varied({self._parameter: np.array(value)})):
                self._settled[value] = self._points.at({self._parameter: value})
            else:
                self._settled[value] = blank_samples((len(self._model.infections),))
        return self._settled[value]

    def _run_around(self, infection: int, value: float) -> slice:
        """The run of the scan that holds the sample nearest to a value."""
        verdicts = self._scan_verdicts[:, infection]
        nearest = np.abs(self._scan.values - value).argmin()
        others = np.flatnonzero(verdicts != verdicts[nearest])
        start = others[others < nearest].max(initial=-1) + 1
        stop = others[others > nearest].min(initial=len(verdicts))
        return slice(start, stop)

    def _spot_check(self, value: float) -> None:
        """Settle a value. If the samples on both sides of it say otherwise, their run is not trusted."""
        verdicts = decided_verdicts(self._model, self._settle(value))
        x = self._scan.values
        after = min(int(np.searchsorted(x, value)), len(x) - 1)
        before = after if x[after] <= value else max(after - 1, 0)
        if self._trusted[[before, after]].all():
            contradicted = (self._scan_verdicts[[before, after]] != verdicts).all(0)
            for infection in np.flatnonzero(contradicted):
                self._trusted[self._run_around(int(infection), value)] = False

    def _confirm(self, bracket: Bracket) -> bool:
        """Whether settled points on both sides agree with a bracket. A side that fails is not trusted."""
        crossing = self._crossing(bracket, by_formula=True)
        offset = _CONFIRMING_OFFSET * self._magnitude(bracket.low, bracket.high)
        expected_verdicts = decided_verdicts(self._model, bracket.ends)
        for end, direction, expected in zip(
            (bracket.low, bracket.high), (-1, 1), expected_verdicts, strict=True
        ):
            run = self._run_around(bracket.infection, end)
            far_end = self._scan.values[run.start if direction < 0 else run.stop - 1]
            # Outside the bracket if the root is not known, and never beyond the middle of the run.
            origin = end if crossing.approximate else crossing.value
            value = origin + direction * min(offset, abs((end + far_end) / 2 - origin))
            settled = self._points.at({self._parameter: value})
            if decided_verdicts(self._model, settled)[bracket.infection] != expected:
                self._settle(value)
                self._trusted[run] = False
                return False
        return True

    def _settle_unvisited_runs(self) -> None:
        """Settle the middle of each run that has an estimated verdict and no known point.

        That is the middle of its values. Its middle sample may lie next to a root, where the scan is dense,
        and a verdict there can differ from the one at any value that a user would tell from the root.
        """
        x = self._scan.values
        for verdicts in self._scan_verdicts.T:
            for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(verdicts)) + 1):
                low, high = x[run[0]], x[run[-1]]
                known = self.known.values
                visited = ((known >= low) & (known <= high)).any()
                if not visited and verdicts[run[0]] != NO_VERDICT and len(self._settled) < _MAX_SETTLED // 2:
                    self._settle(_midpoint(low, high))

    # Step 3

    def _narrow_brackets(self) -> None:
        history: list[Bracket] = []
        while len(self._settled) < _MAX_SETTLED:
            step = self._next_step(history)
            if step is None:
                return
            bracket, value = step
            history.append(bracket)
            self._settle(value)

    def _next_step(self, history: Sequence[Bracket]) -> tuple[Bracket, float] | None:
        """The first bracket that is still to be narrowed, and the value to settle in it."""
        for bracket in self._brackets(by_formula=False):
            earlier_widths = [
                old.high - old.low
                for old in history
                if old.infection == bracket.infection and old.low <= bracket.low and bracket.high <= old.high
            ]
            if len(earlier_widths) >= _MAX_STEPS_PER_BRACKET:
                continue
            # The safeguard: bisect if the last two steps have not halved the bracket.
            bisect = len(earlier_widths) >= 2 and bracket.high - bracket.low > earlier_widths[-2] / 2
            value = self._next_value(bracket, bisect)
            if value is not None:
                return bracket, value
        return None

    def _next_value(self, bracket: Bracket, bisect: bool) -> float | None:
        """Where to look next in a bracket. None if it is narrow enough, or can get no narrower."""
        low, high = bracket.low, bracket.high
        estimate = self._crossing(bracket, by_formula=False).value
        least_magnitude = self._magnitude(low, high) if low < 0 < high else 0.0
        if max(estimate - low, high - estimate) <= self._tolerance * max(abs(estimate), least_magnitude):
            return None
        if bracket.b - bracket.a > 1:
            return self._beside_undecided(bracket)
        root = np.nan if bisect else self._expected_root(bracket)
        offset = 0.75 * self._tolerance * max(abs(root), least_magnitude)
        # On the side of the further end, which this point should then replace.
        value = root - offset if root - low > high - root else root + offset
        return float(value) if low < value < high else _midpoint(low, high)

    def _beside_undecided(self, bracket: Bracket) -> float | None:
        """In a bracket with undecided points inside, step outwards from those, into the wider gap."""
        first, last = bracket.line.values[[bracket.a + 1, bracket.b - 1]]
        gap_below, gap_above = first - bracket.low, bracket.high - last
        magnitude = self._magnitude(first, last)
        step = max(0.6 * self._tolerance * magnitude, (last - first) / 2)
        if step == 0:
            step = (bracket.high - bracket.low) / 16
        if last - first > _MAX_BRACKET_WIDTH * magnitude or max(gap_below, gap_above) <= 1.5 * step:
            return None
        return float(first - step if gap_below > gap_above else last + step)

    def _expected_root(self, bracket: Bracket) -> float:
        """The root of the first estimates, shifted linearly to meet the bracket's ends; or the secant's."""
        growing = grows(bracket.ends)
        if growing[0] == growing[1]:
            return np.nan
        ends, end_exponents = np.array([bracket.low, bracket.high]), bracket.ends["deciding_exponent"]
        x, estimates = self._scan.values, self._scan.samples["deciding_exponent"][:, bracket.infection]
        values = np.array([bracket.low, *x[(x > bracket.low) & (x < bracket.high)], bracket.high])
        curve = np.interp(values, x, estimates)
        curve += np.interp(values, ends, end_exponents - curve[[0, -1]])
        changes = np.flatnonzero(np.diff(curve > 0))
        if len(changes) == 1 and np.isfinite(curve).all():
            return secant_root(values, curve, changes[0], changes[0] + 1)
        return secant_root(ends, end_exponents, 0, 1)


def _midpoint(low: float, high: float) -> float:
    """The geometric one if the ends are positive and over two decades apart."""
    return float(np.sqrt(low * high) if high > 100 * low > 0 else (low + high) / 2)


def scan_sweep(scenario: Scenario, axis: Axis) -> Line:
    """A sweep's samples without simulation, with each root of a formula bracketed closely."""
    values = axis.with_count(_SCAN_POINTS).array
    return scan_lines(scenario, {axis.name: values}, _SCAN_TOLERANCE, _SCAN_ROUNDS)[axis.name]


class SweepSearch(CrossingSearch):
    """The search of a sweep, which is the same on the page, on the command line and in Python."""

    def __init__(self, points: SettledPoints, axis: Axis, scan: Line) -> None:
        super().__init__(points, axis.name, scan, _SETTLED_TOLERANCE, bistability=False)
        self.coarse_values = axis.with_count(_COARSE_POINTS).values
        self.spot_checks = axis.with_count(_SPOT_CHECKS).values


def find_crossings(scenario: Scenario, axis: Axis, swept: Line | None = None) -> tuple[Crossing, ...]:
    """Every change of sign over the axis's range, however few points the axis has.

    `swept` holds the sweep's own points, which may show a crossing that lies between those of the scan.
    """
    if not scenario.model.infections or min(axis.values) == max(axis.values):
        return ()
    search = SweepSearch(SettledPoints(scenario), axis, scan_sweep(scenario, axis))
    search.run(search.coarse_values, search.spot_checks)
    if swept is not None:
        search.include(swept)
    return tuple(search.crossings())
