"""Read a model file. The only outcomes are a Model or a ModelError."""

import hashlib
import math
from dataclasses import replace
from functools import lru_cache
from itertools import permutations

from models.checks import check_values, fixed_parameters
from models.deadline import time_limit
from models.errors import InputError
from models.language.document import Document
from models.language.functions import TIME, names_in
from models.language.names import canonical
from models.language.scope import Place, Scope
from models.language.tokens import tokenize
from models.model import Infection, Model, Regime
from models.parts import Flow
from models.reader import commentary
from models.reader.equations import (
    EQUATION,
    Equations,
    declare_definitions,
    read_equations,
    typeset_definitions,
)
from models.reader.events import read_events
from models.reader.flows import declare_flows
from models.reader.jumps import declare_jumps
from models.reader.outputs import declare_outputs, read_observations, read_outputs
from models.reader.series import read_series, typeset_series
from models.reader.starts import read_starts
from models.rewrites import WITHDRAWN, rewritten
from models.rewrites.requested import merge_changes
from models.schema import File, validate
from models.symbolic.flow_inference import incidence_of, infer_flows
from models.symbolic.intensities import with_intensities
from models.text import tidy
from models.variables import declare, read_variable, refer


@lru_cache(maxsize=32)
def read_model(text: str) -> Model:
    with time_limit():
        document = Document(tidy(text))
        file = validate(document)
        model = _model(document, file)
        _check_events(document, model)
        model = _with_own_changes(document, file, model)
        try:
            check_values(model, {name: variable.value for name, variable in model.variables.items()})
        except InputError as error:
            raise document.error(("parameters", error.field or ""), str(error)) from None
    return model


def _with_own_changes(document: Document, file: File, model: Model) -> Model:
    try:
        own = merge_changes(model, noise=file.noise, whole=file.whole)
        return model if own == model.changes else rewritten(replace(model, own_changes=own), own)
    except InputError as error:
        raise document.error(("whole",) if error.field == "whole" else ("noise",), str(error)) from None


def _check_events(document: Document, model: Model) -> None:
    fixed = fixed_parameters(model)
    for index, event in enumerate(model.events):
        for name in event.sets:
            path = ("events", index, "set", name)
            if name in fixed:
                raise document.error(path, f"An event cannot set {name}, because {name} sets {fixed[name]}.")
            if any(name in regime.overrides for regime in model.regimes):
                raise document.error(path, f"An event cannot set {name}, because a regime sets it.")


def fingerprint(text: str) -> str:
    """The value of `theorems_for` that ties a file's theorems to its present equations."""
    return _fingerprint(validate(Document(tidy(text))))


def _fingerprint(file: File) -> str:
    """A hash of the tokens of everything that decides the dynamics. Spacing and spelling do not count."""
    pending = sorted(file.equations.items(), key=lambda item: canonical(item[0]))
    pending += [
        (key, text.replace(":", ",").replace("→", "->").replace("⟶", "->").replace("∅", ""))
        for key, text in file.flows.items()
    ]
    pending += [(key, text) for event in file.events for key, text in event.set.items()]
    unused = {canonical(key).partition("(")[0]: (key, text) for key, text in file.definitions.items()}
    words: list[object] = [file.calculus, [[canonical(x) for x in each] for each in file.infections]]
    words += [{name: regime.model_dump() for name, regime in file.regimes.items()}]
    words += [(event.at, event.every) for event in file.events]
    words += file.model_dump(include={"series", "jumps", "noise", "whole"}, exclude_defaults=True).items()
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
    count = len(file.parameters)
    series = read_series(document, file, names)
    definitions = declare_definitions(document, file, [*names, *series])
    definitions |= declare_flows(document, file, [*names, *series, *definitions])
    definitions |= declare_outputs(document, file, names, [*series, *definitions])
    quantities: list[str] = []
    for key in file.quantities:
        # A quantity may report the definition of the same name.
        quantities.append(declare(document, ("quantities", key), key, names + quantities))
    jumps = declare_jumps(document, file, names[count:])
    return Scope(document, names[:count], names[count:], definitions, quantities, series, jumps)


def _model(document: Document, file: File) -> Model:
    scope = _scope(document, file)
    definitions = typeset_definitions(scope)
    equations = read_equations(scope, file)
    infections = _infections(scope, file)
    names = [infection.name for infection in infections]
    parameters = {
        name: read_variable(document, ("parameters", key), name, table, -math.inf)
        for name, (key, table) in zip(scope.parameters, file.parameters.items(), strict=True)
    }
    infected = [state for infection in infections for state in infection.compartments]
    states, start_formulas = read_starts(scope, file, parameters, _signed(scope, equations), infected)
    outputs, output_lines = read_outputs(scope, file)
    events, event_lines = read_events(scope, file)
    observations = read_observations(scope, file)
    regimes = _regimes(scope, file)
    values = {name: each.value for name, each in parameters.items()}
    taken = {*parameters, *states, *scope.definitions}
    flows = equations.flows + infer_flows(equations.unmatched, values, taken)
    variables = parameters | states
    published = file.theorems_for in (None, _fingerprint(file))
    notices = [] if published else [WITHDRAWN]
    notices += [
        f"Every regime sets {name} itself, so changing {name} has no effect."
        for name in parameters
        if regimes and all(name in regime.overrides and name not in _used(regime) for regime in regimes)
    ]
    history = Place("A history", states=True, time=True)
    model = Model(
        text=document.text,
        title=file.title.strip() or "Untitled model",
        about=file.about,
        citation=file.citation,
        doi=file.doi,
        time_unit=file.time_unit,
        parameters=parameters,
        states=states,
        infections=tuple(_with_incidence(scope, each, flows) for each in infections),
        noises=equations.noises,
        drift=equations.drift,
        diffusion=equations.diffusion,
        intensities=(),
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
        definitions=(
            *definitions,
            *map(typeset_series, scope.series.values()),
            *equations.jump_lines,
            *event_lines,
            *output_lines,
        ),
        ito_form=equations.ito_form,
        alternatives=_alternatives(document, file),
        notices=tuple(notices),
        flows=flows,
        start_formulas=start_formulas,
        outputs=outputs,
        events=events,
        jumps=equations.jumps,
        observations=observations,
    )
    return with_intensities(model, equations.written_drift)


def _used(regime: Regime) -> set[str]:
    return names_in([*regime.overrides.values(), *regime.leave.values()])


def _signed(scope: Scope, equations: Equations) -> list[str]:
    """The states that additive noise makes any real number."""
    return [
        state
        for state, row in equations.diffusion.items()
        if any(names_in([noise]) <= {*scope.parameters, TIME.name} for noise in row.values())
    ]


def _with_incidence(scope: Scope, infection: Infection, flows: tuple[Flow, ...]) -> Infection:
    if infection.incidence is not None:
        return infection
    lags = {lag.symbol.name: lag.state for lag in scope.lags.values()}
    return replace(infection, incidence=incidence_of(infection.compartments, flows, lags))


def _infections(scope: Scope, file: File) -> tuple[Infection, ...]:
    document, path = scope.document, ("infections",)
    groups = [
        tuple(
            refer(document, path, name, scope.states, "a state with a value under [start]") for name in group
        )
        for group in file.infections
    ]
    # Infections may share a compartment, as in coinfection, if each also has one that the other lacks.
    repeated = [state for group in groups for state in group if group.count(state) > 1]
    repeated += [one[0] for one, other in permutations(groups, 2) if set(one) <= set(other)]
    if repeated:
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
