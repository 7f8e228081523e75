"""Dragging a slider: frames on a canvas, fixed axes, faded verdicts, and a server that is slow or busy."""

import base64
import json

import numpy as np
import pytest
from playwright.sync_api import expect

from simulation.scenario import Scenario

pytestmark = pytest.mark.browser
SIS = Scenario.create("sis", paths=64)
_RANGES = """[...document.querySelectorAll(".js-plotly-plot")]
  .map(({ _fullLayout: { xaxis, yaxis } }) => [xaxis.range, yaxis.range])"""
_COUNT_DRAWS = """() => {
  window.draws = 0;
  for (const graph of document.querySelectorAll(".js-plotly-plot"))
    graph.on("plotly_afterplot", () => draws++);
}"""
_PRIVATE_PARTS = """({ _fullLayout: { xaxis, yaxis }, _fullData }) => ({
  place: [xaxis._offset, yaxis._offset, xaxis._length, yaxis._length],
  end: xaxis.r2l?.(xaxis.range[1]),
  converted: xaxis.d2l?.(2),
  indices: _fullData?.map((trace) => trace.index),
  types: _fullData?.map((trace) => typeof trace.y?.[0]),
})"""
# A screenshot's red, green and blue, averaged over squares of four pixels.
_PIXELS = """async (encoded) => {
  const bytes = Uint8Array.from(atob(encoded), (each) => each.charCodeAt(0));
  const whole = await createImageBitmap(new Blob([bytes]));
  const [resizeWidth, resizeHeight] = [whole.width >> 2, whole.height >> 2];
  const small = await createImageBitmap(whole, { resizeWidth, resizeHeight, resizeQuality: "high" });
  const pen = new OffscreenCanvas(resizeWidth, resizeHeight).getContext("2d");
  pen.drawImage(small, 0, 0);
  return [...pen.getImageData(0, 0, resizeWidth, resizeHeight).data].filter((_, at) => at % 4 < 3).join();
}"""


def dragged_value(dashboard, name="sigma"):
    return float(dashboard.field(name).locator(".box input").input_value())


def wait_for_picture(dashboard, name="sigma"):
    last = f"performance.getEntriesByName('epinoise:painted').at(-1).detail.parameters.{name}"
    dashboard.page.wait_for_function(f"(value) => {last} === value", arg=dragged_value(dashboard, name))


def pixels(dashboard):
    shot = dashboard.page.screenshot(clip=dashboard.page.locator(".graph").first.bounding_box())
    return np.array(dashboard.page.evaluate(_PIXELS, base64.b64encode(shot).decode()).split(","), float)


@pytest.mark.parametrize("tab", ["trajectories", "histograms", "phase"])
def test_the_picture_follows_a_drag_without_plotly_and_on_fixed_axes(dashboard, tab):
    page = dashboard.open(SIS, tab=tab).page
    ranges, seen = page.evaluate(_RANGES), []
    page.evaluate(_COUNT_DRAWS)
    move = dashboard.hold("sigma")
    for fraction in 0.3, 0.5, 0.8:
        move(fraction)
        wait_for_picture(dashboard)
        seen.append(dragged_value(dashboard))
    assert seen == pytest.approx([0.45, 0.75, 1.2], abs=0.011)
    assert [each["sigma"] for each in dashboard.painted()] == [0.3, *seen]

    # A drag that pauses gets its verdict, and still no new axes.
    expect(page.locator(".verdict")).to_have_attribute("data-verdict", "extinct")
    assert (page.evaluate("draws"), page.evaluate(_RANGES)) == (0, ranges)
    page.mouse.up()
    assert dashboard.settle().view()["scenario"] == SIS.changed({"sigma": seen[-1]}).to_dict()
    assert page.evaluate("draws") > 0
    expect(page.locator("[data-covered]")).to_have_count(0)


def test_plotly_still_has_the_private_parts_that_the_scripts_read(dashboard):
    graph = dashboard.open(SIS).page.locator(".js-plotly-plot").first
    found = graph.evaluate(_PRIVATE_PARTS)
    outer, area = graph.bounding_box(), graph.locator(".nsewdrag").bounding_box()
    place = [area["x"] - outer["x"], area["y"] - outer["y"], area["width"], area["height"]]
    canvas = "assets/page/canvas.mjs reads the axes in _fullLayout"
    assert found["place"] == pytest.approx(place, abs=1), canvas
    assert (found["end"], found["converted"]) == (SIS.horizon, 2), canvas
    takeaway = "assets/page/takeaway.js reads _fullData"
    assert found["indices"] == list(range(graph.evaluate("(graph) => graph.data.length"))), takeaway
    assert set(found["types"]) == {"number"}, takeaway
    for layer in ".scatterlayer", ".hoverlayer":
        assert graph.locator(layer).count(), f"assets/page/plots.css styles {layer}"


def test_the_canvas_shows_what_plotly_then_draws(dashboard):
    page = dashboard.open(SIS).page
    before, ranges, held = pixels(dashboard), page.evaluate(_RANGES), []
    page.route("**/_page/rest", lambda route: held.append(route))
    dashboard.hold("gamma")(0.27)
    wait_for_picture(dashboard, "gamma")
    on_canvas = pixels(dashboard)
    page.unroute("**/_page/rest")
    page.mouse.up()
    dashboard.settle()
    assert page.evaluate(_RANGES)[0] == ranges[0]
    assert np.abs(pixels(dashboard) - on_canvas).mean() < 0.15 * np.abs(before - on_canvas).mean()


def test_a_closed_form_moves_and_the_verdict_that_is_behind_is_faded(dashboard):
    page, held = dashboard.open(SIS).page, []
    page.route("**/_page/rest", lambda route: held.append(route))
    dashboard.hold("sigma")(0.8)
    wait_for_picture(dashboard)
    shown, relation, _ = page.locator(".exponent .moving").inner_text().replace("−", "-").split()
    exact = 0.5 - 0.2 - dragged_value(dashboard) ** 2 / 2
    assert (float(shown), relation) == (pytest.approx(exact, rel=5e-3), "<")
    badge = page.locator(".verdict .badge")
    for _ in range(2):  # during the drag, and after it while the verdict is on its way
        expect(badge).to_contain_text("Persists")
        expect(badge).to_have_css("opacity", "0.35")
        page.mouse.up()
    page.unroute("**/_page/rest")
    expect(badge).to_contain_text("Dies out")
    expect(badge).to_have_css("opacity", "1")


def test_a_frame_that_is_overtaken_is_never_painted(dashboard):
    page, held = dashboard.open(SIS).page, []
    move = dashboard.hold("sigma")
    page.route("**/_page/rest", lambda route: None)
    page.route("**/_page/frame", lambda route: held.append(route))

    def sent(fraction):
        count = len(held)
        move(fraction)
        while len(held) == count:
            page.wait_for_timeout(20)
        return held[-1]

    first = sent(0.3)
    page.wait_for_timeout(100)  # a slow link, which the page then keeps full
    first.continue_()
    wait_for_picture(dashboard)
    older, newer = sent(0.4), sent(0.5)
    newer.continue_()
    wait_for_picture(dashboard)
    with page.expect_response("**/_page/frame"):
        older.continue_()
    page.wait_for_timeout(100)
    assert [each["sigma"] for each in dashboard.painted()] == pytest.approx([0.3, 0.45, 0.75], abs=0.011)
    page.unroute_all(behavior="ignoreErrors")


def test_a_busy_server_drops_no_final_value(dashboard):
    page = dashboard.open(SIS).page
    dashboard.expected.append("status of 503")
    page.route("**/_page/*", lambda route: route.fulfill(status=503, json={"error": "busy"}))
    dashboard.hold("sigma")(0.9, steps=20)
    page.mouse.up()
    final = dragged_value(dashboard)
    expect(page.locator(".trouble")).to_contain_text("busy")
    page.unroute("**/_page/*")
    assert dashboard.settle().verdicts() == {"I": "extinct"}
    assert dashboard.painted()[-1]["sigma"] == dashboard.view()["scenario"]["parameters"]["sigma"] == final


def test_the_dragged_sliders_marks_are_found_once_and_a_folded_ones_when_it_opens(dashboard):
    page, asked = dashboard.open(SIS).page, []
    dashboard.on("request", lambda sent: "/critical" in sent.url and asked.append(json.loads(sent.post_data)))
    dashboard.slide("sigma", 0.3)
    assert [each["sliders"] for each in asked] == [["beta", "gamma"]]
    marks = {name: dashboard.field(name).locator(".critical") for name in ("sigma", "beta")}
    found = {name: float(mark.get_attribute("data-value")) for name, mark in marks.items()}
    assert found == pytest.approx(
        {"sigma": 0.6**0.5, "beta": 0.2 + dragged_value(dashboard) ** 2 / 2}, rel=2e-3
    )
    turning = page.locator(".verdict-line .turning")
    expect(turning).to_have_text("Dies out once σ exceeds 0.775.")
    dashboard.slide("sigma", 0.7)
    expect(turning).to_have_text("Persists once σ falls below 0.775.")
    with page.expect_request("**/_page/critical") as sent:
        page.get_by_text("Starting values").click()
    assert sent.value.post_data_json["sliders"] == ["S", "I"]
