"""What the languages' own functions do to vectors, and the formulas of the rest."""

import math
from collections.abc import Sequence

from models.importers import functions
from models.importers.draft import Draft, Points
from models.importers.scripts.values import Symbols, Unknown, Value, Vector, elementwise, scalar
from models.importers.tree import TIME, ZERO, Tree, call, name, number, quotient, refusal, total

_SAME = "as.list unlist as.vector as.numeric array asarray tuple copy deepcopy collect transpose SVector"
_JOINING = "c vcat concatenate hstack vertcat horzcat LVector SLVector ComponentArray"
_LISTING = "list dict Dict data.frame SimpleNamespace"
_EMPTY = "zeros empty numeric zeros_like empty_like similar vector"
_SPANS = "seq linspace arange range LinRange"
_LONGEST = 64


def whole(draft: Draft, value: Value) -> int | None:
    """The value, if it is a constant whole number."""
    tree = scalar(value, None)
    size = math.nan if draft.varies(tree) else draft.initial(tree)
    return int(size) if size.is_integer() else None


def builtin(symbols: Symbols, draft: Draft, called: str, given: Vector, line: int | None) -> Value:
    plain = [item for key, item in given.pairs if not key]
    first = given.items[0] if given.items else None
    if called in _SAME.split() and first is not None:
        return first if len(plain) < 2 or called != "SVector" else given
    if called == "list" and len(plain) == 1 == len(given.items) and draft.kind == "Python":
        return plain[0]
    if called in _JOINING.split():
        return given.flat()
    if called in _LISTING.split():
        return given
    if called == "struct":
        words = tuple(each.text if isinstance(each, Tree) else "" for each in plain[::2])
        return Vector(tuple(plain[1::2]), words[: len(plain) // 2])
    if called == "deal":
        return given
    if called == "values" and isinstance(first, Vector):
        return Vector.of(first.items)
    if (
        called == "get"
        and isinstance(first, Vector | Unknown)
        and len(plain) > 1
        and isinstance(plain[1], Tree)
    ):
        found = first.get(plain[1].text) if isinstance(first, Vector) else None
        return found or (plain[2] if plain[2:] else name(plain[1].text, line))
    if called in ("length", "len", "numel", "size") and isinstance(first, Vector):
        return number(len(first.items))
    if called in _EMPTY.split() and first is not None:
        count = (
            len(first.items) if isinstance(first, Vector) else math.prod(whole(draft, x) or 1 for x in plain)
        )
        return (
            Vector.of([ZERO] * count) if 0 <= count <= _LONGEST else refusal("This array is too long.", line)
        )
    if called == "rep" and len(plain) == 2 and 0 <= (times := whole(draft, plain[1]) or -1) <= _LONGEST:
        return Vector.of([plain[0]] * times).flat()
    if called == "sum" and plain:
        return total(scalar(each, line) for each in Vector.of(plain).flat().items)
    if called in _SPANS.split() and given.items:
        ends = [given.get("from") or given.get("start"), given.get("to") or given.get("stop")]
        rest = (
            [ZERO, *plain] if called in ("arange", "range") and len(plain) == 1 and not ends[1] else plain[:]
        )
        return Tree("range", tuple(scalar(end or (rest.pop(0) if rest else None), line) for end in ends))
    if called in ("interp", "interp1", "approxfun", "interp1d"):
        return _series(symbols, draft, called, given, line)
    if called == "log" and len(given.items) == 2:
        subject, base = (scalar(each, line) for each in given.items[:: -1 if draft.kind == "Julia" else 1])
        return quotient(call("log", subject), call("log", base))
    if any(given.keys) and called.lower() in functions.NAMES:
        return refusal(f"{called} with a named argument cannot be read.", line)
    if called in ("min", "max", "minimum", "maximum") and len(plain) == 1:
        plain = list(Vector.of(plain).flat().items)
    plain_name = called.replace(".", "_")
    return elementwise(lambda *parts: functions.apply(plain_name, parts, line), plain, line)


def _series(symbols: Symbols, draft: Draft, called: str, given: Vector, line: int | None) -> Value:
    plain = [item for key, item in given.pairs if not key]
    at = {"interp": 0, "interp1": 2}.get(called)
    moment = plain.pop(at) if at is not None and len(plain) > at else None
    times, values = [given.get("x"), given.get("y")] if not plain else [*plain, None][:2]
    style = given.get("method") or given.get("kind") or next(iter(plain[2:]), Tree("string", text="linear"))
    between = {"linear": "linear", "constant": "constant", "previous": "constant"}.get(
        getattr(style, "text", "")
    )
    fault = refusal(
        "This interpolation cannot be read. Give its points in the model file, under [series].", line
    )
    if not (isinstance(times, Vector) and isinstance(values, Vector) and between) or given.get("period"):
        return fault
    trees = [[scalar(each, line) for each in column.items] for column in (times, values)]
    columns = [[draft.initial(each) for each in column] for column in trees]
    if any(draft.varies(each) for column in trees for each in column) or not math.isfinite(
        sum(map(sum, columns))
    ):
        return fault
    key = symbols.new("series", None, line).text
    draft.series[key] = Points(columns[0], columns[1], between)
    return Tree("series", text=key) if moment is None else at_time(name(key), [moment], line)


def at_time(series: Tree, arguments: Sequence[Value], line: int | None) -> Tree:
    return series if list(arguments) == [TIME] else refusal("A series can be read only at the time t.", line)


def lagged(states: Vector, moment: Value, line: int | None) -> Value:
    """deSolve's lagvalue(t - tau)."""
    when = scalar(moment, line)
    if when.op != "-" or when.args[0] != TIME:
        return refusal("A delay must be written as t - tau.", line)
    return elementwise(lambda state: Tree("lag", (state, when.args[1])), [states], line)
