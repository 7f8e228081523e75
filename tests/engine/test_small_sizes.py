"""Infections far below the range of a float, at zero, and with rates that are singular there."""

import numpy as np
import pytest

from simulation.analysis.statistics.summaries import extinct_share, growth_rate, late_growth_rate
from simulation.diagnose import diagnose
from simulation.engine import simulate, simulate_model
from simulation.scenario import SCHEMES, Scenario
from tests.engine.support import GBM, SEIR, assert_mean, model, scenario


def late_rates(ensemble, horizon):
    return (ensemble.log_final - ensemble.log_middle)[:, 0] / (horizon / 2)


@pytest.mark.parametrize(
    ("name", "preset", "horizon", "exponents"),
    [
        ("saturated-treatment", "cholera", 400, [-147.534]),
        ("delayed-immunity", "noise-ends-both", 400, [-14.6525, -0.559309]),
    ],
)
def test_stiff_noise_keeps_its_exponent_at_a_coarse_step(name, preset, horizon, exponents):
    run = Scenario.create(name, preset, paths=64, horizon=horizon, dt=0.02)
    ensemble = simulate(run)
    assert ensemble.finite.all()
    assert ensemble.log_final[:, 0].max() < -2000
    for index, exponent in enumerate(exponents):
        rate = late_growth_rate(run, ensemble, index)
        assert abs(rate.value - exponent) < 4 * rate.error


@pytest.mark.parametrize("scheme", SCHEMES)
def test_several_compartments_keep_their_growth_rate_below_any_float(scheme):
    # With one noise on both, the exponent is the top eigenvalue, -4 + √4, less σ²/2.
    ensemble = simulate(scenario(SEIR, paths=64, horizon=1000, dt=0.001, scheme=scheme))
    assert ensemble.log_final.max() < -1500
    assert_mean(late_rates(ensemble, 1000), -2.125, slack=0.005)
    assert not ensemble.final[:, 1:].any()
    assert np.isfinite(ensemble.log_frames).all()
    np.testing.assert_allclose(ensemble.final[:, 0], 1)


def test_a_tiny_extinction_level_is_met_on_time():
    ensemble = simulate(scenario(SEIR, {"sigma": 0}, paths=1, horizon=400, dt=0.001, extinction_level=1e-280))
    assert ensemble.extinction_time[0, 0] == pytest.approx(np.log(0.75e-3 / 1e-280) / 2, rel=0.003)


def test_a_vanished_infection_comes_back_at_the_right_time():
    rate = "(2*step(t - 500) - 1)*2"
    system = model(
        {"E": f"(I - E + {rate}*E) dt", "I": f"(E - I + {rate}*I) dt"}, {"E": 1, "I": 1}, {}, [["E", "I"]]
    )
    ensemble = simulate(scenario(system, paths=1, horizon=1000, dt=0.001))
    assert ensemble.log_middle[0, 0] == pytest.approx(-1000, rel=0.003)
    assert abs(ensemble.log_final[0, 0]) < 3
    assert ensemble.final.sum() == pytest.approx(np.exp(ensemble.log_final[0, 0]))


def test_an_import_refills_a_vanished_infection():
    system = model({"I": "(m*step(t - 900) - 2*I) dt"}, {"I": 1}, {"m": 3}, ["I"])
    ensemble = simulate(scenario(system, paths=1, horizon=1000, dt=0.001))
    assert ensemble.log_middle[0, 0] == pytest.approx(-1000)
    assert ensemble.log_final[0, 0] == pytest.approx(np.log(1.5), abs=1e-5)


def test_delayed_transmission_keeps_its_growth_rate():
    # λ = -1 solves λ = b exp(-λ) - 2 when b = 1/e.
    system = model({"I": "(b*I(t - 1) - 2*I) dt"}, {"I": 1}, {"b": float(1 / np.e)}, ["I"])
    ensemble = simulate(scenario(system, paths=1, horizon=2000, dt=0.001))
    assert late_rates(ensemble, 2000)[0] == pytest.approx(-1, rel=2e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_absent_infection_stays_absent(scheme):
    run = Scenario.create("general-incidence", "persistence", {"I": 0}, paths=20, scheme=scheme)
    ensemble = simulate(run)
    assert ensemble.finite.all()
    assert not ensemble.frames[..., 1].any()
    assert np.isneginf(ensemble.log_final).all()
    assert not ensemble.extinction_time.any()
    assert extinct_share(run, ensemble, 0).value == 1
    assert np.isnan(growth_rate(run, ensemble, 0).value)
    assert diagnose(run, ensemble).warnings == ()


@pytest.mark.parametrize(("start", "imported"), [(1e-30, ""), (1e-3, ""), (0, ""), (0, " + m")])
def test_a_rate_that_is_singular_at_zero(start, imported):
    # √I moves linearly to 1, from any start but zero.
    system = model({"I": f"(I^p - I{imported}) dt"}, {"I": 1}, {"p": 0.5, "m": 1e-12}, ["I"])
    ensemble = simulate(scenario(system, {"I": start}, paths=1, horizon=4, dt=0.001))
    expected = (1 - (1 - np.sqrt(start)) * np.exp(-2)) ** 2 if start or imported else 0
    assert ensemble.final[0, 0] == pytest.approx(expected, rel=0.005)


def test_a_state_may_start_below_zero():
    system = model({"X": "-X dt"}, {"X": -2})
    run = scenario(system, paths=1, horizon=1)
    ensemble = simulate(run)
    assert ensemble.final[0, 0] == pytest.approx(-2 / np.e)
    assert diagnose(run, ensemble).warnings == ()


@pytest.mark.parametrize(
    ("system", "values", "exponent"), [(GBM, {"mu": 3}, 2.68), (SEIR, {"beta": 9}, 1.875)]
)
def test_an_invader_grows_at_its_linear_rate_for_ever(system, values, exponent):
    invaders = (system.infections[0].name,)
    everything = scenario(system, values).values
    ensemble = simulate_model(system, everything, paths=32, horizon=600, dt=0.001, invaders=invaders)
    assert ensemble.finite.all()
    assert_mean(late_rates(ensemble, 600), exponent, slack=0.015)
    assert ensemble.log_frames[0, 0, 0] == pytest.approx(
        np.log(sum(everything[s] for s in system.infected)), abs=1e-5
    )


def test_a_share_of_a_population_that_has_died_out_is_not_undefined():
    system = model({"S": "(-S - S*I/(S + I)) dt", "I": "(S*I/(S + I) - 3*I) dt"}, {"S": 1, "I": 1}, {}, ["I"])
    run = scenario(system, paths=1, horizon=1000)
    ensemble = simulate(run)
    assert extinct_share(run, ensemble, 0).value == 1
    assert ensemble.log_middle[0, 0] == pytest.approx(-1000, abs=2)
    assert "the whole population fell" in diagnose(run, ensemble).warnings[0]


FIXED_PERIOD = model(
    {"S": "-new dt", "I": "(new - new(t - tau)) dt", "R": "new(t - tau) dt"},
    {"S": 990, "I": 10, "R": 0},
    {"beta": 0.5, "tau": 4, "N": 1000},
    ["I"],
    top="history = { I = 'I*N/(beta*S*tau)' }\ndefinitions = { new = 'beta*S*I/N' }",
)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("tau", [4, 4.137])
def test_an_infection_with_a_fixed_period_ends(scheme, tau):
    final = simulate(
        scenario(FIXED_PERIOD, {"tau": tau}, paths=1, horizon=1000, dt=0.02, scheme=scheme)
    ).final[0]
    assert abs(final[1]) < 1e-9
    # The final-size relation, in which the first cases have half their period left on average.
    assert np.log(990 / final[0]) == pytest.approx(0.5 * tau * (995 - final[0]) / 1000, rel=0.005)


COINFECTION = model(
    {
        "S": "(g*(I1 + I2) - (L1 + L2)*S) dt",
        "I1": "(L1*S - L2*I1 - g*I1 + g*I12) dt",
        "I2": "(L2*S - L1*I2 - g*I2 + g*I12) dt",
        "I12": "(L2*I1 + L1*I2 + (c - 2*g)*I12) dt",
    },
    {"S": 0.8, "I1": 0.1, "I2": 0.1, "I12": 0},
    {"b1": 0.6, "b2": 0.5, "g": 1, "c": 0},
    [["I1", "I12"], ["I2", "I12"]],
    top="definitions = { L1 = 'b1*(I1 + I12)', L2 = 'b2*(I2 + I12)' }",
)


@pytest.mark.parametrize(
    ("values", "invaders", "exponents"),
    [
        ({}, (), [-0.4, -0.5]),
        ({"b2": 2}, (), [-0.4, 0]),
        ({"b1": 1.5, "b2": 2}, ("I1+I12",), [1.5 * 0.9 - 1, 0]),  # without I1 the population is 0.9
        ({"c": 1.7}, (), [-0.3, -0.3]),
    ],
)
def test_infections_that_share_a_compartment_keep_their_growth_rates(values, invaders, exponents):
    everything = scenario(COINFECTION, values).values
    run = simulate_model(COINFECTION, everything, paths=1, horizon=6000, dt=0.002, invaders=invaders)
    np.testing.assert_allclose((run.log_final - run.log_middle)[0] / 3000, exponents, atol=0.003)


def test_every_state_may_be_infected():
    system = model(
        {"H": "(3*V*(1 - H) - H) dt", "V": "(3*H*(1 - V) - V) dt"}, {"H": 1, "V": 1}, {}, [["H", "V"]]
    )
    run = simulate_model(system, {"H": 1, "V": 1}, paths=1, horizon=1000, dt=0.001, invaders=("H+V",))
    assert late_rates(run, 1000)[0] == pytest.approx(2, rel=0.004)
