"""Endemic states that only continuation finds, against the roots of their polynomials."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from simulation.analysis.equilibria.stability import equilibria
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.analysis.verdicts.grid import assess_grid
from tests.analysis.exponents.helpers import system_of
from tests.analysis.verdicts.typed import typed


def tuberculosis(people):
    """With reinfection (Feng, Castillo-Chavez and Capurro 2000)."""
    force = "b*I/(S + E + I + T)"
    equations = {
        "S": f"(0.016*N - {force}*S - 0.016*S) dt",
        "E": f"({force}*(S + 0.9*T - 0.4*E) - 0.017*E) dt",
        "I": f"({force}*0.4*E + 0.001*E - 2.116*I) dt",
        "T": f"(2*I - {force}*0.9*T - 0.016*T) dt",
    }
    return typed(equations, {"S": people, "E": 0, "I": people / 100, "T": 0}, [["E", "I"]], b=30, N=people)


def contact_for(force):
    """The contact rate at which this force of infection is at equilibrium."""
    rates = [
        [-force - 0.016, 0, 0, 0],
        [force, -0.4 * force - 0.017, 0, 0.9 * force],
        [0, 0.4 * force + 0.001, -2.116, 0],
        [0, 0, 2, -0.9 * force - 0.016],
    ]
    states = np.linalg.solve(rates, [-1, 0, 0, 0])
    return force * states.sum() / states[2]


FOLD = optimize.minimize_scalar(contact_for, bounds=(0.01, 10), method="bounded").fun


@pytest.mark.parametrize("people", [1, 25_000, 1e9])
@pytest.mark.parametrize("contact", [1.001 * FOLD, 1.5 * FOLD, 35])
def test_both_branches_of_a_backward_bifurcation(people, contact):
    with np.errstate(all="ignore"):
        free, *endemic = equilibria(system_of(tuberculosis(people), b=contact))
    assert [each.stability for each in (free, *endemic)] == ["stable", "unstable", "stable"]
    for each in endemic:
        assert contact_for(contact * each.values["I"] / sum(each.values.values())) == approx(contact)


@pytest.mark.parametrize("count", [30, 900])
def test_a_sweep_is_bistable_from_the_fold_to_the_threshold(count):
    contacts, threshold = np.linspace(1, 45, count), 2.116 * 0.017 / 0.001
    found = assess_grid(tuberculosis(25_000), {"b": contacts}).infections["E+I"].verdict
    expected = np.select(
        [contacts < FOLD, contacts < threshold], ["extinct", "depends-on-start"], "persistent"
    )
    assert [VERDICTS[each] for each in found] == list(expected)


def test_a_reservoir_that_is_counted_in_billions():
    equations = {
        "S": "(10 - 0.01*S - 0.05*S*W^2/(1e18 + W^2)) dt",
        "I": "(0.05*S*W^2/(1e18 + W^2) - 0.1*I) dt",
        "W": "(5e7*I - W) dt",
    }
    with np.errstate(all="ignore"):
        found = equilibria(system_of(typed(equations, {"S": 1000, "I": 1, "W": 0}, [["I", "W"]])))
    assert [each.values["I"] for each in found] == approx([0, *sorted(np.roots([0.006, -0.5, 0.4]))])
