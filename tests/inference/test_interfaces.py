import math

import pytest
import sympy

import epinoise
from models.reader import read_model
from models.rewrites.observation import observable
from simulation.inference.estimation.domains import natural_domain
from simulation.inference.filtering.noises import environmental_noises
from simulation.scenario import Scenario
from tests.inference.random_walk import WALK, kalman, walked
from tests.interfaces.commands import invoke, json_of

DATA = [round(each) for each in walked(12, 2, sigma=0)]
RICH = """
format = 1
infections = ["I"]
parameters = { beta = 0.5, trend = 0.01, gamma = 0.2, mu = 0.01, alpha = 0.05, p = 0.3, sigma = 0.1, eps = 1 }
start = { S = 990, I = 10, R = 0 }

[equations]
dS = "(p*gamma*I - beta*exp(trend*t)*S*I/1000 - mu*S) dt"
dI = "(beta*exp(trend*t)*S*I/1000 - (gamma + mu + alpha)*I) dt + sigma*I dB1 + eps*sqrt(I) dB2"
dR = "((1 - p)*gamma*I - mu*R) dt"
"""


@pytest.fixture
def files(tmp_path):
    model, data = tmp_path / "walk.toml", tmp_path / "ill.csv"
    model.write_text(WALK)
    data.write_text("date,count\n" + "".join(f"2020-03-{x + 1:02},{y}\n" for x, y in enumerate(DATA)))
    return model, data, "--value", "ill=count", "--set", "sigma=0"


def test_the_likelihood_on_the_command_line_and_in_python(files):
    found = json_of("likelihood", *files)
    assert (found["log_likelihood"], found["error"]) == (pytest.approx(kalman(DATA, sigma=0)[0]), 0)
    assert found == epinoise.likelihood(*files[:2], values={"sigma": 0}, value={"ill": "count"}).to_dict()
    assert f"{-found['log_likelihood']:.3f}" in invoke("likelihood", *files).stdout


def test_a_fits_scenario_runs_as_it_is(files):
    found = json_of("fit", *files, "--free", "beta=0:2", "--free", "I", "--until", "2020-04-01")
    assert found["infections"]["I"].keys() >= {
        "verdict",
        "exponent",
        "exponent_interval",
        "r0",
        "r0_interval",
    }
    assert found["scenario"]["parameters"]["beta"] == found["parameters"]["beta"]["value"]
    again = epinoise.likelihood(found["scenario"], files[1], value="ill=count")
    assert again.log_likelihood == pytest.approx(found["log_likelihood"])
    assert "over by 2020-04-01" in found["forecast"]["sentences"][-1]


def test_a_fit_prints_its_tables_and_writes_its_files(files, tmp_path):
    report, book = tmp_path / "fit.html", tmp_path / "fit.xlsx"
    text = invoke("fit", *files, "--free", "beta", "--report", report, "--xlsx", book).stdout
    assert all(each in text for each in ("95% interval", "I: persistent", "Forecast", "2020-03-13"))
    assert "beta" in report.read_text("utf-8")
    assert book.read_bytes().startswith(b"PK")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([], "Nothing is free"),
        (["--free", "beta", "--until", "2020-13-01"], "not a date"),
        (["--free", "beta", "--particles", "0"], "particles must be"),
    ],
)
def test_bad_options_are_refused_before_any_work(files, more, message):
    result = invoke("fit", *files, *more)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_model_without_observations_lists_what_could_be_observed(files):
    assert "new cases, deaths" in invoke("likelihood", "sis", files[1]).stderr


def test_deaths_are_those_of_the_infection_alone():
    alpha, gamma, ill = sympy.symbols("alpha gamma I")
    assert observable(read_model(RICH))["deaths"] == (alpha * ill, True)
    buried = RICH.replace("R = 0", "R = 0, D = 0") + 'dD = "alpha*I dt"'
    assert observable(read_model(buried))["deaths"] == (alpha * ill, True)
    immortal = Scenario.create("sis", observe="deaths").model
    assert immortal.observations["deaths"].of == sympy.Symbol("reporting") * gamma * ill
    assert "the model has no deaths" in immortal.notices[-1]


def test_rates_stay_positive_and_shares_under_one_but_a_trend_is_free():
    scenario = Scenario.create(read_model(RICH))
    found = {name: natural_domain(scenario, name) for name in ("beta", "alpha", "sigma", "p", "trend")}
    assert {name: (each.low, each.high) for name, each in found.items()} == {
        **dict.fromkeys(("beta", "alpha", "sigma"), (0, math.inf)),
        "p": (0, 1),
        "trend": (-math.inf, math.inf),
    }


def test_demographic_noise_is_not_tested_as_environmental():
    scenario = Scenario.create(read_model(RICH), noise={"gamma": "coloured"})
    assert environmental_noises(scenario.model) == ("sigma", "spread_gamma")
