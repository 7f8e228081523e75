"""The [flows] of a file, each written "FROM -> TO: rate"."""

import re
from collections.abc import Collection, Mapping

from models.errors import shown
from models.language.document import Document, Path
from models.language.scope import Definition, Place, Scope
from models.language.syntax import Node, Number, Product
from models.parts import Flow
from models.schema import File
from models.variables import declare, refer

_RATE = Place("A flow", states=True, time=True, lags=True)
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
        name = declare(document, ("flows", key), key, [*taken, *rates])
        rates[name] = Definition(("flows", key), _split(document, key, text)["rate"].strip(), ())
    return rates


def _side(scope: Scope, path: Path, text: str) -> dict[str, float]:
    counts: dict[str, float] = {}
    for member in () if text.strip() in _NOBODY else text.split("+"):
        match = _MEMBER.fullmatch(member.strip())
        if match is None:
            raise scope.document.error(path, f"A state is missing in {shown(text.strip())}.")
        state = refer(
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


def written_terms(trees: Mapping[str, Node], flows: Collection[Flow], state: str) -> list[tuple[bool, Node]]:
    """What the flows add to a state's equation, each term with whether it is subtracted."""
    terms = []
    for flow in flows:
        if change := flow.changes.get(state):
            node = trees[flow.name]
            if abs(change) != 1:
                factors = node.factors if isinstance(node, Product) else ((False, node),)
                node = Product(node.at, ((False, Number(node.at, f"{abs(change):g}")), *factors))
            terms.append((change < 0, node))
    return terms
