"""Verdicts that the disease-free exponent does not give: rivals, two stable states, or no exponent."""

from math import exp

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from simulation.assess import assess
from tests.analysis.verdicts.typed import card, covers, typed, verdicts

P, E, D, U = "persistent", "extinct", "depends-on-start", "undecided"


def strains(count, contact="1", **options):
    names = [f"I{k}" for k in range(1, count + 1)]
    drain = " + ".join(f"b{k}*I{k}" for k in range(1, count + 1))
    equations = {"S": f"(0.2 - 0.2*S - {contact}*S*({drain})) dt + s0*S dB0"}
    equations |= {f"I{k}": f"(b{k}*{contact}*S - 0.5)*I{k} dt + s{k}*I{k} dB{k}" for k in range(1, count + 1)}
    values = {f"b{k}": 2.2 - 0.2 * k for k in range(1, count + 1)} | {f"s{k}": 0.1 for k in range(count + 1)}
    return typed(equations, {"S": 1} | dict.fromkeys(names, 0.1), names, **values, **options)


def lotka_volterra(effects, noise=0.0):
    names = [f"I{k}" for k in range(1, len(effects) + 1)]
    crowding = [" - ".join(f"{a}*{name}" for a, name in zip(row, names, strict=True)) for row in effects]
    equations = {x: f"(1 - {row})*{x} dt + s*{x} dB{x[1]}" for x, row in zip(names, crowding, strict=True)}
    return typed(equations, dict.fromkeys(names, 0.1), names, s=noise)


@pytest.mark.parametrize("contact", ["1", "(1 + 0.5*sin(t))"])
def test_the_strain_that_needs_the_fewest_susceptibles_wins(contact):
    scenario = strains(3, contact)
    assert verdicts(scenario) == [P, E, E]
    assert verdicts(scenario, s1=0.8) == [E, P, E]
    loser = card(scenario, "I3")
    assert (loser.deciding_exponent, loser.deciding_method) == (approx(0.505 * (1.6 / 2 - 1)), "exact")
    assert (loser.residents, loser.budget[-1].kind) == (("I1",), "competition")


def test_six_strains():
    assert verdicts(strains(6), b4=3) == [E, E, E, P, E, E]


def test_equal_strains_are_undecided_and_a_weak_third_is_not():
    assert verdicts(strains(3), b2=2) == [U, U, E]


def test_an_absent_infection_is_no_resident():
    assert verdicts(strains(3), I1=0) == [E, P, E]
    absent = card(strains(3), "I1", I1=0)
    assert absent.absent and absent.deciding_exponent == approx(0.505 * (2 / 1.8 - 1))
    assert "start" in absent.reason


@pytest.mark.parametrize("noise", [0, 0.4])
def test_coexistence_and_priority(noise):
    assert verdicts(lotka_volterra([[1, 0.5], [0.5, 1]], noise)) == [P, P]
    priority = lotka_volterra([[1, 2], [2, 1]], noise)
    assert verdicts(priority) == [D, D]
    assert card(priority, "I1").deciding_exponent == approx(noise**2 / 2 - 1)


@pytest.mark.parametrize(("a", "b", "verdict"), [(0.5, 1.2, P), (0.8, 1.6, U)])
def test_rock_paper_scissors_coexist_only_if_the_ring_repels(a, b, verdict):
    """May and Leonard (1975): the three coexist if a + b < 2."""
    assert verdicts(lotka_volterra([[1, a, b], [b, 1, a], [a, b, 1]])) == [verdict] * 3


def test_a_noisy_resident_is_simulated():
    equations = {"I1": "(1 - I1)*I1 dt + s*I1 dB", "I2": "(c - I1^2 - I2)*I2 dt"}
    scenario = typed(equations, {"I1": 0.1, "I2": 0.1}, ["I1", "I2"], s=0.8, c=0.6)
    loser = card(scenario, "I2")
    # Under the Gamma law of I1, the mean of I1² equals the mean of I1.
    assert (loser.deciding_exponent, loser.verdict) == (approx(0.6 - 0.68), E)
    cubic = typed(
        equations | {"I2": "(c - I1^3 - I2)*I2 dt"}, {"I1": 0.1, "I2": 0.1}, ["I1", "I2"], s=0.8, c=1.2
    )
    assert covers(card(cubic, "I2").deciding_interval, 1.2 - 0.68 * 1.32, 0.06)
    assert verdicts(cubic) == [P, P]
    assert verdicts(cubic, c=0.68 * 1.32) == [P, U]


def test_a_mutant_lives_off_its_parent():
    equations = {
        "S": "(1 - S - S*(2*I1 + b*I2)) dt",
        "I1": "(2*S - 1 - u)*I1 dt",
        "I2": "(u*I1 + (b*S - 1)*I2) dt",
    }
    scenario = typed(equations, {"S": 1, "I1": 0.1, "I2": 0}, ["I1", "I2"], b=0.5, u=0.01)
    assert verdicts(scenario) == [P, P]
    assert verdicts(scenario, b=3) == [E, P]
    assert verdicts(scenario, u=0) == [P, E]


def two_contacts():
    equations = {"I": "(b*I*(1 - I) - 1)*I dt + s*I dB"}
    return typed(equations, {"I": 0.5}, b=10, s=0.0)


def test_an_infection_that_needs_company_depends_on_its_start():
    assert [card(two_contacts(), b=b).verdict for b in (10, 4.1, 3.9)] == [D, D, E]
    rests = assess(two_contacts()).equilibria
    assert [each.values["I"] for each in rests] == approx([0, 0.5 - 0.15**0.5, 0.5 + 0.15**0.5])
    assert [each.stability for each in rests] == ["stable", "unstable", "stable"]


def test_strong_noise_knocks_it_out():
    assert card(two_contacts(), s=0.2).verdict == D
    knocked = card(two_contacts(), s=1.2)
    assert knocked.verdict == E and "linger" in knocked.reason


@pytest.mark.parametrize("divisor", ["1", "(S + I + R)"])
def test_a_closed_outbreak_burns_out(divisor):
    incidence = f"b*S*I/{divisor}"
    equations = {
        "S": f"(mu - mu*S - {incidence}) dt",
        "I": f"({incidence} - (g + mu)*I) dt",
        "R": "(g*I - mu*R) dt",
    }
    scenario = typed(equations, {"S": 0.999, "I": 0.001, "R": 0}, b=0.5, g=0.2, mu=0.0)
    left = optimize.brentq(lambda s: s - 0.999 * exp(-2.5 * (1 - s)), 0, 0.4)
    found = card(scenario)
    assert (found.verdict, found.exponent) == (E, approx(0.3, abs=1e-3))
    assert found.deciding_exponent == approx(0.5 * left - 0.2, abs=1e-3)
    assert assess(scenario, simulate=False).infections["I"].verdict == E
    assert (card(scenario, mu=1e-5).verdict, card(scenario, g=0).verdict, card(scenario, b=0.1).verdict) == (
        P,
        P,
        E,
    )


def test_an_infection_can_take_its_host_with_it():
    incidence = "b*S*I/(S + I)"
    equations = {"S": f"(r*S*(1 - S - I) - {incidence}) dt", "I": f"({incidence} - I) dt"}
    scenario = typed(equations, {"S": 1, "I": 0.01}, r=0.5, b=1.2)
    assert (card(scenario).verdict, card(scenario, b=3).verdict) == (P, E)


def test_geometric_brownian_motion():
    scenario = typed({"I": "a*I dt + s*I dB"}, {"I": 1}, a=0.5, s=0.5)
    assert [card(scenario, s=s).verdict for s in (0.5, 1, 1.5)] == [P, U, E]


def test_imported_infection_has_no_verdict_until_the_imports_stop():
    scenario = typed({"I": "(e + (0.5 - I)*I) dt + s dB"}, {"I": 0.1}, e=0.01, s=0.0)
    found = card(scenario)
    assert (found.verdict, found.exponent) == (U, None) and "imported" in found.reason
    assert "does not vanish" in card(scenario, e=0, s=0.1).reason
    assert card(scenario, e=0).exponent == approx(0.5)
    assert card(typed({"I": "(step(5 - t) + (0.5 - I)*I) dt"}, {"I": 0})).verdict == P


def test_an_imported_rival_is_part_of_the_disease_free_state():
    equations = {"I1": "(2 - I1) dt", "I2": "(1 - I1 - I2)*I2 dt"}
    found = card(typed(equations, {"I1": 0, "I2": 0.1}, ["I1", "I2"]), "I2")
    assert (found.exponent, found.verdict) == (approx(-1), E)


def test_a_model_without_infection_says_so():
    assessment = assess(typed({"X": "(1 - X) dt + 0.1*X dB"}, {"X": 3}, []))
    assert assessment.infections == {} and "no infection" in assessment.warnings[0]
    assert assessment.equilibria[0].values == approx({"X": 1})


def test_demographic_noise_has_a_probability_in_place_of_an_exponent():
    equations = {
        "S": "-b*S*I/1000 dt - e*sqrt(b*S*I/1000) dB1",
        "I": "(b*S*I/1000 - g*I) dt + e*sqrt(b*S*I/1000) dB1 - e*sqrt(g*I) dB2",
    }
    scenario = typed(equations, {"S": 1000, "I": 2}, b=0.3, g=0.1, e=1)
    found = card(scenario)
    assert (found.verdict, found.exponent, found.r0) == (U, None, approx(3))
    assert found.extinction_probability == approx(exp(-2 * 0.2 * 2 / 0.4))
    assert card(scenario, b=0.05).extinction_probability == 1
    assert card(scenario, e=0).exponent == approx(0.2)


def test_demographic_noise_on_two_stages():
    equations = {
        "E": "(b*I - k*E) dt + sqrt(b*I) dB1 - sqrt(k*E) dB2",
        "I": "(k*E - g*I) dt + sqrt(k*E) dB2 - sqrt(g*I) dB3",
    }
    found = card(typed(equations, {"E": 1, "I": 2}, [["E", "I"]], b=0.3, k=0.5, g=0.1), "E+I")
    # The stage E only delays: both stages take the θ of the one-stage diffusion.
    assert found.extinction_probability == approx(np.exp(-3 * 2 * 0.2 / 0.4))


def test_an_outbreak_can_push_its_host_under_an_allee_threshold():
    equations = {"S": "(S*(1 - S)*(S - 0.3) - S*I) dt", "I": "(S - m)*I dt"}
    scenario = typed(equations, {"S": 1, "I": 0.01}, m=0.8)
    assert (card(scenario).verdict, card(scenario, m=0.45).verdict) == (P, E)


@pytest.mark.parametrize("cases", [1, 2, 10, 100])
def test_a_closed_population_has_no_endemic_equilibrium(cases):
    incidence = "0.4*S*I/(S + I + R)"
    equations = {"S": f"-{incidence} dt", "I": f"({incidence} - 0.2*I) dt", "R": "0.2*I dt"}
    (rest,) = assess(typed(equations, {"S": 1000 - cases, "I": cases, "R": 0})).equilibria
    assert rest.values == approx({"S": 1000, "I": 0, "R": 0})


@pytest.mark.parametrize("growth", ["-b*log(I)", "b*log(2/I)"])
def test_a_logarithmic_incidence_grows_faster_than_any_exponent(growth):
    found = card(typed({"I": f"({growth} - 50)*I dt"}, {"I": 0.1}, b=0.1))
    assert (found.verdict, found.exponent) == (P, None)


@pytest.mark.parametrize("removal", ["r", "if(I > 0, r, 0)"])
def test_a_constant_treatment_is_not_taken_for_imports(removal):
    scenario = typed({"I": f"((0.6 - I)*I - {removal}) dt"}, {"I": 0.3}, r=0.02)
    assert card(scenario).verdict == U and "removed at a rate" in card(scenario).reason
    assert card(scenario, r=0).exponent == approx(0.6)


@pytest.mark.parametrize("dilution", ["(S + I)", "(S + I)^0.5"])
def test_vectors_diluted_by_growing_hosts_leave_no_rounding_residue(dilution):
    equations = {
        "S": "(0.02*S + 0.08*I - 0.3*S*V/(S + I)) dt",
        "I": "(0.3*S*V/(S + I) - 0.06*I) dt",
        "V": f"(0.3*(1000 - V)*I/{dilution} - 0.1*V) dt",
    }
    found = card(typed(equations, {"S": 100, "I": 1, "V": 0}, [["I", "V"]]), "I+V")
    assert (found.verdict, found.r_after, found.budget[0].value) == ("extinct", 0, 0)
    assert "e−" not in found.reason and not 0 < found.r0 < 1e-6


@pytest.mark.parametrize(("beta", "diluted"), [(0.35, True), (0.45, False)])
def test_an_infection_that_its_hosts_outgrow_is_said_to_lose_its_share(beta, diluted):
    """The hosts grow by 0.1, and the infection by beta - 0.3."""
    equations = {"S": "(0.1*S + 0.4*I - beta*S*I/(S + I)) dt", "I": "(beta*S/(S + I) - 0.3)*I dt"}
    found = card(typed(equations, {"S": 100, "I": 1}, beta=beta))
    assert found.verdict == "persistent" and ("hosts grow faster, by 0.100" in found.reason) == diluted


def test_an_exponent_that_diverges_through_a_host_does_not_make_the_start_decide():
    """S is inverse Gamma of shape 1 + 0.2/0.36 < 2, so the mean of (0.001 S)²/2 is infinite."""
    equations = {
        "S": "(1 - 0.1*S - 0.1*S*I) dt + 0.6*S dB1 - 0.001*S*I dB2",
        "I": "(0.1*S - 0.5)*I dt + 0.001*S*I dB2",
    }
    found = card(typed(equations, {"S": 1, "I": 0.1}))
    assert found.verdict == "undecided" and "rare, huge values of a host" in found.reason


def test_removal_that_is_infinitely_fast_near_zero_makes_the_start_decide():
    """2 (1 - I) = 0.2/√I has a stable root at 0.894."""
    found = card(typed({"I": "(2*I*(1 - I) - 0.2*I^0.5) dt"}, {"I": 0.5}))
    assert found.verdict == "depends-on-start" and "holds on near 0.894" in found.reason


@pytest.mark.parametrize(
    "window", ["if(t > 10.203 and t < 10.206, a, 0)", "a*exp(-((t - 10.203)/0.001)^2)"], ids=["box", "bell"]
)
def test_the_briefest_import_seeds_an_infection(window):
    scenario = typed({"I": f"(0.5*I*(1 - I) - 0.2*I + {window}) dt"}, {"I": 0}, a=1)
    seeded = card(scenario)
    assert (seeded.verdict, seeded.exponent) == ("persistent", approx(0.3)) and card(scenario, a=0).absent
