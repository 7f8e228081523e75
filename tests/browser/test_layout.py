"""The page as a whole: its first screen, its tools, and what it loads."""

import pytest
from playwright.sync_api import expect

from components.lessons.library import lessons
from simulation.scenario import Scenario
from tests.browser.accessibility import violations
from tests.browser.driver import Dashboard

pytestmark = pytest.mark.browser
SIS = Scenario.create("sis", paths=64)
LAPTOP = {"width": 1366, "height": 768}
_INK = """() => {
  const canvas = document.querySelector("[data-covered] canvas");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.reduce((right, value, at) => (value ? Math.max(right, (at >> 2) % width) : right), 0) / width;
}"""


def test_the_first_screen_is_one_disease_a_few_sliders_and_one_large_plot(browser, site):
    with browser.new_context(viewport=LAPTOP) as fresh:
        dashboard = Dashboard(fresh.new_page(), site).open()
        page = dashboard.page
        assert dashboard.verdicts() == {"I": "persistent"}
        expect(page.get_by_role("slider")).to_have_count(3)
        expect(page.locator(".hint")).to_contain_text("Drag σ")
        expect(page.locator(".plot").first).to_be_in_viewport(ratio=1)
        assert page.locator(".plot").first.bounding_box()["height"] > 400
        assert page.locator(".verdict").bounding_box()["height"] < 50
        expect(page.locator(".reason")).to_be_hidden()
        expect(dashboard.click("Why").page.locator(".reason")).to_be_visible()
        sizes = "performance.getEntriesByType('resource').map((each) => [each.name, each.encodedBodySize])"
        assert sum(size for _, size in page.evaluate(sizes)) < 1_250_000, page.evaluate(sizes)
        assert not dashboard.problems


def test_the_first_plot_starts_high_and_an_empty_tab_is_absent(dashboard):
    page = dashboard.page
    page.set_viewport_size(LAPTOP)
    dashboard.limit_marks("sigma2").open(Scenario.create("cross-infection", paths=16), tab="theory")
    dashboard.choose("Model", Scenario.create("three-diseases").model.title)
    expect(page.get_by_role("tab", name="Trajectories")).to_have_attribute("aria-selected", "true")
    assert dashboard.settle().page.locator(".graph").first.bounding_box()["y"] < 260
    dashboard.tab("equations")
    expect(page.get_by_role("tab", name="Theory")).to_have_count(0)
    page.click(".model-button")
    expect(page.locator(".model-diagram svg").first).to_be_visible()
    assert not violations(page, ".model-menu")


def test_a_lesson_in_presentation_mode_leaves_its_plot_and_slider_in_view(dashboard):
    page, step = dashboard.page, lessons()["noise"].steps[0]
    page.set_viewport_size(LAPTOP)
    place = {"name": "noise", "step": 1, "choice": 1}
    dashboard.open(step.outcome.scenario, tab=step.outcome.tab, lesson=place, present=True)
    lesson, plot = page.locator(".lesson"), page.locator(".plot[data-lit]")
    for part in plot, page.locator(".field[data-lit]"), page.locator(".verdict"), lesson.locator("h2"):
        expect(part).to_be_in_viewport(ratio=0.99)
    assert plot.bounding_box()["x"] + plot.bounding_box()["width"] < lesson.bounding_box()["x"]


def test_enlarge_play_pin_and_help(dashboard):
    page = dashboard.open(SIS).page
    small = page.locator('[data-plot="trajectory-S"]')
    height = small.bounding_box()["height"]
    dashboard.click("Enlarge plot: S")
    expect(page.locator(".plot:visible")).to_have_count(1)
    expect(small).to_be_in_viewport(ratio=1)
    assert small.bounding_box()["height"] > 1.5 * height
    page.keyboard.press("Escape")
    expect(page.locator('[data-plot="trajectory-I"]')).to_be_visible()

    dashboard.click("Play").click("Pause")
    early = page.evaluate(_INK)
    dashboard.click("Play").page.wait_for_function(f"() => ({_INK})() > {early}", polling=50)
    assert 0 < early < dashboard.click("Pause").page.evaluate(_INK) < 0.95
    expect(dashboard.click("Stop").page.locator("[data-covered]")).to_have_count(0)

    dashboard.tab("phase").type("sigma", 0.5).click("Pin")
    expect(page.get_by_role("button", name="Pinned")).to_be_visible()
    (pin,) = dashboard.view()["pins"]
    assert pin == {"name": "σ = 0.5, paths 64", "scenario": SIS.changed({"sigma": 0.5}).to_dict()}

    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Help").click()
    expect(opened.value.locator(":target")).to_be_in_viewport()
    assert not violations(opened.value, minor=True)
    opened.value.close()


def test_number_boxes_read_fractions_and_show_every_digit(dashboard):
    dashboard.open(SIS).type("gamma", "1/7").type("sigma", "1.23456e-17").type(
        "extinction_level", "1.25e-100"
    )
    assert dashboard.view()["scenario"]["parameters"]["gamma"] == 1 / 7
    for name, text in ("gamma", "0.142857"), ("sigma", "1.23456e-17"), ("extinction_level", "1.25e-100"):
        box = dashboard.field(name).locator(".box input")
        expect(box).to_have_value(text)
        assert box.evaluate("(box) => box.scrollWidth <= box.clientWidth"), name


def test_the_keyboard_reaches_the_results_and_the_sliders_at_once(dashboard):
    page = dashboard.open(SIS).page
    address = page.url
    for keys, place in (["Tab"], "#answers"), (["Tab", "Tab"], ".rail"):
        page.locator(".skip").first.focus()
        for key in *keys[1:], "Enter", "Tab":
            page.keyboard.press(key)
        expect(page.locator(f"{place} :focus")).to_have_count(1)
    assert page.url == address
    page.reload()
    dashboard.settle().page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the results")).to_be_focused()
    expect(page.get_by_role("link", name="Skip to the results")).to_be_in_viewport(ratio=1)


def test_a_finger_scrolls_across_a_slider_and_drags_along_it(browser, site):
    with browser.new_context(viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True) as phone:
        dashboard = Dashboard(phone.new_page(), site).open(SIS)
        screen = phone.new_cdp_session(dashboard.page)

        def swipe(name, right, down):
            track = dashboard.field(name).locator(".groove").bounding_box()
            x, y = track["x"] + 0.6 * track["width"], track["y"] + 2
            for step in range(9):
                point = {"x": x + right * step / 8, "y": y + down * step / 8}
                kind = "touchMove" if step else "touchStart"
                screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
            screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
            return dashboard.settle().view()["scenario"]["parameters"][name]

        dragged = swipe("sigma", 40, 3)
        assert dragged > 0.9
        assert swipe("sigma", -12, -48) == dragged
        assert dashboard.page.locator(".rail-scroll").evaluate("(rail) => rail.scrollTop") > 10
