"""The exploring panels, rendered as the page asks for them."""

import base64
import shlex
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from components.figures.base import decode_typed_array
from components.panels import batches
from components.panels.explore import parameter_map
from epinoise.cli import main
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.helpers import nodes, plots, render_panel, words
from tests.sweeps.examples import EXPLOSIVE, GROWTH, NO_INFECTION, SIX, scenario_from_text

SMALL = {"points": 3, "paths": 2, "side": 3, "samples": 50}
ODD = {
    "no infection": lambda: scenario_from_text(NO_INFECTION),
    "six infections": lambda: scenario_from_text(SIX),
    "every path overflows": lambda: scenario_from_text(EXPLOSIVE, {"k": 1}),
    "nobody infected, one path": lambda: scenario_from_text(GROWTH, {"I": 0}, paths=1),
    "demographic noise": lambda: Scenario.create("demographic-sir", paths=4, horizon=5),
    "two compartments": lambda: Scenario.create("seir", paths=4, horizon=5),
}


def finished(name, scenario, **options):
    """Every reply from the slow stage on."""
    answers = [render_panel(name, scenario, "slow", **options)]
    while more := [step for step in answers[-1]["next"] if step["stage"] == "more"]:
        answers.append(render_panel(name, scenario, "more", request={"carry": more[0]["carry"]}, **options))
    return answers


def props(answer, kind):
    return [node["props"] for node in nodes(answer["regions"]["panel"]["content"]) if node["type"] == kind]


def errors(answer):
    return [each for each in props(answer, "Div") if each.get("className") == "note error"]


@pytest.mark.parametrize("panel", ["sweep", "map", "sensitivity", "extinction", "outbreaks", "compare"])
@pytest.mark.parametrize("kind", ODD)
def test_every_panel_draws_or_explains_for_an_odd_model(panel, kind, monkeypatch):
    monkeypatch.setattr(parameter_map, "_SIDE", 12)
    monkeypatch.setattr(parameter_map, "_DRAG_SIDE", 8)
    scenario = ODD[kind]()
    view = {"pins": [{"name": "pinned", "scenario": scenario.changed(seed=5).to_dict()}]}
    for stage in ("first", "full"):
        answer = render_panel(panel, scenario, stage, view=view, layer="prevalence", **SMALL)
        assert not errors(answer)
        explained = ("names no infection", "Every path overflowed", "no exponent to rank")
        assert plots(answer) or any(text in words(answer) for text in explained)
        assert "nan" not in words(answer).split()


def test_a_layer_fills_in_over_several_requests_to_the_same_picture(monkeypatch):
    scenario = scenario_from_text(GROWTH)
    options = {"layer": "prevalence", "side": 5, "paths": 2, "x": "a", "y": "I", "check": False}
    (whole,) = finished("map", scenario, **options)
    monkeypatch.setattr(batches, "_WORK", 20_000)
    answers = finished("map", scenario, **options)
    assert [each["progress"] and each["progress"]["done"] for each in answers] == [10, 20, None]
    assert np.isfinite(decode_typed_array(plots(answers[0])["map-layer"]["data"][0]["z"])).all()
    assert plots(answers[-1])["map-layer"] == plots(whole)["map-layer"]


@pytest.mark.parametrize(
    "carry", [7, {"Simulating": 3}, {"Simulating": "é"}, {"Simulating": base64.b64encode(b"abcd").decode()}]
)
def test_an_unreadable_carry_starts_the_work_again(carry):
    scenario = scenario_from_text(GROWTH)
    fresh = render_panel("sweep", scenario, "more", **SMALL)
    assert plots(render_panel("sweep", scenario, "more", request={"carry": carry}, **SMALL)) == plots(fresh)


def test_a_sweep_past_the_limit_is_refused_with_a_command_that_runs_it(monkeypatch):
    scenario = Scenario.create("general-incidence", values={"beta": 0.5}, horizon=2)
    with monkeypatch.context() as patch:
        patch.setattr("simulation.sweeps.columns.simulated", pytest.fail)
        answer = render_panel("sweep", scenario, limits=replace(PAGE, sweep_work=1e4), points=9, paths=512)
    assert "sweep-prevalence" not in plots(answer)
    message = errors(answer)[0]["children"][0]["props"]["children"]
    assert "9 points × 512 paths × 100 steps" in message
    printed = CliRunner().invoke(main, shlex.split(message.partition("machine: epinoise ")[2])).stdout
    assert "512 paths a point to t = 2" in printed
    assert f"sigma2 = {(2 * (1 - 0.4) - 0.01) ** 0.5:.6g}" in printed


def test_invalid_values_are_shown_as_such():
    ranges = {"x": "sigma", "y": "a", "from:sigma": -1, "to:sigma": 1}
    drawn = plots(render_panel("sweep", scenario_from_text(GROWTH), **ranges, **SMALL))
    shapes = drawn["sweep-exponent"]["layout"]["shapes"]
    (shade,) = [each for each in shapes if each["type"] == "rect"]
    assert (shade["x0"], shade["x1"]) == pytest.approx((-1, 0), abs=0.01)
    regions = plots(render_panel("map", scenario_from_text(GROWTH), **ranges))["map-regions"]["data"]
    assert regions[1]["name"] == "invalid"
    assert (decode_typed_array(regions[0]["z"]) == 0).mean() == 0.5


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1; 0.4", [0.1, 0.4]),
        ("0.1,0.4", [0.1, 0.4]),
        ("0,1; 0,4", [0.1, 0.4]),
        ("0,1, 0,4", [0.1, 0.4]),
        ("1, 2 3", [1, 2, 3]),
        ("1,2,3", [1, 2, 3]),
        ("1e-3 1e-3", [0.001]),
    ],
)
def test_values_to_overlay_are_read_as_people_list_them(text, values):
    answer = render_panel("compare", scenario_from_text(GROWTH), vary="sigma", **{"values:sigma": text})
    (button,) = [each for each in props(answer, "ActionButton") if each["children"] == "Overlay"]
    assert [pin["scenario"]["parameters"]["sigma"] for pin in button["actions"][0]["keys"]["pins"]] == values


@pytest.mark.parametrize(
    ("text", "cause"), [("1 2 3 4 5 6", "1 to 5"), ("1; x", "'x'"), ("-1", "at least 0")]
)
def test_bad_values_to_overlay_are_named(text, cause):
    assert cause in words(
        render_panel("compare", scenario_from_text(GROWTH), vary="sigma", **{"values:sigma": text})
    )


def test_pins_of_different_models_share_the_plots_and_names_stay_text():
    other = Scenario.create("general-incidence", paths=4, horizon=2)
    answer = render_panel(
        "compare", scenario_from_text(GROWTH), view={"pins": [{"name": "<b>x", "scenario": other.to_dict()}]}
    )
    drawn = plots(answer)
    assert [trace["name"] for trace in drawn["compare-histogram-I"]["data"]] == ["&lt;b&gt;x", "present"]
    assert len(drawn["compare-histogram-S"]["data"]) == 1
