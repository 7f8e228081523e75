"""The [definitions], [equations] and [flows] of a file, read into drift, diffusion and jumps."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import sympy

from models import limits
from models.errors import ModelLimitError, shown
from models.language import arithmetic, typeset
from models.language.differentials import coefficients
from models.language.document import Document
from models.language.names import canonical, latex_name
from models.language.records import Typeset
from models.language.scope import Definition, Place, Scope
from models.language.syntax import Node, Parser, Sum
from models.language.tokens import ExpressionError
from models.parts import Flow, Jump
from models.reader.flows import read_flows, written_terms
from models.reader.jumps import read_jumps
from models.schema import File
from models.symbolic.intensities import ito_correction
from models.variables import declare, refer

EQUATION = Place("An equation", states=True, time=True, lags=True)
_ANYTHING = Place("A definition", True, True, True, True, ("mean", "endemic"))


@dataclass(frozen=True)
class Equations:
    drift: dict[str, sympy.Expr]
    diffusion: dict[str, dict[str, sympy.Expr]]
    noises: tuple[str, ...]
    written: tuple[Typeset, ...]
    ito_form: tuple[Typeset, ...]
    # Without the terms that a compensator or the conversion to Itô form adds.
    written_drift: dict[str, sympy.Expr]
    flows: tuple[Flow, ...]
    # What the flows leave of the drift as written.
    unmatched: dict[str, sympy.Expr]
    jumps: tuple[Jump, ...]
    jump_lines: tuple[Typeset, ...]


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
    trial = scope.fresh_copy()
    lines = []
    for name, definition in scope.definitions.items():
        bound = {argument: (sympy.Symbol(argument), 1) for argument in definition.arguments}
        trial.expand(name, bound, _ANYTHING)
        if definition.path[0] == "outputs":
            continue
        arguments = f"({', '.join(map(latex_name, definition.arguments))})" if definition.arguments else ""
        lines.append(Typeset(latex_name(name) + arguments, typeset.latex(scope.tree(name))))
    return tuple(lines)


def read_equations(scope: Scope, file: File) -> Equations:
    stratonovich = file.calculus == "stratonovich"
    flows = read_flows(scope, file)
    rates = {flow.name: scope.tree(flow.name) for flow in flows}
    trees: dict[str, dict[str, Node]] = {}
    diffusion: dict[str, dict[str, sympy.Expr]] = {}
    effects: dict[str, dict[str, sympy.Expr]] = {}
    drift, unmatched = {}, {}
    for state, key in _keys(scope, file, flows).items():
        text = "0" if key is None else file.equations[key]
        with scope.document.within(("equations", key or ""), text):
            trees[state] = coefficients(Parser(text, scope.role, stratonovich).expression())
            built = {name: _coefficient(scope, name, node) for name, node in trees[state].items()}
        unmatched[state] = built.pop("dt", sympy.S.Zero)
        moved = (arithmetic.number(flow.changes.get(state, 0), 0) * flow.rate for flow in flows)
        drift[state] = sympy.Add(unmatched[state], *moved)
        for name in list(built):
            if process := scope.jump(name):
                effects.setdefault(process, {})[state] = built.pop(name)
        diffusion[state] = {name: value for name, value in built.items() if value != 0}
        if terms := written_terms(rates, flows, state):
            own = trees[state].get("dt")
            terms += own.terms if isinstance(own, Sum) else [] if own is None else [(False, own)]
            trees[state]["dt"] = Sum(0, tuple(terms))
    noises = tuple(dict.fromkeys(name for row in diffusion.values() for name in row))
    if len(noises) > limits.NOISES:
        cause = f"The model has {len(noises)} noises; the limit is {limits.NOISES}."
        raise scope.document.error(("equations",), cause, ModelLimitError)
    jumps, jump_lines = read_jumps(scope, file, effects)
    written = tuple(typeset.equation(x, parts, noises if stratonovich else ()) for x, parts in trees.items())
    added = {x: ito_correction(x, diffusion) if stratonovich else sympy.S.Zero for x in drift}
    lags = typeset.lag_names(scope.lags.values())
    ito_form = tuple(typeset.ito_equation(x, trees[x], added[x], lags) for x in drift if stratonovich)
    for jump in jumps:
        for state, effect in jump.effects.items() if jump.compensated else ():
            added[state] -= jump.rate * jump.mean_size * effect
    return Equations(
        {state: drift[state] + added[state] for state in drift},
        *(diffusion, noises, written, ito_form, drift),
        *(flows, unmatched, jumps, jump_lines),
    )


def _coefficient(scope: Scope, differential: str, node: Node) -> sympy.Expr:
    if differential[1:] in scope.states:
        raise ExpressionError(
            f"{differential} could be a noise or the change in the state {differential[1:]}. "
            "Give the noise another name, such as dB9.",
            node.at,
        )
    return scope.build(node, EQUATION)


def _keys(scope: Scope, file: File, flows: Collection[Flow]) -> dict[str, str | None]:
    """Each state's key under [equations], if it has one, in the order of [start]."""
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
    moved = {state for flow in flows for state in (*flow.sources, *flow.targets)}
    moved |= {canonical(name) for event in file.events for name in event.set}
    for state in scope.states:
        if state not in keys and state not in moved:
            lacks = "no flow and no equation" if flows else "no equation"
            raise document.error(("start", state), f'{state} has {lacks}. Add d{state} = "(...) dt".')
    return {state: keys.get(state) for state in scope.states}
