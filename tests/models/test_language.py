"""Conditions, functions, series, starts, outputs, events, jumps and observations."""

import math
import pickle

import numpy as np
import pytest
import sympy
from latex2mathml.converter import convert
from scipy import stats

from models.errors import InputError, ModelError
from models.language.evaluate import evaluate
from models.parts import DRAW, MEAN
from models.reader import read_model
from simulation import links
from simulation.limits import command_line
from simulation.scenario import Scenario

SERIES = '[series.c]\nt = [0, 30, 60]\nvalues = [1, 0.4, 0.7]\nbetween = "%s"\n'


def model_with(drift="-a*x", more="", parameters="a = 0.5", start="x = 1", noise=""):
    equations = f'[equations]\ndx = "({drift}) dt{noise}"\n'
    return read_model(
        f"format = 1\nparameters = {{ {parameters} }}\nstart = {{ {start} }}\n{equations}{more}"
    )


X = np.array([-1.5, -1e-9, 0.0, 0.5, 1.0, 2.5])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("floor(x)", np.floor(X)),
        ("ceil(x)", np.ceil(X)),
        ("sign(x)", np.sign(X)),
        ("atan(x)", np.arctan(X)),
        ("tan(x)", np.tan(X)),
        ("sinh(x)", np.sinh(X)),
        ("cosh(x)", np.cosh(X)),
        ("log10(x + 2) + log2(8)", np.log10(X + 2) + 3),
        ("pow(x, 3)", X**3),
        ("sin^2(x) + cos²(2*x)", np.sin(X) ** 2 + np.cos(2 * X) ** 2),
        ("time*x", 7 * X),
        ("if(x < 0.5, 1, 2)", np.where(X < 0.5, 1, 2)),
        ("if(x <= 0.5, 1, 2)", np.where(X <= 0.5, 1, 2)),
        ("if(x == 1 or x ≠ 0 and x < 0.5, 1, 2)", np.where((X == 1) | (X != 0) & (X < 0.5), 1, 2)),
        ("if((x > 1 or x < 0) and (x + 1)*2 > 0, x, a)", np.where(((X > 1) | (X < 0)) & (X > -1), X, 0.5)),
        ("if(0 <= x < 1, if(t > 3, 5, 6), 0)", np.where((X >= 0) & (X < 1), 5, 0)),
    ],
)
def test_a_formula_has_its_usual_meaning(formula, expected):
    model = model_with(formula)
    assert evaluate(model.drift["x"], {"x": X, "t": 7, "a": 0.5}) == pytest.approx(expected, rel=1e-12, abs=0)
    assert "\\" not in convert(model.equations[0].drift)


@pytest.mark.parametrize("name", ["floor", "time", "if", "sign", "pow", "mean", "normal", "dJ"])
def test_a_built_in_name_yields_to_a_declared_one(name):
    model = model_with(f"{name}(x + 1) - {name}", parameters=f"{name} = 3")
    assert evaluate(model.drift["x"], {"x": 2, name: 3}) == 6


@pytest.mark.parametrize(
    ("between", "values", "slopes"),
    [
        ("linear", [1, 0.7, 0.4, 0.55, 0.7], [0, -0.02, 0.01, 0.01, 0]),
        ("constant", [1, 1, 0.4, 0.4, 0.7], [0] * 5),
    ],
)
def test_a_series_holds_its_ends_and_can_be_delayed(between, values, slopes):
    times = np.array([-5, 15, 30, 45, 99])
    drift = pickle.loads(pickle.dumps(model_with("c", SERIES % between).drift["x"]))
    assert evaluate(drift, {"t": times}) == pytest.approx(values)
    assert evaluate(drift.diff(sympy.Symbol("t")), {"t": times}) == pytest.approx(slopes)
    delayed = model_with("c(t - a)", SERIES % between).drift["x"]
    assert evaluate(delayed, {"t": times + 2, "a": 2}) == pytest.approx(values)


STARTS = """format = 1
parameters = { N = 1000, I0 = 5 }
start = { S = "N - I", I = "I0" }
flows = { f = "S -> I: S*I/N" }
presets.big.set = { N = 5000 }
"""


def test_a_start_follows_its_formula_until_it_is_set():
    scenario = Scenario.create(read_model(STARTS))
    assert scenario.start == {"S": 995, "I": 5}
    assert scenario.from_preset("big").start == {"S": 4995, "I": 5}
    assert scenario.changed({"N": 100}).changed({"I0": 7}).start == {"S": 93, "I": 7}
    assert scenario.changed({"I": 20}).changed({"I0": 7}).start == {"S": 980, "I": 20}
    assert scenario.changed({"S": 995}).changed({"N": 100}).start["S"] == 995
    assert scenario.varied({"N": np.array([10, 20])})["S"].tolist() == [5, 15]
    with pytest.raises(InputError, match=r"The start of S is .* gives -3; it must be at least 0"):
        scenario.changed({"N": 2})


def test_stored_starts_go_on_following_unless_they_were_edited():
    scenario = Scenario.create(read_model(STARTS), values={"N": 200})
    assert links.decode(links.encode(scenario))[0] == scenario
    assert command_line("run", scenario) == "epinoise run model.toml --set N=200.0"
    stored = scenario.to_dict()
    stored["parameters"]["N"] = 300
    assert Scenario.from_dict(stored).start == {"S": 295, "I": 5}
    stored["start"]["S"] = 1
    assert Scenario.from_dict(stored).start == {"S": 1, "I": 5}


@pytest.mark.parametrize(
    ("size", "law"),
    [
        ("uniform(1, 3)", stats.uniform(1, 2)),
        ("2*exponential(a)", stats.expon(scale=1)),
        ("normal(1, a)", stats.norm(1, 0.5)),
        ("lognormal(0.2, a) - 1", stats.lognorm(0.5, -1, math.exp(0.2))),
    ],
)
def test_a_jumps_size_has_its_law_and_its_mean_is_compensated(size, law):
    model = model_with("0", f'[jumps.N]\nrate = 3\nsize = "{size}"\ncompensated = true', noise=" + x dN(t)")
    (jump,) = model.jumps
    levels = np.array([0.1, 0.5, 0.9])
    draws = levels if jump.draw == "uniform" else stats.norm.ppf(levels)
    assert np.sort(evaluate(jump.size, {DRAW.name: draws, "a": 0.5})) == pytest.approx(law.ppf(levels))
    assert evaluate(model.drift["x"], {"x": 2, "a": 0.5}) == pytest.approx(-3 * 2 * law.mean())
    assert (model.noise_free.drift, model.noise_free.jumps, model.noises) == ({"x": 0}, (), ())


def test_outputs_name_each_other_and_an_sd_may_use_the_mean():
    more = """[outputs]
    twice = "2*x"
    more = { value = "twice + t", unit = "people" }
    [observations.seen]
    of = "a*more"
    law = "normal"
    sd = "a*mean"
    """
    model = model_with(more=more)
    x, t, a = sympy.symbols("x t a")
    assert model.outputs["more"].expression == 2 * x + t
    assert (model.observations["seen"].of, model.observations["seen"].spread) == (a * (2 * x + t), a * MEAN)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"drift": "if(x, 1, 2)"}, "needs a comparison"),
        ({"drift": "if(x > 1, 2)"}, r"Write if\(condition"),
        (
            {
                "drift": "if("
                + " and ".join(["x == 1"] * 30)
                + ", "
                + "x + " * 200
                + "1, "
                + "x + " * 200
                + "2)"
            },
            "limit",
        ),
        ({"start": 'x = "2*x"'}, "depends on itself"),
        ({"start": 'x = "1/(a - 0.5)"'}, "has no value"),
        ({"more": "[series.c]\nt = [0, 1]\nvalues = [1]"}, "2 times and 1 values"),
        ({"more": "[series.c]\nt = [1, 1]\nvalues = [1, 2]"}, "must rise"),
        ({"more": "[events]\nat = 1"}, "double brackets"),
        ({"more": '[[events]]\nat = "x"\nset = { x = 0 }'}, "time cannot depend on x"),
        ({"more": "[[events]]\nat = -1\nset = { x = 0 }"}, "at least 0"),
        ({"more": "[[events]]\nat = 1\nevery = 0\nset = { x = 0 }"}, "above 0"),
        ({"more": "[[events]]\nat = 1\nset = { y = 0 }"}, "not a state or a parameter"),
        ({"drift": "x(t - a)", "more": "[[events]]\nat = 1\nset = { a = 2 }"}, "a sets a delay"),
        ({"more": "[jumps.J]\nrate = 1"}, "No equation holds dJ"),
        ({"more": "[jumps.x]\nrate = 1"}, "change in the state x"),
        ({"noise": " + x dJ", "more": '[jumps.J]\nrate = "x"'}, "rate cannot depend on x"),
        ({"noise": " + x dJ", "more": '[jumps.J]\nrate = 1\nsize = "exp(normal(0, 1))"'}, "one draw"),
        ({"more": '[observations.o]\nof = "x"\nlaw = "normal"'}, "needs sd"),
        ({"more": '[observations.o]\nof = "x"\nlaw = "poisson"\nsize = 3'}, "has no size"),
        ({"more": '[outputs]\nx = "2*x"'}, "declared twice"),
        ({"more": '[noise]\na = "pink"'}, "must be white"),
    ],
)
def test_a_fault_is_refused_with_its_cause(parts, words):
    with pytest.raises(ModelError, match=words):
        model_with(**parts)
