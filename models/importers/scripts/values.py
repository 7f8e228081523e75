"""What a program's names stand for while it is interpreted: formulas, vectors and functions."""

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
        """With nested vectors spliced in. One of a single element takes the outer key, if there is one."""
        items: list[Value] = []
        keys: list[str] = []
        for key, item in self.pairs:
            inner = item.flat() if isinstance(item, Vector) else Vector.of([item])
            items += inner.items
            keys += [key] if key and len(inner.items) == 1 else inner.keys
        return Vector(tuple(items), tuple(keys))

    @property
    def pairs(self) -> list[tuple[str, Value]]:
        return list(zip(self.keys, self.items, strict=True))

    @property
    def positional(self) -> list[Value]:
        """The elements that have no name."""
        return [item for key, item in self.pairs if not key]


@dataclass(frozen=True, eq=False)
class Function:
    """A function's tree, and the scope in which it was defined."""

    tree: Tree
    scope: Scope


@dataclass(frozen=True)
class Unknown:
    """A vector of parameters that the text never gives. Its elements are values to ask for."""

    label: str


Value = Tree | Vector | Function | Unknown
Scope = ChainMap[str, Value]


def is_op(value: Value | None, *ops: str) -> bool:
    """Whether the value is a tree with one of these operations at its top."""
    return isinstance(value, Tree) and value.op in ops


def text_of(value: Value | None) -> str:
    """A tree's text, such as a string's or a name's. Other values have none."""
    return value.text if isinstance(value, Tree) else ""


def is_symbol(key: str) -> bool:
    """Whether `Symbols` made this name. Any other is one that the script uses and never sets."""
    return "#" in key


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
    """Apply a function of formulas to each element. A scalar, or a vector of one, goes with every element."""
    vectors = {
        at: each for at, each in enumerate(values) if isinstance(each, Vector) and len(each.items) != 1
    }
    if not vectors:
        return build(*(scalar(each, line) for each in values))
    first = next(iter(vectors.values()))
    if any(len(each.items) != len(first.items) for each in vectors.values()):
        return refusal("These arrays differ in length.", line)
    results = []
    for index in range(len(first.items)):
        operands = [vectors[at].items[index] if at in vectors else each for at, each in enumerate(values)]
        results.append(elementwise(build, operands, line))
    return Vector(tuple(results), first.keys)


def merge_branches(condition: Tree, then: Value | None, otherwise: Value | None, line: int | None) -> Value:
    """The value after an `if`, from its values in the two branches. None is a name that is not set."""
    if then is not None and (then == otherwise or condition == ONE):
        return then
    if otherwise is not None and condition == ZERO:
        return otherwise
    if then is None or otherwise is None:
        return refusal("This is set in only one branch of an `if`.", line)
    return elementwise(lambda a, b: choice(condition, a, b), (then, otherwise), line)


class Symbols:
    """Static single assignment: each assignment makes a new symbol, such as beta#3, in the draft's formulas.

    So a name that is set twice keeps both its meanings. `assign_final_names` turns the symbols back into
    names.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        # The name that each symbol should get, if it is free.
        self.preferred: dict[str, str] = {}
        # Elements such as y[0], which take the first name that they are assigned to.
        self.anonymous: set[str] = set()

    def new(
        self, preferred: str, tree: Tree | None, line: int | None = None, anonymous: bool = False
    ) -> Tree:
        """A new symbol, for a formula or for a value that is not known."""
        key = f"{preferred}#{len(self.preferred)}"
        self.preferred[key] = preferred.replace(".", "_")
        self._draft.lines[key] = line
        if tree is not None:
            self._draft.formulas[key] = tree
        if anonymous:
            self.anonymous.add(key)
        return name(key, line)

    def named(self, preferred: str, value: Value, line: int | None, anonymous: bool = False) -> Value:
        """The value as a symbol, or with a symbol for each of its elements."""
        if isinstance(value, Vector):
            items = (
                self.named(key or f"{preferred}{at + 1}", item, line, anonymous=not key)
                for at, (key, item) in enumerate(value.pairs)
            )
            return Vector(tuple(items), value.keys)
        if not isinstance(value, Tree) or value.op in ("string", "range", "time", "series", "block"):
            return value
        if value.op != "name":
            return self.new(preferred, value, line, anonymous)
        if value.text in self.anonymous and not anonymous and preferred.isidentifier() and preferred != "_":
            self.anonymous.remove(value.text)
            self.preferred[value.text] = preferred
        return value

    def formula(self, tree: Tree) -> Tree:
        """What a bare symbol stands for."""
        return self._draft.formulas.get(tree.text, tree) if tree.op == "name" else tree

    def assign_final_names(self) -> None:
        """The states choose first, then what the rates use.

        An unused symbol whose name is taken is dropped.
        """
        draft = self._draft
        outputs = [name(each) for each in draft.outputs]
        used = draft.dependencies([*draft.dynamics(), *filter(None, draft.starts.values()), *outputs])
        never_set = {
            key: key.replace(".", "_")
            for key in draft.dependencies([*draft.formulas.values(), *draft.dynamics()])
            if not is_symbol(key)
        }
        taken = {never_set[key] for key in used if key in never_set}
        names: dict[str, str] = {}
        by_priority = [
            *draft.starts,
            *(key for key in self.preferred if key in used),
            *reversed(self.preferred),
        ]
        for key in dict.fromkeys(by_priority):
            stem = self.preferred[key]
            if stem in taken and key not in used and key not in draft.starts:
                draft.formulas.pop(key, None)
                continue
            if any(names.get(state) == stem for state in draft.starts):  # then it is that state's start
                stem += "_0" if stem[-1].isdigit() else "0"
            names[key] = unused_name(stem if stem.isidentifier() else "value", taken)
            taken.add(names[key])

        def needs_dropped_symbol(key: str) -> bool:
            return any(is_symbol(each) and each not in names for each in draft.dependencies([name(key)]))

        for key in [each for each in draft.formulas if each not in used and needs_dropped_symbol(each)]:
            del draft.formulas[key]
        draft.rename(names | never_set)
