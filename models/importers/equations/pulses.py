"""The pulses of an impulsive equation: S(t+) = (1 - p)S(t) at t = nT, S(nT+) = ..., or ΔS = -pS."""

import re

from models.errors import ModelError
from models.importers.draft import Draft, TimedEvent
from models.importers.equations.context import Context
from models.importers.equations.factors import plain_name
from models.importers.equations.formulas import parse
from models.importers.equations.statements import Statement
from models.importers.printing import formula
from models.importers.tree import name, total

# The time of a pulse, such as nT.
_MULTIPLE = re.compile(r"[nk] ?\*? ?(\w+)")


def read_pulses(draft: Draft, context: Context, statements: list[Statement]) -> list[Statement]:
    """Adds the event, and returns the statements that are no part of it."""
    pulses = [each for each in statements if each.left_side.kind in ("pulse", "increment")]
    if not pulses:
        return statements
    line = pulses[0].right.number
    times = [each.left_side.arguments[0] for each in pulses if each.left_side.arguments not in ((), ("t",))]
    times += [each.right.text for each in statements if each.left_side.name == "t"]
    matches = [_MULTIPLE.fullmatch(each) for each in times]
    intervals = {each[1] for each in matches if each}
    if len(intervals) != 1 or not all(matches):
        raise ModelError(
            "Pulses can be read at t = nT only. Give other times as [[events]] in the file.", line
        )
    moment = rf"\( ?[nk] ?\*? ?{re.escape(min(intervals))} ?(?:-|\^-|\^\(-\))? ?\)"
    sets = {}
    for each in pulses:
        key, right = plain_name(each.left_side.name), each.right
        if key not in draft.starts:
            raise ModelError(f"{key} has a pulse, but no equation.", right.number)
        tree = parse(re.sub(moment, "(t)", right.text), right.number, context)
        sets[key] = total([name(key), tree]) if each.left_side.kind == "increment" else tree
    interval = parse(min(intervals), line, context)
    draft.events.append(TimedEvent(interval, sets, interval, line))
    draft.remark(f"The first pulse is taken to come at t = {formula(interval)}.")

    def is_counter(each: Statement) -> bool:
        """As in n = 1, 2, ..."""
        return each.left_side.name in ("n", "k") and "," in each.right.text + each.tail

    return [
        each
        for each in statements
        if each not in pulses and each.left_side.name != "t" and not is_counter(each)
    ]
