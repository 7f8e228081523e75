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
from models.language.scope import Definition, FormulaContext, Scope
from models.language.syntax import Node, Parser, Sum
from models.language.tokens import ExpressionError
from models.parts import Flow, Jump
from models.reader.declarations import declare_name, resolve_name
from models.reader.flows import read_flows, written_terms
from models.reader.jumps import read_jumps
from models.schema import File
from models.symbolic.intensities import ito_correction

EQUATION = FormulaContext("An equation", states=True, time=True, lags=True)
_ANYTHING = FormulaContext(
    "A definition", states=True, time=True, lags=True, quantities=True, statistics=("mean", "endemic")
)


@dataclass(frozen=True)
class Equations:
    """The dynamics of a file. The fields that a Model has too mean what they mean there."""

    drift: dict[str, sympy.Expr]
    diffusion: dict[str, dict[str, sympy.Expr]]
    noises: tuple[str, ...]
    written: tuple[Typeset, ...]
    ito_form: tuple[Typeset, ...]
    # The drift without the terms that a compensator or the conversion to Itô form adds.
    written_drift: dict[str, sympy.Expr]
    flows: tuple[Flow, ...]
    # The part of that drift which comes from [equations], and whose flows are yet to be inferred.
    unmatched: dict[str, sympy.Expr]
    jumps: tuple[Jump, ...]
    jump_lines: tuple[Typeset, ...]


def declare_definitions(document: Document, file: File, taken: Collection[str]) -> dict[str, Definition]:
    definitions: dict[str, Definition] = {}
    for key, text in file.definitions.items():
        path = ("definitions", key)
        head = re.fullmatch(r"([^(]*)\((.*)\)", key.strip())
        name = declare_name(document, path, head[1] if head else key, [*taken, *definitions])
        arguments: list[str] = []
        # beta(t) is a definition that varies in time, as any may.
        if head and head[2].strip() != "t":
            for argument in head[2].split(","):
                arguments.append(declare_name(document, path, argument, arguments))
        definitions[name] = Definition(path, text, tuple(arguments))
    return definitions


def typeset_definitions(scope: Scope) -> tuple[Typeset, ...]:
    """A typeset line for each definition. Each is built once, to find the errors in one that is unused."""
    scratch = scope.fresh_copy()
    lines = []
    for name, definition in scope.definitions.items():
        bound = {argument: (sympy.Symbol(argument), 1) for argument in definition.arguments}
        scratch.expand(name, bound, _ANYTHING)
        if definition.path[0] == "outputs":
            continue
        arguments = f"({', '.join(map(latex_name, definition.arguments))})" if definition.arguments else ""
        lines.append(Typeset(latex_name(name) + arguments, typeset.latex(scope.tree(name))))
    return tuple(lines)


def read_equations(scope: Scope, file: File) -> Equations:
    stratonovich = file.calculus == "stratonovich"
    flows = read_flows(scope, file)
    # For each state and differential, the coefficient as it was written.
    trees: dict[str, dict[str, Node]] = {}
    diffusion: dict[str, dict[str, sympy.Expr]] = {}
    jump_effects: dict[str, dict[str, sympy.Expr]] = {}
    unmatched = {}
    for state, key in _keys(scope, file, flows).items():
        text = "0" if key is None else file.equations[key]
        with scope.document.within(("equations", key or ""), text):
            trees[state] = coefficients(Parser(text, scope.role, stratonovich).expression())
            built = {name: _coefficient(scope, name, node) for name, node in trees[state].items()}
        unmatched[state] = built.pop("dt", sympy.S.Zero)
        diffusion[state] = {}
        for differential, coefficient in built.items():
            if jump_name := scope.jump(differential):
                jump_effects.setdefault(jump_name, {})[state] = coefficient
            elif coefficient != 0:
                diffusion[state][differential] = coefficient
    noises = tuple(dict.fromkeys(name for row in diffusion.values() for name in row))
    if len(noises) > limits.NOISES:
        cause = f"The model has {len(noises)} noises; the limit is {limits.NOISES}."
        raise scope.document.error(("equations",), cause, ModelLimitError)
    jumps, jump_lines = read_jumps(scope, file, jump_effects)

    flow_terms: dict[str, list[sympy.Expr]] = {state: [] for state in trees}
    for flow in flows:
        for state, change in flow.changes.items():
            flow_terms[state].append(arithmetic.number(change, 0) * flow.rate)
    written_drift = {state: sympy.Add(unmatched[state], *flow_terms[state]) for state in trees}
    trees = _with_flow_terms(scope, flows, trees)

    # What the drift gains from the conversion to Itô form, and from compensators.
    added = dict.fromkeys(trees, sympy.S.Zero)
    ito_form: tuple[Typeset, ...] = ()
    if stratonovich:
        added = {state: ito_correction(state, diffusion) for state in trees}
        lags = typeset.lag_names(scope.lags.values())
        ito_form = tuple(typeset.ito_equation(state, trees[state], added[state], lags) for state in trees)
    for jump in jumps:
        if jump.compensated:
            for state, effect in jump.effects.items():
                added[state] -= jump.rate * jump.mean_size * effect

    stratonovich_noises = noises if stratonovich else ()
    return Equations(
        drift={state: written_drift[state] + added[state] for state in trees},
        diffusion=diffusion,
        noises=noises,
        written=tuple(typeset.equation(state, parts, stratonovich_noises) for state, parts in trees.items()),
        ito_form=ito_form,
        written_drift=written_drift,
        flows=flows,
        unmatched=unmatched,
        jumps=jumps,
        jump_lines=jump_lines,
    )


def _with_flow_terms(
    scope: Scope, flows: Collection[Flow], trees: dict[str, dict[str, Node]]
) -> dict[str, dict[str, Node]]:
    """The equations to be typeset: each drift begins with the terms of the flows."""
    by_state = written_terms(scope, flows)
    result = dict(trees)
    for state, terms in by_state.items():
        own = trees[state].get("dt")
        if isinstance(own, Sum):
            terms += own.terms
        elif own is not None:
            terms.append((False, own))
        result[state] = trees[state] | {"dt": Sum(0, tuple(terms))}
    return result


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
        state = resolve_name(document, path, name[1:], scope.states, "a state with a value under [start]")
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
