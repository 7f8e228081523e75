"""A draft that is no model file: convert it, and say what was guessed and what is still to be given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from models.errors import InputError, shown
from models.importers import Conversion, MissingValuesError, convert
from models.language.names import unicode_name

# While a value is missing these stand in for it, so that the equations can be shown as they were read.
_STAND_IN_PARAMETER, _STAND_IN_START = 0.25, 1


@dataclass
class Import:
    """The conversion has stand-ins for the values that are still `missing`. It is None if it failed."""

    conversion: Conversion | None = None
    # The names that the text gives no value, each with whether it is a start.
    asked: dict[str, bool] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    fault: InputError | None = None

    def form(self) -> dict[str, Any]:
        """What assets/editor/notes.mjs shows of the import."""
        fields = [
            {"name": name, "label": unicode_name(name) + ("(0)" if is_start else ""), "start": is_start}
            for name, is_start in self.asked.items()
        ]
        found = self.conversion
        return {
            "fields": fields,
            "open": self.missing,
            "kind": found and found.kind,
            "remarks": found.remarks if found else (),
            "file": None if self.missing or self.fault else found,
        }


def convert_draft(text: str, answers: object, infections: object) -> Import:
    """Convert a text with the form's `answers` for the values that it leaves out.

    Any other answer is ignored, since it may be for a name that the text no longer has.
    """
    if not isinstance(answers, Mapping | None) or not isinstance(infections, str | None):
        raise InputError(f"The form's values cannot be read: {shown(answers)}, {shown(infections)}.")
    named = (infections or "").strip() or None
    result = Import()
    try:
        try:
            result.conversion = convert(text, named)
        except MissingValuesError as error:
            result.asked = dict.fromkeys(error.parameters, False) | dict.fromkeys(error.starts, True)
            given = {key: each for key, each in (answers or {}).items() if key in result.asked and each != ""}
            result.missing = [name for name in result.asked if name not in given]
            guesses = {x: _STAND_IN_START if result.asked[x] else _STAND_IN_PARAMETER for x in result.missing}
            result.conversion = convert(text, named, given | guesses)
    except InputError as error:
        result.fault = error
    return result
