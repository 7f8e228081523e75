"""The Share dialog, and the files that it saves."""

import html
import re
from urllib.parse import unquote

import numpy as np
import openpyxl
import pytest
import segno
from playwright.sync_api import expect
from werkzeug.wrappers import Response

from components import exports
from epinoise.server.settings import Settings
from epinoise.server.site import create_app
from simulation import links
from simulation.result import run
from simulation.scenario import Scenario
from tests.browser.accessibility import violations
from tests.browser.driver import serving
from tests.components.examples import GROWTH, MARKUP, growth

pytestmark = pytest.mark.browser
SMALL = Scenario.create("sis", None, {"sigma": 0.45}, paths=16, horizon=10, seed=5)


def share(dashboard, tab="Link"):
    page = dashboard.page
    page.get_by_role("button", name="Share", exact=True).click()
    expect(page.get_by_role("textbox", name="Link")).to_have_value(page.url)
    page.get_by_role("tab", name=tab).click()
    return page


def saved(page, label, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def upload(page, content, name="saved.json"):
    file = {"name": name, "mimeType": "application/json", "buffer": content}
    page.locator(".share input[type=file]").set_input_files(file)


@pytest.mark.parametrize("clipboard", ["secure", "absent"])
def test_the_link_is_copied_with_or_without_https(dashboard, clipboard):
    page = share(dashboard.open(SMALL).type("beta", 0.9))
    if clipboard == "absent":
        page.evaluate("Object.defineProperty(navigator, 'clipboard', { value: undefined })")
    page.get_by_role("button", name="Copy link").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    page.evaluate("document.querySelector('.copy-link').append(document.createElement('textarea'))")
    page.locator(".copy-link textarea").press("ControlOrMeta+v")
    assert links.decode(page.locator(".copy-link textarea").input_value())[0] == SMALL.changed({"beta": 0.9})


# All that the dialog hands out. Its hidden tabs are in the document too.
_HANDOUTS = ".share :is(.copy-link, .qr, pre, a[href])"
_WATCH_LINKS = """() => {
  window.offered = new Set();
  const look = () => document.querySelectorAll(".copy-link input").forEach((box) => offered.add(box.value));
  new MutationObserver(look).observe(document.body, { subtree: true, childList: true, attributes: true });
}"""


def assert_shares(page, scenario):
    command = f"--set beta={scenario.values['beta']}"
    expect(page.locator("#share-code")).to_contain_text(command)
    assert links.decode(page.locator(".copy-link input").input_value())[0] == scenario
    assert links.decode(page.locator("#share-embed a").get_attribute("href"))[0] == scenario


def test_an_earlier_scenario_is_never_handed_out(dashboard):
    page = share(dashboard.open(SMALL))
    dashboard.expected.append("ERR_FAILED")

    def close():
        page.keyboard.press("Escape")
        expect(page.get_by_role("dialog")).to_have_count(0)

    # The server goes away after a change has been drawn.
    close()
    dashboard.type("beta", 0.9)
    page.evaluate(_WATCH_LINKS)
    page.route("**/_page/**", lambda route: route.abort())
    page.get_by_role("button", name="Share", exact=True).click()
    expect(page.locator("#share-link")).to_contain_text("The server cannot be reached")
    expect(page.locator(_HANDOUTS)).to_have_count(0)
    page.unroute("**/_page/**")
    assert_shares(page, SMALL.changed({"beta": 0.9}))

    # It goes away before a change is drawn.
    close()
    page.route("**/_page/**", lambda route: route.abort())
    box = dashboard.field("beta").locator(".box input")
    box.fill("0.7")
    box.press("Enter")
    page.get_by_role("button", name="Share", exact=True).click()
    expect(page.locator("#share-link")).to_contain_text("your last change is not drawn yet")
    expect(page.locator(_HANDOUTS)).to_have_count(0)
    page.unroute("**/_page/**")
    assert_shares(page, SMALL.changed({"beta": 0.7}))
    assert [links.decode(x)[0].values["beta"] for x in page.evaluate("[...offered]")] == [0.9, 0.7]

    close()
    share(dashboard.type("beta", "many"))
    expect(page.locator("#share-link")).to_contain_text("A change of yours was refused")


def test_the_qr_code_is_of_the_link_and_fills_the_screen(dashboard):
    page = share(dashboard.open(SMALL))
    page.get_by_role("button", name="Fill the screen").click()
    picture = page.locator(".qr-large img")
    expect(picture).to_be_in_viewport(ratio=1)
    assert picture.bounding_box()["height"] > 750
    expected = segno.make_qr(page.url, error="L").svg_inline(light="#fff", omitsize=True)
    modules = re.compile(r" d=['\"]([^'\"]+)")
    assert modules.findall(unquote(picture.get_attribute("src"))) == modules.findall(expected)


def test_a_link_too_long_for_a_qr_code_says_so(dashboard):
    page = share(
        dashboard.open(growth(text=f"{GROWTH}# {np.random.default_rng(0).bytes(3000).hex()}", paths=16))
    )
    expect(page.get_by_text("a QR code holds at most 2,953")).to_be_visible()
    expect(page.locator(".qr")).to_have_count(0)


def test_the_embed_code_works_in_a_course_page(dashboard, profile):
    course = Response(mimetype="text/html")
    with (
        serving(course) as address,
        serving(create_app(Settings(frame_origins=(address.rstrip("/"),))).server) as dashboard.url,
    ):
        page = share(dashboard.open(SMALL, tab="histograms"), "Embed")
        code = page.locator("#share-embed pre")
        for box, option in ("Sliders", "recovery rate"), ("Plot", "susceptible"):
            before = code.inner_text()
            page.locator(".share").get_by_label(box, exact=True).first.click()
            page.get_by_role("option", name=option).click()
            expect(code).not_to_have_text(before)
            expect(code).to_be_visible()
            page.get_by_text("A frame for a course page").click()
        view = links.decode(html.unescape(re.search('src="(.*)"', code.inner_text())[1]))[1]
        assert view["embed"] == {"sliders": ["sigma", "gamma"], "plot": "histogram-S"}
        course.set_data(code.inner_text())
        with profile.new_page() as student:
            student.goto(address)
            frame = student.frame_locator("iframe")
            expect(frame.locator("[data-plot]")).to_have_attribute("data-plot", "histogram-S", timeout=60_000)
            expect(frame.locator(".rail").get_by_role("slider")).to_have_count(2)


def test_a_saved_file_opens_in_any_encoding_and_a_bad_one_loses_nothing(dashboard, tmp_path):
    page = share(dashboard.open(SMALL, tab="histograms"), "Save and open")
    text = saved(page, "Save scenario", tmp_path).read_text("utf-8")
    faults = {
        "the limit is 2 MB": b" " * 3_000_000,
        "not valid JSON at line": text[:60].encode(),
        "the file is empty": b"",
        "newer epinoise": text.replace('"format": 1', '"format": 2').encode(),
    }
    for message, content in faults.items():
        upload(page, content)
        expect(page.get_by_role("alert")).to_contain_text(message)
    assert dashboard.view()["scenario"] == SMALL.to_dict()
    for encoding, sigma in ("utf-16", 0.5), ("utf-8-sig", 1.2):
        upload(page, text.replace("0.45", str(sigma)).encode(encoding))
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert dashboard.settle().view()["scenario"] == SMALL.changed({"sigma": sigma}).to_dict()
        assert dashboard.view()["tab"] == "histograms"
        share(dashboard, "Save and open")
    assert dashboard.verdicts() == {"I": "extinct"}


def test_the_exports_are_those_of_the_scenario_on_the_page(dashboard, tmp_path):
    page, result = share(dashboard.open(SMALL), "Export"), run(SMALL)
    expected = {
        "Report": exports.report(result),
        "Figures, CSV": exports.figures_csv(result),
        "Summary, CSV": exports.summary_csv(result),
        "Paths, CSV": exports.paths_csv(result),
        "Equations, LaTeX": exports.equations_latex(SMALL),
    }
    assert [
        label for label, text in expected.items() if saved(page, label, tmp_path).read_text("utf-8") != text
    ] == []
    book = openpyxl.load_workbook(saved(page, "Excel workbook", tmp_path))
    assert links.decode(dict(book["Scenario"].values)["link"])[0] == SMALL
    page.get_by_role("tab", name="Code").click()
    expect(page.locator("#share-code")).to_contain_text(
        "epinoise run sis --preset mild-noise --set sigma=0.45"
    )


def test_the_dialog_fits_a_phone_and_passes_axe_in_both_themes(dashboard):
    page = dashboard.page
    page.set_viewport_size({"width": 390, "height": 844})
    share(dashboard.open(SMALL).click("Menu"))
    for tab in page.get_by_role("dialog").get_by_role("tab").all():
        tab.click()
        assert page.get_by_role("dialog").evaluate("(box) => box.scrollWidth <= box.clientWidth")
        for theme in "dark", "light":
            page.emulate_media(color_scheme=theme)
            expect(page.locator("html")).to_have_attribute("data-mantine-color-scheme", theme)
            assert not violations(page, ".share"), (tab.inner_text(), theme)


@pytest.mark.parametrize(
    "scenario",
    [Scenario.create("delayed-immunity", paths=16), growth(paths=16)],
    ids=["long equations", "typed"],
)
def test_the_report_opens_offline_and_fits_the_paper(browser, tmp_path, scenario):
    path = tmp_path / "report.html"
    path.write_text(exports.report(run(scenario)), "utf-8")
    # The width of A4 inside the report's margins.
    with browser.new_context(offline=True, viewport={"width": 680, "height": 1000}) as context:
        page, events = context.new_page(), []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(path.as_uri())
        page.emulate_media(media="print")
        page.evaluate("document.fonts.ready")
        assert [event for event in events if not event.startswith("data:")] == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= 680
        assert page.locator("figure").count() == 1 + 2 * (
            len(scenario.start) + len(scenario.model.derived)
        ) + len(scenario.model.infections)
        assert (MARKUP in page.inner_text("main")) == (scenario.model_name is None)
        assert page.pdf().startswith(b"%PDF")
        assert not violations(page)


def test_a_picture_and_an_embedded_plot_have_a_legend_that_names_the_bands(dashboard):
    scenario = Scenario.create("sis", paths=16)
    page = dashboard.open(scenario).page
    picture = page.evaluate("epinoise.plotImage('trajectory-I', 'svg').then(decodeURIComponent)")
    assert ">90% band<" in picture and "upper" not in picture
    dashboard.open(scenario, embed={"sliders": ["beta"], "plot": "trajectory-I"})
    assert page.locator(".legendtext").all_text_contents()[:2] == ["90% band", "50% band"]
