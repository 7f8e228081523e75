"""The first screen: sliders, boxes, verdicts and plots."""

import math

import numpy as np
import pytest
from playwright.sync_api import expect

from simulation.scenario import Scenario

pytestmark = pytest.mark.browser
COEXISTENCE = Scenario.create("cross-infection", "coexistence")


def test_dragging_a_noise_slider_ends_an_epidemic(dashboard):
    dashboard.limit_marks("sigma2").open(COEXISTENCE)
    assert dashboard.verdicts() == {"I1": "persistent", "I2": "persistent"}
    for part in dashboard.field("sigma2"), *dashboard.page.locator(".verdict, .leading .plot").all():
        expect(part).to_be_in_viewport(ratio=1)
    before = dashboard.trace("trajectory-I1", "median")["y"]
    free = dashboard.trace("trajectory-I1", "without noise")["y"]
    assert before[-1] > 0.01

    dashboard.slide("sigma2", 0.8)
    assert dashboard.verdicts()["I1"] == "extinct"
    assert dashboard.trace("trajectory-I1", "median")["y"][-1] < 1e-6
    assert dashboard.trace("trajectory-I1", "without noise")["y"] == free
    expect(dashboard.page.locator(".paths")).to_have_text(f"{COEXISTENCE.paths} paths")
    expect(dashboard.field("sigma2")).to_have_attribute("data-changed", "true")

    dashboard.click("Reset sigma2")
    assert dashboard.trace("trajectory-I1", "median")["y"] == before


def test_the_slider_and_the_card_show_where_the_verdict_turns(dashboard):
    scenario = Scenario.create("general-incidence", "noise-beats-r0", {"sigma2": 0.1, "sigma4": 0})
    p = scenario.parameters
    critical = math.sqrt(2 * (p["beta"] * p["A"] - p["mu"] - p["gamma"] - p["alpha"]))
    dashboard.open(scenario).type("sigma2", 0.2)
    mark = dashboard.field("sigma2").locator(".critical")
    assert float(mark.get_attribute("data-value")) == pytest.approx(critical, rel=1e-3)
    expect(dashboard.page.locator(".turning").first).to_contain_text(f"σ₂ exceeds {critical:.3g}")


def test_marks_that_need_simulation_arrive_for_each_of_many_sliders(dashboard):
    sliders = {"sigma2", "sigma3", "sigma4", "p", "beta1", "beta2", "alpha2"}
    page = dashboard.limit_marks(*sliders).open(COEXISTENCE).page
    assert set(page.evaluate("[...epinoise.state.marks.keys()]")) == sliders
    for name in "sigma2", "sigma3":  # enough noise on either disease ends it
        marks = dashboard.field(name).locator(".critical").all()
        assert max(float(mark.get_attribute("data-value")) for mark in marks) > COEXISTENCE.parameters[name]


def test_bad_input_stays_at_its_field_beside_the_last_good_picture(dashboard):
    dashboard.limit_marks().open(COEXISTENCE)
    picture = dashboard.trace("trajectory-S", "median")["y"]
    refused = [
        ("beta1", "abc", "'abc'"),
        ("p", "1.5", "at most 1"),
        ("r", "NaN", "finite"),
        ("horizon", "1e7", "limit"),
    ]
    for name, text, cause in refused:
        dashboard.type(name, text)
        expect(dashboard.field(name).get_by_role("alert")).to_contain_text(cause)
        expect(dashboard.field(name).locator(".box input")).to_have_value(text)
    assert dashboard.trace("trajectory-S", "median")["y"] == picture
    assert dashboard.view()["scenario"] == COEXISTENCE.to_dict()

    dashboard.type("beta1", "0,45").type("sigma1", "1e-4").type("sigma3", "5")
    assert (
        dashboard.view()["scenario"]
        == COEXISTENCE.changed({"beta1": 0.45, "sigma1": 1e-4, "sigma3": 5}).to_dict()
    )
    expect(dashboard.field("beta1").get_by_role("alert")).to_have_count(0)
    expect(dashboard.field("p").get_by_role("alert")).to_have_count(1)


def test_edits_wait_for_the_request_in_flight_and_the_newest_wins(dashboard):
    page, held = dashboard.limit_marks().open(COEXISTENCE).page, []
    picture = dashboard.trace("trajectory-I1", "median")["y"]
    page.route("**/_page/first", lambda route: held.append(route))
    for value in "0.9", "1.0", "0.2":
        dashboard.field("sigma2").locator(".box input").fill(value)
        page.keyboard.press("Enter")
    expect(page.locator("#panel")).to_have_css("opacity", "0.5")
    assert len(held) == 1
    assert dashboard.trace("trajectory-I1", "median")["y"] == picture

    held[0].continue_()
    expect(page.locator('[data-infection="I1"]')).to_have_attribute("data-verdict", "extinct")
    assert dashboard.trace("trajectory-I1", "median")["y"][-1] < 1e-6
    expect(page.locator(".paths")).to_contain_text("64 of")
    assert [route.request.post_data_json["view"]["scenario"]["parameters"]["sigma2"] for route in held] == [
        "0.9",
        "0.2",
    ]

    held[1].continue_()
    assert dashboard.settle().verdicts()["I1"] == "persistent"
    expect(page.locator("#panel")).to_have_css("opacity", "1")


def test_zoom_survives_a_slider_move(dashboard):
    page = dashboard.limit_marks().open(COEXISTENCE).page
    graph = page.locator('[data-plot="trajectory-S"] .js-plotly-plot')
    graph.scroll_into_view_if_needed()
    box = graph.bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 140, steps=3)
    page.mouse.up()
    expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()
    ranges = "(graph) => [graph._fullLayout.xaxis.range, graph._fullLayout.yaxis.range]"
    zoomed = graph.evaluate(ranges)
    assert 0 < zoomed[0][0] < zoomed[0][1] < COEXISTENCE.horizon
    dashboard.slide("sigma1", 0.4)
    assert graph.evaluate(ranges) == zoomed
    dashboard.click("Reset zoom")
    assert graph.evaluate(ranges)[0] == [0, COEXISTENCE.horizon]


def test_the_other_panels_follow_their_controls(dashboard):
    dashboard.limit_marks().open(COEXISTENCE, tab="histograms").type("time", 50)
    bars = dashboard.trace("histogram-S", "at t = 50")
    assert np.diff(bars["x"]) @ bars["y"][:-1] == pytest.approx(1, abs=0.02)
    dashboard.type("time", -1)
    expect(dashboard.field("time").get_by_role("alert")).to_contain_text("at least 0")

    dashboard.tab("phase").choose("Up", "R")
    start = dashboard.trace("phase", "start")
    assert (start["x"], start["y"]) == ([COEXISTENCE.start["S"]], [COEXISTENCE.start["R"]])

    dashboard.tab("equations")
    expect(dashboard.page.locator(".equations .noise").first).to_have_text("+σ1SdB1")


def test_a_plot_gives_its_values_and_a_captioned_image(dashboard):
    page = dashboard.limit_marks().open(COEXISTENCE.changed({"beta1": 0.61})).page
    dashboard.click("Table of values: S")
    header, first = (
        page.locator(".values tr").nth(row).locator("th, td").all_inner_texts() for row in (0, 1)
    )
    assert (
        dict(zip(header, first, strict=True)).items()
        >= {"time": "0", "median": "2", "without noise": "2"}.items()
    )
    page.keyboard.press("Escape")
    saved = {}
    for kind in "SVG", "PNG":
        dashboard.click("Download plot: S")
        with page.expect_download() as download:
            page.get_by_role("menuitem", name=kind).click()
        saved[kind] = download.value.path().read_bytes()
    assert saved["PNG"].startswith(b"\x89PNG")
    assert all(part.encode() in saved["SVG"] for part in ("β₁ = 0.61", "persists", "seed 1", "without noise"))
