"""The sentences for evidence that disagrees, and whether their remedies help."""

import json
import re
from dataclasses import replace

import pytest
from scipy import stats

from models.reader import read_model
from simulation.assess import assess
from simulation.diagnose import card_notes, explain
from simulation.engine import simulate
from simulation.scenario import Scenario
from tests.analysis.checks.models import CHAIN, GROWTH
from tests.analysis.verdicts.test_cases import load
from tests.analysis.verdicts.typed import typed


def notes(scenario):
    found = explain(scenario, assess(scenario), simulate(scenario.changed(paths=128)))
    json.dumps([note.to_dict() for note in found], allow_nan=False)
    return {note.kind: note for note in found}


def remedied(scenario, note):
    return scenario.changed(**note.remedy.settings)


@pytest.mark.parametrize(
    ("model", "preset"),
    [
        ("cross-infection", "coexistence"),
        ("cross-infection", "both-die-out"),
        ("saturated-treatment", "cholera-mild-noise"),
        ("delayed-immunity", "noisy-contacts"),
        ("general-incidence", "stationary"),
        ("general-incidence", "noise-beats-r0"),
    ],
)
def test_evidence_that_agrees_needs_no_note(model, preset):
    assert notes(Scenario.create(model, preset)) == {}


def test_an_absent_infection_or_none_at_all_needs_no_note():
    assert notes(Scenario.create("general-incidence", values={"I": 0})) == {}
    assert notes(Scenario.create(read_model(CHAIN))) == {}


def test_h1n1_waits_for_its_susceptibles():
    scenario = Scenario.create("saturated-treatment", "h1n1", horizon=100)
    note = notes(scenario)["slow-host"]
    # The limit is Lambda/mu and the time 1/mu.
    assert all(part in note.text for part in ("−1556", "still at 694", "about 3700", "10185"))
    assert note.remedy.settings == {"horizon": 1000}


def test_the_card_says_when_the_long_run_lies_far_beyond_the_picture():
    far, near = (Scenario.create("saturated-treatment", x, paths=64) for x in ("h1n1", "cholera-mild-noise"))
    (note,) = card_notes(far, assess(far), simulate(far))["I"]
    assert "far beyond the horizon" in note and "3700 weeks" in note
    assert card_notes(near, assess(near), simulate(near)) == {"I": []}


def test_no_cause_is_offered_for_a_verdict_that_the_paths_deny():
    scenario = Scenario.create("general-incidence", "stationary", paths=64)
    true = assess(scenario)
    false = replace(true.infections["I"], verdict="extinct", deciding_exponent=-0.5)
    (note,) = (
        x
        for x in explain(scenario, replace(true, infections={"I": false}), simulate(scenario))
        if x.kind != "theorem"
    )
    assert (note.kind, note.remedy) == ("unexplained", None)


def test_a_competitor_speeds_the_fall():
    text = notes(Scenario.create("cross-infection", "one-persists"))["competitor"].text
    # An independent solver gives -0.2256 with a standard error of 0.0017, which may round either way.
    assert re.match("I₂ falls at −0.2[23], not at the −0.011 of its disease-free exponent, because I₁", text)


def test_a_rescue_is_explained():
    text = notes(Scenario.create("delayed-immunity", "short-immunity", {"delta1": 0.5}))["competitor"].text
    assert text.startswith("I₁ grows")
    assert "I₂ persists and holds S near" in text


def test_a_refuted_theorem_is_named_even_without_paths():
    scenario = Scenario.create("saturated-treatment", "false-threshold")
    (note,) = explain(scenario, assess(scenario))
    assert note.text == "Theorem 4.1 says that I persists, but it is refuted: here it dies out."


def test_a_false_theorem_marked_sound_is_not_called_refuted():
    assert "check how it is stated" in notes(Scenario.create(read_model(GROWTH)))["theorem"].text


def test_an_established_infection_outlives_a_negative_exponent():
    assert (
        "holds on in 100% of paths" in notes(Scenario.create("saturated-treatment", "bistable"))["start"].text
    )


@pytest.mark.parametrize(
    ("kind", "values", "settings"),
    [
        ("horizon", {"sigma2": 0.5, "beta": 0.18}, {"horizon": 50}),
        ("horizon", {"I": 1e-30, "S": 2}, {"horizon": 20}),
        ("troughs", {"sigma2": 1.4}, {}),
        ("unsettled", {}, {"horizon": 12}),
    ],
)
def test_a_remedy_ends_the_disagreement(kind, values, settings):
    scenario = Scenario.create("general-incidence", values=values, **settings)
    assert kind not in notes(remedied(scenario, notes(scenario)[kind]))


def test_a_step_that_kills_a_persistent_infection_is_blamed():
    scenario = Scenario.create(
        "general-incidence", values={"sigma2": 1, "h": 2}, scheme="plain", dt=0.125, horizon=50
    )
    assert remedied(scenario, notes(scenario)["step"]).dt < scenario.dt


def test_troughs_between_regular_waves_are_not_blamed_on_a_slow_host():
    start = {"S": 0.99, "I1": 0.01, "I2": 0}
    waves = {"A": 0.002, "d": 0.002, "k": 5, "mu1": 5, "beta1": 2, "gamma1": 0.6, "alpha1": 0, "tau1": 20}
    settings = {"horizon": 200, "dt": 0.02, "extinction_level": 1e-3}
    scenario = Scenario.create("delayed-immunity", "long-immunity", start | waves, **settings)
    assert set(notes(scenario)) == {"troughs"}


def test_paths_that_an_intervention_holds_down_are_not_in_a_trough():
    """From time 20 to 300 the exponent is 0.05 - 0.2 - 0.005, so by time 200 every path has lost e²⁸."""
    equation = "(0.5*(1 - 0.9*step(t - 20)*step(300 - t))*I*(1 - I) - 0.2*I) dt + 0.1*I dB"
    scenario = typed({"I": equation}, {"I": 0.01}).changed(horizon=200)
    found = notes(scenario)
    assert set(found) == {"horizon"} and "last change, at about time 300" in found["horizon"].text
    assert not notes(remedied(scenario, found["horizon"]).changed(horizon=1200))


def test_paths_that_are_not_seen_to_come_back_are_not_in_a_trough():
    """A wrong verdict must not be excused: here the exponent is 0.1 - 0.3²/2, and then 0.1 - 0.6²/2."""
    scenario = typed({"I": "I*(0.1 - I) dt + s*I dB"}, {"I": 0.1}, s=0.3).changed(horizon=200, paths=128)
    dying = scenario.changed({"s": 0.6})
    (note,) = explain(dying, assess(scenario), simulate(dying))
    assert note.kind == "unexplained" and "not seen to come back by time 1,000" in note.text


def test_a_level_set_too_high_is_not_called_a_trough():
    text = notes(Scenario.create("general-incidence", extinction_level=0.7))["troughs"].text
    assert text.endswith("that level is high for its usual size of 0.74.")


def test_hosts_that_never_return_are_not_called_slow():
    equations = {
        "S": "(0.05*R - 0.5*S*I) dt",
        "I": "(0.5*S*I - 0.15*I) dt + 0.1*I dB",
        "R": "(0.1*I - 0.05*R) dt",
    }
    assert set(notes(typed(equations, {"S": 0.99, "I": 0.01, "R": 0}))) == {"horizon"}


def test_a_host_whose_mean_rests_on_spikes_is_named():
    values = {
        "sigma1": 3,
        "sigma2": 0,
        "sigma4": 0,
        "beta": 0.25,
        "A": 2,
        "mu": 0.2,
        "gamma": 0.1,
        "alpha": 0.1,
    }
    text = notes(Scenario.create("general-incidence", None, values, horizon=200, dt=0.005))["spikes"].text
    median = stats.invgamma(1 + 2 * 0.2 / 9, scale=2 * 0.2 * 2 / 9).median()
    assert "the mean of S, 2.00," in text
    assert f"the median is {median:.3f}," in text


@pytest.mark.parametrize(
    ("assessed", "simulated", "cases", "warned"),
    [
        (0.5, 0.5, 1, False),
        (0.5, 0.28, 1, True),
        (0.28, 0.5, 1, True),
        (0.1, 0.5, 1, True),
        # Many first cases add up to a large outbreak without ever growing.
        (0.1, 0.1, 300, False),
    ],
)
def test_whole_people_that_contradict_the_probability_are_warned_of(assessed, simulated, cases, warned):
    """From one case the probability is 0.2/b: 0.4 and 0.71, or 1 under the threshold."""
    text = f"""format = 1
whole = true
infections = ["I"]
parameters = {{ b = {assessed} }}
start = {{ S = {3000 - cases}, I = {cases}, R = 0 }}
flows = {{ infection = "S -> I: b*S*I/3000", recovery = "I -> R: 0.2*I" }}"""
    scenario = Scenario.create(read_model(text), paths=256, horizon=300, dt=0.5)
    run = scenario.changed({"b": simulated})
    found = explain(run, assess(scenario), simulate(run))
    assert ["rely on the simulated share" in note.text for note in found] == ([True] if warned else [])


def test_towns_along_a_river_are_seen_to_fade_in_a_much_longer_run():
    """The exponent is 0.1 - s²/2: -0.0058 as it is, and 0.02 with s = 0.4."""
    scenario = load("one-way-river", paths=16)
    (note,) = explain(scenario, assess(scenario), simulate(scenario))
    assert note.kind == "horizon" and "can last long" in note.text
    lasting = scenario.changed({"s": 0.4})
    (note,) = explain(lasting, assess(scenario), simulate(lasting))
    assert note.kind == "unexplained"
