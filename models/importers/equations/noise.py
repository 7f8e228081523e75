"""The right side of a stochastic equation: its differentials, Lévy integrals, and Itô's formula for d(ln x)."""

import re
from collections.abc import Collection

from models.errors import ModelError
from models.importers.draft import Draft
from models.importers.equations.factors import plain_name
from models.importers.tree import ONE, TWO, Tree, call, name, negative, product, quotient, terms, total

_LEVY = re.compile(
    r"∫ ?(?:_ ?(?:\([^()]*\)|\w)|[A-Z] |\([^()]*\)(?= ))? ?(?P<body>[^∫]*?)"
    r"(?P<measure>[NΓ]_?\d?(?:_tilde|_bar)?\d?) ?\( ?d ?t ?, ?d ?(?P<mark>\w) ?\)"
)
_NONE = ""
Row = dict[str, Tree]


def without_integrals(text: str, line: int, draft: Draft) -> str:
    """∫ h(u) X(t-) Ñ(dt, du) is h X dÑ, if the jumps all have one size."""

    def jump(match: re.Match[str]) -> str:
        body = re.sub(rf"(?<=\w) ?\( ?{match['mark']} ?\)", " ", match["body"]).strip()
        if re.search(rf"\b{match['mark']}\b", body):
            cause = f"A jump whose size is a formula of {match['mark']} needs its law. Give it under [jumps]."
            raise ModelError(cause, line)
        draft.remark("Each jump's size is taken as one number. [jumps] can give it a law.")
        index = re.sub(r"\D", "", match["measure"])
        return f" ({body or 1}) dJ{index}{'_tilde' * bool(re.search('tilde|bar', match['measure']))} "

    return _LEVY.sub(jump, text)


def _factors(tree: Tree) -> list[tuple[bool, Tree]]:
    """Each factor, with whether it divides."""
    if tree.op == "*":
        return [*_factors(tree.args[0]), *_factors(tree.args[1])]
    if tree.op == "/":
        return [*_factors(tree.args[0]), (True, tree.args[1])]
    return [(False, negative(ONE)), *_factors(tree.args[0])] if tree.op == "neg" else [(False, tree)]


def _joined(factors: list[tuple[bool, Tree]]) -> Tree:
    tree, minus = ONE, False
    for divides, factor in factors:
        if factor.op == "neg":
            factor, minus = factor.args[0], not minus
        tree = quotient(tree, factor) if divides else product(tree, factor)
    return negative(tree) if minus else tree


def _parts(tree: Tree, states: Collection[str], line: int) -> Row:
    found: dict[str, list[Tree]] = {}
    for term in terms(tree) if tree.has("differential") else [tree]:
        factors = _factors(term)
        bare = [at for at, (divides, each) in enumerate(factors) if each.op == "differential" and not divides]
        sums = [at for at, (_, each) in enumerate(factors) if each.op in "+-" and each.has("differential")]
        carriers = [at for at in bare if factors[at][1].text == "dt"] or bare or sums
        if not carriers:
            found.setdefault(_NONE, []).append(_as_products(term, states, line))
            continue
        at = carriers[-1]
        before, (divides, carrier), after = factors[:at], factors[at], factors[at + 1 :]
        if divides:
            raise ModelError("Nothing can be divided by dt or by a noise.", line)
        inner = {carrier.text: ONE} if bare else _parts(carrier, states, line)
        for key, each in inner.items():
            found.setdefault(key, []).append(
                _as_products(_joined([*before, (False, each), *after]), states, line)
            )
    return {key: total(each) for key, each in found.items()}


def _as_products(tree: Tree, states: Collection[str], line: int) -> Tree:
    """Within a drift, dB is the rate d times the state B."""

    def split(part: Tree) -> Tree:
        if part.op == "^" and part.args[0].text == "d*":
            return product(name("d"), Tree("^", (part.args[0].args[1], part.args[1])))
        if part.op != "differential":
            return part
        if plain_name(part.text[1:]) not in states:
            cause = f"{part.text} must be a factor of a term, and a term can hold only one differential."
            raise ModelError(cause, line)
        return Tree("*", (name("d", line), name(plain_name(part.text[1:]))), "d*")

    return tree.rebuilt(split)


def coefficients(tree: Tree, states: Collection[str], line: int, rate: bool) -> Row:
    """The coefficient of each differential. In a `rate`, such as dS/dt, a term without one is drift."""
    row = _parts(tree, states, line)
    if (_NONE in row and "dt" in row) or (_NONE in row and len(row) > 1 and not rate):
        raise ModelError(
            "A term here is missing its dt. Each term ends in dt or in a noise, and a drift of several terms "
            "goes in brackets: (a - b) dt.",
            line,
        )
    if rate and "dt" in row:
        raise ModelError("This equation has dt on both sides. Write dS = ... dt, or dS/dt = ...", line)
    return {"dt" if key == _NONE else key: each for key, each in row.items()}


def from_logarithm(row: Row, state: str, stratonovich: bool) -> Row:
    """Itô's formula: d(ln x) = f dt + g dB is dx = x (f + g²/2) dt + x g dB. A jump by h multiplies x by e^h."""
    result, x = {}, name(state)
    squares = [
        quotient(Tree("^", (g, TWO)), TWO) for key, g in row.items() if key[1] in "BW" and not stratonovich
    ]
    for key, each in ({"dt": total([])} | row).items():
        if key == "dt":
            each = total([each, *squares])
        elif key[1] not in "BW":
            each = Tree("-", (call("exp", each), ONE))
        result[key] = product(each, x)
    return result


def name_noises(draft: Draft, line: int | None, used: Collection[str]) -> None:
    """Give each differential a name that the language takes for a Brownian motion, or declare it as a jump."""
    keys = dict.fromkeys(key for row in draft.equations.values() for key in row if key != "dt")
    names: dict[str, str] = {"dt": "dt"}
    for key in keys:
        plain = re.sub(r"_t$|_(?=\d)", "", plain_name(key))
        if key[1] in "BWwZ":
            index = plain[2:] if re.fullmatch(r"\d*|_\w+", plain[2:]) else f"_{plain[2:]}"
            options = [f"d{letter}{index}" for letter in ("BW" if key[1] == "B" else "WB") if key[1] in "BW"]
            taken = {*names.values(), *keys} - {key, plain}
            options += [f"dB{count}" for count in range(1, len(keys) + 100) if f"dB{count}" not in taken]
            alike = [new for old, new in names.items() if old.replace("_", "") == key.replace("_", "")]
            free = (
                x
                for x in options
                if x[1:] not in draft.starts
                and x not in names.values()
                and (x == options[0] or x not in taken)
            )
            names[key] = alike[0] if alike else next(free)
            continue
        jump = f"J{len(draft.jumps) + 1}" if len(draft.jumps) or "J" in draft.starts else "J"
        index = re.sub(r"\D", "", key)
        rate = f"lambda{index}" if f"lambda{index}" not in used else f"rate_{jump}"
        draft.jumps[jump], names[key] = (name(rate, line), key.endswith("_tilde")), f"d{jump}"
        kind = "a compensated Poisson process" if key.endswith("_tilde") else "a Poisson process"
        draft.remark(f"d{jump} is taken as {kind}, whose rate is {rate}.")
    for state, row in draft.equations.items():
        renamed: Row = {}
        for key, each in row.items():
            renamed[names[key]] = total([*filter(None, [renamed.get(names[key])]), each])
        draft.equations[state] = renamed
