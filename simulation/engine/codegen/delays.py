"""Delays in a kernel: reading the rings, and removing exactly what came in a delay ago."""

from collections.abc import Mapping
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from models.model import Model
from models.symbolic.forms import PerCapitaForm, split_per_capita
from simulation.engine.codegen.averaging import mixed
from simulation.engine.codegen.writer import Writer


def lag_symbols(lag: int) -> tuple[Symbol, Symbol]:
    """A delay's whole number of steps, and the fraction of a step that is left."""
    return Symbol(f"#back{lag}"), Symbol(f"#between{lag}")


def read_lags(model: Model, variables: Mapping[str, str], write: Writer) -> tuple[list[str], list[str]]:
    """A delayed value lies between two entries of a ring that holds every step.

    Returns the lines that go before the loop over steps, and those that end a step.
    """
    before, last = ["head = first % ring_size"], ["head = head + 1 if head + 1 < ring_size else 0"]
    for j, lag in enumerate(model.lags):
        back, between = map(write.row, lag_symbols(j))
        before += [
            f"ring{j} = offset_rows(ring, {j} * ring_size)",
            f"back{j} = load(rows, {back})",
            f"older{j} = read_ring(ring{j}, ring_size, head - 1, back{j})",
        ]
        write.lines += [
            f"store(ring{j}, head, {variables[lag.state]})",
            f"newer{j} = read_ring(ring{j}, ring_size, head, back{j})",
            f"lag{j} = newer{j} + load(rows, {between}) * (older{j} - newer{j})",
        ]
        last.append(f"older{j} = newer{j}")
    return (before, last) if model.lags else ([], [])


def _has_delayed_removal(model: Model, inflow: Expr) -> bool:
    """Whether a delayed term of the inflow is negative, as under a fixed infectious period."""
    lags = [lag.symbol for lag in model.lags]
    delayed = (term for term in sympy.Add.make_args(inflow) if term.has(*lags))
    return any(
        each.could_extract_minus_sign()
        for term in delayed
        for each in sympy.Add.make_args(sympy.expand_mul(term, deep=False))
    )


def interpolated(model: Model, expression: Expr, write: Writer) -> Expr:
    """Under delayed removal a term is interpolated whole, or not all that came in would leave."""
    if not model.lags or not any(
        _has_delayed_removal(model, split_per_capita(f, x)[0]) for x, f in model.drift.items()
    ):
        return expression
    for delay in dict.fromkeys(lag.delay for lag in model.lags):
        alike = {j: lag.symbol for j, lag in enumerate(model.lags) if lag.delay == delay}
        ends = {lag: (write.symbol(f"newer{j}"), write.symbol(f"older{j}")) for j, lag in alike.items()}
        expression = mixed(expression, ends, lag_symbols(min(alike))[1], {lag: lag for lag in ends})
    return expression


def with_gains_as_inflow(model: Model, state: str, form: PerCapitaForm | None) -> PerCapitaForm | None:
    """Under delayed removal a state's gains are added, not compounded, or more would come in than leaves."""
    if (
        form is None
        or not model.lags
        or not _has_delayed_removal(model, split_per_capita(model.drift[state], state)[0])
    ):
        return form
    terms = sympy.Add.make_args(form.growth)
    gains = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return replace(form, inflow=form.inflow + Symbol(state) * gains, growth=form.growth - gains)


def members(model: Model) -> list[list[bool]]:
    """For each infection: whether it holds each state, and then whether each lag of it flows back into it."""
    table = []
    for infection in model.infections:
        own = infection.compartments
        inflow = sympy.Tuple(*(split_per_capita(model.drift[state], state)[0] for state in own if model.lags))
        feeds = [lag.state in own and inflow.has(lag.symbol) for lag in model.lags]
        table.append([*(state in own for state in model.states), *feeds])
    return table
