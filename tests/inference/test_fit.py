import json
import math
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

from models.errors import InputError
from simulation.inference import steps
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress, Stage
from simulation.inference.results.conclusions import conclude
from simulation.inference.results.fit import Fit
from simulation.inference.results.forecast import forecast
from tests.inference.random_walk import CRITICAL, WALK, case, kalman, walked
from tests.inference.test_filter import DECAY

NOISY = walked(20, 4)
NOISE_FREE = walked(20, 2, sigma=0)


def fitted(data, free, values=None, text=WALK, **settings):
    problem = Problem.create(*case(data, text, values, **settings), free)
    return conclude(problem, steps.run(problem, threads=1))


def crossings(profile, best, low, high, fall=CRITICAL):
    """Where a profile has fallen so far, on each side."""
    level = profile(best) - fall
    return [optimize.brentq(lambda x: profile(x) - level, *ends) for ends in ((low, best), (best, high))]


def highest(function, low, high):
    return -optimize.minimize_scalar(lambda x: -function(x), bounds=(low, high)).fun


@pytest.fixture(scope="module")
def noisy():
    return fitted(NOISY, ["beta", "sigma"], {"beta": 8, "sigma": 0.01})


def test_without_noise_it_is_linear_regression():
    fit = fitted(NOISE_FREE, ["beta", "I"], {"sigma": 0, "beta": 0.01, "I": 1e5})
    design = np.column_stack([np.arange(1, 21), np.ones(20)])
    best = np.linalg.lstsq(design, np.log(NOISE_FREE))[0]
    reach = 1.959964 * 0.2 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    slopes, levels = np.array([best, best - reach, best + reach]).T
    beta, start, infection = fit.parameters["beta"], fit.parameters["I"], fit.infections["I"]
    assert (beta.value, *beta.interval) == pytest.approx(slopes + 0.3, abs=2e-4)
    assert (start.value, *start.interval) == pytest.approx(np.exp(levels), rel=2e-3)
    assert (infection.exponent, *infection.exponent_interval) == pytest.approx(slopes, abs=2e-4)
    assert infection.r0_interval == pytest.approx(slopes[1:] / 0.3 + 1, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(kalman(NOISE_FREE, sigma=0, **fit.values)[0])
    assert (fit.converged, fit.error, fit.noise) == (True, 0, None)
    assert np.std(fit.draws, axis=0)[0] == pytest.approx(reach[0] / 1.96, rel=0.25)


def test_it_reaches_the_kalman_filters_maximum_from_a_poor_start(noisy):
    top = optimize.minimize(lambda x: -kalman(NOISY, beta=x[0], sigma=x[1])[0], [0.5, 0.25])
    assert kalman(NOISY, **noisy.values)[0] > -top.fun - 0.05
    assert noisy.log_likelihood == pytest.approx(-top.fun, abs=0.05 + 4 * noisy.error)
    assert noisy.converged


def averaged(data, floor):
    """A fine grid of sigma, beta and the exponent, with each cell's likelihood times the documented prior."""
    sigma, beta = np.meshgrid(np.linspace(0.001, 1, 500), np.geomspace(0.1, 1.5, 1500))
    heights = kalman(data, beta=beta, sigma=sigma)[0]
    weights = np.exp(heights - heights.max()) * sigma / np.hypot(sigma, floor)
    return {"sigma": sigma, "beta": beta, "exponent": beta - 0.3 - sigma**2 / 2}, weights


def of_sigma(data, sigma):
    return highest(lambda beta: kalman(data, beta=beta, sigma=sigma)[0], 0, 2)


def of_exponent(data, exponent):
    return highest(lambda x: kalman(data, beta=exponent + 0.3 + x**2 / 2, sigma=x)[0], 0, 2)


def test_its_intervals_hold_the_exact_profiles_and_the_exact_tails(noisy):
    sigma, infection = noisy.parameters["sigma"], noisy.infections["I"]
    grid, weights = averaged(NOISY, 0)
    for name, found, profiled in (
        ("sigma", sigma.interval, crossings(partial(of_sigma, NOISY), sigma.value, 0, 2)),
        (
            "exponent",
            infection.exponent_interval,
            crossings(partial(of_exponent, NOISY), infection.exponent, -1, 1),
        ),
    ):
        ends = [*profiled, *np.quantile(grid[name], [0.025, 0.975], weights=weights, method="inverted_cdf")]
        assert found == pytest.approx((min(ends), max(ends)), abs=0.07 * np.ptp(ends))
    assert all(height == pytest.approx(of_sigma(NOISY, x), abs=0.6) for x, height in sigma.profile)


def test_a_noise_that_fits_at_zero_widens_the_intervals_as_far_as_the_profile_allows():
    problem = Problem.create(*case(NOISE_FREE), ["beta", "sigma"])
    progress = steps.run(problem, threads=1)
    fit, (grid, weights) = conclude(problem, progress), averaged(NOISE_FREE, progress.plateaus[1][0])
    infection, fall = fit.infections["I"], stats.chi2.ppf(0.99, 1) / 2
    widest = crossings(partial(of_exponent, NOISE_FREE), infection.exponent, 0, 1, fall)
    tails = np.quantile(grid["exponent"], [0.025, 0.975], weights=weights, method="inverted_cdf")
    exact = np.clip(tails, *widest)
    assert np.ptp(exact) > 1.5 * np.ptp(crossings(partial(of_exponent, NOISE_FREE), infection.exponent, 0, 1))
    assert infection.exponent_interval == pytest.approx(exact, abs=0.15 * np.ptp(exact))
    largest = optimize.brentq(lambda x: of_sigma(NOISE_FREE, x) - fit.log_likelihood + fall, 0, 1)
    assert largest < np.quantile(grid["sigma"], 0.95, weights=weights, method="inverted_cdf")
    assert fit.parameters["sigma"].interval == pytest.approx((0, largest), rel=0.15)


def test_the_noise_is_tested_against_the_best_fit_without_it(noisy):
    noise_free = highest(lambda beta: kalman(NOISY, beta=beta, sigma=0)[0], 0, 2)
    assert noisy.noise.log_likelihood == pytest.approx(noise_free, abs=0.003)
    assert noisy.noise.p_value == pytest.approx(
        stats.chi2.sf(2 * (noisy.log_likelihood - noise_free), 1) / 2, 0.01
    )
    assert noisy.noise.found


def test_a_noise_that_is_not_there_fits_at_exactly_zero():
    fit = fitted(NOISE_FREE, ["beta", "sigma"])
    assert highest(lambda x: kalman(NOISE_FREE, beta=x, sigma=0.01)[0], 0, 2) < fit.log_likelihood
    assert fit.parameters["sigma"].value == fit.parameters["sigma"].interval[0] == 0
    assert fit.parameters["sigma"].interval[1] > 0.01
    assert (fit.noise.found, fit.noise.p_value) == (False, 1)


def test_a_bound_that_is_reached_is_that_bound():
    fit = fitted(NOISE_FREE, {"beta": (0.1, 0.47), "I": None}, {"sigma": 0})
    assert fit.parameters["beta"].value == fit.parameters["beta"].interval[1] == 0.47
    assert fit.values["I"] == pytest.approx(
        np.exp(np.mean(np.log(NOISE_FREE) - 0.17 * np.arange(1, 21))), 2e-3
    )
    assert any("beta is at its upper bound" in each for each in fit.warnings)


def test_values_that_only_matter_as_a_product_are_named_and_the_exponent_is_still_known():
    alone = fitted(NOISE_FREE, ["beta"], {"sigma": 0})
    fit = fitted(NOISE_FREE, ["beta", "contact"], {"sigma": 0})
    assert any("cannot tell beta and contact apart" in each for each in fit.warnings)
    assert fit.parameters["beta"].interval[1] > 1000
    assert fit.infections["I"].exponent_interval == pytest.approx(
        alone.infections["I"].exponent_interval, 2e-3
    )


def test_a_value_that_the_data_never_see_is_named():
    fit = fitted([19, 11, 13, 6, 7, 4], ["gamma", "k=1:50"], text=DECAY)
    assert fit.parameters["k"].interval == (1, 50)
    assert any("say nothing of k" in each for each in fit.warnings)


def test_the_verdict_is_undecided_when_the_exponents_interval_holds_zero():
    verdicts = [
        fitted(walked(20, 2, sigma=0, beta=beta), ["beta"], {"sigma": 0}).infections["I"]
        for beta in (0.2, 0.3)
    ]
    assert verdicts[0].verdict == "extinct"
    assert verdicts[1].verdict == "undecided"
    assert verdicts[1].exponent_interval[0] < 0 < verdicts[1].exponent_interval[1]


def test_a_model_that_misses_the_data_gives_no_verdict_by_a_narrow_margin():
    swings = [100 * math.exp(-0.008 * day + 0.6 * math.cos(day * math.pi / 2)) for day in range(1, 20)]
    fit = fitted(swings, ["beta"], {"sigma": 0})
    assert fit.infections["I"].exponent_interval[1] < 0
    assert fit.infections["I"].verdict == "undecided"
    assert any("scatters more than the model allows" in each for each in fit.warnings)


def test_the_forecast_starts_from_the_filtered_state_and_holds_the_parameters_uncertainty():
    data = walked(12, 5, beta=0.1)
    fit = fitted(data, ["beta=0:0.6"])
    ahead = forecast(fit, case(data)[1], "2020-03-27")
    # The exact law of ln I, 15 days on: a mixture over beta, whose weight is flat in the fit's coordinate.
    betas = np.array(fit.draws)[:, 0]
    _, means, variances = np.array([kalman([*data, *[None] * 15], beta=beta) for beta in betas]).T
    assert ahead.until == 27
    assert ahead.over_by_then["I"] == pytest.approx(stats.norm.cdf(0, means, variances**0.5).mean(), abs=0.04)
    for chance, value in ((0.025, ahead.reports["ill"].low[-1]), (0.975, ahead.reports["ill"].high[-1])):
        exact = stats.norm.cdf(math.log(value), means, (variances + 0.04) ** 0.5).mean()
        assert exact == pytest.approx(chance, abs=0.012)
    with pytest.raises(InputError, match="past the last row"):
        forecast(fit, case(data)[1], "2020-03-02")


def test_data_that_no_values_can_give_are_refused_with_their_date():
    with pytest.raises(InputError, match="collapse at 2020-03-03"):
        fitted([0, 0, 3, 0], ["gamma"], {"I": 0}, DECAY)


@pytest.fixture(scope="module")
def stepped():
    problem = Problem.create(*case(NOISY[:8]), ["beta", "sigma"], particles=200)
    trail = [steps.step(problem, None, 0)]
    while not steps.status(problem, trail[-1]).done:
        trail.append(steps.step(problem, json.loads(json.dumps(trail[-1], allow_nan=False)), 0))
    return problem, trail


def test_short_steps_through_json_give_the_same_fit_as_threads(stepped):
    problem, trail = stepped
    fit = steps.finish(problem, trail[-1])
    assert fit == conclude(problem, steps.run(problem, threads=2))
    assert Fit.from_dict(json.loads(json.dumps(fit.to_dict(), allow_nan=False))) == fit
    assert max(len(json.dumps(each)) for each in trail) < 40_000


def test_progress_that_was_tampered_with_is_refused_or_harmless(stepped):
    problem, trail = stepped
    random, refused = np.random.default_rng(0), 0
    for _ in range(150):
        data = place = json.loads(json.dumps(trail[random.integers(len(trail))]))
        while True:
            key = (
                random.choice(list(place)).item() if isinstance(place, dict) else random.integers(len(place))
            )
            if not (isinstance(place[key], dict | list) and place[key]) or random.random() < 0.2:
                break
            place = place[key]
        place[key] = [None, "done", -1, 0, 10**8, 1e300, [], [[1.0]], {}, True, math.nan][random.integers(11)]
        try:
            steps.status(problem, data)
            json.dumps(steps.step(problem, data, 0), allow_nan=False)
        except InputError:
            refused += 1
    assert refused > 75


def test_a_fit_goes_through_every_stage_in_order(stepped):
    problem, trail = stepped
    assert list(dict.fromkeys(Progress.read(problem, each).stage for each in trail)) == list(Stage)


def test_progress_of_another_problem_is_refused(stepped):
    with pytest.raises(InputError, match="have changed"):
        steps.step(Problem.create(*case(NOISY[:9]), ["beta", "sigma"], particles=200), stepped[1][3])
    with pytest.raises(InputError, match="not finished"):
        steps.finish(stepped[0], stepped[1][3])


@pytest.mark.parametrize(
    ("free", "message"),
    [
        ([], "Nothing is free.*beta, sigma, tau"),
        (["bta"], "Did you mean 'beta'"),
        (["beta", "beta=0:1"], "twice"),
        (["beta=2:1"], "first must be less"),
        (["beta=1"], "LOW:HIGH"),
        (["beta=a:2"], "A bound of beta"),
        (["I=-1:2"], "at least 0"),
        (["beta,gamma,tau,I"], "4 values cannot be fitted to 3"),
    ],
)
def test_bad_free_values_are_refused(free, message):
    with pytest.raises(InputError, match=message):
        Problem.create(*case(NOISY[:3]), free)
