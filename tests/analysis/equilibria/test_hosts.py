"""The exponent of one compartment under every kind of disease-free law, against closed forms."""

from math import exp, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from simulation.analysis.equilibria.marginals import disease_free_marginals
from simulation.assess import assess
from simulation.engine import noise_free
from simulation.sweeps.columns import noise_free_levels
from tests.analysis.verdicts.typed import card, covers, sis, typed

SATURATING = "(beta*S/(1 + S) - m)*I dt"


def expected(law, function=lambda s: s / (1 + s)):
    return integrate.quad(lambda q: function(law.ppf(q)), 0, 1, epsabs=1e-12, limit=400)[0]


def logistic():
    equations = {"S": "(r*S - S^2 - beta*S*I/(1 + S)) dt + sigma*S dB", "I": SATURATING}
    return typed(equations, {"S": 0.5, "I": 0.1}, r=1, beta=1, m=0.3, sigma=0.5)


def recruited(infected=SATURATING, noise="sigma*S dB", **options):
    equations = {"S": f"(A - mu*S - S*I) dt + {noise}", "I": infected}
    return typed(equations, {"S": 0.5, "I": 0.1}, A=0.4, mu=0.2, beta=1, m=0.3, sigma=0.5, **options)


def test_a_conserved_total_sets_the_disease_free_state():
    found = card(sis())
    assert found.exponent == approx(1 - 0.4 - 0.5**2 / 2)
    assert (found.method, found.verdict, found.r0) == ("exact", "persistent", approx(2.5))
    assert [item.value for item in found.budget] == approx([1, -0.4, -0.125])
    assert card(sis(), S=10).exponent == approx(0.2 - 0.4 - 0.1**2 / 2)


@pytest.mark.parametrize("sigma", [0.0111, 0.0113, 0.02])
def test_noise_ends_sis_wherever_the_exponent_is_negative(sigma):
    """Gray and others (2011) left the first two open; Xu (2017) proved extinction there too."""
    assert card(sis(), sigma=sigma).verdict == "extinct"


def test_the_recovered_return_in_sirs():
    equations = {"S": "(w*R - b*S*I) dt", "I": "(b*S - g)*I dt", "R": "(g*I - w*R) dt"}
    assert card(typed(equations, {"S": 0.3, "I": 0.1, "R": 0.6}, w=1e-4, b=1, g=0.5)).exponent == approx(0.5)


@pytest.mark.parametrize(
    ("recovered", "history", "total"), [(0, "", 1.0), (0.25, "", 1.0), (0.06, "[history]\nI = 0.01", 1.06)]
)
def test_a_delay_returns_only_those_who_fell_ill(recovered, history, total):
    equations = {
        "S": "(g*I(t - tau) - b*S*I) dt - s*S*I dB",
        "I": "(b*S*I - g*I) dt + s*S*I dB",
        "R": "(g*I - g*I(t - tau)) dt",
    }
    scenario = typed(
        equations, {"S": 0.99, "I": 0.01, "R": recovered}, tables=history, b=0.5, g=0.2, s=0.3, tau=30
    )
    found = card(scenario)
    assert (found.exponent, found.verdict) == (approx(0.5 * total - 0.2 - 0.045 * total**2), "persistent")
    endemic = assess(scenario).equilibria[-1].values
    assert (endemic["S"], endemic["I"]) == approx((0.4, (total - 0.4) / 7))


@pytest.mark.parametrize("sigma", [1e-9, 1e-5, 0.01, 0.5, 1.3, 1.41, 1.4142])
def test_a_gamma_law_from_next_to_no_noise_to_a_shape_near_zero(sigma):
    law = stats.gamma(2 / sigma**2 - 1, scale=sigma**2 / 2)
    mean = (
        0.5
        if sigma < 1e-4
        else integrate.quad(lambda s: law.sf(s) / (1 + s) ** 2, 0, 60, points=[1e-3, 0.9, 1.1])[0]
    )
    assert card(logistic(), sigma=sigma).exponent + 0.3 == approx(mean, rel=1e-6)


@pytest.mark.parametrize(
    "values", [{"sigma": 1.5}, {"sigma": sqrt(2)}, {"r": 0}, {"r": 0, "sigma": 0}, {"S": 0}]
)
def test_a_host_that_dies_out_leaves_only_removal(values):
    found = card(logistic(), **values)
    assert (found.exponent, found.verdict) == (approx(-0.3, abs=1e-6), "extinct")


@pytest.mark.parametrize("sigma", [0.05, 0.5, 3, 30])
def test_an_inverse_gamma_law_however_heavy_its_tail(sigma):
    law = stats.invgamma(1 + 0.4 / sigma**2, scale=0.8 / sigma**2)
    assert card(recruited(), sigma=sigma).exponent + 0.3 == approx(expected(law), rel=1e-6)
    mixed = recruited("(beta*S/(1 + S) + S - m)*I dt")
    assert card(mixed, sigma=sigma).exponent + 0.3 == approx(expected(law) + 2, rel=1e-5)


@pytest.mark.parametrize("sigma", [0.3, 2])
def test_root_noise_on_the_host_gives_a_gamma_law(sigma):
    law = stats.gamma(0.8 / sigma**2, scale=sigma**2 / 0.4)
    found = card(recruited(noise="sigma*sqrt(S) dB"), sigma=sigma)
    assert found.exponent + 0.3 == approx(expected(law), rel=1e-6)


def test_independent_factors_and_a_state_on_the_real_line():
    equations = {
        "S": "(1 - S - S*I) dt + 0.6*S dB1",
        "X": "k*(level - X) dt + s dB2",
        "I": "(exp(X)*S/(1 + S) - m)*I dt",
    }
    scenario = typed(equations, {"S": 1, "X": 0, "I": 0.1}, k=2, level=-0.5, s=1.5, m=0.3)
    host = expected(stats.invgamma(1 + 2 / 0.36, scale=2 / 0.36))
    found = card(scenario)
    assert (found.exponent, found.method) == (approx(exp(-0.5 + 1.5**2 / 8) * host - 0.3), "quadrature")
    law = disease_free_marginals(scenario)["X"]
    assert (law.family, law.parameters) == ("normal", approx({"mean": -0.5, "sd": 0.75}))


@pytest.mark.parametrize("s", [0.3, 0.8])
def test_a_diffusion_between_two_walls(s):
    equations = {"P": "(0.3 - P) dt + s*sqrt(P*(1 - P)) dB", "I": "(P^2 - 0.1 - I)*I dt"}
    law = stats.beta(0.6 / s**2, 1.4 / s**2)
    assert card(typed(equations, {"P": 0.5, "I": 0.1}, s=s)).exponent == approx(law.moment(2) - 0.1, abs=1e-5)


def vaccinated(incidence):
    equations = {
        "S": "(1 - 1.5*S + 0.25*V - S*I) dt + s*S dB1",
        "V": "(0.5*S - 1.25*V) dt + s*V dB2",
        "I": f"({incidence} - m)*I dt",
    }
    return typed(equations, {"S": 1, "V": 0, "I": 0.1}, s=0.5, m=0.5)


def test_linear_hosts_need_only_their_means():
    found = card(vaccinated("S + 0.2*V"))
    assert (found.exponent, found.method) == (approx(5 / 7 + 0.2 * 2 / 7 - 0.5), "exact")


def test_coupled_hosts_are_simulated_with_an_interval():
    s, v, noise = 5 / 7, 2 / 7, 0.25
    moments = [[noise - 3, 0.5, 0], [0.5, -2.75, 0.25], [0, 1, noise - 2.5]]
    square = np.linalg.solve(moments, [-2 * s, -v, 0])[0]
    scenario = vaccinated("S^2")
    assert assess(scenario, simulate=False).infections["I"].pending
    found = card(scenario)
    assert (found.method, found.verdict) == ("simulation", "persistent")
    assert covers(found.interval, square - 0.5, 0.02)
    assert card(scenario, m=square).verdict == "undecided"


def test_seasons_average_over_the_year():
    equations = {"S": "(1 - S - S*I) dt", "I": "(b*f(t)*S - 1)*I dt + s*f(t)*I dB"}
    wave = '[definitions]\n"f(x)" = "1 + a*cos(2*pi*x/365)"'
    for top in ("period = 365", ""):
        scenario = typed(equations, {"S": 1, "I": 0.1}, top=top, tables=wave, a=0.8, b=1.5, s=0.6)
        assert card(scenario).exponent == approx(0.5 - 0.18 * 1.32)
    terms = '[definitions]\n"f(x)" = "step(100 - mod(x, 365))"'
    scenario = typed(equations, {"S": 1, "I": 0.1}, top="period = 365", tables=terms, b=5, s=0)
    assert card(scenario).exponent == approx(500 / 365 - 1)


def test_seasonal_births_are_followed_along_their_orbit():
    equations = {"S": "(1 + a*cos(2*pi*t) - mu*S - S*I) dt", "I": "(3*(1 + a*cos(2*pi*t))*S - 1)*I dt"}
    found = card(typed(equations, {"S": 1, "I": 0.1}, top="period = 1", a=0.8, mu=3))
    assert (found.exponent, found.method) == (approx(3 * 0.8**2 * 3 / (2 * (9 + 4 * pi**2))), "quadrature")


@pytest.mark.parametrize("switch", ["step(t - 50)", "ramp(t, 20, 4000)", "(1 - exp(-t/30))"])
def test_an_intervention_counts_as_it_ends(switch):
    equations = {"S": "(1 - S - S*I) dt", "I": f"(2*(1 - cut*{switch})*S - 1)*I dt"}
    scenario = typed(equations, {"S": 1, "I": 0.1}, cut=0.7)
    assert (card(scenario).exponent, card(scenario).verdict) == (approx(-0.4), "extinct")
    assert card(scenario, cut=0.2).verdict == "persistent"


def test_a_simulation_outlasts_an_intervention():
    late = card(vaccinated("S^2*(1 - step(t - 2000))"))
    assert (late.exponent, late.verdict) == (approx(-0.5), "extinct")


REGIMES = (
    "[regimes.dry]\n{0} = 0.2\nleave = {{ wet = 0.5 }}\n[regimes.wet]\n{0} = 0.9\nleave = {{ dry = 1.0 }}"
)


def test_regimes_are_weighted_by_their_share_of_time():
    found = card(recruited("(beta*S - m)*I dt + beta*I dB2", "0 dB", tables=REGIMES.format("beta")))
    assert (found.exponent, found.method) == (approx(2 * 1.3 / 3 - 0.3 - (0.08 + 0.81) / 6), "exact")


def test_regimes_that_move_the_host():
    # The means of S within each regime solve a linear system.
    dry, wet = np.linalg.solve([[-0.2 - 0.5, 1.0], [0.5, -0.9 - 1.0]], [-0.4 * 2 / 3, -0.4 / 3])
    found = card(recruited("(S - m)*I dt", tables=REGIMES.format("mu")))
    assert (found.exponent, found.method) == (approx(dry + wet - 0.3), "exact")


def test_regimes_that_settle_by_chance_decide_nothing():
    fork = "[regimes.a]\nleave = { b = 1, c = 1 }\n[regimes.b]\nbeta = 0\n[regimes.c]\nbeta = 3"
    assert card(recruited(tables=fork)).verdict == "undecided"
    chain = "[regimes.a]\nleave = { b = 1 }\n[regimes.b]\nbeta = 0"
    assert card(recruited(tables=chain)).exponent == approx(-0.3)


def test_stratonovich_noise_takes_nothing():
    found = card(sis(top='calculus = "stratonovich"'), sigma=0.02)
    assert (found.exponent, found.noise_free_exponent, found.r0) == approx((0.6, 0.6, 2.5))


@pytest.mark.parametrize(
    ("incidence", "slope"),
    [
        ("S*(1 - exp(-2*I))", 4),
        ("S*log(1 + 3*I)", 6),
        ("S*I/(1 + I^0.2)", 2),
        ("S*I/(S + I)", 1),
        ("S*min(I, 0.3)", 2),
        ("S*I^2", 0),
    ],
)
def test_any_incidence_is_linearised_at_zero(incidence, slope):
    equations = {"S": f"(2 - S - {incidence}) dt", "I": f"({incidence} - m*I) dt"}
    assert card(typed(equations, {"S": 1, "I": 0.1}, m=0.7)).exponent == approx(slope - 0.7)


@pytest.mark.parametrize("curve", ["I^p", "sqrt(I)", "I^0.95", "sqrt(I)/(1 + I)", "sqrt(I/(1 + I))"])
@pytest.mark.parametrize("noise", ["", "+ 2*I dB"])
def test_an_incidence_that_is_steeper_than_linear_always_invades(curve, noise):
    equations = {"S": f"(2 - S - S*{curve}) dt", "I": f"(S*{curve} - m*I) dt {noise}"}
    found = card(typed(equations, {"S": 1, "I": 0.1}, m=2.5, p=0.99))
    assert (found.exponent, found.verdict) == (None, "persistent")


@pytest.mark.parametrize(("power", "exponent"), [(1, -0.5), (1.001, -2.5), (2, -2.5)])
def test_only_the_first_power_has_a_slope_at_zero(power, exponent):
    equations = {"S": "(2 - S - S*I^p) dt", "I": "(S*I^p - m*I) dt"}
    assert card(typed(equations, {"S": 1, "I": 0.1}, m=2.5, p=power)).exponent == approx(exponent)


@pytest.mark.parametrize("power", ["0.5", "0.9", "p"])
def test_noise_that_is_any_root_leaves_no_exponent(power):
    found = card(typed({"I": f"I*(1 - I) dt + 0.1*I^{power} dB"}, {"I": 0.1}, p=0.95))
    assert (found.exponent, found.verdict) == (None, "undecided")


@pytest.mark.parametrize("equation", ["I^2 dt + 0.3*I dB", "(I^2 - 0.2*I) dt"])
def test_an_infection_that_nothing_checks_is_not_called_extinct(equation):
    assert card(typed({"I": equation}, {"I": 1})).verdict == "depends-on-start"


def test_marginals_are_recognised_and_tabulated():
    for scenario, law, family in [
        (logistic(), stats.gamma(7, scale=0.125), "gamma"),
        (logistic().changed({"sigma": 1.4}), stats.gamma(2 / 1.96 - 1, scale=0.98), "gamma"),
        (recruited(), stats.invgamma(2.6, scale=3.2), "inverse-gamma"),
    ]:
        found, shares = disease_free_marginals(scenario)["S"], np.array([0.4, 0.6, 0.9, 0.999])
        x = law.ppf(shares)
        assert (found.family, found.parameters["shape"]) == (family, approx(law.args[0], rel=1e-5))
        assert (found.mean, found.variance) == approx((law.mean(), law.var()), rel=1e-5)
        assert found.pdf(x) == approx(law.pdf(x), rel=1e-3)
        assert found.cdf(x) == approx(shares, abs=1e-4)
        assert law.cdf(found.quantile(shares)) == approx(shares, abs=1e-4)
    assert disease_free_marginals(recruited().changed({"sigma": 0.82}))["S"].variance is None
    point = disease_free_marginals(recruited().changed({"sigma": 0}))["S"]
    assert (point.kind, point.mean) == ("point", approx(2))
    assert disease_free_marginals(vaccinated("S")) == {}


def test_a_host_that_a_delay_makes_oscillate_is_not_taken_for_a_point():
    """The mean of S stays 1, so by Jensen's inequality a saturating incidence loses."""
    equations = {"S": "(S*(1 - S(t - tau)) - S*I) dt", "I": SATURATING}
    scenario = typed(equations, {"S": 0.5, "I": 0.1}, beta=1, m=0.49, tau=1)
    assert (card(scenario).exponent, card(scenario).method) == (approx(0.01), "exact")
    assert (card(scenario, tau=2).verdict, card(scenario, tau=2).method) == ("extinct", "simulation")


@pytest.mark.parametrize(
    "equations",
    [
        {"R": "(0.5*I - R) dt", "I": "(0.3*(1 - I - R) - 0.5)*I dt"},
        {"R": "-R dt + 0.2 dB", "I": "(R - 0.2)*I dt"},
    ],
)
def test_a_state_that_rests_at_zero_is_not_taken_for_a_lost_host(equations):
    found = card(typed(equations, {"R": 0, "I": 0.1}))
    assert found.exponent == approx(-0.2)
    assert "nobody to infect" not in found.reason


@pytest.mark.parametrize("size", ["2", "s", "2*beta"])
def test_without_noise_a_stratonovich_equation_is_the_one_written(size):
    equation = f"(beta - 3)*I dt + {size}*I dB"
    scenario = typed({"I": equation}, {"I": 1}, top='calculus = "stratonovich"', beta=1, s=2)
    found = card(scenario)
    assert (found.exponent, found.noise_free_exponent, found.r0) == approx((-2, -2, 1 / 3))
    assert noise_free(scenario.changed(horizon=1)).final.item() == approx(np.exp(-2))
    swept = noise_free_levels(scenario.changed(horizon=1), {"I": np.ones(1)})["I.noise_free"]
    assert swept == approx([np.exp(-1) - np.exp(-2)], rel=1e-3)


@pytest.mark.parametrize("stock", [0.1, 200])
def test_a_large_stock_beside_the_hosts_does_not_keep_the_infected_from_their_total(stock):
    cases = "b*step(D)*S*I"
    equations = {"S": f"(g*I - {cases}) dt", "I": f"({cases} - g*I) dt", "D": "-0.01*D*I dt"}
    scenario = typed(equations, {"S": 0.7, "I": 0.3, "D": stock}, b=0.5, g=0.2)
    assert assess(scenario, simulate=False).infections["I"].r0 == approx(2.5)
