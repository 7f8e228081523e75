"""Delays, forcing, regimes, and models of unusual shape."""

import numpy as np
import pytest

from simulation.engine import kernel_source, noise_free, simulate
from simulation.scenario import SCHEMES, Scenario
from tests.engine.support import SIRS, TELEGRAPH, assert_mean, model, scenario

DELAYED = model({"X": "-X(t - tau) dt"}, {"X": 1}, {"tau": 1})


def by_steps(time, tau):
    """x' = -x(t - τ) with x = 1 before time 0, by the method of steps."""
    terms = np.arange(1, min(int(time / tau) + 2, 60)) if tau else np.arange(1, 60)
    return 1 + np.sum((-1.0) ** terms * (time - (terms - 1) * tau) ** terms / np.cumprod(terms.astype(float)))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("tau", [1, 0.73456, 0, 0.00004, 3, 3.5, 1e12])
def test_a_delay_equation_solved_by_steps(tau, scheme):
    ensemble = simulate(scenario(DELAYED, {"tau": tau}, paths=1, horizon=3, dt=1e-4, scheme=scheme))
    assert ensemble.final[0, 0] == pytest.approx(by_steps(3, tau), abs=2e-4)


def test_a_delay_between_two_steps_is_not_rounded():
    system = model(
        {"X": "1 dt", "Y": "X(t - tau) dt"}, {"X": 0, "Y": 0}, {"tau": 1}, extra="[history]\nX = 't'\n"
    )
    for tau in (0.03, 0.25, 1.0, 1.07, 55.55):
        final = simulate(scenario(system, {"tau": tau}, paths=1, horizon=2, dt=0.1)).final[0, 1]
        assert final == pytest.approx(0.1 * (np.arange(20) * 0.1 - tau).sum(), abs=1e-10)


def test_the_default_history_invents_no_infections():
    ensemble = simulate(scenario(SIRS, {"beta": 0, "sigma": 0, "tau": 7.77}, paths=1, horizon=200, dt=0.1))
    assert (ensemble.frames[0, ensemble.times < 7.7, 0] <= np.float32(0.99) + 2e-4).all()
    assert ensemble.minimum[0, 2] > -1e-15
    np.testing.assert_allclose(ensemble.final[0], [1, 0, 0], atol=1e-12)


def test_thinning_the_output_does_not_change_a_delay():
    # The frames are 1 apart in the long run and at every step in the short one.
    short, long = (simulate(scenario(SIRS, {"tau": 0.55}, paths=8, horizon=T, dt=0.01)) for T in (4, 400))
    np.testing.assert_array_equal(short.frames[:, ::100], long.frames[:, :5])


def test_seasons_steps_and_ramps():
    equations = {"X": "cos(2*pi*t/p)*X dt", "Y": "step(t - 1) dt", "Z": "ramp(t, 1, 2) dt"}
    ensemble = simulate(
        scenario(model(equations, {"X": 1, "Y": 0, "Z": 0}, {"p": 12}), paths=1, horizon=3, dt=1e-4)
    )
    np.testing.assert_allclose(ensemble.final[0], [np.exp(6 / np.pi), 2, 1.5], rtol=2e-4)


@pytest.mark.parametrize("dt", [0.01, 0.5])
def test_regimes_follow_their_markov_chain(dt):
    ensemble = simulate(scenario(TELEGRAPH, paths=20_000, horizon=4, dt=dt))
    assert not ensemble.regimes[:, 0].any()
    # P(wet) = (1 - exp(-1.5 t))/3, and ln X is the time spent wet less the time spent dry.
    assert_mean(ensemble.regimes[:, -1], (1 - np.exp(-6)) / 3)
    assert_mean(ensemble.log_final[:, 0], 2 * (4 - (1 - np.exp(-6)) / 1.5) / 3 - 4)
    # The variance of that time grows by 8ab/(a + b)³ a unit.
    late = simulate(scenario(TELEGRAPH, paths=2000, horizon=400, dt=dt)).log_final[:, 0]
    assert late.var() / 400 == pytest.approx(4 / 1.5**3, rel=4 * np.sqrt(2 / 2000))


def test_regimes_far_faster_than_the_step_average_out():
    ensemble = simulate(scenario(TELEGRAPH, {"a": 1e12, "b": 2e12}, paths=64, horizon=20, dt=0.01))
    assert_mean(ensemble.log_final[:, 0] / 20, -1 / 3)


def test_regimes_have_a_stream_of_their_own():
    quiet, noisy = (simulate(scenario(TELEGRAPH, {"sigma": sigma}, paths=20, horizon=20)) for sigma in (0, 1))
    np.testing.assert_array_equal(quiet.regimes, noisy.regimes)
    assert len(np.unique(quiet.log_final)) > 15


def test_without_noise_regimes_take_their_long_run_average():
    assert noise_free(scenario(TELEGRAPH, horizon=3)).log_final[0, 0] == pytest.approx(-1)
    assert noise_free(scenario(TELEGRAPH, {"b": 0}, horizon=3)).log_final[0, 0] == pytest.approx(3)


def test_three_regimes_of_which_two_are_never_left():
    regimes = "[regimes.a]\nleave = { b = 1, c = 3 }\n[regimes.b]\nv = 1\n[regimes.c]\nv = 2\n"
    system = model({"X": "v*step(t - 9) dt"}, {"X": 0}, {"v": 0}, extra=regimes)
    ensemble = simulate(scenario(system, paths=1024, horizon=10, dt=1 / 64))
    np.testing.assert_allclose(ensemble.final[:, 0], ensemble.regimes[:, -1])
    assert_mean(ensemble.regimes[:, -1] == 2, 0.75)


def test_a_shared_noise_is_drawn_once_and_there_may_be_more_or_fewer_noises_than_states():
    fewer = model({"X": "0 dt + 1 dB", "Y": "0 dt - 2 dB", "Z": "1 dt"}, {"X": 0, "Y": 0, "Z": 0})
    final = simulate(scenario(fewer, paths=50, horizon=1)).final
    np.testing.assert_allclose(final[:, 1], -2 * final[:, 0], atol=1e-12)
    more = model({"X": "0 dt + 1 dB1 + 2 dB2 + 2 dB3"}, {"X": 0})
    assert_mean(simulate(scenario(more, paths=8000, horizon=1)).final[:, 0] ** 2, 9)


def test_twenty_four_states():
    # A chain of stages, each with its own noise: the means are Poisson probabilities.
    flows = {f"X{i}": f"({f'X{i - 1}' if i else 0} - X{i}) dt + 0.1*X{i} dB{i + 1}" for i in range(24)}
    ensemble = simulate(
        scenario(model(flows, {name: int(name == "X0") for name in flows}), paths=256, horizon=12, dt=0.002)
    )
    poisson = np.exp(-12) * np.cumprod([1, *(12 / np.arange(1, 24))])
    np.testing.assert_allclose(ensemble.final.mean(axis=0), poisson, rtol=0.1)
    assert ensemble.log_final.shape == (256, 0)


def test_generated_code_holds_no_name_from_the_model():
    source = kernel_source(Scenario.create("delayed-immunity"))
    assert source.startswith("def advance(")
    assert not any(name in source for name in ("beta1", "gamma2", "tau1", "I1", "delta1"))
    clashing = model(
        {"rows": "(load - stop*rows) dt", "x0": "rows dt"}, {"rows": 2, "x0": 0}, {"load": 2, "stop": 1}
    )
    np.testing.assert_allclose(simulate(scenario(clashing, paths=1, horizon=1)).final[0], [2, 2], rtol=1e-4)
