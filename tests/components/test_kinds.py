"""Compare kinds, and the panels' parts for whole people."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, stats

from components.figures.base import decode_typed_array
from components.lessons.library import lessons
from epinoise.cli import main
from models.reader import read_model
from simulation import noise_kinds
from simulation.analysis.statistics.community import critical_size, surviving_paths
from simulation.analysis.statistics.outbreaks import exceedance
from simulation.analysis.statistics.summaries import output_figures
from simulation.engine import simulate
from simulation.scenario import Scenario
from tests.components.helpers import plots, render_panel, words
from tests.engine.whole.chains import DEATH, SIR, Master

SIS = Scenario.create("sis")


def long_run_variance(covariance):
    return 2 * integrate.quad(covariance, 0, np.inf)[0]


def test_the_kinds_have_equal_long_run_variance():
    found = noise_kinds.compare(SIS, "beta", 0.8, 3).scenarios
    coloured, switching = (found[kind].values["spread_beta"] for kind in ("coloured", "switching"))
    assert long_run_variance(lambda u: 0.25 * math.expm1(coloured**2 * math.exp(-u / 3))) == pytest.approx(
        0.64
    )
    assert long_run_variance(lambda u: 0.25 * switching**2 * math.exp(-u / 3)) == pytest.approx(0.64)
    assert found["white"].values["sigma_beta"] == 0.8 and found["white"].values["sigma"] == 0
    assert noise_kinds.compare(SIS, "beta", alone=False).scenarios["white"].values["sigma"] == 0.3
    assert noise_kinds.default_sigma_and_time(found["coloured"], "beta") == pytest.approx((0.8, 3))


def test_the_lesson_keeps_the_variance_that_it_says_it_keeps():
    for step in lessons()["kinds"].steps[:3]:
        for scene in (step.start, step.outcome):
            assert noise_kinds.default_sigma_and_time(scene.scenario, "beta")[0] == pytest.approx(
                1, abs=0.005
            )


def test_a_kind_that_cannot_be_had_says_why():
    assert "at least 2" in noise_kinds.compare(SIS, "beta", 1, 1).refusals["switching"]
    found = noise_kinds.compare(Scenario.create("general-incidence"), "a")
    assert set(found.scenarios) == {"coloured", "switching"} and "not linear" in found.refusals["white"]


def test_only_ito_noise_ends_sis():
    answer = CliRunner().invoke(main, ["kinds", "sis", "beta", "--sigma", "1", "--time", "2", "--json"])
    found = {kind: each["infections"]["I"] for kind, each in json.loads(answer.stdout)["kinds"].items()}
    assert [each["exponent"] for each in found.values()] == pytest.approx([-0.2, 0.3, 0.3, 0.3])
    panel = render_panel("kinds", SIS)
    assert (words(panel).count("Dies out"), words(panel).count("Persists")) == (1, 3)
    curves = {
        trace["name"]: decode_typed_array(trace["y"]) for trace in plots(panel)["kinds-exponent"]["data"]
    }
    assert curves["Coloured"] == pytest.approx([0.3] * 9) and curves["White (Itô)"][0] < 0


def test_the_chance_of_exceeding_a_level_is_that_of_the_first_passage():
    text = DEATH.replace("X -> : mu*X", "-> X: mu") + '[outputs]\ngain = "X - 20"\n'
    scenario = Scenario.create(read_model(text), paths=1024, horizon=10, dt=0.1)
    ensemble = simulate(scenario)
    for name, level in (("X", 23), ("gain", 3)):
        share = exceedance(scenario.model, ensemble, name, level).by(6)
        assert share.value == pytest.approx(stats.poisson.sf(3, 3), abs=0.05)
    gain = output_figures(scenario, ensemble)["gain"]
    assert (gain.final_mean, gain.final_sd**2, gain.time_average) == pytest.approx((5, 5, 3.75), rel=0.12)
    assert "Chance of exceeding a level" in words(render_panel("outbreaks", scenario))


def test_an_infection_lasts_from_a_critical_size_on():
    scenario = Scenario.create("sis", "no-noise", {"beta": 0.3}, whole=True, paths=1000, horizon=50, dt=0.1)
    sizes = np.array([4, 30, 100])
    alive, paths = surviving_paths(scenario, sizes)
    exact = []
    for n in sizes.tolist():
        first = max(round(n / 10), 1)
        master = Master(
            (first,), lambda i, n=n: [((i + 1,), 0.3 * i * (n - i) / n, ""), ((i - 1,), 0.2 * i, "")]
        )
        exact.append(1 - master.marginal(master.law(50), 0)[0])
    assert alive[0] / paths == pytest.approx(exact, abs=0.05)
    assert 30 < critical_size(sizes, alive[0] / paths) < 100
    assert critical_size(sizes, np.array([0.1, 0.6, 0.4])) is None


def test_the_panels_give_the_final_size_and_the_community_size():
    scenario = Scenario.create(read_model(SIR), None, {"N": 1000}, paths=256, horizon=60, dt=0.1)
    said = words(render_panel("outbreaks", scenario))
    assert "Final size" in said and "under 100 new cases" in said and "branching process gives 17%" in said
    assert "fades out more often than not" in words(render_panel("extinction", scenario))


@pytest.mark.parametrize("changes", [{"noise": {"mu": "coloured"}}, {"whole": True}])
def test_the_long_run_shows_no_law_that_leaves_out_a_part_of_the_model(changes):
    scenario = Scenario.create("general-incidence", "extinction", paths=64)
    assert "Exact law" in words(render_panel("long_run", scenario))
    said = words(render_panel("long_run", scenario.changed(**changes)))
    assert "Exact law" not in said and "There is no linear-noise approximation" in said
