"""Awkward models from file to result. The first lines of each file give the right answer."""

import json
import re
import warnings
from pathlib import Path

import pytest
from pytest import approx

from models.reader import read_model
from simulation.result import Result
from simulation.scenario import Scenario


def load(name, values=None, **settings):
    text = (Path(__file__).parent / "cases" / f"{name}.toml").read_text()
    return Scenario.create(read_model(text), None, values, **settings)


def result(name, values=None, **settings):
    with warnings.catch_warnings(action="error"):
        found = Result.run(load(name, values, **{"paths": 16} | settings), threads=1)
        json.dumps(found.to_dict(), allow_nan=False)
    return found


def only(found):
    (infection,) = found.infections.values()
    return infection


@pytest.mark.parametrize(
    ("name", "verdict", "exponent", "error"),
    [
        ("cycling-hosts", "extinct", -0.0485, 0.001),
        ("cycling-infection", "persistent", 0.3, 0.01),
        ("delayed-sis", "persistent", 0.0615, 0.002),
        ("growing-population", "persistent", 0.3487, 0.0001),
        ("kinked-rate", "extinct", -0.0002785, 1e-6),
        ("one-day-campaign", "persistent", 2.070, 0.001),
        ("switching-malaria", "persistent", 0.248, 0.005),
    ],
)
def test_the_verdict_and_the_exponent(name, verdict, exponent, error):
    found = only(result(name, horizon=10))
    low, high = found.interval or (found.exponent, found.exponent)
    assert found.verdict == verdict
    assert low - error <= exponent <= high + error and high - low < 0.25 * abs(exponent)


@pytest.mark.parametrize(
    ("name", "r0"),
    [("growing-population", 4.82), ("one-day-campaign", 1.021), ("fixed-infectious-period", 1.98)],
)
def test_the_reproduction_number(name, r0):
    assert only(Result.thresholds(load(name))).r0 == approx(r0, rel=1e-3)


def test_a_compartment_in_two_infections():
    for listed in ('[["I1", "I12"], ["I2", "I12"]]', '["I1", "I2"]'):
        text = re.sub("infections = .*", f"infections = {listed}", load("coinfection").model.text)
        found = Result.thresholds(Scenario.create(read_model(text))).infections.values()
        assert [(each.verdict, each.exponent) for each in found] == [
            ("persistent", approx(0.4)),
            ("persistent", approx(0.3)),
        ]


def test_moving_on_a_stage_is_not_removal():
    gain, loss = re.search(
        r"gains (\S+) .* loses (\S+) by removal", only(result("erlang-stages")).reason
    ).groups()
    assert (float(gain), float(loss)) == approx((0.3, 0.2), rel=0.02)


def test_a_fixed_infectious_period_ends_its_outbreak():
    found = result("fixed-infectious-period", horizon=1000)
    assert only(found).verdict == "extinct" and "burns out" in only(found).reason
    assert (found.states["I"].final_mean, found.states["S"].final_mean) == (
        approx(0, abs=1e-6),
        approx(203, rel=0.03),
    )
    assert found.warnings == ()


def test_first_cases_that_never_recover_are_warned_of():
    text = re.sub("history = .*", "", load("fixed-infectious-period").model.text)
    (warning,) = Result.thresholds(Scenario.create(read_model(text))).warnings
    assert "10.0 " in warning and "never" in warning and "history" in warning


def test_hosts_that_noise_wipes_out_take_the_infection_along():
    found = result("hosts-die-of-noise", horizon=400, dt=0.05)
    assert only(found).verdict == "extinct" and "hosts" in only(found).reason
    assert not any("step" in warning for warning in found.warnings)


def test_the_integral_of_a_noise_may_be_negative():
    assert [each for each in result("integrated-noise").warnings if "no infection" not in each] == []


def test_demographic_noise_on_two_stages_creates_nobody():
    found = result("latent-demographic", paths=1000, horizon=200, dt=0.05)
    assert only(found).verdict == "undecided"
    assert (only(found).extinction_probability, only(found).minor_fraction) == approx(
        (0.406, 0.406), abs=0.06
    )
    assert any("too few for a diffusion" in warning for warning in found.warnings)
    found = result("latent-demographic", {"b": 0.1}, paths=1000, horizon=200, dt=0.05)
    assert (only(found).verdict, only(found).extinct_fraction) == ("extinct", 1)
    assert found.states["R"].final_mean == approx(2.0, abs=0.35)


def test_a_subcritical_infection_under_demographic_noise_is_extinct():
    found = only(result("subcritical-demographic"))
    assert (found.verdict, found.extinction_probability, found.r0) == ("extinct", 1, approx(0.5))


def test_a_step_that_biases_the_result_is_warned_of_and_its_remedy_works():
    found = result("long-step", horizon=150, dt=1)
    true_bias = found.states["S"].final_mean / 29_590 - 1
    assert true_bias > 0.1 and any("The step, 1, is too large" in each for each in found.warnings)
    mended = result("long-step", horizon=150, dt=found.diagnostics.suggested_dt)
    assert mended.states["S"].final_mean == approx(29_590, rel=0.02)
    assert not any("step" in each for each in mended.warnings)


def test_reinfection_keeps_tuberculosis_going_under_its_threshold():
    found = only(Result.thresholds(load("reinfection")))
    assert (found.verdict, found.r0) == ("depends-on-start", approx(0.87))
    assert only(Result.thresholds(load("reinfection", {"p": 0}))).verdict == "extinct"


def test_a_rate_that_wanders_has_no_exponent():
    found = only(result("wandering-rate"))
    assert (found.verdict, found.exponent) == ("undecided", None)
    assert found.reason.startswith("x,") and "no long-run law" in found.reason
