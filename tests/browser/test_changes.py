"""Noise on a parameter, interventions and whole people, from the rail; and starts that follow."""

import pytest
from playwright.sync_api import expect

from models.reader import read_model
from simulation import links
from simulation.scenario import Scenario

pytestmark = pytest.mark.browser
NOISE_FREE = Scenario.create("sis", "no-noise", paths=64)
COUNTED = """format = 1
infections = ["I"]
parameters = { beta = 0.5, gamma = 0.2, N = 200, I0 = 5 }
start = { S = "N - I0", I = "I0" }
run = { paths = 64, horizon = 40 }
[flows]
infection = "S -> I: beta*S*I/N"
recovery = "I -> S: gamma*I"
"""


def choose_noise(dashboard, name, kind):
    dashboard.page.get_by_role("button", name=f"Noise on {name}").click()
    dashboard.page.get_by_role("menuitem").filter(has=dashboard.page.get_by_text(kind, exact=True)).click()
    return dashboard.settle()


def test_white_noise_on_a_parameter_ends_what_coloured_noise_does_not(dashboard):
    page = choose_noise(dashboard.open(NOISE_FREE), "beta", "white").page
    expect(page.locator('[data-field="beta"] + .beneath').get_by_role("slider")).to_have_count(1)
    assert dashboard.type("sigma_beta", 0.9).verdicts() == {"I": "extinct"}  # 0.9²/2 > β − γ
    assert links.decode(page.url)[0] == NOISE_FREE.changed({"sigma_beta": 0.9}, noise={"beta": "white"})

    choose_noise(dashboard, "beta", "coloured").type("spread_beta", 0.9)
    assert dashboard.verdicts() == {"I": "persistent"}
    assert set(dashboard.view()["scenario"]["parameters"]) == {
        *NOISE_FREE.parameters,
        "spread_beta",
        "time_beta",
    }
    assert choose_noise(dashboard, "beta", "none").view()["scenario"] == NOISE_FREE.to_dict()
    page.go_back()
    assert dashboard.settle().view()["scenario"]["parameters"]["spread_beta"] == 0.9


def test_an_intervention_comes_with_its_sliders_and_goes_with_them(dashboard):
    page = dashboard.open(NOISE_FREE).click("Add an intervention").page
    page.get_by_role("menuitem", name="contact rate").click()
    dashboard.settle().type("change_beta", -1).type("from_beta", 50).type("until_beta", 100)
    free = dashboard.trace("trajectory-I", "without noise")
    at_50 = min(zip(free["x"], free["y"], strict=True), key=lambda point: abs(point[0] - 50))[1]
    assert (at_50, free["y"][-1]) == pytest.approx((0.6, 0.6 * 2.718282**-10), rel=0.1)
    assert dashboard.click("Remove the intervention").view()["scenario"] == NOISE_FREE.to_dict()


def test_starts_follow_their_formula_until_they_are_set(dashboard):
    dashboard.open(Scenario.create(read_model(COUNTED))).type("N", 300)
    box = dashboard.field("S").locator(".box input")
    expect(box).to_have_value("295")
    expect(dashboard.field("S")).not_to_have_attribute("data-changed", "true")
    dashboard.type("S", 100).type("N", 400)
    expect(box).to_have_value("100")
    dashboard.click("Reset S")
    expect(box).to_have_value("395")


def test_a_refused_noise_offers_coloured_noise_and_whole_people_have_their_schemes(dashboard):
    counted = Scenario.create(read_model(COUNTED))
    page = choose_noise(dashboard.open(counted), "N", "white").page
    expect(dashboard.field("N").get_by_role("alert")).to_contain_text("not linear in N")
    assert dashboard.view()["scenario"] == counted.to_dict()
    assert dashboard.click("Use coloured noise").view()["scenario"]["noise"] == {"N": "coloured"}
    expect(page.get_by_role("alert")).to_have_count(0)

    choose_noise(dashboard, "N", "none").toggle("whole").field("scheme")
    scenario = dashboard.choose("Scheme", "exact").view()["scenario"]
    assert (scenario["whole"], scenario["scheme"]) == (True, "exact")
    assert all(
        y is None or y % 1 == 0 or y != y for y in dashboard.trace("trajectory-I", "sample paths")["y"]
    )
    assert dashboard.toggle("whole").view()["scenario"] == counted.to_dict()


def test_a_refused_change_is_forgotten_once_the_values_change(dashboard):
    page = dashboard.open(Scenario.create("consett-measles", paths=16)).page
    dashboard.toggle("whole")
    expect(page.locator(".refusal")).to_contain_text("0.1")
    dashboard.settle()
    expect(page.locator(".refusal")).to_have_count(1)
    page.get_by_text("Starting values").click()
    dashboard.type("I", 2)
    expect(page.locator(".refusal")).to_have_count(0)
