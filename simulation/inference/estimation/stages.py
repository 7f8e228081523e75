"""The stages of a fit, which apply the methods of `maximiser` to a problem.

initial design   score random points near the given values and far from them
global search    an evolution strategy from each of the best few
local search     Newton's method from where those ended
axis scan        vary one value at a time over many orders of magnitude, to find where it ceases to matter
refinement       Newton's method again in the resulting coordinates, with more particles
measurement      score the maxima afresh, since the best of several noisy scores is biased upwards
profiling        a lower and an upper branch for each quantity; a higher point leads back to the refinement
sampling         draw values in proportion to their likelihood, for the forecast and the intervals' tails

If noises are free, the first three stages run twice: first for the *null model*, with those noises at zero.
That fit is cheap, shows the full one where to look, and is what the test for noise compares it with.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from simulation.ensemble import Floats
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.profiles import (
    branches_on_higher_ridges,
    first_branches,
    point_above_maximum,
)
from simulation.inference.estimation.progress import Progress, Stage
from simulation.inference.estimation.space import Space
from simulation.inference.estimation.tails import tail_points
from simulation.inference.maximiser.evolution import EvolutionStrategy, best_separated
from simulation.inference.maximiser.geometry import reflect_into_box, scale_of
from simulation.inference.maximiser.importance import ImportanceSampler
from simulation.inference.maximiser.newton import NewtonAscent
from simulation.inference.maximiser.profile import Ending, ProfileBranch
from simulation.inference.maximiser.records import IMPOSSIBLE, Request

_MOST_RESTARTS = 4
_MOST_COMPARISONS = 2
# The standard deviation of one score that the local search and the refinement aim at.
_COARSE_NOISE, _FINE_NOISE = 0.4, 0.12
# The independent random streams of a round.
ASK_STREAM, TELL_STREAM, FILTER_STREAM = range(3)
Method = EvolutionStrategy | NewtonAscent | ProfileBranch | ImportanceSampler


class Stages:
    """Advances a Progress in place, one round of `ask` and `tell` at a time.

    The random numbers depend only on the seed and the round, so the same progress always asks for the same
    points. Each stage's `_start` method sets its methods up, and its `_finish` method starts the next stage.
    """

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem = problem
        self.progress = progress
        self.space = progress.space(problem)
        # Which coordinates are free noises.
        self._is_noise = np.isin(problem.names, problem.noises)

    def ask(self) -> list[Request]:
        random = self._random(ASK_STREAM)
        match self.progress.stage:
            case Stage.INITIAL_DESIGN:
                return [Request(self._initial_design(random), self.problem.budget.search)]
            case Stage.AXIS_SCAN:
                particles = self.progress.maximum.particles
                return [Request(self.space.point(values), particles) for values in self._axis_scans()]
            case _:
                return [method.ask(self.space.box, random) for method in self._running()]

    def tell(self, requests: list[Request], scores: list[Floats]) -> None:
        """`scores` has an array for each of the requests that `ask` gave."""
        match self.progress.stage:
            case Stage.INITIAL_DESIGN:
                self._start_global_search(requests[0].points, scores[0])
            case Stage.AXIS_SCAN:
                self._finish_axis_scan(scores)
            case _:
                for method, request, answer in zip(self._running(), requests, scores, strict=True):
                    self._tell_method(method, request.points, answer)
                self._restart_from_higher_point()
                if not self._running():
                    self._finish_stage()
        self.progress.round += 1
        self.progress.scores = []

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.problem.scenario.seed, self.progress.round, stream])

    def _running(self) -> list[Method]:
        progress = self.progress
        methods: list[Method] = [*progress.searches, *progress.ascents, *progress.branches]
        if progress.sampler is not None:
            methods.append(progress.sampler)
        return [method for method in methods if not method.done]

    def _tell_method(self, method: Method, points: Floats, scores: Floats) -> None:
        if isinstance(method, ProfileBranch):
            method.tell(self.space.box, points, scores, partial(self.space.linearise, method.quantity))
        elif isinstance(method, ImportanceSampler):
            weights = method.tell(points, scores, self._random(TELL_STREAM))
            if weights is not None and self.problem.noises:
                self.progress.tails = tail_points(self.space, self.progress.branches, points, weights)
        else:
            method.tell(self.space.box, points, scores)

    def _finish_stage(self) -> None:
        match self.progress.stage:
            case Stage.GLOBAL_SEARCH:
                self._finish_global_search()
            case Stage.LOCAL_SEARCH:
                self._finish_local_search()
            case Stage.REFINEMENT:
                self._finish_refinement()
            case Stage.MEASUREMENT:
                self._finish_measurement()
            case Stage.PROFILING:
                self._finish_profiling()
            case Stage.SAMPLING:
                self.progress.stage = Stage.DONE

    # The null model

    @property
    def _held_at_zero(self) -> NDArray[np.bool_]:
        """Which coordinates are noises that the present search holds at zero."""
        return self._is_noise & self.progress.fitting_null

    @property
    def _deterministic(self) -> bool:
        """Whether one particle is enough in the present search, which can then afford more points."""
        return self.problem.is_deterministic(self._held_at_zero)

    def _unit_scale(self) -> Floats:
        """(coordinates, rank): a unit column for each coordinate that the present search moves."""
        return np.eye(len(self._is_noise))[:, ~self._held_at_zero]

    def _without_noises(self, point: Floats) -> Floats:
        return np.where(self._is_noise, self.space.point(np.zeros(len(point))), point)

    # Initial design

    def _initial_design(self, random: np.random.Generator) -> Floats:
        """(points, coordinates): the start x₀, and x₀ + s z for standard normal z and s of 0.3, 1 and 2.5."""
        space, axes, null_peak = self.space, self.problem.axes, self.progress.null_peak
        start, scale = self._start_point(), self._unit_scale()
        rank = scale.shape[1]
        count = (256 if self._deterministic else 64) * (rank + 1)
        z = np.resize([0.3, 1.0, 1.0, 2.5], (count, 1)) * random.standard_normal((count, rank))
        points = start + reflect_into_box(start, scale, z, space.box) @ scale.T
        # Every eighth point is uniform in the values that have an upper bound.
        low, high = np.array([(axis.low, axis.high) for axis in axes]).T
        bounded = np.array([not axis.open_ends[1] for axis in axes]) & ~self._held_at_zero
        points[3::8, bounded] = space.point(random.uniform(low, high, points[3::8].shape))[:, bounded]
        if null_peak is not None:
            # Every fourth is the null model's maximum, with the noises of the next point.
            points[::4, ~self._is_noise] = null_peak.point[~self._is_noise]
            points[::4, self._is_noise] = points[1::4, self._is_noise]
        return space.box.clip(np.vstack([start, points]))

    def _start_point(self) -> Floats:
        values = [axis.start(self.problem.scenario.values[axis.name]) for axis in self.problem.axes]
        point = np.clip(self.space.point(values), *self.space.box)
        return self._without_noises(point) if self.progress.fitting_null else point

    # Global search

    def _start_global_search(self, points: Floats, scores: Floats) -> None:
        """From the best points of the design that lie apart, with standard deviations of 0.4 at most."""
        box, scale = self.space.box, self._unit_scale()
        if not scale.size:
            # Only noises are free, so the null model is a single point.
            self._start_local_search([(points[0], scale)])
            return
        scale = scale * np.minimum((box.high - box.low) / 4, 0.4)[:, None]
        particles = self.problem.budget.search
        self.progress.searches = [
            EvolutionStrategy(
                point=points[index], scale=scale, path=np.zeros(len(scale)), particles=particles
            )
            for index in best_separated(points, scores, count=6 if self._deterministic else 3, distance=1.0)
        ]
        self.progress.stage = Stage.GLOBAL_SEARCH

    def _finish_global_search(self) -> None:
        """Keep up to three distinct results that are within 10 of the best."""
        ranked = sorted(self.progress.searches, key=lambda each: -each.value)
        kept: list[EvolutionStrategy] = []
        for each in ranked:
            if each.value > ranked[0].value - 10 and not any(_is_near(other, each.point) for other in kept):
                kept.append(each)
        self.progress.searches = []
        self._start_local_search([(each.point, each.scale) for each in kept[:3]])

    # Local search

    def _start_local_search(self, starts: list[tuple[Floats, Floats]]) -> None:
        budget = self.problem.budget
        self.progress.ascents = [
            NewtonAscent(
                point=point,
                scale=scale,
                particles=budget.initial,
                soft_limit=budget.soft_limit,
                hard_limit=budget.hard_limit,
                target_noise=_COARSE_NOISE,
                tolerance=0.1,
            )
            for point, scale in starts
        ]
        self.progress.stage = Stage.LOCAL_SEARCH

    def _finish_local_search(self) -> None:
        progress = self.progress
        best, *others = sorted(progress.ascents, key=lambda each: -each.value)
        progress.ascents = []
        if progress.fitting_null:
            progress.null_peak = best
            progress.fitting_null = False
            progress.stage = Stage.INITIAL_DESIGN
        else:
            progress.peak = best
            progress.other_peaks = [each.best for each in others if each.best and each.converged]
            progress.stage = Stage.AXIS_SCAN

    # Axis scan

    def _axis_scans(self) -> list[Floats]:
        """For each axis, (points, free values): the best values, with that one running over its scan."""
        best = self.space.values(self.progress.maximum.point)
        scans = []
        for column, axis in enumerate(self.space.axes):
            varied = axis.scan_values(best[column])
            values = np.tile(best, (len(varied), 1))
            values[:, column] = varied
            scans.append(values)
        return scans

    def _finish_axis_scan(self, scores: list[Floats]) -> None:
        """Change to coordinates without the plateaus that the scans show, and move all maxima into them."""
        progress, old = self.progress, self.space
        axes = [
            axis.fitted_to_scan(scan[:, column], scores[column], progress.maximum.noise or 0.0)
            for column, (axis, scan) in enumerate(zip(old.axes, self._axis_scans(), strict=True))
        ]
        progress.plateaus = [(axis.floor, None if np.isinf(axis.ceiling) else axis.ceiling) for axis in axes]
        self.space = Space(old.scenario, axes)
        for peak in progress.peaks:
            peak.scale = _transformed_scale(peak, old, self.space)
            peak.point = _transformed(peak.point, old, self.space)
            if peak.best is not None:
                peak.best.point = _transformed(peak.best.point, old, self.space)
        for other in progress.other_peaks:
            other.point = _transformed(other.point, old, self.space)
        self._start_refinement(progress.maximum.point)

    # Refinement

    def _start_refinement(self, point: Floats) -> None:
        """The first ascent is of the full model. The null model's start at its maximum, and at this point."""
        progress, peak, null = self.progress, self.progress.maximum, self.progress.null_peak
        accuracy = {"target_noise": _FINE_NOISE, "tolerance": 0.01}
        progress.ascents = [peak.restarted(point, peak.scale, oversampling=3, **accuracy)]
        if null is not None:
            for start in (null.point, self._without_noises(point)):
                progress.ascents.append(null.restarted(start, null.scale, **accuracy))
        progress.branches = []
        progress.comparisons = 0
        progress.stage = Stage.REFINEMENT

    def _finish_refinement(self) -> None:
        progress = self.progress
        progress.peak, *of_null = progress.ascents
        progress.null_peak = max(of_null, key=lambda each: each.value, default=None)
        self._start_measurement()

    # Measurement

    def _start_measurement(self) -> None:
        """An ascent whose scale has no columns only scores its point."""
        self.progress.ascents = [
            peak.restarted(peak.point, peak.scale[:, :0], particles=min(2 * peak.particles, peak.hard_limit))
            for peak in self.progress.peaks
        ]
        self.progress.stage = Stage.MEASUREMENT

    def _finish_measurement(self) -> None:
        progress, peak, null = self.progress, self.progress.maximum, self.progress.null_peak
        for each, measured in zip(progress.peaks, progress.ascents, strict=True):
            each.best = measured.best
        progress.ascents = []
        if null is not None and null.value > peak.value - 1e-3 - 1.5 * np.hypot(peak.error, null.error):
            # The null model does as well, so the maximum is there. If that is on another hill, the full
            # model's covariance has yet to be found.
            elsewhere = null.value > peak.value + 0.1 and not _is_near(peak, null.point)
            if elsewhere and progress.restarts < _MOST_RESTARTS:
                progress.restarts += 1
                self._start_refinement(null.point)
                return
            progress.other_peaks = progress.other_peaks[:8]
            if peak.best is not None:
                progress.other_peaks.append(peak.best)
            peak.point, peak.best = null.point, null.best
        if peak.value > IMPOSSIBLE:
            self._start_profiling()
        else:
            # No values can give the data, so there is nothing to profile or to draw.
            progress.sampler = ImportanceSampler(
                points=peak.point[None], scale=peak.scale, particles=1, prior_gradient=0 * peak.point
            )
            progress.stage = Stage.DONE

    # Profiling

    def _start_profiling(self) -> None:
        self.progress.branches = first_branches(self.problem, self.space, self.progress.maximum)
        self.progress.stage = Stage.PROFILING
        if not self._running():
            self._finish_profiling()

    def _restart_from_higher_point(self) -> None:
        progress = self.progress
        if progress.stage != Stage.PROFILING or progress.restarts >= _MOST_RESTARTS:
            return
        if higher := point_above_maximum(progress):
            progress.restarts += 1
            self._start_refinement(higher.point)

    def _finish_profiling(self) -> None:
        progress = self.progress
        if progress.comparisons < _MOST_COMPARISONS and (
            added := branches_on_higher_ridges(progress, self.space)
        ):
            progress.branches += added
            progress.comparisons += 1
        else:
            self._start_sampling()

    # Sampling

    def _start_sampling(self) -> None:
        """The first proposal is fitted to the maximum, and some 256 profile points within 4 of it."""
        progress, peak = self.progress, self.progress.maximum
        high = [each.point for each in progress.profile_points if each.value > peak.value - 4]
        points = np.array([peak.point, *high[:: len(high) // 256 + 1]])
        # A noise's coordinate is ln σ, so a prior that is flat in σ has the log density ln σ in it.
        prior_gradient = self._is_noise.astype(np.float64)
        progress.sampler = ImportanceSampler.around(
            points, peak.scale, self._sampling_particles(), prior_gradient
        )
        progress.stage = Stage.SAMPLING

    def _sampling_particles(self) -> int:
        """Enough for a score's standard deviation to be about 1 at most of the intervals' ends.

        For Metropolis steps that is near the best trade of cost for variance (Doucet, Pitt, Deligiannidis and
        Kohn 2015). If n particles give the standard deviation s, it takes n s².
        """
        progress, budget = self.progress, self.problem.budget
        ascents = [progress.maximum, *(x.ascent for x in progress.branches if x.ending == Ending.CROSSED)]
        needed = int(np.quantile([each.particles * (each.noise or 0) ** 2 for each in ascents], 0.75))
        most = min(max(each.particles for each in ascents), budget.hard_limit)
        return min(max(needed, budget.search), most)


def _is_near(peak: EvolutionStrategy | NewtonAscent, point: Floats) -> bool:
    """Whether the point's squared Mahalanobis distance from the peak is under 4 (rank + 1)."""
    z = np.linalg.lstsq(peak.scale, point - peak.point)[0]
    return bool(z @ z < 4 * len(z) + 4)


def _transformed(point: Floats, old: Space, new: Space) -> Floats:
    """The point with the same values in the new coordinates."""
    return new.box.clip(new.point(old.values(point)))


def _transformed_scale(peak: NewtonAscent, old: Space, new: Space) -> Floats:
    """A root of J C J, where the diagonal J is the derivative of the new coordinates by the old."""
    above = np.clip(peak.point + 0.01, *old.box)
    below = np.clip(peak.point - 0.01, *old.box)
    derivative = (_transformed(above, old, new) - _transformed(below, old, new)) / (above - below)
    scale = peak.scale * derivative[:, None]
    # The width of a coordinate that lay on a plateau is not known yet, so it starts wide.
    on_plateau = peak.scale.any(1) & (derivative < 0.5)
    added = np.where(on_plateau, np.minimum(new.box.high - new.box.low, 1) / 4, 0)
    return scale_of(scale @ scale.T + np.diag(added**2), scale.shape[1])
