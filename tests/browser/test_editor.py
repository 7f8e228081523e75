from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from simulation.scenario import Scenario
from tests.models.samples import SIRS

pytestmark = pytest.mark.browser
expect.set_options(timeout=30_000)


def press(dashboard, label):
    dashboard.page.get_by_role("button", name=label, exact=True).click()


def editor(dashboard, label):
    press(dashboard, label)
    area = dashboard.page.get_by_label("Model file")
    expect(area).not_to_have_value("")
    return area


def test_a_typed_model_is_mended_run_and_carried_by_its_link(dashboard):
    page = dashboard.open(Scenario.create("sis")).page
    area = editor(dashboard, "New model")
    draft = area.input_value().replace('dI = "(beta*S*I - gamma*I)', 'dI = "(β×S×I − γ×I − 5 κ I)')
    area.fill(draft)
    expect(page.get_by_role("alert").filter(has_text="kappa")).to_contain_text("Line 19, column 24")
    expect(page.get_by_role("button", name="Run this model")).to_be_disabled()

    page.reload()
    expect(area).to_have_value(draft)
    press(dashboard, "Show me")
    assert area.evaluate("(a) => a.value.slice(a.selectionStart, a.selectionEnd)") == "κ"
    press(dashboard, "Add kappa as a parameter")
    expect(page.get_by_label("Preview").locator("math").filter(has_text="κ")).to_have_count(1)
    press(dashboard, "Run this model")
    assert dashboard.settle().verdicts() == {"I": "extinct"}  # 0.5 − 0.2 − 5 × 0.1 − 0.02 < 0
    assert dashboard.type("kappa", 0).verdicts() == {"I": "persistent"}

    page.evaluate("localStorage.clear()")
    page.reload()
    assert dashboard.settle().view()["scenario"]["parameters"]["kappa"] == 0


def test_swapping_the_incidence_keeps_the_sliders_and_withdraws_the_theorems(dashboard):
    page = dashboard.open(Scenario.create("general-incidence", values={"a": 5}), tab="theory").page
    assert "Theorem 3.4" in page.inner_text("#panel")
    editor(dashboard, "Edit this model")
    press(dashboard, "bilinear")
    expect(page.get_by_label("Preview")).to_contain_text("withdrawn")
    press(dashboard, "Run this model")
    scenario = Scenario.from_dict(dashboard.settle().view()["scenario"])
    assert scenario.values["a"] == 5
    assert '"f(I)" = "beta*I"\n' in scenario.model_text
    assert "Theorem 3.4 " not in page.inner_text("#panel")
    assert not scenario.model.theorems


def test_upload_and_download_and_text_stays_text(dashboard):
    page = dashboard.open(Scenario.create("sis")).page
    area = editor(dashboard, "New model")
    text = SIRS.replace("SIRS with", "<img src=x> café with")
    upload = page.locator(".editor input[type=file]")
    upload.set_input_files({"name": "m.toml", "mimeType": "text/plain", "buffer": text.encode("utf-16")})
    expect(area).to_have_value(text)
    expect(page.get_by_label("Preview")).to_contain_text("<img src=x> café")
    with page.expect_download() as download:
        page.locator(".editor").get_by_role("button", name="Download").click()
    assert Path(download.value.path()).read_text(encoding="utf-8") == text

    page.on("dialog", lambda dialog: dialog.accept())
    upload.set_input_files({"name": "big.toml", "mimeType": "text/plain", "buffer": b"#" * 500_000})
    expect(page.get_by_label("Preview")).to_contain_text("big.toml is larger than the limit")
    expect(area).to_have_value(text)
    found = Axe().run(page, context=".editor").response["violations"]
    assert not [each["id"] for each in found if each["impact"] in ("serious", "critical")]
