"""The [definitions] and [equations] of a file, read into drift and diffusion."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy

from models import limits
from models.errors import ModelLimitError, shown
from models.language import typeset
from models.language.differentials import coefficients
from models.language.document import Document
from models.language.functions import names_in
from models.language.names import canonical, latex_name
from models.language.records import Typeset
from models.language.scope import Definition, Place, Scope
from models.language.syntax import Node, Parser
from models.language.tokens import ExpressionError
from models.schema import File
from models.variables import declare, refer

EQUATION = Place("An equation", states=True, time=True, lags=True)
_ANYTHING = Place("A definition", True, True, True, True, ("mean", "endemic"))


@dataclass(frozen=True)
class Equations:
    drift: dict[str, sympy.Expr]
    diffusion: dict[str, dict[str, sympy.Expr]]
    noises: tuple[str, ...]
    intensities: tuple[str, ...]
    written: tuple[Typeset, ...]
    ito_form: tuple[Typeset, ...]
    calm_drift: Mapping[str, sympy.Expr] | None = None


def declare_definitions(document: Document, file: File, taken: Collection[str]) -> dict[str, Definition]:
    definitions: dict[str, Definition] = {}
    for key, text in file.definitions.items():
        path = ("definitions", key)
        head = re.fullmatch(r"([^(]*)\((.*)\)", key.strip())
        name = declare(document, path, head[1] if head else key, [*taken, *definitions])
        arguments: list[str] = []
        # beta(t) is a definition that varies in time, as any may.
        for argument in head[2].split(",") if head and head[2].strip() != "t" else ():
            arguments.append(declare(document, path, argument, arguments))
        definitions[name] = Definition(path, text, tuple(arguments))
    return definitions


def typeset_definitions(scope: Scope) -> tuple[Typeset, ...]:
    """Also finds the faults in a definition that nothing uses."""
    trial = Scope(scope.document, scope.parameters, scope.states, scope.definitions, scope.quantities)
    lines = []
    for name, definition in scope.definitions.items():
        bound = {argument: (sympy.Symbol(argument), 1) for argument in definition.arguments}
        trial.write_out(name, bound, _ANYTHING)
        arguments = f"({', '.join(map(latex_name, definition.arguments))})" if definition.arguments else ""
        lines.append(Typeset(latex_name(name) + arguments, typeset.latex(scope.tree(name))))
    return tuple(lines)


def read_equations(scope: Scope, file: File) -> Equations:
    stratonovich = file.calculus == "stratonovich"
    trees: dict[str, dict[str, Node]] = {}
    diffusion: dict[str, dict[str, sympy.Expr]] = {}
    drift = {}
    for state, key in _keys(scope, file).items():
        text = file.equations[key]
        with scope.document.within(("equations", key), text):
            trees[state] = coefficients(Parser(text, scope.role, stratonovich).expression())
            built = {name: _coefficient(scope, name, node) for name, node in trees[state].items()}
        drift[state] = built.pop("dt", sympy.S.Zero)
        diffusion[state] = {name: value for name, value in built.items() if value != 0}
    noises = tuple(dict.fromkeys(name for row in diffusion.values() for name in row))
    if len(noises) > limits.NOISES:
        cause = f"The model has {len(noises)} noises; the limit is {limits.NOISES}."
        raise scope.document.error(("equations",), cause, ModelLimitError)
    in_noise = names_in(value for row in diffusion.values() for value in row.values()) - names_in(
        drift.values()
    )
    intensities = tuple(name for name in scope.parameters if name in in_noise)
    written = tuple(typeset.equation(state, parts, stratonovich) for state, parts in trees.items())
    if not stratonovich:
        return Equations(drift, diffusion, noises, intensities, written, ())
    added = {state: _ito_correction(state, diffusion) for state in drift}
    lags = {
        lag.symbol: f"{latex_name(lag.state)}(t - {typeset.symbolic(lag.delay, {})})"
        for lag in scope.lags.values()
    }
    ito_form = tuple(typeset.ito_equation(state, trees[state], added[state], lags) for state in drift)
    silenced = dict.fromkeys(map(sympy.Symbol, intensities), sympy.S.Zero)
    calm_drift = drift if any(term.xreplace(silenced) != 0 for term in added.values()) else None
    converted = {x: drift[x] + added[x] for x in drift}
    return Equations(converted, diffusion, noises, intensities, written, ito_form, calm_drift)


def _coefficient(scope: Scope, differential: str, node: Node) -> sympy.Expr:
    if differential[1:] in scope.states:
        raise ExpressionError(
            f"{differential} could be a noise or the change in the state {differential[1:]}. "
            "Give the noise another name, such as dB9.",
            node.at,
        )
    return scope.build(node, EQUATION)


def _keys(scope: Scope, file: File) -> dict[str, str]:
    """Each state's key under [equations], in the order of [start]."""
    document, keys = scope.document, {}
    for key in file.equations:
        path, name = ("equations", key), canonical(key).removesuffix("(t)")
        if not name.startswith("d") or "/" in name:
            example = name if name in scope.states else next(iter(scope.states))
            raise document.error(
                path, f'{shown(key)} is not an equation. Write one as d{example} = "(...) dt".'
            )
        state = refer(document, path, name[1:], scope.states, "a state with a value under [start]")
        if state in keys:
            raise document.error(path, f"{state} has two equations.")
        keys[state] = key
    for state in scope.states:
        if state not in keys:
            raise document.error(("start", state), f'{state} has no equation. Add d{state} = "(...) dt".')
    return {state: keys[state] for state in scope.states}


def _ito_correction(state: str, diffusion: Mapping[str, Mapping[str, sympy.Expr]]) -> sympy.Expr:
    """The Wong–Zakai term: half the sum over noises k and states j of b_jk ∂b_k/∂x_j."""
    return sympy.Add(
        *(
            row[noise] * own.diff(sympy.Symbol(other)) / 2
            for noise, own in diffusion[state].items()
            for other, row in diffusion.items()
            if noise in row
        )
    )
