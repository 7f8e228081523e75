"""R₀ and the first growth rate are those of the start, however a model changes later."""

import re

import numpy as np
import pytest
from pytest import approx

from models.reader import read_model
from simulation.analysis.verdicts.grid import assess_grid
from simulation.scenario import Scenario
from tests.analysis.verdicts.typed import card, typed


def sirs(contact="beta", tables="", cases=0.001, waning=0.02, imports="", **changes):
    """With beta = 0.5 and gamma = 0.2, so that R0 is 2.5 and the exponent 0.3."""
    text = f"""format = 1
time_unit = "day"
infections = ["I"]
parameters = {{ beta = 0.5, gamma = 0.2, cut = 0.4, T = 20, omega = {waning} }}
start = {{ S = {1 - cases}, I = {cases}, R = 0 }}
[flows]
infection = "S -> I: ({contact}*I{imports})*S"
recovery = "I -> R: gamma*I"
waning = "R -> S: omega*R"
{tables}"""
    return Scenario.create(read_model(text), **changes)


@pytest.mark.parametrize(
    ("contact", "tables", "when"),
    [
        ("beta*(1 - cut*step(t - 20))", "", "After day 20"),
        ("if(t > T, 0.3, beta)", "", "After day 20"),
        ("beta*(1 - cut*ramp(t, 10, 30))", "", "After day 30"),
        ("beta*(1 - cut*step(t - T))*(1 + 0.3*cos(2*pi*t/365))", "", "After day 20"),
        ("beta*(1 - cut*step(t - T))*if(mod(t, 7) < 3.5, 1.5, 0.5)", "", "After day 20"),
        ("beta*(1 - cut + cut*exp(-t/T))", "", "In the long run"),
        ("beta*level", "[series.level]\nt = [0, 30, 60]\nvalues = [1, 0.1, 0.6]", "After day 60"),
        ("beta", '[[events]]\nat = "T"\nset = { beta = "(1 - cut)*beta" }', "After day 20"),
    ],
)
def test_every_way_of_cutting_contacts_by_two_fifths(contact, tables, when):
    found = card(sirs(contact, tables))
    assert (found.r0, found.initial_exponent) == approx((2.5, 0.3))
    assert (found.r_after, found.exponent) == approx((1.5, 0.1))
    average = " on average over a period" * ("cos" in contact or "mod" in contact)
    assert found.reason.startswith(f"At first it grows by 0.300 per day{average}, and R₀ is 2.50. {when} the")
    assert "the reproduction number is 1.50." in found.reason


def test_an_outbreak_that_burns_out_grows_at_first_by_the_rate_before_the_change():
    found = card(sirs("beta*(1 - cut*step(t - 20))", cases=1e-5, waning=0))
    assert found.reason.startswith("At first it grows by 0.300") and found.reason.count("At first") == 1
    assert "burns out" in found.reason


def test_an_intervention_that_ends_leaves_one_number_and_one_that_stays_two():
    scenario = sirs(interventions=["beta"])
    passing, lasting = card(scenario, from_beta=20), card(scenario, from_beta=0, until_beta=60)
    assert (passing.r0, passing.r_after) == approx((2.5, 2.5)) and "At first" not in passing.reason
    assert (lasting.r0, lasting.r_after) == approx((1.25, 2.5))


def test_noise_counts_in_the_first_exponent_and_not_in_r0():
    found = card(sirs("beta*(1 - cut*step(t - T))", noise={"gamma": "white"}), sigma_gamma=0.3)
    assert (found.r0, found.initial_exponent, found.exponent) == approx((2.5, 0.255, 0.055))


def test_rates_that_never_settle_have_an_r0_and_nothing_after():
    found = card(sirs("beta*(1 + t/100)"))
    assert (found.r0, found.initial_exponent, found.r_after) == (approx(2.5), approx(0.3), None)


def test_a_passing_import_only_seeds_the_infection():
    found = card(sirs("beta*(1 - cut*step(t - T))", cases=0, imports=" + 0.001*step(5 - t)"))
    assert (found.r0, found.r_after) == approx((2.5, 1.5))
    assert found.reason.startswith("With the rates of the start it would grow by 0.300")


def test_pulses_count_in_r0_only_where_they_run_from_the_start():
    scenario = sirs(tables='[[events]]\nat = "T"\nevery = 30\nset = { S = "S/2", R = "R + S/2" }')
    # Between pulses 1 - S decays at the rate 0.02, from 1 - S/2.
    kept = np.exp(-0.02 * 30)
    mean_susceptible = 1 - (1 - (1 - kept) / (2 - kept)) * (1 - kept) / (0.02 * 30)
    r0 = assess_grid(scenario, {"T": [10, 200]}).infections["I"].r0
    assert r0 == approx([2.5 * mean_susceptible, 2.5])
    assert card(scenario, T=200).r_after == approx(2.5 * mean_susceptible)


CUT = "(1 - 0.3*step(t - 30))"
WANING = {"S": f"(0.001*R - 0.5*{CUT}*S*I) dt", "I": f"(0.5*{CUT}*S - 0.2)*I dt", "R": "(0.2*I - 0.001*R) dt"}
DYING = {"S": "(0.001*R - 0.5*S*I) dt", "I": "(0.5*S - 0.2)*I dt", "R": "(0.1*I - 0.001*R) dt"}


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        (WANING, {"S": 0.2, "I": 0.001, "R": 0.799}),
        (DYING, {"S": 0.2, "I": 0.001, "R": 0.799}),
        ({"I": f"(0.5*{CUT}*(1 - I) - 0.2)*I dt"}, {"I": 0.8}),
    ],
    ids=["immune at the start", "and it burns out", "common at the start"],
)
def test_an_exponent_that_is_not_the_growth_at_the_start_is_not_said_to_be(equations, start):
    """In each, the exponent is about 0.3, while from the start the infection shrinks by 0.1."""
    reason = card(typed(equations, start)).reason
    assert "At first it grows" not in reason and re.search("[Ii]ts exponent is 0.(300|299)", reason)


def test_a_rate_that_relaxes_by_itself_is_no_change_that_happens_once():
    equations = {"I": "(0.5*(1 - u)*(1 - I) - 0.2)*I dt", "u": "0.02*(0.8 - u) dt"}
    reason = card(typed(equations, {"I": 0.001, "u": 0})).reason
    assert reason.startswith("At first it grows by 0.300") and reason.endswith("is about what lasts.")


@pytest.mark.parametrize(
    ("births", "deaths"), [("10", "0.02"), ("0.02*N", "(0.01 + 1e-5*N)")], ids=["recruited", "logistic"]
)
def test_a_total_with_an_equation_of_its_own_is_not_held_while_its_parts_grow(births, deaths):
    """S/N is 1 throughout, and the death rate 0.02 at equilibrium, so R₀ is 0.15/0.2."""
    equations = {
        "S": f"({births} - b*S*I/N - {deaths}*S) dt",
        "I": f"(b*S*I/N - g*I - {deaths}*I) dt",
        "R": f"(g*I - {deaths}*R) dt",
        "N": f"({births} - {deaths}*N) dt",
    }
    found = card(typed(equations, {"S": 99, "I": 1, "R": 0, "N": 100}, b=0.15, g=0.18))
    assert (found.r0, found.r_after, found.initial_exponent) == approx((0.75, 0.75, -0.05))


@pytest.mark.parametrize("first", [0.6, 2])
def test_the_first_cases_are_not_added_to_a_rate_that_is_held(first):
    equations = {"S": "-b*S*I dt", "I": "(b*S - g)*I dt", "b": "0.01*(0.3 - b) dt"}
    assert card(typed(equations, {"S": 0.9, "I": 0.1, "b": first}, g=0.2)).r0 == approx(first * 0.9 / 0.2)


@pytest.mark.parametrize(("susceptible", "said"), [(0.9999, True), (0.3, False)])
def test_an_outbreak_before_the_hosts_settle_is_mentioned(susceptible, said):
    """S tends to w/(v + w) = 1/3. At the start the growth is 0.5 S - 0.2, which is 0.3 or -0.05."""
    equations = {"S": "(w*(1 - S - I) - v*S - 0.5*S*I) dt", "I": "(0.5*S*I - 0.2*I) dt"}
    found = card(typed(equations, {"S": susceptible, "I": 0.0001}, v=0.002, w=0.001))
    assert (found.verdict, found.exponent) == ("extinct", approx(0.5 / 3 - 0.2))
    assert ("first grows" in found.reason, "by about 0.30 per" in found.reason) == (said, said)
