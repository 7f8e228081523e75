"""Every spelling of one model gives that model."""

import pytest

from tests.importers.spellings import SIR
from tests.importers.support import drift, model_of, starts


@pytest.mark.parametrize("text", SIR.values(), ids=SIR)
def test_a_spelling_gives_the_same_sir_model(text):
    model = model_of(text)
    assert starts(model) == pytest.approx({"S": 990, "I": 10, "R": 0})
    assert drift(model, S=600, I=300, R=100, t=5) == pytest.approx({"S": -54, "I": 24, "R": 30})
    assert model.infected == ("I",)
