"""A script in R, Python, MATLAB or Julia, whose equations are a function for a solver.

`programs` and `python` parse it to the trees of `nodes`. The `interpreter` runs those symbolically as far as
the solver's call, `solvers` tells what that call was given, and `derivatives` reads the equations from the
function.
"""

import math
import re
from typing import cast

from models.errors import ModelError
from models.importers.draft import Draft
from models.importers.scripts.derivatives import read_derivatives
from models.importers.scripts.interpreter import Interpreter, calls_solver
from models.importers.scripts.nodes import callee_name
from models.importers.scripts.programs import parse_program
from models.importers.scripts.python import parse_python
from models.importers.scripts.solvers import Problem, SolverReached, problem
from models.importers.scripts.values import Function, Scope, Unknown, Value, Vector, scalar
from models.importers.tokens import Dialect
from models.importers.tree import TIME, Tree, number, total

# The first pattern that matches names the language.
_LANGUAGES = (
    ("Julia", r"(?m)^ *function \w+!|[OS]DEProblem"),
    ("Python", r"(?m)^[ \t>]*def \w+ ?\(|\blambda [\w, ]+:"),
    ("R", r"(?:<-|=)\s*function\s*\("),
    ("Julia", r"(?m)\A(?=[\s\S]*^ *function \w+\()[\s\S]*\w\[\d+\]"),
    ("MATLAB", r"(?m)^ *function\b|@ ?\( ?[\w~]+ ?,"),
)
# odin and Julia's modelling macros, which are read as equations.
_DECLARATIVE = re.compile(r"(?m)^ *deriv\([^\n]*<-|@reaction_network|@ode_def|\bD\(\w+\) ?~")
# The usual names of a time, a vector of starts and a vector of parameters.
_TIMES = re.compile(r"(?i)t|tt|times?|_t|t_")
_STARTS = re.compile(r"(?i)[yxuz]_?0|[yx]?_?(?:ini|start)\w*|\w*init\w*|states?\w*|ics?")
_PARAMETERS = re.compile(r"(?i)p|par\w*|theta|\w+_par\w*")


def read_script(text: str) -> Draft | None:
    """None if the text has no function that gives derivatives."""
    language = next((each for each, mark in _LANGUAGES if re.search(mark, text)), None)
    if language is None or _DECLARATIVE.search(text):
        return None
    program = parse_python(text) if language == "Python" else parse_program(text, cast(Dialect, language))
    draft = Draft(language)
    interpreter = Interpreter(draft)
    found = _problem_of_solver(interpreter, program) or _guessed_problem(interpreter)
    if found is None:
        return None
    if event := re.search(r"\w+Callback\(|['\"]Events['\"]", text):
        cause = "The solver's events cannot be read. Delete them, and add [[events]] to the model file."
        raise ModelError(cause, text.count("\n", 0, event.start()) + 1)
    solver_calls = [part for statement in program for part in statement.walk() if calls_solver(part)]
    if len(solver_calls) > 1:
        draft.remark("The script solves more than once. The first is taken.")
    read_derivatives(interpreter, found)
    _read_times(draft, found.times)
    interpreter.symbols.assign_final_names()
    _describe(draft, text)
    return draft


def _problem_of_solver(interpreter: Interpreter, program: list[Tree]) -> Problem | None:
    """What the first call of a solver is given. None if no solver is reached."""
    top = interpreter.top
    try:
        interpreter.block(program, top)
        for each in list(top.values()):  # such as a main() that nothing calls
            if isinstance(each, Function) and any(map(calls_solver, each.tree.walk())):
                names = [x.text for x in each.tree.args[0].args if x.op == "name" and x.text in top]
                interpreter.call(each, Vector(tuple(top[x] for x in names), tuple(names)))
    except SolverReached as reached:
        return problem(reached, top)
    return None


def _guessed_problem(interpreter: Interpreter) -> Problem | None:
    """With no solver, take the last function that has a time and a state, and looks like derivatives."""
    language = interpreter.draft.kind
    for function in reversed([each for each in interpreter.top.values() if isinstance(each, Function)]):
        arguments = [each.text for each in function.tree.args[0].args if each.text != "self"]
        if len(arguments) < 2 or not any(map(_may_be_time, arguments)):
            continue
        if language == "Julia" or _may_return_derivatives(function.tree):
            return _problem_by_names(function, arguments, interpreter.top, language)
    return None


def _may_be_time(argument: str) -> bool:
    """An argument that is not used may be written _ or, in MATLAB, ~."""
    return argument in ("", "_") or _TIMES.fullmatch(argument) is not None


def _may_return_derivatives(function: Tree) -> bool:
    _, body, result_names = function.args
    makes_vector = any(part.op == "vector" or callee_name(part) in ("c", "list") for part in body.walk())
    assigned = [part.args[0].text for part in function.walk() if part.op == "assign"]
    return makes_vector or bool(result_names.args) or any(each.startswith("d") for each in assigned)


def _problem_by_names(function: Function, arguments: list[str], top: Scope, language: str) -> Problem:
    """The starts, the parameters and the times are the script's values that are named like them."""
    if language == "Julia":
        order, parameter_names = ["y", "p", "t"], arguments[-2:-1]
    elif _may_be_time(arguments[0]):
        order, parameter_names = ["t", "y", "*"], arguments[2:]
    else:
        order, parameter_names = ["y", "t", "*"], arguments[2:]

    def first_vector(pattern: re.Pattern[str]) -> Vector | None:
        return next((x for key, x in top.items() if isinstance(x, Vector) and pattern.fullmatch(key)), None)

    with_default = {each.text for each in function.tree.args[0].args if each.op == "keyword"}
    given: list[Value] = []
    for key in parameter_names:
        if key in with_default:
            continue
        value = top.get(key)
        if value is None and len(parameter_names) == 1 and _PARAMETERS.fullmatch(key):
            value = first_vector(_PARAMETERS)
        given.append(value or Unknown(key))
    parameters = given[0] if "p" in order and given else Vector.of(given)
    times = next((top[key] for key in ("times", "tspan", "t_span", "t", "time") if key in top), None)
    return Problem(function, order, first_vector(_STARTS), parameters, times)


def _read_times(draft: Draft, times: Value | None) -> None:
    """Set the horizon, and shift the time if the script does not start at 0."""
    if isinstance(times, Vector) and times.items:
        ends = times.items[0], times.items[-1]
    elif isinstance(times, Tree) and times.op == "range":
        ends = times.args[0], times.args[1]
    else:
        return
    first, last = (draft.initial_value(scalar(end, None)) for end in ends)
    if math.isfinite(last - first) and last > first:
        draft.horizon = last - first
    operations = {part.op for part in draft.parts(draft.dynamics())}
    if first == 0 or not math.isfinite(first) or "time" not in operations:
        return
    if draft.series or "lag" in operations:
        raise ModelError(f"The script starts at t = {first:g}. With a delay or a series it must start at 0.")
    shifted = total([TIME, number(first)])
    draft.rewrite(lambda tree: tree.transformed(lambda part: shifted if part.op == "time" else part))
    draft.remark(f"The script starts at t = {first:g}, which is time 0 here.")


def _describe(draft: Draft, text: str) -> None:
    """A comment after a value says what it is."""
    rows = text.split("\n")
    mark = "%" if draft.kind == "MATLAB" else "#"
    for key, tree in draft.formulas.items():
        pattern = rf"(?m)^[^{mark}=<]*\b{re.escape(key)}\b[\"']? *(?:=|<-|:)[^{mark}=]*{mark}+ *(\S.*)"
        found = [match[1] for row in rows if key in row and (match := re.match(pattern, row))]
        if len(found) == 1 and not tree.names:
            draft.details[key] = {"about": found[0].strip()[:200]}
