"""The statements that give something a value: parameters, definitions, functions, starts and settings."""

import math
import re

from models.errors import ModelError, ModelLimitError
from models.importers.draft import Draft, TimedEvent, join_names
from models.importers.equations import values
from models.importers.equations.calls import Calls
from models.importers.equations.context import Context
from models.importers.equations.factors import plain_name
from models.importers.equations.formulas import parse
from models.importers.equations.statements import Statement
from models.importers.tree import ONE, ZERO, Tree, quotient, refusal, terms, value

_HORIZON = re.compile(r"(?i:stoptime|t_?(?:max|end|final|f)|times|tspan|horizon)|t|time")
_SETTINGS = re.compile(r"(?i:dtout|dtmin|dtmax|starttime|stoptime|time)|t|dt|DT")


class Assignments:
    def __init__(self, draft: Draft, context: Context, calls: Calls) -> None:
        self._draft, self._context, self._calls = draft, context, calls
        self._units: dict[str, list[str]] = {}

    def read(self, statements: list[Statement]) -> None:
        draft = self._draft
        for each in sorted(statements, key=lambda each: self._is_fallback(each)):
            self._statement(self._key(each), each)
        if len(self._units) > 1:
            mixed = join_names(f"{join_names(names, 3)} in {unit}s" for unit, names in self._units.items())
            draft.remark(f"The units of time differ, and are not converted: {mixed}. Check them.")
        draft.time_unit = next(iter(self._units)) if len(self._units) == 1 else ""

    def _key(self, statement: Statement) -> str:
        key = plain_name(statement.left_side.name)
        states = [x for x in self._draft.starts if self._context.names.alike(x, key)]
        return key if key in self._draft.starts or len(states) != 1 else states[0]

    def _is_fallback(self, statement: Statement) -> bool:
        """S + I + R = N, and the start of what is no state, count only where nothing else gives the name."""
        stateless = statement.left_side.kind == "start" and self._key(statement) not in self._draft.starts
        return statement.lead == "total" or stateless

    def _statement(self, key: str, statement: Statement) -> None:
        draft, left_side, right = self._draft, statement.left_side, statement.right
        arguments = list(map(plain_name, left_side.arguments)) if left_side.kind == "function" else []
        text, words = values.number_and_words(right.text, right.number, key, self._context.names.find)
        try:
            tree = parse(text, right.number, self._context, local=arguments)
        except ModelError as error:
            if key in draft.starts or isinstance(error, ModelLimitError):
                raise
            tree = refusal(error.cause, error.line)
        if tree.op == "function":
            arguments, tree = [each.text or "t" for each in tree.args[:-1]], tree.args[-1]
        if key in draft.starts and arguments and tree.op != "number":
            raise ModelError(f"{key} has both an equation and a formula. Keep one.", right.number)
        if key in self._context.functions and key not in draft.starts:
            if self._calls.functions.setdefault(key, (arguments, tree)) != (arguments, tree):
                raise ModelError(f"{key} is given twice. Keep the one you mean.", right.number)
            return
        if key not in draft.starts and self._setting(key, tree, right.number):
            return
        if left_side.kind == "output" or statement.lead.lower() == "aux":
            draft.outputs += [key] if key not in draft.starts else []
            if text in ("TRUE", key):
                return
        if key in draft.starts and left_side.kind == "function" and arguments != ["t"]:
            draft.constant_history = True  # I(θ) = 0.1, for θ before 0
        if left_side.kind == "start" and left_side.arguments:
            self._reset(key, left_side.arguments[0], right.number)
        self._describe(key, words, right.comment if not tree.names or tree.op == "call" else "")
        given = self._default(key, tree) if tree.op == "call" and tree.text in ("user", "parameter") else tree
        if given is not None:
            self._keep(key, quotient(ONE, given) if left_side.kind == "inverse" else given, statement)

    def _setting(self, key: str, tree: Tree, line: int) -> bool:
        """Whether this belongs to a solver, and not to the model. It may say how long a run is."""
        draft = self._draft
        if _HORIZON.fullmatch(key) or (key == "total" and draft.kind == "XPP"):
            ends = [x.args[0] if x.op == "keyword" else x for x in tree.args] if tree.op == "call" else [tree]
            if ends and 0 < (last := value(ends[:2][-1])) < math.inf:
                draft.horizon = draft.horizon or last
        timed = key in ("t", "time") and any(part.op == "time" for part in draft.parts(draft.dynamics()))
        if timed and tree.op != "call" and value(tree):
            raise ModelError(f"{key} is the time, so it has no one value. Give a rate another name.", line)
        if key.upper() == "STARTTIME" and value(tree):
            draft.remark("Time starts at 0 here, whatever STARTTIME is.", line)
        return _SETTINGS.fullmatch(key) is not None and (key.lower() != "time" or tree.op != "number")

    def _default(self, key: str, call: Tree) -> Tree | None:
        """odin's user(0.2, min = 0) and parameter(0.2)."""
        options = {each.text: each.args[0] for each in call.args if each.op == "keyword"}
        bounds = {end: value(options[end]) for end in ("min", "max") if end in options}
        self._draft.details[key] |= {end: size for end, size in bounds.items() if math.isfinite(size)}
        default = next((each for each in call.args if each.op != "keyword"), options.get("default"))
        return None if default is None or default.text == "NULL" else default

    def _keep(self, key: str, tree: Tree, statement: Statement) -> None:
        draft, line = self._draft, statement.right.number
        table: dict = draft.starts if key in draft.starts else draft.formulas
        before = table.get(key)
        if before is None:
            table[key] = tree
            draft.lines.setdefault(key, line)
            if statement.left_side.kind == "start" and key not in draft.starts:
                draft.remark(f"{key} has a start and no equation, so it is taken as constant.", line)
        elif before != tree and not self._is_fallback(statement):
            sums = [x for x in (before, tree) if all(self._is_state(term) for term in terms(x))]
            if key not in draft.starts and len(sums) == 1 and not (before.names and tree.names):
                table[key] = sums[0]
                draft.remark(f"{key} is given as a number and as a sum of states. The sum is used.", line)
            elif before.names or tree.names or value(before) != value(tree):
                table[key] = refusal(
                    f"{key} is given twice, with different values. Keep the one you mean.", line
                )

    def _is_state(self, term: Tree) -> bool:
        return (term.args[0] if term.op == "now" else term).text in self._draft.starts

    def _describe(self, key: str, words: str, comment: str) -> None:
        details = self._draft.details.setdefault(key, {})
        unit = values.time_unit(words)
        if unit:
            self._units.setdefault(unit, []).append(key)
        if comment:
            details["about"] = comment[:200]
        if words:
            details["unit" if unit and len(words) < 25 else "about"] = words.strip("()[]")[:200]

    def _reset(self, state: str, option: str, line: int) -> None:
        """odin2's initial(cases, zero_every = 7)."""
        every = re.fullmatch(r"zero_every ?= ?(.*)", option)
        if every is None or state not in self._draft.starts:
            raise ModelError(f"{option[:40]} cannot be expressed in a model file.", line)
        interval = parse(every[1], line, self._context)
        self._draft.events.append(TimedEvent(interval, {state: ZERO}, interval, line))
