"""Sweeps, maps, outcomes and comparisons, as a user meets them."""

import math
import re

import numpy as np
import pytest

from simulation.scenario import Scenario
from tests.sweeps.examples import GROWTH, WAVES, scenario_from_text

pytestmark = pytest.mark.browser


def test_the_slider_and_the_sweep_show_the_critical_noise(dashboard):
    dashboard.open(scenario_from_text(GROWTH), tab="sweep")
    assert dashboard.page.locator(".verdict-line .turning").inner_text() == "Dies out once σ exceeds 0.632."
    mark = dashboard.field("sigma").locator(".critical").get_attribute("data-value")
    assert float(mark) == pytest.approx(math.sqrt(0.4), rel=1e-4)
    dashboard.type("a", 0.5)
    curve = dashboard.trace("sweep-exponent", "I")
    assert curve["y"] == pytest.approx(0.5 - np.square(curve["x"]) / 2, abs=1e-6)
    assert dashboard.trace("sweep-exponent", "crossings")["x"] == pytest.approx([1])
    noise_free = dashboard.trace("sweep-prevalence", "I without noise")["y"]
    assert noise_free == pytest.approx([(math.exp(5) - math.exp(2.5)) / 2.5] * 25, rel=0.02)
    extinct = dashboard.trace("sweep-extinct", "I")["y"]
    # At sigma = 2, ln I(10) is normal with mean -15 and variance 40: 57% lie under ln 1e-6.
    assert (extinct[0], extinct[-1]) == pytest.approx((0, 0.574), abs=0.19)


def test_the_map_has_the_parabola_and_a_click_loads_a_point(dashboard):
    dashboard.open(scenario_from_text(GROWTH), tab="map")
    line = dashboard.trace("map-regions", "I: exponent = 0")
    assert line["y"] == pytest.approx(np.square(line["x"]) / 2, abs=1e-3)
    area = dashboard.page.locator('[data-plot="map-regions"] .nsewdrag')
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    dashboard.page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 0.25 * box["height"], steps=3)
    dashboard.page.locator('[data-plot="map-regions"] .hovertext').wait_for()
    dashboard.page.mouse.down()
    dashboard.page.mouse.up()
    values = dashboard.settle().view()["scenario"]["parameters"]
    assert values == pytest.approx({"sigma": 1.5, "a": 0.5}, abs=0.03)
    assert dashboard.verdicts() == {"I": "extinct"}


def test_a_simulated_layer_shows_progress_and_can_be_stopped(dashboard):
    options = {"map": {"side": 129, "paths": 64}}
    dashboard.open(Scenario.create("general-incidence"), tab="map", options=options)
    assert dashboard.trace("map-regions", "theorems decide")["x"]
    dashboard.page.get_by_role("radiogroup", name="Layer").get_by_text("Extinct").click()
    dashboard.page.get_by_role("button", name="Stop").click()
    dashboard.page.get_by_role("button", name="Resume").wait_for()
    layer = np.array(dashboard.traces("map-layer")[0]["z"], float)
    assert layer.shape == (129, 129)
    # Without transmission it always dies out; with the most, and no added noise, it never does.
    assert (layer[0, -1], layer[-1, 0]) == (1, 0)
    assert "16,641 of 16,641" not in dashboard.page.locator('[data-plot="map-layer"] figcaption').inner_text()


def test_survival_ends_when_the_decay_reaches_the_level(dashboard):
    dashboard.open(scenario_from_text(GROWTH, {"a": -2, "sigma": 0.01}), tab="extinction")
    assert dashboard.trace("survival", "I median")["x"] == pytest.approx([math.log(1e6) / 2], abs=0.06)
    dashboard.type("a", -1)
    assert set(dashboard.trace("survival", "I")["y"]) == {1}
    assert "64 of 64" in dashboard.page.locator("#panel table").inner_text()
    dashboard.click("Run to 30")
    assert dashboard.trace("survival", "I median")["x"] == pytest.approx([math.log(1e6)], abs=0.06)


def test_outbreaks_are_counted_by_the_users_rule(dashboard):
    dashboard.open(scenario_from_text(WAVES, horizon=38), tab="outbreaks")
    assert dashboard.trace("outbreak-count", "share")["x"] == [4]
    total = dashboard.trace("outbreak-cumulative", "share")
    assert total["x"][np.argmax(total["y"])] == pytest.approx(3 * 38, rel=0.03)
    dashboard.type("factor", 4)
    assert dashboard.trace("outbreak-count", "share")["x"] == [3]


def test_what_matters_most_follows_the_typed_ranges(dashboard):
    dashboard.open(scenario_from_text(GROWTH), tab="sensitivity")
    raised = dashboard.trace("sensitivity-effects", "raised by 10%")
    assert (raised["y"], raised["x"]) == (["a", "sigma"], pytest.approx([0.02, -0.00945]))
    dashboard.type("to:sigma", 3)
    ranked = dashboard.trace("sensitivity-prcc", "correlation")
    assert ranked["y"][0] == "sigma"
    assert ranked["x"][0] < -0.99
    # It persists for sigma under about sqrt(0.4), of a range from 0.225 to 3.
    stated = re.search(r"interval (\d+)% to (\d+)%", dashboard.page.locator("#panel").inner_text())
    low, high = map(int, stated.groups())
    assert low < 100 * (math.sqrt(0.4) - 0.225) / (3 - 0.225) < high <= low + 7


def test_pinning_and_overlaying(dashboard):
    dashboard.open(scenario_from_text(GROWTH, {"sigma": 0}), tab="compare")
    dashboard.field("name").locator("input").fill("slow <b>")
    dashboard.click("Pin this scenario")
    dashboard.page.get_by_role("button", name="Remove slow <b>").wait_for()
    dashboard.type("a", 0.3)
    ends = [dashboard.trace("compare-I", name)["y"][-1] for name in ("slow <b>", "present")]
    assert ends == pytest.approx([math.exp(2), math.exp(3)], rel=1e-4)
    assert dashboard.page.locator("#panel tr", has_text="exponent").inner_text().split()[-2:] == [
        "0.200",
        "0.300",
    ]
    dashboard.type("values:sigma", "0 0.1 0.2 0.3 0.4").click("Overlay")
    assert len(dashboard.traces("compare-histogram-I")) == 5
    assert dashboard.page.get_by_role("button", name="Pin this scenario").is_disabled()


def test_the_papers_overlays_are_one_click_away(dashboard):
    dashboard.limit_marks().open(Scenario.create("general-incidence", paths=16), tab="compare")
    assert dashboard.page.get_by_role("button", name="Figure 4").count() == 1
    dashboard.click("Immunity after both")
    for delay in 0.5, 8:
        curve = dashboard.trace("compare-R", f"τ₁ = τ₂ = {delay}")
        assert curve["y"][-1] == pytest.approx(immune(delay, curve["x"][-1]), rel=0.02)


def immune(delay, horizon, dt=0.002):
    """R in the delay paper's example, by Euler's method."""
    S, I1, I2, R = 3, 0.5, 0.5, 0
    recoveries = [0] * round(delay / dt)
    for step in range(round(horizon / dt)):
        recoveries.append(0.1 * I1 + 0.15 * I2)
        back = recoveries[step] * math.exp(-0.25 * delay)
        first, second = 0.58 * S * I1 / (0.9 + I1), 0.78 * S * I2 / (0.9 + S)
        R += dt * (recoveries[-1] - 0.25 * R - back)
        S += dt * (1 - 0.25 * S - first - second + back)
        I1, I2 = I1 + dt * (first - 0.45 * I1), I2 + dt * (second - 0.5 * I2)
    return R
