"""A tree as a formula of the model language, with no more brackets than it needs."""

from models.importers.tree import COMPARISONS, ONE, ZERO, Tree

# How tightly a printed formula binds.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "and": "or", "or": "and"}


def formula(tree: Tree) -> str:
    return _printed(tree)[0]


def factor(tree: Tree) -> str:
    """The formula, in brackets if a factor could not otherwise follow it."""
    text, binding = _printed(tree)
    return text if binding >= _PRODUCT else f"({text})"


def _within(tree: Tree, least: int, leading: bool = False) -> str:
    """An operand, in brackets if it binds less tightly than `least`, or has a minus that is not `leading`."""
    text, binding = _printed(tree)
    return text if binding >= least and (leading or not text.startswith("-")) else f"({text})"


def _printed(tree: Tree) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    op, args = tree.op, tree.args
    match op:
        case "number" | "name":
            return tree.text, _ATOM
        case "time":
            return "t", _ATOM
        case "pi":
            return "pi", _ATOM
        case "call":
            return f"{tree.text}({', '.join(map(formula, args))})", _ATOM
        case "lag":
            return f"{args[0].text}(t - {_within(args[1], _PRODUCT)})", _ATOM
        case "if":
            return f"if({_condition(args[0])}, {formula(args[1])}, {formula(args[2])})", _ATOM
        case "neg":
            return f"-{_within(args[0], _PRODUCT)}", _PRODUCT
        case "+" | "-":
            right = _within(args[1], _SUM if op == "+" else _PRODUCT)
            return f"{formula(args[0])} {op} {right}", _SUM
        case "*" | "/":
            right = _within(args[1], _PRODUCT if op == "*" else _POWER)
            return f"{_within(args[0], _PRODUCT, leading=True)}{op}{right}", _PRODUCT
        case "^":
            return f"{_within(args[0], _ATOM)}^{_within(args[1], _ATOM)}", _POWER
    # A condition that stands for a number is 1 or 0.
    assert op in _OPPOSITE or op == "not", op
    return _printed(Tree("if", (tree, ONE, ZERO)))


def _condition(tree: Tree, holds: bool = True, inside: bool = False) -> str:
    """The language has no `not`, so that is carried down to the comparisons."""
    if tree.op == "not":
        return _condition(tree.args[0], not holds, inside)
    if tree.op not in _OPPOSITE:
        return _condition(Tree("!=", (tree, ZERO)), holds)
    op = tree.op if holds else _OPPOSITE[tree.op]
    if op in COMPARISONS:
        return f"{formula(tree.args[0])} {op} {formula(tree.args[1])}"
    text = f" {op} ".join(_condition(each, holds, each.op != tree.op) for each in tree.args)
    return f"({text})" if inside else text
