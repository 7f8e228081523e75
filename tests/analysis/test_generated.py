"""A small part of the generated validation: the first model with each kind of noise."""

import pytest

from benchmarks.generated.compose import compose
from benchmarks.generated.scoring import score_model

FIRST = {compose(0, index).parts["noise"]: index for index in reversed(range(60))}


@pytest.mark.parametrize("index", FIRST.values(), ids=FIRST)
def test_the_verdict_and_its_figures_agree_with_the_judge(index):
    for case in score_model(0, index):
        assert case.score in ("right", "unclear"), case
        assert case.figures and not any(case.figures.values()), case
