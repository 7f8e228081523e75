"""The [flows] of a file, each written "FROM -> TO: rate"."""

import re
from collections.abc import Collection

from models.errors import shown
from models.language.document import Document, Path
from models.language.scope import Definition, FormulaContext, Scope
from models.language.syntax import Node, Number, Product
from models.parts import Flow
from models.reader.declarations import declare_name, resolve_name
from models.schema import File

_RATE = FormulaContext("A flow", states=True, time=True, lags=True)
_FLOW = re.compile(r"(?P<sources>[^:]*?)(?:[-−–—]{1,2}>|→|⟶)(?P<targets>[^:]*):(?P<rate>.*)", re.DOTALL)
_MEMBER = re.compile(r"(?:(?P<count>\d{1,6}(?:\.\d{1,20})?)\s*\*?\s*)?(?P<state>[^\d\s].*)", re.DOTALL)
_NOBODY = ("", "0", "∅")


def _split(document: Document, key: str, text: str) -> re.Match[str]:
    match = _FLOW.fullmatch(text)
    if match is None or not match["rate"].strip():
        raise document.error(
            ("flows", key),
            f'{shown(text)} is not a flow. Write one as "S -> I: beta*S*I", with the number that move in a '
            "unit of time after the colon. Leave a side empty for births or deaths.",
        )
    return match


def declare_flows(document: Document, file: File, taken: Collection[str]) -> dict[str, Definition]:
    """A flow's name stands for its rate, as a definition's does for its formula."""
    rates: dict[str, Definition] = {}
    for key, text in file.flows.items():
        name = declare_name(document, ("flows", key), key, [*taken, *rates])
        rates[name] = Definition(("flows", key), _split(document, key, text)["rate"].strip(), ())
    return rates


def _side(scope: Scope, path: Path, text: str) -> dict[str, float]:
    """One side of a flow, such as `S + 2 I`, as a count for each state."""
    if text.strip() in _NOBODY:
        return {}
    counts: dict[str, float] = {}
    for member in text.split("+"):
        match = _MEMBER.fullmatch(member.strip())
        if match is None:
            raise scope.document.error(path, f"A state is missing in {shown(text.strip())}.")
        state = resolve_name(
            scope.document, path, match["state"], scope.states, "a state with a value under [start]"
        )
        counts[state] = counts.get(state, 0) + float(match["count"] or 1)
    return counts


def read_flows(scope: Scope, file: File) -> tuple[Flow, ...]:
    flows = []
    for name, rate in scope.definitions.items():
        if rate.path[0] != "flows":
            continue
        key = str(rate.path[1])
        match = _split(scope.document, key, file.flows[key])
        sources, targets = (_side(scope, rate.path, match[side]) for side in ("sources", "targets"))
        flow = Flow(name, sources, targets, scope.expand(name, {}, _RATE), rate.text)
        if not flow.changes:
            raise scope.document.error(rate.path, f"The flow {name} changes no state.")
        flows.append(flow)
    return tuple(flows)


def written_terms(scope: Scope, flows: Collection[Flow]) -> dict[str, list[tuple[bool, Node]]]:
    """By state, the syntax trees that the flows add to its drift, each with whether it is subtracted."""
    terms: dict[str, list[tuple[bool, Node]]] = {}
    for flow in flows:
        rate = scope.tree(flow.name)
        factors = rate.factors if isinstance(rate, Product) else ((False, rate),)
        for state, change in flow.changes.items():
            term = rate
            if abs(change) != 1:
                term = Product(rate.at, ((False, Number(rate.at, f"{abs(change):g}")), *factors))
            terms.setdefault(state, []).append((change < 0, term))
    return terms
