"""The theory, evidence and long-run panels, as the page renders them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from components.figures.base import decode_typed_array
from models import catalogue
from models.reader import read_model
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.analysis.checks.models import CHAIN, GROWTH
from tests.components.helpers import plots, render_panel, words

TITLES = {"theory": "theorem", "evidence": "Is the step small enough?", "long_run": ""}


def trace(figure, name):
    found = next(each for each in figure["data"] if each["name"] == name)
    y = decode_typed_array(found["y"])
    return decode_typed_array(found["x"]) if "x" in found else found["x0"] + found["dx"] * np.arange(
        len(y)
    ), y


def assert_all_render(scenario):
    for panel, title in TITLES.items():
        answer = render_panel(panel, scenario)
        text = words(answer)
        assert text
        assert title in text
        assert not {"nan", "+nan", "nan%", "None"} & set(text.replace("None was", "").split())


@pytest.mark.parametrize("model", catalogue.names())
def test_every_catalogue_model_renders(model):
    assert_all_render(Scenario.create(model, paths=32))


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        ({"sigma1": 0, "sigma2": 0, "sigma3": 0, "sigma4": 0}, {}),
        ({"I1": 0, "I2": 0}, {}),
        ({"S": 0, "I1": 0, "I2": 0}, {}),
        ({"sigma1": 1.6}, {}),
        ({"sigma1": 1.41}, {}),
        ({}, {"paths": 1}),
        ({}, {"horizon": 0.05}),
        ({"r": 50}, {"dt": 2, "scheme": "plain"}),
    ],
)
def test_edge_cases_render(values, settings):
    assert_all_render(Scenario.create("cross-infection", values=values, **{"paths": 32, **settings}))


def test_a_model_without_infections_or_theorems_says_so():
    scenario = Scenario.create(read_model(CHAIN))
    assert "no infection" in words(render_panel("evidence", scenario))
    assert "no theorems" in words(render_panel("theory", scenario))
    x, y = trace(plots(render_panel("long_run", scenario))["law-X"], "exact law")
    assert y == pytest.approx(stats.norm(5, math.sqrt(0.5)).pdf(x), rel=2e-3)


def test_the_ellipse_is_a_contour_of_the_normal_law():
    x, y = trace(
        plots(render_panel("long_run", Scenario.create(read_model(CHAIN))))["joint-density"],
        "linear noise, 90%",
    )
    points = np.array([x, y]) - 5
    squared = (points * np.linalg.solve([[0.5, 0.25], [0.25, 0.25]], points)).sum(axis=0)
    assert squared == pytest.approx(stats.chi2(2).ppf(0.9), rel=1e-4)


def test_the_inverse_gamma_law_lies_on_the_histogram():
    answer = render_panel("long_run", Scenario.create("general-incidence", "below-threshold"))
    exact = stats.invgamma(1 + 2 * 0.18 / 0.16, scale=2 * 0.18 * 0.3 / 0.16)
    x, y = trace(plots(answer)["law-S"], "exact law")
    assert y == pytest.approx(exact.pdf(x), rel=2e-3)
    x, y = trace(plots(answer)["law-S"], "simulated")
    assert y == pytest.approx(exact.pdf(x), abs=0.3)
    assert "inverse Gamma, shape 3.25, scale 0.675, mean 0.300, variance 0.0720" in words(answer)
    assert "law-I" not in plots(answer)


def test_beside_a_persistent_infection_the_law_is_called_disease_free():
    figure = plots(render_panel("long_run", Scenario.create("general-incidence")))["law-S"]
    assert [each["name"] for each in figure["data"]] == ["simulated", "disease-free law", "linear noise"]


def test_a_running_average_ends_above_the_floor_of_its_theorem():
    figure = plots(render_panel("long_run", Scenario.create("cross-infection", "one-persists")))[
        "running-average"
    ]
    floor = 1.5 * 0.3**2 * 0.205 * 0.75005 / (0.8**2 * 0.5**2 * 4)
    assert trace(figure, "floor of Theorem 4(i)")[1] == pytest.approx([floor] * 2, rel=1e-4)
    assert trace(figure, "mean over paths")[1][-1] == pytest.approx(0.786, rel=0.1)


def test_a_short_horizon_is_pointed_out():
    scenario = Scenario.create(read_model(CHAIN), values={"X": 50}, horizon=4)
    assert "too short for X to have settled" in words(render_panel("long_run", scenario))


def test_printed_figures_stand_beside_recomputed_ones_wherever_the_sliders_are():
    text = words(render_panel("theory", Scenario.create("saturated-treatment", values={"beta": 0.01})))
    assert "2.27 2.1811 differs" in text
    assert "1.47 1.4764 agrees" in text


def test_a_users_theorem_is_checked_too():
    text = words(render_panel("theory", Scenario.create(read_model(GROWTH))))
    assert "<b>Geometric</b>" in text
    assert "yet the verdict on I differs" in text


def test_a_remedy_past_the_limits_offers_fewer_paths():
    scenario = Scenario.create("saturated-treatment", "h1n1")
    answer = render_panel("evidence", scenario, limits=replace(PAGE, work=2e7))
    assert "Run to 200 with 64 paths" in words(answer, "remarks")


def test_the_recovered_keep_their_density_after_an_outbreak_burns_out():
    closed = """
    format = 1
    infections = ["I"]
    start = { S = 0.99, I = 0.01, R = 0 }
    parameters = { sigma = 0.2 }
    [equations]
    dS = "-S*I dt - sigma*S*I dB"
    dI = "(S*I - 0.4*I) dt + sigma*S*I dB"
    dR = "0.4*I dt"
    """
    x, y = trace(plots(render_panel("long_run", Scenario.create(read_model(closed))))["law-R"], "simulated")
    # The final size z solves 1 - z = 0.99 exp(-2.5 z).
    assert np.average(x, weights=y) == pytest.approx(0.894, abs=0.02)
