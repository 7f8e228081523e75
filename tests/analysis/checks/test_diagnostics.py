"""Negative and lost paths are counted and explained, and nobody is left with a bias they were not told of."""

import json

import numpy as np
import pytest

from models import catalogue
from models.reader import read_model
from simulation.analysis.statistics.summaries import bands, histogram, state_figures
from simulation.diagnose import check_step, diagnose
from simulation.engine import simulate
from simulation.scenario import Scenario
from tests.engine.support import GBM, SIRS, TELEGRAPH, model, scenario


def diagnosed(run):
    found = diagnose(run, simulate(run))
    return found, " ".join(found.warnings)


def test_noise_that_does_not_vanish_is_blamed_on_the_equations():
    found, text = diagnosed(Scenario.create("general-incidence", "persistence", paths=64))
    assert found.negative_paths["R"] > 32
    assert found.negative_paths["S"] == found.negative_paths["I"] == 0
    assert "the noise on R does not vanish" in text
    assert found.suggested_dt is None


def test_a_history_that_returns_people_who_never_recovered_is_blamed():
    found, text = diagnosed(scenario(read_model(SIRS.text + "[history]\nI = 0.5\n"), paths=16))
    assert found.negative_paths["R"] == 16
    assert "history" in text


def test_a_constant_outflow_is_blamed_and_so_is_what_it_feeds():
    _, text = diagnosed(scenario(model({"X": "-1 dt", "Y": "X dt"}, {"X": 1, "Y": 0}), paths=1, horizon=5))
    assert "the flow out of X does not stop" in text
    assert "Y depends on X" in text


def test_negative_counts_from_the_plain_step_are_blamed_on_the_step():
    run = scenario(GBM, {"sigma": 2}, paths=200, horizon=5, dt=0.1, scheme="plain")
    found, text = diagnosed(run)
    assert found.negative_paths["X"] > 100
    assert "The equations do not allow that" in text
    assert diagnosed(run.changed(dt=found.suggested_dt))[0].negative_paths["X"] == 0
    assert diagnosed(run.changed(scheme="positive"))[0].warnings == ()


def test_paths_that_overflow_are_counted_and_left_out():
    # Above 1 this explodes in finite time; below it decays.
    run = scenario(model({"X": "X*(X - 1) dt + 0.3*X dB"}, {"X": 1}), paths=200, horizon=20)
    ensemble = simulate(run)
    found = diagnose(run, ensemble)
    assert 50 < found.non_finite_paths < 150
    assert found.to_dict()["non_finite_paths"] == (~ensemble.finite).sum()
    assert "overflowed" in " ".join(found.warnings)
    np.testing.assert_allclose(ensemble.mean, ensemble.frames[ensemble.finite].mean(axis=0), rtol=1e-5)
    assert bands(ensemble).paths == histogram(ensemble, 0, time=20).count == ensemble.finite.sum()
    assert state_figures(run, ensemble)["X"].final_mean < 0.1


def test_equations_that_are_undefined_from_the_start_say_so():
    run = scenario(model({"X": "1/a dt"}, {"X": 1}, {"a": 1}), {"a": 0}, paths=5)
    ensemble = simulate(run)
    assert "undefined at the start" in diagnose(run, ensemble).warnings[-1]
    assert np.isnan(bands(ensemble).median).all()
    assert np.isnan(state_figures(run, ensemble)["X"].time_average)
    assert not check_step(run, ensemble).small_enough


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (Scenario.create("cross-infection", "coexistence", dt=2), "the rates"),
        (Scenario.create("saturated-treatment", "cholera", dt=0.01, scheme="plain"), "the noise"),
        (scenario(SIRS, {"sigma": 4}, dt=0.5), "the noise"),
        (scenario(TELEGRAPH, {"a": 500, "b": 500}), "the regimes"),
        (scenario(model({"X": "sin(2*pi*t) dt"}, {"X": 1}, top="period = 1"), dt=0.5), "the seasons"),
    ],
)
def test_a_plainly_large_step_is_warned_of_unasked(run, cause):
    found, text = diagnosed(run.changed(paths=32))
    assert f"is too large for {cause}" in text
    assert found.suggested_dt < run.dt


@pytest.mark.parametrize("name", catalogue.names())
def test_no_preset_cries_wolf(name):
    for preset in catalogue.load(name).presets:
        assert diagnosed(Scenario.create(name, preset, paths=16))[0].suggested_dt is None


def test_the_step_check_measures_a_known_bias():
    run = scenario(GBM, {"mu": 1, "sigma": 0}, paths=2, horizon=2, dt=0.5, scheme="plain")
    check = check_step(run)
    final = next(change for change in check.changes if change.figure == "final mean")
    assert (final.coarse, final.fine, final.error) == pytest.approx((1.5**4, 1.25**8, 0))
    assert final.matters
    assert not check.small_enough
    assert "Use a smaller step" in check.sentence
    assert check_step(run.changed(dt=0.001)).small_enough


def test_the_step_check_uses_the_same_brownian_paths():
    check = check_step(scenario(GBM, paths=100, horizon=5, dt=0.5))
    growth = next(change for change in check.changes if change.figure == "growth rate")
    assert abs(growth.change) < 1e-6 < 0.02 < growth.error
    json.dumps(check_step(scenario(GBM, {"X": 0}, paths=1, horizon=1)).to_dict(), allow_nan=False)


@pytest.mark.parametrize("scheme", ["positive", "plain"])
def test_a_path_that_was_undefined_early_on_is_never_forgiven(scheme):
    system = model({"X": "sqrt(abs(t - 1) - 0.1)*X dt"}, {"X": 1})
    assert not simulate(scenario(system, paths=1, horizon=5, scheme=scheme)).finite.any()


@pytest.mark.parametrize("tau", [0, 2])
def test_rounding_in_a_delayed_return_is_not_a_negative_path(tau):
    run = Scenario.create("delayed-immunity", "noisy-contacts", {"tau1": tau, "tau2": tau}, paths=32)
    assert diagnosed(run)[0].warnings == ()


def test_an_overshoot_between_frames_is_warned_of():
    # The host has no variance, and one step from a spike of it takes I far above all that is ever born.
    noises = {"sigma1": 1.036, "sigma2": 1.354, "sigma4": 1.677}
    rates = {"beta": 0.566, "a": 0.003, "h": 0.409, "gamma": 0.052, "A": 5.48, "mu": 0.115, "alpha": 0.138}
    run = Scenario.create("general-incidence", None, noises | rates, paths=256, horizon=2400, dt=0.01)
    ensemble = simulate(run)
    assert ensemble.time_average[ensemble.finite, 1].mean() > 5.48
    assert "rare bursts" in diagnose(run, ensemble).warnings[0]


@pytest.mark.parametrize("name", catalogue.published())
def test_no_preset_needs_a_smaller_step(name):
    for preset in catalogue.load(name).presets:
        run = Scenario.create(name, preset)
        assert diagnose(run, simulate(run)).suggested_dt is None, preset


def test_a_jump_or_an_event_that_takes_too_much_is_blamed_and_not_the_step():
    jumps = model({"X": "(1 - X) dt - 2*X dJ"}, {"X": 1}, top='jumps.J = { rate = "1" }')
    event = model({"X": "(1 - X) dt"}, {"X": 1}, top='events = [{ at = 1, set = { X = "X - 3" } }]')
    for drained, cause in ((jumps, "a jump can"), (event, "an event can")):
        found, text = diagnosed(Scenario.create(drained, paths=16, horizon=10))
        assert found.negative_paths["X"] == 16 and cause in text and found.suggested_dt is None


def test_a_share_that_passes_one_is_warned_of():
    shares = model({"X": "(a - X) dt"}, {}, {"a": 2}, extra="[start.X]\nvalue = 0.5\nmax = 1")
    run = Scenario.create(shares, paths=4, horizon=20)
    assert "X passed its maximum of 1 in 4 of 4 paths, and reached 2.00" in diagnosed(run)[1]
    assert diagnosed(run.changed({"a": 1}))[1] == ""
