"""The languages' built-in functions: those that make and take apart vectors, and interpolation.

The mathematical ones are in `models.importers.functions`.
"""

import math
from collections.abc import Sequence

from models.importers import functions
from models.importers.draft import Draft, Points
from models.importers.scripts.values import Symbols, Unknown, Value, Vector, elementwise, scalar, text_of
from models.importers.tree import TIME, ZERO, Tree, call, name, number, quotient, refusal, total

# The functions that return their argument, as far as its elements go.
_CONVERSIONS = {"as.list", "unlist", "as.vector", "as.numeric", "array", "asarray", "tuple"}
_CONVERSIONS |= {"copy", "deepcopy", "collect", "transpose", "SVector"}
_CONCATENATIONS = {"c", "vcat", "concatenate", "hstack", "vertcat", "horzcat"}
_CONCATENATIONS |= {"LVector", "SLVector", "ComponentArray"}
_CONTAINERS = {"list", "dict", "Dict", "data.frame", "SimpleNamespace", "deal"}
_ALLOCATIONS = {"zeros", "empty", "numeric", "zeros_like", "empty_like", "similar", "vector"}
_RANGES = {"seq", "linspace", "arange", "range", "LinRange"}
_INTERPOLATIONS = {"interp", "interp1", "approxfun", "interp1d"}
_MAX_LENGTH = 64


def constant_integer(draft: Draft, value: Value) -> int | None:
    """The value, if it is a constant whole number."""
    tree = scalar(value, None)
    size = math.nan if draft.varies(tree) else draft.initial_value(tree)
    return int(size) if size.is_integer() else None


def builtin(symbols: Symbols, draft: Draft, function: str, given: Vector, line: int | None) -> Value:
    """The value of a call to a function that the script does not define."""
    if function in _INTERPOLATIONS:
        return _series(symbols, draft, function, given, line)
    return (
        _made_vector(draft, function, given, line)
        or _read_from_vector(function, given, line)
        or _mathematical(draft, function, given, line)
    )


def _made_vector(draft: Draft, function: str, given: Vector, line: int | None) -> Value | None:
    """None unless this is a call that makes a vector."""
    positional = given.positional
    if function in _CONCATENATIONS:
        return given.flat()
    if function == "list" and draft.kind == "Python" and len(given.items) == len(positional) == 1:
        return positional[0]
    if function in _CONTAINERS or (function == "SVector" and len(positional) > 1):
        return given
    if function == "struct":  # MATLAB's struct('a', 1, 'b', 2)
        values = positional[1::2]
        keys = [text_of(each) for each in positional[::2]]
        return Vector(tuple(values), tuple(keys[: len(values)]))
    if not given.items:
        return None
    first = given.items[0]
    if function in _CONVERSIONS:
        return first
    if function in _ALLOCATIONS:
        if isinstance(first, Vector):
            length = len(first.items)
        else:
            length = math.prod(constant_integer(draft, each) or 1 for each in positional)
        if not 0 <= length <= _MAX_LENGTH:
            return refusal("This array is too long.", line)
        return Vector.of([ZERO] * length)
    if function == "rep" and len(positional) == 2:
        times = constant_integer(draft, positional[1])
        if times is not None and 0 < times <= _MAX_LENGTH:
            return Vector.of([positional[0]] * times).flat()
    if function in _RANGES:
        return _range(function, given, line)
    return None


def _range(function: str, given: Vector, line: int | None) -> Tree:
    """Only the two ends are kept, since a range serves for the solver's times."""
    first = given.get("from") or given.get("start")
    last = given.get("to") or given.get("stop")
    positional = given.positional
    if function in ("arange", "range") and len(positional) == 1 and last is None:
        positional.insert(0, ZERO)
    if first is None and positional:
        first = positional.pop(0)
    if last is None and positional:
        last = positional.pop(0)
    return Tree("range", (scalar(first, line), scalar(last, line)))


def _read_from_vector(function: str, given: Vector, line: int | None) -> Value | None:
    """None unless this is a call that reads a vector. A method's subject is the first argument."""
    positional = given.positional
    subject = given.items[0] if given.items else None
    if function == "sum" and positional:
        return total(scalar(each, line) for each in Vector.of(positional).flat().items)
    if function == "values" and isinstance(subject, Vector):
        return Vector.of(subject.items)
    if function in ("length", "len", "numel", "size") and isinstance(subject, Vector):
        return number(len(subject.items))
    if function == "get" and isinstance(subject, Vector | Unknown) and len(positional) > 1:
        key, *default = positional[1:]
        if isinstance(key, Tree):
            if isinstance(subject, Vector) and (found := subject.get(key.text)):
                return found
            return default[0] if default else name(key.text, line)
    return None


def _mathematical(draft: Draft, function: str, given: Vector, line: int | None) -> Value:
    if function == "log" and len(given.items) == 2:
        subject, base = (scalar(each, line) for each in given.items)
        if draft.kind == "Julia":  # which has the base first
            subject, base = base, subject
        return quotient(call("log", subject), call("log", base))
    if any(given.keys) and function.lower() in functions.NAMES:
        return refusal(f"{function} with a named argument cannot be read.", line)
    arguments = given.positional
    if function in ("min", "max", "minimum", "maximum") and len(arguments) == 1:
        arguments = list(Vector.of(arguments).flat().items)
    plain_name = function.replace(".", "_")
    return elementwise(lambda *parts: functions.apply(plain_name, parts, line), arguments, line)


def _series(symbols: Symbols, draft: Draft, function: str, given: Vector, line: int | None) -> Value:
    """np.interp(t, x, y) and interp1(x, y, t) give a value; approxfun and interp1d, a function of time."""
    positional = given.positional
    time_position = {"interp": 0, "interp1": 2}.get(function)
    time = None
    if time_position is not None and len(positional) > time_position:
        time = positional.pop(time_position)
    times, values = [*positional, None][:2] if positional else [given.get("x"), given.get("y")]
    method = given.get("method") or given.get("kind") or next(iter(positional[2:]), None)
    methods = {"linear": "linear", "constant": "constant", "previous": "constant"}
    between = "linear" if method is None else methods.get(text_of(method))
    unreadable = refusal(
        "This interpolation cannot be read. Give its points in the model file, under [series].", line
    )
    if not (isinstance(times, Vector) and isinstance(values, Vector) and between) or given.get("period"):
        return unreadable
    trees = [[scalar(each, line) for each in column.items] for column in (times, values)]
    if any(draft.varies(each) for column in trees for each in column):
        return unreadable
    columns = [[draft.initial_value(each) for each in column] for column in trees]
    if not math.isfinite(sum(map(sum, columns))):
        return unreadable
    key = symbols.new("series", None, line).text
    draft.series[key] = Points(columns[0], columns[1], between)
    return Tree("series", text=key) if time is None else at_time(name(key), [time], line)


def at_time(series: Tree, arguments: Sequence[Value], line: int | None) -> Tree:
    return series if list(arguments) == [TIME] else refusal("A series can be read only at the time t.", line)


def lagged(states: Vector, moment: Value, line: int | None) -> Value:
    """deSolve's lagvalue(t - tau)."""
    when = scalar(moment, line)
    if when.op != "-" or when.args[0] != TIME:
        return refusal("A delay must be written as t - tau.", line)
    return elementwise(lambda state: Tree("lag", (state, when.args[1])), [states], line)
