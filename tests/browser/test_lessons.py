"""Lessons and the glossary, as a student meets them."""

import pytest
from playwright.sync_api import expect

from components.glossary import TERMS
from components.lessons.library import lessons
from tests.browser.accessibility import violations
from tests.browser.driver import Dashboard

pytestmark = pytest.mark.browser
LAST = lessons()["noise"].steps[-1]


def test_a_newcomer_is_offered_a_lesson_once_beside_the_plots(dashboard):
    page = dashboard.open().page
    offer = page.get_by_role("button", name="Take a five-minute lesson")
    expect(offer).to_be_in_viewport()
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.locator(".leading .plot").last).to_be_in_viewport(ratio=1)
    dashboard.click("No lesson, thanks")
    page.reload()
    dashboard.settle()
    expect(offer).to_have_count(0)


def test_the_first_lesson_from_offer_to_end(dashboard):
    page = dashboard.open().click("Take a five-minute lesson").page
    card = page.get_by_role("region", name="Lesson")
    expect(card).to_be_focused()
    expect(card).not_to_contain_text("just replaces itself")
    expect(dashboard.field("beta")).to_have_attribute("data-lit", "true")
    assert dashboard.verdicts() == {"I": "extinct"}

    page.get_by_role("button", name="It peaks, then dies out").press("Enter")
    dashboard.settle()
    expect(card).to_contain_text("Not quite")
    expect(card).to_contain_text("with 60% infected")
    expect(page.locator('[data-plot="trajectory-I"][data-lit]')).to_be_in_viewport(ratio=1)

    # The endemic level is 1 - gamma/beta.
    dashboard.type("beta", 1)
    page.reload()
    dashboard.settle()
    expect(card).to_contain_text("with 80% infected")
    expect(card).not_to_contain_text("no longer holds")
    dashboard.type("beta", 0.1)
    expect(card).to_contain_text("no longer holds")
    assert dashboard.click("Restore the step").view()["scenario"]["parameters"]["beta"] == 0.5

    for step in lessons()["noise"].steps[1:]:
        dashboard.click("Next step")
        expect(page.locator(".turning").first).to_be_hidden()
        dashboard.click(step.choices[step.answer - 1])
        expect(card).to_contain_text("As you predicted")
    assert dashboard.click("Next lesson").view()["lesson"] == {"name": "mean", "step": 1}
    assert "lesson" not in dashboard.click("Leave the lesson").view()
    expect(page.locator("[data-lit], .lesson, .lesson-offer")).to_have_count(0)


def test_the_menu_and_both_phases_pass_axe_in_both_themes(dashboard):
    page = dashboard.open(LAST.start.scenario, lesson={"name": "noise", "step": 4}).page
    for press in LAST.choices[0], "Lessons":
        for theme in "dark", "light":
            page.emulate_media(color_scheme=theme)
            expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", theme)
            assert not violations(page, ".lesson"), theme
        dashboard.click(press)
    assert not violations(page, ".lesson-menu")
    page.get_by_role("menuitem", name="stationary distribution").press("Enter")
    assert dashboard.settle().view()["lesson"] == {"name": "stationary", "step": 1}


def test_a_lesson_and_its_terms_work_by_touch_and_by_keyboard_on_a_phone(browser, site):
    phone = browser.new_context(
        viewport={"width": 390, "height": 844}, has_touch=True, reduced_motion="reduce"
    )
    board = Dashboard(phone.new_page(), site)
    page = board.open(LAST.start.scenario, lesson={"name": "noise", "step": 4}).page
    term = page.locator(".lesson").get_by_role("button", name="exponent")
    explanation = page.get_by_text(TERMS["exponent"]["text"])
    for open_it in term.tap, lambda: term.press("Enter"):
        open_it()
        expect(explanation).to_be_in_viewport(ratio=1)
        term.press("Escape")
        expect(explanation).to_have_count(0)
    page.get_by_role("button", name="See the plot").tap()
    expect(page.locator(".plot[data-lit]")).to_be_in_viewport(ratio=1)
    expect(board.field("sigma").get_by_role("slider")).to_be_in_viewport(ratio=1)
    assert page.locator("#answers").evaluate("(main) => main.scrollWidth <= main.clientWidth")
    phone.close()
    assert not board.problems
