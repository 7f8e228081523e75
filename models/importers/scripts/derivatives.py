"""Interpret a solver's function with the states as symbols, and read the equations off what it returns."""

import re

from models import limits as model_limits
from models.errors import ModelError
from models.importers.scripts.interpreter import Interpreter
from models.importers.scripts.nodes import NOTHING
from models.importers.scripts.solvers import Problem
from models.importers.scripts.values import Function, Symbols, Unknown, Value, Vector, scalar, text_of
from models.importers.tree import TIME, ZERO, Tree

# dS, dSdt, d_S_dt, Sdot, S_prime and the like.
_DERIVATIVE = re.compile(r"d_?(\w+?)(?:_?dt)?|(\w+?)_?(?:dot|prime)")


def read_derivatives(interpreter: Interpreter, problem: Problem) -> None:
    """Fill in the draft's states, equations and outputs."""
    draft, symbols, line = interpreter.draft, interpreter.symbols, problem.function.tree.line
    starts = _starts(symbols, problem)
    states = _new_states(symbols, _state_names(interpreter, problem, starts))
    keys = [scalar(each, line).text for each in states.items]
    draft.starts = {key: scalar(starts.items[at], line) if starts else None for at, key in enumerate(keys)}
    result = _call(interpreter, problem, problem.function, states)
    derivatives, outputs = _derivatives_and_outputs(result, draft.kind)
    rates = [scalar(each, line) for each in derivatives]
    for part in draft.parts(rates):
        if part.op == "refusal":
            raise ModelError(part.text, part.line)
    if len(rates) != len(keys) or not keys:
        raise ModelError(
            f"The function returns {len(rates)} derivatives, and there are {len(keys)} states.", line
        )
    for state, rate in zip(keys, rates, strict=True):
        _add_equation(interpreter, state, rate, line)
    # A name such as dS has become an equation, and stays only if another formula uses it.
    needed = draft.dependencies(draft.dynamics())
    for rate in rates:
        if rate.op == "name" and rate.text not in needed:
            draft.formulas.pop(rate.text, None)
    for key, value in outputs:
        tree = scalar(symbols.named(key, value, line) if key else value, line)
        if tree.op == "name" and tree.text in draft.formulas:
            draft.outputs.append(tree.text)
    if problem.noise:
        _read_noise(interpreter, problem, problem.noise, states)


def _starts(symbols: Symbols, problem: Problem) -> Vector | None:
    """None if the script does not give them."""
    start = problem.start
    if isinstance(start, Vector):
        return start.flat()
    if isinstance(start, Tree) and symbols.formula(start).op not in ("name", "refusal"):
        return Vector.of([start])
    return None


def _state_names(interpreter: Interpreter, problem: Problem, starts: Vector | None) -> tuple[str, ...]:
    """One for each state, which is empty if it is not known yet."""
    if starts is not None:
        names = starts.keys
    else:  # a first pass shows how many states there are, and may show their names
        placeholders = _new_states(interpreter.symbols, ("",) * _count_unpacked(problem))
        result = _call(interpreter, problem, problem.function, placeholders)
        derivatives, _ = _derivatives_and_outputs(result, interpreter.draft.kind)
        names = tuple(_state_named_by(interpreter.symbols, each) for each in derivatives)
    if names == ("",):  # a lone state is called as the function's argument is
        argument = _state_argument(problem).text
        if argument not in ("y", "u"):
            return (argument,)
    return names


def _new_states(symbols: Symbols, names: tuple[str, ...]) -> Vector:
    states = (symbols.new(each or f"y{at + 1}", None, anonymous=not each) for at, each in enumerate(names))
    return Vector(tuple(states), names)


def _call(interpreter: Interpreter, problem: Problem, function: Function, states: Vector) -> Value:
    """Call the function as the solver would."""
    given: list[Value] = []
    for role in problem.order:
        if role == "t":
            given.append(TIME)
        elif role == "y":
            given.append(states)
        elif role == "p":
            given.append(problem.parameters or Unknown("p"))
        elif isinstance(problem.parameters, Vector):
            given += problem.parameters.items
        elif problem.parameters is not None:
            given.append(problem.parameters)
    arguments = function.tree.args[0].args
    if interpreter.draft.kind == "Julia" and len(arguments) == 4:  # f!(du, u, p, t)
        given.insert(0, Vector.of([]))
    if arguments and arguments[0].text == "self":
        given.insert(0, Unknown("self"))
    interpreter.states = states
    return interpreter.call(function, Vector.of(given))


def _derivatives_and_outputs(result: Value, language: str) -> tuple[list[Value], list[tuple[str, Value]]]:
    """deSolve's function returns a list, with the derivatives first and then what is to be reported."""
    if not isinstance(result, Vector):
        return [result], []
    if language == "R" and result.items:
        only_later_named = not result.keys[0] and any(result.keys)
        if isinstance(result.items[0], Vector) or only_later_named:
            derivatives = Vector.of(result.items[:1]).flat()
            outputs = Vector(result.items[1:], result.keys[1:]).flat()
            return list(derivatives.items), outputs.pairs
    return list(result.flat().items), []


def _state_named_by(symbols: Symbols, derivative: Value) -> str:
    """The state that a derivative's own name says: S, of dSdt. Empty if it says none."""
    if not isinstance(derivative, Tree) or derivative.op != "name" or derivative.text in symbols.anonymous:
        return ""
    match = _DERIVATIVE.fullmatch(symbols.preferred.get(derivative.text, ""))
    return (match[1] or match[2]) if match else ""


def _add_equation(interpreter: Interpreter, state: str, rate: Tree, line: int | None) -> None:
    draft, symbols = interpreter.draft, interpreter.symbols
    named = _state_named_by(symbols, rate)
    if state in symbols.anonymous:  # it is named after its derivative, or after a start such as S0
        start_name = symbols.preferred.get(text_of(draft.starts[state]), "")
        if named:
            symbols.preferred[state] = named
        elif start_name.endswith("0"):
            symbols.preferred[state] = re.sub("_?0$", "", start_name)
    elif named != symbols.preferred[state] and any(named == symbols.preferred[each] for each in draft.starts):
        raise ModelError(
            f"The function returns the derivative of {named} in the place of {symbols.preferred[state]}. "
            "Put the states and their derivatives in one order.",
            line,
        )
    inline = named or rate.text in symbols.anonymous
    draft.equations[state] = {"dt": symbols.formula(rate) if inline else rate}
    draft.lines[state] = rate.line or line
    namesake = interpreter.top.get(symbols.preferred[state])
    if draft.starts[state] is None and isinstance(namesake, Tree):
        draft.starts[state] = scalar(namesake, line)


def _state_argument(problem: Problem) -> Tree:
    """The function's argument that takes the states."""
    arguments = [each for each in problem.function.tree.args[0].args if each.text != "self"]
    at = problem.order.index("y")
    if len(arguments) == 4 and problem.order[1] == "p":  # Julia's du comes first
        at += 1
    return arguments[at] if at < len(arguments) else NOTHING


def _count_unpacked(problem: Problem) -> int:
    """How many names take the state's elements, as in S, I, R = y. With no such line, any number may."""
    for part in problem.function.tree.walk():
        if part.op == "assign" and part.args[0].op == "vector" and part.args[1] == _state_argument(problem):
            return len(part.args[0].args)
    return model_limits.STATES


def _read_noise(interpreter: Interpreter, problem: Problem, function: Function, states: Vector) -> None:
    """A vector gives each state a noise of its own, and a matrix has a column for each noise."""
    draft, symbols, line = interpreter.draft, interpreter.symbols, function.tree.line
    result = _call(interpreter, problem, function, states)
    rows = result.items if isinstance(result, Vector) else (result,)
    if len(rows) != len(states.items):
        raise ModelError("The noise cannot be read: it needs one element, or one row, for each state.", line)
    draft.stratonovich = problem.stratonovich
    for at, (state, row) in enumerate(zip(draft.starts, rows, strict=True)):
        by_column = dict(enumerate(row.items)) if isinstance(row, Vector) else {at: row}
        for column, value in by_column.items():
            tree = scalar(value, line)
            if tree.text in symbols.anonymous:
                tree = symbols.formula(tree)
            if tree != ZERO:
                letter = "W" if f"B{column + 1}" in symbols.preferred.values() else "B"
                draft.equations[state][f"d{letter}{column + 1}"] = tree
