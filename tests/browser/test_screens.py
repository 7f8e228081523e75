"""Phones, lecture halls, keyboards and screen readers."""

import pytest
from playwright.sync_api import expect

from components.contents import PANELS
from models.reader import read_model
from simulation.scenario import Scenario
from tests.browser.accessibility import violations

pytestmark = pytest.mark.browser
SMALL = Scenario.create("cross-infection", "one-persists", paths=64, horizon=50)
_OVERFLOWING = """[document.documentElement, ...document.querySelectorAll("#answers, .top, .rail-scroll")]
  .filter((element) => element.scrollWidth > element.clientWidth)
  .map((element) => element.outerHTML.slice(0, 40))"""
_LINE = "document.querySelector('.js-plotly-plot').data.find((trace) => trace.name == '%s').line"


def test_every_panel_fits_a_phone_and_passes_axe_in_both_themes(dashboard):
    page = dashboard.page
    page.set_viewport_size({"width": 390, "height": 844})
    # By default these two panels simulate for many seconds, which changes their numbers and not their layout.
    options = {"map": {"check": False}, "sensitivity": {"samples": 50}}
    dashboard.limit_marks("sigma2").open(SMALL, options=options)
    expect(page.get_by_role("slider").first).to_be_in_viewport(ratio=1)
    expect(page.locator(".plot").first).to_be_in_viewport(ratio=0.95)
    for name in (name for name, panel in PANELS.items() if panel.shown(SMALL)):
        dashboard.tab(name)
        assert not page.evaluate(_OVERFLOWING), name
        for theme, options in ("dark", {"runOnly": ["color-contrast"]}), ("light", {}):
            page.emulate_media(color_scheme=theme)
            expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", theme)
            assert not violations(page, "#panel", **options), (name, theme)


def test_the_whole_page_passes_axe_in_both_themes(dashboard):
    page = dashboard.limit_marks("sigma2").open(SMALL).type("beta1", "x").type("sigma1", 0.2).page
    ink = _LINE % "without noise" + ".color"
    expect(dashboard.field("sigma2").locator(".critical").first).to_be_attached()
    assert not violations(page, minor=True)
    assert int(page.evaluate(ink)[1:3], 16) < 64
    dashboard.click("Dark theme")
    assert not violations(page, minor=True)
    assert int(page.evaluate(ink)[1:3], 16) > 192


def test_keyboard_and_presentation_mode(dashboard):
    page = dashboard.limit_marks("sigma2").open(SMALL).page
    dashboard.field("sigma1").locator(".box input").focus()
    for key in "Shift+Tab", "ArrowRight", "ArrowRight":
        page.keyboard.press(key)
    assert dashboard.settle().view()["scenario"]["parameters"]["sigma1"] == pytest.approx(0.17)

    type_size = "parseFloat(getComputedStyle(document.querySelector('.exponent')).fontSize)"
    sizes = f"[{type_size}, {_LINE % 'median'}.width]"
    before = page.evaluate(sizes)
    page.get_by_role("button", name="Presentation mode").press("Enter")
    dashboard.settle()
    assert all(large > 1.25 * small for small, large in zip(before, page.evaluate(sizes), strict=True))

    page.get_by_role("tab", name="Trajectories").press("ArrowRight")
    assert dashboard.settle().view()["tab"] == "histograms"


def test_a_typed_model_is_shown_as_text_with_its_own_rail(dashboard):
    markup = "<b>x</b> $y$"
    model = read_model(f"""format = 1
title = "{markup}"
time_unit = "<i>d</i>"
infections = ["I"]
[parameters]
g = {{ value = 0.1, about = "{markup}" }}
s = 0.6
[start]
I = {{ value = 1, about = "{markup}" }}
[equations]
dI = "g*I dt + s*I dB"
""")
    page = dashboard.open(Scenario.create(model)).page
    assert dashboard.verdicts() == {"I": "extinct"}
    for place in dashboard.field("g"), page.locator(".plot h2").first:
        expect(place).to_contain_text(markup)
    expect(page.locator(".xtitle").first).to_contain_text("<i>d</i>")
    assert dashboard.type("s", 0.2).verdicts() == {"I": "persistent"}
