"""A stored fit stays with its model through edits that leave the mathematics alone."""

import re
from pathlib import Path

import pytest

from components.fitting.overlay import observed_by
from components.page.replies import download
from models import catalogue
from models.reader import read_model
from models.symbolic.equivalence import same_mathematics
from simulation import links
from simulation.data.series import Series
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.helpers import render_panel, words

FORMATS = Path(__file__).parents[1] / "fixtures" / "formats"
FITTED, VIEW = links.decode((FORMATS / "link-1-fit.txt").read_text())


def edited(old, new):
    assert old in FITTED.model_text
    return Scenario.from_dict(
        FITTED.to_dict() | {"model_text": FITTED.model_text.replace(old, new), "paths": 16}
    )


def report_of(scenario):
    view = {"scenario": scenario.to_dict(), **VIEW}
    return download({"view": view, "name": "share-report"}, PAGE).content


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("format = 1", 'format = 1\ntitle = "Renamed"\nabout = "Other words."  # and a comment'),
        ("above = 0 }", 'above = 0, about = "mean count", slider = [1, 50], group = "Reports" }'),
        ("value = 3", "value = 4"),
        ('"m*I"', '"I * m"'),
    ],
)
def test_presentation_does_not_detach_a_fit(old, new):
    scenario = edited(old, new)
    said = words(render_panel("data", scenario, view=VIEW))
    assert "What the data say" in said and "Load the fitted values" not in said
    report = report_of(scenario)
    assert "Profile of m" in report and "not the fitted ones" not in report
    stored = links.decode(re.search(r"#v1\.[\w-]+", report)[0])[1]
    assert stored["data"]["fit"]["scenario"]["model_text"] == scenario.model_text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"m*I"', '"2*m*I"'),
        ('"g*I dt"', '"g*I dt + 0.1*I dB"'),
        ('"poisson"', '"poisson", summed = true'),
        ("above = 0", "above = 0, max = 11"),
        ("format = 1", 'format = 1\ntime_unit = "week"'),
    ],
)
def test_other_mathematics_does(old, new):
    scenario = edited(old, new)
    assert "This is the fit of another model" in words(render_panel("data", scenario, view=VIEW))
    assert "Profile of m" not in report_of(scenario)


def test_every_part_of_the_language_compares_equal_when_read_twice():
    texts = [(FORMATS / name).read_text("utf-8") for name in ("model-1.toml", "model-1-parts.toml")]
    one, other = (read_model(text) for text in texts)
    assert same_mathematics(one, read_model(f"# A comment\n{texts[0]}"))
    assert same_mathematics(other, read_model(f"# A comment\n{texts[1]}"))
    assert not same_mathematics(one, other) and not same_mathematics(one, catalogue.load("sis"))


def test_a_stored_fit_that_gives_no_forecast_says_so_on_the_page_and_in_the_report():
    fit = VIEW["data"]["fit"]
    alike = {"parameters": dict.fromkeys(("g", "m"), fit["parameters"]["m"])}
    view = {"data": VIEW["data"] | {"fit": fit | alike | {"draws": [x * 2 for x in fit["draws"]]}}}
    assert "Run the fit again" in words(render_panel("data", FITTED, view=view))
    request = {"view": {"scenario": FITTED.to_dict(), **view}, "name": "share-report"}
    assert "Run the fit again" in download(request, PAGE).content


def test_a_series_that_was_not_read_for_the_model_goes_by_its_name_or_is_remarked_on():
    model = edited(
        "observations.cases", 'observations.ward = { of = "I", law = "poisson" }\nobservations.cases'
    ).model
    named, other = (observed_by(model, {"": Series(x, (1.0,), (3.0,))}) for x in ("cases", "deaths"))
    assert (named.names, other.names) == (("cases",), ("ward",))
    assert "taken to count ward" in other.notes[0] and "taken to count" not in " ".join(named.notes)
