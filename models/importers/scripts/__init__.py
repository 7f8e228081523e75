"""A script in R, Python, MATLAB or Julia, whose equations are a function for a solver."""

import contextlib
import math
import re

from models.errors import ModelError
from models.importers.draft import Draft
from models.importers.scripts.derivatives import read_derivatives
from models.importers.scripts.following import Follower, called
from models.importers.scripts.programs import parse_program
from models.importers.scripts.python import parse_python
from models.importers.scripts.solvers import SOLVERS, Problem, Solved, problem
from models.importers.scripts.values import Function, Unknown, Value, Vector, scalar
from models.importers.tree import TIME, Tree, number, total

_LANGUAGES = (
    ("Julia", r"(?m)^ *function \w+!|[OS]DEProblem"),
    ("Python", r"(?m)^[ \t>]*def \w+ ?\(|\blambda [\w, ]+:"),
    ("R", r"(?:<-|=)\s*function\s*\("),
    ("Julia", r"(?m)\A(?=[\s\S]*^ *function \w+\()[\s\S]*\w\[\d+\]"),
    ("MATLAB", r"(?m)^ *function\b|@ ?\( ?[\w~]+ ?,"),
)
_DECLARATIVE = re.compile(r"(?m)^ *deriv\([^\n]*<-|@reaction_network|@ode_def|\bD\(\w+\) ?~")
_TIMES = re.compile(r"(?i)t|tt|times?|_t|t_")
_STARTS = re.compile(r"(?i)[yxuz]_?0|[yx]?_?(?:ini|start)\w*|\w*init\w*|states?\w*|ics?")
_PARAMETERS = re.compile(r"(?i)p|par\w*|theta|\w+_par\w*")


def read_script(text: str) -> Draft | None:
    """None if the text has no function that gives derivatives."""
    language = next((each for each, mark in _LANGUAGES if re.search(mark, text)), None)
    if language is None or _DECLARATIVE.search(text):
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
    read_derivatives(follower, found)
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
        return problem(solved, follower.top)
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
