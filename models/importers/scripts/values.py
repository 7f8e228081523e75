"""What a program's names stand for while it is followed: formulas, vectors and functions."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from models.importers.draft import Draft
from models.importers.tree import ONE, ZERO, Tree, choice, name, refusal
from models.language.names import unused_name


@dataclass(frozen=True)
class Vector:
    """Also a list, a dict or a struct. An element without a name has an empty key."""

    items: tuple[Value, ...]
    keys: tuple[str, ...]

    @classmethod
    def of(cls, items: Sequence[Value]) -> Vector:
        return cls(tuple(items), ("",) * len(items))

    def get(self, key: str) -> Value | None:
        return self.items[self.keys.index(key)] if key and key in self.keys else None

    def flat(self) -> Vector:
        parts = [x.flat() if isinstance(x, Vector) else Vector((x,), (key,)) for key, x in self.pairs]
        parts = [
            Vector(x.items, (key,)) if key and len(x.items) == 1 else x
            for key, x in zip(self.keys, parts, strict=True)
        ]
        return Vector(tuple(y for x in parts for y in x.items), tuple(y for x in parts for y in x.keys))

    @property
    def pairs(self) -> list[tuple[str, Value]]:
        return list(zip(self.keys, self.items, strict=True))


@dataclass(frozen=True, eq=False)
class Function:
    tree: Tree
    scope: Scope


@dataclass(frozen=True)
class Unknown:
    """A vector of parameters that the text never gives. Its elements are values to ask for."""

    label: str


Value = Tree | Vector | Function | Unknown
Scope = ChainMap[str, Value]


def scalar(value: Value | None, line: int | None) -> Tree:
    """The value where a number is needed."""
    if isinstance(value, Vector) and len(value.items) == 1:
        return scalar(value.items[0], line)
    if isinstance(value, Unknown):
        return name(value.label, line)
    if not isinstance(value, Tree):
        return refusal("An array cannot be expressed here. Write each element out.", line)
    if value.op in ("string", "range", "all", "block", "series"):
        return refusal("This is not a number. An array must be written out element by element.", line)
    return value


def elementwise(build: Callable[..., Tree], values: Sequence[Value], line: int | None) -> Value:
    vectors = [each for each in values if isinstance(each, Vector) and len(each.items) != 1]
    spread = {
        index: each for index, each in enumerate(values) if isinstance(each, Vector) and each in vectors
    }
    if not vectors:
        return build(*(scalar(each, line) for each in values))
    if len({len(each.items) for each in vectors}) > 1:
        return refusal("These arrays differ in length.", line)
    columns = (
        [spread[index].items[at] if index in spread else x for index, x in enumerate(values)]
        for at in range(len(vectors[0].items))
    )
    return Vector(tuple(elementwise(build, each, line) for each in columns), vectors[0].keys)


def either(condition: Tree, then: Value | None, otherwise: Value | None, line: int | None) -> Value:
    if then is not None and then == otherwise:
        return then
    if condition in (ZERO, ONE) and (chosen := then if condition == ONE else otherwise):
        return chosen
    if then is None or otherwise is None:
        return refusal("This is set in only one branch of an `if`.", line)
    return elementwise(lambda a, b: choice(condition, a, b), (then, otherwise), line)


class Symbols:
    """Each assignment makes a new symbol, so that a name which is set twice keeps both its meanings."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self.wanted: dict[str, str] = {}
        # Elements such as y[0], which take the first name that they are assigned to.
        self.nameless: set[str] = set()

    def new(self, wanted: str, tree: Tree | None, line: int | None = None, nameless: bool = False) -> Tree:
        key = f"{wanted}#{len(self.wanted)}"
        self.wanted[key], self._draft.lines[key] = wanted.replace(".", "_"), line
        if tree is not None:
            self._draft.formulas[key] = tree
        if nameless:
            self.nameless.add(key)
        return name(key, line)

    def named(self, wanted: str, value: Value, line: int | None, nameless: bool = False) -> Value:
        """The value as a symbol, or with a symbol for each of its elements."""
        if isinstance(value, Vector):
            items = (
                self.named(key or f"{wanted}{at + 1}", x, line, not key)
                for at, (key, x) in enumerate(value.pairs)
            )
            return Vector(tuple(items), value.keys)
        if not isinstance(value, Tree) or value.op in ("string", "range", "time", "series", "block"):
            return value
        if value.op != "name":
            return self.new(wanted, value, line, nameless)
        if value.text in self.nameless and not nameless and wanted.isidentifier() and wanted != "_":
            self.nameless.remove(value.text)
            self.wanted[value.text] = wanted
        return value

    def formula(self, tree: Tree) -> Tree:
        """What a bare symbol stands for."""
        return self._draft.formulas.get(tree.text, tree) if tree.op == "name" else tree

    def settle(self) -> None:
        """The states get their names first, then what the rates use. Unused namesakes are forgotten."""
        draft = self._draft
        reported = [name(each) for each in draft.outputs]
        used = draft.needs([*draft.dynamics(), *filter(None, draft.starts.values()), *reported])
        missing = {
            each: each.replace(".", "_")
            for each in draft.needs([*draft.formulas.values(), *draft.dynamics()])
            if "#" not in each
        }
        taken = {missing[each] for each in used if each in missing}
        names: dict[str, str] = {}
        for key in (*draft.starts, *(x for x in self.wanted if x in used), *reversed(self.wanted)):
            if key in names:
                continue
            wanted = self.wanted[key]
            if wanted in taken and key not in used and key not in draft.starts:
                draft.formulas.pop(key, None)
                continue
            is_start = any(names.get(state) == wanted for state in draft.starts)
            stem = f"{wanted}{'_0' if wanted[-1].isdigit() else '0'}" if is_start else wanted
            names[key] = unused_name(stem if stem.isidentifier() else "value", taken)
            taken.add(names[key])
        for key in [
            x
            for x in draft.formulas
            if x not in used and any("#" in y and y not in names for y in draft.needs([name(x)]))
        ]:
            del draft.formulas[key]
        draft.rename(names | missing)
