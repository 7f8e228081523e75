"""The order of a fit: what each stage asks to have scored, and what it makes of the answer.

scatter   many points, near the start and far from it
search    an evolution strategy from each of the best few
climb     Newton's method from where those ended; so far first without the free noises, then with them
ladder    one value at a time over many ratios, to find where it ceases to matter
summit    the last climb, with and without the noises, with more particles
measure   the heights of those two, afresh, so that no lucky score is reported
profile   a walk to each side for each figure; a higher point on the way leads back to `summit`
draw      values in proportion to their likelihood, for the forecast and the tails of the intervals
"""

from functools import partial

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.profiles import detours, highest
from simulation.inference.estimation.progress import Progress
from simulation.inference.estimation.space import Space
from simulation.inference.estimation.tails import tails
from simulation.inference.maximiser.evolution import EvolutionStrategy, apart
from simulation.inference.maximiser.geometry import factor, reflected
from simulation.inference.maximiser.importance import ImportanceSampler
from simulation.inference.maximiser.newton import NewtonAscent
from simulation.inference.maximiser.profile import ProfileBranch
from simulation.inference.maximiser.records import IMPOSSIBLE, Request

MOST_RESTARTS = 4
# The standard deviation of one filter's log-likelihood that is aimed at, on the way and at the summit.
_ROUGH, _FINE = 0.4, 0.12


class Stages:
    """It changes the progress in place. The same progress always asks for the same points."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress, self.space = problem, progress, progress.space(problem)
        self._noisy = np.isin(problem.names, problem.noises)

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.problem.scenario.seed, self.progress.round, purpose])

    def _busy(self) -> list[EvolutionStrategy | NewtonAscent | ProfileBranch | ImportanceSampler]:
        now = self.progress
        return [x for x in (*now.searches, *now.climbs, *now.walks, now.draws) if x and not x.done]

    def ask(self) -> list[Request]:
        random = self._random(0)
        if self.progress.stage == "scatter":
            return [Request(self._scatter(random), self.problem.efforts.search)]
        if self.progress.stage == "ladder":
            peak = self.progress.summit
            return [Request(self.space.point(each), peak.effort) for each in self._ladders()]
        return [each.ask(self.space.box, random) for each in self._busy()]

    def tell(self, requests: list[Request], scores: list[Floats]) -> None:
        now, box = self.progress, self.space.box
        if now.stage == "scatter":
            self._search(requests[0].points, scores[0])
        elif now.stage == "ladder":
            self._bend(scores)
        else:
            for each, request, answer in zip(self._busy(), requests, scores, strict=True):
                if isinstance(each, ProfileBranch):
                    each.tell(box, request.points, answer, partial(self.space.slope, each.figure))
                elif isinstance(each, ImportanceSampler):
                    if each.phase == "weigh" and self.problem.noises:
                        weights = each.weights(request.points, answer)
                        now.tails = tails(self.space, now.walks, request.points, weights)
                    each.tell(request.points, answer, self._random(1))
                else:
                    each.tell(box, request.points, answer)
            if now.stage == "profile" and now.restarts < MOST_RESTARTS and (higher := highest(now)):
                now.restarts += 1
                self._summit(higher.point)
            elif not self._busy():
                getattr(self, f"_after_{now.stage}")()
        now.round, now.scores = now.round + 1, []

    @property
    def _cheap(self) -> bool:
        return self.problem.is_deterministic(self._noisy & self.progress.calm)

    def _moving(self, calm: bool) -> Floats:
        """A shape of unit columns for the coordinates that move."""
        return np.eye(len(self._noisy))[:, ~(self._noisy & calm)]

    def _calmed(self, point: Floats) -> Floats:
        return np.where(self._noisy, self.space.point(np.zeros(len(point))), point)

    def _scatter(self, random: np.random.Generator) -> Floats:
        now, space, axes = self.progress, self.space, self.problem.axes
        given = [self.problem.scenario.values[axis.name] for axis in axes]
        start = space.point(
            [
                x if a.low <= x <= a.high and (x or a.signed) else a.typical
                for x, a in zip(given, axes, strict=True)
            ]
        )
        start, shape = np.clip(start, *space.box), self._moving(now.calm)
        start = self._calmed(start) if now.calm else start
        count = 64 * (shape.shape[1] + 1) * (4 if self._cheap else 1)
        widths = np.resize([0.3, 1.0, 1.0, 2.5], (count, 1)) * random.standard_normal((count, shape.shape[1]))
        points = start + reflected(start, shape, widths, space.box) @ shape.T
        # Where the user gave both bounds, some points are anywhere between them.
        low, high = np.array([(axis.low, axis.high) for axis in axes]).T
        closed = np.array([not axis.open[1] and axis.low > -np.inf for axis in axes]) & shape.any(1)
        points[3::8, closed] = space.point(random.uniform(low, high, points[3::8].shape))[:, closed]
        if now.calm_peak is not None:
            points[::4, ~self._noisy] = now.calm_peak.point[~self._noisy]
            points[::4, self._noisy] = points[1::4, self._noisy]
        return space.box.clip(np.vstack([start, points]))

    def _search(self, points: Floats, scores: Floats) -> None:
        now, shape = self.progress, self._moving(self.progress.calm)
        if not shape.size:
            now.climbs, now.stage = [self._climb(points[0], shape)], "climb"
            return
        shape = shape * np.minimum((self.space.box.high - self.space.box.low) / 4, 0.4)[:, None]
        chosen = apart(points, scores, 6 if self._cheap else 3, 1.0)
        now.searches = [
            EvolutionStrategy(
                point=points[x], shape=shape, path=np.zeros(len(shape)), effort=self.problem.efforts.search
            )
            for x in chosen
        ]
        now.stage = "search"

    def _climb(self, point: Floats, shape: Floats) -> NewtonAscent:
        _, first, ample, most = self.problem.efforts
        return NewtonAscent(
            point=point, shape=shape, effort=first, ample=ample, most=most, wanted=_ROUGH, tolerance=0.1
        )

    def _after_search(self) -> None:
        now = self.progress
        ends = sorted(now.searches, key=lambda each: -each.value)
        kept: list[EvolutionStrategy] = []
        for each in ends:
            if each.value > ends[0].value - 10 and not any(_near(other, each.point) for other in kept):
                kept.append(each)
        now.searches, now.climbs, now.stage = [], [self._climb(x.point, x.shape) for x in kept[:3]], "climb"

    def _after_climb(self) -> None:
        now = self.progress
        best, *others = sorted(now.climbs, key=lambda each: -each.value)
        now.climbs = []
        if now.calm:
            now.calm_peak, now.calm, now.stage = best, False, "scatter"
        else:
            now.peak, now.stage = best, "ladder"
            now.rivals = [each.best for each in others if each.best and each.arrived]

    def _ladders(self) -> list[Floats]:
        """For each axis, the peak's values with that one replaced by each of its ladder."""
        values, ladders = self.space.values(self.progress.summit.point), []
        for column, axis in enumerate(self.space.axes):
            steps = values[column : column + 1] if axis.signed else axis.ladder(values[column])
            ladders.append(np.tile(values, (len(steps), 1)))
            ladders[-1][:, column] = steps
        return ladders

    def _bend(self, scores: list[Floats]) -> None:
        """Take up the floors and ceilings that the ladders show, and carry the peaks over."""
        now, old = self.progress, self.space
        axes = [
            axis.fitted_to(ladder[:, column], scores[column], now.summit.noise or 0.0)
            for column, (axis, ladder) in enumerate(zip(old.axes, self._ladders(), strict=True))
        ]
        now.knees = [(axis.floor, None if np.isinf(axis.ceiling) else axis.ceiling) for axis in axes]
        self.space = new = Space(old.scenario, axes)

        def carried(point: Floats) -> Floats:
            return new.box.clip(new.point(old.values(point)))

        for climb in filter(None, (now.peak, now.calm_peak)):
            above, below = (np.clip(climb.point + side, *old.box) for side in (0.01, -0.01))
            stretch = (carried(above) - carried(below)) / (above - below)
            # What lay on a plateau has yet to learn its width.
            fresh = np.where(
                climb.shape.any(1) & (stretch < 0.5), np.minimum(new.box.high - new.box.low, 1) / 4, 0
            )
            shape = climb.shape * stretch[:, None]
            climb.shape = factor(shape @ shape.T + np.diag(fresh**2), shape.shape[1])
            climb.point = carried(climb.point)
        for each in (
            *now.rivals,
            *(climb.best for climb in (now.peak, now.calm_peak) if climb and climb.best),
        ):
            each.point = carried(each.point)
        self._summit(now.summit.point)

    def _summit(self, point: Floats) -> None:
        now = self.progress
        now.climbs = [now.summit.moved(point, now.summit.shape, wanted=_FINE, tolerance=0.01, thoroughness=3)]
        if calm := now.calm_peak:
            starts = (calm.point, self._calmed(point))
            now.climbs += [calm.moved(each, calm.shape, wanted=_FINE, tolerance=0.01) for each in starts]
        now.walks, now.reviews, now.stage = [], 0, "summit"

    def _after_summit(self) -> None:
        now = self.progress
        now.peak, now.calm_peak = (
            now.climbs[0],
            max(now.climbs[1:], key=lambda each: each.value, default=None),
        )
        peaks = filter(None, (now.peak, now.calm_peak))
        now.climbs = [x.moved(x.point, x.shape[:, :0], effort=min(2 * x.effort, x.most)) for x in peaks]
        now.stage = "measure"

    def _after_measure(self) -> None:
        now, peak, calm = self.progress, self.progress.summit, self.progress.calm_peak
        for each, measured in zip(filter(None, (peak, calm)), now.climbs, strict=True):
            each.best = measured.best
        now.climbs = []
        if calm and calm.value > peak.value - 1e-3 - 1.5 * np.hypot(peak.error, calm.error):
            # No noise does as well, so the peak is there. From another hill, its shape is yet to be found.
            elsewhere = not _near(peak, calm.point) and now.restarts < MOST_RESTARTS
            if elsewhere and calm.value > peak.value + 0.1:
                now.restarts += 1
                self._summit(calm.point)
                return
            now.rivals = [*now.rivals[:8], *filter(None, [peak.best])]
            peak.point, peak.best = calm.point, calm.best
        if peak.value <= IMPOSSIBLE:
            now.draws = ImportanceSampler(
                points=peak.point[None], shape=peak.shape, effort=1, tilt=0 * peak.point
            )
            now.stage = "done"
            return
        space, efforts = self.space, (self.problem.efforts.first, self.problem.reserve)
        now.walks = [
            ProfileBranch.leave(
                peak, *efforts, figure, figure in space.names, side, space.box, partial(space.slope, figure)
            )
            for figure in space.figures
            for side in (-1, 1)
        ]
        now.stage = "profile"
        if not self._busy():
            self._after_profile()

    def _after_profile(self) -> None:
        now, peak = self.progress, self.progress.summit
        if now.reviews < 2 and (more := detours(now, self.space)):
            now.walks, now.reviews = [*now.walks, *more], now.reviews + 1
            return
        high = [x.point for walk in now.walks for x in walk.stations[1:] if x.value > peak.value - 4]
        high = [peak.point, *high[:: len(high) // 256 + 1]]
        # Enough for a score's standard deviation to be about 1, even if the peak itself has no noise.
        climbs = [peak, *(walk.climb for walk in now.walks if walk.ending == "fell")]
        needed = int(np.quantile([each.effort * (each.noise or 0) ** 2 for each in climbs], 0.75))
        most = min(max(each.effort for each in climbs), self.problem.efforts.most)
        effort = min(max(needed, self.problem.efforts.search), most)
        # A noise's coordinate is its logarithm, so with this tilt the prior is flat in the noise itself.
        tilt = self._noisy.astype(np.float64)
        now.draws, now.stage = ImportanceSampler.around(np.array(high), peak.shape, effort, tilt), "draw"

    def _after_draw(self) -> None:
        self.progress.stage = "done"


def _near(peak: EvolutionStrategy | NewtonAscent, point: Floats) -> bool:
    """Whether the point is within the peak's own width."""
    z = np.linalg.lstsq(peak.shape, point - peak.point)[0]
    return bool(z @ z < 4 * len(z) + 4)
