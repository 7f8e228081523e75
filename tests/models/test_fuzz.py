"""Whatever the text, the outcome is a model or our own error. FUZZ_EXAMPLES=50000 makes a long run."""

import os
from contextlib import suppress

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from latex2mathml.converter import convert

from models import catalogue
from models.errors import InputError, ModelError
from models.language.evaluate import evaluate
from models.reader import read_model
from models.symbolic.forms import conserved_totals, has_root_noise, multiplicative
from models.text import decode
from tests.models.samples import POINT, SIRS, with_equation

fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "150")),
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

ATOMS = [
    "S",
    "I",
    "R",
    "t",
    "β₁",
    "gamma",
    "waning",
    "I(t - tau)",
    "0",
    "1",
    "2",
    "0.5",
    "64",
    "1e300",
    "1e-300",
    "e",
]
PIECES = [
    *ATOMS,
    *"()+-*/^,² √∘=<\"'[]{}#.\n\\",
    "dt",
    "dB1",
    "dW(t)",
    "exp",
    "max",
    "mean",
    "and",
    "nan",
    "true",
]
PIECES += [
    "“",
    "”",
    '"""',
    "[[",
    "= []",
    "= {}",
    "[regimes.a]",
    "leave",
    "[history]",
    "period = 0\n",
    "_",
    "̃",
]
FORMS = [
    "({} + {})",
    "({} - {})",
    "{}*{}",
    "({})/({})",
    "({})^({})",
    "min({}, {})",
    "mod({}, {})",
    "ramp(t, {}, {})",
]
FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "step", "ramp", "-"]

expressions = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds(str.format, st.sampled_from(FORMS), inner, inner)
        | st.builds("({}({}))".format, st.sampled_from(FUNCTIONS), inner)
    ),
    max_leaves=10,
)
soup = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=14).map("".join)


def exercise(text):
    try:
        model = read_model(text)
    except ModelError as error:
        assert error.cause
        assert error.line is None or 1 <= error.line <= text.count("\n") + text.count("\r") + 9
        return
    values = dict.fromkeys([*POINT, *model.variables, *(lag.symbol.name for lag in model.lags)], 0.5)
    conserved_totals(model)
    for state in model.states:
        has_root_noise(model, state)
        form = multiplicative(model, state)
        for expression in (model.drift[state], *([form.inflow, form.growth] if form else [])):
            float(evaluate(expression, values))
    for line in (*model.equations, *model.definitions, *model.ito_form):
        assert convert(f"{line.left} = {line.drift} {line.noise}").startswith("<math")


@fuzz
@given(expressions, expressions, st.booleans())
def test_well_formed_expressions(drift, noise, stratonovich):
    header = 'calculus = "stratonovich"\n' * stratonovich
    exercise(header + with_equation(f"({drift}) dt + ({noise}) dB1"))


@fuzz
@given(soup)
def test_any_run_of_tokens(text):
    exercise(with_equation(text))


@fuzz
@given(st.sampled_from(["sirs", "sis", "telegraph-cross-infection", "general-incidence"]), st.data())
def test_damaged_files(name, data):
    text = SIRS if name == "sirs" else catalogue.load(name).text
    start = data.draw(st.integers(0, len(text)))
    exercise(text[:start] + data.draw(soup) + text[start + data.draw(st.integers(0, 30)) :])


@fuzz
@given(st.binary(max_size=60))
def test_any_bytes(data):
    with suppress(InputError):
        exercise(decode(data))
