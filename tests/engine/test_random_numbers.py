"""The normals, read off Brownian paths, and the streams that they come from."""

import numpy as np
import pytest
from scipy import stats

from simulation.engine import simulate
from simulation.engine.streams import seed_words
from tests.engine.support import WALKS, assert_identical, model, scenario


@pytest.fixture(scope="module")
def normals():
    """(paths, steps, sources)"""
    frames = simulate(scenario(WALKS, paths=1024, horizon=400, dt=1)).frames
    return np.diff(frames.astype(float), axis=1)


def test_they_are_standard_normal(normals):
    z = normals.ravel()
    assert stats.kstest(z, "norm").pvalue > 1e-3
    for power, mean, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs((z**power).mean() - mean) < 4 * np.sqrt(variance / z.size)


@pytest.mark.parametrize("power", [1, 2])
def test_steps_paths_and_sources_are_independent(normals, power):
    z = normals**power
    pairs = [(z[..., 0], z[..., 1])]
    pairs += [(z[:, lag:], z[:, :-lag]) for lag in (1, 2, 3, 4, 8, 32)]
    pairs += [(z[lag:], z[:-lag]) for lag in (1, 8, 16, 256)]
    for one, other in pairs:
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(one.size)


def test_far_tails_are_as_heavy_as_they_should_be():
    # X is wiped every step, so it is each normal in turn; the other states count its large values.
    levels = (3, 4, 5, 5.5)
    counters = {f"C{i}": f"step(abs(X) - {level}) dt" for i, level in enumerate(levels)}
    system = model({"X": "-X dt + 1 dB", **counters}, {"X": 0, **dict.fromkeys(counters, 0)})
    ensemble = simulate(scenario(system, paths=4000, horizon=150_001, dt=1), kept=0)
    for count, level in zip(ensemble.final[:, 1:].sum(axis=0), levels, strict=True):
        expected = 6e8 * 2 * stats.norm.sf(level)
        assert abs(count - expected) < 4 * np.sqrt(expected)
    assert ensemble.minimum[:, 0].min() < -5.6


def test_they_are_box_muller_of_xoshiro256_plus_plus():
    def rotated(x, bits):
        return (x << bits | x >> 64 - bits) % 2**64

    s, expected = [int(word) for word in seed_words(5, np.array([0]), 2, 0)[:4, 0]], np.zeros((50, 2, 4))
    for group, index in np.ndindex(50, 4):
        high, low = divmod((rotated((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64, 2**32)
        s = [
            s[0] ^ s[3] ^ s[1],
            s[1] ^ s[2] ^ s[0],
            s[2] ^ s[0] ^ (s[1] << 17) % 2**64,
            rotated(s[3] ^ s[1], 45),
        ]
        radius = np.sqrt(-2 * np.log(((high >> 1) * 256 + low % 256 + 0.5) / 2**39)) * (-1) ** high
        angle = ((low | 255) - (low >> 31) * 2**32) * np.pi / 2**32
        expected[group, :, index] = radius * np.cos(angle), radius * np.sin(angle)
    path = simulate(scenario(WALKS, paths=1, horizon=400, dt=1, seed=5)).frames[0, :, 0]
    np.testing.assert_allclose(np.diff(path), expected.ravel(), atol=2e-5)


def test_noise_scales_with_the_root_of_dt():
    for dt in (1, 0.01):
        final = simulate(scenario(WALKS, {"a": 3}, paths=8000, horizon=4, dt=dt)).final[:, 0]
        assert final.var() == pytest.approx(36, rel=4 * np.sqrt(2 / 8000))


def test_no_two_paths_are_alike_across_threads_or_seeds():
    runs = [scenario(WALKS, paths=3000, horizon=50, dt=0.01, seed=seed) for seed in (0, 1, 2**53 - 1)]
    finals = np.concatenate([simulate(run, threads=2).final.ravel() for run in runs])
    assert len(np.unique(finals)) == len(finals)


def test_a_slider_bends_the_same_paths():
    loud, other_off = (
        simulate(scenario(WALKS, v, paths=20, horizon=1)).final for v in ({}, {"a": 0, "b": 2})
    )
    np.testing.assert_allclose(other_off[:, 1], 2 * loud[:, 1], rtol=1e-12)
    assert not other_off[:, 0].any()


def test_renaming_a_noise_or_a_state_changes_nothing():
    renamed = model({"P": "0 dt + a dW7", "Q": "0 dt + b dW"}, {"P": 0, "Q": 0}, {"a": 1, "b": 1})
    assert_identical(*(simulate(scenario(each, paths=20, horizon=1)) for each in (WALKS, renamed)))


def test_halving_the_step_keeps_the_brownian_path_and_fills_it_in():
    run = scenario(WALKS, paths=4000, horizon=1, dt=1)
    coarse, fine = simulate(run), simulate(run, halvings=1)
    np.testing.assert_allclose(fine.final, coarse.final, atol=1e-6)
    # With two steps the time average over the whole run is W(1/2)/2 + W(1)/4.
    middle = 2 * fine.time_average - fine.final / 2
    assert stats.kstest(((middle - fine.final / 2) * 2).ravel(), "norm").pvalue > 1e-3
