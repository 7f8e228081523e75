"""Turn a model into a Markov chain of individuals, whose flows fire one at a time."""

from dataclasses import replace

from models.errors import InputError
from models.model import Model


def in_whole_people(model: Model) -> Model:
    if model.lags:
        raise InputError(
            f"Whole people need rates of the present alone, and {model.lags[0].symbol} is delayed.",
            "whole",
        )
    return replace(model, whole=True)
