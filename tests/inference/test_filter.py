import math

import numpy as np
import pytest
from scipy import linalg, stats

from models.errors import InputError, LimitError
from simulation.data.series import Series
from simulation.inference.estimation.scoring import Chunk, score
from simulation.inference.filtering.laws import LAWS
from simulation.inference.filtering.likelihood import likelihood
from simulation.inference.filtering.particles import systematic
from simulation.inference.filtering.weights import Weights
from simulation.inference.results.checks import check
from simulation.limits import PAGE
from tests.inference.random_walk import case, dated, kalman, walked

DECAY = """
format = 1
infections = ["I"]
parameters = { gamma = 0.2, rho = 0.5, k = 4 }
start = { I = 40, R = 0 }
flows = { recovery = "I -> R: gamma*I" }
run = { dt = 0.25 }
observations.cases = { of = "rho*recovery", summed = true, law = "negative-binomial", size = "k" }
observations.ill = { of = "rho*I", law = "poisson" }
"""


def test_it_agrees_with_the_kalman_filter():
    data = walked(30, 1)
    found = likelihood(*case(data), 16_000)
    assert found.error < 0.05
    assert found.log_likelihood == pytest.approx(kalman(data)[0], abs=4 * found.error)


def test_two_observations_with_blanks_at_times_off_the_grid():
    times = np.cumsum(np.random.default_rng(0).uniform(0.3, 1.7, 20)).tolist()
    ill, tested = walked(20, 2), [x / 2 for x in walked(20, 2)]
    ill[0] = ill[7] = ill[8] = ill[-1] = tested[8] = tested[12] = None
    data = {name: Series(name, tuple(times), tuple(x)) for name, x in (("ill", ill), ("tested", tested))}
    found = likelihood(*case(data), 4000)
    assert found.log_likelihood == pytest.approx(kalman(ill, tested, times)[0], abs=4 * found.error)


def test_the_error_is_the_spread_between_seeds_and_the_mean_is_not_low():
    data = walked(30, 1)
    runs = [likelihood(*case(data, seed=seed), 100) for seed in range(60)]
    values, errors = np.array([(each.log_likelihood, each.error) for each in runs]).T
    assert 0.7 < values.std() / math.sqrt((errors**2).mean()) < 1.4
    assert values.mean() == pytest.approx(kalman(data)[0], abs=3.5 * values.std() / math.sqrt(60))


def test_threads_change_nothing():
    scenario, observed = case(walked(10, 1))
    assert likelihood(scenario, observed, 8000, threads=1) == likelihood(scenario, observed, 8000, threads=2)


def test_a_sum_runs_from_the_row_before_even_if_that_is_blank():
    data = Series("cases", (0.0, 1.0, 2.0, 3.0, 4.0, 6.0), (9.0, 4.0, None, None, 2.0, 0.0))
    found = likelihood(*case(data, DECAY, scheme="plain"))
    left = 40 * 0.95 ** (4 * np.array([0, 1, 3, 4, 4, 6]))
    means = 0.5 * (left[::2] - left[1::2])
    assert found.log_likelihood == pytest.approx(stats.nbinom.logpmf([4, 2, 0], 4, 4 / (4 + means)).sum())
    assert (found.particles, found.error) == (1, 0)
    assert "cases is left out at t = 0" in found.warnings[0]


def test_whole_people_agree_with_the_forward_algorithm():
    ill, people = [19, 11, 13, 6, 7, 4], np.arange(41)
    move = linalg.expm(0.2 * (np.diag(people[1:], -1) - np.diag(people)))
    law = np.eye(41)[40]
    for count in ill:
        law = law @ move * stats.poisson.pmf(count, people / 2)
    found = likelihood(*case(ill, DECAY, whole=True), 2000)
    assert found.log_likelihood == pytest.approx(math.log(law.sum()), abs=4 * found.error)


def test_a_blurred_start_mixes_the_likelihoods_of_the_whole_ones():
    scenario, observed = case([1], DECAY, whole=True)
    chunk = Chunk(("I",), np.array([[0.3], [1.5]]), 20_000, (0,), True)
    one, two = (
        stats.binom.pmf(range(3), n, math.exp(-0.2)) @ stats.poisson.pmf(1, [0, 0.5, 1]) for n in (1, 2)
    )
    assert np.exp(score(scenario, observed, chunk)) == pytest.approx([0.3 * one, (one + two) / 2], rel=0.04)


@pytest.mark.parametrize("whole", [False, True])
def test_an_impossible_value_is_named_by_its_date(whole):
    found = likelihood(*case([0, 0, 3, 0], DECAY, {"I": 0}, whole=whole), 100)
    assert (found.log_likelihood, found.error, found.collapse) == (None, None, "2020-03-03")
    assert any("2020-03-03, where ill is 3" in each for each in found.warnings)


def test_a_value_that_few_particles_reach_is_named_too():
    data = walked(10, 1)
    data[5] *= 1000
    found = likelihood(*case(data), 500)
    assert found.collapse == "2020-03-06"
    assert math.isfinite(found.log_likelihood)


def test_what_a_law_cannot_give_is_never_passed_over_in_silence():
    _, observed = case([3, -2, 1.5], DECAY)
    assert "left out at 2020-03-02" in observed.notes[0]
    assert "not a whole number at 2020-03-03" in observed.notes[1]
    with pytest.raises(InputError, match="0 at 2020-03-02, which a lognormal"):
        case([3, 0, 1])
    with pytest.raises(InputError, match="no value after t = 0"):
        case([None, None])
    with pytest.raises(InputError, match="observes ill, tested"):
        case(dated([1, 2], "deaths"))


def test_a_first_sum_over_a_long_time_is_pointed_out():
    _, observed = case(Series("cases", (30.0, 31.0, 32.0), (1.0, 2.0, 3.0)), DECAY)
    assert "over a time of 30.0, where other rows cover 1.00" in observed.notes[0]


def test_too_much_work_is_refused():
    with pytest.raises(LimitError, match="larger dt"):
        likelihood(*case(Series("ill", (1e9,), (3.0,))), limits=PAGE)


@pytest.mark.parametrize(
    ("name", "spread", "reference"),
    [
        ("poisson", None, stats.poisson(6.5)),
        ("negative-binomial", 2.5, stats.nbinom(2.5, 2.5 / 9)),
        ("negative-binomial", 1e12, stats.poisson(6.5)),
        ("normal", 2.0, stats.norm(6.5, 2)),
        ("lognormal", 0.4, stats.lognorm(0.4, scale=6.5)),
    ],
)
def test_the_laws_are_scipys(name, spread, reference):
    law, mean = LAWS[name], np.array([6.5])
    for value in (0.0, 4.0, 30.0)[name == "lognormal" :]:
        density = reference.logpmf(value) if law.is_discrete else reference.logpdf(value)
        weights = Weights(1, 1)
        weights.multiply(law, value, mean, spread)
        assert weights.normalise()[0] == pytest.approx(density, abs=1e-6)
        assert law.at_most(value, mean, spread) == pytest.approx(reference.cdf(value), abs=1e-4)
    drawn = law.draw(np.random.default_rng(0), np.full(40_000, 6.5), spread)
    assert (drawn.mean(), drawn.std()) == pytest.approx((reference.mean(), reference.std()), rel=0.02)


def test_each_group_is_weighed_alone_with_spreads_that_differ_by_particle():
    random, weights = np.random.default_rng(0), Weights(4, 21)
    mean, size = random.uniform(1, 9, (2, 4, 21))
    mean[1, 3], mean[2], size[3, 20] = np.nan, 0.0, -1.0
    exact = np.nan_to_num(stats.nbinom.pmf(5, size, size / (size + mean)))
    weights.multiply(LAWS["negative-binomial"], 5.0, mean, size)
    level, effective, broken = weights.normalise()
    assert np.exp(level) == pytest.approx(exact.mean(1))
    assert (effective * (exact**2).sum(1)) == pytest.approx(exact.sum(1) ** 2)
    assert np.exp(weights.logs + level[:, None]) == pytest.approx(exact)
    assert broken.tolist() == [0, 1, 0, 1]


def test_resampling_gives_each_particle_its_share_within_its_own_group():
    random = np.random.default_rng(0)
    weights = random.exponential(size=(3, 50)) * (random.random((3, 50)) < 0.6)
    chosen = systematic(weights, 200, random.random((3, 1)))
    copies = np.bincount(chosen, minlength=150).reshape(3, 50)
    assert (chosen // 50 == np.repeat([0, 1, 2], 200)).all()
    assert (np.abs(copies - 200 * weights / weights.sum(1, keepdims=True)) < 1).all()


def test_the_checks_foresee_each_row_as_the_kalman_filter_does():
    data = walked(12, 3)
    checks = check(*case(data))
    _, mean, variance = kalman([*data[:-1], None])
    ahead = stats.lognorm(math.sqrt(variance + 0.04), scale=math.exp(mean))
    last, bands = checks.rows["ill"][-1], checks.predicted["ill"]
    assert last.log_likelihood == pytest.approx(ahead.logpdf(data[-1]), abs=0.1)
    assert last.tail == pytest.approx(2 * min(ahead.cdf(data[-1]), ahead.sf(data[-1])), abs=0.05)
    assert (bands.low[-1], bands.high[-1]) == pytest.approx(ahead.interval(0.95), rel=0.1)
    assert checks.simulated["ill"].median[-1] == pytest.approx(100 * math.exp(12 * 0.16875), rel=0.12)
    assert not checks.misfits


def test_the_checks_see_a_model_that_is_wrong():
    said = " ".join(check(*case(walked(40, 3), values={"sigma": 0})).misfits)
    assert "scatters more than the model allows" in said
    assert "several rows on end" in said
