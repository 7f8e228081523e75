"""The Share dialog's route answers or refuses whatever it is sent."""

import json

import pytest
from dash import Dash

from components.share import FEATURE
from simulation import links
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.helpers import nodes

VIEW = {"scenario": {"model": "sis"}}
SOUND = {"view": VIEW, "address": "http://localhost/"}


@pytest.fixture(scope="module")
def ask():
    app = Dash(__name__)
    app.layout = FEATURE.body(PAGE)
    FEATURE.register(app, PAGE)
    client = app.server.test_client()
    return lambda **body: client.post("/_page/share", data=json.dumps(SOUND | body))


@pytest.mark.parametrize(
    "change",
    [
        {"view": None},
        {"view": []},
        {"view": {}},
        {"address": "http://["},
        {"address": "http://\ud800"},
        {"address": ["http://a"]},
        {"view": VIEW | {"x": float("nan")}},
        {"view": VIEW | {"x": "\ud800"}},
        {"view": {"scenario": {"model": "\ud800"}}},
        {"view": VIEW | {"options": {"": []}}},
        {"view": VIEW | {"embed": {"sliders": 3}}},
        {"sliders": [["a"], {}, "beta"], "plot": {"a": 1}},
    ],
)
def test_no_request_is_a_fault(ask, change):
    for part in "link", "code", "embed", ["link"]:
        assert ask(part=part, **change).status_code in (200, 400)


def test_a_sound_view_gets_its_link(ask):
    box = next(x for x in nodes(ask(part="link").json["content"]) if x["type"] == "CopyLink")
    assert links.decode(box["props"]["link"]) == (Scenario.create("sis"), {})


def test_an_embed_has_only_sliders_of_its_model(ask):
    reply = ask(part="embed", sliders=["beta", "of_another_model"], plot="trajectory-I").json
    preview = next(x for x in nodes(reply["content"]) if x["type"] == "A")
    assert links.decode(preview["props"]["href"])[1]["embed"] == {"sliders": ["beta"], "plot": "trajectory-I"}
    assert reply["sliders"] == ["beta"]
