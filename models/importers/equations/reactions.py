"""Lists of reactions, such as `S + I -> 2 I, beta*S*I/N`, with the rate after, before or on the arrow."""

import re
from dataclasses import dataclass

from models.errors import ModelError, shown
from models.importers.draft import Draft, Reaction, join_names
from models.importers.equations.factors import plain_name
from models.importers.equations.left_sides import NAME
from models.importers.equations.lines import ARROW, Line, mask_brackets
from models.importers.tree import Tree, name, number, product, quotient
from models.language.names import unused_name

_MEMBER = rf"(?:\d{{1,6}}(?:\.\d{{1,9}})? ?\*? ?)?{NAME}"
_NOBODY = r"(?:∅|Ø|0|@|\*|\(\)|(?i:null|nothing|none)\b)"
_SIDE = rf"(?:{_NOBODY}|{_MEMBER}(?: ?\+ ?{_MEMBER})*)?"
_LABEL = r"(?:(?P<label>[^\W\d][\w ]*?) ?: ?)?"
_TO = r" ?(?P<arrow><?-+>|<?=>) ?"
_FORMS = [
    re.compile(form, re.DOTALL)
    for form in (
        rf"{_LABEL}(?P<sources>{_SIDE}) ?-+> ?(?P<rate>.+?){_TO}(?P<targets>{_SIDE})",
        rf"{_LABEL}(?P<sources>{_SIDE}) ?(?:--|-(?=[(\[]))(?!-*>)(?P<rate>.+?){_TO}(?P<targets>{_SIDE})",
        rf"{_LABEL}(?P<sources>{_SIDE}){_TO}(?P<targets>{_SIDE}) ?(?:[,:@|] ?|(?= ?(?:at|with|rate)\b))"
        r" ?(?:(?:at|with) )?(?:(?:a |the )?(?:rate|propensity)\b ?(?:of |[=:] ?)?)?(?P<rate>.+)",
        rf"{_LABEL}(?P<sources>{_SIDE}){_TO}(?P<targets>{_SIDE})"
        r" ?[(\[](?:rate\b ?[=:]? ?)?(?P<rate>[^\0]+)[)\]]",
        rf"(?P<rate>.+), ?(?P<sources>{_SIDE}){_TO}(?P<targets>{_SIDE})",
        rf"{_LABEL}(?P<sources>{_SIDE}){_TO}(?P<targets>{_SIDE}) (?P<rate>[^+ ].*)",
    )
]


@dataclass
class WrittenReaction:
    """A reaction whose rate is still text."""

    label: str
    sources: dict[str, float]
    targets: dict[str, float]
    rate: Line
    # Catalyst writes the rate first, and means mass action by --> whatever the rate holds.
    mass_action: bool | None = None


def _side(text: str) -> dict[str, float]:
    counts: dict[str, float] = {}
    for member in () if re.fullmatch(f"{_NOBODY}?", text) else text.split("+"):
        count, state = re.fullmatch(r"([\d.]*) ?\*? ?(.*)", member.strip()).groups()  # type: ignore[union-attr]
        counts[plain_name(state)] = counts.get(plain_name(state), 0) + float(count or 1)
    return counts


def parse_reaction(line: Line) -> list[WrittenReaction]:
    """The reaction, or the two that an arrow both ways stands for."""
    text = re.sub(r"\s+", " ", line.text).strip(" ,.\"'")
    bare = re.fullmatch(rf"{_LABEL}{_SIDE}(?: ?-+> ?{_SIDE})+", text) and len(ARROW.findall(text)) != 2
    index, match = next(((i, m) for i, form in enumerate(_FORMS) if (m := form.fullmatch(text))), (0, None))
    if match is None or bare:
        raise ModelError(
            f"{shown(text)} is not a reaction with a rate. Write one as S -> I, beta*S*I.", line.number
        )
    sources, targets = _side(match["sources"]), _side(match["targets"])
    label = plain_name(re.sub(" +", "_", match.groupdict().get("label") or ""))
    rates = [match["rate"]]
    mass_action = "=" not in match["arrow"] if index == 4 else None
    if match["arrow"][0] == "<":
        pair = (
            match["rate"][1:-1] if re.fullmatch(r"\(\0*\)", mask_brackets(match["rate"])) else match["rate"]
        )
        cut = mask_brackets(pair).find(",")
        if cut < 0:
            raise ModelError("An arrow both ways needs two rates, as in S <-> V, a*S, b*V.", line.number)
        rates = [pair[:cut], pair[cut + 1 :]]
    sides = [(sources, targets), (targets, sources)]
    return [
        WrittenReaction(label, *sides[at], Line(rate, line.number), mass_action)
        for at, rate in enumerate(rates)
    ]


def _mass_action(rate: Tree, sources: dict[str, float], combinations: bool) -> Tree:
    for state, count in sources.items():
        rate = product(rate, name(state) if count == 1 else Tree("^", (name(state), number(count))))
        for order in range(2, min(int(count), 20) + 1) if combinations else ():
            rate = quotient(rate, number(order))
    return rate


def add_flows(draft: Draft, reactions: list[tuple[WrittenReaction, Tree]], used: set[str]) -> None:
    """A rate is the number a unit of time, unless no rate holds its own sources: that is mass action."""
    plain = [(each, rate) for each, rate in reactions if each.sources and each.mass_action is None]
    lacking = [each for each, rate in plain if not each.sources.keys() & {*draft.dependencies([rate])}]
    if lacking and len(lacking) < len(plain):
        first, text = lacking[0], lacking[0].rate.text.strip()
        raise ModelError(
            f"The rate {shown(text)} does not hold {join_names(first.sources)}, as the others hold "
            f"their sources. Write the whole rate, as in {text[:40]}*{'*'.join(first.sources)}.",
            first.rate.number,
        )
    if lacking or any(each.mass_action for each, _ in reactions):
        draft.remark("The rates are taken as constants of mass action: each is multiplied by its sources.")
    for each, rate in reactions:
        if each.sources == each.targets:
            raise ModelError("This reaction changes no state.", each.rate.number)
        start, end = "_".join(each.sources), "_".join(each.targets)
        stem = f"{start}_to_{end}" if start and end else f"into_{end}" if end else f"out_of_{start}"
        key = each.label if each.label and each.label not in draft.declared else None
        if key is None or key in draft.dependencies([rate]):
            key = unused_name(stem[:100], {*draft.declared, *used})
        if each.mass_action or (lacking and each.mass_action is None):
            rate = _mass_action(rate, each.sources, bool(each.mass_action))
        draft.flows[key], draft.lines[key] = Reaction(each.sources, each.targets, rate), each.rate.number
