"""The [regimes] of a file: telegraph noise, which switches parameters between sets of values."""

from collections.abc import Collection, Mapping

from sympy import Expr

from models.language.document import Path
from models.language.functions import names_in
from models.language.names import canonical
from models.language.scope import FormulaContext, Scope
from models.model import Regime
from models.reader.declarations import resolve_name
from models.schema import File

_VALUE = FormulaContext("A regime's value")


def read_regimes(scope: Scope, file: File) -> tuple[Regime, ...]:
    regimes = []
    names = [canonical(name) for name in file.regimes]
    for name, (key, table) in zip(names, file.regimes.items(), strict=True):
        path = ("regimes", key)
        if names.count(name) > 1:
            raise scope.document.error(path, "This regime is declared twice.")
        others = [other for other in names if other != name]
        overrides = _formulas(scope, path, table.model_extra or {}, scope.parameters, "a parameter")
        leave = _formulas(scope, path, table.leave, others, "another regime")
        delays = names_in(lag.delay for lag in scope.lags.values())
        if switched := sorted(delays & set(overrides)):
            cause = f"A regime cannot change the delay {switched[0]}."
            raise scope.document.error((*path, switched[0]), cause)
        regimes.append(Regime(name, overrides, leave))
    return tuple(regimes)


def _formulas(
    scope: Scope, path: Path, entries: Mapping[str, str], known: Collection[str], what: str
) -> dict[str, Expr]:
    formulas = {}
    for key, text in entries.items():
        name = resolve_name(scope.document, (*path, key), key, known, what)
        formulas[name] = scope.read((*path, key), text, _VALUE)
    return formulas


def is_always_overridden(parameter: str, regimes: Collection[Regime]) -> bool:
    """Whether every regime sets the parameter, and none uses its own value."""
    return bool(regimes) and all(
        parameter in regime.overrides
        and parameter not in names_in([*regime.overrides.values(), *regime.leave.values()])
        for regime in regimes
    )
