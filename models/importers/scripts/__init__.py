"""A script in R, Python, MATLAB or Julia, whose equations are a function for a solver."""

import contextlib
import math
import re

from models import limits as model_limits
from models.errors import ModelError
from models.importers.draft import Draft
from models.importers.scripts.following import Follower, called
from models.importers.scripts.programs import parse_program
from models.importers.scripts.python import parse_python
from models.importers.scripts.solvers import SOLVERS, Problem, Solved, problem
from models.importers.scripts.values import Function, Unknown, Value, Vector, scalar
from models.importers.tree import TIME, ZERO, Tree, number, total

_LANGUAGES = {
    "Python": r"(?m)^[ \t>]*def \w+ ?\(|\blambda [\w, ]+:",
    "R": r"(?:<-|=)\s*function\s*\(",
    "Julia": r"(?m)^\s*function \w+!|[OS]DEProblem|^\s*function \w+\([^\n]*\)\s*\n[\s\S]*\w\[\d+\]",
    "MATLAB": r"(?m)^\s*function\b|@ ?\( ?[\w~]+ ?,",
}
_TIMES = re.compile(r"(?i)t|tt|times?|_t|t_")
_STARTS = re.compile(r"(?i)[yxuz]_?0|[yx]?_?(?:ini|start)\w*|\w*init\w*|states?\w*|ics?")
_PARAMETERS = re.compile(r"(?i)p|par\w*|theta|\w+_par\w*")
_DERIVATIVE = re.compile(r"d_?(\w+?)(?:_?dt)?|(\w+?)_?(?:dot|prime)")


def read_script(text: str) -> Draft | None:
    """None if the text has no function that gives derivatives."""
    language = next((each for each, mark in _LANGUAGES.items() if re.search(mark, text)), None)
    if language is None or re.search(r"(?m)^\s*deriv\([^\n]*<-|@reaction_network|\bD\(\w+\) ?~", text):
        return None
    program = parse_python(text) if language == "Python" else parse_program(text, language)  # type: ignore[arg-type]
    follower = Follower(Draft(language))
    found = _solved(follower, program) or _guessed(follower)
    if found is None:
        return None
    if event := re.search(r"\w+Callback\(|['\"]Events['\"]", text):
        cause = "The solver's events cannot be read. Delete them, and add [[events]] to the model file."
        raise ModelError(cause, text.count("\n", 0, event.start()) + 1)
    if sum(called(part) in SOLVERS for each in program for part in each.walk()) > 1:
        follower.draft.remark("The script solves more than once. The first is taken.")
    _equations(follower, found)
    _times(follower.draft, found.times)
    follower.symbols.settle()
    _describe(follower.draft, text)
    return follower.draft


def _solved(follower: Follower, program: list[Tree]) -> Problem | None:
    try:
        follower.block(program, follower.top)
        for each in list(follower.top.values()):  # such as a main() that nothing calls
            if isinstance(each, Function) and any(called(part) in SOLVERS for part in each.tree.walk()):
                names = [x.text for x in each.tree.args[0].args if x.op == "name" and x.text in follower.top]
                follower.call(each, Vector(tuple(follower.top[x] for x in names), tuple(names)))
    except Solved as solved:
        return problem(solved)
    return None


def _guessed(follower: Follower) -> Problem | None:
    """With no solver, the function is known by its time, and its values by their names."""
    top = follower.top
    for function in reversed([each for each in top.values() if isinstance(each, Function)]):
        arguments = [each.text for each in function.tree.args[0].args if each.text != "self"]
        timed = [at for at, each in enumerate(arguments) if _TIMES.fullmatch(each) or each in ("", "_")]
        assigned = [part.args[0].text for part in function.tree.walk() if part.op == "assign"]
        listing = any(
            part.op == "vector" or called(part) in ("c", "list") for part in function.tree.args[1].walk()
        )
        if (
            len(arguments) < 2
            or not timed
            or not (
                listing
                or function.tree.args[2].args
                or follower.draft.kind == "Julia"
                or any(x.startswith("d") for x in assigned)
            )
        ):
            continue
        order = "y p t" if follower.draft.kind == "Julia" else "t y *" if timed[0] == 0 else "y t *"
        rest = arguments[-2:-1] if follower.draft.kind == "Julia" else arguments[2:]
        vectors = {key: each for key, each in top.items() if isinstance(each, Vector)}
        fallback = next((x for key, x in vectors.items() if _PARAMETERS.fullmatch(key)), None)
        given = [
            top.get(x) or (fallback if len(rest) == 1 and _PARAMETERS.fullmatch(x) else None) or Unknown(x)
            for x in rest
        ]
        defaults = {each.text for each in function.tree.args[0].args if each.op == "keyword"}
        given = [x for key, x in zip(rest, given, strict=True) if key not in defaults]
        start = next((x for key, x in vectors.items() if _STARTS.fullmatch(key)), None)
        times = next((top[key] for key in ("times", "tspan", "t_span", "t", "time") if key in top), None)
        return Problem(
            function, order.split(), start, given[0] if "p" in order and given else Vector.of(given), times
        )
    return None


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


def _equations(follower: Follower, found: Problem) -> None:
    draft, symbols, line = follower.draft, follower.symbols, found.function.tree.line
    start = found.start
    known = isinstance(start, Vector) or (
        isinstance(start, Tree) and symbols.formula(start).op not in ("name", "refusal")
    )
    starts = Vector.of([start]).flat() if known and start else None
    if starts is None:  # a first reading shows how many states there are, and may show their names
        trial = _rates(follower, found, found.function, _states(follower, ("",) * _unpacked(found)))
        keys = tuple(_spelled_by(follower, each) for each in _derivatives(follower, trial)[0])
    states = _states(follower, starts.keys if starts else keys)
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


def _unpacked(found: Problem) -> int:
    """How many names take the state's elements, as in S, I, R = y. With no such line, any number may."""
    arguments = found.function.tree.args[0].args
    at = (
        found.order.index("y")
        + (len(arguments) == 4 and "p" in found.order)
        + (arguments[0].text == "self" if arguments else 0)
    )
    for part in found.function.tree.walk():
        if part.op == "assign" and part.args[0].op == "vector" and part.args[1] in arguments[at : at + 1]:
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


def _times(draft: Draft, times: Value | None) -> None:
    ends = (
        times.items
        if isinstance(times, Vector)
        else times.args[:2]
        if isinstance(times, Tree) and times.op == "range"
        else ()
    )
    with contextlib.suppress(IndexError):
        first, last = (draft.initial(scalar(ends[at], None)) for at in (0, -1))
        draft.horizon = last - first if math.isfinite(last - first) and last > first else None
        if (
            first
            and math.isfinite(first)
            and any(part.op == "time" for part in draft.parts(draft.dynamics()))
        ):
            later = total([TIME, number(first)])
            if draft.series or any(part.op == "lag" for part in draft.parts(draft.dynamics())):
                raise ModelError(
                    f"The script starts at t = {first:g}. With a delay or a series it must start at 0."
                )
            draft.rewrite(lambda tree: tree.rebuilt(lambda part: later if part.op == "time" else part))
            draft.remark(f"The script starts at t = {first:g}, which is time 0 here.")


def _describe(draft: Draft, text: str) -> None:
    """A comment after a value says what it is."""
    rows, mark = text.split("\n"), "%" if draft.kind == "MATLAB" else "#"
    for key, tree in draft.formulas.items():
        pattern = rf"(?m)^[^{mark}=<]*\b{re.escape(key)}\b[\"']? *(?:=|<-|:)[^{mark}=]*{mark}+ *(\S.*)"
        found = [match[1] for row in rows if key in row and (match := re.match(pattern, row))]
        if len(found) == 1 and not tree.names:
            draft.details[key] = {"about": found[0].strip()[:200]}
