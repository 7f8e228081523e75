"""Coloured and switching noise, jumps and Gamma noise; and the limits of every kind."""

from math import exp, log, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, special, stats

from simulation.analysis.exponents.budget import Budget
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.grid import assess_grid
from simulation.scenario import Scenario
from tests.analysis.exponents.helpers import GROWTH, by_products, exponent, flows, system_of, top
from tests.analysis.verdicts.typed import seir, sis, typed

TOP, CONTACT = top(GROWTH), np.eye(2, k=1)
SIZES = 10.0 ** np.arange(-12, 0)


def three_stages(noise="", **options):
    equations = {"E": f"(beta*J - E) dt {noise}", "I": "(E - I) dt", "J": "(I - 0.5*J) dt"}
    return typed(equations, {"E": 1, "I": 0, "J": 0}, [["E", "I", "J"]], beta=1, **options)


def three(beta):
    return np.array([[-1, 0, beta], [1, -1, 0], [0, 1, -0.5]])


def frozen(kind, function, spread):
    """The mean of a function of the factor by which the noise multiplies a parameter."""
    if kind == "switching":
        return (function(1 - spread) + function(1 + spread)) / 2
    return integrate.quad(lambda z: stats.norm.pdf(z) * function(exp(spread * z - spread**2 / 2)), -9, 9)[0]


@pytest.mark.parametrize("kind", ["coloured", "switching"])
@pytest.mark.parametrize("name", ["beta", "gamma"])
def test_a_fluctuating_rate_leaves_the_exponent_of_sis_alone(kind, name):
    found = exponent(sis().changed(noise={name: kind}), sigma=0, **{f"spread_{name}": 1})
    assert found.holds(0.6) and found.method == "exact"


def test_switching_between_two_matrices():
    random, low, high = np.random.default_rng(0), GROWTH - 0.72 * CONTACT, GROWTH + 0.72 * CONTACT
    spells = (
        flows(high, random.exponential(4, 400)) @ flows(low, random.exponential(4, 400)) for _ in range(301)
    )
    found = exponent(seir().changed(noise={"beta": "switching"}), spread_beta=0.8, time_beta=2)
    assert found.value == by_products(spells, 2400) and found.error < 1e-5


def test_coloured_noise_on_two_stages():
    def steps(random, dt=0.1):
        z, half = random.standard_normal(400), flows(GROWTH - 0.9 * CONTACT, np.full(400, dt / 2))
        for _ in range(3001):
            z = z * exp(-dt / 3) + sqrt(1 - exp(-2 * dt / 3)) * random.standard_normal(400)
            yield half @ (np.eye(2) + 0.9 * dt * np.exp(z - 0.5)[:, None, None] * CONTACT) @ half

    found = exponent(seir().changed(noise={"beta": "coloured"}), spread_beta=1, time_beta=3)
    assert found.method == "quadrature" and found.value < TOP - 0.02
    assert found.value == by_products(steps(np.random.default_rng(0)), 300)


@pytest.mark.parametrize("kind", ["coloured", "switching"])
@pytest.mark.parametrize(
    ("scenario", "matrix"), [(seir(), lambda f: GROWTH + 0.9 * (f - 1) * CONTACT), (three_stages(), three)]
)
def test_limits_of_the_correlation_time(kind, scenario, matrix):
    noisy = scenario.changed(noise={"beta": kind})
    fast, slow = top(matrix(1)), frozen(kind, lambda factor: top(matrix(factor)), 0.7)
    for time in (1e-4, 1e-6, 1e-12):
        assert exponent(noisy, spread_beta=0.7, time_beta=time).holds(fast, 1e-4, slack=time)
        assert exponent(noisy, spread_beta=0.7, time_beta=1 / time).holds(slow, 1e-3, slack=time)
    assert exponent(noisy, spread_beta=0).holds(fast)


def test_three_stages_between_the_limits_are_simulated():
    random = np.random.default_rng(0)
    spells = (
        flows(three(1.8), random.exponential(6, 400)) @ flows(three(0.2), random.exponential(6, 400))
        for _ in range(201)
    )
    scenario = three_stages().changed({}, noise={"beta": "switching"})
    found, truth = exponent(scenario, spread_beta=0.8, time_beta=3), by_products(spells, 2400)
    assert found.method == "simulation" and found.holds(truth.expected, 0.01, slack=truth.abs)
    first = exponent(scenario, depth="approximate", spread_beta=0.8, time_beta=3)
    assert first.value == approx(truth.expected, abs=0.005)


@pytest.mark.parametrize("rate", [1e-9, 1e-5, 1e5, 1e9])
def test_limits_of_the_rate_of_regimes(rate):
    regimes = '[regimes.a]\nbeta = 0.2\nleave = { b = "q" }\n[regimes.b]\nbeta = 2\nleave = { a = "2*q" }'
    limit = top(three(0.8)) if rate > 1 else (2 * top(three(0.2)) + top(three(2))) / 3
    found = exponent(three_stages(tables=regimes, q=1), q=rate)
    assert found.holds(limit, 1e-3, slack=min(rate, 1 / rate))


def recruited(infected="(S - 1)*I dt"):
    return typed({"S": "(A - mu*S - S*I) dt", "I": infected}, {"S": 1, "I": 0.1}, A=1, mu=0.5)


@pytest.mark.parametrize("time", [1e-6, 0.3, 5, 1e6])
def test_a_noisy_death_rate_raises_the_mean_of_the_hosts(time):
    def survival(age):
        """The chance to reach an age under switching deaths, by the two-state Feynman-Kac formula."""
        flips = np.array([[-1, 1], [1, -1]]) / (2 * time)
        return flows(flips - np.diag([0.2, 0.8]), [age])[0].sum() / 2

    found = exponent(recruited().changed(noise={"mu": "switching"}), spread_mu=0.6, time_mu=time)
    assert found.holds(integrate.quad(survival, 0, 200)[0] - 1, slack=1e-7)


def test_the_error_holds_where_two_counts_of_nodes_agree_by_accident():
    """Here 8 and 12 do. The mean of S is that of the life span f: (z f' - f'')/time + mu(z) f = 1."""
    spread, time = 1.7, 0.137
    z, step = np.linspace(-9, 9, 18001, retstep=True)
    up, down = ((1 / step**2 + sign * z / (2 * step)) / time for sign in (-1, 1))
    deaths = 0.5 * np.exp(spread * z - spread**2 / 2)
    bands = np.array([-np.roll(up, 1), up + down + deaths, -np.roll(down, -1)])
    life_span = linalg.solve_banded((1, 1), bands, np.ones_like(z))
    found = exponent(recruited().changed(noise={"mu": "coloured"}), spread_mu=spread, time_mu=time)
    assert found.holds(stats.norm.pdf(z) @ life_span * step - 1, 1e-3)


def test_a_coloured_death_rate_has_its_limits():
    noisy = recruited().changed(noise={"mu": "coloured"})
    assert exponent(noisy, time_mu=1e-7).holds(1, 1e-4, slack=1e-6)
    assert exponent(noisy, time_mu=1e7).holds(2 * exp(0.25) - 1, 1e-4, slack=1e-6)
    curved = recruited("(S/(1 + S) - 0.5)*I dt").changed(noise={"mu": "coloured"})
    limit = frozen("coloured", lambda factor: 1 / (1 + 0.5 * factor), 0.5) - 0.5
    assert exponent(curved, time_mu=1e7).holds(limit, 1e-4)


def test_a_map_over_the_noise_needs_no_simulation():
    axes = {"spread_beta": np.linspace(0, 1, 6)[:, None], "time_beta": np.geomspace(0.01, 100, 7)[None]}
    grid = assess_grid(seir().changed(noise={"beta": "coloured"}), axes, depth="disease-free").infections[
        "E+I"
    ]
    assert not grid.pending.any()
    assert grid.exponent[0] == approx(TOP) and (np.diff(grid.exponent[1:], axis=1) < 0).all()


@pytest.mark.parametrize(
    "noises", [("+ s*S*I dB", ""), ("+ s*E dB1", "+ s*I dB2"), ("+ s*S*I dB1", "+ s*I dB2")]
)
def test_faint_white_noise_leaves_the_eigenvalue(noises):
    scenario = seir(*noises, s=0.1)
    for size in (*SIZES, 0.003, 0.03, 0.2, 0.3):
        assert exponent(scenario, s=size).holds(TOP, 1e-5, slack=size**2 / 2)
    assert exponent(three_stages("+ s*E dB", s=0.1), s=1e-4).holds(top(three(1)), slack=1e-8)


def jumping(size="1", compensated="true", **values):
    jumps = f'[jumps.J]\nrate = "lam"\ncompensated = {compensated}\nsize = "{size}"'
    return typed({"I": "(0.3 - I)*I dt + h*I dJ"}, {"I": 0.1}, tables=jumps, lam=2, h=-0.4, **values)


@pytest.mark.parametrize(
    ("size", "law"),
    [
        ("uniform(-1, 2.5)", stats.uniform(-1, 3.5)),
        ("-exponential(3)", None),
        ("normal(0.5, 0.1)", stats.norm(0.5, 0.1)),
        ("1 - lognormal(0, 1)", None),
    ],
)
def test_jumps_of_random_size(size, law):
    if law is None:
        law = stats.expon(0, 3) if "exponential" in size else stats.lognorm(1, -1)
        mean = law.expect(lambda x: log(1 + 0.4 * x) - 0.4 * x)
    else:
        mean = integrate.quad(lambda q: log(1 - 0.4 * law.ppf(q)) + 0.4 * law.ppf(q), 0, 1)[0]
    assert exponent(jumping(size)).holds(0.3 + 2 * mean, 1e-4, slack=1e-7)


def test_jumps_of_a_fixed_size_and_their_share_of_the_budget():
    assert exponent(jumping()).holds(0.3 + 2 * (log(0.6) + 0.4))
    found = exponent(jumping(compensated="false"))
    assert found.holds(0.3 + 2 * log(0.6))
    with np.errstate(all="ignore"):
        *noise_free, jumps = Budget(system_of(jumping(compensated="false")), 0).items(0, found.value)
    assert (sum(item.value for item in noise_free), jumps.value) == approx((0.3, 2 * log(0.6)))


def test_jumps_on_one_of_two_stages():
    random = np.random.default_rng(0)
    steps = (np.diag([1, 0.2]) @ flows(GROWTH, random.exponential(2, 400)) for _ in range(601))
    found = exponent(seir(noise_i="- 0.8*I dJ", tables="[jumps.J]\nrate = 0.5"))
    assert found.value == by_products(steps, 1200) and found.error < 1e-5


def test_jumps_of_linear_hosts_count_by_their_mean():
    equations = {"S": "(1 - S - S*I) dt - 0.5*S dJ", "I": "(S - 0.3)*I dt"}
    assert exponent(typed(equations, {"S": 1, "I": 0.1}, tables="[jumps.J]\nrate = 2")).holds(0.5 - 0.3)


def test_a_resident_that_jumps_still_pins_the_hosts():
    equations = {
        "S": "(1 - S - S*(3*I1 + 2*I2)) dt",
        "I1": "(3*S - 1)*I1 dt - 0.5*I1 dJ",
        "I2": "(2*S - 1)*I2 dt",
    }
    scenario = typed(equations, {"S": 1, "I1": 0.1, "I2": 0.1}, ["I1", "I2"], tables="[jumps.J]\nrate = 1")
    assert exponent(scenario, 1, [0]).holds(2 * (1 + log(2)) / 3 - 1)


def test_whole_people_have_gamma_noise():
    plain = typed(
        {"S": "(g*I - b*S*I/100) dt", "I": "(b*S*I/100 - g*I) dt"}, {"S": 90, "I": 10}, b=0.5, g=0.2
    )
    contact, variance = plain.changed(noise={"b": "white"}, whole=True), (1.1 / 0.5) ** 2
    gain = integrate.quad(lambda x: log(1 + 0.5 * x) * exp(-x / variance) / (variance * x), 0, np.inf)[0]
    assert exponent(contact, sigma_b=1.1).holds(gain - 0.2, 1e-5, slack=1e-8)
    assert exponent(contact, sigma_b=0).holds(0.3)
    assert exponent(plain.changed(noise={"g": "white"}, whole=True), sigma_g=0.1).holds(0.3, 1e-5, slack=1e-7)
    assert exponent(plain.changed(noise={"b": "stratonovich"}, whole=True), sigma_b=1.1).holds(0.3)


def test_gamma_noise_on_two_stages():
    def steps(random, dt=0.1):
        half = flows(GROWTH - 0.9 * CONTACT, np.full(400, dt / 2))
        for _ in range(3001):
            yield half @ (np.eye(2) + 0.9 * random.gamma(dt / 4, 4, (400, 1, 1)) * CONTACT) @ half

    scenario = seir().changed({"S": 900, "I": 100}, noise={"beta": "white"}, whole=True)
    assert exponent(scenario, sigma_beta=1.8).value == by_products(steps(np.random.default_rng(0)), 300)
    assert (
        exponent(scenario.changed(noise={"beta": "none", "mu": "white"})).why_unknown
        == WhyUnknown.GAMMA_NOISE
    )


@pytest.mark.parametrize("delay", [1e-9, 1e-4, 1, 1e3, 1e6])
def test_limits_of_a_delay(delay):
    scenario = typed({"I": "(0.6*I(t - tau)*(1 - I) - 0.2*I) dt"}, {"I": 0.1}, tau=1)
    truth = special.wrightomega(log(0.6 * delay) + 0.2 * delay).real / delay - 0.2
    assert exponent(scenario, tau=delay).holds(truth, slack=1e-9)


@pytest.mark.parametrize(("delay", "rate"), [(1e4, 1), (5, 1e6)])
def test_a_run_follows_a_long_delay_and_fast_regimes(delay, rate):
    regimes = '[regimes.a]\nb = 0.2\nleave = { c = "q" }\n[regimes.c]\nb = 0.8\nleave = { a = "q" }'
    equations = {"I": "(b*I(t - tau)*(1 - I) - 0.3*I) dt"}
    found = exponent(typed(equations, {"I": 0.1}, tables=regimes, b=0.5, tau=delay, q=rate))
    truth = special.wrightomega(log(0.5 * delay) + 0.3 * delay).real / delay - 0.3
    assert found.method == "simulation" and found.holds(truth, 0.005)


@pytest.mark.parametrize("size", [30, 1e3, 1e5])
def test_loud_noise_on_the_latent_stage_leaves_the_removal_of_the_infectious(size):
    assert exponent(seir("+ s*E dB", s=1), s=size).holds(-0.3, 1e-3, slack=100 / size**2)


def test_an_invader_shares_a_compartment_with_a_noisy_resident():
    one, other = "0.6*(A + C)", "0.5*(B + C)"
    equations = {
        "S": f"(0.2*(A + B) - ({one} + {other})*S) dt - s*B dW",
        "A": f"({one}*S - {other}*A - 0.2*A + 0.2*C) dt",
        "B": f"({other}*S - {one}*B - 0.2*B + 0.2*C) dt + s*B dW",
        "C": f"({other}*A + {one}*B - 0.4*C) dt",
    }
    scenario = typed(equations, {"S": 0.8, "A": 0.1, "B": 0.1, "C": 0}, [["A", "C"], ["B", "C"]], s=0.05)
    # Neither infection affects the other.
    assert exponent(scenario, 0, [1]).holds(0.4, 0.02)


def test_two_coarse_resolutions_that_cross_on_a_map_settle_nothing():
    """The reference is a row of points, which can afford the finer resolutions."""
    scenario, axis = Scenario.create("malaria"), np.linspace(0, 2, 100)
    with np.errstate(all="ignore"):
        on_map = Invasion(system_of(scenario, m=axis[:, None], spread_m=axis[None]), "approximate").exponent(
            0
        )
        on_row = Invasion(system_of(scenario, m=axis[48], spread_m=axis), "approximate").exponent(0)
    settled = ~on_map.pending
    assert settled.sum() > 500 and (on_map.value[settled & (axis[:, None] > 0.3)] > 0).all()
    both = settled[48] & ~on_row.pending
    assert both.any()
    assert (np.abs(on_map.value[48] - on_row.value) <= on_map.error[48] + on_row.error)[both].all()
