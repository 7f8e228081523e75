"""Infections whose compartments do not all reach each other."""

import numpy as np
import pytest
from pytest import approx

from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess, closed_form_exponents
from tests.analysis.verdicts.test_cases import load
from tests.analysis.verdicts.typed import card, typed


def two_towns(travel, tables="", **values):
    """Only the second town has cases at the start. Alone, their exponents are 0.095 and -0.055."""
    equations = {
        "A": f"(0.4*A*(1 - A) - 0.3*A + {travel}) dt + 0.1*A dB1",
        "B": "(0.25*B*(1 - B) - 0.3*B) dt + 0.1*B dB2",
    }
    return typed(equations, {"A": 0, "B": 0.1}, [["A", "B"]], tables=tables, **values)


def test_a_town_that_is_never_reached_does_not_count():
    assessment = assess(scenario := load("town-never-reached"))
    found = assessment.infections["I1+I2"]
    assert (found.verdict, found.exponent, found.r0) == ("extinct", approx(-0.05), approx(0.25 / 0.3))
    assert closed_form_exponents(scenario) == {"I1+I2": approx(-0.05)}
    (warning,) = assessment.warnings
    assert "No case ever reaches I₁" in warning and "grow by 0.100" in warning


def test_each_point_of_a_grid_has_its_own_reach():
    grid = assess_grid(load("town-never-reached"), {"D": [[0], [0.01]], "I1": [[0, 0.01]]}).infections[
        "I1+I2"
    ]
    coupled = np.linalg.eigvalsh([[0.09, 0.01], [0.01, -0.06]]).max()
    assert grid.exponent == approx(np.array([[-0.05, 0.1], [coupled, coupled]]))
    assert [VERDICTS[k] for k in grid.verdict.ravel()] == ["extinct", *["persistent"] * 3]


@pytest.mark.parametrize(
    ("travel", "tables"),
    [
        ("D*B*if(t > 3 and t < 4, 1, 0)", ""),
        ("D*max(0, B - 0.09)", ""),
        ("1 - exp(-D*B^2)", ""),
        ("0", '[[events]]\nat = 5\nset = { A = "A + D*B" }'),
    ],
)
def test_a_window_a_threshold_or_an_event_is_a_way_in(travel, tables):
    scenario = two_towns(travel, tables, D=0.1)
    opened, closed = card(scenario, "A+B"), card(scenario, "A+B", D=0)
    assert (opened.verdict, opened.exponent) == ("persistent", approx(0.095))
    assert (closed.verdict, closed.exponent) == ("extinct", approx(-0.055))


def test_a_town_without_hosts_passes_nothing_on():
    equations = {
        "A": "(0.2*(1 - A) - 0.3)*A dt",
        "S": "(births - 0.1*S - 0.1*S*A) dt",
        "B": "(0.1*S*A - 0.3*B) dt",
        "C": "((0.5*C + 0.1*B)*(1 - C) - 0.3*C) dt",
    }
    scenario = typed(equations, {"A": 0.1, "S": 0, "B": 0, "C": 0}, [["A", "B", "C"]], births=0)
    assert [card(scenario, "A+B+C", births=births).exponent for births in (0, 0.1)] == approx([-0.1, 0.2])


def test_a_rival_counts_only_where_it_can_reach():
    """The first strain would shut the second out of town 1, where R₀ is 4 against 2, but never gets there."""
    equations = {
        "A1": "(0.4*(1 - A1 - B) - 0.1)*A1 dt",
        "A2": "(0.4*(1 - A2) - 0.1)*A2 dt",
        "B": "(0.2*(1 - A1 - B) - 0.1)*B dt",
    }
    scenario = typed(equations, {"A1": 0, "A2": 0.1, "B": 0.1}, [["A1", "A2"], "B"])
    assert (card(scenario, "B").verdict, card(scenario, "B", A1=0.01).verdict) == ("persistent", "extinct")


@pytest.mark.parametrize(("s", "verdict"), [(0.46, "extinct"), (0.44, "persistent")])
@pytest.mark.parametrize("c", [0.1, 0])
def test_towns_along_a_river_have_the_exponent_of_one_town(s, verdict, c):
    assessment = assess(load("one-way-river", {"s": s, "c": c}))
    (found,) = assessment.infections.values()
    assert (found.verdict, found.method, found.exponent) == (verdict, "exact", approx(0.1 - s**2 / 2))
    assert not assessment.warnings


def test_a_long_river_lingers_but_does_not_hold_on():
    towns = [f"I{k}" for k in range(12)]
    inflows = ["0", *towns[:-1]]
    equations = {
        x: f"((0.4*{x} + 0.1*{inflow})*(1 - {x}) - 0.3*{x}) dt + 0.46*{x} dB{k}"
        for k, (x, inflow) in enumerate(zip(towns, inflows, strict=True))
    }
    assert card(typed(equations, dict.fromkeys(towns, 0.1), [towns]), "+".join(towns)).verdict == "extinct"


def test_the_blocks_follow_the_values_at_each_point():
    """With a way back, two towns that die out alone keep it going (Evans and others 2013)."""
    equations = {
        "A": "(0.1*A - A^2 + back*B) dt + 0.46*A dB1",
        "B": "(0.1*B - B^2 + 0.1*A) dt + 0.46*B dB2",
    }
    scenario = typed(equations, {"A": 0.1, "B": 0.1}, [["A", "B"]], back=0.1)
    grid = assess_grid(scenario, {"back": [0, 0.1]}).infections["A+B"]
    # u = ln(A/B) has the density exp(-2 c cosh(u)/s²), and ln A grows by 0.1 - s²/2 + c E[exp(-u)].
    u = np.linspace(-12, 12, 4001)
    density = np.exp(-2 * 0.1 * np.cosh(u) / 0.46**2)
    assert grid.exponent == approx(
        -0.0058 + np.array([0, 0.1 * density @ np.exp(-u) / density.sum()]), rel=1e-5
    )


def test_a_block_that_needs_a_simulation_is_simulated_alone():
    """The faint noise on S rules out a formula, and moves the exponent by far less than its interval."""

    def towns(count):
        equations, start = {}, {}
        for k in range(count):
            cases = f"S{k}*(0.5*I{k}" + (f" + 0.1*I{k - 1})" if k else ")")
            equations[f"S{k}"] = f"(0.1 - 0.1*S{k} - {cases}) dt + 0.001*S{k} dW{k}"
            equations[f"E{k}"] = f"({cases} - 0.6*E{k}) dt"
            equations[f"I{k}"] = f"(0.5*E{k} - 0.3*I{k}) dt + 0.7*I{k} dB{k}"
            start |= {f"S{k}": 1, f"E{k}": 0, f"I{k}": 0.01}
        infected = [x for x in start if x[0] != "S"]
        return card(typed(equations, start, [infected]), "+".join(infected))

    # With S = 1, u = ln(E/I) is a diffusion, and ln I grows by 0.5 E[exp(u)] - 0.3 - 0.7²/2.
    u = np.linspace(-8, 8, 4001)
    potential = 2 / 0.49 * (-0.5 * np.exp(-u) - 0.5 * np.exp(u) + (0.3 - 0.6 + 0.245) * u)
    truth = 0.5 * np.exp(potential + u).sum() / np.exp(potential).sum() - 0.545
    found = towns(3)
    assert (found.verdict, found.method) == ("extinct", "simulation")
    assert found.interval[0] < truth < found.interval[1] < 0


@pytest.mark.parametrize(
    ("travel", "contact", "warned"),
    [("m*max(A - 0.2, 0)", 0.5, True), ("m*max(A - 0.2, 0)", 0.21, False), ("m*A", 0.5, False)],
)
def test_figures_of_a_town_behind_a_threshold_come_with_a_warning(travel, contact, warned):
    """The first town stays under 0.1, and its exponent is 0.02."""
    equations = {"A": "(a*A*(1 - A) - g*A) dt", "B": f"((b*B + {travel})*(1 - B) - g*B) dt"}
    scenario = typed(equations, {"A": 0.05, "B": 0}, [["A", "B"]], a=0.22, b=contact, g=0.2, m=0.02)
    warnings = assess(scenario, simulate=False).warnings
    assert ["those of B" in each and "never reached" in each for each in warnings] == (
        [True] if warned else []
    )


@pytest.mark.parametrize(("contact", "exponent", "r0"), [(0.22, 0.02, 1.1), (0.4, 0.3, 2.5)])
def test_a_town_behind_a_threshold_counts_only_if_that_is_passed(contact, exponent, r0):
    """The first town rises to 1 - g/a, which is 0.09 or 0.5."""
    equations = {"A": "(a*A*(1 - A) - g*A) dt", "B": "((b*B + m*max(A - 0.2, 0))*(1 - B) - g*B) dt"}
    scenario = typed(equations, {"A": 0.05, "B": 0}, [["A", "B"]], a=contact, b=0.5, g=0.2, m=0.02)
    found = card(scenario, "A+B")
    assert (found.verdict, found.exponent, found.r0) == ("persistent", approx(exponent), approx(r0))
    assert assess(scenario, simulate=False).pending and not closed_form_exponents(scenario)


@pytest.mark.parametrize(
    ("cap", "sigma", "verdict"),
    [(0.4, 0, "extinct"), (0.24, 0, "extinct"), (0.22, 0, "persistent"), (0.24, 0.05, "undecided")],
)
def test_an_outbreak_seeds_a_second_town_only_if_its_peak_passes_the_threshold(cap, sigma, verdict):
    """Without noise the peak is 1 - (1 + ln 2.5)/2.5 = 0.234. Only the second town can keep the infection."""
    equations = {
        "S": "-0.5*S*A dt",
        "A": "(0.5*S*A - 0.2*A) dt + sigma*A dW",
        "B": "((0.3*B + 0.05*max(A - cap, 0))*(1 - B) - 0.2*B) dt",
    }
    scenario = typed(equations, {"S": 0.999, "A": 0.001, "B": 0}, [["A", "B"]], cap=cap, sigma=sigma)
    assert card(scenario, "A+B").verdict == verdict


def test_an_overflow_that_never_runs_leaves_the_first_ward_its_total():
    """The ward holds 1 in all, and its cases settle at 0.2."""
    equations = {
        "S": "(0.2*A - 0.25*S*A) dt",
        "A": "(0.25*S*A - 0.2*A - 0.05*max(A - 0.4, 0)) dt",
        "B": "(0.5*B*(1 - B) - 0.2*B + 0.05*max(A - 0.4, 0)) dt",
    }
    found = card(typed(equations, {"S": 0.9, "A": 0.1, "B": 0}, [["A", "B"]]), "A+B")
    assert (found.verdict, found.exponent, found.r0) == ("persistent", approx(0.05), approx(1.25))
