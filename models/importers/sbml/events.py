"""SBML events as events at given times.

An SBML event fires when its trigger turns true. If only the time can turn it, each comparison in the trigger
is solved for t. The event may fire at each of those times, and does where the trigger is false just before
and true at it, or false at it and true just after.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from models.errors import ModelError
from models.importers.draft import Draft, TimedEvent, join_names
from models.importers.tree import (
    COMPARISONS,
    ONE,
    ZERO,
    Tree,
    choice,
    junction,
    name,
    negative,
    number,
    opposite,
    product,
    quotient,
    refusal,
    terms,
    total,
    value,
)

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
# What `t op c` comes to just before, just after and at a time: a comparison of that time with c, or a
# constant.
_BEFORE: dict[str, str | Tree] = {">": ">", ">=": ">", "<": "<=", "<=": "<=", "==": ZERO, "!=": ONE}
_AFTER: dict[str, str | Tree] = {">": ">=", ">=": ">=", "<": "<", "<=": "<", "==": ZERO, "!=": ONE}
_AT: dict[str, str | Tree] = {op: op for op in COMPARISONS}


@dataclass
class SbmlEvent:
    """`true_before_start` is the trigger's initialValue; `values_from_trigger`, useValuesFromTriggerTime."""

    label: str
    line: int
    trigger: Tree
    true_before_start: bool
    delay: Tree
    values_from_trigger: bool
    sets: dict[str, Tree]


class _TriggerReader:
    """Solves a trigger's comparisons for the time.

    `t op c` becomes a `when` with the text op and the part c.
    """

    def __init__(self, draft: Draft, event: SbmlEvent, changing: Collection[str]) -> None:
        self._draft = draft
        self._event = event
        self._changing = changing

    def refused(self, why: str) -> ModelError:
        cause = f"The event {self._event.label} {why}. Only events at given times can be expressed."
        return ModelError(cause, self._event.line)

    def read(self, tree: Tree) -> Tree:
        if not self._varies(tree):
            return tree
        if tree.op in ("and", "or", "not"):
            return Tree(tree.op, tuple(map(self.read, tree.args)))
        if tree.op not in COMPARISONS:
            self._linear(tree)  # which names the state, if one is the cause
            raise self.refused("has a trigger that is no comparison")
        left_slope, left_intercept = self._linear(tree.args[0])
        right_slope, right_intercept = self._linear(tree.args[1])
        slope = total([left_slope, negative(right_slope)])
        slope_value = self._draft.initial_value(slope)
        if slope_value > 0:
            gap = total([right_intercept, negative(left_intercept)])
            return Tree("when", (quotient(gap, slope),), tree.op)
        if slope_value < 0:
            gap = total([left_intercept, negative(right_intercept)])
            return Tree("when", (quotient(gap, negative(slope)),), _MIRRORED[tree.op])
        raise self.refused("has no one time")

    def _varies(self, tree: Tree) -> bool:
        return self._draft.varies(tree, self._changing)

    def _is_clock(self, state: str) -> bool:
        """A state that only counts time."""
        rate = self._draft.equations.get(state, {}).get("dt")
        return rate is not None and state not in self._changing and not self._varies(rate)

    def _linear(self, tree: Tree) -> tuple[Tree, Tree]:
        """The slope and the intercept of a formula that is linear in time. Any other is refused."""
        draft = self._draft
        if not self._varies(tree):
            return ZERO, tree
        if tree.op == "time":
            return ONE, ZERO
        if tree.op == "name" and self._is_clock(tree.text):
            return draft.equations[tree.text]["dt"], number(draft.initial_value(tree))
        if tree.op == "name" and tree.text in draft.formulas and tree.text not in self._changing:
            return self._linear(draft.formulas[tree.text])
        if tree.op in ("+", "-", "neg"):
            return self._linear_sum(tree)
        if tree.op in ("*", "/") and not self._varies(tree.args[1]):
            scale: Callable[[Tree, Tree], Tree] = product if tree.op == "*" else quotient
            slope, intercept = self._linear(tree.args[0])
            return scale(slope, tree.args[1]), scale(intercept, tree.args[1])
        if tree.op == "*" and not self._varies(tree.args[0]):
            return self._linear(Tree("*", tree.args[::-1]))
        causes = [x for x in draft.dependencies([tree]) if x in draft.starts or x in self._changing]
        raise self.refused(f"is triggered by {join_names(causes, 4)}" if causes else "has no one time")

    def _linear_sum(self, tree: Tree) -> tuple[Tree, Tree]:
        slopes, intercepts = [], []
        for term in terms(tree):
            if term.op == "neg":
                slope, intercept = map(negative, self._linear(term.args[0]))
            else:
                slope, intercept = self._linear(term)
            slopes.append(slope)
            intercepts.append(intercept)
        return total(slopes), total(intercepts)


def _trigger_at(trigger: Tree, time: Tree, side: Mapping[str, str | Tree]) -> Tree:
    """The trigger at one side of a time: 1, 0, or a condition on the parameters."""

    def evaluated(part: Tree) -> Tree:
        if part.op in ("and", "or"):
            return junction(part.op, part.args)
        if part.op == "not":
            return opposite(part.args[0])
        if part.op != "when":
            return part
        relation = side[part.text]
        if isinstance(relation, Tree):
            return relation
        if part.args[0] == time:
            return number(COMPARISONS[relation](0, 0))
        comparison = Tree(relation, (time, part.args[0]))
        holds = value(comparison)
        return comparison if math.isnan(holds) else number(holds)

    return trigger.transformed(evaluated)


def _repeating(draft: Draft, event: SbmlEvent, others: Collection[str]) -> tuple[str, Tree] | None:
    """The parameter and the interval of an event at `time >= next` that sets next = next + interval."""
    if event.trigger.op not in (">", ">=") or event.trigger.args[0].op != "time":
        return None
    due = event.trigger.args[1]
    if due.op != "name" or due.text in others or due.text in draft.starts or due.text not in event.sets:
        return None
    steps = terms(event.sets[due.text])
    rest = [each for each in steps if each != due and each.op != "time"]
    interval = total(rest)
    steady = len(rest) == len(steps) - 1 and not draft.varies(interval, {*others, *event.sets})
    return (due.text, interval) if steady and draft.initial_value(interval) > 0 else None


def _timed(draft: Draft, event: SbmlEvent, events: Collection[SbmlEvent]) -> list[TimedEvent]:
    """The event at each time when it may fire. A condition on parameters stays, as an `if` in its values."""
    set_by_others = {target for each in events if each is not event for target in each.sets}
    changing = {*set_by_others, *event.sets}
    reader = _TriggerReader(draft, event, changing)
    for part in draft.parts([event.trigger, event.delay]):
        if part.op == "refusal":
            raise reader.refused(f"has a trigger that cannot be read ({part.text.rstrip('.')})")
    if draft.varies(event.delay, changing):
        raise reader.refused("has a delay that varies")
    if draft.initial_value(event.delay) != 0:
        if event.values_from_trigger and any(draft.varies(x, changing) for x in event.sets.values()):
            raise reader.refused("sets values that were computed some time before")
    elif repeating := _repeating(draft, event, set_by_others):
        due, interval = repeating
        first = draft.initial_value(name(due))
        if first > 0 or (first == 0 and (event.trigger.op == ">" or not event.true_before_start)):
            return [TimedEvent(number(first), event.sets, interval, event.line)]
    return [
        TimedEvent(
            total([time, event.delay]),
            {target: choice(fires, tree, name(target)) for target, tree in event.sets.items()},
            line=event.line,
        )
        for time, fires in _firings(draft, reader.read(event.trigger), event.true_before_start)
        if fires != ZERO
    ]


def _firings(draft: Draft, trigger: Tree, true_before_start: bool) -> list[tuple[Tree, Tree]]:
    """Each time at which the trigger may turn true, with the condition under which it does."""
    firings = [] if true_before_start else [(ZERO, _trigger_at(trigger, ZERO, _AT))]
    seen: list[float] = []
    for time in dict.fromkeys(part.args[0] for part in trigger.walk() if part.op == "when"):
        moment = draft.initial_value(time)
        if not moment >= 0 or moment in seen:
            continue
        seen.append(moment)
        before, at, after = (_trigger_at(trigger, time, side) for side in (_BEFORE, _AT, _AFTER))
        turns_at = junction("and", [opposite(before), at]) if moment > 0 else ZERO
        turns_after = junction("and", [opposite(at), after])
        firings.append((time, _without_contradictions(junction("or", [turns_at, turns_after]))))
    return firings


def _without_contradictions(condition: Tree) -> Tree:
    """The condition without the alternatives that contradict themselves, such as `a and not a`."""

    def settled(part: Tree) -> Tree:
        if part.op == "and" and part.args[0] == opposite(part.args[1]):
            return ZERO
        return junction(part.op, part.args) if part.op in ("and", "or") else part

    return condition.transformed(settled)


def _merge_simultaneous(draft: Draft, events: list[tuple[TimedEvent, bool]]) -> list[TimedEvent]:
    """Simultaneous events that take their values from the trigger must not see each other's assignments.

    The assignments of one event all see the values from before it, so such events are made one.
    """
    merged: list[TimedEvent] = []
    for event, values_from_trigger in events:
        reads = set(draft.dependencies(event.sets.values()))
        time = draft.initial_value(event.at)
        earlier = next(
            (x for x in merged if draft.initial_value(x.at) == time and reads & x.sets.keys()), None
        )
        if earlier is None or not values_from_trigger:
            merged.append(event)
            continue
        if earlier.every != event.every:
            raise ModelError("This event reads what a repeating one sets at the same time.", event.line)
        for target, tree in event.sets.items():
            is_conditional = tree.op == "if" and tree.args[2] == name(target)
            if is_conditional and target in earlier.sets:  # where this one does not fire, the earlier counts
                tree = choice(tree.args[0], tree.args[1], earlier.sets[target])
            earlier.sets[target] = tree
    return merged


def _needed_by_states(draft: Draft, events: list[SbmlEvent]) -> set[str]:
    """The states that move, and the names that they depend on, also through a chain of events."""
    moving = {*draft.equations, *(x for flow in draft.flows.values() for x in (*flow.sources, *flow.targets))}
    needed = {*(moving or draft.starts), *draft.dependencies(draft.dynamics())}
    size = 0
    while size < len(needed):
        size = len(needed)
        for event in events:
            if sets := [tree for key, tree in event.sets.items() if key in needed]:
                needed.update(draft.dependencies([event.trigger, event.delay, *sets]))
    return needed


def add_events(draft: Draft, events: list[SbmlEvent]) -> None:
    """One that cannot be expressed is refused, unless no state depends on what it sets."""
    needed = _needed_by_states(draft, events)
    found: list[tuple[TimedEvent, bool]] = []
    for event in events:
        try:
            found += [(each, event.values_from_trigger) for each in _timed(draft, event, events)]
        except ModelError:
            if needed & event.sets.keys():
                raise
            _drop(draft, event)
    draft.events = _merge_simultaneous(draft, found)


def _drop(draft: Draft, event: SbmlEvent) -> None:
    """Leave the event out. What it sets keeps its first value in the starts, and is refused elsewhere."""
    noted = join_names(event.sets) or "nothing"
    draft.remark(
        f"The event {event.label} is left out: it notes {noted}, which affects no state.", event.line
    )
    starts = {key: number(draft.initial_value(name(key))) for key in event.sets}
    draft.starts = {key: x and x.substituted(starts) for key, x in draft.starts.items() if key not in starts}
    for key in event.sets:
        draft.formulas[key] = refusal(f"{key} is set by an event that cannot be expressed.", event.line)
