"""Look up the parameters and states that a user names, and check the values given for them."""

from collections.abc import Collection, Iterable, Mapping

from models.errors import InputError, did_you_mean, shown
from models.language.names import canonical, resolve
from models.model import Variable
from models.numbers import parse_number


def checked_values(
    variables: Mapping[str, Variable], given: Iterable[tuple[str, object]]
) -> dict[str, float]:
    """Values by canonical name, each a number within its domain."""
    values = {}
    for written, raw in given:
        name = variable_name(variables, written)
        value = parse_number(raw, name)
        if value not in variables[name].domain:
            raise InputError(f"{name} must be {variables[name].domain}, not {value:.12g}.", name)
        values[name] = value
    return values


def variable_name(variables: Collection[str], written: str, what: str = "a parameter or a state") -> str:
    """The variable that `written` spells. Raises an InputError that says it is not `what`."""
    name = resolve(str(written), variables)
    if name is None:
        hint = did_you_mean(canonical(str(written)), variables) or f" There are: {', '.join(variables)}."
        raise InputError(f"{shown(written)} is not {what} of this model.{hint}", str(written))
    return name
