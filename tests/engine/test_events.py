"""Events, series and outputs, against closed forms."""

import numpy as np
import pytest

from models.errors import InputError
from simulation.engine import noise_free, simulate, simulate_model
from tests.engine.support import model, scenario

PULSES = model(
    {"X": "g*X dt + s*X dB", "Y": "g dt", "Z": "if(t > at, 1, 0) dt"},
    {"X": 1, "Y": 0, "Z": 0},
    {"g": 0.5, "s": 0, "at": 1.234, "every": 100, "kept": 0.5, "later": 100},
    ["X"],
    top="""events = [
    { at = "at", every = "every", set = { X = "kept*X" } },
    { at = "later", set = { g = "-g", Y = "g + t" } },
]
outputs = { double = "2*X", growth = "g" }""",
)


def final(values, **settings):
    return simulate(scenario(PULSES, values, **{"paths": 1, "horizon": 3} | settings)).final[0]


@pytest.mark.parametrize("dt", [3, 0.7, 0.1, 0.001])
@pytest.mark.parametrize("at", [0, 0.3, 1.234, 3])
def test_an_event_is_met_exactly_whatever_the_step(at, dt):
    np.testing.assert_allclose(final({"at": at}, dt=dt), [np.exp(1.5) / 2, 1.5, 3 - at], atol=1e-11)


@pytest.mark.parametrize(("at", "every", "count"), [(0, 1, 4), (0.25, 0.3, 10), (0.01, 0.02, 150)])
def test_an_event_repeats_even_within_a_step(at, every, count):
    assert final({"at": at, "every": every}, dt=0.5)[0] == pytest.approx(np.exp(1.5) / 2**count, rel=1e-11)


def test_what_was_due_before_time_zero_does_not_happen():
    values = scenario(PULSES).values | {"at": -4.5, "every": 2, "later": -1}
    ended = simulate_model(PULSES, values, paths=1, horizon=3, dt=0.1).final[0]
    np.testing.assert_allclose(ended[:2], [np.exp(1.5) / 2, 1.5])


def test_an_event_sets_a_parameter_and_all_its_formulas_see_the_old_values():
    run = scenario(PULSES, {"later": 0.77, "at": 9}, paths=1, horizon=3, dt=0.5)
    ensemble = noise_free(run)
    np.testing.assert_allclose(ensemble.final[0, :2], [np.exp(0.5 * (0.77 - 2.23)), 1.27 - 0.5 * 2.23])
    np.testing.assert_array_equal(
        ensemble.derived_frames[0, :, 1], np.where(ensemble.times < 0.77, 0.5, -0.5)
    )


def test_moving_an_event_bends_the_same_paths():
    runs = (scenario(PULSES, {"at": at, "s": 1}, paths=20, horizon=3, dt=0.5) for at in (0.5, 1.234, 9))
    on_grid, off_grid, never = (simulate(run).final[:, 0] for run in runs)
    np.testing.assert_allclose(off_grid, on_grid, rtol=1e-6)
    np.testing.assert_allclose(never, 2 * on_grid, rtol=1e-12)


def test_pulses_act_on_an_invader_far_outside_the_range_of_a_float():
    for kept, exponent in [(0.1, 0.5 + np.log(0.1)), (3, 0.5 + np.log(3))]:
        values = scenario(PULSES, {"every": 1, "kept": kept, "at": 0.55, "later": 1e9}).values
        run = simulate_model(PULSES, values, paths=1, horizon=2000, dt=0.1, invaders=("X",))
        assert run.log_final[0, 0] == pytest.approx(2000 * exponent)


def test_outputs_have_frames_means_final_values_and_averages():
    ensemble = simulate(scenario(PULSES, {"s": 0.3, "at": 9}, paths=21, horizon=3))
    np.testing.assert_allclose(ensemble.derived_frames[..., 0], 2 * ensemble.frames[..., 0])
    np.testing.assert_allclose(ensemble.derived_mean[:, 0], 2 * ensemble.mean[:, 0])
    np.testing.assert_allclose(ensemble.derived_final[:, 0], 2 * ensemble.final[:, 0])
    np.testing.assert_allclose(ensemble.derived_average[:, 0], 2 * ensemble.time_average[:, 0])


def test_an_event_that_never_stops_repeating_is_refused():
    with pytest.raises(InputError, match="repeats every"):
        final({"every": 1e-9})


def test_series_are_joined_or_held_and_keep_their_end_values():
    points = "t = [1, 2, 4], values = [1, 3, -1]"
    system = model(
        {"X": "line dt", "Y": "held dt", "Z": "atan(a) dt"},
        {"X": 0, "Y": 0, "Z": 0},
        {"a": 1},
        top=f"series = {{ line = {{ {points} }}, held = {{ {points}, between = 'constant' }} }}\n"
        "outputs = { shown = 'line', angle = 'atan(t^3 - 8)' }",
    )
    ensemble = simulate(scenario(system, paths=1, horizon=6, dt=0.001))
    # Left-point sums exceed the integral by dt/2 times the fall from start to end.
    np.testing.assert_allclose(ensemble.final[0], [3 + 0.001, 1 + 1 + 6 - 2, 6 * np.pi / 4], rtol=1e-11)
    expected = np.interp(ensemble.times, [1, 2, 4], [1, 3, -1]), np.arctan(ensemble.times**3 - 8)
    np.testing.assert_allclose(ensemble.derived_mean.T, expected, rtol=1e-13, atol=1e-13)
