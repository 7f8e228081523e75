"""Parameters and states that an epidemic changes for good."""

import pytest
from pytest import approx

from simulation.analysis.verdicts.comparison import check_persistence
from simulation.analysis.verdicts.comparison.explanations import Explanation
from simulation.analysis.verdicts.grid import assess_grid
from tests.analysis.verdicts.test_cases import load
from tests.analysis.verdicts.typed import card, typed

EQUATIONS = {
    "S": "(0.02*R - beta*(1 - cut*lock)*S*I) dt - 0.1*S*I dB",
    "I": "(beta*(1 - cut*lock)*S*I - 0.2*I) dt + 0.1*S*I dB",
    "R": "(0.2*I - 0.02*R) dt",
}
START = {"S": 0.9, "I": 0.1, "R": 0}


def daily(sets):
    tables = f"[[events]]\nat = 1\nevery = 1\nset = {{ {sets} }}"
    return typed(EQUATIONS, START, tables=tables, beta=0.5, cut=0.8, lock=0, other=0)


@pytest.mark.parametrize(("cut", "verdict"), [(0.8, "extinct"), (0.2, "persistent")])
def test_a_lockdown_that_never_lifts_is_judged_as_in_force(cut, verdict):
    found = card(load("lockdown-that-stays"), cut=cut)
    assert (found.verdict, found.exponent) == (verdict, approx(0.5 * (1 - cut) - 0.2 - 0.005))
    assert (found.r0, found.r_after) == (approx(2.5), approx(2.5 * (1 - cut)))
    assert "sets lock to 1 for good" in found.reason


def test_a_sweep_settles_a_lockdown_as_the_card_does():
    grid = assess_grid(load("lockdown-that-stays"), {"cut": [0.2, 0.8]}, depth="simulated")
    assert grid.infections["I"].exponent == approx([0.195, -0.105])


@pytest.mark.parametrize(
    "sets", ['lock = "max(lock, step(R - 0.2))"', 'other = "max(other, I)", lock = "step(other - 0.05)"']
)
def test_a_latch_may_hang_on_a_host_or_on_another_parameter(sets):
    found = card(daily(sets))
    assert (found.verdict, found.exponent) == ("extinct", approx(-0.105, abs=0.005))


@pytest.mark.parametrize(
    "sets", ['beta = "beta*if(I > 0.05, 0.9, 1)"', 'lock = "if(I > 0.05 and I < 0.05001, 1, lock)"']
)
def test_paths_that_end_with_different_values_leave_no_one_exponent(sets):
    found = card(daily(sets))
    assert (found.verdict, found.exponent) == ("undecided", None) and "does not set it back" in found.reason
    assert "over a period" not in found.reason


@pytest.mark.parametrize(
    ("sets", "values"),
    [
        ('lock = "if(I > 0.05, 1, if(I < 0.01, 0, lock))"', {}),
        ('lock = "if(I > 0.05, 1, 0.95*lock)"', {}),
        ('other = "if(I > 0.05, 30, max(other - 1, 0))", lock = "if(other > 0, 1, 0)"', {}),
        ('other = "max(other, I)"', {}),
        ('lock = "if(I > 0.05, 1, lock)"', {"cut": 0}),
    ],
)
def test_what_lifts_or_has_no_effect_leaves_the_exponent_as_it_was(sets, values):
    found = card(daily(sets), **values)
    assert (found.verdict, found.exponent, found.r0) == ("persistent", approx(0.295), approx(2.5))


def test_a_switch_that_is_a_state_is_not_blamed_on_the_hosts():
    tables = '[[events]]\nat = 1\nevery = 1\nset = { lock = "if(I > 0.05, 1, lock)" }'
    found = card(typed(EQUATIONS | {"lock": "0 dt"}, START | {"lock": 0}, tables=tables, beta=0.5, cut=0.8))
    assert (found.verdict, found.deciding_exponent) == ("extinct", approx(-0.105, abs=0.005))
    assert "lasting change" in found.reason and "uses up" not in found.reason


def test_a_fall_is_no_trough_unless_the_run_comes_back(monkeypatch):
    """With the latch overlooked, the exponent says that it returns, and the run must overrule that."""
    monkeypatch.setattr("simulation.analysis.exponents.invasion.latched", lambda question: {})
    seen = []
    test_trough = check_persistence._Wave._test_trough

    def recorded(*given):
        seen.append(test_trough(*given))
        return seen[-1]

    monkeypatch.setattr(check_persistence._Wave, "_test_trough", recorded)
    found = card(load("lockdown-that-stays", {"cut": 0.81}))
    assert found.verdict == "undecided" and [each.explanation for each in seen] == [Explanation.FALLS]


def test_a_trough_longer_than_any_run_is_tried_from_where_the_hosts_recover():
    equations = {"S": "(mu - mu*S - 0.9*S*I) dt", "I": "(0.9*S - 0.25 - mu)*I dt"}
    assert card(typed(equations, {"S": 0.99, "I": 0.01}, mu=1e-7)).verdict == "persistent"


def counting(contact, tables=""):
    """SIRS, with the cumulative cases C. They rise by about 0.011 in a unit of time."""
    cases = f"0.5*{contact}*S*I"
    equations = {"S": f"(0.02*R - {cases}) dt", "I": f"({cases} - 0.2*I) dt", "R": "(0.2*I - 0.02*R) dt"}
    start = {"S": 0.999, "I": 0.001, "R": 0, "C": 0}
    return typed(equations | {"C": f"{cases} dt"}, start, tables=tables, cut=0.8, lock=0)


@pytest.mark.parametrize(
    ("contact", "tables"),
    [
        ("(1 - cut*step(C - 200))", ""),
        ("(1 - cut*lock)", '[[events]]\nat = 1\nevery = 1\nset = { lock = "step(C - 1e5)" }'),
    ],
)
def test_a_lockdown_on_cumulative_cases_comes_however_late(contact, tables):
    """In the end the exponent is 0.5 (1 - cut) - 0.2."""
    scenario = counting(contact, tables)
    assert card(scenario).verdict in ("undecided", "extinct")
    assert card(scenario, cut=0.2).verdict == "persistent"


def test_a_slow_decline_that_follows_the_cumulative_cases_is_no_burnout():
    """The contacts fall by a fifth at most, which leaves the exponent at 0.2."""
    assert card(counting("(1 - cut*C/(C + 1e5))"), cut=0.2).verdict in ("persistent", "undecided")


@pytest.mark.parametrize(
    ("values", "verdict", "exponent"),
    [({"beta": 0.1}, "extinct", -0.105), ({"cut": 0.2}, "persistent", 0.295), ({}, "undecided", None)],
)
def test_a_trigger_that_never_fires_matters_only_if_it_could_change_the_sign(values, verdict, exponent):
    found = card(daily('lock = "if(I > 0.9, 1, lock)"'), **values)
    assert (found.verdict, found.exponent) == (verdict, approx(exponent))
    assert ("leaves lock at 0" in found.reason) == (exponent is not None)


@pytest.mark.parametrize(
    ("trigger", "more", "start", "words"),
    [
        ("step(D - 20)", {"H": "(0.02*I - 0.1*H) dt", "D": "0.1*H dt"}, {"H": 0, "D": 0}, "keeps rising"),
        ("step(-D)", {"D": "-0.2*I dt"}, {"D": 200}, "keeps falling"),
        ("step(1 - D)", {"D": "-0.001*D*I dt"}, {"D": 200}, "keeps falling"),
    ],
    ids=["deaths in hospital", "a stock", "a stock that stops at zero"],
)
def test_a_counter_may_follow_a_later_stage_or_count_down(trigger, more, start, words):
    """In the end the exponent is 0.5 (1 - cut) - 0.2."""
    cases = f"0.5*(1 - cut*{trigger})*S*I"
    equations = {"S": f"(0.02*R - {cases}) dt", "I": f"({cases} - 0.2*I) dt", "R": "(0.2*I - 0.02*R) dt"}
    scenario = typed(equations | more, {"S": 0.999, "I": 0.001, "R": 0} | start, cut=0.8)
    found = card(scenario)
    assert found.verdict == "undecided" and words in found.reason
    assert card(scenario, cut=0.2).verdict == "persistent"


@pytest.mark.parametrize(
    ("trigger", "cut", "verdict", "level"),
    [
        (0.9, 0.9, "depends-on-start", "0.72"),
        (0.1, 0.9, "extinct", ""),
        (0.1, 0.1, "depends-on-start", "0.667"),
    ],
)
def test_an_endemic_state_that_starts_a_lockdown_is_judged_under_it(trigger, cut, verdict, level):
    """I grows only between the roots of (1 - cut lock) I (1 - I) = 0.2."""
    equations = {"I": "((1 - cut*lock)*I*(1 - I) - 0.2)*I dt"}
    events = (
        f'[[events]]\nat = 1\nevery = 1\nset = {{ lock = "if(I > {trigger}, 1, if(I < 0.01, 0, lock))" }}'
    )
    found = card(typed(equations, {"I": 0.05}, tables=events, cut=cut, lock=0))
    assert found.verdict == verdict and level in found.reason
