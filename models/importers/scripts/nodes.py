"""The trees of a program, in one form for all the languages.

Beyond those of a formula, the operations are these. `text` is given in quotes.

    block      (statements...)                 return    (value?)
    assign     (target, value) "mark"          branch    (condition, then, otherwise)
    loop       (counter, body) "keyword"       function  (arguments, body, names of the results) "name"
    apply      (callee, arguments...)          keyword   (value) "name", a named argument or element
    index      (subject, indices...)           member    (subject) "name"
    vector     (elements...) "mark"            range     (first, last, step?)
    spread     (value?), Python's * and **     all       a bare : as an index
    string     "text"                          global    (names...)
    unread     (the names that it may set...) "why it could not be parsed"
"""

from collections.abc import Iterable

from models.importers.tree import Tree

NOTHING = Tree("block")

# The mark of a product that is taken element by element: MATLAB's .*, and Python's *.
ELEMENTWISE = "elementwise"
# The mark of an assignment or a vector that unpacks by name: Julia's @unpack a, b = p and (; a, b) = p.
BY_NAME = "by name"
# The mark of R's <<-, which assigns outside the function.
NONLOCAL = "nonlocal"


def vector(items: Iterable[Tree]) -> Tree:
    return Tree("vector", tuple(items))


def callee_name(tree: Tree) -> str:
    """The last name of what a call applies: odeint, of scipy.integrate.odeint(...).

    Empty if it is no call.
    """
    if tree.op == "apply" and tree.args[0].op in ("name", "member"):
        return tree.args[0].text
    return ""
