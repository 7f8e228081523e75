"""The figures that an independent scalar solver gave for the published presets."""

import json
import math
from pathlib import Path

import pytest

from simulation.analysis.statistics.summaries import mean_of
from simulation.engine import simulate
from simulation.scenario import Scenario

CASES = json.loads((Path(__file__).parents[1] / "fixtures" / "reference.json").read_text())


def assert_agrees(values, reference):
    ours = mean_of(values)
    # The reference has five significant figures.
    rounding = 0.5e-4 * 10 ** math.floor(math.log10(abs(reference["mean"])))
    allowed = 4 * math.hypot(ours.error, reference["standard_error"]) + rounding
    assert abs(ours.value - reference["mean"]) <= allowed


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["preset"])
def test_simulated_figures(case):
    known = case["simulated"]
    values = {**case["parameters"], **case["start"]}
    run = Scenario.create(case["model"], None, values, paths=96, horizon=known["horizon"], dt=known["dt"])
    ensemble = simulate(run, kept=0)
    states, infections = list(run.model.states), [each.name for each in run.model.infections]
    assert ensemble.finite.all()
    for name, reference in known["time_average"].items():
        assert_agrees(ensemble.time_average[:, states.index(name)], reference)
    for name, reference in known["log_final_over_horizon"].items():
        assert_agrees(ensemble.log_final[:, infections.index(name)] / run.horizon, reference)
    if share := known.get("share_of_paths_with_negative_R"):
        ours = (ensemble.minimum[:, states.index("R")] < 0).mean()
        pooled = (ours * run.paths + share * known["paths"]) / (run.paths + known["paths"])
        assert abs(ours - share) <= 4 * math.sqrt(
            pooled * (1 - pooled) * (1 / run.paths + 1 / known["paths"])
        )
