"""Bands, histograms, shares and rates, on geometric Brownian motion, whose law is known."""

import numpy as np
import pytest
from scipy import stats

from simulation.analysis.statistics import summaries
from simulation.engine import simulate
from tests.engine.support import GBM, scenario

RUN = scenario(GBM, {"X": 2}, paths=5000, horizon=4, dt=0.01, extinction_level=0.5)
LAW = stats.norm(np.log(2) - 0.02 * 4, 1.6)


@pytest.fixture(scope="module")
def ensemble():
    return simulate(RUN)


@pytest.mark.parametrize("log", [False, True])
def test_bands_are_numpys_quantiles(ensemble, log):
    found = summaries.bands(ensemble, log)
    expected = np.quantile(
        ensemble.log_frames if log else ensemble.frames, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0
    )
    ours = [found.low90, found.low50, found.median, found.high50, found.high90]
    np.testing.assert_allclose(ours, expected, rtol=1e-5, atol=1e-6)


def test_bands_of_an_absent_infection_are_minus_infinity():
    assert np.isneginf(summaries.bands(simulate(RUN.changed({"X": 0}, paths=4)), log=True).median).all()


def test_the_histogram_sets_the_extinct_share_apart(ensemble):
    found = summaries.histogram(ensemble, 0, time=4, level=0.5, log=True, bins=10)
    assert found.count == 5000
    assert found.below == pytest.approx(LAW.cdf(np.log(0.5)), abs=0.025)
    np.testing.assert_allclose(
        found.density * np.diff(found.edges), np.diff(LAW.cdf(np.log(found.edges))), atol=0.025
    )
    long_run = summaries.histogram(ensemble, 0)
    assert long_run.count == 1024 * 201
    assert (long_run.density * np.diff(long_run.edges)).sum() == pytest.approx(1)


@pytest.mark.parametrize("start", [0, 1e-300, 2])
@pytest.mark.parametrize("log", [False, True])
def test_a_histogram_of_equal_values_still_has_its_area(start, log):
    ensemble = simulate(RUN.changed({"X": start, "mu": 0, "sigma": 0}, paths=3))
    found = summaries.histogram(ensemble, 0, time=4, log=log)
    assert (found.density * np.diff(found.edges)).sum() + found.below == pytest.approx(1)


@pytest.mark.parametrize(("successes", "count"), [(0, 10), (3, 10), (512, 512)])
def test_the_interval_is_scipys_wilson(successes, count):
    ours, theirs = (
        summaries.wilson(successes, count),
        stats.binomtest(successes, count).proportion_ci(method="wilson"),
    )
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs), abs=1e-7)


def test_figures(ensemble):
    infection, state = (
        summaries.infection_figures(RUN, ensemble)["X"],
        summaries.state_figures(RUN, ensemble)["X"],
    )
    assert infection.extinct.value == pytest.approx(LAW.cdf(np.log(0.5)), abs=0.025)
    assert infection.growth.error == pytest.approx(0.4 / np.sqrt(5000), rel=0.05)
    assert abs(infection.growth.value + 0.02) < 4 * infection.growth.error
    assert abs(state.time_average - (np.exp(1.2) - np.exp(0.6)) / 0.3) < 4 * state.time_average_error
    assert state.final_sd == pytest.approx(ensemble.final.std(ddof=1))
    assert ensemble.mean[-1, 0] == pytest.approx(state.final_mean)


def test_a_heavy_tail_does_not_squeeze_the_bars(ensemble):
    found = summaries.histogram(ensemble, 0, time=4, tail=0.01)
    assert found.edges[0] == ensemble.final.min()
    assert found.edges[-1] == pytest.approx(np.exp(LAW.ppf(0.99)), rel=0.3)
    assert (found.density * np.diff(found.edges)).sum() == pytest.approx(0.99, abs=1e-3)
