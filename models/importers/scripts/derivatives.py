"""Follow a solver's function with the states as symbols, and read the equations off what it returns."""

import re

from models import limits as model_limits
from models.errors import ModelError
from models.importers.scripts.following import Follower
from models.importers.scripts.solvers import Problem
from models.importers.scripts.values import Function, Unknown, Value, Vector, scalar
from models.importers.tree import TIME, ZERO, Tree

_DERIVATIVE = re.compile(r"d_?(\w+?)(?:_?dt)?|(\w+?)_?(?:dot|prime)")


def _rates(follower: Follower, found: Problem, function: Function, states: Vector) -> Value:
    given: list[Value] = []
    for role in found.order:
        if role == "*":
            extra = found.parameters
            given += extra.items if isinstance(extra, Vector) else [] if extra is None else [extra]
        else:
            given.append({"t": TIME, "y": states, "p": found.parameters or Unknown("p")}[role])  # type: ignore[arg-type]
    arguments = function.tree.args[0].args
    if follower.draft.kind == "Julia" and len(arguments) == 4:
        given.insert(0, Vector.of([]))
    if arguments and arguments[0].text == "self":
        given.insert(0, Unknown("self"))
    follower.states = states
    return follower.call(function, Vector.of(given))


def _derivatives(follower: Follower, result: Value) -> tuple[list[Value], list[tuple[str, Value]]]:
    """deSolve's function returns a list, with the derivatives first and then what is to be reported."""
    if not isinstance(result, Vector):
        return [result], []
    if (
        follower.draft.kind == "R"
        and result.items
        and (isinstance(result.items[0], Vector) or (not any(result.keys[:1]) and any(result.keys)))
    ):
        return list(Vector.of(result.items[:1]).flat().items), Vector(
            result.items[1:], result.keys[1:]
        ).flat().pairs
    return list(result.flat().items), []


def _spelled_by(follower: Follower, derivative: Value) -> str:
    """The state that a derivative's own name says: S, of dSdt."""
    key = derivative.text if isinstance(derivative, Tree) and derivative.op == "name" else ""
    match = (
        None
        if key in follower.symbols.nameless
        else _DERIVATIVE.fullmatch(follower.symbols.wanted.get(key, ""))
    )
    return (match[1] or match[2]) if match else ""


def _states(follower: Follower, keys: tuple[str, ...]) -> Vector:
    return Vector(
        tuple(follower.symbols.new(x or f"y{at + 1}", None, None, not x) for at, x in enumerate(keys)), keys
    )


def read_derivatives(follower: Follower, found: Problem) -> None:
    draft, symbols, line = follower.draft, follower.symbols, found.function.tree.line
    start = found.start
    known = isinstance(start, Vector) or (
        isinstance(start, Tree) and symbols.formula(start).op not in ("name", "refusal")
    )
    starts = Vector.of([start]).flat() if known and start else None
    if starts is None:  # a first reading shows how many states there are, and may show their names
        trial = _rates(follower, found, found.function, _states(follower, ("",) * _unpacked(found)))
        keys = tuple(_spelled_by(follower, each) for each in _derivatives(follower, trial)[0])
    keys = starts.keys if starts else keys
    if keys == ("",) and (own := _state_argument(found)).text not in ("", "y", "u"):
        keys = (own.text,)
    states = _states(follower, keys)
    names = [scalar(each, line).text for each in states.items]
    draft.starts = {x: scalar(starts.items[at], line) if starts else None for at, x in enumerate(names)}
    rates, reported = _derivatives(follower, _rates(follower, found, found.function, states))
    trees = [scalar(each, line) for each in rates]
    for part in draft.parts(trees):
        if part.op == "refusal":
            raise ModelError(part.text, part.line)
    if len(rates) != len(names) or not names:
        raise ModelError(
            f"The function returns {len(rates)} derivatives, and there are {len(names)} states.", line
        )
    for state, rate in zip(names, trees, strict=True):
        spelled = _spelled_by(follower, rate)
        if state in symbols.nameless:
            first = symbols.wanted.get(getattr(draft.starts[state], "text", ""), "")
            symbols.wanted[state] = spelled or (
                re.sub("_?0$", "", first) if first.endswith("0") else symbols.wanted[state]
            )
        elif spelled != symbols.wanted[state] and spelled in (symbols.wanted[each] for each in names):
            cause = (
                f"The function returns the derivative of {spelled} in the place of {symbols.wanted[state]}."
            )
            raise ModelError(f"{cause} Put the states and their derivatives in one order.", line)
        draft.equations[state], draft.lines[state] = (
            {"dt": symbols.formula(rate) if spelled or rate.text in symbols.nameless else rate},
            rate.line or line,
        )
        if draft.starts[state] is None and isinstance(given := follower.top.get(symbols.wanted[state]), Tree):
            draft.starts[state] = scalar(given, line)
    needed = draft.needs(draft.dynamics())
    for rate in trees:
        if rate.op == "name" and rate.text not in needed:
            draft.formulas.pop(rate.text, None)
    for key, each in reported:
        tree = scalar(symbols.named(key, each, line) if key else each, line)
        draft.outputs += [tree.text] if tree.op == "name" and tree.text in draft.formulas else []
    if found.noise:
        _noise(follower, found, found.noise, states)


def _state_argument(found: Problem) -> Tree:
    arguments = [each for each in found.function.tree.args[0].args if each.text != "self"]
    at = found.order.index("y") + (len(arguments) == 4 and found.order[1] == "p")
    return arguments[at] if at < len(arguments) else Tree("block")


def _unpacked(found: Problem) -> int:
    """How many names take the state's elements, as in S, I, R = y. With no such line, any number may."""
    for part in found.function.tree.walk():
        if part.op == "assign" and part.args[0].op == "vector" and part.args[1] == _state_argument(found):
            return len(part.args[0].args)
    return model_limits.STATES


def _noise(follower: Follower, found: Problem, function: Function, states: Vector) -> None:
    """A vector gives each state a noise of its own, and a matrix has a column for each noise."""
    draft, line = follower.draft, function.tree.line
    result = _rates(follower, found, function, states)
    rows = result.items if isinstance(result, Vector) else (result,)
    if len(rows) != len(states.items):
        raise ModelError("The noise cannot be read: it needs one element, or one row, for each state.", line)
    draft.stratonovich = found.stratonovich
    for at, (state, row) in enumerate(zip(draft.starts, rows, strict=True)):
        for column, each in enumerate(row.items) if isinstance(row, Vector) else [(at, row)]:
            tree = scalar(each, line)
            tree = follower.symbols.formula(tree) if tree.text in follower.symbols.nameless else tree
            if tree != ZERO:
                letter = "W" if f"B{column + 1}" in follower.symbols.wanted.values() else "B"
                draft.equations[state][f"d{letter}{column + 1}"] = tree
