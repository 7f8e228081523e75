"""The Data tab without a browser: its routes, its panel, and what it adds to links and exports."""

import io
import json
import re
from contextlib import suppress
from dataclasses import replace

import openpyxl
import pytest
from dash import Dash, html
from scipy.stats import poisson

from components.figures.base import decode_typed_array
from components.fitting import routes
from components.fitting.starter import starter
from components.page.replies import download
from epinoise.fitting import likelihood
from epinoise.reading import observed
from models import catalogue
from models.errors import InputError
from models.reader import read_model
from simulation import links
from simulation.data.stored import restored
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.examples import FORMULA, MARKUP
from tests.components.helpers import plots, render_panel, words

# I stays at 1, so the reports are independent Poisson counts with mean m: the fit is their mean.
STEADY = Scenario.create(
    read_model(
        """format = 1
infections = ["I"]
parameters = { m = { value = 3, above = 0 }, g = 0 }
start = { I = 1 }
equations = { dI = "g*I dt" }
observations.cases = { of = "m*I", law = "poisson" }
run = { dt = 1 }
"""
    )
)
COUNTS = [7, 12, 9, None, 11, 8, 13, 10]
KNOWN = [count for count in COUNTS if count is not None]
DATA = {
    "series": [{"name": FORMULA + MARKUP, "origin": "2020-02-29", "times": [*range(1, 9)], "values": COUNTS}]
}
PATIENTS = b"id,name,age,onset\n1,Ada,30,2020-03-11\n2,Bo,4,2020-03-13\n3,Cy,9,2020-03-13\n4,Di,7,ask Dr Ek\n"


@pytest.fixture(scope="module")
def client():
    app = Dash(__name__)
    app.layout = html.Div()
    routes.register(app, replace(PAGE, upload_bytes=1000))
    return app.server.test_client()


def upload(client, content, **options):
    body = json.dumps(options).encode() + b"\n" + content
    return client.post("/_page/data", data=body, content_type="application/octet-stream")


@pytest.fixture(scope="module")
def fitted(client):
    body = {"scenario": STEADY.to_dict(), "data": DATA, "free": ["m"]}
    while "fit" not in (reply := client.post("/_page/fit", json=body).json):
        body["progress"] = reply["progress"]
    return {**DATA, "fit": reply["fit"]}


def test_only_the_summed_series_of_a_line_list_is_offered_to_the_view(client, caplog):
    response = upload(client, PATIENTS)
    assert response.json["series"] == {
        "name": "cases",
        "origin": "2020-03-10",
        "times": [1, 2, 3],
        "values": [1, 0, 2],
        "notes": response.json["notes"],
    }
    assert "1 row" in response.json["notes"][0]
    assert response.headers["Cache-Control"] == "no-store"
    assert not re.search("Ada|Ek", response.text + caplog.text)


def test_a_question_comes_with_its_answers_and_the_other_choices(client):
    table = b"date,cases,deaths\n03/04/2020,1,0\n03/05/2020,2,1\n"
    first = upload(client, table).json
    assert first["answers"] == [["dates", "dmy", "3 April 2020"], ["dates", "mdy", "4 March 2020"]]
    assert upload(client, table, dates="mdy").json["choices"]["value"] == ["cases", "deaths", "(rows)"]
    assert upload(client, table, dates="mdy", value="deaths").json["series"]["values"] == [0, 1]


def test_a_file_past_the_limit_is_refused_with_the_limit(client):
    response = upload(client, b"1,2\n" * 300)
    assert response.status_code == 413 and "0.001 MB" in response.json["error"]


@pytest.mark.parametrize(
    "options",
    [
        {"where": 3},
        {"where": [[]]},
        {"time": {}},
        {"encoding": "hex"},
        {"encoding": "\0"},
        {"sheet": "\ud800"},
    ],
)
def test_odd_options_get_a_message(client, options):
    answer = upload(client, PATIENTS, **options).json
    assert answer.get("error") or answer.get("fault")


@pytest.mark.parametrize(
    "change",
    [
        {"times": [2, 1]},
        {"times": [1, 1e99]},
        {"times": [1, 1.5]},
        {"values": [1]},
        {"values": [1, "a"]},
        {"x": 1},
    ],
)
def test_damaged_data_are_refused(change):
    with pytest.raises(InputError, match="damaged"):
        restored(
            {"series": [{"name": "", "origin": "2020-01-01", "times": [1, 2], "values": [1, 2], **change}]}
        )


def test_the_data_lie_over_the_bands_and_the_likelihood_follows_the_values():
    for mean in 3, 10:
        answer = render_panel("data", STEADY.changed({"m": mean}), view={"data": DATA})
        assert f"log-likelihood −{-poisson.logpmf(KNOWN, mean).sum():.2f}" in words(answer)
    figure = plots(answer)["data"]
    *_, median, dots = figure["data"]
    assert figure["layout"]["xaxis"]["type"] == "date" and dots["x"][0] == median["x"][0] == "2020-03-01"
    assert decode_typed_array(median["y"]) == pytest.approx(10, abs=1)
    assert "<script>" not in figure["layout"]["yaxis"]["title"]["text"]


def test_a_model_without_observations_asks_what_is_counted():
    answer = render_panel("data", Scenario.create("sis", paths=16), view={"data": DATA})
    assert "Choose what the data count" in words(answer)
    assert len(plots(answer)["data"]["data"]) == 1


def test_a_fit_in_short_requests_is_shown_with_its_profile_forecast_and_checks(fitted):
    assert fitted["fit"]["parameters"]["m"]["value"] == pytest.approx(10, rel=0.01)
    answer = render_panel("data", STEADY, view={"data": fitted}, until="2020-04-01")
    assert set(plots(answer)) == {"data", "profile-m", "forecast-cases", "over", "check-cases", "terms-cases"}
    assert "not at the fitted values" in words(answer) and "over by 2020-04-01" in words(answer)


def test_a_server_without_the_editor_does_not_read_the_model_of_a_fit(fitted):
    closed = replace(PAGE, editor=False)
    answer = render_panel("data", Scenario.create("sis", paths=16), view={"data": fitted}, limits=closed)
    assert "editor is turned off" in words(answer)


def test_the_report_and_the_workbook_carry_the_fit(fitted):
    def saved(name):
        view = {"scenario": STEADY.changed(paths=16).to_dict(), "data": fitted}
        return download({"view": view, "name": name}, PAGE).content

    report = saved("share-report")
    assert "Profile of m" in report and "not the fitted ones" in report and "<script>" not in report
    assert links.decode(re.search(r"#v1\.[\w-]+", report)[0])[1]["data"]["fit"] == fitted["fit"]
    book = openpyxl.load_workbook(io.BytesIO(saved("share-workbook")))
    assert [row[3] for row in list(book["Data"].values)[1:]] == COUNTS
    assert book["Data"]["A2"].data_type == "s"
    assert list(book["Fit"].values)[1][:3] == ("fitted", "m", pytest.approx(10, rel=0.01))


def test_the_consett_example_has_the_likelihood_that_pomp_gives():
    found = likelihood("consett-measles", "consett-measles", particles=1000, scheme="plain", threads=1)
    assert found.log_likelihood == pytest.approx(-103.90, abs=0.15)


@pytest.mark.parametrize(("name", "rows", "last"), [("consett-measles", 53, 53), ("dacca-cholera", 600, 50)])
def test_each_example_is_on_its_models_clock(name, rows, last):
    (series,) = observed(name, catalogue.load(name)).values()
    assert (len(series.times), series.times[0], series.times[-1]) == (rows, last / rows, last)


@pytest.mark.parametrize("dated", [True, False])
def test_the_plain_model_is_sized_to_the_data(dated):
    series = restored(DATA).series[""]
    scenario = starter(series if dated else replace(series, dates=None, origin=None))
    values = scenario.values
    assert values["beta"] / values["gamma"] == pytest.approx(2, rel=0.1)
    assert values["rho"] * values["S"] > sum(KNOWN) and scenario.horizon >= 8
    assert starter(replace(series, values=(0,) * 8)) is None


@pytest.mark.parametrize(
    "change",
    [
        {"scenario": None},
        {"cutoff": 1e308},
        {"draws": [[-1e308]]},
        {"particles": -5},
        {"particles": 10**400},
        {"infections": {"J": {}}},
        {"warnings": ["\ud800"]},
        {"parameters": {"m": {"value": 0, "interval": [1e308, -1e308], "at_bound": [0, 1], "profile": []}}},
        {
            "parameters": {
                "g": {
                    "value": 0,
                    "interval": [0, 0],
                    "at_bound": [0, 0],
                    "profile": [[1e-320, 0], [1e308, 1e308]],
                }
            }
        },
    ],
)
def test_a_damaged_fit_is_shown_or_refused_but_never_a_fault(fitted, change):
    view = {"scenario": STEADY.changed(paths=16).to_dict(), "data": {**fitted, "fit": fitted["fit"] | change}}
    answer = render_panel("data", STEADY, view={"data": view["data"]})
    assert "data" in plots(answer) or "damaged" in words(answer)
    for name in "share-report", "share-workbook":
        with suppress(InputError):
            content = download({"view": view, "name": name}, PAGE).content
            assert content.encode() if isinstance(content, str) else content
