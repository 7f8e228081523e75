"""Noise on a parameter and interventions, as changes to the equations."""

import numpy as np
import pytest
import sympy

from models import catalogue
from models.errors import InputError
from models.language.evaluate import evaluate
from models.reader import read_model
from simulation import links
from simulation.limits import command_line
from simulation.scenario import Scenario

SIS = """format = 1
infections = ["I"]
parameters = { beta = 0.5, gamma = 0.2, c = 1, K = 2, tau = 1, idle = 1 }
start = { I = 0.1 }
equations = { dI = "(c*beta*(1 - I/K) - gamma)*I dt + 0*I(t - tau) dt" }
"""
I, beta, c, K, sigma = sympy.symbols("I beta c K sigma_beta")
PLAIN = read_model(SIS)


def noisy(text=SIS, **kinds):
    return Scenario.create(read_model(text), noise=kinds)


def test_white_noise_is_the_parameters_own_term_and_stratonovich_adds_its_drift():
    slope = c * (1 - I / K) * I
    white, converted = noisy(beta="white").model, noisy(beta="stratonovich").model
    assert white.drift == PLAIN.drift
    assert white.diffusion == converted.diffusion == {"I": {"dB_beta": sigma * slope}}
    assert sympy.expand(converted.drift["I"] - PLAIN.drift["I"] - sigma**2 * slope * slope.diff(I) / 2) == 0


def test_one_parameter_has_one_noise_in_all_its_terms():
    model = Scenario.create("sis", noise={"gamma": "white"}).model
    assert (
        model.diffusion["S"]["dB_gamma"]
        == -model.diffusion["I"]["dB_gamma"]
        == sympy.Symbol("sigma_gamma") * I
    )


@pytest.mark.parametrize("kind", ["coloured", "colored", "switching"])
def test_a_driven_parameter_keeps_its_mean(kind):
    scenario = noisy(K=kind).changed({"spread_K": 0.8})
    nodes, weights = np.polynomial.hermite_e.hermegauss(2 if kind == "switching" else 40)  # two nodes are ±1
    (driver,) = scenario.model.drivers
    values = evaluate(scenario.model.outputs["K"].expression, {**scenario.values, driver.symbol.name: nodes})
    assert np.average(values, weights=weights) == pytest.approx(2)
    assert np.std(values) > 1
    assert scenario.model.noise_free.drift["I"].subs("spread_K", 0) == PLAIN.drift["I"]


@pytest.mark.parametrize(
    ("kinds", "words"),
    [
        ({"K": "white"}, "not linear in K.*coloured"),
        ({"beta": "white", "c": "stratonovich"}, "multiply each other"),
        ({"tau": "coloured"}, "sets a delay"),
        ({"idle": "switching"}, "stands in no equation"),
        ({"I": "white"}, "not a parameter"),
        ({"beta": "whit"}, "Did you mean 'white'"),
    ],
)
def test_noise_without_a_meaning_is_refused(kinds, words):
    with pytest.raises(InputError, match=words):
        noisy(**kinds)


def test_an_added_name_yields_to_the_models_own():
    declared = SIS.replace("idle = 1", "sigma_beta = 0.7")
    assert noisy(declared, beta="white").parameters["sigma_beta"] == 0.7
    taken = noisy(declared.replace("- gamma", "- sigma_beta"), beta="white")
    assert taken.model.fluctuations[0].size == "sigma_beta_2"
    assert "sigma_beta_2" in taken.model.notices[0]


def test_theorems_are_withdrawn_while_the_equations_are_changed():
    published = Scenario.create("general-incidence")
    changed = published.changed({"beta": 0.7}, noise={"beta": "coloured"}).changed({"time_beta": 3})
    assert published.model.theorems and not changed.model.theorems and "withdrawn" in changed.model.notices[0]
    assert changed.changed(noise={"beta": "none"}) == published.changed({"beta": 0.7})
    assert changed.changed(noise={"beta": "none"}).model.theorems


def test_a_scenario_can_take_away_the_noise_of_its_file():
    scenario = Scenario.create(read_model(SIS + 'noise = { beta = "switching" }'))
    noise_free = scenario.changed(noise={"beta": "none"})
    assert (scenario.noise, len(scenario.model.drivers)) == (None, 1)
    assert (noise_free.noise, noise_free.model.drift) == ({"beta": "none"}, PLAIN.drift)
    assert links.decode(links.encode(noise_free))[0] == noise_free


def test_changes_reach_links_presets_and_the_command_line():
    scenario = Scenario.create(
        "sis", None, {"from_beta": 5}, noise={"gamma": "white"}, interventions=["beta"]
    )
    assert links.decode(links.encode(scenario))[0] == scenario
    assert scenario.from_preset("no-noise").changes == scenario.changes
    assert command_line("run", scenario).endswith(
        "--noise gamma=white --intervention beta --set from_beta=5.0"
    )


def test_an_intervention_holds_from_its_first_day_until_its_last():
    scenario = Scenario.create(
        PLAIN, None, {"change_gamma": 0.5, "from_gamma": 10, "until_gamma": 20}, interventions="gamma"
    )
    times = np.array([9.9, 10, 19.9, 20])
    drift = evaluate(scenario.model.drift["I"], {**scenario.values, "beta": 0, "I": 1, "t": times})
    assert drift == pytest.approx([-0.2, -0.3, -0.3, -0.2])


def test_a_preset_of_a_real_disease_has_units_and_keeps_the_theorems():
    model = Scenario.create("saturated-treatment", "h1n1").model
    assert (model.time_unit, model.parameters["beta"].unit) == ("week", "1/(people week)")
    assert model.theorems == catalogue.load("saturated-treatment").theorems
    assert Scenario.create(model, "bistable").model.parameters["beta"].unit == "1/(people time)"
