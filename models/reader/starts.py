"""The [start] and [history] of a file: the states at time 0 and before."""

import math
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr

from models.errors import ModelError
from models.language.evaluate import evaluate
from models.language.functions import TIME, names_in
from models.language.scope import FormulaContext, Scope
from models.model import Variable
from models.reader.declarations import read_variable, resolve_name
from models.schema import File

_START = FormulaContext("A start", states=True, time=True)
_HISTORY = FormulaContext("A history", states=True, time=True)


def _formulas(scope: Scope, keys: Mapping[str, str], file: File) -> dict[str, Expr]:
    """The starts that are formulas of other names, each after those that it needs."""
    formulas = {}
    for name, key in keys.items():
        text = file.start[key].value
        try:
            # First try it without names: pi and e are the constants here, even beside a parameter so called.
            Scope(scope.document).read(("start", key), text, FormulaContext("A value"))
        except ModelError:
            if text.lstrip("+-") not in ("nan", "inf") or scope.declares(text.lstrip("+-")):
                formulas[name] = scope.read(("start", key), text, _START).xreplace({TIME: sympy.S.Zero})
    needs = {name: sorted(names_in([formula]) & formulas.keys()) for name, formula in formulas.items()}
    try:
        return {name: formulas[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        cycle = error.args[1]
        cause = f"The start of {cycle[0]} depends on itself: {' → '.join(cycle)}."
        raise scope.document.error(("start", keys[cycle[0]]), cause) from None


def read_starts(
    scope: Scope,
    file: File,
    parameters: Mapping[str, Variable],
    signed: Collection[str],
    infected: Collection[str],
) -> tuple[dict[str, Variable], dict[str, Expr]]:
    """The states, and the formulas among their starts. Only the `signed` states may be negative."""
    document, keys = scope.document, dict(zip(scope.states, file.start, strict=True))
    formulas = _formulas(scope, keys, file)
    values = {name: each.value for name, each in parameters.items()}
    states = {}
    for name in (*(each for each in keys if each not in formulas), *formulas):
        path, table = ("start", keys[name]), file.start[keys[name]]
        if name in formulas:
            value = float(evaluate(formulas[name], values))
            if not math.isfinite(value):
                raise document.error(path, f"The start of {name} has no value with these parameters.")
            table = table.model_copy(update={"value": repr(value)})
        low = -math.inf if name in signed and name not in infected else 0.0
        states[name] = read_variable(document, path, name, table, low)
        values[name] = states[name].value
        if name in infected and values[name] < 0:
            raise document.error(path, f"{name} is an infection, so it cannot start below 0.")
    return {name: states[name] for name in keys}, formulas


def read_history(scope: Scope, file: File) -> dict[str, Expr]:
    history = {}
    for key, text in file.history.items():
        state = resolve_name(scope.document, ("history", key), key, scope.states, "a state")
        history[state] = scope.read(("history", key), text, _HISTORY)
    return history
