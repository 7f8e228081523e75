"""Hosts that grow, cycle, wander or die out, and integrands with corners."""

from math import exp, pi, sqrt

import numpy as np
import pytest
from scipy import integrate, stats

from simulation import engine
from simulation.analysis.structure.findings import HostBehaviour, WhyUnknown
from tests.analysis.exponents.helpers import exponent
from tests.analysis.verdicts.typed import typed


def test_a_growing_population_counts_by_its_proportions():
    equations = {
        "S": "(0.3*b*(S + V + I) - (0.01 + v)*S - 2*S*I/(S + V + I)) dt",
        "V": "(0.7*b*(S + V + I) + v*S - 0.01*V) dt",
        "I": "(2*S/(S + V + I) - 0.2)*I dt",
    }
    found = exponent(typed(equations, {"S": 1e6, "V": 0, "I": 5}, b=0.03, v=0.02))
    assert found.hosts == HostBehaviour.GROW and found.holds(2 * 0.3 * 0.03 / 0.05 - 0.2, 1e-4)


@pytest.mark.parametrize("births", ["0.1*S", "5"])
def test_hosts_that_grow_without_bound_saturate_an_incidence(births):
    equations = {"S": f"({births} - S*I/(1 + S)) dt", "I": "(S/(1 + S) - 0.7)*I dt"}
    assert exponent(typed(equations, {"S": 1, "I": 0.1})).holds(0.3, 1e-4)


def test_hosts_on_a_neutral_cycle_keep_the_orbit_of_their_start():
    equations = {"S": "(1 - P - I)*S dt", "P": "(S - 1)*P dt", "I": "(S^2 - 1.2)*I dt"}

    def flow(_, y):
        return [(1 - y[1]) * y[0], (y[0] - 1) * y[1], y[0] ** 2]

    turns = integrate.solve_ivp(
        flow, (0, 20), [2, 1, 0], events=lambda _, y: y[0] - 1, rtol=1e-11, atol=1e-12
    )
    mean = np.ptp(turns.y_events[0][[0, 2], 2]) / np.ptp(turns.t_events[0][[0, 2]])
    found = exponent(typed(equations, {"S": 2, "P": 1, "I": 0.1}))
    assert found.hosts == HostBehaviour.CYCLE and found.holds(mean - 1.2, 1e-3)


def test_a_predator_that_starts_small_is_not_left_out():
    equations = {"S": "(1 - S - P - I)*S dt", "P": "(S - 0.25)*P dt", "I": "(S^2 - 0.5)*I dt"}
    scenario = typed(equations, {"S": 0.99, "P": 1e-9, "I": 0.1})
    assert exponent(scenario).holds(0.25**2 - 0.5)
    assert exponent(scenario, P=0).holds(0.5)


def test_hosts_can_die_of_their_own_noise():
    births, incidence = "0.1*(S + R + I)*(1 - S - R - I)", "0.8*S*I/(S + R + I)"
    equations = {
        "S": f"({births} - {incidence} + R) dt + s*S dB",
        "I": f"({incidence} - 0.2*I) dt + s*I dB",
        "R": "(0.2*I - R) dt + s*R dB",
    }
    scenario = typed(equations, {"S": 0.9, "I": 0.1, "R": 0}, s=0.6)
    assert (exponent(scenario).why_unknown, exponent(scenario).hosts) == (
        WhyUnknown.HOSTS_DIE,
        HostBehaviour.DIE,
    )
    assert exponent(scenario, s=0.3).holds(0.6 - 0.045, 0.03)


@pytest.mark.parametrize("walk", [{"x": "0.1 dB"}, {"x": "v dt", "v": "-v dt + 0.1 dB"}])
@pytest.mark.parametrize("rate", ["exp(x)", "(1 + tanh(x))"])
def test_a_rate_that_wanders_has_no_mean(walk, rate):
    found = exponent(typed({**walk, "I": f"({rate} - 0.5 - I)*I dt"}, dict.fromkeys([*walk, "I"], 0.1)))
    assert (found.why_unknown, found.hosts) == (WhyUnknown.WANDERS, HostBehaviour.WANDER)


def test_an_angle_that_wanders_has_one():
    scenario = typed({"x": "1 dB", "I": "(sin(x)^2 - 0.2 - I)*I dt"}, {"x": 0, "I": 0.1})
    assert exponent(scenario).holds(0.3, 0.02)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("max(x, 0.3)", 0.3 * stats.norm.cdf(0.3) + stats.norm.pdf(0.3)),
        ("step(x - 1.1)", stats.norm.sf(1.1)),
        ("1000*step(0.0005 - abs(x - 0.4))", 1000 * (stats.norm.cdf(0.4005) - stats.norm.cdf(0.3995))),
        ("abs(x)", sqrt(2 / pi)),
        ("floor(x)", -0.5),
        ("exp(2*x)", exp(2)),
    ],
)
def test_corners_and_steps_in_a_noisy_state(rate, mean):
    scenario = typed({"x": "-x dt + sqrt(2) dB", "I": f"({rate} - 1 - I)*I dt"}, {"x": 0, "I": 0.1})
    assert exponent(scenario).holds(mean - 1, 1e-4)


def test_a_steep_rate_is_resolved():
    scenario = typed({"x": "-x dt + sqrt(2) dB", "I": "(tanh(300*(x - 0.37)) - I)*I dt"}, {"x": 0, "I": 0.1})
    assert exponent(scenario).holds(1 - 2 * stats.norm.cdf(0.37), 1e-4, slack=1e-5)


def test_a_slider_that_does_not_reach_the_hosts_repeats_no_run(monkeypatch):
    equations = {"S": "(1 - 1.5*S + 0.25*V - S*I) dt + 0.5*S dB1", "V": "(0.5*S - 1.25*V) dt + 0.5*V dB2"}
    scenario = typed({**equations, "I": "(b*S^2 - m)*I dt"}, {"S": 1, "V": 0, "I": 0.1}, b=1, m=0.1)
    first = exponent(scenario)
    monkeypatch.setattr(engine, "simulate_model", None)
    assert first.method == "simulation"
    assert exponent(scenario, b=2, m=0.05).value == pytest.approx(2 * (first.value + 0.1) - 0.05)


def test_the_recovered_are_no_hosts_that_die_out():
    equations = {"S": "(1 - S - S*I) dt + 0.5*S dB", "R": "(I - R - R*I) dt", "I": "(S^2 + R - 1.05)*I dt"}
    found = exponent(typed(equations, {"S": 1, "R": 0, "I": 0.1}))
    assert found.hosts == HostBehaviour.FLUCTUATE and found.holds(1 / (1 - 0.125) - 1.05, 1e-4)


def test_hosts_end_in_the_basin_of_their_start():
    equations = {"S": "((1 - S)*(S - 0.3) - P - I)*S dt", "P": "(0.1*S - 0.2)*P dt", "I": "(S - 0.5)*I dt"}
    scenario = typed(equations, {"S": 0.5, "P": 2, "I": 0.01})
    assert exponent(scenario).holds(-0.5) and exponent(scenario, P=0.01).holds(0.5)


@pytest.mark.parametrize("people", [1, 1e3, 1e5, 3e7])
@pytest.mark.parametrize("waning", [0.0969, 1.3, 0.004])
def test_a_class_that_only_the_infection_moves_keeps_its_start(people, waning):
    equations = {
        "S": "(w*V - v*S - b*S*I) dt",
        "V": "(v*S - w*V) dt",
        "I": "(b*(S + 0.4*R) - 0.24)*I dt",
        "R": "(0.24 - 0.4*b*R)*I dt",
    }
    start = {"S": people * (1 - 1e-5), "V": 0, "I": people * 1e-5, "R": 0}
    scenario = typed(equations, start, b=0.25 / people, v=0.003, w=waning)
    assert exponent(scenario).holds(0.25 * waning / (waning + 0.003) - 0.24)


def test_hosts_that_start_at_zero_grow_from_those_who_recover():
    equations = {"S": "((1 - S)*S - 0.8*S*I + g*I) dt", "I": "(0.8*S - g - 0.1)*I dt"}
    scenario = typed(equations, {"S": 0, "I": 0.5}, g=0.2)
    assert exponent(scenario).holds(0.8 - 0.3)
    assert exponent(scenario, g=0).holds(-0.1)


@pytest.mark.parametrize("speed", [sqrt(2), sqrt(3), pi, exp(1), 365.25 / 7])
def test_the_error_allows_for_cycles_that_share_no_period(speed):
    equations = {"I": "(0.35*(1 + 0.5*sin(t) + 0.4*cos(w*t))*(1 - I) - 0.34999)*I dt"}
    assert exponent(typed(equations, {"I": 0.1}, w=speed)).holds(1e-5, 1e-3)
