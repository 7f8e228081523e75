"""Survival curves, outbreaks, maps and sensitivity, against exact laws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from simulation.analysis.statistics.outbreaks import outbreaks
from simulation.analysis.statistics.survival import survival
from simulation.analysis.verdicts.grid import assess_grid
from simulation.engine import simulate
from simulation.scenario import Scenario
from simulation.sweeps import sensitivity
from simulation.sweeps.axes import spaced_axis
from simulation.sweeps.regions import coarse_to_fine, fill_square, map_grid, theorem_coverage
from tests.sweeps.examples import EXPLOSIVE, GROWTH, HUMP, WAVES, scenario_from_text


def still_above(time, drift, sigma, distance):
    """The chance that Brownian motion with drift has not yet fallen by `distance`."""
    root = sigma * np.sqrt(time)
    mirror = math.exp(-2 * drift * distance / sigma**2)
    return stats.norm.cdf((distance + drift * time) / root) - mirror * stats.norm.cdf(
        (drift * time - distance) / root
    )


@pytest.mark.parametrize("a", [-0.2, 0.6])
def test_survival_follows_the_first_passage_law(a):
    scenario = scenario_from_text(
        GROWTH, {"a": a, "sigma": 1}, paths=20_000, horizon=8, dt=0.004, extinction_level=0.05
    )
    curve = survival(scenario, simulate(scenario, kept=0), 0)
    # Looking only at each step moves the barrier by 0.5826 sigma sqrt(dt) (Broadie, Glasserman and Kou).
    law = a - 0.5, 1, math.log(20) + 0.5826 * math.sqrt(0.004)
    exact = still_above(curve.times[1:], *law)
    # Kolmogorov's 99.9% point.
    assert np.abs(curve.alive[1:] - exact).max() < 1.95 / math.sqrt(20_000)
    assert curve.censored / 20_000 == pytest.approx(exact[-1], abs=0.01)
    assert curve.paths == 20_000
    tenth = curve.quantile(0.1)
    true = optimize.brentq(lambda t: still_above(t, *law) - 0.9, 0.01, 100)
    assert abs(tenth.value - true) < tenth.high - tenth.low < 0.15 * true
    assert math.isinf(curve.quantile(0.5).value) == (exact[-1] > 0.5)


def test_living_paths_are_censored_and_never_dropped():
    scenario = scenario_from_text(GROWTH, paths=4)
    times = np.array([[2.0], [math.inf], [4.0], [math.inf]])
    curve = survival(scenario, replace(simulate(scenario), extinction_time=times), 0)
    assert curve.times.tolist() == [0, 2, 4, 10]
    assert curve.alive.tolist() == [1, 0.75, 0.5, 0.5]
    assert (curve.quantile(0.5).value, curve.quantile(0.75).value) == (4, math.inf)
    assert (curve.censored, curve.returned, curve.restricted_mean) == (2, 2, (2 + 4 + 10 + 10) / 4)
    interval = stats.binomtest(3, 4).proportion_ci(method="wilson")
    assert (curve.low[1], curve.high[1]) == pytest.approx((interval.low, interval.high), rel=1e-4)


def test_overflowed_paths_are_counted_apart():
    scenario = scenario_from_text(EXPLOSIVE, {"k": 1})
    curve = survival(scenario, simulate(scenario), 0)
    assert (curve.paths, curve.overflowed) == (0, 16)


def test_outbreaks_of_a_sine_wave():
    found = outbreaks(simulate(scenario_from_text(WAVES, horizon=38)), 0, factor=2, least=0)
    assert found.peak == pytest.approx(math.e, rel=2e-3)
    assert found.peak_time % 10 == pytest.approx(2.5, abs=0.01)
    assert found.count.tolist() == [4] * 16
    assert found.spacing == pytest.approx([10] * 48, abs=0.2)
    assert found.cumulative == pytest.approx(3 * 38)


def test_small_swings_and_low_peaks_are_no_outbreaks():
    ensemble = simulate(scenario_from_text(WAVES, horizon=38))
    # The first rise is by e, and the later ones by e^2.
    assert [outbreaks(ensemble, 0, factor, 0).count[0] for factor in (2, 4, 8)] == [4, 3, 0]
    assert outbreaks(ensemble, 0, 2, least=3).count[0] == 0


def test_a_decline_has_no_outbreak_and_an_unfinished_rise_has_no_spacing():
    falling, rising = (
        outbreaks(simulate(scenario_from_text(GROWTH, {"a": a, "sigma": 0})), 0, 2, 0) for a in (-1, 1)
    )
    assert (falling.count.max(), falling.peak_time.max()) == (0, 0)
    assert (rising.count.min(), rising.count.max(), len(rising.spacing)) == (1, 1, 0)


def test_theorems_settle_only_where_their_hypotheses_hold():
    scenario = Scenario.create("cross-infection")
    grid = map_grid(scenario, spaced_axis("sigma2", 0.1, 1, 4), spaced_axis("sigma3", 0.1, 1, 3))
    # Only the refuted theorems speak of each infection where both thresholds are above 1.
    both = (grid.quantities["R1"] > 1) & (grid.quantities["R2"] > 1)
    assert both.any()
    assert (theorem_coverage(scenario.model, grid).complete == ~both).all()


@pytest.mark.parametrize("side", [2, 9, 12])
def test_a_layer_covers_the_map_at_once_and_ends_exact(side):
    truth = np.arange(side**2.0)
    order = coarse_to_fine((side, side))
    for done in (1, 3, side + 1):
        picture = fill_square(truth[order[:done]], side)
        assert set(picture.ravel()) == set(truth[order[:done]])
    assert (fill_square(truth[order], side).ravel() == truth).all()
    assert sorted(coarse_to_fine((9, 9))[:4]) == [0, 8, 72, 80]


def test_effects_are_the_changes_of_the_formula_largest_first():
    first, second = sensitivity.effects(scenario_from_text(GROWTH), "I", 0.1)
    assert (first.parameter, second.parameter) == ("a", "sigma")
    assert (first.lowered, first.raised) == pytest.approx((-0.02, 0.02))
    assert (second.lowered, second.raised) == pytest.approx((0.045 * 0.19, -0.045 * 0.21))
    assert "idle" not in [each.parameter for each in sensitivity.effects(scenario_from_text(HUMP), "I", 0.1)]


def test_the_share_that_persists_is_the_area_under_the_parabola():
    sample = sensitivity.latin_hypercube({"a": (0, 1), "sigma": (-1, 1)}, 4000, seed=1)
    assert sorted((sample["a"] * 4000).astype(int)) == list(range(4000))
    cube = sensitivity.hypercube(sample, assess_grid(scenario_from_text(GROWTH), sample), "I")
    assert cube.invalid == 2000
    assert cube.persists.low < 5 / 6 < cube.persists.high
    assert [(each.parameter, each.value > 0) for each in cube.correlations] == [("a", True), ("sigma", False)]


def test_partial_rank_correlations_match_the_inverse_of_spearmans_matrix():
    x = np.random.default_rng(0).random((3, 300))
    outcome = np.exp(3 * x[0]) - 4 * x[1] ** 2 + np.sin(40 * x[2])
    inverse = np.linalg.inv(stats.spearmanr(np.vstack([x, outcome]), axis=1).statistic)
    expected = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    found = sensitivity.partial_rank_correlations(dict(zip("abc", x, strict=True)), outcome)
    assert [each.value for each in found] == pytest.approx(expected)


def test_an_outcome_of_one_input_alone_has_no_other_correlation():
    x = np.random.default_rng(0).random((2, 100))
    found = sensitivity.partial_rank_correlations({"a": x[0], "b": x[1]}, -(x[0] ** 3))
    assert [each.value for each in found] == pytest.approx([-1, 0])
    assert sensitivity.partial_rank_correlations({"a": x[0]}, np.ones(100)) == []
