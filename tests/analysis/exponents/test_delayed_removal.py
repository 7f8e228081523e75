"""Fixed latent and infectious periods, against the renewal equation; and R₀ with the budget of stages."""

from math import exp, expm1

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from simulation.analysis.exponents.before_after import basic_reproduction_number
from simulation.analysis.exponents.budget import Budget
from simulation.analysis.exponents.delay_equations import never_removed
from tests.analysis.exponents.helpers import exponent, system_of
from tests.analysis.verdicts.typed import typed

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with np.errstate(all="ignore"):
        yield


def fixed_period(history=""):
    equations = {
        "S": "(0.1 - 0.1*S - b*S*I) dt",
        "I": "(b*S*I - exp(-mu*tau)*b*S(t - tau)*I(t - tau) - mu*I) dt",
    }
    return typed(equations, {"S": 1, "I": 0.01}, tables=history, b=0.5, mu=0.05, tau=4)


def renewal_root(b, mu, latent, infectious):
    """1 = b ∫ exp(-(λ + μ) a) da over the infectious ages."""
    return optimize.brentq(lambda x: -b * exp(-x * latent) * expm1(-x * infectious) / x - 1, -9, 5) - mu


@pytest.mark.parametrize("b", [0.01, 0.2, 0.26, 0.5, 3])
@pytest.mark.parametrize("mu", [0, 0.05])
def test_a_fixed_infectious_period(b, mu):
    assert exponent(fixed_period(), b=b, mu=mu).holds(renewal_root(b, mu, 0, 4))
    duration = -expm1(-4 * mu) / mu if mu else 4
    assert basic_reproduction_number(system_of(fixed_period(), b=b, mu=mu), 0) == approx(b * duration)


@pytest.mark.parametrize("b", [0.1, 0.8])
def test_a_fixed_latent_period_before_it(b):
    ill, well = (f"exp(-mu*{age})*b*I(t - {age})" for age in (2, 6))
    equations = {"E": f"(b*I - {ill} - mu*E) dt", "I": f"({ill} - {well} - mu*I) dt"}
    scenario = typed(equations, {"E": 0, "I": 1}, [["E", "I"]], b=b, mu=0.05)
    assert exponent(scenario).holds(renewal_root(b, 0.05, 2, 4))
    assert basic_reproduction_number(system_of(scenario), 0) == approx(b * (exp(-0.1) - exp(-0.3)) / 0.05)


def test_the_first_cases_recover_only_if_the_history_infected_them():
    assert never_removed(system_of(fixed_period()), 0) == approx(0.01)
    for share, left in [(1, 0), (2, -0.01)]:
        history = f'[history]\nI = "{share}*I/(b*S*tau)"'
        assert never_removed(system_of(fixed_period(history), mu=0), 0) == approx(left)


def test_moving_on_a_stage_is_not_removal():
    equations = {"E": "(0.3*(I + J) - 0.8*E) dt", "I": "(0.8*E - 0.4*I) dt", "J": "(0.4*I - 0.4*J) dt"}
    scenario = typed(equations, {"E": 0, "I": 1, "J": 0}, [["E", "I", "J"]])
    rate = exponent(scenario).value
    items = {item.kind: item.value for item in Budget(system_of(scenario), 0).items(0, rate)}
    assert items == approx({"transmission": 0.3, "removal": -0.2, "stages": rate - 0.1})
