"""Read and set the elements of a vector, by name or by a constant index."""

from collections.abc import Sequence

from models.importers.draft import Draft
from models.importers.scripts import library
from models.importers.scripts.values import Symbols, Unknown, Value, Vector
from models.importers.tree import ONE, PI, ZERO, Tree, call, name, refusal
from models.language.names import canonical


class Elements:
    def __init__(self, draft: Draft, symbols: Symbols) -> None:
        self._draft, self._symbols = draft, symbols
        self._first = 0 if draft.kind == "Python" else 1
        self._unknown: dict[tuple[str, int], Tree] = {}

    def member(self, value: Value, key: str, line: int | None) -> Value:
        if isinstance(value, Tree) and value.op != "name":
            return value if value.op == "refusal" else refusal(f"{key} cannot be read from this.", line)
        if isinstance(value, Tree) and "#" in value.text:
            return refusal(f"{key} cannot be read from {self._symbols.wanted[value.text]}.", line)
        if isinstance(value, Tree) and key in ("pi", "e"):
            return PI if key == "pi" else call("exp", ONE)
        return (value.get(key) if isinstance(value, Vector) else None) or name(key, line)

    def element(self, value: Value, at: int, line: int | None) -> Value:
        if isinstance(value, Tree) and value.op == "name" and "#" not in value.text:
            value = Unknown(value.text)
        if isinstance(value, Unknown):
            if (value.label, at) not in self._unknown:
                self._unknown[value.label, at] = self._symbols.new(f"{value.label}{at + 1}", None, line, True)
            return self._unknown[value.label, at]
        if isinstance(value, Vector) and -len(value.items) * (not self._first) <= at < len(value.items):
            return value.items[at]
        if isinstance(value, Tree) and (at == 0 or self._symbols.formula(value).op == "refusal"):
            return value.args[0] if value.op == "range" else value
        if isinstance(value, Tree) and value.op == "range" and at == -1:
            return value.args[1]
        return refusal("This element of an array cannot be read. Write each element out.", line)

    def index(self, value: Value, where: Sequence[Value], line: int | None) -> Value:
        where = [each for each in where if each != ONE] or [ONE] if len(where) > 1 else where
        place = where[0] if len(where) == 1 else None
        if isinstance(place, Vector):
            return Vector.of([self.index(value, [each], line) for each in place.items])
        if isinstance(place, Tree) and place.op in ("string", "all"):
            return value if place.op == "all" else self.member(value, canonical(place.text), line)
        if (
            isinstance(place, Tree)
            and place.op == "range"
            and isinstance(value, Vector)
            and len(place.args) == 2
        ):
            low, high = (library.whole(self._draft, each) for each in place.args)
            if low is not None and high is not None and low >= self._first and high >= low:
                part = slice(low - self._first, high - self._first + 1)
                return Vector(value.items[part], value.keys[part])
        position = None if place is None else library.whole(self._draft, place)
        if position is None:
            return refusal(
                "An array with an index that varies cannot be expressed. Write each element out.", line
            )
        return self.element(value, position - self._first, line)

    def changed(self, old: Vector, where: Sequence[Value], value: Value, line: int | None) -> Value:
        """The vector with one element set."""
        where = [each for each in where if each != ONE] or [ONE] if self._draft.kind == "MATLAB" else where
        items, keys, place = list(old.items), list(old.keys), where[0]
        if isinstance(place, Tree) and place.op == "string":
            key = canonical(place.text)
            at = keys.index(key) if key in keys else len(keys)
            return Vector((*items[:at], value, *items[at + 1 :]), (*keys[:at], key, *keys[at + 1 :]))
        if (
            isinstance(place, Tree)
            and place.op in ("all", "range")
            and isinstance(value, Vector)
            and len(value.items) == len(items)
        ):
            return value
        position = library.whole(self._draft, place)
        if len(where) > 1 or position is None or not 0 <= (at := position - self._first) < 200:
            return refusal(
                "An array that is filled by an index cannot be expressed. Write each element out.", line
            )
        items += [ZERO] * (at + 1 - len(items))
        keys += [""] * (at + 1 - len(keys))
        return Vector((*items[:at], value, *items[at + 1 :]), tuple(keys))
