"""A flow's rate as one short line of text, with the model's definitions by name."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol
from sympy.printing.str import StrPrinter

from models.errors import ModelError
from models.language.document import Document
from models.language.functions import Choose, Floor
from models.language.names import pretty
from models.language.scope import Scope
from models.model import Model
from models.parts import Flow
from models.reader.equations import EQUATION, declare_definitions
from models.reader.series import read_series
from models.schema import validate


def definitions_of(model: Model) -> dict[Expr, Symbol]:
    """The name of each definition, by its expanded formula, which is what an inferred flow holds."""
    document = Document(model.text)
    file = validate(document)
    declared = declare_definitions(document, file, ())
    scope = Scope(document, model.parameters, model.states, declared, series=read_series(document, file, ()))
    found = {}
    for name, definition in declared.items():
        try:
            written = None if definition.arguments else scope.fresh_copy().expand(name, {}, EQUATION)
        except ModelError:  # it holds a flow, an output or a quantity
            continue
        if written is not None and not written.is_Atom:
            found[written] = Symbol(name)
    return found


# `parenthesize` brackets what binds no tighter than its level. In SymPy a sum has 40, and a product 50.
_BRACKET_SUMS = 45
_BRACKET_PRODUCTS = 55


class _Printer(StrPrinter):
    """Rates before states, and states in the model's order: beta*S*I, not I*S*beta."""

    def __init__(self, states: list[str]) -> None:
        super().__init__({"order": "none"})
        self._states = states

    def _sort_key(self, part: Expr) -> tuple[int, bool, str]:
        """Numbers, then parameters, then by the last state in it; names before formulas; lower case first."""
        names = [symbol.name.partition("(")[0] for symbol in part.free_symbols]  # I(t - tau) counts as I
        positions = [self._states.index(name) for name in names if name in self._states]
        rank = -2 if part.is_Number else max(positions, default=-1)
        return rank, not part.is_Atom, str(part).swapcase()

    def _print_Mul(self, expr: Expr) -> str:
        if expr.as_coeff_Mul()[0] < 0:
            return f"-{self.parenthesize(-expr, _BRACKET_SUMS)}"
        numerator, denominator = sympy.fraction(expr, exact=True)
        if denominator != 1:
            top = self.parenthesize(numerator, _BRACKET_SUMS)
            return f"{top}/{self.parenthesize(denominator, _BRACKET_PRODUCTS)}"
        return "*".join(
            self.parenthesize(each, _BRACKET_SUMS) for each in sorted(expr.args, key=self._sort_key)
        )

    def _print_Add(self, expr: Expr, order: None = None) -> str:
        ordered = sorted(expr.args, key=lambda each: (each.could_extract_minus_sign(), self._sort_key(each)))
        return " + ".join(map(self._print, ordered)).replace("+ -", "- ")

    def _print_Float(self, expr: Expr) -> str:
        return f"{float(expr):.4g}"

    def _print_Function(self, expr: Expr) -> str:
        if isinstance(expr, Choose):
            return "if({} >= 0, {}, {})".format(*map(self._print, expr.args))
        if isinstance(expr, Floor):
            return f"floor({self._print(expr.args[0])})"
        return super()._print_Function(expr)


def rate_text(model: Model, flow: Flow, definitions: Mapping[Expr, Symbol]) -> str:
    parts = {formula: name for formula, name in definitions.items() if formula != flow.rate}
    return pretty(flow.text or _Printer(list(model.states)).doprint(flow.rate.xreplace(parts)))
