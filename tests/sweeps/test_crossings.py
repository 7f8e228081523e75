"""Crossings and critical values, against closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from simulation.assess import assess
from simulation.scenario import Scenario
from simulation.sweeps.axes import spaced_axis
from simulation.sweeps.critical import critical_values
from simulation.sweeps.crossing_search import find_crossings
from tests.sweeps.examples import GROWTH, HUMP, NO_INFECTION, SIX, scenario_from_text


def roots(scenario, name, first, last, count=2, log=False, infection=None):
    found = find_crossings(scenario, spaced_axis(name, first, last, count, log))
    return [each.value for each in found if infection in (None, each.infection)]


def critical(scenario, parameter, infection="I"):
    every = critical_values(scenario, frozenset({parameter}))
    return next((each for each in every if (each.parameter, each.infection) == (parameter, infection)), None)


@pytest.mark.parametrize(
    ("first", "last", "log"),
    [(0, 2, False), (2, 0, False), (-3, 0.64, False), (1e-9, 1e6, True), (0, 1e7, False)],
)
def test_the_critical_noise_is_found_on_any_range(first, last, log):
    assert roots(scenario_from_text(GROWTH), "sigma", first, last, log=log) == pytest.approx(
        [math.sqrt(0.4)], rel=1e-9
    )


def test_a_root_on_a_sample_or_at_zero_counts_once():
    assert roots(scenario_from_text(GROWTH, {"sigma": 0}), "a", -1, 1, count=3) == [0]
    assert roots(scenario_from_text(GROWTH, {"a": 0.5}), "sigma", 0, 2, count=3) == pytest.approx([1])


def test_a_root_just_inside_the_valid_values_is_found():
    assert roots(scenario_from_text(GROWTH, {"a": 1e-6}), "sigma", -1, 1.1) == pytest.approx(
        [math.sqrt(2e-6)], rel=1e-6
    )


@pytest.mark.parametrize("height", [0.25, 1e-6])
def test_two_crossings_are_found_however_close(height):
    expected = [1 - math.sqrt(height), 1 + math.sqrt(height)]
    assert roots(scenario_from_text(HUMP, {"h": height}), "c", 0, 3.1) == pytest.approx(expected, rel=1e-8)


def test_touching_zero_or_lying_on_it_is_no_crossing():
    flat = scenario_from_text(HUMP, {"h": 0})
    assert (
        roots(flat, "c", 0, 2)
        == roots(flat, "idle", 0, 2)
        == roots(scenario_from_text(HUMP), "idle", 0, 2)
        == []
    )


def test_the_published_exponents_cross_where_their_formulas_do():
    general = Scenario.create("general-incidence", "stationary")
    assert roots(general, "sigma2", 0, 3) == pytest.approx([math.sqrt(2 * (1.6 - 0.4) - 0.01)], rel=1e-8)
    cholera = Scenario.create("saturated-treatment", "cholera")
    hosts = 45.72 / 0.084
    margin = 0.002 * hosts - 0.2991 - 7 / 35 - 1e-5 / (2 * 35**2)
    assert roots(cholera, "sigma1", 0, 0.05) == pytest.approx([math.sqrt(2 * margin) / hosts], rel=1e-8)


def test_a_quadrature_crosses_where_the_gamma_law_says():
    law = stats.gamma(2 / 0.15**2 - 1, scale=4 * 0.15**2 / 3)
    gain = 0.4 * law.expect(lambda s: s / (0.3 + s))
    scenario = Scenario.create("cross-infection", "both-die-out")
    found = roots(scenario, "sigma2", 0.55, 0.6, infection="I1")
    assert found == pytest.approx([math.sqrt(2 * (gain - 0.2))], rel=1e-6)


def test_a_crossing_against_a_resident_is_where_the_verdict_turns():
    scenario = Scenario.create("cross-infection", "exclusion")
    (found,) = find_crossings(scenario, spaced_axis("beta2", 0.5, 1.1, 2))
    # I2 grows at 0.2 beta2 <S>/0.6 - 0.175, and an independent solver has <S> = 0.695 beside I1 alone.
    assert found.value == pytest.approx(0.175 * 3 / 0.695, rel=0.02)
    assert (found.infection, found.below, found.above) == ("I2", "extinct", "persistent")


def test_each_slider_has_its_critical_value_and_noise_comes_first():
    first, second = critical_values(scenario_from_text(GROWTH))
    assert first.sentence == "Dies out once σ exceeds 0.632."
    assert second.sentence == "Dies out once a falls below 0.0450."
    assert first.crossings[0].value == pytest.approx(math.sqrt(0.4), rel=1e-4)


@pytest.mark.parametrize(
    ("now", "sentence"),
    [
        (1, "Dies out once c falls below 0.500 or exceeds 1.50."),
        (0.2, "Persists once c exceeds 0.500, and dies out once it exceeds 1.50."),
        (2.5, "Persists once c falls below 1.50, and dies out once it falls below 0.500."),
    ],
)
def test_two_crossings_are_told_from_where_the_slider_stands(now, sentence):
    assert critical(scenario_from_text(HUMP, {"c": now}), "c").sentence == sentence


def test_what_never_turns_a_verdict_has_no_mark():
    assert critical(scenario_from_text(HUMP), "idle") is None
    assert (
        critical_values(scenario_from_text(NO_INFECTION))
        == critical_values(Scenario.create("demographic-sir"))
        == ()
    )


def test_six_infections_each_have_their_own_mark():
    marks = {each.infection: each for each in critical_values(scenario_from_text(SIX), frozenset({"sigma"}))}
    found = [marks[f"I{n}"].crossings[0].value for n in range(1, 7)]
    assert found == pytest.approx(np.sqrt(np.arange(1, 7) / 10), rel=1e-3)


def test_the_edges_of_bistability_are_marked():
    scenario = Scenario.create("saturated-treatment", "bistable", {"sigma1": 0, "sigma2": 0})
    fold, threshold = critical(scenario, "beta").crossings

    def past_the_fold(beta):
        """R0 less P_star, from the paper's backward bifurcation."""
        b = beta + 0.001
        return beta * 100 / 2.25 - 1 + (math.sqrt(b * 0.25) - math.sqrt(2 * (0.1 - b))) ** 2 / 0.225

    assert (fold.below, fold.above, threshold.above) == ("extinct", "depends-on-start", "persistent")
    assert fold.value == pytest.approx(optimize.brentq(past_the_fold, 0.002, 0.02), rel=0.02)
    assert threshold.value == pytest.approx(0.0225, rel=1e-4)


def test_an_estimated_mark_agrees_with_the_simulated_exponent():
    scenario = Scenario.create("cross-infection", "coexistence")
    (crossing,) = critical(scenario, "sigma3", "I2").crossings
    # Noise on a rare I2 changes nothing but its own Itô correction, sigma3^2/2.
    low, high = assess(scenario).infections["I2"].deciding_interval
    assert crossing.approximate
    assert math.sqrt(0.01 + 2 * low) < crossing.value < math.sqrt(0.01 + 2 * high)
    # It grows at 0.092 <S>/0.6 - 0.17 - sigma3^2/2. Heun's scheme on ln S and ln I1 has <S> = 1.236.
    true = math.sqrt(2 * (0.092 * 1.236 / 0.6 - 0.17))
    assert crossing.interval[0] < true < crossing.interval[1]
    # The simulated exponents fix the value only to 8%, and the mark states it to two digits.
    assert f"{crossing.value:.2f}" == f"{true:.2f}"
