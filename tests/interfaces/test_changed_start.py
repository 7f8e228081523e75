"""A scenario is judged by the user's values, not by the defaults of its model's file."""

import shlex

import pytest

import epinoise
from components.editor.carrying_over import carry_over, dropped_changes
from components.exports.reproduce import python_snippet, shell_command
from epinoise.sources import scenario_from
from models import catalogue
from models.errors import InputError
from models.reader import read_model
from simulation.scenario import Scenario
from tests.interfaces.commands import json_of

# The file starts I at 0.1, which is no whole person.
CONSETT = Scenario.create("consett-measles", None, {"I": 2}, whole=True, paths=16)
WHOLE_FILE = """format = 1
whole = true
infections = ["I"]
parameters = { beta = 0.002, gamma = 1 }
start = { S = 1000, I = 0.1 }
flows = { infection = "S -> I: beta*S*I", recovery = "I -> : gamma*I" }
"""


def test_the_default_start_itself_is_still_refused():
    with pytest.raises(InputError, match="nobody"):
        epinoise.thresholds("consett-measles", whole=True)


def test_the_shared_command_and_script_give_the_scenario():
    words = shlex.split(shell_command(CONSETT))
    assert json_of(*words[1:])["scenario"] == CONSETT.to_dict()
    names = {}
    exec(python_snippet(CONSETT), names)
    assert names["result"].scenario == CONSETT


def test_a_file_of_whole_people_takes_a_start_that_mends_its_own(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(WHOLE_FILE)
    assert scenario_from(path, None, {"I": 3}).start == {"S": 1000, "I": 3}
    with pytest.raises(InputError, match="nobody"):
        scenario_from(path)


def test_an_edit_keeps_whole_people_with_the_changed_start():
    edited = read_model(catalogue.load("consett-measles").text.replace("Measles in", "Rubeola in"))
    after = carry_over(edited, CONSETT)
    assert (after.whole, after.values, dropped_changes(CONSETT, after)) == (True, CONSETT.values, [])


def test_an_edit_that_rules_out_whole_people_keeps_the_other_values():
    before = CONSETT.changed({"beta": 12})
    edited = read_model(catalogue.load("consett-measles").text.replace("value = 0.1,", "value = 0.2,"))
    after = carry_over(edited, before)
    assert (after.values["I"], after.values["beta"]) == (0.2, 12)
    assert dropped_changes(before, after) == ["whole people"]
