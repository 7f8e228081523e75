"""The [[events]] of a file: states or parameters that are set at given times."""

from models.language import typeset
from models.language.document import Path
from models.language.names import latex_name
from models.language.records import Typeset
from models.language.scope import FormulaContext, Scope
from models.parts import Event
from models.reader.declarations import resolve_name
from models.schema import File

_WHEN = FormulaContext("An event's time")
_VALUE = FormulaContext("An event", states=True, time=True)


def read_events(scope: Scope, file: File) -> tuple[tuple[Event, ...], tuple[Typeset, ...]]:
    """The events, and a typeset line for each value that they set."""
    events, lines = [], []
    for index, table in enumerate(file.events):
        path: Path = ("events", index)
        at = scope.read((*path, "at"), table.at, _WHEN)
        every = None if table.every is None else scope.read((*path, "every"), table.every, _WHEN)
        when = rf"\quad\text{{at}}\;t = {typeset.latex(scope.parse(table.at))}"
        if table.every is not None:
            when += rf"\;\text{{and then every}}\;{typeset.latex(scope.parse(table.every))}"
        sets = {}
        for key, text in table.set.items():
            where = (*path, "set", key)
            name = resolve_name(
                scope.document, where, key, [*scope.states, *scope.parameters], "a state or a parameter"
            )
            if name in sets:
                raise scope.document.error(where, f"This event sets {name} twice.")
            sets[name] = scope.read(where, text, _VALUE)
            lines.append(Typeset(f"{latex_name(name)}(t^{{+}})", typeset.latex(scope.parse(text)) + when))
        events.append(Event(at, every, sets))
    return tuple(events), tuple(lines)
