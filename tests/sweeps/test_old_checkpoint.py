"""A sweep that the first release left unfinished resumes, and states nothing that was since corrected."""

import json
from pathlib import Path

import pytest

from simulation.sweeps import columns
from tests.interfaces.commands import invoke, json_of

# The first two points of the sweep below. Its R0 is the reproduction number after day 10.
STORED = Path(__file__).parents[1] / "fixtures" / "formats" / "sweep-1.partial"
MODEL = """format = 1
infections = ["I"]
parameters = { b = 0.5, g = 0.2, s = 0.1 }
start = { I = 10 }
equations = { dI = "(b*(1 - step(t - 10)/2) - g)*I dt + s*I dB" }
observations.ill = { of = "I", law = "poisson" }
"""
OPTIONS = ("--vary", "b=0.3:0.9:4", "--paths", "4", "--horizon", "20", "--dt", "0.5", "--threads", "1")


@pytest.mark.parametrize("wrong_verdict", [False, True])
def test_its_analysis_is_repeated_and_its_ensembles_only_where_a_verdict_changes(
    tmp_path, monkeypatch, wrong_verdict
):
    (model := tmp_path / "model.toml").write_text(MODEL)
    afresh = json_of("sweep", model, *OPTIONS)["points"]
    stored = STORED.read_text()
    if wrong_verdict:
        stored = stored.replace('"I.verdict": [1]', '"I.verdict": [0]')
    (tmp_path / "out.json.partial").write_bytes(stored.encode())
    simulated, ensembles_at = [], columns.ensembles_at

    def watched(scenario, points, threads):
        simulated.extend(points["b"])
        return ensembles_at(scenario, points, threads)

    monkeypatch.setattr(columns, "ensembles_at", watched)
    result = invoke("sweep", model, *OPTIONS, "--output", tmp_path / "out.json", "--csv")
    assert "2 of 4 points are done" in result.stderr
    assert simulated == pytest.approx([0.5, 0.7, 0.9] if wrong_verdict else [0.7, 0.9])

    header, *rows = (line.split(",") for line in result.stdout.splitlines())
    table = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert table["I.verdict"] == ("extinct", "persistent", "persistent", "persistent")
    assert list(map(float, table["I.r0"])) == pytest.approx([1.5, 2.5, 3.5, 4.5])
    assert list(map(float, table["I.r_after"])) == pytest.approx([0.75, 1.25, 1.75, 2.25])
    points = json.loads((tmp_path / "out.json").read_text())["points"]
    for resumed, fresh in zip(points, afresh, strict=True):
        assert resumed.keys() == fresh.keys()
        assert resumed["states"]["I"] == pytest.approx(fresh["states"]["I"])
        for field in ("r0", "r_after", "initial_exponent", "reason", "growth_rate"):
            assert resumed["infections"]["I"][field] == pytest.approx(fresh["infections"]["I"][field])
