"""Add the parameters that a rewrite needs, and check the parameter that it is to vary."""

from dataclasses import replace

from sympy import Symbol

from models.checks import fixed_parameters
from models.errors import InputError
from models.language.functions import names_in
from models.language.names import unused_name
from models.model import Model, Variable


def with_parameter(model: Model, variable: Variable) -> tuple[Model, Symbol]:
    """The model with the parameter, and the parameter's symbol.

    If the file declares that name and never uses it, its declaration is taken: that is how a file sets the
    value. A name that already means something keeps its meaning, and the new parameter gets another.
    """
    name = variable.name
    if name in model.parameters and name not in names_in(model.dynamics) | fixed_parameters(model).keys():
        own = model.parameters[name]
        stricter = max(own.domain, variable.domain, key=lambda domain: (domain.low, domain.low_open))
        domain = replace(own.domain, low=stricter.low, low_open=stricter.low_open)
        variable = replace(own, domain=domain, about=own.about or variable.about, group=variable.group)
    elif (free := unused_name(name, model.names)) != name:
        notice = f"The model has a {name} of its own, so the {variable.about} is called {free}."
        model = replace(model, notices=(*model.notices, notice))
        variable = replace(variable, name=free, symbol=variable.symbol + "′")
    return replace(model, parameters={**model.parameters, variable.name: variable}), Symbol(variable.name)


def check_may_vary(model: Model, name: str, field: str) -> None:
    """Refuse a parameter that cannot change during a run, or whose change would reach no equation."""
    if what := fixed_parameters(model).get(name):
        raise InputError(f"{name} sets {what}, which cannot change during a run.", field)
    if name not in names_in(model.dynamics):
        raise InputError(f"{name} stands in no equation, so varying it in time would change nothing.", field)


def horizon_of(model: Model) -> float:
    return float(model.run.get("horizon", 100.0))


def rounded(value: float) -> float:
    """To two figures, as a person would choose it."""
    return float(f"{value:.2g}")
