"""Write out the calls in a parsed formula: the text's own functions, delays, series and S(0)."""

import math
from dataclasses import replace

from models.importers import functions, limits
from models.importers.draft import Draft, Points
from models.importers.tree import Tree, name, refusal, value

_LISTS = ("c", "list", "array")


class Calls:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        # The text's own functions, each with its arguments and its body.
        self.functions: dict[str, tuple[list[str], Tree]] = {}
        # The names that were written as beta(t).
        self.timed: dict[str, None] = {}
        self._lists: dict[str, Tree] = {}

    def note_lists(self) -> None:
        """Remember the names that stand for a list, which an interpolation may read."""
        self._lists = {
            key: x for key, x in self._draft.formulas.items() if x.op == "call" and x.text in _LISTS
        }

    def resolved(self, tree: Tree, depth: int = 0) -> Tree:
        """The tree with only the operations of a finished formula (see `tree`)."""
        if depth > limits.NESTING:
            return refusal("A function or a start is defined by itself.", tree.line)
        if tree.op == "call" and tree.text == "interpolate":
            return self._series(tree)
        return tree.transformed(lambda part: self._part(part, depth))

    def _part(self, part: Tree, depth: int) -> Tree:
        match part.op:
            case "now":
                self.timed |= dict.fromkeys(part.args[0].names)
                return part.args[0]
            case "start":
                state = part.args[0].text
                return self.resolved(self._draft.starts.get(state) or name(f"{state}0", part.line), depth + 1)
            case "name" if part.text in self.functions:  # f, for f(S, I)
                return self._call(replace(part, args=tuple(map(name, self.functions[part.text][0]))), depth)
            case "call":
                return self._call(part, depth)
            case "keyword" | "function" | "string":
                return refusal(f"{part.text[:40] or 'A function'} is not a number.", part.line)
            case "*":
                return replace(part, text="")
        return part

    def _call(self, call: Tree, depth: int) -> Tree:
        word, line = call.text, call.line
        if word in self.functions:
            arguments, body = self.functions[word]
            if len(arguments) != len(call.args):
                return refusal(f"{word} takes {len(arguments)} arguments, not {len(call.args)}.", line)
            bound = dict(zip(arguments, call.args, strict=True))
            return self.resolved(_with_arguments(body, bound), depth + 1)
        if word.lower() == "delay" and len(call.args) == 2:
            self._draft.constant_history = True
            return Tree("lag", call.args, line=line)
        if word in _LISTS:
            return refusal("An array cannot be expressed. Write each element out.", line)
        if word.lower() not in functions.NAMES and len(word) < 3:
            return refusal(f"{word}(...) is not defined. Add a line such as {word}(I) = I/(1 + a*I).", line)
        return functions.apply(word, call.args, line)

    def _series(self, call: Tree) -> Tree:
        """odin's interpolate(times, values, "linear"), where both are written out."""
        lists = (self._lists.get(each.text, each) for each in call.args[:2])
        points = [[value(each) for each in tree.args] for tree in lists if tree.text in _LISTS]
        if len(points) != 2 or not all(points) or not math.isfinite(sum(map(sum, points))):
            cause = "This interpolation reads arrays that the text does not give. Write them as c(0, 30, 60)."
            return refusal(cause, call.line)
        between = call.args[2].text if len(call.args) == 3 else ""
        if between not in ("linear", "constant"):
            return refusal("Only linear and constant series can be expressed.", call.line)
        key = f"series{len(self._draft.series) + 1}"
        self._draft.series[key] = Points(points[0], points[1], between)
        return name(key)


def _with_arguments(body: Tree, bound: dict[str, Tree]) -> Tree:
    """An argument that is called t was parsed as the time."""

    def substituted(part: Tree) -> Tree:
        if part.op == "name":
            return bound.get(part.text, part)
        return bound.get("t", part) if part.op == "time" else part

    return body.transformed(substituted)
