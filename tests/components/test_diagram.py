"""The compartment diagram: what it shows, and that a model's text stays text."""

from itertools import combinations
from xml.etree import ElementTree

import pytest

from components.diagram import diagram, diagram_svg, legend
from components.diagram.graph import graph_of
from models import catalogue
from models.reader import read_model
from simulation.scenario import Scenario

CHOLERA = """format = 1
infections = [["I", "W"]]
parameters = { beta = 2, gamma = 0.2, mu = 0.1, xi = 3, sigma = 0.1, s = 0.2 }
start = { S = 0.9, I = { value = 0.1, symbol = "<script>&" }, R = 0, W = 0 }
definitions = { N = "S + I + R" }
[equations]
dS = "(mu*N - beta*S*W/N - mu*S) dt - sigma*S*W/N dB1"
dI = "(beta*S*W/N - gamma*I) dt + sigma*S*W/N dB1"
dR = "gamma*I dt"
dW = "(xi*I - W) dt + s*W dB2"
"""


def arrows_of(model):
    return {(x.sources, x.targets): (x.rate, x.noisy, x.is_shedding) for x in graph_of(model, True)[1]}


def test_flows_rates_and_marks():
    model = read_model(CHOLERA)
    assert arrows_of(model) == {
        ((), ("S",)): ("μ·N", False, False),
        (("S",), ()): ("μ·S", False, False),
        (("S",), ("I",)): ("β·S·W/N", True, False),
        (("I",), ("R",)): ("γ·I", False, False),
        (("I",), ("W",)): ("ξ·I", False, True),
        (("W",), ()): ("W", False, False),
    }
    marks = [(box.infected, box.noisy) for box in graph_of(model, True)[0]]
    assert marks == [(False, False), (True, False), (False, False), (True, True)]
    assert "dotted" in legend(model)


def test_noise_on_a_parameter_marks_its_flows():
    model = Scenario.create(read_model(CHOLERA), noise={"gamma": "coloured"}).model
    assert arrows_of(model)[("I",), ("R",)] == ("γ·I", True, False)


def test_a_symbol_is_text_and_never_markup():
    svg = diagram_svg(read_model(CHOLERA))
    assert "<script" not in svg
    assert "<script>&" in "".join(ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize("name", catalogue.names())
def test_every_state_has_a_box_of_its_own_within_the_picture(name):
    model = catalogue.load(name)
    root = ElementTree.fromstring(diagram_svg(model))
    boxes = [[float(x.get(key)) for key in ("x", "y", "width", "height")] for x in root.findall(".//{*}rect")]
    assert len(boxes) == len(model.states)
    for x, y, width, height in boxes:
        assert -4 <= x <= float(root.get("width")) - width
        assert -4 <= y <= float(root.get("height")) - height
    for a, b in combinations(boxes, 2):
        assert any(a[k] + a[k + 2] <= b[k] or b[k] + b[k + 2] <= a[k] for k in (0, 1))
    assert "·" not in str(diagram(model, small=True).props["tree"])
