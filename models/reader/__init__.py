"""Read a model file. The only outcomes are a Model or a ModelError.

The text is parsed as TOML (`Document`) and validated (`schema`). All its names are then declared in a
`Scope`, and each table is read by the module of its name. Last come what is derived from the equations: the
flows, the rates of new cases and the noise intensities.
"""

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
from models.language.scope import FormulaContext, Scope
from models.language.tokens import tokenize
from models.model import Infection, Model
from models.parts import Flow
from models.reader import commentary
from models.reader.declarations import declare_name, read_variable, resolve_name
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
from models.reader.regimes import is_always_overridden, read_regimes
from models.reader.series import read_series, typeset_series
from models.reader.starts import read_history, read_starts
from models.rewrites import WITHDRAWN, rewritten
from models.rewrites.requested import merge_changes
from models.schema import File, validate
from models.symbolic.flow_inference import incidence_of, infer_flows
from models.symbolic.intensities import with_intensities
from models.text import tidy

_PERIOD = FormulaContext("The period")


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
    """Apply the rewrites that the file asks for, under [noise] and `whole`."""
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
    # A definition counts only if the dynamics use it.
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
    """Declare all the names of the file, each of which must be new."""
    variables: dict[str, str] = {}
    for table, keys in (("parameters", file.parameters), ("start", file.start)):
        for key in keys:
            variables[declare_name(document, (table, key), key, variables)] = table
    parameters = [name for name, table in variables.items() if table == "parameters"]
    states = [name for name, table in variables.items() if table == "start"]
    series = read_series(document, file, variables)
    definitions = declare_definitions(document, file, [*variables, *series])
    definitions |= declare_flows(document, file, [*variables, *series, *definitions])
    definitions |= declare_outputs(document, file, variables, [*series, *definitions])
    quantities: list[str] = []
    for key in file.quantities:
        # A quantity may report the definition of the same name.
        quantities.append(declare_name(document, ("quantities", key), key, [*variables, *quantities]))
    jumps = declare_jumps(document, file, states)
    return Scope(document, parameters, states, definitions, quantities, series, jumps)


def _model(document: Document, file: File) -> Model:
    scope = _scope(document, file)
    definition_lines = typeset_definitions(scope)
    equations = read_equations(scope, file)
    infections = _infections(scope, file)
    infection_names = [infection.name for infection in infections]
    infected = [state for infection in infections for state in infection.compartments]
    parameters = {
        name: read_variable(document, ("parameters", key), name, table, -math.inf)
        for name, (key, table) in zip(scope.parameters, file.parameters.items(), strict=True)
    }
    states, start_formulas = read_starts(scope, file, parameters, _signed_states(scope, equations), infected)
    variables = parameters | states
    outputs, output_lines = read_outputs(scope, file)
    events, event_lines = read_events(scope, file)
    observations = read_observations(scope, file)
    regimes = read_regimes(scope, file)
    values = {name: each.value for name, each in parameters.items()}
    flows = equations.flows + infer_flows(equations.unmatched, values, {*variables, *scope.definitions})
    as_published = file.theorems_for is None or file.theorems_for == _fingerprint(file)
    notices = [] if as_published else [WITHDRAWN]
    notices += [
        f"Every regime sets {name} itself, so changing {name} has no effect."
        for name in parameters
        if is_always_overridden(name, regimes)
    ]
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
        history=read_history(scope, file),
        period=None if file.period is None else scope.read(("period",), file.period, _PERIOD),
        regimes=regimes,
        quantities=commentary.read_quantities(scope, file, infection_names),
        theorems=commentary.read_theorems(scope, file, variables, infection_names) if as_published else (),
        presets=commentary.read_presets(scope, file, variables, printed=as_published),
        overlays=commentary.read_overlays(document, file, variables),
        run=file.run.model_dump(exclude_none=True),
        equations=equations.written,
        definitions=(
            *definition_lines,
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


def _signed_states(scope: Scope, equations: Equations) -> list[str]:
    """The states that additive noise makes any real number."""
    return [
        state
        for state, row in equations.diffusion.items()
        if any(names_in([noise]) <= {*scope.parameters, TIME.name} for noise in row.values())
    ]


def _with_incidence(scope: Scope, infection: Infection, flows: tuple[Flow, ...]) -> Infection:
    """With the rate of new cases that the flows give, unless the file states one."""
    if infection.incidence is not None:
        return infection
    lags = {lag.symbol.name: lag.state for lag in scope.lags.values()}
    return replace(infection, incidence=incidence_of(infection.compartments, flows, lags))


def _infections(scope: Scope, file: File) -> tuple[Infection, ...]:
    document, path = scope.document, ("infections",)
    groups = [
        tuple(
            resolve_name(document, path, name, scope.states, "a state with a value under [start]")
            for name in group
        )
        for group in file.infections
    ]
    # Infections may share a compartment, as in coinfection, if each also has one that the other lacks.
    repeated = [state for group in groups for state in group if group.count(state) > 1]
    repeated += [one[0] for one, other in permutations(groups, 2) if set(one) <= set(other)]
    if repeated:
        raise document.error(path, f"{repeated[0]} is listed twice among the infections.")
    compartments = {"+".join(group): group for group in groups}
    incidence = {}
    for key, text in file.incidence.items():
        name = resolve_name(document, ("incidence", key), key, compartments, "an infection")
        incidence[name] = scope.read(("incidence", key), text, EQUATION)
    return tuple(Infection(name, group, incidence.get(name)) for name, group in compartments.items())


def _alternatives(document: Document, file: File) -> dict[str, dict[str, str]]:
    definitions = {canonical(key): key for key in file.definitions}
    return {
        definitions[resolve_name(document, ("alternatives", key), key, definitions, "a definition")]: forms
        for key, forms in file.alternatives.items()
    }
