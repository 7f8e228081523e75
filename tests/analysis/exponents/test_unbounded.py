"""Hosts that grow without bound, and hosts whose means diverge."""

from math import exp

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from simulation.assess import assess
from tests.analysis.verdicts.test_cases import load
from tests.analysis.verdicts.typed import card, typed

MEANS = '[quantities]\nfirst = "mean(S)"\nsecond = "mean(S^2)"\nthird = "mean(S^3)"\ninverse = "mean(1/S)"\n'


def quantities(scenario, **values):
    return {name: each.value for name, each in assess(scenario.changed(values)).quantities.items()}


@pytest.mark.parametrize(("lay", "verdict"), [(4, "persistent"), (0.5, "extinct")])
def test_among_ever_more_hosts_every_larva_is_picked_up(lay, verdict):
    found = card(load("macroparasite"), "P+L", lay=lay)
    assert (found.verdict, found.exponent) == (verdict, approx(lay - 0.71, abs=1e-5))


def test_only_the_noise_on_the_slow_stage_counts_in_that_limit():
    equations = {
        "H": "(0.2*H - 0.01*P) dt + 0.2*H dB1",
        "P": "(0.005*L*H - 0.71*P - 0.045*P^2/H) dt + 0.5*P dB2",
        "L": "(4*P - 2*L - 0.005*L*H) dt + L dB3",
    }
    found = card(typed(equations, {"H": 50, "P": 5, "L": 5}, [["P", "L"]]), "P+L")
    assert (found.verdict, found.exponent) == ("persistent", approx(3.29 - 0.5**2 / 2, abs=1e-5))


@pytest.mark.parametrize("contacts", ["S", "S^0.3", "log(1 + S)"])
@pytest.mark.parametrize("latent", [False, True])
def test_contacts_that_grow_without_bound_give_no_number(contacts, latent):
    cases = f"0.001*{contacts}*I"
    equations = {"S": f"(0.02*S - {cases}) dt", "I": f"({cases} - 0.3*I) dt"}
    if latent:
        equations |= {"E": f"({cases} - 0.5*E) dt", "I": "(0.5*E - 0.3*I) dt"}
    (found,) = assess(typed(equations, dict.fromkeys(equations, 1) | {"S": 1000})).infections.values()
    # With the logarithm it grows only among e³⁰⁰ hosts, which no run can confirm.
    assert (found.verdict, found.exponent) == ("undecided" if "log" in contacts else "persistent", None)


@pytest.mark.parametrize(("noise", "rate"), [(0, 0.19), (0, 0.1), (0, 0.01), (0.1, 0.19)])
def test_hosts_that_grow_at_different_rates_give_no_number_for_their_ratio(noise, rate):
    """S/P tends to infinity, and so does the growth rate."""
    equations = {"S": "(0.2*S - 0.01*S*I/P) dt + s*S dB", "P": "r*P dt", "I": "(0.01*S/P - 0.3)*I dt"}
    scenario = typed(equations, {"S": 1, "P": 1, "I": 0.1}, s=noise, r=rate)
    found = assess(scenario, simulate=False).infections["I"]
    assert (found.exponent, found.r_after) == (None, None) and found.verdict != "extinct"


@pytest.mark.parametrize("hosts", ["(1 - S)", "0.1*S"])
def test_transmission_that_is_diluted_away_is_exactly_zero(hosts):
    """P outgrows S, so the contacts S/(S + P) and their noise tend to zero."""
    equations = {
        "S": f"({hosts} - 0.7*S*I/(S + P)) dt",
        "P": "0.2*P dt",
        "I": "(0.7*S/(S + P) - 0.1 - 0.2)*I dt + 0.3*S*I/(S + P) dB",
    }
    found = assess(typed(equations, {"S": 1, "P": 1, "I": 0.1}, unused=1), simulate=False).infections["I"]
    assert (found.exponent, found.r0, found.r_after) == (approx(-0.3), approx(0.35 / 0.3), 0)
    assert [(item.kind, item.value) for item in found.budget] == [
        ("transmission", 0),
        ("removal", approx(-0.3)),
    ]


def inverse_gamma_host():
    """S has the shape 1 + 2 mu and the scale 2."""
    equations = {"S": "(1 - mu*S - 0.01*S*I) dt + S dB1", "I": "(0.01*S - 0.5)*I dt + c*S*I dB2"}
    return typed(equations, {"S": 1, "I": 0.1}, tables=MEANS, mu=0.1, c=0)


@pytest.mark.parametrize("mu", [-0.1, 0, 0.1, 0.5, 0.55, 0.85, 2])
def test_a_moment_exists_only_under_the_shape(mu):
    shape, found = 1 + 2 * mu, quantities(inverse_gamma_host(), mu=mu)
    law = stats.invgamma(shape, scale=2)
    moments = [approx(law.moment(k), rel=1e-5) if k < shape else None for k in (1, 2, 3)]
    assert list(found.values()) == [*moments, approx(shape / 2, rel=1e-5)]


@pytest.mark.parametrize(("values", "verdict"), [({"mu": -0.1}, "persistent"), ({"c": 0.01}, "extinct")])
def test_a_growth_rate_whose_mean_diverges_has_a_sign_but_no_size(values, verdict):
    found = card(inverse_gamma_host(), **values)
    assert (found.verdict, found.exponent) == (
        verdict,
        None,
    ) and "faster than at any fixed rate" in found.reason


def test_a_mean_can_diverge_at_zero():
    """Logistic hosts have a Gamma law, of shape 2/s² - 1 and rate 2/s²."""
    equations = {"S": "(S*(1 - S) - 0.3*S*I) dt + s*S dB", "I": "(0.3*S - 0.5)*I dt"}
    scenario = typed(equations, {"S": 1, "I": 0.1}, tables=MEANS, s=0.9)
    assert quantities(scenario)["inverse"] == approx(1 / (1 - 0.81), rel=1e-5)
    assert quantities(scenario, s=1.2)["inverse"] is None


def test_an_exponential_overtakes_a_power_tail_however_far_out():
    """S has an inverse Gamma law of shape 21; logistic hosts have a Gamma law of shape 19 and rate 20."""
    means = '[quantities]\nup = "mean(exp(S))"\ndown = "mean(exp(-S))"\nfar = "mean(exp(0.01*S))"\n'
    equations = {"S": "(0.1 - 0.1*S - 0.05*S*I) dt + s*S dB", "I": "(0.05*S - 0.3)*I dt"}
    found = quantities(typed(equations, {"S": 1, "I": 0.01}, tables=means, s=0.1))
    assert found == {
        "up": None,
        "down": approx(stats.invgamma(21, scale=20).expect(lambda x: exp(-x))),
        "far": None,
    }
    equations["S"] = "(0.1*S*(1 - S) - 0.05*S*I) dt + s*S dB"
    found = quantities(typed(equations, {"S": 1, "I": 0.01}, tables=means, s=0.1))
    assert list(found.values()) == approx([(1 - k / 20) ** -19 for k in (1, -1, 0.01)], rel=1e-5)


def test_a_pole_inside_the_law_leaves_no_mean():
    """D is normal with mean 2 and variance 1, so it has a density at 0."""
    means = '[quantities]\nsquare = "mean(1/D^2)"\nodd = "mean(1/D)"\nremovable = "mean(sin(D)/D)"\n'
    equations = {"I": "(0.6*I*(1 - I) - I/D^2) dt", "D": "0.5*(2 - D) dt + s dB"}
    scenario = typed(equations, {"I": 0.05, "D": 2}, tables=means, s=1)
    smooth = integrate.quad(lambda x: np.sinc(x / np.pi) * stats.norm.pdf(x, 2), -10, 14)[0]
    assert quantities(scenario) == {"square": None, "odd": None, "removable": approx(smooth, rel=1e-5)}
    assert assess(scenario, simulate=False).infections["I"].exponent is None


def test_a_denominator_that_only_touches_zero_is_a_pole_too():
    means = '[quantities]\nplain = "mean(1/abs(D))"\nshifted = "mean(1/(1 + abs(D - 2)))"\n'
    equations = {"I": "(0.6*I*(1 - I) - 0.2*I) dt", "D": "0.5*(2 - D) dt + s dB"}
    finite = 2 * integrate.quad(lambda x: stats.norm.pdf(x) / (1 + x), 0, 12)[0]
    found = quantities(typed(equations, {"I": 0.05, "D": 2}, tables=means, s=1))
    assert found == {"plain": None, "shifted": approx(finite, rel=1e-5)}


def test_no_run_gives_a_number_for_a_mean_that_diverges():
    """With a second class S has no formula for its law, and a tail no lighter than alone: of power 1.22."""
    equations = {
        "S": "(1 - 0.11*S + 0.01*V - 0.01*S*I) dt + S dB1",
        "V": "(0.01*S - V) dt + 0.1*V dB2",
        "I": "(0.01*S - 0.5)*I dt",
    }
    found = quantities(typed(equations, {"S": 1, "V": 1, "I": 0.1}, tables=MEANS))
    assert (found["first"], found["second"], found["third"]) == (approx(1 / 0.1099), None, None)


def test_spells_of_growth_can_make_a_mean_diverge():
    """The mean of S is finite while (0.2 + 1)(0.2 + mu) > 0.2², that is for mu > -1/6."""
    regimes = "[regimes.lean]\nmu = 1\nleave = { rich = 0.2 }\n[regimes.rich]\nleave = { lean = 0.2 }\n"
    equations = {"S": "(1 - mu*S - 0.01*S*I) dt", "I": "(0.01*S - 0.5)*I dt"}
    scenario = typed(equations, {"S": 1, "I": 0.1}, tables=regimes, mu=-0.1)
    assert card(scenario).exponent == approx(0.01 * 10.625 - 0.5)
    assert (card(scenario, mu=-0.2).verdict, card(scenario, mu=-0.2).exponent) == ("persistent", None)


def test_a_rate_that_outgrows_a_normal_tail_is_not_averaged():
    """E[exp(k x²)] = (1 - 2k)^(-1/2) for a standard normal, and is infinite from k = 1/2."""
    equations = {"x": "-0.5*x dt + dB", "I": "(0.1*exp(k*x^2)*(1 - I) - 0.5)*I dt"}
    scenario = typed(equations, {"x": 0, "I": 0.1}, k=0.2)
    assert card(scenario).exponent == approx(0.1 / 0.6**0.5 - 0.5, rel=1e-5)
    assert (card(scenario, k=0.6).verdict, card(scenario, k=0.6).exponent) == ("undecided", None)


def test_a_removal_that_grows_with_the_hosts_is_given_no_figure():
    """Nearly all of W is taken up in the end, so each unit that is shed causes 0.05 cases."""
    equations = {
        "S": "(0.02*S - 1e-5*S*W + 0.5*I) dt",
        "I": "(1e-5*S*W - 0.5*I) dt",
        "W": "(20*I - 0.3*W - 2e-4*W*S) dt",
    }
    found = card(typed(equations, {"S": 1e4, "I": 5, "W": 0}, [["I", "W"]]), "I+W")
    assert [item.value for item in found.budget] == approx([20 * 0.05 - 0.5], abs=1e-4)
    assert "by removal" not in found.reason


def test_hosts_that_crash_under_mass_action_grow_again_so_the_infection_is_not_extinct():
    """Two latent stages make the cycles ever wider. But S never reaches 0, and alone it grows at 0.029."""
    equations = {
        "S": "(0.029*S - b*S*I) dt",
        "A": "(b*(S + 0.27*R)*I - 0.36*A) dt",
        "B": "(0.32*A - 0.36*B) dt",
        "I": "(0.32*B - 0.25*I) dt",
        "R": "(0.195*I - 0.04*R - 0.27*b*R*I) dt",
    }
    start = {"S": 1e5, "A": 0, "B": 0, "I": 50, "R": 0}
    assert card(typed(equations, start, [["A", "B", "I"]], b=1.83e-6), "A+B+I").verdict != "extinct"
