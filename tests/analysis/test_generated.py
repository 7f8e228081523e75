"""The generated validation: its judge against closed forms, and epinoise against the judge on a few models.

They share one file, so that the judge's solver is compiled in one process only.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

from benchmarks.generated.compose import compose
from benchmarks.generated.description import Description, FewCases, Flow, Lockdown, ParameterNoise, Sum, one
from benchmarks.generated.judge import judge
from benchmarks.generated.scoring import Case, score_model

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
    "log_ou": ({"noises": [ParameterNoise("beta", "log_ou", 0.6, 3.0)]}, 0.5 * math.exp(0.18) - 0.2),
    "a lasting change": ({"change": (10.0, 0.2, math.inf)}, -0.1),
    "a pause": ({"change": (10.0, 0.2, 300.0)}, 0.3),
    "a lockdown that stays": ({"lockdown": Lockdown("I", 0.05, 0.0, 0.2)}, -0.1),
    "a lockdown that lifts": ({"lockdown": Lockdown("I", 0.05, 0.01, 0.2)}, 0.3),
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


def test_the_judge_finds_each_outcome():
    def outcome(beta, **changes):
        return judge(replace(SIS, parameters={"beta": beta, "gamma": 0.2}, **changes))[0].outcome

    # beta (1 - I)(1 + 10 I) = gamma has two roots in (0, 1) for beta above 0.066, and R0 = 5 beta.
    convex = [Flow("S", "I", "beta", (one("S"), one("I"), Sum({"I": 10.0}, 1.0))), SIS.flows[1]]
    outcomes = [outcome(beta, flows=convex) for beta in (0.05, 0.1, 0.3)]
    assert outcomes == ["extinct", "depends-on-start", "persistent"]
    assert outcome(0.2) is None


def test_a_wrong_verdict_and_a_wrong_exponent_are_scored_as_such():
    (finding,) = judge(SIS)
    right = Case(0, "I", finding, {"verdict": "persistent", "exponent": 0.3, "interval": None}, 0)
    wrong = Case(0, "I", finding, {"verdict": "extinct", "exponent": 0.28, "interval": [0.27, 0.29]}, 0)
    assert (right.score, right.misses, wrong.score, wrong.misses) == ("right", False, "wrong", True)


def test_a_run_that_overflows_does_not_count_as_holding_on():
    # S and I both gain 50 S I², so from a large start they reach infinity in a finite time.
    flows = [Flow(None, x, "beta", (one("S"), one("I"), one("I")), weight=100) for x in "SI"]
    (finding,) = judge(replace(SIS, flows=[*flows, SIS.flows[1]]))
    assert (finding.exponent, finding.outcome) == (pytest.approx(-0.2), None)


def towns(contacts, seeded="ab", **changes):
    """SIS in the towns a and b, of one unit each. `contacts` has the rate from each second to each first."""
    flows = [Flow(f"S{i}", f"I{i}", i + j, (one(f"S{i}"), one(f"I{j}"))) for i, j in contacts]
    flows += [Flow(f"I{i}", f"S{i}", "gamma", (one(f"I{i}"),)) for i in "ab"]
    start = {f"I{i}": 0.1 * (i in seeded) for i in "ab"}
    start |= {f"S{i}": 1 - start[f"I{i}"] for i in "ab"}
    shape = {"infections": [["Ia", "Ib"]], "drawn_from": {"Ia": "Sa", "Ib": "Sb"}, "contacts": list(contacts)}
    parameters = {**contacts, "gamma": 0.3}
    return judge(replace(SIS, start=start, parameters=parameters, flows=flows, **shape, **changes))[0]


def test_towns_count_one_by_one_and_only_if_they_are_reached():
    river = towns({"aa": 0.4, "bb": 0.4, "ba": 0.1}, state_noises={"Ia": (0.46, 1), "Ib": (0.46, 2)})
    assert abs(river.exponent - (0.1 - 0.46**2 / 2)) < river.error < 0.001
    for contacts in ({"aa": 0.4, "bb": 0.25, "ba": 0.1}, {"aa": 0.4, "bb": 0.25, "ab": 0.0}):
        never = towns(contacts, seeded="b")
        assert (never.outcome, never.exponent, *never.r0) == pytest.approx(("extinct", -0.05, 0.25 / 0.3))


def test_reproduction_numbers_and_the_exponent_without_noise():
    assert towns({"aa": 0.2, "ab": 0.15, "ba": 0.1, "bb": 0.25}).r0 == pytest.approx((0.35 / 0.3,))
    (found,) = judge(replace(SIS, change=(20.0, 0.6, math.inf), state_noises={"I": (0.2, 1)}))
    figures = *found.r0, *found.r0_after, found.noise_free_exponent, found.initial_exponent
    assert figures == pytest.approx((2.5, 1.5, 0.1, 0.28), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "chance"),
    [
        ({"whole": True}, 0.4),
        # 1 - 1/Σ ρₖ, where ρₖ is the product of removal over transmission at 1 to k cases.
        ({"whole": True, "few_cases": FewCases("tracing", "I", 2, 0.3)}, 1 - 1 / (2 + 1 / 0.6)),
        ({"demographic": True}, math.exp(-6 / 7)),
        # The scale function rises evenly up to 2 cases, and then ever less, as exp(-6 x/7).
        ({"demographic": True, "few_cases": FewCases("tracing", "I", 2, 0.3)}, 1 - 1 / (2 + 7 / 6)),
    ],
)
def test_the_chance_of_no_large_outbreak(changes, chance):
    (found,) = judge(replace(SIS, start={"S": 1 - 1e-5, "I": 1e-5}, population=1e5, **changes))
    assert found.outcome == "chance"
    assert abs(found.extinction_probability - chance) < found.probability_error < 0.02


# The first model with each kind of noise.
FIRST = {compose(0, index).parts["noise"]: index for index in reversed(range(60))}


@pytest.mark.parametrize("index", FIRST.values(), ids=FIRST)
def test_the_verdict_and_its_figures_agree_with_the_judge(index):
    for case in score_model(0, index):
        assert case.score in ("right", "unclear"), case
        assert case.figures and not any(case.figures.values()), case
