"""The Share dialog's callbacks answer whatever they are sent."""

import json

import pytest
from dash import Dash

from components.share import FEATURE
from simulation.limits import PAGE

VIEW = {"scenario": {"model": "sis"}, "address": "http://localhost/"}


@pytest.fixture(scope="module")
def app():
    app = Dash(__name__, suppress_callback_exceptions=True)
    app.layout = FEATURE.body(PAGE)
    FEATURE.register(app, PAGE)
    return app


def called(app, output, values):
    key = next(key for key in app.callback_map if output in key)
    outputs = [dict(zip(("id", "property"), x.split("."), strict=True)) for x in key.strip(".").split("...")]
    inputs = [{**each, "value": x} for each, x in zip(app.callback_map[key]["inputs"], values, strict=True)]
    body = {"output": key, "outputs": outputs if len(outputs) > 1 else outputs[0], "inputs": inputs}
    client = app.server.test_client()
    return client.post("/_dash-update-component", data=json.dumps(body), content_type="application/json")


@pytest.mark.parametrize(
    "view",
    [
        None,
        [],
        {},
        VIEW | {"address": "http://["},
        VIEW | {"address": "http://\ud800"},
        VIEW | {"address": ["http://a"]},
        VIEW | {"x": float("nan")},
        VIEW | {"x": "\ud800"},
        VIEW | {"scenario": {"model": "\ud800"}},
        VIEW | {"options": {"": []}},
        VIEW | {"embed": {"sliders": 3}},
    ],
)
def test_no_view_is_a_fault(app, view):
    assert called(app, "share-link", [view]).status_code == 200
    assert called(app, "share-embed", [[["a"], {}, "beta"], {"a": 1}, view]).status_code == 200


def test_a_sound_view_gets_its_link(app):
    assert "localhost" in called(app, "share-link", [VIEW]).text
    assert "#v1." in called(app, "share-embed", [["beta"], "trajectory-I", VIEW]).text
