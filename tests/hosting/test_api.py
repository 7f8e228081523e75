"""The HTTP API and the limits on a request, in this process."""

import json
import re

import jsonschema
import pytest
from click.testing import CliRunner

from epinoise.cli import main
from simulation import links, result
from simulation.scenario import Scenario
from tests.hosting.excesses import EXCESSES
from tests.hosting.servers import JSON, ROOT
from tests.hosting.students import typed_model

SMALL = {"model": "cross-infection", "paths": 64, "horizon": 10, "parameters": {"sigma2": 0.7}}


def error_of(response, status):
    assert (response.status_code, response.mimetype) == (status, "application/json"), response.text
    assert "Traceback" not in response.text and str(ROOT) not in response.text
    return response.json["error"]


@pytest.mark.parametrize("verb", ["run", "thresholds"])
def test_the_api_gives_what_the_command_line_prints_and_what_it_describes(client, verb, tmp_path):
    (tmp_path / "scenario.json").write_text(json.dumps(SMALL))
    printed = json.loads(CliRunner().invoke(main, [verb, str(tmp_path / "scenario.json"), "--json"]).stdout)
    answer = client.post(f"/api/v1/{verb}", json=SMALL).json
    assert answer == printed
    assert client.post(f"/api/v1/{verb}", json=answer["scenario"]).json == answer

    description = client.get("/api/v1/openapi.json").json
    operation = description["paths"][f"/api/v1/{verb}"]["post"]
    for part, instance in ((operation["requestBody"], SMALL), (operation["responses"]["200"], answer)):
        schema = part["content"]["application/json"]["schema"] | {"components": description["components"]}
        jsonschema.validate(instance, schema)
        assert not jsonschema.Draft202012Validator(schema).is_valid({"paths": 0})


def test_a_typed_model_has_the_exponent_of_its_formula(client):
    answer = client.post("/api/v1/thresholds", json={"model_text": typed_model(0)}).json
    assert answer["infections"]["I"]["exponent"] == pytest.approx(0.5 - 0.2 - 0.3**2 / 2)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b'{"model": ', "not valid JSON"),
        (b"\xff\x00\x80", ""),
        (b"[1]", "JSON object"),
        (b"null", "JSON object"),
        (b"{}", "names no model"),
        (b'{"model": "cross-infektion"}', "Did you mean 'cross-infection'"),
        (b'{"model": "cross-infection", "horizon": NaN}', "horizon"),
        (b'{"model": "cross-infection", "parameters": {"sigma2": 1e999}}', "sigma2"),
        (b'{"model": "cross-infection", "parameters": {"sigma2": -1}}', "sigma2"),
        (b'{"model": "cross-infection", "parameters": {"sigma2": [1]}}', "sigma2"),
        (b'{"model": "cross-infection", "paths": true}', "paths"),
        (b'{"model": "cross-infection", "scheduler": "x"}', "not a field"),
        (b'{"model": "\\ud800"}', "no model called"),
        (b'{"model_text": "\\ud800"}', ""),
        (b'{"model_text": "format = "}', "line 1"),
    ],
)
@pytest.mark.parametrize("verb", ["run", "thresholds"])
def test_bad_input_is_400(client, verb, body, words):
    assert words in error_of(client.post(f"/api/v1/{verb}", data=body, headers=JSON), 400)


def test_a_models_name_never_reads_a_file(client, tmp_path):
    (tmp_path / "mine.toml").write_text(typed_model(0))
    for name in (str(tmp_path / "mine.toml"), str(tmp_path / "mine"), "../catalogue/cross-infection"):
        assert "no model called" in error_of(client.post("/api/v1/run", json={"model": name}), 400)


def test_a_wrong_method_type_or_route_is_answered_in_json(client):
    assert "POST" in error_of(client.get("/api/v1/run"), 405)
    assert client.put("/api/v1/run", json=SMALL).headers["Allow"] == "POST"
    assert "Content-Type" in error_of(client.post("/api/v1/run", data=json.dumps(SMALL)), 400)
    for route in ("/api/v1/sweep", "/api/v2/run", "/api/", "/api"):
        assert "/api/v1/run" in error_of(client.get(route), 404)
        assert "/api/v1/run" in error_of(client.post(route, json=SMALL), 404)


def test_dashs_callback_route_takes_no_post(client):
    assert "only GET" in error_of(client.post("/_dash-update-component", json={"output": "a.b"}), 405)


@pytest.mark.parametrize("excess", EXCESSES, ids=lambda each: f"{each.limit} at {each.route}")
def test_each_limit_is_enforced(client, excess):
    body = excess.body if isinstance(excess.body, bytes) else json.dumps(excess.body)
    response = client.post(f"/{excess.route}", data=body, headers=JSON)
    assert response.status_code == excess.status
    assert excess.words in json.dumps(response.json, ensure_ascii=False)


@pytest.mark.parametrize(("depth", "status"), [(40, 400), (41, 413)])
def test_the_nesting_limit_is_exact_and_ignores_text(client, depth, status):
    body = b"[" * depth + b'"[[[[{{{{"' + b"]" * depth
    error_of(client.post("/api/v1/run", data=body, headers=JSON), status)


def test_the_hosts_limits_replace_the_defaults(client_with):
    client = client_with(max_paths=63, editor=False)
    assert "limit is 63" in error_of(client.post("/api/v1/run", json=SMALL), 413)
    typed = {"model_text": typed_model(0), "paths": 16}
    plain = {"model": "cross-infection", "paths": 16}
    for route, body in [
        ("api/v1/run", typed),
        ("api/v1/thresholds", typed),
        ("_page/first", {"view": {"scenario": typed}}),
        ("_page/first", {"link": links.encode(Scenario.from_dict(typed))}),
    ]:
        assert "editor is turned off" in error_of(client.post(f"/{route}", json=body), 413)
    pinned = {"scenario": plain, "tab": "compare", "pins": [{"name": "a", "scenario": typed}]}
    assert "editor is turned off" in client.post("/_page/first", json={"view": pinned}).text


def test_a_fault_is_logged_and_not_shown(client_with, monkeypatch, capsys):
    def broken(scenario):
        raise OSError(f"cannot open {ROOT}/secret\nforged line")

    monkeypatch.setenv("FLASK_DEBUG", "1")
    monkeypatch.setattr(result, "thresholds", broken)
    error_of(client_with().post("/api/v1/thresholds", json=SMALL), 500)
    fault, request = map(json.loads, capsys.readouterr().err.splitlines())
    assert "secret\nforged line" in fault["fault"] and request["status"] == 500


def test_without_runners_the_time_limit_still_stops_a_run(client_with):
    client = client_with(max_seconds=0.2, max_work=1e13)
    endless = SMALL | {"paths": 60_000, "horizon": 3000, "dt": 0.01}
    assert "time limit of 0.2 s" in error_of(client.post("/api/v1/run", json=endless), 413)


def test_the_manuals_example_runs(client):
    body = re.search(r"-d '(.*?)'", (ROOT / "docs/http-api.md").read_text(), re.DOTALL)[1]
    answer = client.post("/api/v1/thresholds", data=body, headers=JSON).json
    assert answer["infections"]["I"]["verdict"] == "extinct"
