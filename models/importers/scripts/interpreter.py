"""Symbolic execution: step through a program with formulas in place of numbers, up to the call of its solver.

None of the script's code is run. What cannot be expressed becomes a `refusal`, which is an error only if the
derivatives need it, so plotting and the like do no harm.
"""

import math
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import replace

from models.errors import ModelError, ModelLimitError
from models.importers import limits
from models.importers.draft import Draft
from models.importers.scripts import library
from models.importers.scripts.elements import Elements
from models.importers.scripts.nodes import BY_NAME, ELEMENTWISE, NONLOCAL, NOTHING, callee_name
from models.importers.scripts.solvers import SOLVERS, SolverReached
from models.importers.scripts.values import (
    Function,
    Scope,
    Symbols,
    Unknown,
    Value,
    Vector,
    elementwise,
    is_op,
    merge_branches,
    scalar,
    text_of,
)
from models.importers.tree import ONE, PI, ZERO, Tree, name, refusal

_CONSTANTS = {"pi": PI, "TRUE": ONE, "FALSE": ZERO, "true": ONE, "false": ZERO}
_MUTATING = {"update", "append", "extend", "insert", "pop", "push!", "assign", "setattr", "attach"}


def calls_solver(tree: Tree) -> bool:
    return callee_name(tree) in SOLVERS


def _is_return(tree: Tree) -> bool:
    """In R, return is a function."""
    return tree.op == "return" or callee_name(tree) == "return"


class Interpreter:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.symbols = Symbols(draft)
        self.top: Scope = ChainMap()
        # The states' symbols, once the solver's function is under way. From then on nothing may be skipped.
        self.states: Vector | None = None
        self._globals: set[str] = set()
        self._elements = Elements(draft, self.symbols)
        self._call_depth = 0
        # The `if`s under way whose condition is not known.
        self._branch_depth = 0

    def block(self, body: Sequence[Tree], scope: Scope) -> Value:
        """The value that the statements return, or else that of the last."""
        if self.draft.kind == "MATLAB":  # whose functions may stand after their use
            for statement in body:
                if statement.op == "function" and statement.text:
                    self.value(statement, scope)
        last: Value = NOTHING
        for index, statement in enumerate(body):
            if _is_return(statement):
                results = statement.args if statement.op == "return" else statement.args[1:]
                return self.value(results[0], scope) if results else NOTHING
            if statement.op == "block":
                return self.block([*statement.args, *body[index + 1 :]], scope)
            if statement.op == "branch" and any(map(_is_return, statement.walk())):
                # One branch may return early, so the rest of the block is part of each.
                return self._branch(statement, scope, body[index + 1 :])
            last = self.value(statement, scope)
        return last

    def value(self, tree: Tree, scope: Scope) -> Value:
        """The value of an expression or a statement."""
        match tree.op:
            case "name":
                return scope.get(tree.text) or _CONSTANTS.get(tree.text) or tree
            case "vector":
                found = self._vector(tree.args, scope)
                return found.flat() if self.draft.kind == "MATLAB" else found
            case "keyword" | "spread":
                return self._vector([tree], scope)
            case "member":
                return self._elements.member(self.value(tree.args[0], scope), tree.text, tree.line)
            case "index":
                subject, *indices = (self.value(each, scope) for each in tree.args)
                return self._elements.index(subject, indices, tree.line)
            case "apply":
                return self._apply(tree, scope)
            case "assign":
                return self._assignment(tree, scope)
            case "function":
                return self._define(tree, scope)
            case "block" | "return":
                return self.block([tree], scope)
            case "branch":
                return self._branch(tree, scope)
            case "loop":
                self._loop(tree, scope)
            case "global":
                self._globals.update(each.text for each in tree.args)
            case "unread":
                self._unread(tree, scope)
            case _:
                return self._operation(tree, scope)
        return NOTHING

    def call(self, function: Function, given: Vector) -> Value:
        """What the function returns. Julia's f!(du, ...) returns its first argument."""
        tree, scope = function.tree, function.scope.new_child()
        arguments, body, result_names = tree.args
        if self._call_depth >= limits.NESTING:
            raise ModelLimitError(
                f"{tree.text or 'A function'} calls itself, or is nested too deeply.", tree.line
            )
        self._bind_arguments(arguments.args, given, scope, tree.line)
        self._call_depth += 1
        try:
            returned = self.block([body], scope)
        finally:
            self._call_depth -= 1
        if result_names.args:  # MATLAB's results are variables
            results = [
                scope.get(each.text) or refusal(f"{each.text} is never set.", tree.line)
                for each in result_names.args
            ]
            return results[0] if len(results) == 1 or self._call_depth == 0 else Vector.of(results)
        in_place = self.draft.kind == "Julia" and given.items[:1] == (Vector.of([]),)
        return scope[arguments.args[0].text] if in_place else returned

    def _bind_arguments(
        self, arguments: Sequence[Tree], given: Vector, scope: Scope, line: int | None
    ) -> None:
        positional = given.positional
        for argument in arguments:
            if argument.op == "spread":
                scope[argument.text] = Vector.of(positional)
                positional = []
                continue
            value = given.get(argument.text)
            if value is None and positional:
                value = positional.pop(0)
            if value is None and argument.op == "keyword":
                value = self.value(argument.args[0], scope)
            target = argument if argument.op == "vector" else name(argument.text)
            self._assign(target, value or Unknown(argument.text), scope, line)

    def _operation(self, tree: Tree, scope: Scope) -> Value:
        """Arithmetic, comparisons and literals."""
        operands = [self.value(each, scope) for each in tree.args]
        if not operands:
            return tree
        if tree.op == "==" and all(is_op(each, "string") for each in operands):
            return ONE if operands[0] == operands[1] else ZERO
        if tree.op == "*":
            of_matrices = tree.text != ELEMENTWISE and self.draft.kind != "R"
            if of_matrices and all(isinstance(each, Vector) and len(each.items) > 1 for each in operands):
                return refusal("A product of arrays cannot be expressed. Write each element out.", tree.line)
            tree = replace(tree, text="")
        return elementwise(lambda *args: replace(tree, args=args), operands, tree.line)

    def _vector(self, parts: Sequence[Tree], scope: Scope) -> Vector:
        """The elements of a vector, or the arguments of a call."""
        pairs: list[tuple[str, Value]] = []
        for part in parts:
            is_wrapped = part.op in ("keyword", "spread") and part.args
            value = self.value(part.args[0] if is_wrapped else part, scope)
            if part.op == "keyword":
                pairs.append((part.text, value))
            elif part.op == "spread" and isinstance(value, Vector):
                pairs += value.pairs
            else:
                pairs.append(("", value))
        return Vector(tuple(item for _, item in pairs), tuple(key for key, _ in pairs))

    def _define(self, tree: Tree, scope: Scope) -> Function:
        if tree.text:
            function = scope[tree.text] = Function(tree, scope)
            self.top.setdefault(tree.text, function)
            return function
        if self.draft.kind == "MATLAB":  # whose anonymous functions copy the values of the moment
            return Function(tree, ChainMap(dict(scope), self.top))
        return Function(tree, scope)

    def _branch(self, tree: Tree, scope: Scope, rest: Sequence[Tree] = ()) -> Value:
        """Interpret both branches, each followed by `rest`, and make each name that they set a choice."""
        test, then, otherwise = tree.args
        condition = scalar(self.value(test, scope), tree.line)
        if condition in (ZERO, ONE):
            return self.block([then if condition == ONE else otherwise, *rest], scope)
        then_scope, otherwise_scope = scope.new_child(), scope.new_child()
        self._branch_depth += 1
        try:
            then_value = self.block([then, *rest], then_scope)
            otherwise_value = self.block([otherwise, *rest], otherwise_scope)
        finally:
            self._branch_depth -= 1
        assigned = {
            key: merge_branches(condition, then_scope.get(key), otherwise_scope.get(key), tree.line)
            for key in {**then_scope.maps[0], **otherwise_scope.maps[0]}
        }
        # If they cannot be merged, a constant condition decides, as where a number chooses among scenarios.
        holds = math.nan if self.draft.varies(condition) else self.draft.initial_value(condition)
        unmergeable = any(isinstance(each, Tree) and each.has("refusal") for each in assigned.values())
        if unmergeable and not math.isnan(holds):
            if self.states is not None:
                self.draft.remark(
                    "This `if` is settled by the present values, and follows no slider.", tree.line
                )
            condition = ONE if holds else ZERO
            assigned = dict((then_scope if holds else otherwise_scope).maps[0])
        for key, value in assigned.items():
            self._set(key, value, scope, tree.line)
        return merge_branches(condition, then_value, otherwise_value, tree.line)

    def _loop(self, tree: Tree, scope: Scope) -> None:
        """A loop is not unrolled: whatever it sets is refused.

        But it may hold the solver, to try several values. Its counter is then a value for the user to give.
        """
        counter, body = tree.args
        may_solve = any(
            calls_solver(part) or isinstance(scope.get(callee_name(part)), Function) for part in body.walk()
        )
        if self.states is None and may_solve:
            self.block([body], scope.new_child({key: name(key) for key in counter.names}))
        refused = refusal(f"What a `{tree.text}` sets cannot be expressed. Write it out.", tree.line)
        for part in body.walk():
            if part.op == "assign":
                target = part.args[0]
                while target.op in ("index", "member", "apply"):
                    target = target.args[0]
                scope.update(dict.fromkeys(target.names, refused))

    def _unread(self, tree: Tree, scope: Scope) -> None:
        if self.states is not None:
            raise ModelError(tree.text, tree.line)
        for target in tree.args:
            if not isinstance(scope.get(target.text), Function):
                scope[target.text] = refusal(tree.text, tree.line)

    def _assignment(self, tree: Tree, scope: Scope) -> Value:
        target, right = tree.args
        value = self.value(right, scope)
        if tree.text == NONLOCAL and self.states is not None:
            raise ModelError("A value that <<- keeps between calls cannot be expressed.", tree.line)
        self._assign(target, value, scope, tree.line, by_name=tree.text == BY_NAME)
        return scope.get(target.text, value) if target.op == "name" else value

    def _set(self, key: str, value: Value, scope: Scope, line: int | None) -> None:
        if self._branch_depth:  # it gets its symbol when the branches are merged
            scope[key] = value
        elif key in self._globals:
            self.top[key] = self.symbols.named(key, value, line)
        else:
            scope[key] = self.symbols.named(key, value, line)

    def _assign(
        self, target: Tree, value: Value, scope: Scope, line: int | None, by_name: bool = False
    ) -> None:
        if target.op == "name" and not by_name:
            self._set(target.text, value, scope, line)
        elif target.op in ("vector", "name"):
            self._unpack(target, value, scope, line, by_name)
        elif callee_name(target) == "names" and isinstance(value, Vector) and len(target.args) == 2:
            old = self.value(target.args[1], scope)  # R's names(x) <- c("S", "I")
            if isinstance(old, Vector) and len(old.items) == len(value.items):
                self._assign(target.args[1], Vector(old.items, tuple(map(text_of, value.items))), scope, line)
        elif target.op in ("member", "index", "apply"):
            self._assign(target.args[0], self._with_element(target, value, scope, line), scope, line)

    def _unpack(self, target: Tree, value: Value, scope: Scope, line: int | None, by_name: bool) -> None:
        """S, I, R = y. Julia allows fewer names than elements."""
        parts = target.args or (target,)
        lengths_differ = isinstance(value, Vector) and len(value.items) != len(parts)
        for at, part in enumerate(parts):
            if lengths_differ and not by_name and self.draft.kind != "Julia":
                found: Value = refusal(
                    f"{len(parts)} names take the elements of a list of another length.", line
                )
            elif by_name or target.text == BY_NAME:
                found = self._elements.member(value, part.text, line)
            else:
                found = self._elements.element(value, at, line)
            self._assign(part, found, scope, line)

    def _with_element(self, target: Tree, value: Value, scope: Scope, line: int | None) -> Value:
        """x after x[i] = value, x(i) = value or x.key = value. An x that is not set yet begins empty."""
        subject, *index_trees = target.args
        old = self.value(subject, scope)
        if not isinstance(old, Vector):
            old = Vector.of([old] if isinstance(old, Tree) and old.op != "name" else [])
        indices = [self.value(each, scope) for each in index_trees] or [Tree("string", text=target.text)]
        return self._elements.changed(old, indices, value, line)

    def _apply(self, tree: Tree, scope: Scope) -> Value:
        """A call: of the script's own function, a solver or a built-in one. In MATLAB it may be an index."""
        word, line = callee_name(tree), tree.line
        callee, *arguments = tree.args
        is_python_method = callee.op == "member" and self.draft.kind == "Python"
        known = scope.get(word) if is_python_method else self.value(callee, scope)
        if word in ("with", "within") and len(arguments) == 2:
            return self._r_with(arguments[0], arguments[1], scope)
        given = self._vector(arguments, scope)
        if isinstance(known, Function):
            return self.call(known, given)
        if word in SOLVERS and self.states is None:
            raise SolverReached(word, given, line)
        if is_op(known, "series"):
            return library.at_time(name(text_of(known)), given.items, line)
        if self.draft.kind == "MATLAB" and (word in scope or callee.op != "name") and known is not None:
            return self._elements.index(known, given.items, line)
        if word == "lagvalue" and self.states is not None and given.items:
            self.draft.constant_history = True
            time, *indices = given.items
            past = library.lagged(self.states, time, line)
            return self._elements.index(past, indices, line) if indices else past
        return self._builtin(tree, given, scope)

    def _r_with(self, table: Tree, body: Tree, scope: Scope) -> Value:
        """R's with(table, body). Of two elements with one name, the first counts."""
        visible = self.value(table, scope)
        pairs = visible.flat().pairs if isinstance(visible, Vector) else []
        return self.block([body], scope.new_child({key: item for key, item in reversed(pairs) if key}))

    def _builtin(self, tree: Tree, given: Vector, scope: Scope) -> Value:
        """A method x.f(a) of one of the script's values is taken as f(x, a)."""
        word, callee, line = callee_name(tree), tree.args[0], tree.line
        subject = callee.args[0] if callee.op == "member" and callee.args[0].text in scope else None
        if word in _MUTATING:
            for target in [subject] if subject else tree.args[1:2]:
                self._assign(target, refusal(f"What {word} does cannot be followed.", line), scope, line)
        if subject:
            given = Vector((self.value(subject, scope), *given.items), ("", *given.keys))
        return library.builtin(self.symbols, self.draft, word, given, line)
