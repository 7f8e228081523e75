"""The four published models' files, against the reference figures and closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest

from models import catalogue
from simulation.analysis.verdicts.assessment import EXTINCT
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess
from simulation.scenario import Scenario

REFERENCE = json.loads((Path(__file__).parents[2] / "fixtures" / "reference.json").read_text())


def quantities(model, preset=None, **values):
    return assess(Scenario.create(model, preset, values), simulate=False).quantities


@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["preset"])
def test_a_preset_holds_the_reference_values_within_its_sliders(entry):
    scenario = Scenario.create(entry["model"], entry["preset"])
    preset = scenario.model.presets[entry["preset"]]
    assert (scenario.parameters, scenario.start) == (entry["parameters"], entry["start"])
    assert (preset.printed, preset.in_paper or None) == (entry["printed"], entry["in_paper"])
    for name, variable in scenario.model.variables.items():
        assert variable.slider[0] <= scenario.values[name] <= variable.slider[1] or scenario.values[name] == 0
    found = quantities(entry["model"], entry["preset"])
    assert {name: found[name].value for name in entry["quantities"]} == pytest.approx(
        entry["quantities"], rel=2e-5
    )


@pytest.mark.parametrize(
    ("model", "noise", "infection"),
    [
        ("cross-infection", "sigma1", "I1"),
        ("cross-infection", "sigma2", "I1"),
        ("cross-infection", "sigma3", "I2"),
        ("saturated-treatment", "sigma1", "I"),
        ("saturated-treatment", "sigma2", "I"),
        ("delayed-immunity", "delta1", "I1"),
        ("delayed-immunity", "delta2", "I2"),
        ("general-incidence", "sigma2", "I"),
        ("general-incidence", "sigma4", "I"),
    ],
)
def test_a_noise_slider_reaches_past_the_turn_of_the_verdict(model, noise, infection):
    scenario = Scenario.create(model)
    ends = np.array(scenario.model.parameters[noise].slider)
    low, high = assess_grid(scenario, {noise: ends}, depth="disease-free").infections[infection].verdict
    assert low != EXTINCT
    assert high == EXTINCT


@pytest.mark.parametrize("model", catalogue.published())
def test_a_file_keeps_its_theorems_and_explains_every_value(model):
    system = catalogue.load(model)
    assert system.theorems
    assert not system.notices
    assert all(each.about for each in (*system.variables.values(), *system.quantities.values()))
    assert all(theorem.counterexample for theorem in system.theorems if theorem.status == "refuted")
    assert all(theorem.printed for theorem in system.theorems if theorem.status == "corrected")


@pytest.mark.parametrize(
    ("model", "values", "name", "why"),
    [
        ("cross-infection", {"sigma1": 0}, "kappa1", "single point"),
        ("cross-infection", {"delta": 2}, "R_stationary", "die out"),
        ("saturated-treatment", {"k": 0}, "Rs0", "divides by k"),
        ("saturated-treatment", {}, "P_star", "no backward bifurcation"),
        ("general-incidence", {"beta": 0.1}, "F_corrected", "no endemic equilibrium"),
        ("general-incidence", {"sigma2": 0, "sigma4": 0}, "R_tilde", "which is zero"),
    ],
)
def test_an_undefined_quantity_says_why(model, values, name, why):
    found = quantities(model, **values)[name]
    assert found.value is None
    assert why in found.why


@pytest.mark.parametrize("beta", [0.008, 0.0087, 0.009, 0.01, 0.02])
def test_p_star_marks_where_the_equilibrium_quadratic_gains_two_positive_roots(beta):
    v = Scenario.create("saturated-treatment", "bistable", {"beta": beta}).values
    m, b = v["mu"] + v["epsilon"] + v["gamma"], beta + v["mu"] * v["k"]
    # From dS = dI = 0: beta Lambda (omega + I) = (mu + b I) (m omega + alpha + m I).
    quadratic = np.polysub(
        np.polymul([b, v["mu"]], [m, m * v["omega"] + v["alpha"]]),
        beta * v["Lambda"] * np.array([1, v["omega"]]),
    )
    two = all(root.imag == 0 and root.real > 0 for root in np.roots(quadratic))
    q = {name: each.value for name, each in quantities("saturated-treatment", "bistable", beta=beta).items()}
    assert two == (max(q["P1"], q["P_star"]) < q["R0"] < 1)
