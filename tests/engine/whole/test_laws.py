"""Whole people against the master equation and against laws that are known exactly."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from tests.engine.support import assert_mean
from tests.engine.whole.chains import DEATH, SIR, Master, assert_law, run, sir

IMMIGRATION = DEATH.replace("mu = 0.5", "mu = 0.5, a = 4") + 'arrival = "-> X: a"\n'


@pytest.mark.parametrize(("scheme", "dt"), [("exact", 2), ("positive", 0.02), ("leap", 0.02)])
def test_an_epidemic_has_the_law_of_its_master_equation(scheme, dt):
    ensemble, master = run(SIR, scheme=scheme, dt=dt), sir()
    law = master.law(4)
    for column in (0, 1):
        assert_law(ensemble.final[:, column], master.marginal(law, column))
    assert (ensemble.final.sum(axis=1) == 30).all()
    assert (ensemble.cumulative[:, 0] == 28 - ensemble.final[:, 0]).all()
    assert_mean(ensemble.extinction_time[:, 0] <= 1, master.marginal(master.law(1), 1)[0])
    means = [master.marginal(master.law(t), 1) @ np.arange(31) for t in (2, 2.5, 3, 3.5, 4)]
    assert_mean(ensemble.time_average[:, 1], integrate.simpson(means, dx=0.5) / 2)
    assert ensemble.mean[len(ensemble.times) // 2, 1] == pytest.approx(means[0], rel=0.02)
    assert (ensemble.peak[:64, 0] >= ensemble.frames[:, :, 1].max(axis=1)).all()


@pytest.mark.parametrize("scheme", ["exact", "leap"])
def test_pairs_and_batches_move_together(scheme):
    text = DEATH.replace('death = "X -> : mu*X"', 'pair = "2 X -> : mu*X*(X - 1)/20"\nbatch = "-> 5 X: 1"')

    def moves(x):
        return [((x - 2,), x * (x - 1) / 40, ""), ((x + 5,), x < 80, "")]

    master = Master((20,), moves)
    assert_law(run(text, scheme=scheme, dt=0.01).final[:, 0], master.marginal(master.law(4), 0))


@pytest.mark.parametrize("mean", [0.3, 15, 16, 40, 1e4])
@pytest.mark.parametrize("law", ["poisson", "binomial"])
def test_one_leap_draws_from_the_right_law(law, mean):
    settings = {"paths": 40_000, "horizon": 1, "dt": 1, "scheme": "leap"}
    if law == "poisson":
        counts = run(IMMIGRATION, {"a": mean, "mu": 0}, **settings).final[:, 0] - 20
        assert_law(counts, stats.poisson.pmf(np.arange(2 * mean + 40), mean))
    else:
        # The rate at the midpoint of the step.
        people, chance = round(mean / 0.08), 0.08 * (1 - 0.04)
        counts = people - run(DEATH, {"X": people, "mu": 0.08}, **settings).final[:, 0]
        assert_law(counts, stats.binom.pmf(np.arange(people + 1), people, chance))


def test_leaps_are_second_order_in_the_mean_and_shorten_themselves_for_a_fast_rate():
    # A first-order leap would miss by 2%, which is 500 standard errors.
    final = run(IMMIGRATION, {"X": 1e6, "a": 0, "mu": 0.1}, paths=2000, horizon=20, dt=0.2).final[:, 0]
    assert final.mean() == pytest.approx(1e6 * math.exp(-2), rel=3e-4)
    stiff = run(IMMIGRATION, {"a": 1e6, "mu": 50}, paths=4000, horizon=1, dt=0.5)
    assert_mean(stiff.final[:, 0], 20_000)
    assert stiff.final.var() == pytest.approx(20_000, rel=0.13)
    assert stiff.minimum.min() == 20


def test_leaps_that_were_not_asked_for_keep_the_variance_at_a_coarse_step():
    # Arrivals and departures leave a Poisson law. Leaps of the whole step would widen it by 5%.
    final = run(IMMIGRATION, {"X": 0, "a": 1e4, "mu": 0.1}, paths=40_000, horizon=20, dt=1).final[:, 0]
    assert final.var() == pytest.approx(1e5 * (1 - math.exp(-2)), rel=0.03)


def test_rates_follow_time_and_series():
    text = SIR.replace("beta*S*I/N", "beta*(1 + sin(2*t))*S*I/N").replace("gamma*I", "gamma*care*I")
    ensemble, master = run(text + "[series.care]\nt = [1, 3]\nvalues = [0.2, 2]\n"), sir()
    law = master.law(
        4, infection=lambda t: 1 + math.sin(2 * t), recovery=lambda t: np.interp(t, [1, 3], [0.2, 2])
    )
    assert_law(ensemble.final[:, 0], master.marginal(law, 0))


def test_events_happen_at_their_own_times_and_keep_people_whole():
    events = """
    [[events]]
    at = 0.7
    set = { mu = "3*mu" }
    [[events]]
    at = 0.25
    every = 0.5
    set = { X = "0.7*X", Y = "Y + 0.3*X" }
    """
    text = DEATH.replace("X = 20", "X = 20, Y = 0") + '[equations]\ndY = "0"\n' + events
    assert_mean(run(text, horizon=1, dt=1).final[:, 0], 20 * 0.49 * math.exp(-0.35 - 0.45))
    final = run(text, {"mu": 0}, horizon=1, dt=1).final
    assert (final.sum(axis=1) == 20).all() and set(final[:, 0]) == {9, 10}


@pytest.mark.parametrize(
    ("extra", "settings", "rates", "flips", "first"),
    [
        ("", {"noise": {"mu": "switching"}}, (0.1, 0.9), (0.25, 0.25), (0.5, 0.5)),
        (
            "[regimes.a]\nleave = { b = 3 }\n[regimes.b]\nmu = 0.1\nleave = { a = 1 }\n",
            {},
            (0.5, 0.1),
            (3, 1),
            (1, 0),
        ),
    ],
)
def test_the_environment_switches_at_exact_times(extra, settings, rates, flips, first):
    def moves(x, side):
        return [((x - 1, side), rates[side] * x, ""), ((x, 1 - side), flips[side], "")]

    master = Master((20, 0), moves)
    start = np.array([first[side] * (x == 20) for x, side in master.states])
    values = {"spread_mu": 0.8, "time_mu": 2} if settings else {}
    assert_law(
        run(DEATH + extra, values, dt=4, **settings).final[:, 0], master.marginal(master.law(4, start), 0)
    )


@pytest.mark.parametrize("time", [1, 0.02])
def test_coloured_noise_keeps_its_mean_and_variance_at_any_pace(time):
    values = {"X": 0, "mu": 0, "a": 200, "spread_a": 0.6, "time_a": time}
    final = run(IMMIGRATION, values, noise={"a": "coloured"}, dt=0.1, paths=6000).final[:, 0]
    lagged = integrate.quad(lambda u: (4 - u) * math.expm1(0.36 * math.exp(-u / time)), 0, 4, points=[time])
    assert_mean(final, 800)
    assert final.var() == pytest.approx(800 + 2 * 200**2 * lagged[0], rel=0.1)


@pytest.mark.parametrize("kind", ["white", "stratonovich"])
def test_white_noise_is_gamma_noise(kind):
    # Given the Gamma clock, whose mean is mu t and whose variance is sigma² t, each dies independently.
    clock = stats.gamma(4 * 0.5**2 / 0.6**2, scale=0.6**2 / 0.5).ppf((np.arange(4000) + 0.5) / 4000)
    law = stats.binom.pmf(np.arange(21)[:, None], 20, np.exp(-clock)).mean(axis=1)
    assert_law(run(DEATH, {"sigma_mu": 0.6}, noise={"mu": kind}, dt=0.25).final[:, 0], law)


def test_two_noises_on_one_rate_add_their_variances():
    text = DEATH.replace("mu = 0.5", "mu = 0.5, s = 0.3") + '[equations]\ndX = "s*X dB"\n'
    final = run(text, {"sigma_mu": 0.4}, noise={"mu": "white"}, dt=0.25).final[:, 0]
    assert_mean(final, 20 * (1 + 0.25 / 0.5) ** (-4 * 0.5**2 / 0.25))


def test_a_burst_shares_people_out_between_its_flows():
    text = DEATH.replace("X = 20", "X = 20, A = 0, B = 0").replace("X -> :", "X -> A:")
    final = run(text + 'other = "X -> B: 3*mu*X"\n', {"sigma_mu": 2}, noise={"mu": "white"}, dt=0.5).final
    assert (final.sum(axis=1) == 20).all() and final.min() == 0
    assert_mean(3 * final[:, 1] - final[:, 2], 0)
