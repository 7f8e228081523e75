"""What a file says about its model: quantities, presets, ready-made comparisons and theorems."""

from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from models.errors import InputError
from models.language import typeset
from models.language.document import Document, Path
from models.language.functions import names_in
from models.language.names import canonical, unicode_name
from models.language.records import Comparison, Condition
from models.language.scope import FormulaContext, Scope
from models.language.syntax import Inequality, Parser
from models.model import Case, Counterexample, Overlay, Preset, Quantity, Theorem, Variable
from models.reader.declarations import resolve_name
from models.schema import CaseTable, File, QuantityTable
from models.variables import checked_values

_QUANTITY = FormulaContext("A quantity", states=True, quantities=True, statistics=("mean", "endemic"))
_HYPOTHESIS = replace(_QUANTITY, what="A condition")
_BOUND = replace(_QUANTITY, what="A bound", statistics=("mean", "endemic", "average", "rate"))


def _condition(scope: Scope, path: Path, text: str, context: FormulaContext) -> Condition:
    def comparison(node: Inequality) -> Comparison:
        left, right = scope.build(node.left, context), scope.build(node.right, context)
        return Comparison(
            left, node.relation, right, node.left_text, node.right_text, typeset.inequality(node)
        )

    with scope.document.within(path, text):
        alternatives = Parser(text, scope.role).condition()
        return Condition(text, tuple(tuple(map(comparison, group)) for group in alternatives))


def _quantity(scope: Scope, key: str, table: QuantityTable, infections: list[str]) -> Quantity:
    path, name = ("quantities", key), canonical(key)
    with scope.document.within(path, table.value):
        tree = Parser(table.value, scope.role).expression()
        expression = scope.build(tree, _QUANTITY)
    infection = table.infection
    if infection:
        infection = resolve_name(scope.document, path, infection, infections, "an infection")
    when, otherwise = None, table.otherwise
    if table.when is not None:
        when = _condition(scope, (*path, "when"), table.when, _HYPOTHESIS)
        otherwise = otherwise or f"it needs {table.when}"
    return Quantity(
        name=name,
        expression=expression,
        symbol=table.symbol or unicode_name(name),
        latex=typeset.latex(tree),
        about=table.about,
        critical=table.critical,
        infection=infection,
        when=when,
        otherwise=otherwise,
    )


def _names_used(quantity: Quantity) -> set[str]:
    formulas = [quantity.expression]
    if quantity.when:
        for group in quantity.when.alternatives:
            formulas += [side for comparison in group for side in (comparison.left, comparison.right)]
    return names_in(formulas)


def read_quantities(scope: Scope, file: File, infections: list[str]) -> dict[str, Quantity]:
    """In the file's order, but with each after those that it needs."""
    read = {
        canonical(key): _quantity(scope, key, table, infections) for key, table in file.quantities.items()
    }
    needs = {}
    for name, quantity in read.items():
        used = _names_used(quantity)
        needs[name] = [other for other in read if other in used]
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        cycle = error.args[1]
        raise scope.document.error(
            ("quantities", cycle[0]), f"{cycle[0]} is defined by itself: {' → '.join(cycle)}."
        ) from None
    ordered: dict[str, Quantity] = {}
    while len(ordered) < len(read):
        name = next(x for x in read if x not in ordered and all(other in ordered for other in needs[x]))
        ordered[name] = read[name]
    return ordered


def _values(
    document: Document, path: Path, variables: Mapping[str, Variable], given: Mapping[str, float]
) -> dict[str, float]:
    try:
        return checked_values(variables, given.items())
    except InputError as error:
        raise document.error((*path, error.field or ""), str(error)) from None


def _preset_name(document: Document, path: Path, file: File, name: str | None) -> str | None:
    if name is None or name in file.presets:
        return name
    return resolve_name(document, path, name, file.presets, "a preset")


def read_presets(
    scope: Scope, file: File, variables: Mapping[str, Variable], printed: bool
) -> dict[str, Preset]:
    """Without `printed`, a paper's figures are left out: the equations are no longer the paper's."""
    document, presets = scope.document, {}
    for name, table in file.presets.items():
        path = ("presets", name)
        figures = table.printed if printed else {}
        presets[name] = Preset(
            name,
            table.title or name,
            table.about,
            table.in_paper if printed else "",
            _values(document, path, variables, table.set),
            table.run.model_dump(exclude_none=True),
            {
                resolve_name(document, path, key, scope.quantities, "a quantity"): x
                for key, x in figures.items()
            },
            table.time_unit,
        )
    return presets


def read_overlays(document: Document, file: File, variables: Mapping[str, Variable]) -> tuple[Overlay, ...]:
    return tuple(
        Overlay(
            table.title,
            table.about,
            _preset_name(document, ("overlays", index), file, table.preset),
            {
                name: _values(document, ("overlays", index), variables, x)
                for name, x in table.variants.items()
            },
        )
        for index, table in enumerate(file.overlays)
    )


def _case(scope: Scope, path: Path, table: CaseTable, infections: list[str]) -> Case:
    bounds = [_condition(scope, (*path, "bounds"), text, _BOUND) for text in table.bounds]
    if any(len(bound.alternatives) > 1 for bound in bounds):
        raise scope.document.error((*path, "bounds"), "A bound cannot hold 'or'.")
    return Case(
        table.label,
        tuple(_condition(scope, (*path, "given"), text, _HYPOTHESIS) for text in table.given),
        table.conclusion,
        {
            resolve_name(scope.document, path, x, infections, "an infection"): v
            for x, v in table.concludes.items()
        },
        tuple(comparison for bound in bounds for comparison in bound.alternatives[0]),
    )


def read_theorems(
    scope: Scope, file: File, variables: Mapping[str, Variable], infections: list[str]
) -> tuple[Theorem, ...]:
    document, theorems = scope.document, []
    for index, table in enumerate(file.theorems):
        path: Path = ("theorems", index)
        counterexample = None
        if example := table.counterexample:
            preset = _preset_name(document, path, file, example.preset)
            counterexample = Counterexample(
                preset, _values(document, path, variables, example.set), example.about
            )
        cases = tuple(
            _case(scope, (*path, "cases", n), case, infections) for n, case in enumerate(table.cases)
        )
        theorems.append(
            Theorem(
                table.name, table.status, table.statement, cases, table.printed, table.note, counterexample
            )
        )
    return tuple(theorems)
