"""Normals that are read back give the same bits as those that are drawn."""

import numpy as np
import pytest

from simulation.engine import simulate, simulate_grid
from simulation.engine.continuous import stored_normals as store
from simulation.scenario import Scenario
from tests.engine.support import assert_identical

RUN = Scenario.create("cross-infection", "coexistence", paths=40, horizon=3.03, dt=0.01, seed=11)


@pytest.fixture
def drawn(monkeypatch):
    """An empty store, and a function that calls another with the store switched off."""
    store._stored.clear()
    store._seen.clear()

    def without_store(action):
        with monkeypatch.context() as patch:
            patch.setattr(store, "MOST_BYTES", 0)
            return action()

    return without_store


def test_normals_are_stored_by_the_second_run_and_read_by_the_third(drawn):
    expected = drawn(lambda: simulate(RUN))
    for blocks in (0, 3, 3):
        assert_identical(simulate(RUN), expected)
        assert len(store._stored) == blocks
    for each in store._stored.values():
        each.normals[:] = 0
    final = simulate(RUN).final
    assert (final == final[0]).all()


@pytest.mark.parametrize(
    "other",
    [
        RUN.changed(horizon=1.01),
        RUN.changed(horizon=3.05),
        RUN.changed(horizon=7),
        RUN.changed(seed=12),
        RUN.changed(paths=37),
        RUN.changed({"sigma1": 0}),
        Scenario.create("sis", paths=40, horizon=3.03, dt=0.01, seed=11),
    ],
)
def test_runs_that_differ_do_not_disturb_each_other(drawn, other):
    expected = [drawn(lambda run=run: simulate(run)) for run in (RUN, other)]
    for index in (0, 0, 1, 1, 1, 0):
        assert_identical(simulate((RUN, other)[index]), expected[index])


@pytest.mark.parametrize("paths", [1, 4, 16, 24])
def test_the_points_of_a_sweep_share_their_normals(drawn, paths):
    def sweep():
        values = {**RUN.values, "beta1": np.linspace(0.5, 1, 33)}
        return simulate_grid(RUN.model, values, paths=paths, horizon=1, dt=0.01).final

    np.testing.assert_array_equal(sweep(), drawn(sweep))
    assert store._stored


def test_only_the_paths_that_fit_are_stored(drawn, monkeypatch):
    one_block = 320 * 4 * 16 * 4
    monkeypatch.setattr(store, "MOST_BYTES", 2 * one_block)
    for _ in range(3):
        simulate(RUN)
    assert store._stored.currsize == 2 * one_block
