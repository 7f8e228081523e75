"""Read a model file. The only outcomes are a Model or a ModelError."""

import hashlib
import math
from functools import lru_cache

from models import commentary
from models.deadline import time_limit
from models.equations import EQUATION, Equations, declare_definitions, read_equations, typeset_definitions
from models.errors import InputError
from models.forms import check_values
from models.language.document import Document
from models.language.functions import TIME, names_in
from models.language.names import canonical
from models.language.scope import Place, Scope
from models.language.tokens import tokenize
from models.model import Infection, Model, Regime, Variable
from models.schema import File, validate
from models.text import tidy
from models.variables import declare, read_variable, refer

WITHDRAWN = (
    "The equations differ from the published ones, so the paper's theorems and printed values are withdrawn. "
    "The verdict is derived from the new equations; formulas under [quantities] are not, so check them."
)


@lru_cache(maxsize=32)
def read_model(text: str) -> Model:
    with time_limit():
        document = Document(tidy(text))
        model = _model(document, validate(document))
        try:
            check_values(model, {name: variable.value for name, variable in model.variables.items()})
        except InputError as error:
            raise document.error(("parameters", error.field or ""), str(error)) from None
    return model


def fingerprint(text: str) -> str:
    """The value of `theorems_for` that ties a file's theorems to its present equations."""
    return _fingerprint(validate(Document(tidy(text))))


def _fingerprint(file: File) -> str:
    """A hash of the tokens of everything that decides the dynamics. Spacing and spelling do not count."""
    pending = sorted(file.equations.items(), key=lambda item: canonical(item[0]))
    unused = {canonical(key).partition("(")[0]: (key, text) for key, text in file.definitions.items()}
    words: list[object] = [file.calculus, [[canonical(x) for x in each] for each in file.infections]]
    words += [{name: regime.model_dump() for name, regime in file.regimes.items()}]
    for key, text in pending:  # grows as definitions come into use
        tokens = [token.text for token in tokenize(text) if token.text != "*"]
        words.append([canonical(key), [token.replace("_", "") for token in tokens]])
        pending += [unused.pop(token) for token in tokens if token in unused]
    return hashlib.sha256(ascii(words).encode()).hexdigest()[:12]


def _scope(document: Document, file: File) -> Scope:
    names: list[str] = []
    for table, keys in (("parameters", file.parameters), ("start", file.start)):
        for key in keys:
            names.append(declare(document, (table, key), key, names))
    definitions = declare_definitions(document, file, names)
    quantities: list[str] = []
    for key in file.quantities:
        # A quantity may report the definition of the same name.
        quantities.append(declare(document, ("quantities", key), key, names + quantities))
    count = len(file.parameters)
    return Scope(document, names[:count], names[count:], definitions, quantities)


def _model(document: Document, file: File) -> Model:
    scope = _scope(document, file)
    definitions = typeset_definitions(scope)
    equations = read_equations(scope, file)
    infections = _infections(scope, file)
    names = [infection.name for infection in infections]
    regimes = _regimes(scope, file)
    parameters = {
        name: read_variable(document, ("parameters", key), name, table, -math.inf)
        for name, (key, table) in zip(scope.parameters, file.parameters.items(), strict=True)
    }
    states = _states(scope, file, equations, infections)
    variables = parameters | states
    published = file.theorems_for in (None, _fingerprint(file))
    notices = [] if published else [WITHDRAWN]
    notices += [
        f"Every regime sets {name} itself, so changing {name} has no effect."
        for name in parameters
        if regimes and all(name in regime.overrides and name not in _used(regime) for regime in regimes)
    ]
    history = Place("A history", states=True, time=True)
    return Model(
        text=document.text,
        title=file.title.strip() or "Untitled model",
        about=file.about,
        citation=file.citation,
        doi=file.doi,
        time_unit=file.time_unit,
        parameters=parameters,
        states=states,
        infections=infections,
        noises=equations.noises,
        drift=equations.drift,
        diffusion=equations.diffusion,
        intensities=equations.intensities,
        lags=tuple(scope.lags.values()),
        history={
            refer(document, ("history", key), key, states, "a state"): scope.read(
                ("history", key), text, history
            )
            for key, text in file.history.items()
        },
        period=None if file.period is None else scope.read(("period",), file.period, Place("The period")),
        regimes=regimes,
        quantities=commentary.read_quantities(scope, file, names),
        theorems=commentary.read_theorems(scope, file, variables, names) if published else (),
        presets=commentary.read_presets(scope, file, variables, printed=published),
        overlays=commentary.read_overlays(document, file, variables),
        run=file.run.model_dump(exclude_none=True),
        equations=equations.written,
        definitions=definitions,
        ito_form=equations.ito_form,
        calm_drift=equations.calm_drift,
        alternatives=_alternatives(document, file),
        notices=tuple(notices),
    )


def _used(regime: Regime) -> set[str]:
    return names_in([*regime.overrides.values(), *regime.leave.values()])


def _states(
    scope: Scope, file: File, equations: Equations, infections: tuple[Infection, ...]
) -> dict[str, Variable]:
    """A state is a count, and starts at zero or above, unless additive noise makes it any real number."""
    infected = {state for infection in infections for state in infection.compartments}
    states = {}
    for name, (key, table) in zip(scope.states, file.start.items(), strict=True):
        noises = equations.diffusion[name].values()
        additive = any(names_in([noise]) <= {*scope.parameters, TIME.name} for noise in noises)
        low = -math.inf if additive and name not in infected else 0.0
        states[name] = read_variable(scope.document, ("start", key), name, table, low)
        if name in infected and states[name].value < 0:
            raise scope.document.error(("start", key), f"{name} is an infection, so it cannot start below 0.")
    return states


def _infections(scope: Scope, file: File) -> tuple[Infection, ...]:
    document, path = scope.document, ("infections",)
    groups = [
        tuple(
            refer(document, path, name, scope.states, "a state with a value under [start]") for name in group
        )
        for group in file.infections
    ]
    listed = [state for group in groups for state in group]
    if repeated := [state for state in listed if listed.count(state) > 1]:
        raise document.error(path, f"{repeated[0]} is listed twice among the infections.")
    compartments = {"+".join(group): group for group in groups}
    incidence = {
        refer(document, ("incidence", key), key, compartments, "an infection"): scope.read(
            ("incidence", key), text, EQUATION
        )
        for key, text in file.incidence.items()
    }
    return tuple(Infection(name, group, incidence.get(name)) for name, group in compartments.items())


def _regimes(scope: Scope, file: File) -> tuple[Regime, ...]:
    document, place, regimes = scope.document, Place("A regime's value"), []
    names = [canonical(name) for name in file.regimes]
    for name, (key, table) in zip(names, file.regimes.items(), strict=True):
        path = ("regimes", key)
        if names.count(name) > 1:
            raise document.error(path, "This regime is declared twice.")
        others = [other for other in names if other != name]
        overrides = {
            refer(document, (*path, x), x, scope.parameters, "a parameter"): scope.read(
                (*path, x), text, place
            )
            for x, text in (table.model_extra or {}).items()
        }
        leave = {
            refer(document, (*path, x), x, others, "another regime"): scope.read((*path, x), text, place)
            for x, text in table.leave.items()
        }
        delays = names_in(lag.delay for lag in scope.lags.values())
        if switched := sorted(delays & set(overrides)):
            raise document.error((*path, switched[0]), f"A regime cannot change the delay {switched[0]}.")
        regimes.append(Regime(name, overrides, leave))
    return tuple(regimes)


def _alternatives(document: Document, file: File) -> dict[str, dict[str, str]]:
    definitions = {canonical(key): key for key in file.definitions}
    return {
        definitions[refer(document, ("alternatives", key), key, definitions, "a definition")]: forms
        for key, forms in file.alternatives.items()
    }
