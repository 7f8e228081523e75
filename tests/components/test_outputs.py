"""Outputs and a scenario's changes, in the plots and in everything that is exported."""

import codecs
import csv
import io
import json
import re
import shlex
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

from components import exports
from components.exports import drawing
from components.exports.reproduce import python_snippet, shell_command
from components.figures import base
from components.figures.histograms import histogram_figures
from components.figures.trajectories import trajectory_figures
from components.page.replies import download
from epinoise.cli import main
from models.reader import read_model
from simulation.engine import noise_free, simulate
from simulation.limits import PAGE
from simulation.result import run, thresholds
from simulation.scenario import Scenario
from tests.components.examples import GROWTH, MARKUP, growth
from tests.components.helpers import plots, render_panel, words

SIS = Scenario.create("sis", paths=16, horizon=10)
CHANGED = SIS.changed({"spread_gamma": 0.3}, noise={"gamma": "switching"}, interventions=["beta"])


def rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_new_cases_and_a_fluctuating_parameter_plot_like_states():
    gamma = CHANGED.values["gamma"]
    figure = plots(render_panel("trajectories", CHANGED))["trajectory-gamma"]
    drawn = base.decode_typed_array(
        next(each for each in figure["data"] if each["name"] == "sample paths")["y"]
    )
    assert np.unique(drawn[np.isfinite(drawn)]) == pytest.approx([0.7 * gamma, 1.3 * gamma])
    assert {"histogram-gamma", "histogram-new_cases"} < set(plots(render_panel("histograms", CHANGED)))
    phase = plots(render_panel("phase", CHANGED, x="I", y="new_cases"))["phase"]
    start = next(each for each in phase["data"] if each["name"] == "start")
    assert base.decode_typed_array(start["y"]) == pytest.approx(
        SIS.values["beta"] * SIS.start["S"] * SIS.start["I"]
    )


def test_new_cases_reach_the_tables():
    result, beta = run(SIS), SIS.values["beta"]
    for row in rows(exports.paths_csv(result))[::97]:
        assert float(row["new_cases"]) == pytest.approx(beta * float(row["S"]) * float(row["I"]), rel=1e-5)
    assert [row["state"] for row in rows(exports.summary_csv(result))[:3]] == ["S", "I", "new_cases"]
    assert "Paths of New cases" in exports.report(result)


def test_the_command_and_the_snippet_carry_the_changes(capsys):
    expected, names = run(CHANGED).to_dict(), {}
    arguments = shlex.split(shell_command(CHANGED))[1:]
    assert json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout) == expected
    exec(python_snippet(CHANGED), names)
    assert names["result"].to_dict() == expected


def test_the_documents_carry_the_changes():
    result = thresholds(CHANGED)
    report = exports.report(result)
    assert "switching noise on γ; intervention on β" in report and "Compartments: S, I." in report
    values = list(openpyxl.load_workbook(io.BytesIO(exports.workbook(result)))["Values"].values)
    assert ("noise", "gamma", None, None, "switching") in values
    assert "flipping" in exports.equations_latex(CHANGED)
    text = (
        'format = 1\nwhole = true\nparameters = { g = 1 }\nstart = { I = 9 }\nflows = { end = "I -> : g*I" }'
    )
    assert r"\text{rate}(I \to \emptyset) &= I g" in exports.equations_latex(
        Scenario.create(read_model(text))
    )


def test_a_file_with_greek_letters_has_a_byte_order_mark(tmp_path):
    (model := tmp_path / "model.toml").write_text(GROWTH.replace('name = "=1+1"', 'name = "σ"'), "utf-8")
    assert (
        exports.figures_csv(thresholds(growth(text=model.read_text("utf-8")))).encode()[:3] == codecs.BOM_UTF8
    )
    assert exports.summary_csv(run(growth(paths=4))).startswith("time,")


def test_dashed_lines_stay_dashed_in_a_report_and_bands_are_named_in_a_legend():
    scenario = growth(paths=8)
    figure = trajectory_figures(scenario, simulate(scenario), noise_free(scenario))["I"]
    assert [path.get("stroke-dasharray") for path in drawing.draw(figure).paths[-2:]] == [None, "5 4"]
    shown = base.with_legend(figure)
    assert shown["layout"]["showlegend"]
    names = [trace["name"] for trace in shown["data"] if trace.get("showlegend", True)]
    assert names == ["90% band", "50% band", "sample paths", "median", "without noise"]


def test_a_histogram_is_never_blank():
    gone = growth({"g": -500}, paths=64)  # it ends near e^-2000.72, far below the smallest float
    figure = histogram_figures(gone, simulate(gone))["I"]
    edges, heights = (base.decode_typed_array(figure["data"][0][axis]) for axis in "xy")
    assert "under the extinction level in every path" in figure["layout"]["xaxis"]["title"]["text"]
    assert np.diff(edges) @ heights[:-1] == pytest.approx(1, rel=1e-2)
    assert edges[0] < -2000.72 / np.log(10) < edges[-1]
    absent = growth({"I": 0}, paths=4)
    assert drawing.draw(histogram_figures(absent, simulate(absent))["I"]).message == "no path is above zero"


def test_whole_numbers_fill_their_bins_evenly():
    scenario = growth(paths=70)
    ensemble = replace(simulate(scenario), final=np.arange(1.0, 71)[:, None])
    whole = Scenario.create(
        read_model('format = 1\nwhole = true\nstart = { I = 9 }\nflows = { end = "I -> : I" }'), horizon=4
    )
    heights = base.decode_typed_array(histogram_figures(whole, ensemble)["I"]["data"][0]["y"])
    assert heights[1:-2] == pytest.approx(1 / 70)


def test_a_comparison_shows_the_changes_and_can_be_exported():
    pins = [{"name": MARKUP, "scenario": SIS.to_dict()}, {"name": "=B", "scenario": CHANGED.to_dict()}]
    assert re.search(r"γ\s+noise – switching", words(render_panel("compare", SIS, view={"pins": pins})))

    def saved(name):
        view = {"scenario": SIS.to_dict(), "tab": "compare", "pins": pins}
        return download({"view": view, "name": f"compare-{name}"}, PAGE).content

    exponent = next(row for row in rows(saved("table")) if row["figure"] == "exponent")
    beta, gamma, sigma = (SIS.values[name] for name in ("beta", "gamma", "sigma"))
    assert float(exponent[MARKUP]) == pytest.approx(beta - gamma - sigma**2 / 2)
    assert {row["scenario"] for row in rows(saved("bands"))} == {MARKUP, "'=B"}
    assert "<script>" not in saved("report") and "switching" in saved("report")
    assert openpyxl.load_workbook(io.BytesIO(saved("workbook")))["Comparison"]["E1"].value == "=B"
