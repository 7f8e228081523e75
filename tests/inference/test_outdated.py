"""A stored fit states no figure that the analysis has since corrected."""

import pytest

from models.reader import read_model
from simulation.inference.results.fit import Fit
from simulation.scenario import Scenario

# R0 is b/g = 2.5. From day 10 the reproduction number is 1.25, and the exponent 0.05.
MODEL = """format = 1
infections = ["I"]
parameters = { b = 0.5, g = 0.2 }
start = { I = 10 }
equations = { dI = "(b*(1 - step(t - 10)/2) - g)*I dt" }
observations.ill = { of = "I", law = "poisson" }
"""
RIGHT = {
    "verdict": "persistent",
    "reason": "It grows.",
    "exponent": 0.05,
    "exponent_interval": [0.04, 0.06],
    "r0": 2.5,
    "r0_interval": [2.4, 2.6],
}


def stored(**figures):
    """As the first release wrote it."""
    return {
        "scenario": Scenario.create(read_model(MODEL)).to_dict(),
        "log_likelihood": -9,
        "error": 0,
        "particles": 1,
        "converged": True,
        "cutoff": -11,
        "parameters": {"b": {"value": 0.5, "interval": [0.48, 0.52], "at_bound": [False] * 2, "profile": []}},
        "noise": None,
        "infections": {"I": RIGHT | figures},
        "warnings": [],
        "draws": [[0.5]],
    }


def test_figures_that_still_hold_are_kept():
    fit = Fit.from_dict(stored())
    assert (fit.infections["I"].to_dict(), fit.warnings) == (RIGHT, ())


def test_figures_that_need_a_simulation_are_kept():
    """Only a run shows that this lockdown starts, and halves the contact rate for good."""
    text = MODEL.replace("step(t - 10)", "lock").replace("g = 0.2", "g = 0.2, lock = 0")
    text += 'events = [{ at = 1, every = 1, set = { lock = "if(I > 100, 1, lock)" } }]'
    data = stored(r_after=1.25, r_after_interval=[1.2, 1.3])
    data |= {"scenario": Scenario.create(read_model(text)).to_dict(), "draw_names": ["b"]}
    assert Fit.from_dict(data).to_dict()["infections"] == data["infections"]


def test_an_r0_that_was_the_number_after_an_intervention_becomes_that():
    fit = Fit.from_dict(stored(r0=1.25, r0_interval=[1.2, 1.3]))
    found = fit.infections["I"]
    assert (found.r0, found.r0_interval) == (pytest.approx(2.5), None)
    assert (found.r_after, found.r_after_interval, found.verdict) == (1.25, (1.2, 1.3), "persistent")
    assert "Run the fit again" in fit.warnings[0]
    assert Fit.from_dict(fit.to_dict()) == fit


def test_a_sentence_goes_with_the_figure_that_it_quotes():
    data = stored(r0=1.25, reason="At first it grows by 0.0500 per unit of time.")
    reason = Fit.from_dict(data).infections["I"].reason
    assert "grows by 0.0500" not in reason and "0.300" in reason


@pytest.mark.parametrize(
    "figures", [{"exponent": 0.3, "exponent_interval": [0.2, 0.4]}, {"verdict": "extinct"}]
)
def test_a_verdict_that_is_not_confirmed_is_withdrawn(figures):
    found = Fit.from_dict(stored(**figures)).infections["I"]
    assert (found.verdict, found.exponent) == ("undecided", pytest.approx(0.05))
