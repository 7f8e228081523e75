"""Infections of several compartments, and with delays in their own equations."""

from math import exp, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, special

from simulation.assess import assess
from tests.analysis.verdicts.typed import card, covers, seir, typed

GROWTH = np.array([[-0.5, 0.9], [0.45, -0.3]])
TOP = np.linalg.eigvals(GROWTH).max()


def by_products(growth, noises, seed=0, dt=0.02, steps=4000, paths=400):
    """An independent estimate of the top exponent: Strang splitting with exact flows, renormalised."""
    random, half = np.random.default_rng(seed), linalg.expm(np.array(growth) * dt / 2)
    x, logs = np.ones((len(half), paths)), np.zeros(paths)
    for step in range(steps):
        x = half @ x
        for noise in map(np.array, noises):
            dw = sqrt(dt) * random.standard_normal(paths)
            diagonal = np.diag(noise)[:, None]
            x = x * np.exp(diagonal * dw - diagonal**2 * dt / 2) if diagonal.any() else x + noise @ x * dw
        x = half @ x
        size = np.linalg.norm(x, axis=0)
        x, logs = x / size, logs + np.log(size) * (step >= steps // 8)
    rates = logs / (dt * (steps - steps // 8))
    return approx(rates.mean(), abs=4 * rates.std() / sqrt(paths))


def test_seir_has_its_eigenvalue_and_next_generation_number():
    found = card(seir(), "E+I")
    assert (found.exponent, found.r0) == approx((TOP, 0.9 * 0.45 / (0.5 * 0.3)))
    assert (found.method, found.verdict) == ("exact", "persistent")
    assert card(seir(), "E+I", beta=0.3).verdict == "extinct"
    assert card(seir(), "E+I", beta=1 / 3).verdict == "undecided"


def test_common_noise_takes_half_its_variance():
    found = card(seir("+ s*E dB", "+ s*I dB", s=0.8), "E+I")
    assert (found.exponent, found.method, found.verdict) == (approx(TOP - 0.32), "exact", "extinct")


def test_independent_noises_on_two_stages():
    found = card(seir("+ s*E dB1", "+ s*I dB2", s=0.8), "E+I")
    # The ratio I/E has a generalised inverse Gaussian law, whose mean is a ratio of Bessel functions.
    variance = 2 * 0.64
    order, argument = 2 * 0.2 / variance, 4 * sqrt(0.9 * 0.45) / variance
    ratio = sqrt(0.45 / 0.9) * special.kv(order + 1, argument) / special.kv(order, argument)
    assert (found.exponent, found.method) == (approx(-0.5 - 0.32 + 0.9 * ratio), "quadrature")
    assert found.exponent == by_products(GROWTH, [np.diag([0.8, 0]), np.diag([0, 0.8])])


@pytest.mark.parametrize("s", [0.2, 0.8, 2.5])
def test_noise_on_transmission_into_the_latent_stage(s):
    found = card(seir("+ s*S*I dB", s=s), "E+I")
    assert (found.exponent, found.method) == (by_products(GROWTH, [[[0, s], [0, 0]]]), "quadrature")


def test_three_noisy_stages_are_simulated():
    equations = {
        "S": "(1 - S - S*(I + A)) dt",
        "E": "(S*(I + 0.5*A) - E) dt + s*E dB1",
        "I": "(0.6*E - 0.5*I) dt + s*I dB2",
        "A": "(0.4*E - 0.4*A) dt",
    }
    found = card(typed(equations, {"S": 1, "E": 0.1, "I": 0, "A": 0}, [["E", "I", "A"]], s=0.7), "E+I+A")
    reference = by_products(
        [[-1, 1, 0.5], [0.6, -0.5, 0], [0.4, 0, -0.4]], np.diag([0.7, 0.7, 0])[:2, None] * np.eye(3)
    )
    assert (found.exponent, found.method, found.r0) == (reference, "simulation", approx(1.7))


@pytest.mark.parametrize("period", [7, 365])
def test_seasons_on_two_stages_follow_floquet(period):
    def flow(t, x):
        return (GROWTH + 0.81 * np.cos(2 * pi * t / period) * np.eye(2, k=1) - TOP * np.eye(2)) @ x

    ends = [
        integrate.solve_ivp(flow, (0, period), x, rtol=1e-10, atol=1e-30, first_step=1e-3).y[:, -1]
        for x in np.eye(2)
    ]
    scenario = seir(contact=f"beta*(1 + 0.9*cos(2*pi*t/{period}))", top=f"period = {period}")
    assert card(scenario, "E+I").exponent == approx(TOP + np.log(np.linalg.eigvals(ends).max()) / period)


def test_slow_switching_averages_the_eigenvalues_not_the_rates():
    regimes = "[regimes.a]\nbeta = 0.02\nleave = { b = 0.002 }\n[regimes.b]\nbeta = 2\nleave = { a = 0.002 }"
    slow = np.mean([np.linalg.eigvals([[-0.5, beta], [0.45, -0.3]]).max() for beta in (0.02, 2)])
    found = card(seir(tables=regimes), "E+I")
    assert found.exponent == approx(slow, abs=0.03) and found.exponent < TOP


def test_stages_listed_apart_are_one_infection():
    assessment = assess(seir(infections=["E", "I"]))
    assert [each.exponent for each in assessment.infections.values()] == approx([TOP, TOP])
    assert "one infection" in assessment.warnings[0]


def test_a_vector_borne_infection():
    equations = {"H": "(a*V*(1 - H) - r*H) dt", "V": "(b*H*(1 - V) - m*V) dt"}
    found = card(typed(equations, {"H": 0.1, "V": 0}, [["H", "V"]], a=2, b=0.1, r=0.1, m=0.5), "H+V")
    assert (found.exponent, found.r0) == approx((-0.3 + sqrt(0.04 + 0.2), 2))


def latent(noise=""):
    incidence = "b*exp(-0.1*tau)*S(t - tau)*I(t - tau)"
    equations = {"S": "(1 - S - b*S*I) dt", "I": f"({incidence} - m*I) dt {noise}"}
    return typed(equations, {"S": 1, "I": 0.1}, b=1.5, m=0.5, tau=4, s=0.0)


@pytest.mark.parametrize(("b", "verdict"), [(1.5, "persistent"), (0.2, "extinct")])
def test_a_latent_delay_gives_lamberts_root(b, verdict):
    root = special.lambertw(b * exp(-0.4) * 4 * exp(2)).real / 4 - 0.5
    found = card(latent(), b=b)
    assert (found.exponent, found.r0, found.verdict) == (approx(root), approx(2 * b * exp(-0.4)), verdict)
    assert covers(card(latent("+ s*I dB"), b=b, s=0.003).interval, root, 0.01)


def test_delayed_removal_has_complex_roots():
    equations = {"I": "(0.1*I - I(t - tau) - I^2) dt"}
    root = special.lambertw(-1.2 * exp(-0.12)).real / 1.2 + 0.1
    assert card(typed(equations, {"I": 0.1}, tau=1.2)).exponent == approx(root)


def test_a_stage_that_the_file_does_not_list_is_found():
    assert card(seir(infections=["I"])).exponent == approx(TOP)
    equations = {"S": "(1 - S - S*I) dt", "I": "(S*I - 2*I + back*R) dt", "R": "(I - (0.1 + back)*R) dt"}
    relapse = typed(equations, {"S": 1, "I": 0.1, "R": 0}, back=0.4)
    assert card(relapse).exponent == approx(np.linalg.eigvals([[-1, 0.4], [1, -0.5]]).max())
    assert card(relapse, back=0).exponent == approx(-1)
