"""The theory, evidence and long-run panels in a real browser."""

import numpy as np
import pytest
from scipy import stats

from simulation.scenario import Scenario

pytestmark = pytest.mark.browser


def test_the_budget_follows_the_noise_and_the_step_is_checked_on_request(dashboard):
    dashboard.open(Scenario.create("general-incidence"), tab="evidence")
    dashboard.type("sigma2", "1.8")
    (bars,) = dashboard.traces("budget-I")
    # beta A, less m, less each sigma²/2.
    assert [x for x in bars["x"] if abs(x) > 1e-6] == pytest.approx(
        [1.6, -0.4, -1.62, -0.005, -0.425], abs=1e-5
    )
    dashboard.click("Check the step")
    row = dashboard.page.get_by_role("row").filter(has_text="I growth rate").get_by_role("cell")
    change, error, coarse, fine = (float(text.replace("−", "-")) for text in row.all_inner_texts()[1:])
    assert change == pytest.approx(fine - coarse, abs=2e-4)
    # The noise in ln I(T)/T is about sigma/sqrt(T) in each of 512 paths, less what S takes up early on.
    assert error == pytest.approx(1.8 / np.sqrt(100 * 512), rel=0.3)


def test_a_button_loads_the_counterexample(dashboard):
    dashboard.open(Scenario.create("saturated-treatment"), tab="theory")
    card = dashboard.page.locator("section.card").filter(
        has=dashboard.page.get_by_role("heading", name="Theorem 4.1")
    )
    assert card.get_by_role("img", name="fails").count() == 1
    card.get_by_role("button", name="Load the counterexample").click()
    dashboard.settle()
    assert dashboard.verdicts() == {"I": "extinct"}
    assert card.get_by_role("img", name="fails").count() == 0
    assert "(6.52)" in card.inner_text()


def test_the_gamma_law_lies_on_the_histogram_and_one_path_has_it_too(dashboard):
    dashboard.limit_marks().open(
        Scenario.create("cross-infection", "both-die-out", {"I1": 0.01}), tab="long_run"
    )
    exact = stats.gamma(2 / 0.15**2 - 1, scale=0.03)
    bars, law = dashboard.traces("law-S")
    assert law["y"] == pytest.approx(exact.pdf(law["x"]), rel=2e-3)
    assert bars["y"] == pytest.approx(exact.pdf(bars["x"]), abs=0.1)
    for curve in dashboard.traces("ergodicity"):
        assert np.abs(exact.cdf(curve["x"]) - curve["y"]).max() < 0.1


def test_a_button_lengthens_a_short_horizon(dashboard):
    dashboard.open(Scenario.create("saturated-treatment", "h1n1", paths=64))
    dashboard.click("Run to 200")
    assert dashboard.view()["scenario"]["horizon"] == 200
