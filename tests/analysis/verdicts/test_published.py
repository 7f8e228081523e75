"""The four published models: the reference figures, and random values against closed forms and paths."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from benchmarks.validation import cases, random_scenarios
from models import catalogue
from simulation.analysis.checks.theorems import conclusions
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import _assess, assess
from simulation.scenario import Scenario
from tests.analysis.verdicts.typed import card, verdicts

REFERENCE = json.loads((Path(__file__).parents[2] / "fixtures" / "reference.json").read_text())


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["preset"])
def test_the_reference_figures_and_verdicts(case):
    scenario = Scenario.create(case["model"], case["preset"])
    cards = {name: card(scenario, name) for name in case["verdicts"]}
    assert {name: each.verdict for name, each in cards.items()} == case["verdicts"]
    assert {name: each.exponent for name, each in cards.items()} == approx(case["exponents"], rel=1e-5)
    assert {name: assess(scenario).quantities[name].value for name in case["quantities"]} == approx(
        case["quantities"], rel=1e-5
    )
    assert {name: each.verdict for name, each in assess(scenario, simulate=False).infections.items()} == case[
        "verdicts"
    ]


@pytest.mark.parametrize(
    ("preset", "rate", "level"), [("exclusion", -0.069, 0.695), ("one-persists", -0.226, 1.238)]
)
def test_a_resident_holds_the_susceptibles_down(preset, rate, level):
    loser = card(Scenario.create("cross-infection", preset), "I2")
    assert loser.deciding_exponent == approx(rate, abs=0.005)
    assert loser.residents == ("I1",)
    assert float(loser.reason.split("I₁ holding S down at about ")[1].split()[0]) == approx(level, rel=0.04)


def test_either_disease_can_lose_and_one_can_rescue_the_other():
    delayed = Scenario.create("delayed-immunity", "short-immunity")
    assert verdicts(delayed, beta1=1) == ["persistent", "extinct"]
    assert card(delayed, "I2", beta1=1).deciding_exponent == approx(-0.046, abs=0.001)
    assert verdicts(delayed, beta1=0.15) == ["extinct", "persistent"]
    rescued = card(delayed, "I1", delta1=0.5)
    assert verdicts(delayed, delta1=0.5) == ["persistent", "persistent"]
    assert rescued.exponent < 0 and rescued.deciding_exponent == approx(0.19, abs=0.005)
    cross = Scenario.create("cross-infection", "coexistence")
    assert card(cross, "I1", beta1=0.32, beta2=5).exponent > 0
    assert verdicts(cross, beta1=0.32, beta2=5) == ["extinct", "persistent"]


def test_the_sentence_and_the_budget_of_noise_beating_r0():
    found = card(Scenario.create("general-incidence", "noise-beats-r0"))
    assert (
        found.reason
        == "Without noise it would grow by 1.20 per unit of time; noise takes 1.63 off that, so it dies out."
    )
    shares = {item.label: item.value for item in found.budget}
    noises = {"noise σ₂": -1.62, "noise σ₄": -0.005}
    assert shares == approx({"transmission": 1.6, "removal": -0.4, **noises})


def test_bistable_needs_its_endemic_state():
    scenario = Scenario.create("saturated-treatment", "bistable")
    assert [each.stability for each in assess(scenario).equilibria] == ["stable", "unstable", "stable"]
    assert assess(scenario).equilibria[-1].values["I"] == approx(15.3, abs=0.01)
    assert (card(scenario, I=0.2).verdict, card(scenario, beta=0.008).verdict) == (
        "depends-on-start",
        "extinct",
    )


def test_the_backward_bifurcation_lies_where_the_quadratic_has_two_positive_roots():
    random, scenario = np.random.default_rng(0), Scenario.create("saturated-treatment", "bistable")
    v = {name: value * 5 ** random.uniform(-1, 1, 2000) for name, value in scenario.values.items()}
    m, b = v["mu"] + v["epsilon"] + v["gamma"], v["beta"] + v["mu"] * v["k"]
    gain, removal = v["beta"] * v["Lambda"], m * v["omega"] + v["alpha"]
    linear, constant = m * v["mu"] + b * removal - gain, v["mu"] * removal - gain * v["omega"]
    two = (linear < 0) & (linear**2 > 4 * m * b * constant)
    found = assess_grid(scenario, v | {"sigma1": 0, "sigma2": 0}).infections["I"].verdict
    assert (found == np.select([constant < 0, two], [PERSISTENT, DEPENDS], EXTINCT)).all()
    assert (found == DEPENDS).sum() > 200


def test_run_settings_never_change_a_verdict():
    scenario = Scenario.create("cross-infection", "exclusion")
    first = assess(scenario).to_dict()
    _assess.cache_clear()
    assert assess(scenario.changed(seed=9, paths=3, horizon=1, dt=0.5, scheme="plain")).to_dict() == first


def cross_infection(v):
    growth = v.r - v.mu1 - v.delta - v.sigma1**2 / 2
    mean = max(growth, 0) * v.K / v.r
    share = mean / (v.alpha1 + mean)
    if growth > 0 and v.sigma1 > 0:
        law = stats.gamma(2 * growth / v.sigma1**2, scale=v.K * v.sigma1**2 / (2 * v.r))

        # E[S/(α + S)] through the Laplace transform of the Gamma law.
        def kernel(u):
            return np.exp(-u - law.args[0] * np.log1p(law.kwds["scale"] * u / v.alpha1))

        share = 1 - integrate.quad(kernel, 0, 40, points=[1e-3, 0.1, 1], epsabs=1e-12)[0]
    first = v.p * v.beta1 * share - v.mu2 - v.gamma1 - v.sigma2**2 / 2
    return [first, (1 - v.p) * v.beta2 * mean / v.alpha2 - v.mu3 - v.gamma2 - v.sigma3**2 / 2]


def saturated_treatment(v):
    free = v.Lambda / v.mu
    loss = v.mu + v.epsilon + v.gamma + v.alpha / v.omega
    return [v.beta * free - loss - (v.sigma1 * free) ** 2 / 2 - (v.sigma2 / v.omega) ** 2 / 2]


def delayed_immunity(v):
    x1, x2 = v.k * v.A / (v.d * v.mu1), v.k * v.A / (v.d * v.mu2 + v.A)
    first = v.beta1 * x1 - (v.delta1 * x1) ** 2 / 2 - v.d - v.alpha1 - v.gamma1
    return [first, v.beta2 * x2 - (v.delta2 * x2) ** 2 / 2 - v.d - v.alpha2 - v.gamma2]


def general_incidence(v):
    return [v.beta * v.A - v.mu - v.gamma - v.alpha - (v.sigma2**2 + v.sigma4**2) / 2]


@pytest.mark.parametrize("model", catalogue.published())
def test_the_exponent_is_the_closed_form_at_random_values(model):
    scenarios = list(random_scenarios(model, 200, seed=5))
    columns = {name: np.array([each.values[name] for each in scenarios]) for name in scenarios[0].values}
    grid = assess_grid(scenarios[0], columns, depth="disease-free")
    closed_form = globals()[model.replace("-", "_")]
    expected = np.array([closed_form(SimpleNamespace(**each.values)) for each in scenarios]).T
    assert np.array([each.exponent for each in grid.infections.values()]) == approx(
        expected, rel=1e-6, abs=1e-7
    )


@pytest.mark.parametrize("model", catalogue.published())
def test_verdicts_agree_with_long_ensembles_and_sound_theorems_at_random_values(model):
    judged = 0
    for scenario in random_scenarios(model, 8, seed=5):
        sound = conclusions(scenario.model, assess_grid(scenario, {}).values, refuted=False)
        for case in cases(scenario):
            claimed = {word for word, holds in sound[case.infection].items() if holds.all()}
            assert claimed <= {case.claims[0]} or case.claims[0] is None
            if case.outcome:
                judged += 1
                assert case.claims[0] == case.outcome and claimed <= {case.outcome}
    assert judged >= 6


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        # S dies out once r < mu1 + delta + sigma1²/2.
        ({"sigma1": 1.5}, "Noise wipes out S."),
        ({"r": 0.3}, "S dies out even without noise."),
        ({"S": 0}, "S stays at zero."),
        ({"sigma2": 1}, "On its own it would shrink"),
    ],
)
def test_a_host_that_dies_out_is_named_as_the_cause(values, cause):
    found = assess(Scenario.create("cross-infection", "coexistence", values)).infections["I1"]
    assert found.verdict == "extinct"
    # Hosts that decline by themselves leave their start for good, so the figures of the start come first.
    verdict_sentence = re.sub(
        r"^At first .*? In the long run the reproduction number is 0\. ", "", found.reason
    )
    assert verdict_sentence.startswith(cause)
