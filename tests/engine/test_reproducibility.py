"""A scenario decides its result: not the threads, the number of paths, or the company it runs in."""

import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from simulation.engine import simulate, simulate_grid, simulate_points
from simulation.scenario import Scenario
from tests.engine.support import EVERYTHING, GBM, SEIR, SIRS, TELEGRAPH, assert_identical, scenario

RUNS = {
    "published": (Scenario.create("cross-infection", horizon=50, dt=0.005), "sigma2", [0, 0.3, 2]),
    "delay": (scenario(SIRS, horizon=100), "tau", [0, 0.004, 3.333, 30, 1e6]),
    "regimes": (scenario(TELEGRAPH, {"sigma": 0.4}, horizon=100), "a", [0, 0.5, 30]),
    "compartments": (scenario(SEIR, horizon=300, dt=0.03), "beta", [1, 5]),
    "event times": (scenario(EVERYTHING, horizon=40, dt=0.1), "day", [0, 0.05, 3.3, 3.33, 50]),
}
SHARED = ("times", "frames", "log_frames", "regimes", "mean", "derived_frames", "derived_mean")


@pytest.mark.parametrize("kind", RUNS)
def test_threads_change_no_bit(kind):
    run = RUNS[kind][0].changed(paths=601)
    assert_identical(simulate(run, threads=1), simulate(run, threads=3))


@pytest.mark.parametrize("kind", RUNS)
def test_the_first_paths_stay_when_there_are_more(kind):
    few, many = (simulate(RUNS[kind][0].changed(paths=paths)) for paths in (21, 300))
    for name in ("frames", "log_frames", "final", "log_final", "time_average", "peak_time"):
        np.testing.assert_array_equal(getattr(few, name), getattr(many, name)[:21])


@pytest.mark.parametrize("kind", RUNS)
def test_points_that_share_a_block_get_what_they_would_alone(kind):
    run, name, values = RUNS[kind]
    runs = [run.changed({name: value}, paths=5) for value in values]
    together = simulate_points(run.model, [each.values for each in runs], **runs[0].settings)
    for each, packed in zip(runs, together, strict=True):
        assert_identical(packed, simulate(each), skip=SHARED)


def test_a_point_that_overflows_sinks_no_other():
    good, bad = simulate_points(
        GBM, [scenario(GBM, {"mu": mu}).values for mu in (0.1, 1000)], paths=4, horizon=10, dt=0.01
    )
    assert good.finite.all()
    assert not bad.finite.any()


def test_concurrent_callers_get_their_own_results():
    runs = [scenario(GBM, paths=600, horizon=50, seed=seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as callers:
        for run, result in zip(runs, callers.map(simulate, runs), strict=True):
            assert_identical(result, simulate(run, threads=1))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_worker_makes_its_own_threads():
    run = scenario(GBM, paths=600, horizon=100)
    expected = simulate(run)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(simulate, [run]).get(60), expected)


def test_progress_counts_up_and_can_stop_the_run():
    run, seen = scenario(GBM, paths=1000, horizon=100), []
    simulate(run, progress=lambda *counts: seen.append(counts))
    assert len(seen) > 2
    assert seen == sorted(seen)
    assert seen[-1] == (1000, 1000)

    def stop(*_):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        simulate(run.changed(paths=1_000_000, horizon=10_000), progress=stop, kept=0)


def test_memory_is_flat_in_the_steps_and_small_for_a_path():
    def peak(paths, steps):
        tracemalloc.start()
        simulate(Scenario.create("cross-infection", paths=paths, horizon=steps / 100, dt=0.01), threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(16, 400)
    assert peak(16, 400_000) < 1.1 * peak(16, 400)
    assert peak(60_000, 10) - peak(10_000, 10) < 50_000 * 1000


def test_a_grid_keeps_its_order_when_its_points_need_different_kernels():
    starts = np.array([1.0, -2.0, 3.0, -4.0])
    grid = simulate_grid(GBM, {"mu": 1, "sigma": 0, "X": starts}, paths=3, horizon=1, dt=0.1)
    np.testing.assert_allclose(grid.final[:, 0], starts.repeat(3) * np.e)
