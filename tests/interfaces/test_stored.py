"""Links and files: what users stored opens whole, and what is damaged says so."""

import base64
import json
import zlib
from dataclasses import replace
from pathlib import Path

import pytest

from models.errors import InputError, LimitError
from models.reader import read_model
from simulation import links
from simulation.data.stored import restored
from simulation.inference.results.fit import Fit
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.models.samples import SIRS

FORMATS = Path(__file__).parents[1] / "fixtures" / "formats"
STORED = json.loads((FORMATS / "scenario-1.json").read_text(encoding="utf-8"))
LINK = (FORMATS / "link-1.txt").read_text().strip()


def test_format_1_opens_whole():
    for scenario, view in (
        links.decode(LINK),
        links.read_scenario_file((FORMATS / "scenario-1.json").read_bytes()),
    ):
        assert scenario.to_dict() | {"view": view} == STORED
        assert scenario.values["sigma2"] == 0.45
        assert Scenario.from_dict(view["pins"][0]["scenario"]).model.title == "SIRS with a noisy contact rate"


def test_a_model_file_of_format_1_opens_whole():
    model = read_model((FORMATS / "model-1.toml").read_text(encoding="utf-8"))
    assert [each.name for each in model.infections] == ["E+I"]
    assert [each.name for each in model.regimes] == ["dry", "wet"]
    assert model.presets["loud"].values == {"sigma": 1.2, "I": 0.02}
    assert str(model.parameters["a"].domain) == "at least 0 and below 1"
    assert (model.period, len(model.lags), len(model.history), len(model.overlays)) == (365, 1, 1, 1)
    assert model.theorems[0].cases[0].concludes == {"E+I": "extinct"}


def test_a_link_cut_anywhere_says_so():
    for end in range(LINK.index("#") + 1, len(LINK)):
        with pytest.raises(InputError, match="cut short"):
            links.decode(LINK[:end])


def test_a_link_survives_a_mail_program():
    wrapped = "<" + "\n".join(LINK[i : i + 72] for i in range(0, len(LINK), 72)) + ">."
    assert links.decode(wrapped) == links.decode(LINK.replace("#", "%23")) == links.decode(LINK)


def test_newer_formats_ask_for_an_upgrade():
    with pytest.raises(InputError, match="newer epinoise"):
        links.decode(LINK.replace("#v1.", "#v2."))
    with pytest.raises(InputError, match="newer epinoise"):
        Scenario.from_dict({"format": 2, "model": "sis", "novelty": 1})


def test_a_link_that_inflates_past_the_limit_is_refused():
    with pytest.raises(LimitError):
        links.decode("v1." + base64.urlsafe_b64encode(zlib.compress(b" " * 10**7)).decode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scenario_file_opens_in_any_encoding(encoding):
    text = (FORMATS / "scenario-1.json").read_text(encoding="utf-8").replace("\n", "\r\n")
    assert links.read_scenario_file(text.encode(encoding)) == links.decode(LINK)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("[]", "JSON object"),
        ("{}", "names no model"),
        ('{"model": "sis", "dt": 0,5}', "decimal comma"),
        ("{“model”: “sis”}", "straight quotes"),
        ('{"model": "sis", "dt": NaN}', "finite"),
        ('{"model": "sis", "dt": null}', "null"),
        ('{"model": "sis", "paths": true}', "paths"),
        ('{"model": "sis", "scheme": []}', "scheme"),
        ('{"model": "sis", "parameters": [1]}', "names and numbers"),
        ('{"model": "sis", "paramters": {}}', "Did you mean 'parameters'"),
        ('{"model": "sis", "seed": 1, "seed": 2}', "twice"),
        ('{"model": "models/catalogue/gallery/sis.toml"}', "no model called"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_scenario_file_names_its_fault(text, words):
    with pytest.raises(InputError, match=words):
        links.read_scenario_file(text.encode())


def test_a_typed_model_is_not_even_read_where_the_editor_is_off():
    with pytest.raises(LimitError, match="editor is turned off"):
        links.read_scenario_file(b'{"model_text": "not a model"}', replace(PAGE, editor=False))


def test_the_step_divides_the_horizon():
    scenario = Scenario.create(read_model(SIRS), horizon=1, dt=0.3)
    assert (scenario.steps, scenario.step) == (4, 0.25)
    assert scenario.changed(horizon=1.1, dt=0.1).steps == 11


def test_the_optional_keys_of_a_scenario_open_whole():
    data = (FORMATS / "scenario-1-changes.json").read_bytes()
    scenario, view = links.read_scenario_file(data)
    assert scenario.to_dict() | ({"view": view} if view else {}) == json.loads(data)
    model = scenario.model
    assert (model.whole, len(model.drivers), len(model.events), len(model.observations)) == (True, 1, 2, 1)
    assert scenario.changed({"N": 100}).start["S"] == 95


def test_the_optional_parts_of_a_model_file_open_whole():
    scenario = Scenario.create(read_model((FORMATS / "model-1-parts.toml").read_text("utf-8")), "weekly")
    model = scenario.model
    assert (scenario.start["S"], scenario.parameters["spread_beta"], model.time_unit) == (1995, 0.4, "week")
    assert [each.changes for each in model.flows] == [{"S": -1, "I": 1}, {"I": -1, "R": 1}]
    assert (list(model.outputs), list(model.events[0].sets)) == (["prevalence", "beta"], ["S", "R"])
    assert (float(model.jumps[0].mean_size), model.observations["cases"].summed) == (1.5, True)


def test_a_link_with_data_and_a_fit_opens_whole():
    scenario, view = links.decode((FORMATS / "link-1-fit.txt").read_text())
    data = restored(view["data"])
    fit = Fit.from_dict(data.fit)
    assert [each.values for each in data.series.values()] == [(7, 12, 9, None, 11, 8, 13, 10)]
    assert (fit.to_dict(), fit.scenario) == (view["data"]["fit"], scenario)
