"""SBML events. One fires when its trigger turns true, which is at a known time if only time can turn it."""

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
# What `t op c` comes to just before and just after a time, as a comparison of that time with c.
_BEFORE: dict[str, str | Tree] = {">": ">", ">=": ">", "<": "<=", "<=": "<=", "==": ZERO, "!=": ONE}
_AFTER: dict[str, str | Tree] = {">": ">=", ">=": ">=", "<": "<", "<=": "<", "==": ZERO, "!=": ONE}
_AT: dict[str, str | Tree] = {op: op for op in COMPARISONS}


@dataclass
class SbmlEvent:
    """An event as SBML has it."""

    label: str
    line: int
    trigger: Tree
    true_before_start: bool
    delay: Tree
    values_from_trigger: bool
    sets: dict[str, Tree]


class _TriggerReader:
    """Reads a trigger as comparisons of the time with constants, each held as a `when`."""

    def __init__(self, draft: Draft, event: SbmlEvent, changing: Collection[str]) -> None:
        self._draft, self._event, self._changing = draft, event, changing

    def refused(self, why: str) -> ModelError:
        cause = f"The event {self._event.label} {why}. Only events at given times can be expressed."
        return ModelError(cause, self._event.line)

    def _varies(self, tree: Tree) -> bool:
        return self._draft.varies(tree, self._changing)

    def _is_clock(self, state: str) -> bool:
        """A state that only counts time."""
        rate = self._draft.equations.get(state, {}).get("dt")
        return rate is not None and state not in self._changing and not self._varies(rate)

    def line(self, tree: Tree) -> tuple[Tree, Tree]:
        """The slope and the intercept of a formula that is linear in time."""
        if not self._varies(tree):
            return ZERO, tree
        if tree.op == "time":
            return ONE, ZERO
        if tree.op == "name" and self._is_clock(tree.text):
            return self._draft.equations[tree.text]["dt"], number(self._draft.initial_value(tree))
        if tree.op == "name" and tree.text in self._draft.formulas and tree.text not in self._changing:
            return self.line(self._draft.formulas[tree.text])
        if tree.op in ("+", "-", "neg"):
            parts = [self.line(each.args[0]) if each.op == "neg" else self.line(each) for each in terms(tree)]
            signs = [negative if each.op == "neg" else lambda x: x for each in terms(tree)]
            slope, level = (total(sign(x[k]) for sign, x in zip(signs, parts, strict=True)) for k in (0, 1))
            return slope, level
        if tree.op in ("*", "/") and not self._varies(tree.args[1]):
            scale: Callable[[Tree, Tree], Tree] = product if tree.op == "*" else quotient
            slope, level = self.line(tree.args[0])
            return scale(slope, tree.args[1]), scale(level, tree.args[1])
        if tree.op == "*" and not self._varies(tree.args[0]):
            return self.line(Tree("*", tree.args[::-1]))
        causes = [
            x for x in self._draft.dependencies([tree]) if x in self._draft.starts or x in self._changing
        ]
        raise self.refused(f"is triggered by {join_names(causes, 4)}" if causes else "has no one time")

    def read(self, tree: Tree) -> Tree:
        if not self._varies(tree):
            return tree
        if tree.op in ("and", "or", "not"):
            return Tree(tree.op, tuple(map(self.read, tree.args)))
        if tree.op not in COMPARISONS:
            self.line(tree)
            raise self.refused("has a trigger that is no comparison")
        (left, above), (right, below) = map(self.line, tree.args)
        slope, gap = total([left, negative(right)]), total([below, negative(above)])
        speed = self._draft.initial_value(slope)
        if not speed or math.isnan(speed):
            raise self.refused("has no one time")
        if speed < 0:
            return Tree(
                "when", (quotient(total([above, negative(below)]), negative(slope)),), _MIRRORED[tree.op]
            )
        return Tree("when", (quotient(gap, slope),), tree.op)


def _trigger_at(trigger: Tree, time: Tree, side: Mapping[str, str | Tree]) -> Tree:
    def settled(part: Tree) -> Tree:
        if part.op in ("and", "or"):
            return junction(part.op, part.args)
        if part.op != "when":
            return opposite(part.args[0]) if part.op == "not" else part
        op = side[part.text]
        if isinstance(op, Tree):
            return op
        holds = COMPARISONS[op](0, 0) if part.args[0] == time else value(Tree(op, (time, part.args[0])))
        return Tree(op, (time, part.args[0])) if math.isnan(holds) else number(holds)

    return trigger.transformed(settled)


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
    others = {target for each in events if each is not event for target in each.sets}
    changing = {*others, *event.sets}
    reader = _TriggerReader(draft, event, changing)
    for part in draft.parts([event.trigger, event.delay]):
        if part.op == "refusal":
            raise reader.refused(f"has a trigger that cannot be read ({part.text.rstrip('.')})")
    if draft.varies(event.delay, changing):
        raise reader.refused("has a delay that varies")
    late = draft.initial_value(event.delay) != 0
    if late and event.values_from_trigger and any(draft.varies(x, changing) for x in event.sets.values()):
        raise reader.refused("sets values that were computed some time before")
    if not late and (repeating := _repeating(draft, event, others)):
        first = draft.initial_value(name(repeating[0]))
        if first > 0 or (first == 0 and (event.trigger.op == ">" or not event.true_before_start)):
            return [TimedEvent(number(first), event.sets, repeating[1], event.line)]
    trigger = reader.read(event.trigger)
    firings: list[tuple[Tree, Tree]] = (
        [] if event.true_before_start else [(ZERO, _trigger_at(trigger, ZERO, _AT))]
    )
    times = list(dict.fromkeys(part.args[0] for part in trigger.walk() if part.op == "when"))
    for index, time in enumerate(times):
        before, at, after = (_trigger_at(trigger, time, side) for side in (_BEFORE, _AT, _AFTER))
        moment = draft.initial_value(time)
        reached = junction("and", [opposite(before), at]) if moment > 0 else ZERO
        turns = junction("or", [reached, junction("and", [opposite(at), after])])
        repeated = any(draft.initial_value(earlier) == moment for earlier in times[:index])
        if moment >= 0 and not repeated:
            firings.append((time, _without_contradictions(turns)))
    return [
        TimedEvent(
            total([time, event.delay]),
            {target: choice(fires, tree, name(target)) for target, tree in event.sets.items()},
            line=event.line,
        )
        for time, fires in firings
        if fires != ZERO
    ]


def _without_contradictions(condition: Tree) -> Tree:
    """The condition without the alternatives that contradict themselves, such as `a and not a`."""

    def settled(part: Tree) -> Tree:
        if part.op == "and" and part.args[0] == opposite(part.args[1]):
            return ZERO
        return junction(part.op, part.args) if part.op in ("and", "or") else part

    return condition.transformed(settled)


def _merge_simultaneous(draft: Draft, events: list[tuple[TimedEvent, bool]]) -> list[TimedEvent]:
    """Events of one moment that take their values from the trigger must not see each other's work."""
    merged: list[TimedEvent] = []
    for event, from_trigger in events:
        reads = {*draft.dependencies(event.sets.values())}
        earlier = [
            x
            for x in merged
            if draft.initial_value(x.at) == draft.initial_value(event.at) and reads & x.sets.keys()
        ]
        if not (from_trigger and earlier):
            merged.append(event)
        elif earlier[0].every != event.every:
            raise ModelError("This event reads what a repeating one sets at the same time.", event.line)
        else:
            for target, tree in event.sets.items():
                kept = earlier[0].sets.get(target)
                idle = kept is not None and tree.op == "if" and tree.args[2] == name(target)
                earlier[0].sets[target] = choice(tree.args[0], tree.args[1], kept) if kept and idle else tree
    return merged


def add_events(draft: Draft, events: list[SbmlEvent]) -> None:
    """One that cannot be expressed is refused, unless no state feels what it sets."""
    moved = {
        *draft.equations,
        *(x for flow in draft.flows.values() for x in (*flow.sources, *flow.targets)),
    }
    dependencies = {*(moved or draft.starts), *draft.dependencies(draft.dynamics())}
    for _ in events:
        for event in events:
            if sets := [tree for key, tree in event.sets.items() if key in dependencies]:
                dependencies.update(draft.dependencies([event.trigger, event.delay, *sets]))
    found: list[tuple[TimedEvent, bool]] = []
    for event in events:
        try:
            found += [(each, event.values_from_trigger) for each in _timed(draft, event, events)]
        except ModelError:
            if dependencies & event.sets.keys():
                raise
            _drop(draft, event)
    draft.events = _merge_simultaneous(draft, found)


def _drop(draft: Draft, event: SbmlEvent) -> None:
    noted = join_names(event.sets) or "nothing"
    draft.remark(
        f"The event {event.label} is left out: it notes {noted}, which affects no state.", event.line
    )
    starts = {key: number(draft.initial_value(name(key))) for key in event.sets}
    draft.starts = {key: x and x.substituted(starts) for key, x in draft.starts.items() if key not in starts}
    for key in event.sets:
        draft.formulas[key] = refusal(f"{key} is set by an event that cannot be expressed.", event.line)
