"""Links, history, embedding, and a server that is busy or away."""

import pytest
from playwright.sync_api import expect

from components.page.app import build_app
from simulation import links
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.browser.driver import serving

pytestmark = pytest.mark.browser
COEXISTENCE = Scenario.create("cross-infection", "coexistence")


def test_the_address_holds_everything_and_back_undoes_a_preset(dashboard):
    page = dashboard.limit_marks().open(COEXISTENCE).page
    dashboard.type("sigma2", 0.33).type("seed", 7).toggle("log")
    changed = COEXISTENCE.changed({"sigma2": 0.33}, seed=7)
    assert links.decode(page.url) == (
        changed,
        {"tab": "trajectories", "options": {"trajectories": {"log": True}}},
    )
    picture = dashboard.trace("trajectory-I1", "median")["y"]

    page.reload()
    assert dashboard.settle().trace("trajectory-I1", "median")["y"] == picture

    dashboard.choose("Preset", "Both die out")
    assert dashboard.verdicts() == {"I1": "extinct", "I2": "extinct"}
    dashboard.choose("Model", Scenario.create("general-incidence").model.title)
    assert links.decode(page.url)[0] == Scenario.create("general-incidence")
    page.go_back()
    assert dashboard.settle().view()["scenario"]["preset"] == "both-die-out"
    page.go_back()
    assert dashboard.settle().trace("trajectory-I1", "median")["y"] == picture


def test_a_cut_or_newer_link_says_so_and_stays_in_the_address_bar(dashboard):
    link = links.encode(COEXISTENCE)
    for fragment, cause in (link[:-9], "cut short"), ("v2" + link[2:], "newer"):
        dashboard.visit("#" + fragment)
        expect(dashboard.page.get_by_role("alert")).to_contain_text(cause)
        assert dashboard.page.url.endswith(fragment)


def test_an_embedded_page_has_the_chosen_sliders_and_one_plot(dashboard):
    embed = {"sliders": ["sigma3"], "plot": "trajectory-I2"}
    page = dashboard.limit_marks().open(COEXISTENCE, embed=embed).page
    expect(page.get_by_role("slider")).to_have_count(1)
    expect(page.locator(".plot")).to_have_count(1)
    expect(page.locator(".top")).to_be_hidden()
    dashboard.slide("sigma3", 0.9)
    assert dashboard.trace("trajectory-I2", "median")["y"][-1] < 1e-6


@pytest.mark.parametrize("status", [429, 503])
def test_a_busy_server_is_asked_again(dashboard, status):
    page = dashboard.limit_marks().open(COEXISTENCE).page
    dashboard.expected.append(f"status of {status}")
    page.route("**/_page/first", lambda route: route.fulfill(status=status, json={"error": "busy"}))
    dashboard.field("sigma2").locator(".box input").fill("0.9")
    page.keyboard.press("Enter")
    expect(page.locator(".trouble")).to_contain_text("busy")
    page.unroute("**/_page/first")
    assert dashboard.settle().verdicts()["I1"] == "extinct"
    expect(page.locator(".trouble")).to_have_count(0)


def test_under_a_prefix_the_page_outlives_a_restart_and_keeps_its_values(dashboard):
    page = dashboard.page
    dashboard.expected.append("ERR_")
    with serving(build_app(PAGE, "/class/").server) as url:
        dashboard.url = url + "class/"
        dashboard.limit_marks().open(COEXISTENCE).type("beta1", 0.55)
    dashboard.field("sigma2").locator(".box input").fill("0.9")
    page.keyboard.press("Enter")
    expect(page.locator(".trouble")).to_contain_text("No answer")
    with serving(build_app(PAGE, "/class/").server, port=int(url.strip("/").rpartition(":")[2])):
        assert dashboard.settle().verdicts()["I1"] == "extinct"
    assert links.decode(page.url)[0] == COEXISTENCE.changed({"beta1": 0.55, "sigma2": 0.9})
