"""Long-run figures, against laws that are known exactly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from models.reader import read_model
from simulation.analysis.equilibria.marginals import disease_free_marginals
from simulation.analysis.statistics import stationary
from simulation.analysis.statistics.linear_noise import linear_noise
from simulation.assess import assess
from simulation.engine import simulate
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.analysis.checks.models import CHAIN, DELAYED

SIS = """
format = 1
infections = ["I"]
[parameters]
beta = 1
gamma = 0.4
sigma = 0.05
[start]
S = 0.9
I = 0.1
C = 0
[equations]
dS = "(gamma*I - beta*S*I) dt - sigma*S*I dB"
dI = "(beta*S*I - gamma*I) dt + sigma*S*I dB"
dC = "beta*S*I dt"
"""


def approximation(scenario, near=None):
    assessment = assess(scenario, simulate=False)
    verdicts = {name: each.verdict for name, each in assessment.infections.items()}
    near = np.array(list(scenario.start.values())) if near is None else near
    return linear_noise(scenario, assessment.equilibria, verdicts, near)


def test_moments_and_linear_noise_match_two_ornstein_uhlenbeck_processes():
    scenario = Scenario.create(read_model(CHAIN))
    simulated = stationary.long_run_moments(stationary.late_frames(simulate(scenario)))
    # Var X = 1/2, and Var Y = Cov(X, Y) = 1/4.
    for moments, tolerance in ((approximation(scenario).moments, 1e-9), (simulated, 0.03)):
        assert moments.mean == pytest.approx([5, 5], rel=tolerance)
        assert moments.sd == pytest.approx([math.sqrt(0.5), 0.5], rel=tolerance)
        assert moments.correlation[0, 1] == pytest.approx(math.sqrt(0.5), rel=tolerance)


@pytest.mark.parametrize("tau", [0, 0.8, 1.4])
def test_linear_noise_counts_a_delay(tau):
    # Küchler and Mensch's variance of the delayed Ornstein-Uhlenbeck process, at b = 1.
    variance = 0.3**2 * (1 + math.sin(tau)) / (2 * math.cos(tau))
    moments = approximation(Scenario.create(read_model(DELAYED), values={"tau": tau})).moments
    assert moments.sd[0] ** 2 == pytest.approx(variance, rel=1e-3)


def test_linear_noise_keeps_a_conserved_total_and_leaves_out_a_running_count():
    moments = approximation(Scenario.create(read_model(SIS))).moments
    assert moments.sd[:2] == pytest.approx([0.05 * 0.4 * 0.6 / math.sqrt(2 * 0.6)] * 2)
    assert moments.correlation[0, 1] == pytest.approx(-1)
    assert math.isnan(moments.sd[2])


@pytest.mark.parametrize("model", ["general-incidence", "delayed-immunity"])
def test_linear_noise_is_close_to_the_paths_when_noise_is_weak(model):
    scenario = Scenario.create(model, horizon=600, dt=0.02, paths=128)
    scenario = scenario.changed({name: scenario.values[name] / 10 for name in scenario.model.intensities})
    simulated = stationary.long_run_moments(stationary.late_frames(simulate(scenario)))
    linear = approximation(scenario, simulated.mean).moments
    assert linear.sd == pytest.approx(simulated.sd, rel=0.06)
    assert linear.correlation == pytest.approx(simulated.correlation, abs=0.06)


@pytest.mark.parametrize(
    ("model", "preset", "why"),
    [
        ("cross-infection", "coexistence", "unstable"),
        ("general-incidence", "noise-beats-r0", "driven-away"),
        ("seasonal-sirs", None, "time-dependent"),
    ],
)
def test_linear_noise_says_why_it_does_not_apply(model, preset, why):
    found = approximation(Scenario.create(model, preset))
    assert found.moments is None
    assert found.why == why


def test_distances_are_those_of_scipy():
    law = disease_free_marginals(Scenario.create("cross-infection"))["S"]
    exact, random = stats.gamma(2 / 0.15**2 - 1, scale=0.03), np.random.default_rng(0)
    one, other = random.normal(2.5, 0.3, 500), random.normal(2.8, 0.2, 300)
    for samples in (one, other):
        assert stationary.distance_to_law(samples, law) == pytest.approx(
            stats.kstest(samples, exact.cdf).statistic, abs=1e-4
        )
    assert stationary.distance_between(one, other) == pytest.approx(stats.ks_2samp(one, other).statistic)


def test_the_joint_density_is_indexed_up_then_across():
    x, y = np.random.default_rng(0).normal([0, 10], [1, 3], (400_000, 2)).T
    across, up, density = stationary.joint_density(x, y)
    exact = np.outer(stats.norm(10, 3).pdf(up), stats.norm.pdf(across))
    assert density == pytest.approx(exact, abs=0.1 * exact.max())


def test_a_running_average_covers_the_latest_half():
    times = np.linspace(0, 10, 101)
    assert stationary.running_average(times, times[None])[0, ::2] == pytest.approx(0.75 * times[::2])


def test_only_a_run_that_is_still_relaxing_has_not_settled():
    short = Scenario.create(read_model(CHAIN), values={"X": 50, "Y": 50}, horizon=6)
    drift = stationary.trending_states(short, simulate(short))[0]
    assert drift.state == "X"
    assert drift.before == pytest.approx(5 + 45 * (math.exp(-3) - math.exp(-4.5)) / 1.5, abs=0.1)
    settled = short.changed(horizon=40)
    assert stationary.trending_states(settled, simulate(settled)) == ()


def test_the_seasons_are_not_mistaken_for_a_drift():
    scenario = Scenario.create("seasonal-sirs", horizon=365 * 9, paths=64)
    assert stationary.trending_states(scenario, simulate(scenario)) == ()


def test_a_long_path_shortens_to_keep_within_the_limits():
    scenario = Scenario.create(read_model(CHAIN), paths=16)
    assert stationary.long_path(scenario, PAGE).times[-1] == pytest.approx(20 * scenario.horizon)
    ratios = [stationary.long_path(scenario, replace(PAGE, work=work)) for work in np.geomspace(1e5, 1e7, 12)]
    assert ratios[0] is None
    assert {round(path.times[-1] / scenario.horizon) for path in ratios if path} >= {4, 10}


def test_linear_noise_keeps_a_total_that_a_zero_rate_conserves():
    text = SIS.replace("(beta*S*I - gamma*I)", "(beta*S*I - gamma*I - alpha*I)").replace(
        "beta = 1", "beta = 1\nalpha = 0"
    )
    moments = approximation(Scenario.create(read_model(text))).moments
    assert moments.sd[:2] == pytest.approx([0.05 * 0.4 * 0.6 / math.sqrt(2 * 0.6)] * 2)


def test_linear_noise_of_whole_people_is_van_kampen_s():
    # The infected of SIS have the variance N/R0.
    moments = approximation(Scenario.create("sis", "no-noise", whole=True)).moments
    assert moments.sd == pytest.approx([math.sqrt(0.4 / 1000)] * 2)
