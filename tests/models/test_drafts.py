"""What the editor's route makes of a draft."""

from dataclasses import replace

import pytest

from components.editor.drafts import review
from models.errors import InputError, LimitError
from simulation.limits import PAGE
from simulation.scenario import Scenario

BEFORE = Scenario.create("sis", "strong-noise", {"beta": 0.9}, seed=5)


def after(old, new):
    reply = review({"text": BEFORE.model.text.replace(old, new), "before": BEFORE.to_dict()}, PAGE)
    return Scenario.from_dict(reply["scenario"])


def test_an_unchanged_file_is_still_the_catalogues_model():
    assert after("", "") == BEFORE


def test_sliders_stay_where_they_were_unless_the_edit_moves_them():
    edited = after("value = 0.3", "value = 0.05")
    assert (edited.values["sigma"], edited.values["beta"], edited.seed) == (0.05, 0.9, 5)
    assert after("horizon = 100", "horizon = 7").horizon == 7
    assert after('group = "Rates", min = 0,', "max = 0.6,").values["beta"] == 0.5


def test_too_much_work_is_a_fault_that_keeps_the_text():
    text = BEFORE.model.text.replace("dt = 0.025", "dt = 1e-7")
    reply = review({"text": text}, PAGE)
    assert reply["text"] == text
    assert "too much work" in reply["fault"]["cause"]


@pytest.mark.parametrize("request_", [{"text": 3}, {"upload": "!"}, {"upload": None}, {"before": 1}])
def test_a_malformed_request_is_refused(request_):
    with pytest.raises(InputError):
        review(request_, PAGE)


def test_the_server_enforces_a_closed_editor():
    with pytest.raises(LimitError, match="turned off"):
        review({}, replace(PAGE, editor=False))
