"""Paths that pause, are chosen among, and have parameters of their own."""

import numpy as np
import pytest
from sympy import Symbol, symbols

from simulation.engine import simulate, start
from tests.engine.support import EVERYTHING, GBM, SEIR, SIRS, TELEGRAPH, WALKS, assert_mean, scenario

MODELS = {"delay": SIRS, "regimes": TELEGRAPH, "scaled": SEIR, "everything": EVERYTHING}


def begun(system, values=None, **settings):
    return start(system, scenario(system).values | (values or {}), **{"paths": 37, "dt": 0.1} | settings)


def advanced(state, *times):
    for time in times:
        state.advance(time)
    return state


@pytest.mark.parametrize("halvings", [0, 1])
@pytest.mark.parametrize("kind", MODELS)
def test_advancing_in_pieces_is_advancing_at_once(kind, halvings):
    run = scenario(MODELS[kind], paths=37, horizon=200, dt=0.125, seed=3)
    pauses = np.cumsum(np.random.default_rng(0).integers(0, 45, 60)) * 0.125 / 2**halvings
    state = advanced(begun(run.model, dt=0.125, seed=3, halvings=halvings), *pauses, 200)
    whole = simulate(run, halvings=halvings)
    np.testing.assert_array_equal(state.states().T, whole.final)
    np.testing.assert_allclose(state.log_sizes().T, whole.log_final, rtol=1e-14, atol=1e-14)
    derived = state.evaluate([each.expression for each in run.model.derived.values()])
    np.testing.assert_allclose(derived.T, whole.derived_final, rtol=1e-10, atol=1e-80)


@pytest.mark.parametrize("kind", MODELS)
def test_a_taken_path_goes_on_as_its_original_does(kind):
    state, chosen = advanced(begun(MODELS[kind]), 41.33), [36, 0, 0, 17]
    taken = state.take(chosen)
    np.testing.assert_array_equal(advanced(taken, 90).states(), advanced(state, 90).states()[:, chosen])


def test_fresh_streams_are_independent_even_within_a_step():
    state = advanced(begun(WALKS, dt=1), 2.25)
    copies = advanced(state.take(np.full(8000, 5), seed=1), 3)
    moves = copies.states() - state.states()[:, 5:6]
    assert_mean(moves[0] ** 2, 0.75)
    assert_mean(moves[0] * moves[1], 0)
    again, other = (advanced(state.take([5], seed), 3).states()[:, 0] for seed in (1, 2**64 - 1))
    np.testing.assert_array_equal(again, copies.states()[:, 0])
    assert (other != again).all()


def test_fresh_streams_keep_the_regime_and_the_history():
    state = advanced(begun(TELEGRAPH, dt=0.01), 5)
    wet = int(state.evaluate([Symbol("g")])[0].argmax())
    copies = advanced(state.take(np.full(8000, wet), seed=1), 6)
    assert_mean(copies.evaluate([Symbol("g")])[0] > 0, 1 / 3 + 2 / 3 * np.exp(-1.5))
    state = advanced(begun(SIRS), 10)
    then = state.states()[1, 3]
    copies = advanced(advanced(state, 20).take([3, 3], seed=1), 40)
    np.testing.assert_allclose(copies.evaluate([SIRS.lags[0].symbol]), then)


def test_a_time_off_the_grid_lies_on_the_same_brownian_path():
    state = advanced(begun(WALKS, dt=1, paths=8000), 0.3)
    early = state.states()[0]
    late = advanced(state, 0.5, 0.9, 2).states()[0]
    np.testing.assert_allclose(late, advanced(begun(WALKS, dt=1, paths=8000), 2).states()[0], atol=1e-6)
    assert_mean(early**2, 0.3)
    assert_mean(early * late, 0.3)
    grown = advanced(begun(GBM, {"sigma": 0}), 0.123, 1.0007).states()
    np.testing.assert_allclose(grown, np.exp(0.3 * 1.0007), rtol=1e-13)


def test_parameters_differ_by_path_travel_with_it_and_can_be_replaced():
    rates = np.linspace(-1, 1, 37)
    state = advanced(begun(GBM, {"mu": rates, "sigma": 0, "X": np.exp(rates)}), 2).take([30, 1, 1], seed=0)
    np.testing.assert_array_equal(state.evaluate([Symbol("mu")])[0], rates[[30, 1, 1]])
    state.set_parameters({"mu": [1, 2, 3]})
    np.testing.assert_allclose(advanced(state, 3).log_sizes()[0], 3 * rates[[30, 1, 1]] + [1, 2, 3])
    state.set_parameters({"mu": 0, "sigma": 1})
    before = state.log_sizes()
    assert (np.abs(advanced(state, 4).log_sizes() - before + 0.5) > 1e-3).all()


def test_a_delay_may_be_replaced_by_a_longer_one():
    state = advanced(begun(SIRS, {"tau": 2}), 8.5)
    then = state.states()[1]
    advanced(state, 10).set_parameters({"tau": 4})
    np.testing.assert_allclose(advanced(state, 12.5).evaluate([SIRS.lags[0].symbol])[0], then)


def test_integrals_are_left_point_sums_that_reset_one_by_one():
    state = advanced(begun(GBM, {"sigma": 0}, integrands=symbols("X mu")), 1)
    first = 0.1 * np.exp(0.03 * np.arange(10)).sum()
    np.testing.assert_allclose(state.integrals(reset=[0])[:, 0], [first, 0.3])
    later = advanced(state.take([1], seed=0), 2.05).integrals()[:, 0]
    np.testing.assert_allclose(later, [first * np.exp(0.3) + 0.05 * np.exp(0.6), 0.615])


def test_it_refuses_to_go_back_or_to_take_a_path_that_is_not_there():
    state = advanced(begun(GBM), 1)
    with pytest.raises(ValueError, match="cannot advance"):
        state.advance(0.5)
    for chosen in ([37], [-1], []):
        with pytest.raises(IndexError):
            state.take(chosen)


def test_without_summaries_the_paths_are_the_same():
    run = scenario(SIRS, paths=20)
    bare, full = simulate(run, summaries=False), simulate(run)
    np.testing.assert_array_equal(bare.final, full.final)
    assert np.isnan(bare.minimum).all()
    assert bare.finite.all()
