"""Totals that the equations conserve, and demographic noise."""

import numpy as np
import pytest

from simulation.diagnose import diagnose
from simulation.engine import simulate
from simulation.scenario import SCHEMES
from tests.engine.support import SIRS, assert_mean, model, scenario

SIS = model(
    {"S": "(gamma*I - beta*S*I) dt - sigma*S*I dB", "I": "(beta*S*I - gamma*I) dt + sigma*S*I dB"},
    {"S": 0.9, "I": 0.1},
    {"beta": 1, "gamma": 0.5, "sigma": 0.5},
    ["I"],
)
BIRTHS = model(
    {
        "S": "(mu*N - beta*S*I/N - mu*S) dt - sigma*S*I/N dB",
        "I": "(beta*S*I/N - (gamma + mu + alpha)*I) dt + sigma*S*I/N dB",
        "R": "(gamma*I - mu*R) dt",
        "C": "beta*S*I/N dt + sigma*S*I/N dB",
    },
    {"S": 990, "I": 10, "R": 0, "C": 0},
    {"N": 1000, "mu": 0.05, "beta": 1, "gamma": 0.2, "alpha": 0, "sigma": 0.5},
    ["I"],
)
DEMOGRAPHIC = model(
    {
        "S": "-beta*S*I/N dt - sqrt(beta*S*I/N) dB1",
        "I": "(beta*S*I/N - gamma*I) dt + sqrt(beta*S*I/N) dB1 - sqrt(gamma*I) dB2",
        "R": "gamma*I dt + sqrt(gamma*I) dB2",
    },
    {"S": 98, "I": 2, "R": 0},
    {"N": 100, "beta": 3, "gamma": 1},
    ["I"],
)
FELLER = model({"X": "(m + r*X) dt + sqrt(v*X) dB"}, {"X": 1}, {"m": 0, "r": 0.5, "v": 2}, ["X"])


@pytest.mark.parametrize("dt", [0.01, 0.5])
@pytest.mark.parametrize(
    ("system", "values"),
    [
        (SIS, {}),
        (SIS, {"sigma": 5}),
        (SIRS, {}),
        (SIRS, {"tau": 500, "beta": 3}),
        (BIRTHS, {}),
        (BIRTHS, {"mu": 0}),
    ],
)
def test_a_conserved_total_stays_to_rounding_and_nothing_goes_negative(system, values, dt):
    run = scenario(system, values, paths=48, horizon=200, dt=dt)
    ensemble = simulate(run)
    np.testing.assert_allclose(ensemble.final[:, :3].sum(axis=1), sum(run.start.values()), rtol=1e-11)
    assert ensemble.minimum[:, :2].min() >= 0
    assert np.isfinite(ensemble.log_final).all()
    assert not any(count for state, count in diagnose(run, ensemble).negative_paths.items() if state != "C")


def test_two_totals_that_share_a_state_both_stay():
    final = simulate(scenario(BIRTHS, {"mu": 0}, paths=48, horizon=30, dt=0.1)).final
    np.testing.assert_allclose(final[:, 0] + final[:, 3], 990, rtol=1e-11)


def test_a_total_that_is_not_conserved_is_left_alone():
    relaxing = simulate(scenario(BIRTHS, {"S": 490}, paths=4, horizon=20, dt=0.001)).final[:, :3].sum(axis=1)
    np.testing.assert_allclose(relaxing, 1000 - 500 / np.e, rtol=1e-4)
    assert (
        simulate(scenario(BIRTHS, {"alpha": 0.2}, paths=4, horizon=20)).final[:, :3].sum(axis=1) < 900
    ).all()


def test_conservation_keeps_the_growth_rate_of_a_vanishing_infection():
    ensemble = simulate(scenario(SIS, {"sigma": 3}, paths=200, horizon=1000, dt=0.05))
    assert_mean((ensemble.log_final - ensemble.log_middle)[:, 0] / 500, 1 - 0.5 - 4.5)


def test_conservation_keeps_the_stationary_mean():
    # From E[d ln I] = 0, with E[I²] = (β - γ) E[I]/β from E[dI] = 0.
    beta, gamma, variance = 1, 0.5, 0.25
    mean = (beta - gamma - variance / 2) / (beta - variance + variance * (beta - gamma) / (2 * beta))
    assert_mean(simulate(scenario(SIS, paths=400, horizon=400, dt=0.005)).time_average[:, 1], mean)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_demographic_noise_is_absorbed_without_nan_or_leak(scheme):
    ensemble = simulate(scenario(DEMOGRAPHIC, paths=500, horizon=40, dt=0.02, scheme=scheme))
    assert ensemble.finite.all()
    assert ensemble.minimum.min() == 0
    assert not ensemble.final[:, 1].any()
    np.testing.assert_allclose(ensemble.final.sum(axis=1), 100, rtol=1e-11)
    gone = ensemble.times >= ensemble.extinction_time + 1
    assert not ensemble.frames[..., 1][gone].any()


def test_fellers_diffusion_dies_out_with_its_known_probability():
    ensemble = simulate(scenario(FELLER, paths=4000, horizon=4, dt=0.0005))
    assert_mean(ensemble.final[:, 0] == 0, np.exp(-0.5 / (1 - np.exp(-2))))


def test_an_empty_state_with_inflow_refills():
    ensemble = simulate(scenario(FELLER, {"X": 0, "m": 2, "r": -1}, paths=2000, horizon=3, dt=0.001))
    assert_mean(ensemble.final[:, 0], 2 * (1 - np.exp(-3)))
