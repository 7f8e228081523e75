import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plotly.graph_objects import Figure

import epinoise
from components.figures.base import decode_typed_array
from tests.interfaces.commands import json_of

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def logistic():
    return epinoise.run("sis", values={"sigma": 0}, paths=16, horizon=20, dt=0.001)


def test_the_api_gives_what_the_command_line_gives():
    result = epinoise.run("sis", "strong-noise", {"beta": np.float32(0.75)}, paths=np.int64(20), horizon=5)
    arguments = ("sis", "--preset", "strong-noise", "--set", "beta=0.75", "--paths", 20, "--horizon", 5)
    assert result.to_dict() == json_of("run", *arguments)
    assert epinoise.run(result.to_dict()["scenario"]).to_dict() == result.to_dict()


def test_arrays_follow_the_logistic_curve(logistic):
    exact = 0.6 / (1 + 5 * np.exp(-0.3 * logistic.times))
    for values in (logistic.paths("I")[3], logistic.mean("I"), logistic.median("I")):
        assert values == pytest.approx(exact, abs=2e-4)
    assert logistic.final("S") == pytest.approx(np.full(16, 1 - exact[-1]), abs=2e-4)
    assert logistic.quantities["R0"] == pytest.approx(2.5)


def test_figures_are_plotly_figures_of_the_result(logistic):
    for kind in ("trajectories", "histograms", "phase", "budget"):
        assert isinstance(logistic.figure(kind), Figure)
    traces = logistic.figure("trajectories", "I").to_plotly_json()["data"]
    median = next(trace for trace in traces if "median" in trace.get("name", "").lower())
    assert decode_typed_array(median["y"])[-1] == pytest.approx(0.6 / (1 + 5 * np.exp(-6)), abs=2e-4)


def test_a_saved_scenario_runs_again(logistic, tmp_path):
    logistic.save(tmp_path / "mine.json")
    assert epinoise.run(tmp_path / "mine.json").to_dict() == logistic.to_dict()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: epinoise.run("sis", path=3), "Did you mean 'paths'"),
        (lambda: epinoise.run("sis", values=[1]), "values must map"),
        (lambda: epinoise.run("sis", preset=3), "no preset called 3"),
        (lambda: epinoise.run(None), "a name, a path or a link"),
        (lambda: epinoise.thresholds("sis").times, "Use run"),
        (lambda: epinoise.thresholds("sis").figure("pie"), "The figures are"),
        (lambda: epinoise.thresholds("sis").save("result.png"), "must end in"),
    ],
)
def test_bad_input_raises_our_own_error(call, words):
    with pytest.raises(epinoise.InputError, match=words):
        call()


def test_the_api_does_not_import_dash():
    script = "import epinoise, sys; epinoise.run('sis', paths=1).figure(); epinoise.sweep"
    script += "; print('dash' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "False"


@pytest.mark.parametrize("script", ["import epinoise", "import models, epinoise"])
def test_a_users_own_models_module_is_named_as_the_cause(tmp_path, script):
    (tmp_path / "models.py").write_text("")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert "models.py shadows the package 'models'" in done.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/reference.md", "docs/sweeps.md"])
def test_the_python_in_the_docs_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, {})


def test_new_cases_are_read_and_plotted_like_a_state():
    result = epinoise.run("sis", paths=16, horizon=5)
    assert result.final("new_cases") == pytest.approx(0.5 * result.final("S") * result.final("I"))
    assert result.paths("new_cases") == pytest.approx(0.5 * result.paths("S") * result.paths("I"), rel=1e-6)
    assert result.mean("new_cases")[0] == pytest.approx(0.5 * 0.9 * 0.1)
    assert result.to_dict()["outputs"]["new_cases"]["final_mean"] == pytest.approx(
        result.mean("new_cases")[-1]
    )
    assert result.figure("phase", "I", "new_cases").data
