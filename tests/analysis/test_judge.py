"""The judge of the generated validation, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

from benchmarks.generated.compose import one
from benchmarks.generated.description import Description, Flow, ParameterNoise, Sum
from benchmarks.generated.judge import judge
from benchmarks.generated.trial import Case

SIS = Description(
    parts={"incidence": "mass_action"},
    start={"S": 0.99, "I": 0.01},
    parameters={"beta": 0.5, "gamma": 0.2},
    flows=[Flow("S", "I", "beta", (one("S"), one("I"))), Flow("I", "S", "gamma", (one("I"),))],
    infections=[["I"]],
    drawn_from={"I": "S"},
    contacts=["beta"],
)


def delayed_root():
    """x = 0.5 exp(-2 x) - 0.2, by Lambert's function."""
    return float(np.real(lambertw(math.exp(0.4)))) / 2 - 0.2


INCUBATING = [Flow("S", "I", "beta", (one("S"), Sum({"I": 1.0}, delayed=True))), SIS.flows[1]]
CLOSED_FORMS = {
    "no noise": ({}, 0.3),
    "white": ({"noises": [ParameterNoise("beta", "white", 2.0)]}, 0.3 - 1 / 2),
    "stratonovich": ({"noises": [ParameterNoise("beta", "stratonovich", 1.0)]}, 0.3),
    "coloured": ({"noises": [ParameterNoise("beta", "coloured", 0.6, 3.0)]}, 0.3),
    "switching": ({"noises": [ParameterNoise("gamma", "switching", 0.6, 3.0)]}, 0.3),
    "on the state": ({"state_noises": {"I": (0.9, 1)}}, 0.3 - 0.81 / 2),
    "jumps": ({"jumping": ["I"], "jumps": (0.5, -0.6, -0.6, True)}, 0.3 + 0.5 * (math.log(0.4) + 0.6)),
    "regimes": ({"regimes": (0.2, 0.3, 0.1)}, 0.5 * (0.25 + 0.75 * 0.2) - 0.2),
    "seasons": ({"period": 20.0, "amplitude": 0.8}, 0.3),
    "delay": ({"delay": 2.0, "flows": INCUBATING}, delayed_root()),
}


@pytest.mark.parametrize(("changes", "exponent"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_the_judges_interval_holds_the_closed_form(changes, exponent):
    (finding,) = judge(replace(SIS, **changes))
    assert abs(finding.exponent - exponent) < finding.error < 0.001


def test_the_judge_finds_each_fate():
    def fate(beta, **changes):
        return judge(replace(SIS, parameters={"beta": beta, "gamma": 0.2}, **changes))[0].fate

    # beta (1 - I)(1 + 10 I) = gamma has two roots in (0, 1) for beta above 0.066, and R0 = 5 beta.
    convex = [Flow("S", "I", "beta", (one("S"), one("I"), Sum({"I": 10.0}, 1.0))), SIS.flows[1]]
    fates = [fate(beta, flows=convex) for beta in (0.05, 0.1, 0.3)]
    assert fates == ["extinct", "depends-on-start", "persistent"]
    assert fate(0.2) is None


def test_a_wrong_verdict_and_a_wrong_exponent_are_scored_as_such():
    (finding,) = judge(SIS)
    right = Case(0, "I", finding, {"verdict": "persistent", "exponent": 0.3, "interval": None}, 0)
    wrong = Case(0, "I", finding, {"verdict": "extinct", "exponent": 0.28, "interval": [0.27, 0.29]}, 0)
    assert (right.score, right.misses, wrong.score, wrong.misses) == ("right", False, "wrong", True)


def test_a_run_that_overflows_does_not_count_as_holding_on():
    # S and I both gain 50 S I², so from a large start they reach infinity in a finite time.
    flows = [Flow(None, x, "beta", (one("S"), one("I"), one("I")), weight=100) for x in "SI"]
    (finding,) = judge(replace(SIS, flows=[*flows, SIS.flows[1]]))
    assert (finding.exponent, finding.fate) == (pytest.approx(-0.2), None)
