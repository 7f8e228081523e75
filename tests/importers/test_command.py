"""`epinoise convert`, its Python twin, and files as people save them."""

import json
from pathlib import Path

import pytest

import epinoise
from models.errors import InputError
from models.reader import read_model
from simulation import links
from tests.interfaces.commands import invoke

PASTED = Path(__file__).parents[1] / "fixtures" / "pasted"
EXPECTED = json.loads((PASTED / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_pasted_model_gives_its_exponent(name, tmp_path):
    case, path = EXPECTED[name], tmp_path / "model.toml"
    result = invoke("convert", PASTED / name, *(f"--set={key}={value}" for key, value in case["set"].items()))
    assert result.exit_code == 0, result.stderr
    assert f"taken to be {case['infection']}:" in result.stderr
    assert result.stdout == epinoise.convert(PASTED / name, values=case["set"])
    path.write_bytes(result.stdout_bytes)
    found = epinoise.thresholds(path).infections
    assert found[case["infection"]].exponent == pytest.approx(case["exponent"], rel=1e-6)


def test_missing_values_are_one_error_and_no_file():
    result = invoke("convert", PASTED / "primes.txt", "--set", "beta=1/50", "--set", "S=19")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "a value for Lambda, mu, gamma and alpha, and a start for I and R" in result.stderr


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--set=betta=1", "Did you mean 'beta'"),
        ("--set=beta", "NAME=VALUE"),
        ("--infections=J", "not one of"),
    ],
)
def test_a_wrong_option_names_its_cause(option, words):
    result = invoke("convert", PASTED / "notes.txt", option)
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends(encoding, tmp_path):
    text, path = (PASTED / "primes.txt").read_text(encoding="utf-8"), tmp_path / "notes.txt"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    values = EXPECTED["primes.txt"]["set"]
    assert epinoise.convert(path, values=values) == epinoise.convert(text, values=values)


def test_equations_given_as_the_model_are_sent_to_convert():
    with pytest.raises(InputError, match=r"epinoise convert notes\.txt"):
        epinoise.thresholds(PASTED / "notes.txt")


def test_a_bare_fraction_is_its_value():
    model = read_model(
        "format = 1\n[parameters]\na = 1/7  # a week\nb = { value = 1/(2*4), min = 0 }\n[start]\nI = 2^3\n"
        '[equations]\ndI = "a*b*I dt"'
    )
    assert [each.value for each in model.variables.values()] == pytest.approx([1 / 7, 0.125, 8])


def test_a_scenario_may_have_comments_and_a_models_name_spaces():
    text = b'// mine\n{"model": "sis", /* "seed": 2, */ "seed": 3, # why not\n "parameters": {"beta": 0.7,},}'
    scenario = links.read_scenario_file(text)[0]
    assert (scenario.model_name, scenario.seed, scenario.values["beta"]) == ("sis", 3, 0.7)
    assert epinoise.thresholds(" sis ").scenario.model_name == "sis"
    with pytest.raises(InputError, match="a fraction goes in quotes"):
        links.read_scenario_file(b'{"model": "sis", "parameters": {"gamma": 1/7}}')
