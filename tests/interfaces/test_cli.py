import json
import subprocess
import sys

import openpyxl
import pytest

from epinoise.files import write_atomically
from models import catalogue
from models.errors import InputError
from simulation import links
from simulation.scenario import Scenario
from tests.interfaces.commands import invoke, json_of
from tests.models.samples import SIRS

SMALL = ("--paths", 32, "--horizon", 10)


def test_thresholds_json_follows_the_contract():
    data = json_of("thresholds", "general-incidence", "--preset", "stationary", "--set", "σ₂=1,8")
    assert data["scenario"]["format"] == 1
    assert data["quantities"]["R0"] == pytest.approx(0.8 * 2 / 0.4)
    infection = data["infections"]["I"]
    assert infection["exponent"] == infection["deciding_exponent"] == pytest.approx(1.2 - (1.8**2 + 0.01) / 2)
    assert infection["verdict"] == "extinct"
    assert all({"name", "applies", "status"} <= set(theorem) for theorem in data["theorems"])
    assert not {"states", "diagnostics"} & set(data)
    assert "extinct_fraction" not in infection


def test_run_json_holds_the_figures_of_an_exact_case(tmp_path):
    model = tmp_path / "decay.toml"
    model.write_text('format = 1\ninfections = ["I"]\nstart = { I = 2 }\nequations = { dI = "-3*I dt" }')
    data = json_of("run", model, *SMALL)
    assert data["infections"]["I"]["growth_rate"] == pytest.approx(-3)
    assert data["infections"]["I"]["extinct_fraction"] == 1
    assert data["states"]["I"]["final_mean"] == pytest.approx(2 * 2.718281828459045**-30, rel=1e-6)
    assert data["diagnostics"] == {"negative_paths": {"I": 0}, "non_finite_paths": 0}


def test_what_is_undefined_is_null_and_says_why():
    data = json_of("run", "cross-infection", "--set", "sigma1=0", "--set", "I2=0", *SMALL)
    assert data["quantities"]["kappa1"] is None
    assert data["undefined"]["kappa1"]
    assert data["infections"]["I2"]["growth_rate"] is None


def test_a_saved_scenario_or_its_link_runs_again_to_the_same_result(tmp_path):
    (tmp_path / "model.toml").write_text(SIRS, encoding="utf-16")
    first = json_of("run", tmp_path / "model.toml", "--set", "S=0.9", "--seed", 7, "--threads", 1, *SMALL)
    (tmp_path / "model.toml").unlink()
    (tmp_path / "scenario.json").write_text(json.dumps(first["scenario"]))
    (tmp_path / "whole.json").write_text(json.dumps(first), encoding="utf-16")
    link = "https://example.org/epinoise/#" + links.encode(Scenario.from_dict(first["scenario"]))
    for source in (tmp_path / "scenario.json", tmp_path / "whole.json", link):
        assert json_of("run", source, "--threads", 2) == first
    assert json_of("run", link, "--seed", 8)["states"] != first["states"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("cross-infektion", "Did you mean 'cross-infection'?"),
        ("absent.toml", "Cannot read absent.toml"),
        ("sis --preset strong", "Did you mean 'strong-noise'?"),
        ("sis --set sigam=1", "Did you mean 'sigma'?"),
        ("sis --set Beta=1", "case-sensitive"),
        ("sis --set beta", "NAME=VALUE"),
        ("sis --set beta=fast", "beta must be a finite number, such as 0.5 or 1e-4, not 'fast'"),
        ("sis --set beta=nan", "not 'nan'"),
        ("sis --set beta=-1", "beta must be at least 0, not -1"),
        ("sis --set I=2", "at least 0 and at most 1, not 2"),
        ("sis --paths 0", "paths must be a whole number of at least 1, not 0"),
        ("sis --paths 2.5", "not 2.5"),
        ("sis --paths 1e12", "the limit is"),
        ("sis --dt 0", "dt must be above 0"),
        ("sis --dt 1e-12", "too much work"),
        ("sis --dt 1e-300", "too many steps"),
        ("sis --dt 500", "at most the horizon"),
        ("sis --horizon inf", "finite"),
        ("sis --seed -1", "seed"),
        ("sis --threads 0", "threads"),
        ("sis --scheme plane", "Did you mean 'plain'?"),
        ("sis --csv no/such/folder.csv", "there is no folder"),
        ("delayed-immunity --dt 1e-7 --paths 1", "MB of history"),
        ("http://localhost:8050/", "holds no scenario"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, words):
    result = invoke("run", *arguments.split(), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert result.stderr.count("\n") == 1


def test_a_fault_in_a_model_file_is_quoted_and_pointed_at(tmp_path):
    (tmp_path / "m.toml").write_text(SIRS.replace("(gamma*I - waning)", "(gama*I - waning)"))
    heading, quote, pointer = invoke("thresholds", tmp_path / "m.toml").stderr.splitlines()
    assert "m.toml, line 22, column 8: 'gama'" in heading
    assert quote[pointer.index("^") :].startswith("gama")


def test_tables_are_readable_and_text_stays_text(tmp_path):
    (tmp_path / "m.toml").write_text(SIRS.replace("SIRS with", r"[red]SIRS[/b] \u001b[2J with"))
    output = invoke("run", tmp_path / "m.toml", *SMALL).stdout
    assert "[red]SIRS[/b]" in output
    assert "\x1b" not in output
    for words in ("I: persistent", "0.2550", "2.500", "32 paths"):
        assert words in output


def test_models_lists_every_model_and_preset():
    output = invoke("models").stdout
    for name in catalogue.names():
        assert all(word in output for word in (name, *catalogue.load(name).presets))
    assert "contact rate" in invoke("models", "sis").stdout
    assert invoke("models", "sis", "--file").stdout == catalogue.load("sis").text


def test_run_writes_the_files_asked_for(tmp_path):
    files = {"--csv": "a.csv", "--paths-csv": "b.csv", "--xlsx": "c.xlsx", "--report": "d.html"}
    json_of("run", "sis", *SMALL, *(x for flag, name in files.items() for x in (flag, tmp_path / name)))
    assert sorted(path.name for path in tmp_path.iterdir()) == list(files.values())
    assert (tmp_path / "a.csv").read_text().splitlines()[1].startswith("0.0,S,0.9")
    assert (tmp_path / "b.csv").read_text().startswith("path,time,S,I")
    assert openpyxl.load_workbook(tmp_path / "c.xlsx").sheetnames
    assert "Minimal SIS" in (tmp_path / "d.html").read_text()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "a.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "epinoise", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "numba", "sympy", "dash", "plotly", "pydantic", "flask"}
    assert all(name in done.stdout for name in ("serve", "models", "thresholds", "run", "sweep"))
