"""What the page is served beside its replies: a drag's frames and the manual."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from components import manual
from components.contents import PANELS
from components.figures.base import decode_typed_array
from components.page.app import build_app
from components.regions.pickers import tabs
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.helpers import plots, render_panel

SIS = Scenario.create("sis")


@pytest.fixture(scope="module")
def client():
    return build_app(replace(PAGE, editor=False)).server.test_client()


def frame(client, scenario, tab="trajectories", **request):
    data = client.post(
        "/_page/frame", json={"view": {"scenario": scenario.to_dict(), "tab": tab}, **request}
    ).data
    size = int.from_bytes(data[:4], "little")
    head, numbers = json.loads(data[4 : 4 + size]), np.frombuffer(data[4 + size :], "<f4")
    keys, lengths = zip(*head["arrays"], strict=True)
    return head, dict(zip(keys, np.split(numbers, np.cumsum(lengths)[:-1]), strict=True))


def curve(figure, name):
    return next(trace for trace in figure["data"] if trace["name"] == name)["y"]


def test_a_frame_has_the_first_pictures_numbers_and_the_closed_form(client):
    scenario = SIS.changed({"sigma": 0.9})
    head, arrays = frame(client, scenario)
    first = plots(render_panel("trajectories", scenario, "first"))["trajectory-I"]
    for name in "median", "sample paths":
        key = curve(head["plots"]["trajectory-I"], name)["array"]
        np.testing.assert_array_equal(arrays[key], decode_typed_array(curve(first, name)))
    assert (head["parameters"], head["exponents"]) == (scenario.parameters, {"I": ["−0.105", "< 0"]})


def test_a_frame_leaves_out_what_is_off_the_screen_or_did_not_move(client):
    _, kept = frame(client, SIS, plots=["trajectory-I"])
    head, arrays = frame(client, SIS.changed({"sigma": 0.4}), plots=["trajectory-I"], kept=list(kept))
    (figure,) = head["plots"].values()
    assert curve(figure, "median")["array"] in arrays
    assert curve(figure, "without noise")["array"] in kept.keys() - arrays.keys()


@pytest.mark.parametrize(
    ("route", "keys", "request_keys", "cause"),
    [
        ("frame", {"tab": "equations"}, {}, "not drawn during a drag"),
        ("frame", {}, {"kept": [[]]}, "must list names"),
        ("critical", {}, {"sliders": "beta"}, "must list names"),
        ("rest", {"change": []}, {}, "change cannot be"),
        ("first", {"change": {"noise": {"beta": "pink"}}}, {}, "must be white"),
        ("first", {"embed": {"sliders": [{}]}}, {}, "sliders"),
    ],
)
def test_refusals(client, route, keys, request_keys, cause):
    response = client.post(
        f"/_page/{route}", json={"view": {"scenario": SIS.to_dict(), **keys}, **request_keys}
    )
    assert (response.status_code, cause in response.json["error"]) == (400, True), response.json


def test_changes_work_with_the_editor_off_and_take_their_parameters_with_them(client):
    def changed(scenario, **change):
        return client.post("/_page/first", json={"view": {"scenario": scenario, "change": change}}).json[
            "view"
        ]

    view = changed(SIS.to_dict(), noise={"gamma": "white"})
    assert "sigma_gamma" in view["scenario"]["parameters"]
    assert changed(view["scenario"], noise={"gamma": "none"}) == {
        "scenario": SIS.to_dict(),
        "tab": "trajectories",
    }


def test_every_help_link_and_every_link_of_the_manual_leads_somewhere(client):
    helps = [panel["help"] for group in tabs(SIS).props["groups"] for panel in group["panels"]]
    assert len(helps) == len(PANELS)
    pages = {name: client.get(f"/manual/{name}").text for name in manual.titles()}
    inner = [
        (name, link) for name, text in pages.items() for link in re.findall(r'<a href="([^".:]+)"', text)
    ]
    for source, link in [*(("", each) for each in helps), *inner]:
        name, _, anchor = link.partition("#")
        assert not anchor or f'id="{anchor}"' in pages[name or source], (source, link)
        assert (name or source) in pages, (source, link)
    assert client.get("/manual/nothing").status_code == 404


def test_the_manuals_navigation_has_every_page_once_and_an_unlisted_one_last(client, monkeypatch):
    navigation = client.get("/manual/").text.partition("<nav")[2]
    assert re.findall(r"<h2>(.*?)</h2>", navigation)[:5] == list(manual.SECTIONS)
    linked = re.findall(r'<a href="([\w-]+)"', navigation)
    assert (linked[0], sorted(linked)) == ("tutorial", sorted(manual.titles()))
    monkeypatch.setattr(manual, "titles", lambda: {"about": "About", "hosting": "Hosting"})
    assert list(manual.navigation().items()) == [("Reference", ["hosting"]), ("Other", ["about"])]
