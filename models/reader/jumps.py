"""The [jumps] of a file: Poisson processes, with fixed or random sizes."""

from collections.abc import Callable, Collection, Mapping
from typing import Literal, NamedTuple

import sympy
from sympy import Expr

from models.errors import shown
from models.language import typeset
from models.language.document import Document, Path
from models.language.names import canonical, is_name, latex_name
from models.language.records import Typeset
from models.language.scope import FormulaContext, Scope
from models.parts import DRAW, Jump
from models.schema import File


class _Law(NamedTuple):
    arguments: int
    # The standard law of DRAW, of which this one is a function.
    draw: Literal["uniform", "normal"]
    # From the arguments to a sample and the mean.
    sample_and_mean: Callable[..., tuple[Expr, Expr]]


_LAWS = {
    "uniform": _Law(2, "uniform", lambda low, high: (low + (high - low) * DRAW, (low + high) / 2)),
    "exponential": _Law(1, "uniform", lambda mean: (-mean * sympy.log(DRAW), mean)),
    "normal": _Law(2, "normal", lambda mean, sd: (mean + sd * DRAW, mean)),
    "lognormal": _Law(2, "normal", lambda mu, sd: (sympy.exp(mu + sd * DRAW), sympy.exp(mu + sd**2 / 2))),
}
_SIZE = FormulaContext("A jump's size", draws={name: law.arguments for name, law in _LAWS.items()})
_RATE = FormulaContext("A jump's rate")


def declare_jumps(document: Document, file: File, states: Collection[str]) -> list[str]:
    """A jump is only ever written dJ, so it may share its name with a parameter."""
    names: list[str] = []
    for key in file.jumps:
        name, path = canonical(key), ("jumps", key)
        if not is_name(name) or name == "t":
            raise document.error(path, f"{shown(key)} cannot be a jump's name. Call it J, and write dJ.")
        if name in states:
            raise document.error(path, f"d{name} is the change in the state {name}. Call the jump J.")
        if name in names:
            raise document.error(path, f"'{name}' is declared twice.")
        names.append(name)
    return names


def _size(scope: Scope, path: Path, text: str) -> tuple[Expr, Expr, Literal["uniform", "normal"] | None]:
    """The size as a formula of DRAW, its mean, and the law of DRAW. It must be linear in its one draw."""
    size = scope.read(path, text, _SIZE)
    draws = size.atoms(sympy.core.function.AppliedUndef)
    if not draws:
        return size, size, None
    draw, drawn = draws.pop(), sympy.Dummy()
    linear = size.xreplace({draw: drawn})
    if draws or linear.diff(drawn).has(drawn) or any(f.has(drawn) for f in linear.atoms(sympy.Function)):
        raise scope.document.error(
            path,
            'A jump\'s size is one draw, which may be scaled and shifted, as in "lognormal(0, s) - 1". '
            f"The laws are {', '.join(_LAWS)}.",
        )
    law = _LAWS[draw.name]
    sample, mean = law.sample_and_mean(*draw.args)
    return linear.xreplace({drawn: sample}), linear.xreplace({drawn: mean}), law.draw


def read_jumps(
    scope: Scope, file: File, effects: Mapping[str, Mapping[str, Expr]]
) -> tuple[tuple[Jump, ...], tuple[Typeset, ...]]:
    """The jumps, and a typeset line for each. `effects` holds each one's coefficients in the equations."""
    jumps, lines = [], []
    for name, (key, table) in zip(scope.jumps, file.jumps.items(), strict=True):
        path = ("jumps", key)
        if name not in effects:
            raise scope.document.error(path, f'No equation holds d{name}. Add a term such as "h*I d{name}".')
        rate = scope.read((*path, "rate"), table.rate, _RATE)
        size, mean, draw = _size(scope, (*path, "size"), table.size)
        jumps.append(Jump(name, rate, effects[name], table.compensated, size, mean, draw))
        kind = "compensated jumps" if table.compensated else "jumps"
        line = rf"\text{{{kind} at the rate}}\;{typeset.latex(scope.parse(table.rate))}"
        if size != 1:
            line += rf"\;\text{{of size}}\;{typeset.latex(scope.parse(table.size, _SIZE))}"
        lines.append(Typeset(rf"\mathrm{{d}}{latex_name(name)}", line))
    return tuple(jumps), tuple(lines)
