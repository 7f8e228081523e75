"""Equations whose solutions are known, and the orders of convergence."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from models.language.evaluate import evaluate
from simulation.engine import noise_free, simulate
from simulation.scenario import SCHEMES, Scenario
from tests.engine.support import GBM, WALKS, assert_mean, model, scenario

LOGISTIC = model({"X": "r*X*(1 - X) dt + sigma*X dB"}, {"X": 0.2}, {"r": 1, "sigma": 0.6})
# X = 1/(1 + exp(-W)), by Itô's formula.
SHARE = model({"X": "X*(1 - X)*(0.5 - X) dt + X*(1 - X) dB"}, {"X": 0.5})


def brownian(run, halvings=0):
    same = scenario(WALKS, paths=run.paths, horizon=run.horizon, dt=run.dt, seed=run.seed)
    return simulate(same, halvings=halvings)


def slope(errors):
    return -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]


def test_positive_is_exact_for_geometric_brownian_motion():
    run = scenario(GBM, paths=100, horizon=10, dt=0.5)
    exact = (0.3 - 0.32) * 10 + 0.8 * brownian(run).final[:, 0]
    ensemble = simulate(run)
    np.testing.assert_allclose(ensemble.log_final[:, 0], exact, atol=1e-12)
    np.testing.assert_allclose(ensemble.final[:, 0], np.exp(exact), rtol=1e-12)


def test_plain_is_euler_maruyama_step_for_step():
    run = scenario(GBM, paths=100, horizon=2, dt=0.01, scheme="plain")
    increments = np.diff(brownian(run).frames[..., 0].astype(float))
    np.testing.assert_allclose(simulate(run).final[:, 0], (1.003 + 0.8 * increments).prod(axis=1), rtol=1e-4)


def test_positive_splits_the_inflow_about_the_exponential_step():
    system = model({"X": "(2 - X^2) dt + 0.5*X dB"}, {"X": 0})
    run, x = scenario(system, paths=20, horizon=2, dt=0.1), np.zeros(20)
    for increment in np.diff(brownian(run).frames[..., 0].astype(float)).T:
        x = (x + 0.1) * np.exp((-x - 0.125) * 0.1 + 0.5 * increment) + 0.1
    np.testing.assert_allclose(simulate(run).final[:, 0], x, rtol=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_logistic_equation_settles_to_its_gamma_law(scheme):
    final = simulate(scenario(LOGISTIC, paths=3000, horizon=30, dt=0.005, scheme=scheme)).final[:, 0]
    assert stats.kstest(final, stats.gamma(2 / 0.36 - 1, scale=0.18).cdf).pvalue > 1e-3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_strong_order_is_one_half(scheme):
    run = scenario(SHARE, paths=4000, horizon=1, dt=1 / 16, scheme=scheme)
    exact = 1 / (1 + np.exp(-brownian(run).final[:, 0]))
    errors = [np.abs(simulate(run, halvings=h, kept=0).final[:, 0] - exact).mean() for h in range(6)]
    assert slope(errors) == pytest.approx(0.5, abs=0.07)


def test_positive_has_strong_order_one_where_the_noise_per_capita_is_constant():
    run = scenario(LOGISTIC, paths=500, horizon=2, dt=1 / 8)
    limit = simulate(run, halvings=10, kept=0).final[:, 0]
    errors = [np.abs(simulate(run, halvings=h, kept=0).final[:, 0] - limit).mean() for h in range(5)]
    assert slope(errors) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_weak_order_is_one(scheme):
    # 1/X solves a linear equation, so E[1/X] is known. The same paths at a far finer step cancel the chance.
    run = scenario(LOGISTIC, {"sigma": 0.3}, paths=20_000, horizon=2, dt=1 / 8, scheme=scheme)
    limit, rate = 1 / simulate(run, halvings=8, kept=0).final[:, 0], 1 - 0.09
    assert_mean(limit, 1 / rate + (5 - 1 / rate) * np.exp(-2 * rate))
    errors = [abs((1 / simulate(run, halvings=h, kept=0).final[:, 0] - limit).mean()) for h in range(4)]
    assert slope(errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["cross-infection", "saturated-treatment", "general-incidence"])
def test_without_noise_the_path_is_scipys(name, scheme):
    run = Scenario.create(name, horizon=10, dt=1e-4, scheme=scheme, paths=2)
    system = run.model

    def field(_, x):
        values = {**run.parameters, **dict(zip(system.states, x, strict=True))}
        return [evaluate(system.drift[state], values) for state in system.states]

    path = noise_free(run)
    exact = solve_ivp(field, (0, 10), list(run.start.values()), t_eval=path.times, rtol=1e-9, atol=1e-12).y.T
    np.testing.assert_allclose(path.mean, exact, rtol=2e-3, atol=1e-4)
    quiet = simulate(run.changed(dict.fromkeys(system.intensities, 0)))
    np.testing.assert_array_equal(quiet.final, path.final.repeat(2, axis=0))


def test_stratonovich_noise_follows_the_ordinary_chain_rule():
    system = model(
        {"X": "mu*X dt + sigma*X dB"},
        {"X": 1},
        {"mu": 0.3, "sigma": 0.8},
        ["X"],
        top="calculus = 'stratonovich'",
    )
    run = scenario(system, paths=20, horizon=4, dt=0.1)
    np.testing.assert_allclose(
        simulate(run).log_final[:, 0], 1.2 + 0.8 * brownian(run).final[:, 0], atol=1e-12
    )
    assert noise_free(run).log_final[0, 0] == pytest.approx(1.2)


def test_summaries_use_every_step_not_the_frames():
    # A pulse and a dip that fall between two frames, which are 2.5 apart.
    pulse = "(step(t - 600.5) - 2*step(t - 601) + 2*step(t - 602) - step(t - 602.4))"
    system = model({"I": f"10*{pulse}*I dt"}, {"I": 1}, infections=["I"], extra="[incidence]\nI = '2*t'\n")
    ensemble = simulate(scenario(system, paths=1, horizon=1000, dt=1 / 640, extinction_level=np.exp(-2.01)))
    assert (ensemble.peak[0, 0], ensemble.peak_time[0, 0]) == pytest.approx((np.exp(5), 601), rel=0.02)
    assert ensemble.minimum[0, 0] == pytest.approx(np.exp(-5), rel=0.04)
    assert ensemble.extinction_time[0, 0] == pytest.approx(601.701, abs=0.005)
    area = 100.5 + (np.exp(5) - 1 + np.exp(5) - np.exp(-5) + np.exp(-1) - np.exp(-5)) / 10 + 397.6 / np.e
    assert ensemble.time_average[0, 0] == pytest.approx(area / 500, rel=0.02)
    assert ensemble.cumulative[0, 0] == pytest.approx(1000**2, rel=1e-5)
    assert ensemble.frames.max() < 1.001


@pytest.mark.parametrize("steps", [1, 2, 31, 33, 400, 401, 1009, 5840])
def test_any_number_of_steps_reaches_the_horizon(steps):
    ensemble = simulate(scenario(GBM, {"sigma": 0}, paths=3, horizon=7, dt=7 / steps))
    assert (ensemble.times[0], ensemble.times[-1]) == (0, 7)
    assert min(steps, 200) < len(ensemble.times) <= 401
    np.testing.assert_allclose(ensemble.mean[:, 0], np.exp(0.3 * ensemble.times))
    np.testing.assert_allclose(ensemble.log_middle, 0.3 * 7 * (steps // 2) / steps)
