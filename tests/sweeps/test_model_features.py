"""Sweeps of models with start formulas, added parameters, and verdicts that chance decides."""

import numpy as np
from pytest import approx

import epinoise
from components.figures.base import decode_typed_array
from models.reader import read_model
from simulation.scenario import Scenario
from simulation.sweeps.critical import critical_values
from tests.components.helpers import plots, render_panel, words

TEXT = """
format = 1
infections = ["I"]
parameters = { "β" = 0.0005, gamma = 0.2, N = 1000 }
start = { S = "N - 2", I = 2 }
[flows]
infection = "S -> I: β*S*I"
recovery = "I -> S: gamma*I"
[outputs]
share = "I/N"
"""


def sis(**settings):
    return Scenario.create(read_model(TEXT), **settings)


def test_starts_follow_their_formulas_along_sweeps_and_marks():
    swept = epinoise.sweep(sis().to_dict(), vary={"N": [200, 1000]}, paths=1)
    assert swept.infections["I"].exponent == approx([-0.1, 0.3])
    assert swept.states["S"].final_mean == approx([200, 400], rel=1e-3)
    marks = {each.parameter: each.crossings[0].value for each in critical_values(sis())}
    assert (marks["N"], marks["S"]) == approx((400, 398), rel=1e-3)
    held = epinoise.sweep(sis().changed({"S": 998}).to_dict(), vary={"N": [200, 1000]})
    assert held.infections["I"].exponent == approx([0.3, 0.3])


def test_outputs_are_summarised_like_states():
    found = epinoise.run(sis(paths=1).to_dict()).to_dict()
    assert found["outputs"]["share"].keys() == found["states"]["I"].keys()
    assert found["outputs"]["share"]["final_mean"] == approx(0.6, rel=1e-3)


def test_the_parameters_that_a_noise_adds_can_be_swept():
    (crossing,) = epinoise.sweep(
        sis(noise={"beta": "white"}).to_dict(), vary={"sigma_beta": (0, 0.002, 3)}
    ).crossings
    assert crossing.value == approx(0.6**0.5 / 1000)
    swept = epinoise.sweep(sis(noise={"beta": "switching"}).to_dict(), vary={"time_beta": [0, 0.1, 10]})
    assert swept.infections["I"].exponent[1:] == approx([0.3, 0.3]) and swept.errors[0]


def test_whole_people_have_a_chance_of_taking_off_everywhere():
    scenario, beta = sis(whole=True), np.array([0.0001, 0.0005, 0.001])
    swept = epinoise.sweep(scenario.to_dict(), vary={"beta": beta})
    assert swept.infections["I"].verdict.tolist() == ["extinct", "undecided", "undecided"]
    assert swept.infections["I"].extinction_probability == approx(
        np.minimum(0.2 / (998 * beta), 1) ** 2, rel=0.01
    )
    assert any(each.sentence.startswith("Dies out once β") for each in critical_values(scenario))
    drawn = plots(render_panel("map", scenario, "first", x="beta", y="gamma"))
    assert "undecided" not in [trace["name"] for trace in drawn["map-regions"]["data"]]
    assert np.nanmax(decode_typed_array(drawn["map-layer"]["data"][0]["z"])) > 0.9
    text = words(render_panel("sensitivity", scenario, "first"))
    assert "takes off with probability 8" in text and "persists in" not in text


def test_a_table_with_letters_beyond_ascii_is_marked_for_spreadsheets(tmp_path):
    text = TEXT.replace("gamma", "gäm")
    epinoise.sweep(Scenario.create(read_model(text)).to_dict(), vary={"gäm": [0.1]}).save(
        tmp_path / "table.csv"
    )
    assert (tmp_path / "table.csv").read_bytes().startswith("\ufeffgäm,".encode())
