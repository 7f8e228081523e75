"""The chance of a minor outbreak, against Whittle's formulas and against the chain itself."""

import numpy as np
import pytest

from models.reader import read_model
from simulation.analysis.equilibria.system import System
from simulation.analysis.statistics.outbreaks import minor_share
from simulation.analysis.verdicts.minor_outbreaks.first_cases import FirstCases
from simulation.engine import simulate
from simulation.scenario import Scenario
from tests.engine.whole.chains import SIR

VECTORS = """
format = 1
whole = true
infections = [["I", "V"]]
parameters = { a = 0.3, b = 1.1, gamma = 0.1, mu = 0.4 }
start = { S = 100000, I = 2, U = 500000, V = 1 }
[flows]
bite = "S -> I: a*V*S/100000"
feed = "U -> V: b*I*U/500000"
recovery = "I -> : gamma*I"
death = "V -> U: mu*V"
"""
LATENT = SIR.replace('["I"]', '[["E", "I"]]').replace("R = 0", "E = 0, R = 0").replace("S -> I", "S -> E")
LATENT += 'onset = "E -> I: E"\ndeath = "E -> : E/4"\n'


def chance(model, values=None, **changes):
    scenario = Scenario.create(read_model(model) if "\n" in model else model, **changes)
    with np.errstate(all="ignore"):
        return FirstCases(System(scenario.model, scenario.varied(values or {})), 0).extinction_probability()


def test_one_type_gives_one_over_r0_for_each_case():
    beta = np.array([0.2, 0.5, 0.501, 1.2, 40])
    assert chance(SIR, {"beta": beta}) == pytest.approx(np.minimum(0.5 / beta, 1) ** 2)
    assert chance("sis", {"sigma": 0, "S": 0.997, "I": 0.003}, whole=True) == pytest.approx(0.4**3)


def test_a_case_may_die_before_it_infects():
    assert chance(LATENT) == pytest.approx((0.5 / (1.2 * 0.8)) ** 2)


def test_hosts_and_vectors_have_bartlett_s_chances():
    host, vector = 1.1 / 0.1, 0.3 / 0.4
    ends = (vector + 1) / (vector * (host + 1)), (host + 1) / (host * (vector + 1))
    assert chance(VECTORS) == pytest.approx(ends[0] ** 2 * ends[1])


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (SIR, {"noise": {"beta": "white"}}),
        (SIR, {"noise": {"gamma": "switching"}}),
        (SIR, {"interventions": ["beta"]}),
        (SIR + 'import = "-> I: 0.1"\n', {}),
        (SIR + 'vaccine = "S -> R: 0.3*S"\n', {}),
    ],
)
def test_there_is_no_chance_where_the_cases_are_no_such_process(text, changes):
    assert np.isnan(chance(text, **changes)).all()


def test_the_simulated_share_agrees_and_waits_for_a_long_enough_run():
    scenario = Scenario.create(read_model(SIR), None, {"N": 5000}, paths=3000, horizon=30, dt=0.05)
    share = minor_share(scenario, simulate(scenario), 0)
    assert share.value == pytest.approx((0.5 / 1.2) ** 2, abs=0.025)
    short = scenario.changed(horizon=3)
    assert minor_share(short, simulate(short), 0) is None
