"""Read a converted file back, and evaluate it."""

from models.importers import convert
from models.language.evaluate import evaluate
from models.reader import read_model


def model_of(text, infections=None, **values):
    return read_model(convert(text, infections, values).text)


def at(model, expression, **point):
    values = {name: each.value for name, each in model.variables.items()}
    return float(evaluate(expression, {**values, "t": 0.0, **point}))


def drift(model, **point):
    return {state: at(model, each, **point) for state, each in model.drift.items()}


def starts(model):
    return {name: each.value for name, each in model.states.items()}
