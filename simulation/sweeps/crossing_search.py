"""Find where verdicts turn along one parameter, and keep only what settled points bear out.

The search starts from a line that was sampled without simulation. A sample is *trusted* if formulas decide
it, and no settled point has contradicted its stretch of the line. The others only suggest where to look.

1. Settle a point on either side of each turn between trusted samples.
2. Settle a scan of the stretches that are not trusted.
3. Narrow each bracket that is left by the secant method, with bisection as a safeguard. Points are placed a
   little to either side of the expected root, because a simulation takes longest where its exponent is zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simulation.analysis.verdicts.grid import valid_points
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.crossings import (
    NO_FATE,
    Crossing,
    brackets,
    crossing_between,
    fates,
    formula_root,
    grows,
    on_threshold,
    secant_root,
)
from simulation.sweeps.lines import Line, search
from simulation.sweeps.samples import Samples, blank_samples
from simulation.sweeps.settled import SettledPoints

# A sweep's first samples, those of them that are settled if not trusted, and those that are settled anyway.
_SAMPLED, _SCANNED, _EXAMINED = 129, 17, 5
# How narrow a sweep's bracket gets, as a share of its values: with a formula, and between settled points.
_NARROW, _SETTLED_NARROW = 1e-7, 0.025
_ROUNDS = 14
# The root of a formula is examined this share of its value away on either side.
_BESIDE = 0.02
_MOST_STEPS, _MOST_POINTS = 16, 120
# Verdicts that are further apart than this share of their values, with none decided between, are no turn.
# It is half as much where they are undecided for another reason than an exponent near zero.
_WIDEST = 0.6


class CrossingSearch:
    """The search along one parameter. Any method that settles points may raise `OutOfTimeError`.

    `tolerance` is how far a finished bracket reaches from its turn, as a share of that value. With
    `bistability` every change of verdict counts, and otherwise only one at which the deciding exponent
    changes sign.
    """

    def __init__(
        self, points: SettledPoints, name: str, first: Line, tolerance: float, bistability: bool
    ) -> None:
        self._points, self._model, self._name = points, points.scenario.model, name
        self.first, self._tolerance, self._bistability = first, tolerance, bistability
        self._first_fates = fates(self._model, first.samples)
        self.trusted = np.asarray(~first.samples["pending"].any(1))
        self._settled: dict[float, Samples] = {}

    @property
    def settled(self) -> Line:
        values = sorted(self._settled)
        samples = np.array([self._settled[value] for value in values], self.first.samples.dtype)
        return Line(np.array(values), samples.reshape(len(values), self.first.samples.shape[1]))

    @property
    def known(self) -> Line:
        """The trusted samples and the settled points."""
        return self.first.only(self.trusted).joined(self.settled)

    def trusts(self, values: Floats) -> np.ndarray:
        """Whether the samples on both sides of each value are trusted."""
        return np.interp(values, self.first.values, self.trusted) == 1

    def run(self, scanned: Sequence[float], examined: Sequence[float]) -> None:
        """Settle the `examined` values, the `scanned` ones that are not trusted, and what the turns need."""
        for value in examined:
            self._examine(value)
        while not all(self._borne_out(*each) for each in self._brackets(by_formula=True)):
            pass
        for value in np.array(scanned)[~self.trusts(np.array(scanned))]:
            self._settle(value)
        self._follow_estimates()
        self._narrow()

    def take_in(self, other: Line) -> None:
        """After `run`: look also for the turns that further settled points show."""
        known = self.known
        after = np.searchsorted(known.values, other.values).clip(1, len(known.values) - 1)
        around, own = fates(self._model, known.samples), fates(self._model, other.samples)
        surprises = ((own != around[after - 1]) & (own != around[after]) & (own != NO_FATE)).any(1)
        if surprises.any():
            self.run([], other.values[surprises].tolist())

    def crossings(self, settled: bool = True) -> list[Crossing]:
        """By infection, in ascending order. Before `run` is over, ask only for those of formulas."""
        found = []
        for by_formula in (True, False) if settled else (True,):
            for infection, line, (a, b) in self._brackets(by_formula):
                crossing = self._crossing(infection, line, (a, b), by_formula)
                low, high = line.values[[a, b]]
                widest = _WIDEST if on_threshold(line.samples[a + 1 : b, infection]).all() else _WIDEST / 2
                if (by_formula and not crossing.approximate) or high - low <= widest * self._size(low, high):
                    found.append((infection, crossing.value, crossing))
        return [crossing for *_, crossing in sorted(found, key=lambda each: each[:2])]

    def _brackets(self, by_formula: bool) -> Iterator[tuple[int, Line, tuple[int, int]]]:
        """Those that lie among trusted samples, or else the others."""
        line, x = self.known, self.first.values
        for infection in range(len(self._model.infections)):
            for a, b in brackets(self._model, line, infection, self._bistability):
                ends = line.values[[a, b]]
                trusted = self.trusts(ends).all() and self.trusted[(x > ends[0]) & (x < ends[1])].all()
                if trusted == by_formula:
                    yield infection, line, (a, b)

    def _crossing(self, infection: int, line: Line, bracket: tuple[int, int], by_formula: bool) -> Crossing:
        """A verdict may need simulation though its exponent has a formula, whose root is then the turn."""
        crossing = crossing_between(self._model, self._name, line, infection, bracket, by_formula)
        ends, (low, high) = line.samples[list(bracket), infection], line.values[list(bracket)]
        if by_formula or ends["estimated"].any() or grows(ends[0]) == grows(ends[1]):
            return crossing
        if not on_threshold(line.samples[bracket[0] + 1 : bracket[1], infection]).all():
            return crossing
        x, samples = self.first.values, self.first.samples[:, infection]
        a, b = max(int(x.searchsorted(low, "right")) - 1, 0), min(int(x.searchsorted(high)), len(x) - 1)
        around, exponent = samples[a : b + 1], samples["deciding_exponent"]
        alike = (grows(around[[0, -1]]) == grows(ends)).all() and np.diff(grows(around)).sum() == 1
        if not alike or around["estimated"].any() or np.isnan(exponent[a : b + 1]).any():
            return crossing
        root = float(f"{formula_root(x, exponent, a, b):.12g}")
        return (
            replace(crossing, value=root, approximate=False, interval=None)
            if low <= root <= high
            else crossing
        )

    def _size(self, low: float, high: float) -> float:
        """What a bracket's width is measured against. Around zero, that is a tenth of the line."""
        least = np.ptp(self.first.values) / 10 if low < 0 < high else 0.0
        return float(max(abs(low), abs(high), least))

    def _settle(self, value: float) -> Samples:
        value, scenario = float(value), self._points.scenario
        if value not in self._settled:
            if valid_points(self._model, scenario.varied({self._name: np.array(value)})):
                self._settled[value] = self._points.at({self._name: value})
            else:
                self._settled[value] = blank_samples((len(self._model.infections),))
        return self._settled[value]

    def _stretch(self, infection: int, value: float) -> slice:
        """The first samples around a value that share the fate of the nearest one."""
        fate, nearest = self._first_fates[:, infection], np.abs(self.first.values - value).argmin()
        others = np.flatnonzero(fate != fate[nearest])
        return slice(
            others[others < nearest].max(initial=-1) + 1, others[others > nearest].min(initial=len(fate))
        )

    def _examine(self, value: float) -> None:
        """Settle a value. If the samples on both sides of it say otherwise, their stretch is not trusted."""
        found, x = fates(self._model, self._settle(value)), self.first.values
        after = min(int(np.searchsorted(x, value)), len(x) - 1)
        around = [after if x[after] <= value else max(after - 1, 0), after]
        if self.trusted[around].all():
            for infection in np.flatnonzero((self._first_fates[around] != found).all(0)):
                self.trusted[self._stretch(int(infection), value)] = False

    def _borne_out(self, infection: int, line: Line, bracket: tuple[int, int]) -> bool:
        """Whether settled points on both sides agree with a turn. A side that fails is no longer trusted."""
        crossing = self._crossing(infection, line, bracket, by_formula=True)
        reach = _BESIDE * self._size(*line.values[list(bracket)])
        for end, side in zip(bracket, (-1, 1), strict=True):
            near = line.values[end]
            stretch = self._stretch(infection, near)
            far = self.first.values[stretch][0 if side < 0 else -1]
            # Outside the bracket if the root is not known, and never beyond the middle of the stretch.
            origin = near if crossing.approximate else crossing.value
            value = origin + side * min(reach, abs((near + far) / 2 - origin))
            expected = fates(self._model, line.samples[end])[infection]
            if fates(self._model, self._points.at({self._name: value}))[infection] != expected:
                self._settle(value)
                self.trusted[stretch] = False
                return False
        return True

    def _follow_estimates(self) -> None:
        """Settle the middle of each stretch that has an estimated fate and no known point."""
        x = self.first.values
        for fate in self._first_fates.T:
            for stretch in np.split(np.arange(len(x)), np.flatnonzero(np.diff(fate)) + 1):
                known = self.known.values
                seen = ((known >= x[stretch[0]]) & (known <= x[stretch[-1]])).any()
                if not seen and fate[stretch[0]] != NO_FATE and len(self._settled) < _MOST_POINTS // 2:
                    self._settle(x[stretch[len(stretch) // 2]])

    def _narrow(self) -> None:
        tried: list[tuple[int, float, float]] = []
        while len(self._settled) < _MOST_POINTS:
            for infection, line, (a, b) in self._brackets(by_formula=False):
                low, high = line.values[[a, b]]
                widths = [up - down for k, down, up in tried if k == infection and down <= low and high <= up]
                stalled = len(widths) >= 2 and high - low > widths[-2] / 2
                value = self._next_value(infection, line, a, b, stalled)
                if value is not None and len(widths) < _MOST_STEPS:
                    tried.append((infection, low, high))
                    self._settle(value)
                    break
            else:
                return

    def _next_value(self, infection: int, line: Line, a: int, b: int, stalled: bool) -> float | None:
        """Where to look next in a bracket. None if it is narrow enough, or can get no narrower."""
        low, high = line.values[[a, b]]
        value = self._crossing(infection, line, (a, b), by_formula=False).value
        least = self._size(low, high) if low < 0 < high else 0.0
        if max(value - low, high - value) <= self._tolerance * max(abs(value), least):
            return None
        if b - a > 1:
            return self._beside_undecided(low, line.values[a + 1], line.values[b - 1], high)
        root = np.nan if stalled else self._expected_root(infection, line, a, b)
        offset = 0.75 * self._tolerance * max(abs(root), least)
        value = root - offset if root - low > high - root else root + offset
        if low < value < high:
            return float(value)
        return float(np.sqrt(low * high) if high > 100 * low > 0 else (low + high) / 2)

    def _beside_undecided(self, low: float, first: float, last: float, high: float) -> float | None:
        """In a bracket that is undecided from `first` to `last`, step outwards in the wider gap."""
        size = self._size(first, last)
        step = max(0.6 * self._tolerance * size, (last - first) / 2) or (high - low) / 16
        if last - first > _WIDEST * size or max(first - low, high - last) <= 1.5 * step:
            return None
        return float(first - step if first - low > high - last else last + step)

    def _expected_root(self, infection: int, line: Line, a: int, b: int) -> float:
        """The root of the first estimates, shifted linearly to meet the bracket's ends; or the secant's."""
        ends, samples = line.values[[a, b]], line.samples[[a, b], infection]
        if grows(samples[0]) == grows(samples[1]):
            return np.nan
        x, estimates = self.first.values, self.first.samples["deciding_exponent"][:, infection]
        values = np.array([ends[0], *x[(x > ends[0]) & (x < ends[1])], ends[1]])
        curve = np.interp(values, x, estimates)
        curve += np.interp(values, ends, samples["deciding_exponent"] - curve[[0, -1]])
        changes = np.flatnonzero(np.diff(curve > 0))
        if len(changes) == 1 and np.isfinite(curve).all():
            return secant_root(values, curve, changes[0], changes[0] + 1)
        return secant_root(ends, samples["deciding_exponent"], 0, 1)


def first_line(scenario: Scenario, axis: Axis) -> Line:
    """A sweep's samples without simulation, with each root of a formula bracketed closely."""
    return search(scenario, {axis.name: axis.with_count(_SAMPLED).array}, _NARROW, _ROUNDS)[axis.name]


class SweepSearch(CrossingSearch):
    """The search of a sweep, which is the same on the page, on the command line and in Python."""

    def __init__(self, points: SettledPoints, axis: Axis, first: Line) -> None:
        super().__init__(points, axis.name, first, _SETTLED_NARROW, bistability=False)
        self.scanned, self.examined = (axis.with_count(count).values for count in (_SCANNED, _EXAMINED))


def find_crossings(scenario: Scenario, axis: Axis, swept: Line | None = None) -> tuple[Crossing, ...]:
    """Every change of sign over the axis's range, however few points the axis has.

    `swept` holds the sweep's own points, which may show a turn that lies between those of the scan.
    """
    if not scenario.model.infections or min(axis.values) == max(axis.values):
        return ()
    found = SweepSearch(SettledPoints(scenario), axis, first_line(scenario, axis))
    found.run(found.scanned, found.examined)
    if swept is not None:
        found.take_in(swept)
    return tuple(found.crossings())
