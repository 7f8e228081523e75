"""Theorems: which apply, whether paths bear out the sound ones, and whether the counterexamples refute."""

import json
import math

import numpy as np
import pytest

from benchmarks import theorems as theorem_benchmark
from models import catalogue
from models.reader import read_model
from simulation.analysis.checks.theorems import (
    check_theorems,
    conclusions,
    counterexample,
    where_theorems_apply,
)
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess
from simulation.engine import simulate
from simulation.scenario import Scenario
from tests.analysis.checks.models import GROWTH

TESTABLE = [
    (model, theorem) for model in catalogue.published() for theorem in theorem_benchmark.testable(model)
]


def having(*statuses):
    chosen = [(model, theorem) for model, theorem in TESTABLE if theorem.status in statuses]
    return pytest.mark.parametrize(("model", "theorem"), chosen, ids=[f"{m} {t.name}" for m, t in chosen])


def checked(scenario, ensemble=None):
    return {
        check.name: check for check in check_theorems(scenario, assess(scenario, simulate=False), ensemble)
    }


def run_counterexample(model, name):
    theorem = next(each for each in catalogue.load(model).theorems if each.name == name)
    scenario = counterexample(Scenario.create(model), theorem.counterexample).changed(horizon=400, paths=32)
    ensemble = simulate(scenario)
    values = {
        **scenario.values,
        **{n: q.value for n, q in assess(scenario, simulate=False).quantities.items()},
    }
    averages = dict(zip(scenario.start, ensemble.time_average.mean(axis=0), strict=True))
    return values, averages, checked(scenario, ensemble)[name]


@pytest.mark.parametrize(
    ("model", "preset", "name", "applies"),
    [
        ("cross-infection", "both-die-out", "Theorem 3", True),
        ("cross-infection", "one-persists", "Theorem 4(i)", True),
        ("cross-infection", "coexistence", "Theorem 3", False),
        ("cross-infection", "coexistence", "Theorem 5", True),
        ("saturated-treatment", "cholera", "Theorem 5.2", True),
        ("saturated-treatment", "h1n1", "Theorem 5.2", False),
        ("saturated-treatment", "h1n1", "Theorem 5.3", True),
        ("delayed-immunity", "noise-ends-both", "Theorem 2", True),
        ("general-incidence", "extinction", "Theorem 3.2", True),
        ("general-incidence", "persistence", "Theorem 3.5", True),
        ("general-incidence", "below-threshold", "Theorem 3.3", True),
        ("general-incidence", "stationary", "Theorem 3.4", False),
    ],
)
def test_the_examples_meet_the_theorems_that_they_illustrate(model, preset, name, applies):
    assert checked(Scenario.create(model, preset))[name].applies is applies


def test_no_theorem_decides_where_noise_beats_r0():
    checks = checked(Scenario.create("general-incidence", "noise-beats-r0")).values()
    assert [check.name for check in checks if check.concludes] == []


@pytest.mark.parametrize("start", [{"I": 0}, {"S": 600}])
def test_a_start_outside_the_papers_region_silences_every_theorem(start):
    assert not any(
        c.applies for c in checked(Scenario.create("saturated-treatment", "cholera", start)).values()
    )


def test_a_division_by_zero_noise_fails_the_hypothesis_and_stays_strict_json():
    check = checked(Scenario.create("saturated-treatment", values={"sigma1": 0, "sigma2": 0}))["Theorem 5.3"]
    hypothesis = json.loads(json.dumps(check.to_dict(), allow_nan=False))["cases"][0]["hypotheses"][-1]
    assert hypothesis["holds"] is False
    assert hypothesis["comparisons"][0]["left"] is None


@having("sound", "corrected")
def test_paths_never_contradict_a_sound_theorem(model, theorem):
    results = [
        theorem_benchmark.try_theorem(each, theorem)
        for each in theorem_benchmark.scenarios_for(model, theorem, 6, seed=1)
    ]
    assert [each.scenario.values for each in results if each.fails] == []
    assert any(each.clear for each in results)


@having("refuted")
def test_a_counterexample_meets_the_hypotheses_and_denies_the_conclusion(model, theorem):
    scenario = counterexample(Scenario.create(model), theorem.counterexample)
    check = checked(scenario, simulate(scenario))[theorem.name]
    assert check.applies
    assert check.contradicted or any(bound.holds is False for bound in check.bounds)
    assert theorem_benchmark.try_theorem(scenario.changed(horizon=600, paths=256), theorem).fails


def test_the_printed_floor_on_the_sum_fails():
    v, averages, check = run_counterexample("cross-infection", "Theorem 4(iii), the sum")
    second = v["K"] * (1 - v["p"]) * v["beta2"] / (v["r"] * v["alpha2"]) + v["mu3"] + v["gamma2"]
    theta = max(v["K"] * v["p"] * v["beta1"] * v["c"] / (v["r"] * v["alpha1"]), second)
    printed = (v["m1"] * (v["R1"] - 1) + v["alpha2"] * v["m2"] * (v["R2"] - 1)) / theta
    assert printed == pytest.approx(4.36, abs=0.005)
    assert check.bounds[0].right < averages["I1"] + averages["I2"] < 0.6 * printed


def test_the_printed_noise_condition_of_the_delay_paper_fails():
    v, averages, check = run_counterexample("delayed-immunity", "Theorem 2")
    assert v["delta2"] > math.sqrt(2) * v["beta2"] / (2 * (v["d"] + v["mu2"] + v["gamma2"]))
    assert averages["I2"] > 1
    assert not check.applies


def test_the_floor_printed_without_k_fails():
    v, averages, check = run_counterexample("delayed-immunity", "Theorem 3(a)")
    printed = v["mu1"] * v["m1"] * (v["R1_star"] - 1) / (v["beta1"] * v["c1"] / v["d"] + v["m1"])
    assert printed == pytest.approx(6.88, abs=0.005)
    assert averages["I1"] == pytest.approx(check.bounds[0].right, rel=1e-3)
    assert averages["I1"] < printed / 2


def test_the_noise_that_the_delay_paper_allows_rescues_a_disease():
    v, averages, check = run_counterexample("delayed-immunity", "Theorem 3(b)")
    assert v["R1_star"] < 1 < v["R2_star"]
    assert v["delta1"] ** 2 <= 2 * v["beta1"] / v["x1"]
    assert averages["I1"] == pytest.approx(0.8, abs=0.1)
    assert not check.applies


def test_the_printed_f_is_no_ceiling_and_the_corrected_one_is():
    v, _, check = run_counterexample("general-incidence", "Theorem 3.4")
    assert 5 * v["F"] < check.bounds[0].left < v["F_corrected"]


def test_bounds_are_measured_as_geometric_brownian_motion_predicts():
    scenario = Scenario.create(read_model(GROWTH))
    without = checked(scenario)["Bounds"].bounds
    assert [(bound.left, bound.holds) for bound in without] == [(None, None)] * 4
    rate, other_rate, mean, wrong = checked(scenario, simulate(scenario))["Bounds"].bounds
    assert rate.left == pytest.approx(-0.12, abs=4 * rate.error)
    # The rate over a time of 10 has the standard deviation sigma/sqrt(10) in each of 512 paths.
    assert rate.error == pytest.approx(0.2 / math.sqrt(10 * 512), rel=0.15)
    assert other_rate.left == pytest.approx(-0.2, rel=1e-3)
    assert mean.left == pytest.approx(math.exp(-1) - math.exp(-2), abs=4 * mean.error)
    assert [each.holds for each in (rate, other_rate, mean, wrong)] == [True, True, True, False]


def test_arrays_of_values_give_the_regions_of_the_closed_forms():
    scenario = Scenario.create("saturated-treatment", "false-threshold")
    beta, sigma = np.geomspace(0.01, 2, 23)[None, :], np.geomspace(0.01, 5, 19)[:, None]
    values = assess_grid(scenario, {"beta": beta, "sigma1": sigma}, depth="disease-free").values
    regions = where_theorems_apply(scenario.model, values)
    assert (regions["Theorem 5.2"] == (sigma**2 > beta**2 / 0.2)).all()
    assert (conclusions(scenario.model, values)["I"]["persistent"] == (values["Rs0"] > 1)).all()
    trusted = conclusions(scenario.model, values, refuted=False)["I"]
    assert not trusted["persistent"].any()
    assert (
        trusted["extinct"] == regions["Theorem 5.1"] | regions["Theorem 5.2"] | regions["Theorem 5.3"]
    ).all()
