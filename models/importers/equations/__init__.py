"""Equations in any order, as in a paper, LaTeX, odin, Berkeley Madonna, XPP or a list of reactions."""

import re
from collections.abc import Collection
from dataclasses import replace

from models.errors import ModelError
from models.importers.draft import Draft, listed
from models.importers.equations import latex, reactions
from models.importers.equations.factors import Names, plain_name
from models.importers.equations.formulas import DIFFERENTIAL, Context
from models.importers.equations.heads import NAME
from models.importers.equations.lines import Line, whole_lines
from models.importers.equations.reader import Reader
from models.importers.equations.spelling import GREEK, spelled
from models.importers.equations.statements import Statement, clauses, statements
from models.importers.tree import Tree

_KINDS = {
    "odin": r"\b(?:deriv|update)\(\w+[^\n]*<-",
    "Berkeley Madonna": r"(?m)^\s*(?:METHOD|STOPTIME|(?i:stoptime))\b|(?i:d/dt ?\([\s\S]*\binit |\binit [\s\S]*d/dt ?\()",
    "XPP": r"(?m)^(?:par|param|p) +\w+ ?=|^done\s*$|^@ +\w+ ?=",
}
_WRAPPER = re.compile(r"[^\n]*\bodin\w*\s*\(\s*\{")
_WORD = re.compile(rf"(?<![^\W\d])(?<!\d[eE])(?![eE][-+]?\d(?<=[\d.]..)){NAME}")


def _unwrapped(text: str) -> str:
    """Only what stands within odin({ ... })."""
    opening = _WRAPPER.search(text) if "odin" in text else None
    if opening is None:
        return text
    depth, end = 1, len(text)
    for brace in re.compile(r"#.*|[{}]").finditer(text, opening.end()):
        depth += {"{": 1, "}": -1}.get(brace[0], 0)
        if depth == 0:
            end = brace.start()
            break
    return "\n" * text.count("\n", 0, opening.end()) + text[opening.end() : end]


def _plain(text: str, is_latex: bool) -> str:
    text = spelled(latex.plain(text) if is_latex else _unwrapped(text))
    if re.search(r"\bd ?\[\w+\] ?/ ?dt", text):  # concentrations, as in d[S]/dt = -k[S][I]
        text = re.sub(r"\[([^\W\d]\w*)\]", r" \1 ", text)
    if re.search(r"\bd ?\w+_t ?(?:=|/ ?dt)", text):  # S_t is S at the time t
        text = re.sub(r"(?<=\w)_t(?![a-z\d])", "(t)", text)
    # Stella and Berkeley Madonna's flowcharts: S(t) = S(t - dt) + (a - b) * dt
    return re.sub(r"(?im)^( *)(\w+)\(t\) ?= ?\2\(t ?- ?dt\) ?\+ ?(.*?) ?\* ?dt *$", r"\1d/dt(\2) = \3", text)


def _with_differentials_settled(found: list[Statement]) -> list[Statement]:
    """dS = ... is an equation for S, but delta = 0.1 and dI = 0.02 are values."""
    plainer = any(each.head.kind == "rate" for each in found)
    words = {plain_name(word) for each in found for word in _WORD.findall(each.right.text)}
    words |= {plain_name(each.head.name) for each in found if each.head.kind in ("start", "value")}

    def is_equation(each: Statement) -> bool:
        head, right = each.head, each.right.text
        state = plain_name(head.name)
        if head.log or (
            re.search(r"d ?t\b|d ?[BW]\w* ?(?:\(t\))?$", right) and "/dt" not in right and state != "t"
        ):
            return plain_name(head.written) not in GREEK and (
                len(state) < 3 or not state.islower() or state in words or state in GREEK
            )
        if plainer or state == "t" or plain_name(head.written) in GREEK:
            return False
        if not _WORD.search(right):
            return right.strip() == "0" and state in words
        return state in words or state[0].isupper() or len(state) == 1

    def as_value(each: Statement) -> Statement:
        word = re.match(
            NAME, each.head.written.split()[-1] if " " in each.head.written[:2] else each.head.written
        )
        kind = "function" if each.head.written.endswith(")") else "value"
        arguments = (("t",) if word and word[0] != "d" else (each.head.name,)) if kind == "function" else ()
        return replace(
            each, head=replace(each.head, kind=kind, name=word[0] if word else "d", arguments=arguments)
        )  # type: ignore[arg-type]

    return [as_value(x) if x.head.kind == "differential" and not is_equation(x) else x for x in found]


def _listed_values(found: list[Statement]) -> list[Statement]:
    """parms <- c(beta = 0.3, gamma = 0.1) gives each of its values, as a dict or a list of pairs does."""
    result = []
    for each in found:
        right = each.right
        listing = re.fullmatch(
            r"(?:c|list|[dD]ict)? ?[(\[{](\s*[\"':]?\w[\w.]*[\"']? ?(?:=>?|:)(?!=).*)[)\]}]",
            right.text,
            re.DOTALL,
        )
        listing = listing or re.fullmatch(r"\[(\s*D\(\w+\) ?~.*)\]", right.text, re.DOTALL)
        if listing is None or each.head.kind != "value":
            result.append(each)
            continue
        inside = right.part(*listing.span(1))
        inside.text = re.sub(r"[\"':]?(\w[\w.]*)[\"']? ?(?:=>|:)", r"\1 =", inside.text)
        result += [
            x for item in clauses(inside, ",") for x in statements([replace(item, comment="")]).equations
        ]
    return result


def read_equations(text: str, given: Collection[str] = ()) -> Draft:
    """`given` names what the user has values for, which helps to tell factors apart."""
    is_latex = latex.is_latex(text) and "deriv(" not in text
    kind = next(
        (kind for kind, mark in _KINDS.items() if re.search(mark, text)), "LaTeX" if is_latex else "equations"
    )
    plain = _plain(text, kind == "LaTeX")
    wieners = [x for row in re.findall(r"(?m)^wiener +(.*)", plain) for x in re.split(r"[, ]+", row.strip())]
    plain = re.sub(r"(?m)^wiener +.*", "", plain)
    for index, word in enumerate(wieners):
        plain = re.sub(rf"\b{re.escape(word)}\b", f"dW{index + 1}", plain) if word.isidentifier() else plain
    found = statements(whole_lines(plain, kind == "LaTeX", kind == "Berkeley Madonna"))
    equations = _with_differentials_settled(_listed_values(found.equations))
    flows = [each for line in found.reactions for each in reactions.written(line)]
    moving = [each for each in equations if each.head.kind in ("rate", "differential")]
    states = [plain_name(each.head.name) for each in moving]
    states += [state for each in flows for state in (*each.sources, *each.targets)]
    if not states:
        raise ModelError(
            "No differential equation or reaction was found. Write one a line, as in dS/dt = -beta*S*I "
            "or S -> I, beta*S*I."
        )
    draft = Draft("reactions" if flows and kind == "equations" else kind, starts=dict.fromkeys(states))
    draft.title = _title(text, kind)
    rates = [each.right.text for each in moving] + [each.rate.text for each in flows]
    context = _context(draft, equations, rates, given)
    reader = Reader(draft, context)
    reader.read(equations, flows)
    if splits := context.names.splits:
        draft.remark(
            f"Read as products: {listed((f'{a} as {chr(42).join(b)}' for a, b in splits.items()), 30)}."
        )
    if skipped := sorted(set(found.skipped)):
        draft.remark(
            f"Passed over, as no part of the model: line{'s' * (len(skipped) > 1)} {listed(map(str, skipped), 12)}."
        )
    return draft


def _title(text: str, kind: str) -> str:
    """A comment on the first line."""
    first = re.match(r"\s*(?:#+|%+|//|;|\{)[' ]*([^\W\d][^\n=}]{2,100})\}?\n", text)
    return first[1].strip() if first and (kind != "LaTeX" or first[0].lstrip()[0] == "%") else ""


def _context(draft: Draft, equations: list[Statement], rates: list[str], given: Collection[str]) -> Context:
    values = [each for each in equations if each.head.kind not in ("rate", "differential")]
    declared = {*draft.starts, *(plain_name(each.head.name) for each in values)} - {"t", "dt", "time", "DT"}
    texts = [*rates, *(each.right.text for each in values)]
    words = [word for text in texts for word in _WORD.findall(text) if not DIFFERENTIAL.fullmatch(word)]
    caseless = draft.kind in ("Berkeley Madonna", "XPP")
    names = Names(draft.starts.keys(), sorted(declared), (x for x in words if x not in ("t", "e")), caseless)
    names.offer(plain_name(each).removesuffix("(0)") for each in given)
    starred = draft.kind in _KINDS or 2 * sum("*" in text for text in rates) >= len(rates)
    functions = {
        plain_name(each.head.name)
        for each in values
        if (each.head.kind == "function" and each.head.arguments != ("t",))
        or re.match(r"function ?\((?!t\))", each.right.text)
    }
    signals = {
        *draft.starts,
        *(plain_name(word) for text in texts for word in re.findall(rf"({NAME}) ?\(t\)", text)),
    }
    for _ in values:
        size = len(signals)
        for each in values:
            own = (
                {part for word in _WORD.findall(each.right.text) for part in (plain_name(word), *word)}
                if not starred
                else {*map(plain_name, _WORD.findall(each.right.text))}
            )
            if (
                each.head.kind != "start"
                and (own & {*signals, "t"})
                and not re.fullmatch(r"[\d./ ]+[a-z ]*", each.right.text)
            ):
                signals.add(plain_name(each.head.name))
        if size == len(signals):
            break
    return Context(names, starred, declared, functions, signals)


def read_value(text: str, draft: Draft) -> Tree | None:
    """A formula of the draft's own names, or None if the text is not one."""
    known = {*draft.declared, *draft.needs([*draft.dynamics(), *filter(None, draft.starts.values())])}
    context = Context(Names(draft.starts.keys(), sorted(known), (), False), True, known)
    try:
        tree = Reader(draft, context).formula(Line(spelled(text[:2_000]), 1))
    except ModelError:
        return None
    return tree if {*tree.names} <= known and not tree.has("refusal") else None
