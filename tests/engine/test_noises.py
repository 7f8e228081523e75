"""Coloured and switching noise, jumps, and demographic noise, against their exact moments."""

import numpy as np
import pytest

from models.errors import LimitError
from simulation.engine import noise_free, simulate, simulate_model, start
from tests.engine.support import EVERYTHING, assert_mean, model, scenario

DRIVEN = model(
    {"X": "a dt", "Y": "b dt", "Z": "b^2 dt"},
    {"X": 0, "Y": 0, "Z": 0},
    {"a": 1, "b": 1},
    top="noise = { a = 'coloured', b = 'switching' }",
)
JUMPS = model(
    {"X": "0 dt + h*X dJ", "N": "0 dt + 1 dJ", "Y": "0 dt + 1 dK"},
    {"X": 1, "N": 0, "Y": 0},
    {"lam": 2, "h": 0.5},
    ["X"],
    top="jumps = { J = { rate = 'lam' }, K = { rate = 3, size = 'normal(1, 2)', compensated = true } }",
)
CHAIN = model(
    {
        "S": "-b*S*I/N dt - sqrt(b*S*I/N) dB1",
        "E": "(b*S*I/N - k*E) dt + sqrt(b*S*I/N) dB1 - sqrt(k*E) dB2",
        "I": "(k*E - g*I) dt + sqrt(k*E) dB2 - sqrt(g*I) dB3",
        "R": "g*I dt + sqrt(g*I) dB3",
    },
    {"S": 999, "E": 0, "I": 1, "R": 0},
    {"b": 0.5, "k": 0.3, "g": 0.2, "N": 1000},
    [["E", "I"]],
)


def driven(time, spread=0.5):
    return {"time_a": time, "time_b": time, "spread_a": spread, "spread_b": spread}


@pytest.mark.parametrize("dt", [0.05, 1])
def test_drivers_start_stationary_and_have_their_correlation_at_any_step(dt):
    state = start(DRIVEN, scenario(DRIVEN, driven(2)).values, paths=20_000, dt=dt)
    symbols = [driver.symbol for driver in DRIVEN.drivers]
    first = state.evaluate(symbols)
    state.advance(1.37)
    for before, after in zip(first, state.evaluate(symbols), strict=True):
        assert_mean(before, 0)
        assert_mean(before**2, 1)
        assert_mean(after**2, 1)
        assert_mean(before * after, np.exp(-1.37 / 2))


@pytest.mark.parametrize("time", [2, 0.1, 1e-3, 1e-7])
def test_a_driver_keeps_its_mean_and_its_long_run_variance_however_fast_it_is(time):
    final = simulate(scenario(DRIVEN, driven(time, 0.1), paths=2000, horizon=100, dt=0.5)).final
    for integral in final.T[:2]:
        assert_mean(integral, 100)
        assert_mean((integral - 100) ** 2, 2 * time * 0.1**2 * (100 - time))
    assert_mean(final[:, 2], 101)


def test_switching_times_do_not_depend_on_the_step():
    coarse, fine = (simulate(scenario(DRIVEN, driven(0.2), paths=20, horizon=9, dt=dt)) for dt in (3, 0.01))
    np.testing.assert_allclose(coarse.final[:, 1:], fine.final[:, 1:], rtol=1e-10)


def test_jumps_are_poisson_with_their_sizes_at_any_step():
    coarse, fine = (simulate(scenario(JUMPS, paths=8000, horizon=5, dt=dt)) for dt in (2.5, 0.05))
    np.testing.assert_allclose(coarse.final, fine.final, atol=1e-9)
    grown, count, compensated = fine.final.T
    np.testing.assert_allclose(grown, 1.5**count)
    assert_mean(count, 10)
    assert_mean((count - 10) ** 2, 10)
    assert_mean(compensated, 0)
    assert_mean(compensated**2, 3 * 5 * (1 + 4))
    assert not fine.negative_jumps[:, :2].any()


def test_jumps_act_on_an_invader_far_outside_the_range_of_a_float():
    run = simulate_model(JUMPS, scenario(JUMPS).values, paths=16, horizon=2000, dt=0.1, invaders=("X",))
    np.testing.assert_allclose(run.log_final[:, 0], run.final[:, 1] * np.log(1.5))


def test_without_noise_a_driven_parameter_is_at_its_mean():
    ensemble = noise_free(scenario(EVERYTHING, horizon=10))
    shown = dict(zip(EVERYTHING.derived, ensemble.derived_mean.T, strict=True))
    np.testing.assert_allclose(shown["beta"], 0.6)
    np.testing.assert_allclose(shown["gamma"], 0.2)


def test_a_jump_below_zero_is_counted_and_not_clipped():
    ensemble = simulate(scenario(JUMPS, {"h": -2}, paths=50, horizon=1))
    count = ensemble.final[:, 1]
    np.testing.assert_array_equal(ensemble.final[:, 0], (-1) ** count)
    np.testing.assert_array_equal(ensemble.negative_jumps[:, 0], (count + 1) // 2)


def test_too_many_jumps_in_a_step_are_refused():
    with pytest.raises(LimitError, match="Lower dt"):
        simulate(scenario(JUMPS, {"lam": 1e9}))


@pytest.mark.parametrize(("scheme", "dt"), [("positive", 0.1), ("positive", 0.01), ("plain", 0.05)])
def test_demographic_noise_creates_nobody(scheme, dt):
    # Each case makes 1/2 another, so there are 2 in all.
    ensemble = simulate(scenario(CHAIN, {"b": 0.1}, paths=4000, horizon=200, dt=dt, scheme=scheme))
    assert_mean(ensemble.final[:, 3], 2, slack=0.01)
    np.testing.assert_allclose(ensemble.final.sum(axis=1), 1000, rtol=1e-10)
    assert ensemble.minimum.min() == 0
    assert not ensemble.final[:, 1:3].any()


def test_demographic_noise_has_nearly_the_minor_outbreaks_of_the_chain():
    final = simulate(scenario(CHAIN, paths=4000, horizon=300, dt=0.05)).final
    # The branching process gives g/b = 0.4, and a diffusion of one compartment exp(-6/7) = 0.424.
    assert_mean(final[:, 3] < 100, 0.41, slack=0.02)
