"""Follow a program with formulas in place of numbers, up to the call of its solver. Nothing is executed."""

import math
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import replace

from models.errors import ModelError, ModelLimitError
from models.importers import limits
from models.importers.draft import Draft
from models.importers.scripts import library
from models.importers.scripts.elements import Elements
from models.importers.scripts.solvers import SOLVERS, Solved
from models.importers.scripts.values import (
    Function,
    Scope,
    Symbols,
    Unknown,
    Value,
    Vector,
    either,
    elementwise,
    scalar,
)
from models.importers.tree import ONE, PI, ZERO, Tree, name, refusal

_CONSTANTS = {"pi": PI, "TRUE": ONE, "FALSE": ZERO, "true": ONE, "false": ZERO}
_MUTATING = {"update", "append", "extend", "insert", "pop", "push!", "assign", "setattr", "attach"}
_NO_VALUE = Tree("block")


def called(tree: Tree) -> str:
    """The last name of what a call applies: odeint, of scipy.integrate.odeint(...)."""
    return tree.args[0].text if tree.op == "apply" and tree.args[0].op in ("name", "member") else ""


class Follower:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.symbols = draft, Symbols(draft)
        self.top: Scope = ChainMap()
        # Set while the derivatives are followed, where nothing may be passed over.
        self.states: Vector | None = None
        self._shared: set[str] = set()
        self._elements = Elements(draft, self.symbols)
        self._calls = self._branches = 0

    def block(self, body: Sequence[Tree], scope: Scope) -> tuple[Value, bool]:
        """The last value, and whether it was returned."""
        last: Value = _NO_VALUE
        for each in body:
            if each.op == "function" and each.text and self.draft.kind == "MATLAB":
                self.value(each, scope)
        for index, each in enumerate(body):
            if each.op == "return" or called(each) == "return":
                results = each.args[each.op == "apply" :]
                return (self.value(results[0], scope) if results else _NO_VALUE), True
            if each.op == "block":
                return (
                    self.block([*each.args, *body[index + 1 :]], scope)
                    if each.args
                    else self.block(body[index + 1 :], scope)
                )
            if each.op == "branch" and any(x.op == "return" or called(x) == "return" for x in each.walk()):
                return self._branch(each, scope, body[index + 1 :]), True
            last = self.value(each, scope)
        return last, False

    def _branch(self, tree: Tree, scope: Scope, rest: Sequence[Tree] = ()) -> Value:
        condition = scalar(self.value(tree.args[0], scope), tree.line)
        if condition in (ZERO, ONE):
            return self.block([tree.args[1 if condition == ONE else 2], *rest], scope)[0]
        scopes = [scope.new_child(), scope.new_child()]
        self._branches += 1
        try:
            then, otherwise = (
                self.block([x, *rest], y)[0] for x, y in zip(tree.args[1:], scopes, strict=True)
            )
        finally:
            self._branches -= 1
        keys = {**scopes[0].maps[0], **scopes[1].maps[0]}
        merged = {key: either(condition, scopes[0].get(key), scopes[1].get(key), tree.line) for key in keys}
        holds = math.nan if self.draft.varies(condition) else self.draft.initial(condition)
        unsound = any(isinstance(x, Tree) and x.has("refusal") for x in merged.values())
        if unsound and not math.isnan(holds):  # as where a number chooses among scenarios
            if self.states is not None:
                self.draft.remark(
                    "This `if` is settled by the present values, and follows no slider.", tree.line
                )
            merged, condition = dict(scopes[not holds].maps[0]), ONE if holds else ZERO
        for key, each in merged.items():
            self._set(key, each, scope, tree.line)
        return either(condition, then, otherwise, tree.line)

    def _set(self, key: str, value: Value, scope: Scope, line: int | None) -> None:
        named = value if self._branches else self.symbols.named(key, value, line)
        (self.top if key in self._shared and not self._branches else scope)[key] = named

    def _assign(
        self, target: Tree, value: Value, scope: Scope, line: int | None, by_name: bool = False
    ) -> None:
        if target.op == "name" and not by_name:
            self._set(target.text, value, scope, line)
        elif target.op in ("vector", "name"):
            parts = target.args or (target,)
            fits = (
                not isinstance(value, Vector) or len(value.items) == len(parts) or self.draft.kind == "Julia"
            )
            for at, part in enumerate(parts):
                found = (
                    self._elements.member(value, part.text, line)
                    if by_name or target.text
                    else self._elements.element(value, at, line)
                )
                unequal = refusal(f"{len(parts)} names take the elements of a list of another length.", line)
                self._assign(part, found if fits or by_name else unequal, scope, line)
        elif called(target) == "names" and isinstance(value, Vector) and len(target.args) == 2:
            old = self.value(target.args[1], scope)
            if isinstance(old, Vector) and len(old.items) == len(value.items):
                keys = tuple(getattr(each, "text", "") for each in value.items)
                self._assign(target.args[1], Vector(old.items, keys), scope, line)
        elif target.op in ("member", "index", "apply"):
            self._assign(target.args[0], self._changed(target, value, scope, line), scope, line)

    def _changed(self, target: Tree, value: Value, scope: Scope, line: int | None) -> Value:
        old = self.value(target.args[0], scope)
        old = (
            old
            if isinstance(old, Vector)
            else Vector.of([] if getattr(old, "op", "name") == "name" else [old])
        )
        where = [self.value(each, scope) for each in target.args[1:]] or [Tree("string", text=target.text)]
        return self._elements.changed(old, where, value, line)

    def vector(self, parts: Sequence[Tree], scope: Scope) -> Vector:
        pairs: list[tuple[str, Value]] = []
        for part in parts:
            value = self.value(
                part.args[0] if part.op in ("keyword", "spread") and part.args else part, scope
            )
            spread = part.op == "spread" and isinstance(value, Vector)
            pairs += (
                value.pairs
                if spread and isinstance(value, Vector)
                else [(part.text * (part.op == "keyword"), value)]
            )
        return Vector(tuple(x for _, x in pairs), tuple(key for key, _ in pairs))

    def call(self, function: Function, given: Vector) -> Value:
        """What the function returns. Julia's f!(du, ...) returns its first argument."""
        tree, scope = function.tree, function.scope.new_child()
        if self._calls >= limits.NESTING:
            raise ModelLimitError(
                f"{tree.text or 'A function'} calls itself, or is nested too deeply.", tree.line
            )
        plain = [item for key, item in given.pairs if not key]
        for each in tree.args[0].args:
            if each.op == "spread":
                scope[each.text], plain = Vector.of(plain), []
                continue
            value = given.get(each.text) or (plain.pop(0) if plain else None)
            value = value or (self.value(each.args[0], scope) if each.op == "keyword" else None)
            self._assign(
                each if each.op == "vector" else name(each.text),
                value or Unknown(each.text),
                scope,
                tree.line,
            )
        self._calls += 1
        try:
            result = self.block([tree.args[1]], scope)[0]
        finally:
            self._calls -= 1
        if results := [
            scope.get(each.text) or refusal(f"{each.text} is never set.", tree.line)
            for each in tree.args[2].args
        ]:
            return results[0] if len(results) == 1 or self._calls == 0 else Vector.of(results)
        in_place = self.draft.kind == "Julia" and given.items[:1] == (Vector.of([]),)
        return scope[tree.args[0].args[0].text] if in_place else result

    def _apply(self, tree: Tree, scope: Scope) -> Value:
        word, callee, line = called(tree), tree.args[0], tree.line
        known = (
            self.value(callee, scope)
            if callee.op != "member" or self.draft.kind != "Python"
            else scope.get(word)
        )
        if word in ("with", "within") and len(tree.args) == 3:
            visible = self.value(tree.args[1], scope)
            pairs = visible.flat().pairs if isinstance(visible, Vector) else []
            return self.block(tree.args[2:], scope.new_child({k: x for k, x in reversed(pairs) if k}))[0]
        given = self.vector(tree.args[1:], scope)
        if isinstance(known, Function):
            return self.call(known, given)
        if word in SOLVERS and self.states is None:
            raise Solved(word, given, line)
        if isinstance(known, Tree) and known.op == "series":
            return library.at_time(name(known.text), given.items, line)
        if self.draft.kind == "MATLAB" and (word in scope or callee.op != "name") and known is not None:
            return self._elements.index(known, given.items, line)
        if word == "lagvalue" and self.states is not None and given.items:
            self.draft.steady_history = True
            past = library.lagged(self.states, given.items[0], line)
            return self._elements.index(past, given.items[1:], line) if given.items[1:] else past
        subjects = callee.args if callee.op == "member" and callee.args[0].text in scope else ()
        if word in _MUTATING:
            for each in subjects or tree.args[1:2]:
                self._assign(each, refusal(f"What {word} does cannot be followed.", line), scope, line)
        given = Vector(
            (*(self.value(x, scope) for x in subjects), *given.items), ("",) * len(subjects) + given.keys
        )
        return library.builtin(self.symbols, self.draft, word, given, line)

    def _loop(self, tree: Tree, scope: Scope) -> Value:
        """A loop around the solver tries several values, which are then the user's to give."""
        counter, body = tree.args
        if self.states is None and any(
            called(each) in SOLVERS or isinstance(scope.get(called(each)), Function) for each in body.walk()
        ):
            trial = scope.new_child(
                {each.text: name(each.text) for each in counter.walk() if each.op == "name"}
            )
            self.block([body], trial)
        for each in body.walk():
            target = each.args[0] if each.op == "assign" else _NO_VALUE
            while target.op in ("index", "member", "apply"):
                target = target.args[0]
            for part in (x for x in target.walk() if x.op == "name"):
                scope[part.text] = refusal(
                    f"What a `{tree.text}` sets cannot be expressed. Write it out.", tree.line
                )
        return _NO_VALUE

    def value(self, tree: Tree, scope: Scope) -> Value:
        line = tree.line
        match tree.op:
            case "name":
                return scope.get(tree.text) or _CONSTANTS.get(tree.text) or tree
            case "vector":
                found = self.vector(tree.args, scope)
                return found.flat() if self.draft.kind == "MATLAB" else found
            case "assign":
                value = self.value(tree.args[1], scope)
                if tree.text == "shared" and self.states is not None:
                    raise ModelError("A value that <<- keeps between calls cannot be expressed.", line)
                self._assign(tree.args[0], value, scope, line, tree.text == "by name")
                return scope.get(tree.args[0].text, value) if tree.args[0].op == "name" else value
            case "function":
                copied = self.draft.kind == "MATLAB" and not tree.text  # it takes the values of the moment
                function = Function(tree, ChainMap(dict(scope), self.top) if copied else scope)
                if tree.text:
                    scope[tree.text] = function
                    self.top.setdefault(tree.text, function)
                return function
            case "member":
                return self._elements.member(self.value(tree.args[0], scope), tree.text, line)
            case "index":
                subject, *where = (self.value(each, scope) for each in tree.args)
                return self._elements.index(subject, where, line)
            case "apply":
                return self._apply(tree, scope)
            case "block" | "return":
                return self.block([tree], scope)[0] if tree.args else _NO_VALUE
            case "branch":
                return self._branch(tree, scope)
            case "loop":
                return self._loop(tree, scope)
            case "global":
                self._shared.update(each.text for each in tree.args)
                return _NO_VALUE
            case "unread":
                if self.states is not None:
                    raise ModelError(tree.text, line)
                scope.update(
                    {
                        each.text: refusal(tree.text, line)
                        for each in tree.args
                        if not isinstance(scope.get(each.text), Function)
                    }
                )
                return _NO_VALUE
            case "keyword" | "spread":
                return self.vector([tree], scope)
        parts = [self.value(each, scope) for each in tree.args]
        if tree.op == "==" and all(getattr(each, "op", "") == "string" for each in parts):
            return ONE if parts[0] == parts[1] else ZERO
        if (
            tree.op == "*"
            and not tree.text
            and self.draft.kind != "R"
            and all(isinstance(x, Vector) and len(x.items) > 1 for x in parts)
        ):
            return refusal("A product of arrays cannot be expressed. Write each element out.", line)
        bare = replace(tree, text="") if tree.op == "*" else tree
        return elementwise(lambda *args: replace(bare, args=args), parts, line) if parts else tree
