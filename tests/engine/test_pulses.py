"""A rate that changes within a step is followed exactly, or the run warns and names a step that would do."""

import math

import pytest

from models.reader import read_model
from simulation.diagnose import diagnose
from simulation.engine import simulate
from simulation.scenario import Scenario

SERIES = '[series.dose]\nt = [0, 10.2, 10.4]\nvalues = [0, 1, 0]\nbetween = "constant"\n'
# Each rate of arrivals, and its integral up to time 20.
SWITCHED = {
    "if(t > 10.2 and t < 10.2 + w, 50, 0)": 10,
    "50*step(w/2 - abs(t - 10.7))": 10,
    "if(mod(t - 0.4, 7) < w, 50, 0)": 30,
    "50*ramp(1 - abs(t - 10.3)/w)": 10,
}
UNSWITCHED = {
    "50*exp(-((t - 10.3)/0.02)^2)": math.sqrt(math.pi),
    "50*dose": 10,
    "if(sin(2*pi*(t - 0.3)) > 0.95, 5, 0)": 100 * math.acos(0.95) / math.pi,
    "1 + cos(2*pi*t)": 20,
}


def run(rate, whole=False, **settings):
    """The mean number of arrivals, and the run's diagnostics."""
    text = f"""
format = 1
whole = {str(whole).lower()}
parameters = {{ w = 0.2 }}
start = {{ X = 100 }}
flows = {{ arrive = "-> X: {rate}" }}
{SERIES * ("dose" in rate)}"""
    settings = {"horizon": 20, "dt": 1, "paths": 2000 if whole else 1, **settings}
    scenario = Scenario.create(read_model(text), **settings)
    ensemble = simulate(scenario)
    return ensemble.final.mean() - 100, diagnose(scenario, ensemble)


def poisson_mean(count):
    """Within four standard errors of the mean of 2,000 paths."""
    return pytest.approx(count, abs=4 * math.sqrt(count / 2000))


@pytest.mark.parametrize(("rate", "count"), SWITCHED.items())
def test_whole_people_meet_a_switch_at_its_time(rate, count):
    for scheme in ("exact", "leap"):
        arrivals, diagnostics = run(rate, whole=True, scheme=scheme)
        assert (arrivals, diagnostics.warnings) == (poisson_mean(count), ())


@pytest.mark.parametrize(
    ("rate", "count", "whole"),
    [(*each, False) for each in (SWITCHED | UNSWITCHED).items()]
    + [(*each, True) for each in UNSWITCHED.items()],
)
def test_otherwise_a_warning_names_the_flow_and_a_step_that_gets_it_right(rate, count, whole):
    _, diagnostics = run(rate, whole)
    step = diagnostics.suggested_dt
    assert any("brief change in the flow arrive" in each for each in diagnostics.warnings)
    arrivals, diagnostics = run(rate, whole, dt=step)
    assert (arrivals, diagnostics.warnings) == (pytest.approx(count, rel=0.1), ())


@pytest.mark.parametrize(
    "rate",
    [
        "step(t - 10.03)",
        "t",
        "1 + cos(2*pi*t/3)",
        "ramp(t, 5.01, 5.02)",
        "1 + 0.01*step(w/9 - abs(t - 9.05))",
    ],
)
def test_a_lone_switch_a_slope_a_season_and_a_trifle_are_no_cause_for_a_warning(rate):
    assert run(rate, dt=0.1)[1].warnings == ()


def test_a_switch_at_a_time_that_is_undefined_never_comes():
    rate = "if(w*t > 1, 50, 1)"
    assert run(rate, whole=True, values={"w": 0})[0] == poisson_mean(20)
