"""R₀ is the textbook's, however the model is written."""

import numpy as np
import pytest
from pytest import approx

from models.reader import read_model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.budget import Budget
from simulation.analysis.exponents.next_generation import next_generation
from simulation.assess import assess
from simulation.scenario import Scenario
from tests.analysis.exponents.textbook import TEXTBOOK, WRITINGS
from tests.analysis.verdicts.typed import card, typed

# With numbers for parameters, these models add a gain to a loss, and may have no R0.
NETTED = {
    "SIRS without S",
    "vectors that pass it to their young",
    "born infectious",
    "born latent",
}
# These are then the very equations of other models: of a delayed birth, of two stages, and of a plain SIS.
SAME_AS_OTHERS = {"relapse after a delay", "linear groups", "proportions with deaths from it"}


@pytest.mark.parametrize("name", TEXTBOOK)
@np.errstate(all="ignore")
def test_r0_and_the_budget_are_the_textbooks_however_the_model_is_written(name):
    model = TEXTBOOK[name]
    values = model.draw(np.random.default_rng(list(name.encode())))
    new, transitions = model.matrices(values)
    r0 = np.abs(np.linalg.eigvals(new @ np.linalg.inv(transitions))).max()
    for writing in WRITINGS:
        if writing == "numbers" and name in SAME_AS_OTHERS:
            continue
        scenario = Scenario.create(read_model(model.text(writing, values)))
        system = System(scenario.model, scenario.values)
        found = next_generation(system, 0)
        if writing == "numbers" and name in NETTED and np.isnan(found.r0):
            continue
        assert found.r0.item() == approx(r0), writing
        assert found.new[0] == approx(new, abs=1e-9), writing
        budget = Budget(system, 0)
        transmission, removal, *_ = budget.items(0, budget.calm.item())
        assert transmission.value / -removal.value == approx(r0), writing


def test_two_risk_groups():
    equations = {
        "I1": "((1 - I1)*(b11*I1 + b12*I2) - gamma*I1) dt",
        "I2": "((1 - I2)*(b21*I1 + b22*I2) - gamma*I2) dt",
    }
    rates = {"b11": 0.2, "b12": 0.15, "b21": 0.1, "b22": 0.25, "gamma": 0.3}
    found = card(typed(equations, {"I1": 0.1, "I2": 0.1}, [["I1", "I2"]], **rates), "I1+I2")
    assert (found.exponent, found.r0, found.r0_note) == (approx(0.05), approx(7 / 6), "")
    assert [item.value for item in found.budget] == approx([0.35, -0.3])


def test_rates_that_are_already_netted_give_no_r0_and_say_why():
    found = card(typed({"I": "(-0.2 - 0.1*I)*I dt"}, {"I": 0.1}, unused=1))
    assert (found.exponent, found.r0) == (approx(-0.2), None)
    assert "do not tell new infections from removal" in found.r0_note


@pytest.mark.parametrize(("name", "words"), [("a reservoir", "shedding"), ("born infectious", "by birth")])
def test_a_convention_is_named(name, words):
    model = TEXTBOOK[name]
    scenario = Scenario.create(read_model(model.text("flows", model.draw(np.random.default_rng(0)))))
    assert words in card(scenario, scenario.model.infections[0].name).r0_note


@pytest.mark.parametrize("noise", [0, 0.2, 1])
def test_a_parasite_whose_hosts_grow_has_the_limit_of_r0(noise):
    equations = {
        "H": "(r*H - v*P) dt + s*H dB",
        "P": "(c*L*H - m*P - q*P^2/H) dt",
        "L": "(lay*P - w*L - c*L*H) dt",
    }
    rates = {"r": 0.2, "v": 0.01, "c": 0.005, "m": 0.71, "q": 0.05, "lay": 4, "w": 2}
    scenario = typed(equations, {"H": 50, "P": 5, "L": 5}, [["P", "L"]], s=noise, **rates)
    found = assess(scenario, simulate=False).infections["P+L"]
    assert (found.r0, found.noise_free_exponent) == approx((4 / 0.71, 4 - 0.71), rel=1e-5)
