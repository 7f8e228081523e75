import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from components.figures.base import decode_typed_array
from components.page.app import build_app
from components.page.replies import reply
from models import catalogue
from models.reader import read_model
from simulation import links
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.helpers import plots, render_panel, words

DEFAULT = Scenario.create("cross-infection")
GROWTH = """format = 1
infections = ["I"]
[parameters]
g = 0.1
s = 0.6
[start]
I = 1
[equations]
dI = "g*I dt + s*I dB"
"""


def growth(values=None, **settings):
    return Scenario.create(read_model(GROWTH), None, values, **settings)


def curve(figure, name):
    return decode_typed_array(next(trace for trace in figure["data"] if trace["name"].startswith(name))["y"])


@pytest.fixture(scope="module")
def client():
    return build_app(replace(PAGE, editor=False)).server.test_client()


def test_bands_are_the_quantiles_of_geometric_brownian_motion():
    figure = plots(render_panel("trajectories", growth(paths=1024, horizon=25), log=True))["trajectory-I"]
    for name, share in {"90% band, lower": 0.05, "50% band, upper": 0.75, "median": 0.5}.items():
        exact = (0.1 - 0.18) * 25 + 0.6 * 5 * norm.ppf(share)
        assert curve(figure, name)[-1] * math.log(10) == pytest.approx(exact, abs=0.6)  # 3 standard errors
    assert curve(figure, "slope")[-1] * math.log(10) == pytest.approx(-2, rel=1e-5)
    assert curve(figure, "without noise")[-1] * math.log(10) == pytest.approx(2.5, rel=1e-5)


def test_a_log_plot_goes_far_below_the_smallest_float():
    figure = plots(render_panel("trajectories", growth({"g": -50, "s": 0}), log=True))["trajectory-I"]
    assert curve(figure, "median")[-1] == pytest.approx(-5000 / math.log(10), rel=1e-5)


def test_the_extinct_share_stands_apart_from_the_histogram():
    scenario = growth(paths=1024, horizon=100, extinction_level=math.exp(-8))
    figure = plots(render_panel("histograms", scenario, log=True))["histogram-I"]
    extinct = figure["layout"]["shapes"][1]["y1"]
    assert extinct == pytest.approx(0.5, abs=0.05)
    edges = np.log10(decode_typed_array(figure["data"][0]["x"]))
    assert np.diff(edges) @ curve(figure, "at t")[:-1] == pytest.approx(1 - extinct, abs=0.02)


def test_refining_keeps_the_first_paths():
    first, full = (render_panel("trajectories", DEFAULT, stage) for stage in ("first", "full"))
    assert (first["paths"]["done"], full["paths"]["done"]) == (64, DEFAULT.paths)
    np.testing.assert_array_equal(*(curve(plots(each)["trajectory-S"], "sample") for each in (first, full)))


def test_only_what_changed_is_sent():
    have = {name: part["hash"] for name, part in render_panel("phase", DEFAULT, "first")["regions"].items()}
    again = render_panel("phase", DEFAULT.changed(seed=2), "first", request={"have": have})
    assert set(again["regions"]) == {"panel", "run", "pin"}


def test_first_estimates_are_made_once_and_then_settled():
    scenario = Scenario.create("cross-infection", "exclusion", paths=80)
    (step,) = render_panel("trajectories", scenario, "first")["next"]
    full = render_panel("trajectories", scenario, step["stage"], request={"carry": step["carry"]})
    assert (full["paths"]["done"], full["next"]) == (80, [{"stage": "slow"}])
    assert "verdicts" not in full["regions"]
    assert "refuted" in json.dumps(render_panel("trajectories", scenario, "slow")["regions"]["remarks"])


def test_every_process_gives_the_same_reply():
    script = "from components.page.replies import reply; from simulation.limits import PAGE"
    script += f"; print(reply('first', {view()!r}, PAGE))"
    replies = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(replies) == 1


def test_a_panel_without_paths_simulates_nothing():
    assert render_panel("equations", DEFAULT)["paths"] is None


@pytest.mark.parametrize("model", catalogue.names())
def test_every_model_draws_every_state_in_a_small_reply(model):
    scenario = Scenario.create(model)
    for tab, options in ("trajectories", {"mean": True}), ("trajectories", {"log": True}), ("histograms", {}):
        answer = render_panel(tab, scenario, "first", **options)
        assert {name.partition("-")[2] for name in plots(answer)} >= set(scenario.start)
        assert len(json.dumps(answer, separators=(",", ":"))) < 150_000
    assert "phase" in plots(render_panel("phase", scenario, "first"))
    assert scenario.model.title in words(render_panel("equations", scenario, "first"))


def test_a_reply_does_not_grow_with_the_paths():
    sizes = [
        len(reply("full", {"view": {"scenario": growth(paths=n, horizon=5).to_dict()}}, PAGE))
        for n in (64, 20000)
    ]
    assert sizes[1] < 1.05 * sizes[0]


@pytest.mark.parametrize("tab", ["trajectories", "histograms"])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [{"g": 500}, {"I": 0}, {"g": 0, "s": 0}], ids=["overflow", "absent", "still"]
)
def test_degenerate_runs_still_draw(tab, log, values):
    assert len(plots(render_panel(tab, growth(values, paths=3), log=log, mean=True))) == 2


def test_stratonovich_equations_show_their_conversion():
    model = read_model('calculus = "stratonovich"\n' + GROWTH)
    assert "In Itô form" in words(render_panel("equations", Scenario.create(model)))
    assert "In Itô form" not in words(render_panel("equations", growth()))


def view(**keys):
    return {"view": {"scenario": DEFAULT.to_dict(), **keys}}


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ([], 400, "JSON object"),
        ({}, 400, "JSON object"),
        ({"link": 5}, 400, "must be text"),
        (view(scenario={"model": "../app.py"}), 400, "no model called"),
        (view(tab="phse"), 400, "Did you mean 'phase'"),
        (view(options={"phase": 1}), 400, "options"),
        (view(pins=[{"name": "a"}] * 6), 413, "At most 5"),
        (view(embed={"sliders": 3}), 400, "sliders"),
        (view(other=math.nan), 400, "not finite"),
        (view(scenario=DEFAULT.changed(paths=10**6).to_dict()), 413, "the limit is"),
        ({"link": links.encode(DEFAULT.changed(horizon=1e7))}, 413, "too much work"),
        (view(scenario={"model_text": GROWTH}), 413, "editor is turned off"),
        ({"link": links.encode(growth())}, 413, "editor is turned off"),
        (
            {**view(tab="histograms", options={"histograms": {"time": "x"}}), "edited": "time"},
            400,
            "Time must",
        ),
    ],
)
def test_refusals_name_their_cause(client, body, status, cause):
    response = client.post("/_page/first", json=body)
    assert (response.status_code, cause in response.json["error"]) == (status, True), response.json


def test_a_long_sum_of_compartments_leaves_room_for_its_verdict():
    names = [f"I{k}" for k in range(1, 7)]
    lines = ["format = 1", f"infections = [{json.dumps(names)}]", "[start]", *(f"{x} = 1" for x in names)]
    lines += ["[equations]", *(f'd{x} = "(0.1*I1 - 0.3*{x}) dt"' for x in names)]
    answer = render_panel("trajectories", Scenario.create(read_model("\n".join(lines)), paths=4), "first")
    assert "…" in words(answer, "verdicts") and "3+" not in words(answer, "verdicts").replace(" ", "")
