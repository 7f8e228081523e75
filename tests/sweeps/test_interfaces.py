"""`epinoise sweep` and `epinoise.sweep`."""

import csv
import io
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import epinoise
from epinoise.cli import main
from simulation.sweeps import chunks
from tests.sweeps.examples import EXPLOSIVE, GROWTH, NO_INFECTION, SIX, source

QUICK = ["--paths", "8", "--horizon", "5"]


def invoke(*words):
    return CliRunner().invoke(main, ["sweep", *map(str, words)], catch_exceptions=False)


def as_json(*words):
    return json.loads(invoke(*words, "--json").stdout, parse_constant=pytest.fail)


def test_the_json_has_points_and_the_crossing_of_the_formula():
    found = as_json("general-incidence", "--vary", "σ₂=0:2:5")
    assert list(found) == ["scenario", "points", "crossings"]
    assert [point["values"] for point in found["points"]] == [{"sigma2": x / 2} for x in range(5)]
    exponents = [point["infections"]["I"]["exponent"] for point in found["points"]]
    assert exponents == pytest.approx([1.195 - x**2 / 8 for x in range(5)])
    assert "states" not in found["points"][0]
    (crossing,) = found["crossings"]
    assert (crossing["infection"], crossing["parameter"]) == ("I", "sigma2")
    assert crossing["value"] == pytest.approx(math.sqrt(2.39))


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, each in items for key, leaf in leaves(each, (*path, name)).items()}


def approximately(found, **tolerance):
    return {key: pytest.approx(x, **tolerance) if isinstance(x, float) else x for key, x in found.items()}


@pytest.mark.parametrize(
    ("model", "preset", "vary"),
    [
        ("cross-infection", "exclusion", "beta2=0.46:1.2:2"),
        ("saturated-treatment", "bistable", "beta=0.002:0.03:3"),
    ],
)
def test_a_point_is_what_thresholds_gives_there(model, preset, vary):
    swept = epinoise.sweep(
        model, preset, vary=[vary, "I1=1:1:1" if model.startswith("cross") else "I=30:30:1"]
    )
    verdicts = {name: each.verdict.ravel() for name, each in swept.infections.items()}
    for at, point in enumerate(swept.to_dict()["points"]):
        alone = epinoise.thresholds(model, preset, point["values"]).to_dict()
        for key in ("quantities", "infections", "theorems", "warnings"):
            assert leaves(point[key]) == approximately(leaves(alone[key]), rel=1e-8)
        assert {name: each[at] for name, each in verdicts.items()} == {
            name: each["verdict"] for name, each in alone["infections"].items()
        }


def test_a_simulated_point_is_what_run_gives_there():
    settings = {"paths": 5, "horizon": 5, "extinction_level": 0.5}
    swept = epinoise.sweep("general-incidence", vary={"sigma2": (0, 2, 2), "I": [1, 3]}, **settings)
    for at, point in zip(np.ndindex(2, 2), swept.to_dict()["points"], strict=True):
        alone = epinoise.run("general-incidence", None, point["values"], **settings).to_dict()
        for key in ("states", "infections"):
            assert leaves(point[key]) == pytest.approx(leaves(alone[key]))
        assert point["diagnostics"]["negative_paths"] == alone["diagnostics"]["negative_paths"]
        for figure in ("extinct_fraction", "growth_rate"):
            assert getattr(swept.infections["I"], figure)[at] == pytest.approx(
                alone["infections"]["I"][figure]
            )
        for figure in ("time_average", "final_mean", "final_sd"):
            assert getattr(swept.states["S"], figure)[at] == pytest.approx(alone["states"]["S"][figure])
        assert swept.states["R"].negative_paths[at] == alone["diagnostics"]["negative_paths"]["R"]
    assert swept.crossings == ()


def test_every_point_has_the_same_random_numbers():
    swept = epinoise.sweep(source(GROWTH), vary={"a": (-1, 1, 9)}, paths=3)
    luck = swept.infections["I"].growth_rate - swept.infections["I"].exponent
    assert abs(luck[0]) > 1e-3
    assert luck == pytest.approx(luck[0], abs=1e-6)


def test_the_band_holds_ninety_percent_of_the_time_averages():
    swept = epinoise.sweep(source(GROWTH), vary={"a": [0.2]}, paths=50).infections["I"]
    averages = epinoise.run(source(GROWTH), paths=50).ensemble.time_average[:, 0]
    assert [swept.prevalence_low[0], swept.prevalence_high[0]] == pytest.approx(
        np.quantile(averages, [0.05, 0.95])
    )


def test_invalid_points_are_reported_and_sink_nothing():
    found = as_json("general-incidence", "--vary", "sigma2=-2:2:3", *QUICK)
    bad, *good = found["points"]
    assert bad["error"] == "sigma2 must be at least 0, not -2."
    assert (bad["infections"]["I"]["verdict"], bad["infections"]["I"]["exponent"]) == ("undecided", None)
    assert [point["infections"]["I"]["verdict"] for point in good] == ["persistent", "extinct"]
    assert len(found["crossings"]) == 1
    nowhere = invoke("general-incidence", "--vary", "sigma2=-2:-1:2", *QUICK)
    assert "invalid at 2 of 2 points" in nowhere.stdout


def test_overflowing_points_are_reported_and_sink_nothing():
    swept = epinoise.sweep(source(EXPLOSIVE), vary={"k": [0, 1]}, paths=4)
    assert swept.non_finite_paths.tolist() == [0, 4]
    assert swept.states["I"].final_mean == pytest.approx([1, math.nan], abs=0.01, nan_ok=True)
    points = json.loads(json.dumps(swept.to_dict(), allow_nan=False))["points"]
    assert [point["diagnostics"]["non_finite_paths"] for point in points] == [0, 4]


def test_the_csv_has_a_row_for_each_point_with_the_last_axis_fastest():
    printed = invoke("general-incidence", "--vary", "beta=0.01:1:3:log", "--vary", "sigma2=-1:1:2", "--csv")
    rows = list(csv.DictReader(io.StringIO(printed.stdout)))
    assert [(float(row["beta"]), float(row["sigma2"])) for row in rows] == [
        (beta, sigma) for beta in (0.01, 0.1, 1) for sigma in (-1, 1)
    ]
    assert [row["I.verdict"] for row in rows] == ["", "extinct", "", "extinct", "", "persistent"]
    assert float(rows[5]["I.exponent"]) == pytest.approx(2 - 0.4 - 1.01 / 2)
    assert (rows[0]["I.exponent"], rows[0]["point.error"]) == ("", "sigma2 must be at least 0, not -1.")


def test_the_table_names_the_crossing_and_a_long_one_is_summed_up():
    assert "I turns at sigma2 = 1.54596" in invoke("general-incidence", "--vary", "sigma2=0:2:3").stdout
    assert "300 points are too many" in invoke("general-incidence", "--vary", "sigma2=0:2:300").stdout


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ([], "needs something to vary"),
        (["beta"], "NAME=FROM:TO:COUNT"),
        (["beta=0:1"], "NAME=FROM:TO:COUNT"),
        (["beta=0:1:3:cubic"], "cubic"),
        (["betta=0:1:3"], "Did you mean 'beta'"),
        (["dt=0.1:1:3"], "run setting"),
        (["beta=x:1:3"], "FROM of beta"),
        (["beta=0:nan:3"], "TO of beta"),
        (["beta=0:1:0"], "COUNT of beta"),
        (["beta=0:1:2.5"], "COUNT of beta"),
        (["beta=0:1:3:log"], "above 0"),
        (["beta=-1e308:1e308:3"], "too wide"),
        (["beta=0:1:3", "β=0:2:3"], "twice"),
        (["beta=0:1:1e12"], "1,000,000,000,000 points"),
        (["beta=0:1:9999", "mu=0:1:9999"], "99,980,001 points"),
    ],
)
def test_a_bad_range_exits_with_two_and_its_cause(vary, cause):
    result = invoke("general-incidence", *(word for each in vary for word in ("--vary", each)), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_varied_delay_is_held_to_the_limit_on_history():
    with pytest.raises(epinoise.LimitError, match="history"):
        epinoise.sweep("delayed-immunity", vary={"tau1": (0, 50, 2)}, paths=1, dt=1e-6)


@pytest.mark.parametrize("vary", [{"beta": 3}, {"beta": []}, {"beta": (0, 1)}, {"beta": np.eye(2)}, 7, {}])
def test_python_refuses_a_bad_range(vary):
    with pytest.raises(epinoise.InputError, match=r"[Vv]ary"):
        epinoise.sweep("general-incidence", vary=vary)


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A sweep of four chunks, stopped in its third: its words, its file, and the points computed since."""
    output, compute, computed = tmp_path / "out.json", chunks._compute, []
    words = ["general-incidence", "--vary", "sigma2=0:1.75:8", *QUICK, "--threads", "1"]
    stops = [1.0]

    def watched(job):
        if job.points["sigma2"][0] in stops:
            stops.clear()
            raise KeyboardInterrupt
        computed.extend(job.points["sigma2"])
        return compute(job)

    monkeypatch.setattr(chunks, "_compute", watched)
    assert "4 of 8 points are in" in invoke(*words, "--output", output).stderr
    assert not output.exists()
    computed.clear()
    return words, output, computed


@pytest.mark.parametrize(("cut", "first"), [(0, 1.0), (1, 0.5), (100, 0.5)])
def test_an_interrupted_sweep_resumes_to_the_same_result(interrupted, cut, first):
    words, output, computed = interrupted
    partial = output.with_name("out.json.partial")
    partial.write_bytes(partial.read_bytes()[: -cut or None])
    assert "Resuming" in invoke(*words, "--output", output).stderr
    assert computed == list(np.arange(first, 2, 0.25))
    assert not partial.exists()
    assert json.loads(output.read_text()) == as_json(*words)


def test_another_sweep_leaves_unfinished_work_alone(interrupted):
    words, output, _ = interrupted
    before = output.with_name("out.json.partial").read_bytes()
    result = invoke(*words, "--seed", "2", "--output", output)
    assert result.exit_code == 2
    assert "does not belong to this sweep" in result.stderr
    assert output.with_name("out.json.partial").read_bytes() == before


def test_a_checkpoint_gives_back_the_same_arrays(tmp_path, monkeypatch):
    arguments = {"vary": {"sigma": (-1, 2, 7)}, "paths": 4, "checkpoint": tmp_path / "kept"}
    first = epinoise.sweep(source(GROWTH), **arguments)
    monkeypatch.setattr(chunks, "_compute", pytest.fail)
    assert epinoise.sweep(source(GROWTH), **arguments).to_csv() == first.to_csv()


def test_threads_and_a_cluster_give_identical_results():
    distributed = pytest.importorskip("distributed")
    words = ["general-incidence", "--vary", "sigma2=-0.5:2:6", *QUICK, "--json"]
    alone = invoke(*words, "--threads", "1").stdout
    assert invoke(*words, "--threads", "2").stdout == alone
    shape = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # The workers are threads, but the chunks still travel by TCP. Other tests have worker processes.
    with distributed.LocalCluster(**shape, processes=False, protocol="tcp") as cluster:
        assert invoke(*words, "--scheduler", cluster.scheduler_address).stdout == alone
        assert cluster.scheduler.n_tasks >= 3


def test_models_without_an_infection_or_with_six(tmp_path):
    empty = epinoise.sweep(source(NO_INFECTION), vary={"m": (1, 3, 3)}, paths=64)
    assert (empty.infections, empty.crossings) == ({}, ())
    assert empty.states["X"].time_average == pytest.approx([1, 2, 3], abs=0.05)
    (tmp_path / "six.toml").write_text(SIX)
    assert invoke(tmp_path / "six.toml", "--vary", "sigma=0:1:3").stdout.count("turns at sigma") == 6


def test_figures_hold_the_sweeps_numbers():
    from components.figures.base import decode_typed_array

    line = epinoise.sweep(source(GROWTH), vary={"sigma": [2, 0, 1]}, paths=4)
    assert decode_typed_array(line.figure().to_dict()["data"][0]["y"]) == pytest.approx([0.2, -0.3, -1.8])
    area = epinoise.sweep(source(GROWTH), vary={"a": (0, 1, 3), "sigma": (0, 1, 2)}, paths=4)
    assert decode_typed_array(area.figure("exponent").to_dict()["data"][0]["z"]).tolist() == [
        [0, 0.5, 1],
        [-0.5, 0, 0.5],
    ]
    assert area.figure().data[0].type == area.figure("extinct").data[0].type == "heatmap"
    with pytest.raises(epinoise.InputError, match="Did you mean 'prevalence'"):
        line.figure("prevalance")
