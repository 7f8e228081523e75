"""Read and set the elements of a vector, by name or by a constant index."""

from collections.abc import Sequence

from models.importers.draft import Draft
from models.importers.scripts import library
from models.importers.scripts.values import Symbols, Unknown, Value, Vector, is_op, is_symbol, text_of
from models.importers.tree import ONE, PI, ZERO, Tree, call, name, refusal
from models.language.names import canonical

_MAX_INDEX = 200


class Elements:
    def __init__(self, draft: Draft, symbols: Symbols) -> None:
        self._draft = draft
        self._symbols = symbols
        self._first_index = 0 if draft.kind == "Python" else 1
        # The symbols for the elements of vectors that the script never sets, by vector and position.
        self._unknown: dict[tuple[str, int], Tree] = {}

    def member(self, value: Value, key: str, line: int | None) -> Value:
        """p.beta, p$beta or p["beta"]. If p does not have it, it is a name whose value is to be asked for."""
        if isinstance(value, Vector):
            return value.get(key) or name(key, line)
        if isinstance(value, Tree):
            if value.op == "refusal":
                return value
            if value.op != "name":
                return refusal(f"{key} cannot be read from this.", line)
            if is_symbol(value.text):
                return refusal(f"{key} cannot be read from {self._symbols.preferred[value.text]}.", line)
            if key in ("pi", "e"):  # of a module, as in np.pi
                return PI if key == "pi" else call("exp", ONE)
        return name(key, line)

    def element(self, value: Value, at: int, line: int | None) -> Value:
        """The element at a position that counts from 0."""
        if is_op(value, "name") and not is_symbol(text_of(value)):
            value = Unknown(text_of(value))
        if isinstance(value, Unknown):
            key = value.label, at
            if key not in self._unknown:
                self._unknown[key] = self._symbols.new(f"{value.label}{at + 1}", None, line, anonymous=True)
            return self._unknown[key]
        if isinstance(value, Vector):
            lowest = -len(value.items) if self._draft.kind == "Python" else 0
            if lowest <= at < len(value.items):
                return value.items[at]
        if isinstance(value, Tree):
            if value.op == "range" and at in (0, -1):
                return value.args[0] if at == 0 else value.args[1]
            if at == 0 or self._symbols.formula(value).op == "refusal":
                return value
        return refusal("This element of an array cannot be read. Write each element out.", line)

    def index(self, value: Value, indices: Sequence[Value], line: int | None) -> Value:
        """value[indices], where an index is a number, a name, a range or a vector of those."""
        if len(indices) > 1:
            indices = _without_ones(indices)
        index = indices[0] if len(indices) == 1 else None
        if isinstance(index, Vector):
            return Vector.of([self.index(value, [each], line) for each in index.items])
        if is_op(index, "all"):
            return value
        if is_op(index, "string"):
            return self.member(value, canonical(text_of(index)), line)
        if (
            isinstance(value, Vector)
            and isinstance(index, Tree)
            and index.op == "range"
            and len(index.args) == 2
        ):
            first, last = (self._position(each) for each in index.args)
            if first is not None and last is not None and 0 <= first <= last:
                return Vector(value.items[first : last + 1], value.keys[first : last + 1])
        position = None if index is None else self._position(index)
        if position is None:
            cause = "An array with an index that varies cannot be expressed. Write each element out."
            return refusal(cause, line)
        return self.element(value, position, line)

    def changed(self, old: Vector, indices: Sequence[Value], value: Value, line: int | None) -> Value:
        """The vector after old[indices] = value. It grows if need be."""
        if self._draft.kind == "MATLAB":
            indices = _without_ones(indices)
        items, keys, index = list(old.items), list(old.keys), indices[0]
        if is_op(index, "string"):
            key = canonical(text_of(index))
            at = keys.index(key) if key in keys else len(keys)
            return Vector((*items[:at], value, *items[at + 1 :]), (*keys[:at], key, *keys[at + 1 :]))
        if is_op(index, "all", "range") and isinstance(value, Vector) and len(value.items) == len(items):
            return value
        position = self._position(index)
        if len(indices) > 1 or position is None or not 0 <= position < _MAX_INDEX:
            cause = "An array that is filled by an index cannot be expressed. Write each element out."
            return refusal(cause, line)
        while len(items) <= position:
            items.append(ZERO)
            keys.append("")
        items[position] = value
        return Vector(tuple(items), tuple(keys))

    def _position(self, index: Value) -> int | None:
        """Counted from 0, if the index is a constant."""
        number = library.constant_integer(self._draft, index)
        return None if number is None else number - self._first_index


def _without_ones(indices: Sequence[Value]) -> list[Value]:
    """In a matrix of one row or one column, x(i, 1) and x(1, i) are x(i)."""
    return [each for each in indices if each != ONE] or [ONE]
