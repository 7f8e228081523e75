"""The [outputs] and [observations] of a file: what is read off the states, and how it is reported."""

from collections.abc import Collection
from dataclasses import replace

from models.language import typeset
from models.language.document import Document
from models.language.names import canonical, latex_name, unicode_name
from models.language.records import Typeset
from models.language.scope import Definition, FormulaContext, Scope
from models.parts import MEAN, Observation, Output
from models.reader.declarations import declare_name
from models.schema import File

_OUTPUT = FormulaContext("An output", states=True, time=True, lags=True)
_OBSERVED = FormulaContext("An observation", states=True, time=True, lags=True)
_SPREAD_KEYS = {"negative-binomial": "size", "poisson": None, "normal": "sd", "lognormal": "sd"}


def declare_outputs(
    document: Document, file: File, variables: Collection[str], formulas: Collection[str]
) -> dict[str, Definition]:
    """An output's name stands for its formula, unless it reports the definition or flow of the same name."""
    names: list[str] = []
    definitions = {}
    for key, table in file.outputs.items():
        name = declare_name(document, ("outputs", key), key, [*variables, *names])
        names.append(name)
        if name not in formulas:
            definitions[name] = Definition(("outputs", key), table.value, ())
    return definitions


def read_outputs(scope: Scope, file: File) -> tuple[dict[str, Output], tuple[Typeset, ...]]:
    outputs, lines = {}, []
    for key, table in file.outputs.items():
        name = canonical(key)
        expression = scope.read(("outputs", key), table.value, _OUTPUT)
        outputs[name] = Output(name, expression, table.symbol or unicode_name(name), table.about, table.unit)
        if canonical(table.value) != name:
            lines.append(Typeset(latex_name(name), typeset.latex(scope.parse(table.value))))
    return outputs, tuple(lines)


def read_observations(scope: Scope, file: File) -> dict[str, Observation]:
    document = scope.document
    observations: dict[str, Observation] = {}
    # In a size or an sd, `mean` is the report's mean, unless the model has a name of its own so spelled.
    context = replace(_OBSERVED, lags=False, bound={} if scope.declares("mean") else {"mean": (MEAN, 1)})
    for key, table in file.observations.items():
        path = ("observations", key)
        name = declare_name(document, path, key, observations)
        wanted = _SPREAD_KEYS[table.law]
        spread = None
        for each, text in (("size", table.size), ("sd", table.sd)):
            if each == wanted and text is None:
                raise document.error(path, f'A {table.law} law needs {each}, as in {each} = "k".')
            if each != wanted and text is not None:
                instead = f" It takes {wanted}." if wanted else ""
                raise document.error((*path, each), f"A {table.law} law has no {each}.{instead}")
            if text is not None:
                spread = scope.read((*path, each), text, context)
        of = scope.read((*path, "of"), table.of, _OBSERVED)
        observations[name] = Observation(name, of, table.summed, table.law, spread)
    return observations
