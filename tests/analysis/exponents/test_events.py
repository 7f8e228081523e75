"""Pulses, events that come once, series and narrow seasons, against closed forms and SciPy's solvers."""

from math import exp, log, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg

from simulation.analysis.exponents.before_after import basic_reproduction_number
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.grid import assess_grid
from tests.analysis.exponents.helpers import GROWTH, event, exponent, system_of, top
from tests.analysis.verdicts.typed import seir, sis, typed


def sir(tables, contact="b", host="", vaccination="0", **values):
    equations = {
        "S": f"(mu - mu*S - {contact}*S*I - {vaccination}*S) dt {host}",
        "I": f"({contact}*S - g)*I dt",
    }
    return typed(equations, {"S": 0.5, "I": 0.01}, tables=tables, **{"mu": 0.2, "b": 3, "g": 1, **values})


def pulsed_mean(p, period, mu=0.2):
    """The mean of S under pulse vaccination (Shulgin, Stone and Agur 1998)."""
    kept = exp(-mu * period)
    return 1 - p * (1 - kept) / (mu * period * (1 - (1 - p) * kept))


@pytest.mark.parametrize("noise", ["", "+ 0.3*S dB"])
@pytest.mark.parametrize(
    ("p", "period", "first"), [(0.5, 2, 0), (1, 7.3, 100), (0.01, 1e-3, 0), (0.9, 500, 3)]
)
def test_pulse_vaccination(noise, p, period, first):
    scenario = sir(event("first", "T", S="(1 - p)*S"), host=noise, p=0.5, T=2, first=0)
    assert exponent(scenario, p=p, T=period, first=first).holds(3 * pulsed_mean(p, period) - 1, slack=1e-9)
    with np.errstate(all="ignore"):
        assert basic_reproduction_number(system_of(scenario, p=p, T=period), 0) == approx(
            3 * pulsed_mean(p, period)
        )


def test_a_map_of_pulses_has_each_points_own_period():
    shares, periods = np.array([0, 0.3, 0.9]), np.array([0.5, 2, 11])
    scenario = sir(event(1, "T", S="(1 - p)*S"), p=0.5, T=2)
    found = assess_grid(scenario, {"p": shares[:, None], "T": periods[None]}).infections["I"].exponent
    assert found == approx(3 * np.vectorize(pulsed_mean)(shares[:, None], periods) - 1)


def by_solver(flow, pulse, period, start, turns=60):
    """The last entry's gain over a period that begins with the pulse, once the rest has settled."""
    for _ in range(turns):
        start = pulse(np.r_[start[:-1], 0.0])
        start = integrate.solve_ivp(flow, (0, period), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    return start[-1] / period


def test_pulses_seasons_and_a_host_that_is_not_linear():
    equations = {"S": "(S*(1 - S) - S*I) dt", "I": "(2*(1 + 0.5*cos(pi*t))*S/(1 + S) - 0.5)*I dt"}
    scenario = typed(equations, {"S": 1, "I": 0.1}, tables=event(0.5, 4, S="0.2*S"))

    def flow(t, y):
        return [y[0] * (1 - y[0]), 2 * (1 + 0.5 * np.cos(pi * (t + 0.5))) * y[0] / (1 + y[0]) - 0.5]

    assert exponent(scenario).holds(by_solver(flow, lambda y: y * [0.2, 1], 4, [1, 0], 15), slack=1e-9)


def test_pulses_that_treat_one_stage_and_vaccinate():
    scenario = seir(tables=event(0, 5, I="0.3*I", S="0.6*S"))
    low = 0.6 * (1 - exp(-0.25)) / (1 - 0.6 * exp(-0.25))

    def flow(t, x):
        return (GROWTH - 0.9 * (1 - low) * exp(-0.05 * t) * np.eye(2, k=1)) @ x

    ends = [integrate.solve_ivp(flow, (0, 5), x, rtol=1e-12, atol=1e-14).y[:, -1] for x in np.diag([1, 0.3])]
    assert exponent(scenario).holds(log(top(ends)) / 5)


def test_pulses_keep_a_closed_population():
    equations = {"S": "(w*R - b*S*I) dt", "I": "(b*S - g)*I dt", "R": "(g*I - w*R) dt"}
    pulse = event(0, 2, S="0.5*S", R="R + 0.5*S")
    scenario = typed(equations, {"S": 7e5, "I": 1e5, "R": 2e5}, tables=pulse, w=0.2, b=3e-6, g=1)
    assert exponent(scenario).holds(3 * pulsed_mean(0.5, 2) - 1)


def test_a_pulse_on_the_infected_takes_the_logarithm_of_what_it_leaves():
    scenario = sir(event(1, 3, I="(1 - p)*I"), p=0.9)
    assert exponent(scenario).holds(2 + log(0.1) / 3)
    assert exponent(scenario, p=1).value == -np.inf


def test_pulses_that_set_a_parameter_are_a_season():
    terms = event(0, 10, beta="2") + event(3, 10, beta="beta/8")
    high, low = (GROWTH + (beta - 0.9) * np.eye(2, k=1) for beta in (2, 0.25))
    assert exponent(seir(tables=terms)).holds(log(top(linalg.expm(7 * low) @ linalg.expm(3 * high))) / 10)
    assert exponent(sir(event(0, 10, b="4") + event(3, 10, b="0.5"))).holds(0.3 * 4 + 0.7 * 0.5 - 1)
    assert exponent(sir(event(0, 10, b="1.1*b"))).why_unknown == WhyUnknown.UNSETTLED


def test_events_that_come_once_count_in_the_order_of_their_times():
    scenario = sir(event("when", b="b + 1") + event(20, b="b/2", S="0"), when=10)
    assert [exponent(scenario, when=when).value for when in (10, 30)] == approx([1, 1.5])


def test_an_event_changes_a_conserved_total():
    assert exponent(sis(tables=event(5, S="S + 100")), sigma=0).holds(2 - 0.4)
    assert exponent(sis(tables=event(5, S="S/2", I="I/2")), sigma=0).holds(0.5 - 0.4)


def test_what_depends_on_the_epidemic_at_an_event_is_not_known():
    assert exponent(sis(tables=event(5, S="S/2"))).why_unknown == WhyUnknown.PATH_DEPENDENT
    assert exponent(sir(event(5, b="b*(1 - I)"))).why_unknown == WhyUnknown.PATH_DEPENDENT
    equations = {"S": "(I - S*I) dt", "I": "(S - 1 - step(10 - t))*I dt"}
    assert exponent(typed(equations, {"S": 2, "I": 1})).why_unknown == WhyUnknown.PATH_DEPENDENT


def test_a_series_counts_as_it_ends():
    series = "[series.c]\nt = [0, 1, 1.001, 1.002, 4]\nvalues = [0, 0, 1000, 0, 0.5]"
    assert exponent(sir(series, "b*c")).holds(0.5)


@pytest.mark.parametrize("contact", ["b*t", "b*log(1 + t)"])
def test_a_rate_that_never_settles_has_no_exponent(contact):
    assert exponent(sir("", contact)).why_unknown == WhyUnknown.UNSETTLED


@pytest.mark.parametrize(
    ("pulse", "mean"),
    [
        ("step(w - mod(t, 2))/w", 0.5),
        ("step(w - abs(mod(t, 2) - 0.7))/w", 1),
        ("if(cos(pi*t - 1) > cos(pi*w), 1/w, 0)", 1),
        ("exp(-((mod(t, 2) - 0.7)/w)^2)/w", sqrt(pi) / 2),
        ("(1 + tanh((w - abs(mod(t, 2) - 0.7))*20/w))/w", 2),
        ("max(0, 1 - abs(mod(t, 2) - 1.3)/w)/w", 0.5),
        ("floor(mod(t, 2)*3)", 2.5),
    ],
)
@pytest.mark.parametrize("width", [0.3, 0.001])
def test_no_pulse_is_too_narrow_for_the_quadrature(pulse, mean, width):
    found = exponent(sir("", f"({pulse})", w=0.1), w=width)
    assert found.holds(mean - 1, within=1e-3, slack=1e-3 * (width > 0.1 and "exp" in pulse) + 1e-5)


def test_a_short_campaign_is_nearly_a_pulse():
    scenario = sir("", vaccination="log(2)/w*step(w - mod(t, 2))", w=1e-4)
    assert exponent(scenario).holds(3 * pulsed_mean(0.5, 2) - 1, slack=2e-5)


def test_seasons_with_no_common_period():
    found = exponent(sir("", "b*(1 + 0.5*sin(t))*(1 + 0.5*sin(sqrt(2)*t))"))
    assert found.holds(2, within=0.03)


def test_pulses_with_noise_on_one_stage_are_simulated():
    scenario = seir(noise_i="+ s*I dB", tables=event(2, 5, I="0.3*I") + event(7, beta="1.8"), s=0.01)
    growth = GROWTH + 0.9 * np.eye(2, k=1)
    found = exponent(scenario)
    assert found.method == "simulation"
    assert found.holds(log(top(linalg.expm(5 * growth) @ np.diag([1, 0.3]))) / 5, within=0.01)


def test_hosts_that_an_outbreak_used_up_do_not_matter_once_transmission_has_ended():
    equations = {"S": "-exp(-t/9)*S*I dt", "E": "(exp(-t/9)*S*I - 0.1*E) dt", "I": "(0.1*E - 0.2*I) dt"}
    assert exponent(typed(equations, {"S": 1, "E": 0, "I": 0.01}, [["E", "I"]])).holds(-0.1)


def test_a_wave_within_a_season_is_no_second_cycle():
    found = exponent(sir("", "b*sin(0.0317*mod(t, 365))*step(90 - mod(t, 365))"))
    assert found.holds(3 * (1 - np.cos(0.0317 * 90)) / 0.0317 / 365 - 1)
