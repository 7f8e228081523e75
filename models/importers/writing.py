"""Write a draft as a model file that a person can read and keep."""

import json
import math
import re
import textwrap
from collections.abc import Mapping, Sequence

from models.importers.draft import Draft, Reaction
from models.importers.printing import factor, formula
from models.importers.tree import ONE, ZERO, Tree, negative, number

_WIDTH = 108
# A line of the file, and the name whose entry it is.
Line = tuple[str, str | None]


def _quoted(text: str) -> str:
    return json.dumps(re.sub(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+", " ", text).strip(), ensure_ascii=False)


def _key(name: str) -> str:
    return name if name.isascii() else _quoted(name)


def _plain(given: str | float) -> str:
    return _quoted(given) if isinstance(given, str) else formula(number(given))


def _value(tree: Tree) -> str:
    bare = tree.args[0] if tree.op == "neg" else tree
    if bare.op == "number" and math.isfinite(size := float(bare.text)):
        return _plain(size if bare is tree else -size)
    return _quoted(formula(tree))


def _entry(draft: Draft, name: str, tree: Tree) -> Line:
    details = "".join(f", {key} = {_plain(each)}" for key, each in draft.details.get(name, {}).items())
    return f"{_key(name)} = " + (f"{{ value = {_value(tree)}{details} }}" if details else _value(tree)), name


def _equation(row: Mapping[str, Tree], stratonovich: bool) -> str:
    text = ""
    for differential, tree in row.items():
        minus = tree.op == "neg"
        size = negative(tree) if minus else tree
        sign = " ∘ " if stratonovich and differential[1] in "BW" else " "
        term = differential if size == ONE else f"{factor(size)}{sign}{differential}"
        if term.startswith("-") and text:
            minus, term = not minus, term[1:]
        if tree != ZERO:
            text += f" {'-' if minus else '+'} {term}" if text else f"{'-' * minus}{term}"
    return text or "0"


def _flow(flow: Reaction) -> str:
    def side(counts: Mapping[str, float]) -> str:
        return " + ".join(state if n == 1 else f"{_plain(n)} {state}" for state, n in counts.items())

    return f"{side(flow.sources)} -> {side(flow.targets)}: {formula(flow.rate)}"


def _numbers(key: str, values: Sequence[float]) -> list[Line]:
    rows = textwrap.wrap(f"{key} = [{', '.join(map(_plain, values))}]", _WIDTH, break_on_hyphens=False)
    return [(row if index == 0 else f"  {row}", None) for index, row in enumerate(rows)]


def write(
    draft: Draft,
    infections: Sequence[Sequence[str]] = (),
    period: str | None = None,
    run: Mapping[str, float] | None = None,
) -> list[Line]:
    lines: list[Line] = [("format = 1", None)]
    groups = [_quoted(x[0]) if len(x) == 1 else f"[{', '.join(map(_quoted, x))}]" for x in infections]
    top = {
        "title": _quoted(draft.title[:200] or "Imported model"),
        "time_unit": draft.time_unit and _quoted(draft.time_unit),
        "calculus": draft.stratonovich and '"stratonovich"',
        "infections": groups and f"[{', '.join(groups)}]",
        "period": period and (period if period.isdigit() else _quoted(period)),
    }
    lines += [(f"{key} = {text}", None) for key, text in top.items() if text]

    def table(heading: str, entries: list[Line]) -> None:
        lines.extend([("", None), (f"[{heading}]", None), *entries] if entries else [])

    def texts(entries: Mapping[str, str]) -> list[Line]:
        return [(f"{_key(key)} = {_quoted(text)}", key) for key, text in entries.items()]

    roles = _roles(draft)
    named = {
        role: {key: tree for key, tree in draft.formulas.items() if roles[key] == role}
        for role in ("parameters", "definitions", "outputs", "quantities")
    }
    table("parameters", [_entry(draft, key, tree) for key, tree in named["parameters"].items()])
    table("start", [_entry(draft, key, tree or ZERO) for key, tree in draft.starts.items()])
    table("history", texts({key: formula(tree) for key, tree in draft.history.items()}))
    table("definitions", texts({key: formula(tree) for key, tree in named["definitions"].items()}))
    table("flows", texts({key: _flow(flow) for key, flow in draft.flows.items()}))
    moved = {state for flow in draft.flows.values() for state in (*flow.sources, *flow.targets)}
    rows = {x: draft.equations.get(x, {}) for x in draft.starts if x in draft.equations or x not in moved}
    table(
        "equations", [(f'{_key("d" + x)} = "{_equation(r, draft.stratonovich)}"', x) for x, r in rows.items()]
    )
    for role in ("outputs", "quantities"):
        table(role, texts({key: formula(tree) for key, tree in named[role].items()}))
    for key, (rate, compensated) in draft.jumps.items():
        table(f"jumps.{key}", [(f"rate = {_value(rate)}", key), *[("compensated = true", key)] * compensated])
    for event in draft.events:
        sets = ", ".join(f"{_key(key)} = {_value(tree)}" for key, tree in event.sets.items())
        every = [f"every = {_value(event.every)}"] if event.every else []
        table("[events]", [(x, None) for x in (f"at = {_value(event.at)}", *every, f"set = {{ {sets} }}")])
    for key, points in draft.series.items():
        between = f'between = "{points.between}"', key
        table(
            f"series.{_key(key)}", [*_numbers("t", points.times), *_numbers("values", points.values), between]
        )
    table("run", [(f"{key} = {_plain(each)}", None) for key, each in (run or {}).items()])
    return lines


def _roles(draft: Draft) -> dict[str, str]:
    """The table of each formula. One that nothing uses, such as R0, is there to be reported."""
    trees = [*draft.dynamics(), *draft.formulas.values(), *draft.history.values(), *draft.starts.values()]
    trees += [each for event in draft.events for each in (event.at, event.every, *event.sets.values())]
    used = {each for tree in trees if tree for each in tree.names}

    def role(key: str, tree: Tree) -> str:
        if key in draft.outputs:
            return "outputs"
        if not tree.has("name", "time"):
            return "parameters"
        return "definitions" if key in used else "quantities"

    return {key: role(key, tree) for key, tree in draft.formulas.items()}


def as_text(lines: Sequence[Line], remarks: Sequence[str] = ()) -> str:
    """The remarks head the file as comments, so that they stay with it."""
    comments = [
        f"# {row}"
        for remark in remarks
        for row in textwrap.wrap(json.loads(_quoted(remark)), _WIDTH, subsequent_indent="  ")
    ]
    return "\n".join([*comments, *(text for text, _ in lines), ""])
