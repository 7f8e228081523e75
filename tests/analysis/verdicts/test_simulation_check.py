"""A fault planted in the analysis must never come out as a confident verdict."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from simulation import assess as assessing
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.verdicts import judgement
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.grid import assess_grid
from simulation.analysis.verdicts.invasion_graph import Claim, InvasionGraph
from simulation.analysis.verdicts.spot_checks import spot_check
from simulation.assess import assess, assess_many, closed_form_exponents
from simulation.result import Result
from simulation.scenario import Scenario
from simulation.sweeps import critical
from simulation.sweeps.axes import spaced_axis
from simulation.sweeps.critical import critical_values
from simulation.sweeps.map_search import MapSearch
from simulation.sweeps.regions import map_grid
from simulation.sweeps.settled import SettledPoints
from tests.analysis.verdicts.typed import card, seir, sis, typed


@pytest.fixture(autouse=True)
def forget_planted_faults():
    assessing._assess.cache_clear()
    yield
    assessing._assess.cache_clear()
    critical._scan_sliders.cache_clear()


@pytest.fixture
def shift_exponents(monkeypatch):
    def plant(shift):
        true = Invasion.exponent
        monkeypatch.setattr(Invasion, "exponent", lambda *a: replace(x := true(*a), value=x.value + shift))

    return plant


@pytest.fixture
def miss_endemic_states(monkeypatch):
    monkeypatch.setattr(InvasionGraph, "_is_bistable", lambda *_: Claim(np.array(False), np.array(False)))


def two_contacts():
    """It holds on where b I (1 - I) = 1, which needs b > 4."""
    return typed({"I": "(b*I*(1 - I) - 1)*I dt + s*I dB"}, {"I": 0.5}, b=10, s=0.0)


@pytest.mark.parametrize(("beta", "shift"), [(0.01, -0.6), (0.002, 0.4)])
def test_an_exponent_of_the_wrong_sign_gives_undecided_with_both_findings(shift_exponents, beta, shift):
    true = 100 * beta - 0.4 - 0.125
    shift_exponents(shift)
    found = assess(sis().changed({"beta": beta})).infections["I"]
    assert found.verdict == "undecided" and f"{abs(true + shift):.3f}" in found.reason
    seen = found.reason.split("growth rate is ")[1].split()[0]
    assert float(seen.replace("−", "-")) == approx(true, abs=0.02)


def test_an_exponent_of_the_wrong_size_keeps_its_verdict_and_is_warned_of(shift_exponents):
    shift_exponents(0.5)
    found = assess(sis())
    assert found.infections["I"].verdict == "persistent" and "do not rely" in found.warnings[0]


def test_a_first_estimate_is_not_final():
    assert (assess(sis(), simulate=False).final, assess(sis()).final) == (False, True)


@pytest.mark.parametrize(("start", "words"), [(0.5, "this start"), (0.01, "a large start")])
def test_an_endemic_state_that_the_search_misses_is_found_by_a_run(miss_endemic_states, start, words):
    found = card(two_contacts(), I=start)
    assert (
        found.verdict == "depends-on-start"
        and f"{words} it holds on near {0.5 + 0.15**0.5:.3f}" in found.reason
    )
    assert [card(two_contacts(), b=b).verdict for b in (3.99, 4.05)] == ["extinct", "depends-on-start"]


def test_a_sweep_is_checked_further_where_its_sample_fails(miss_endemic_states):
    scenario, b = two_contacts(), np.linspace(1.1, 6.1, 21)
    expected = np.where(b > 4, DEPENDS, EXTINCT).tolist()
    first = assess_grid(scenario, {"b": b})
    assert set(first.infections["I"].verdict) == {EXTINCT}
    assert assess_grid(scenario, {"b": b}, depth="simulated").infections["I"].verdict.tolist() == expected
    verdicts = [each.infections["I"].verdict for each in assess_many(scenario, {"b": b})]
    assert verdicts == ["depends-on-start" if each > 4 else "extinct" for each in b]

    s = spaced_axis("s", 0, 1e-3, 2)
    search = MapSearch(
        SettledPoints(scenario), x := spaced_axis("b", 1.1, 6.1, 21), s, map_grid(scenario, x, s)
    )
    assert search.run() and search.overturned
    assert search.picture().samples["verdict"][0, :, 0].tolist() == expected


def test_a_sample_that_passes_stays_small_and_a_failure_spreads_over_its_region():
    kinds, tried = np.zeros((20, 20), int), []
    spot_check(kinds, kinds == 0, lambda place: tried.append(place))
    assert len(tried) == 3
    spot_check(kinds, kinds == 0, lambda place: tried.append(place) or place < 60)
    assert set(range(80)) <= set(tried) and len(tried) < 90


def test_marks_that_rest_on_an_overturned_exponent_are_withheld(shift_exponents):
    shift_exponents(-0.6)
    assert critical_values(sis()) == ()


def test_a_deep_trough_is_no_end():
    """With slow births the first outbreak leaves e⁻¹⁰⁰⁰ cases, yet R₀ = 3.6 and the hosts return."""
    equations = {"S": "(mu - mu*S - 0.9*S*I) dt", "I": "(0.9*S - 0.25 - mu)*I dt"}
    assert card(typed(equations, {"S": 0.99, "I": 0.01}, mu=1e-5)).verdict == "persistent"


@pytest.mark.parametrize(("r", "verdict"), [(0.5, "persistent"), (0.1, "extinct")])
@pytest.mark.parametrize("listed", [["I"], [["I", "W"]]])
def test_a_reservoir_that_grows_by_itself_keeps_the_infection_going(listed, r, verdict):
    equations = {"S": "(1 - S - 0.1*S*W) dt", "I": "(0.1*S*W - I) dt", "W": "(I + r*W*(1 - W) - 0.3*W) dt"}
    (found,) = assess(typed(equations, {"S": 1, "I": 0.1, "W": 0.1}, listed, r=r)).infections.values()
    assert (found.verdict, found.exponent) == (
        verdict,
        approx(np.linalg.eigvals([[-1, 0.1], [1, r - 0.3]]).max()),
    )


def test_the_verdict_after_a_one_off_event_is_about_what_lasts():
    scenario = sis(tables="[[events]]\nat = 30\nset = { gamma = 2 }")
    found = card(scenario)
    assert (found.verdict, found.exponent) == (
        "extinct",
        approx(1 - 2 - 0.125),
    ) and "what lasts" in found.reason
    assert "what lasts" not in card(sis()).reason
    assert "removes every case" in card(sis(tables="[[events]]\nat = 30\nset = { I = 0 }")).reason


def test_a_trough_among_hosts_that_are_not_replaced_only_puts_off_the_end():
    equations = {"S": "(w*R - 2*S*I) dt", "I": "(2*S - 0.2 - d)*I dt", "R": "(0.2*I - w*R) dt"}
    scenario = typed(equations, {"S": 0.999, "I": 0.001, "R": 0}, w=0.002, d=0.01)
    assert (card(scenario).verdict, card(scenario, d=0).verdict) == ("extinct", "persistent")


def test_a_failure_is_logged_and_leaves_the_simulation_usable(monkeypatch, caplog):
    monkeypatch.setattr(judgement, "decide", lambda facts: 1 / 0)
    found = Result.run(sis().changed(paths=4, horizon=1)).to_dict()
    assert found["infections"]["I"]["verdict"] == "undecided" and "ZeroDivisionError" in found["warnings"][0]
    assert found["states"]["I"]["final_mean"] > 0
    assert assess_grid(sis(), {"beta": [0.01, 0.02]}).infections["I"].verdict.tolist() == [UNDECIDED] * 2
    assert "ZeroDivisionError at test_simulation_check.py" in caplog.text
    caplog.clear()
    monkeypatch.undo()
    assert assess_grid(sis(), {"beta": 0.01}).infections["I"].verdict.tolist() == [PERSISTENT]
    assert card(sis()).verdict == "persistent"


def test_closed_forms_are_only_those_that_decide():
    for sigma in (0, 0.005, 0.02):
        assert closed_form_exponents(sis().changed({"sigma": sigma})) == {"I": approx(0.6 - 5000 * sigma**2)}
    noisy_hosts = Scenario.create("general-incidence")
    assert closed_form_exponents(noisy_hosts) == {"I": assess(noisy_hosts).infections["I"].exponent}
    assert closed_form_exponents(seir().changed({"mu": 0})) == {}
    assert closed_form_exponents(Scenario.create("cross-infection", "exclusion")) == {}
