"""What an ensemble shows of the long run, which is taken to be the second half of the horizon."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError
from models.language.evaluate import evaluate
from simulation.analysis.equilibria.marginals import Marginal
from simulation.engine import simulate
from simulation.ensemble import Ensemble, Floats
from simulation.limits import Limits
from simulation.scenario import Scenario

# Frames are float32: a spread under this share of the mean is their rounding.
_FLOAT32_ROUNDING = 1e-6
# A state has a trend if its change exceeds so many standard errors, and such shares of its size and spread.
_TREND_ERRORS = 4
_TREND_SHARE_OF_SIZE = 0.03
_TREND_SHARE_OF_SPREAD = 0.15


@dataclass(frozen=True, eq=False)
class Moments:
    """Means and standard deviations (states,), and correlations (states, states). NaN is undefined."""

    mean: Floats
    sd: Floats
    correlation: Floats

    @classmethod
    def of(cls, mean: Floats, covariance: Floats) -> "Moments":
        sd = np.sqrt(np.maximum(np.diag(covariance), 0))
        sd = np.where(sd <= _FLOAT32_ROUNDING * np.abs(mean), 0.0, sd)
        scale = np.where(sd > 0, sd, np.nan)
        with np.errstate(all="ignore"):
            return cls(mean, sd, np.clip(covariance / scale / scale[:, None], -1, 1))


@dataclass(frozen=True)
class Trend:
    """A state whose average moved from `before` to `after` within the second half of the horizon."""

    state: str
    before: float
    after: float


def late_frames(ensemble: Ensemble) -> Floats:
    """The second half of every finite path that keeps frames: (paths, frames, states)."""
    first = int(np.searchsorted(ensemble.times, ensemble.times[-1] / 2))
    # The paths stay last in memory, as the engine has them, which makes the copy and its sums much faster.
    late = np.array(ensemble.frames[:, first:].T, float, order="C")
    # A float64 path can be finite and still overflow its float32 frames.
    usable = ensemble.finite[: late.shape[2]] & np.isfinite(late).all(axis=(0, 1))
    return (late if usable.all() else late[..., usable]).T


def long_run_moments(late: Floats) -> Moments:
    """The moments of `late_frames`, pooled over paths and time."""
    pooled = late.reshape(-1, late.shape[2])
    return Moments.of(pooled.mean(axis=0), np.atleast_2d(np.cov(pooled, rowvar=False, bias=True)))


def distance_to_law(samples: Floats, law: Marginal) -> float:
    """The Kolmogorov distance: the largest gap between the samples' distribution function and the law's."""
    expected = law.cdf(np.sort(samples, axis=None))
    steps = np.arange(expected.size + 1) / expected.size
    return float(max((steps[1:] - expected).max(), (expected - steps[:-1]).max()))


def distance_between(first: Floats, second: Floats) -> float:
    """The Kolmogorov distance between two sets of samples."""
    one, other = np.sort(first, axis=None), np.sort(second, axis=None)
    points = np.concatenate([one, other])
    shares = [np.searchsorted(each, points, side="right") / each.size for each in (one, other)]
    return float(np.abs(shares[0] - shares[1]).max())


def joint_density(x: Floats, y: Floats, bins: int = 36) -> tuple[Floats, Floats, Floats]:
    """Bin centres along x and y, and the density there as (y, x). The far tails lie outside the bins."""
    ranges = [np.quantile(each, [0.001, 0.995]) for each in (x, y)]
    counts, across, up = np.histogram2d(x.ravel(), y.ravel(), bins, ranges)
    area = (across[1] - across[0]) * (up[1] - up[0])
    return (across[1:] + across[:-1]) / 2, (up[1:] + up[:-1]) / 2, counts.T / (x.size * area)


def running_average(times: Floats, series: NDArray[np.floating]) -> Floats:
    """The average of each path of (paths, frames) from t/2 to t, by the trapezoid rule."""
    pieces = (series[:, 1:] + series[:, :-1].astype(float)) / 2 * np.diff(times)
    integral = np.concatenate([np.zeros((len(series), 1)), np.cumsum(pieces, axis=1)], axis=1)
    now = np.arange(1, len(times))
    since = now // 2
    averages = (integral[:, now] - integral[:, since]) / (times[now] - times[since])
    return np.concatenate([series[:, :1], averages], axis=1)


def trending_states(scenario: Scenario, ensemble: Ensemble) -> tuple[Trend, ...]:
    """The states that are not stationary: their averages over the last two quarters of the horizon differ.

    The difference must be beyond chance, and large against both the state's spread and its size. Under
    seasonal forcing the two windows hold whole periods, and a shorter run is not judged.
    """
    late = late_frames(ensemble)
    width = _window_frames(scenario, ensemble.times, late.shape[1])
    if not len(late) or not width:
        return ()
    before, after = late[:, -2 * width : -width].mean(axis=1), late[:, -width:].mean(axis=1)
    change = np.abs((after - before).mean(axis=0))
    error = (after - before).std(axis=0) / np.sqrt(max(len(late) - 1, 1))
    size, spread = np.abs(late.mean(axis=(0, 1))), late[:, -width:].std(axis=(0, 1))
    trending = (
        (change > _TREND_ERRORS * error)
        & (change > _TREND_SHARE_OF_SIZE * size)
        & (change > _TREND_SHARE_OF_SPREAD * spread)
    )
    return tuple(
        Trend(name, float(before[:, column].mean()), float(after[:, column].mean()))
        for column, name in enumerate(scenario.model.states)
        if trending[column]
    )


def _window_frames(scenario: Scenario, times: Floats, frames: int) -> int:
    """Frames in each of the two windows that `trending_states` compares."""
    period = scenario.model.period
    if period is None:
        return frames // 2
    length = float(evaluate(period, scenario.values))
    periods = np.floor(scenario.horizon / 4 / length) if length > 0 else 0
    return min(frames // 2, round(periods * length / scenario.horizon * (len(times) - 1)))


def long_path(scenario: Scenario, limits: Limits) -> Ensemble | None:
    """One path over a horizon 20 times as long, or fewer times to keep within the limits."""
    for factor in (20, 10, 4):
        try:
            longer = scenario.changed(horizon=factor * scenario.horizon, paths=1)
            limits.check(longer)
        except InputError:
            continue
        return simulate(longer)
    return None
