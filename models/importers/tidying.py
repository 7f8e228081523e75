"""Make a draft ready to write: take the user's values, drop what affects nothing, and free reserved names."""

import math
from collections.abc import Iterator, Mapping

from models.errors import InputError, ModelError, did_you_mean, shown
from models.importers.draft import Draft, MissingValuesError, listed
from models.importers.tree import TIME, Tree, name, negative, number, refusal, total, value
from models.language.names import canonical, resolve, unused_name
from models.language.syntax import DIFFERENTIAL

_NAMES_SHOWN = 12


def take_values(draft: Draft, values: Mapping[str, Tree]) -> None:
    """A value for a state is its start. Any other fills a gap, or replaces what the text gives."""
    known = {*draft.declared, *draft.needs(_everything(draft))} - {*draft.flows, *draft.series}
    for written, tree in values.items():
        bare = canonical(written).removesuffix("(0)")
        found = resolve(bare, known)
        if found is None:
            states = [state for state in draft.starts if bare in (f"{state}0", f"{state}_0")]
            if not states:
                hint = did_you_mean(bare, known) or f" It has {listed(sorted(known), 40)}."
                raise InputError(f"{shown(written)} is not a name in this model.{hint}", written)
            found = states[0]
        if found in draft.starts:
            draft.starts[found] = tree
            continue
        if found in draft.formulas and draft.varies(draft.formulas[found]):
            draft.remark(f"The value given for {found} replaces its formula, which varied in time.")
        draft.formulas[found] = tree
        draft.frozen.pop(found, None)
    if values:
        freeze(draft)


def freeze(draft: Draft) -> None:
    """Give each frozen parameter the value that its formula has at time 0."""
    draft.formulas |= draft.frozen
    sizes = {key: draft.initial(tree) for key, tree in draft.frozen.items()}
    for key, size in sizes.items():
        cause = f"{key} has no value at time 0. Is the value of a name in its formula missing?"
        draft.formulas[key] = number(size) if math.isfinite(size) else refusal(cause, draft.lines.get(key))


def _everything(draft: Draft) -> Iterator[Tree]:
    yield from (*_roots(draft), *draft.formulas.values())
    for event in draft.events:
        yield from filter(None, (event.at, event.every, *event.sets.values()))


def _roots(draft: Draft) -> list[Tree]:
    return [*draft.dynamics(), *filter(None, draft.starts.values()), *draft.history.values()]


def _with_events(draft: Draft, roots: list[Tree]) -> list[Tree]:
    """The roots, and the formulas of the events that set something which they need."""
    count = -1
    while count < len(needed := {*draft.starts, *draft.needs(roots)}):
        count = len(needed)
        for event in draft.events:
            if sets := [tree for target, tree in event.sets.items() if target in needed]:
                roots = list(dict.fromkeys([*roots, event.at, *filter(None, [event.every]), *sets]))
    return roots


def prune(draft: Draft) -> None:
    """Keep what the states need, and what can be reported of them. Refuse a fault or a gap in that."""
    roots = _with_events(draft, _roots(draft))
    for part in draft.parts(roots):
        if part.op == "refusal":
            raise ModelError(part.text, part.line)
    declared = draft.declared
    missing = [each for each in draft.needs(roots) if each not in declared]
    unstarted = [state for state, start in draft.starts.items() if start is None]
    if missing or unstarted:
        raise MissingValuesError(missing, unstarted, draft.remarks)
    needed = {*draft.starts, *draft.needs(roots)}
    for key, tree in draft.formulas.items():
        if key in needed or not (key in draft.outputs or tree.names):
            continue
        parts = list(draft.parts(_with_events(draft, [name(key)])))
        names = {part.text for part in parts if part.op == "name"}
        sound = names <= declared and not any(part.op == "refusal" for part in parts)
        if sound and (key in draft.outputs or (names & needed and (tree.op != "name" or draft.varies(tree)))):
            roots.append(name(key))
    kept = {*draft.starts, *draft.needs(_with_events(draft, roots))}
    for event in draft.events:
        if idle := [target for target in event.sets if target not in kept]:
            draft.remark(
                f"An event sets {listed(idle)}, which affects no state. That is left out.", event.line
            )
            event.sets = {target: tree for target, tree in event.sets.items() if target in kept}
    draft.events = [event for event in draft.events if event.sets]
    if idle := [key for key in (*draft.formulas, *draft.series) if key not in kept]:
        draft.remark(f"Left out, since no state depends on them: {listed(idle, _NAMES_SHOWN)}.")
    if frozen := [key for key in draft.frozen if key in needed]:
        draft.remark(f"These are fixed at their values at time 0, and follow no slider: {listed(frozen, 8)}.")
    draft.formulas = {key: tree for key, tree in draft.formulas.items() if key in kept}
    draft.series = {key: points for key, points in draft.series.items() if key in kept}
    draft.outputs = [key for key in draft.formulas if key in draft.outputs or _reports(draft, key, needed)]


def _reports(draft: Draft, key: str, needed: set[str]) -> bool:
    changing = {target for event in draft.events for target in event.sets}
    return key not in needed and key not in changing and draft.varies(draft.formulas[key], changing)


def settle_delays(draft: Draft) -> None:
    """The language delays a name, so a delayed formula becomes a formula of delayed names."""

    def delayed(part: Tree) -> Tree:
        if part.op != "lag":
            return part
        subject, delay = part.args

        def earlier(each: Tree) -> Tree:
            if each.op == "lag":
                return Tree("lag", (each.args[0], total([each.args[1], delay])))
            if each.op == "time":
                return total([TIME, negative(delay)])
            if each.op == "name":
                return Tree("lag", (each, delay)) if draft.varies(each) else each
            return Tree(each.op, tuple(map(earlier, each.args)), each.text, each.line)

        return earlier(subject)

    draft.rewrite(lambda tree: tree.rebuilt(delayed) if tree.has("lag") else tree)


def free_names(draft: Draft) -> None:
    """Rename what the language reserves, and what would hide a function or a constant that is in use."""
    parts = [part for tree in _everything(draft) for part in tree.walk()]
    reserved = {"t", "and", "or", "if", *(part.text for part in parts if part.op == "call")}
    declared = draft.declared
    if "pi" in declared:
        draft.rewrite(lambda tree: tree.rebuilt(lambda x: number(value(x)) if x.op == "pi" else x))
    names: dict[str, str] = {}
    for each in sorted(declared):
        if each in reserved or DIFFERENTIAL.fullmatch(each):
            stem = f"d_{each[1:]}" if DIFFERENTIAL.fullmatch(each) else f"{each}_"
            names[each] = unused_name(stem, {*declared, *names.values()})
            draft.remark(f"{each} is called {names[each]}, since model files reserve that name.")
    if names:
        draft.rename(names)
