"""Where intervals end, and that a fit's parts agree. The Kalman filter gives the exact profiles."""

import numpy as np
import pytest
from scipy import optimize

from simulation.inference import steps
from simulation.inference.estimation.problem import Problem
from simulation.inference.maximiser.profile import Ending
from simulation.inference.maximiser.records import ScoredPoint
from simulation.inference.results.conclusions import conclude
from simulation.inference.results.consistency import contradictions
from simulation.inference.results.fit import Fit, interval_text
from tests.inference.random_walk import CRITICAL, WALK, case, kalman, walked
from tests.inference.test_fit import highest, of_sigma

STRONG = walked(25, 2, sigma=0.4)


def finished(data, free, particles=None, text=WALK, values=None, **settings):
    problem = Problem.create(*case(data, text, values, **settings), free, particles)
    return problem, steps.run(problem, threads=1)


@pytest.fixture(scope="module")
def strong():
    return finished(STRONG, ["beta", "sigma"], 150)


def test_few_particles_still_end_a_noises_interval_where_its_profile_falls(strong):
    fit = conclude(*strong)
    sigma, infection = fit.parameters["sigma"], fit.infections["I"]
    top = highest(lambda x: of_sigma(STRONG, x), 0.1, 1)
    assert fit.noise.found
    assert (sigma.at_bound, sigma.known) == ((False, False), (True, True))
    # From the profile's own 95% end, less the Monte Carlo error, to a little past its 99% end.
    assert all(CRITICAL - 0.7 < top - of_sigma(STRONG, end) < 4.3 for end in sigma.interval)
    assert infection.r0_interval == pytest.approx(np.array(fit.parameters["beta"].interval) / 0.3)


def test_a_degenerate_filter_never_closes_an_interval():
    """As the reports become exact the true profile stays high, while every filter's score plunges."""
    data = walked(15, 6, tau=0.05)
    fit = conclude(*finished(data, ["beta", "sigma", "tau"], 200, seed=6))
    exact = -optimize.minimize(lambda x: -kalman(data, beta=x[0], sigma=x[1], tau=1e-6)[0], [0.5, 0.25]).fun
    assert exact > fit.cutoff + 1
    tau = fit.parameters["tau"]
    assert (tau.interval[0], tau.known) == (0, (False, True))
    assert tau.interval_text().startswith("(not known) to 0.")
    assert any(each.startswith("The lower end of the interval of tau is not known") for each in fit.warnings)
    assert not any("say nothing" in each for each in fit.warnings)


def cut_short(progress, quantity, side, ending):
    progress = progress.model_copy(deep=True)
    for branch in progress.branches:
        if (branch.quantity, branch.side) == (quantity, side):
            branch.points, branch.ending = branch.points[:2], ending
    return progress


@pytest.mark.parametrize("ending", [Ending.TOO_NOISY, Ending.FAILED])
def test_a_branch_that_stops_short_leaves_a_rejected_zero_out(strong, ending):
    fit = conclude(strong[0], cut_short(strong[1], "sigma", -1, ending))
    sigma = fit.parameters["sigma"]
    assert fit.noise.found
    assert sigma.interval[0] > 0
    assert (sigma.at_bound[0], sigma.known[0]) == (False, False)
    assert any("It lies above 0" in each for each in fit.warnings)


@pytest.mark.parametrize(("error", "known"), [(0.2, True), (3.5, False)])
def test_a_profile_is_flat_only_if_its_last_point_is_well_measured(strong, error, known):
    progress = cut_short(strong[1], "beta", 1, Ending.FLAT)
    for branch in progress.branches:
        if branch.ending == Ending.FLAT:
            branch.points[-1].error = error
    assert conclude(strong[0], progress).parameters["beta"].known == (True, known)


def test_r0_takes_its_interval_from_the_rate_that_decides_it(strong):
    fit = conclude(strong[0], cut_short(strong[1], "r0 of I", 1, Ending.TOO_NOISY))
    assert fit.infections["I"].r0_interval == pytest.approx(np.array(fit.parameters["beta"].interval) / 0.3)


def test_r0_has_no_interval_if_the_rate_that_decides_it_has_an_unknown_end(strong):
    fit = conclude(strong[0], cut_short(strong[1], "beta", 1, Ending.TOO_NOISY))
    assert (fit.parameters["beta"].known, fit.infections["I"].r0_interval) == ((True, False), None)
    assert any("no interval for R0 of I: it follows from beta" in each for each in fit.warnings)


def test_a_quantity_without_an_interval_says_why(strong):
    fit = conclude(strong[0], cut_short(strong[1], "exponent of I", -1, Ending.TOO_NOISY))
    assert (fit.infections["I"].exponent_interval, fit.infections["I"].verdict) == (None, "undecided")
    assert any("no interval for the exponent of I: towards its lower end" in x for x in fit.warnings)


@pytest.mark.parametrize(
    ("fall", "found", "words"),
    [(1.0, False, "show no"), (1.6, False, "hint at"), (3.0, True, "The data show environmental")],
)
def test_a_noise_is_found_just_when_its_interval_leaves_zero_out(strong, fall, found, words):
    """p is 0.079, 0.037 and 0.007. Only the last fall is past the cutoff."""
    problem, progress = strong[0], strong[1].model_copy(deep=True)
    progress.null_peak.best = ScoredPoint(point=progress.null_peak.point, value=progress.maximum.value - fall)
    fit = conclude(problem, progress)
    assert (fit.noise.found, fit.parameters["sigma"].interval[0] > 0) == (found, found)
    assert words in fit.noise.text


def test_a_jump_is_found_by_bisection():
    """The reports are I - 50, so a start under 50 cannot give them, and above it the data hardly care."""
    text = WALK.replace(
        'of = "I", law = "lognormal", sd = "tau"', 'of = "I - 50", law = "lognormal", sd = 50'
    )
    fit = conclude(*finished([5.0, 5.0], ["I=1:400"], text=text, values={"sigma": 0, "beta": 0.3}))
    assert fit.parameters["I"].interval == pytest.approx((50, 400), rel=0.01)
    assert fit.parameters["I"].at_bound == (False, True)


def test_the_reproduction_number_after_a_change_has_its_interval():
    text = WALK + '[[events]]\nat = 6\nset = { contact = "late" }\n'
    text = text.replace("tau = 0.2", "tau = 0.2, late = 0.5")
    data = [100 * np.exp(0.2 * min(day, 6) - 0.1 * max(day - 6, 0)) for day in range(1, 15)]
    found = conclude(*finished(data, ["late"], text=text, values={"sigma": 0})).infections["I"]
    # ln I is linear in the slope after day 6, which is 0.3 (R - 1).
    reach = 1.959964 * 0.2 / np.linalg.norm(np.arange(1, 9)) / 0.3
    # An ascent without noise stops within 0.0005 of the maximum: 0.03 standard errors.
    assert (found.r0, found.r_after) == pytest.approx((5 / 3, 2 / 3), abs=0.03 * reach / 1.96)
    assert found.r_after_interval == pytest.approx((2 / 3 - reach, 2 / 3 + reach), rel=3e-3)


@pytest.mark.parametrize(
    ("name", "side", "end", "cause"),
    [
        ("sigma", 0, 0.0, "the test for noise rejects"),
        ("beta", 1, 50.0, "has fallen for good"),
        ("beta", 0, None, "above its cutoff"),
    ],
)
def test_a_stored_end_that_contradicts_its_fit_is_withdrawn(strong, name, side, end, cause):
    stored = conclude(*strong).without_checks_and_forecast().to_dict()
    estimate = stored["parameters"][name]
    del estimate["known"]
    estimate["interval"][side] = estimate["value"] if end is None else end
    estimate["profile"].append([20.0, stored["cutoff"] - 15])
    stored["warnings"] = [f"The data say nothing of {name}: it fits anywhere from 0 to 50."]
    fit = Fit.from_dict(stored)
    assert fit.parameters[name].known == (side == 1, side == 0)
    assert [cause in each for each in fit.warnings] == [True]
    assert contradictions(fit) == []
    assert Fit.from_dict(fit.to_dict()) == fit


def test_a_stored_verdict_whose_interval_holds_zero_is_withdrawn(strong):
    stored = conclude(*strong).without_checks_and_forecast().to_dict()
    stored["infections"]["I"] |= {"verdict": "persistent", "exponent_interval": [-0.1, 0.3]}
    assert Fit.from_dict(stored).infections["I"].verdict == "undecided"


@pytest.mark.parametrize(
    ("interval", "text"),
    [
        ((1.2, 2.5), "1.20 to 2.50"),
        ((1.9996, 2.0004), "1.9996 to 2.0004"),
        ((2, 2), "set by the fixed values"),
    ],
)
def test_an_interval_is_never_written_with_equal_ends(interval, text):
    assert interval_text(interval) == text
