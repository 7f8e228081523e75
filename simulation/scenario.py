"""A scenario: one frozen, validated value that determines a result. Every interface builds one."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from models import catalogue
from models.checks import check_values
from models.errors import InputError, LimitError, did_you_mean, shown
from models.language.evaluate import evaluate
from models.model import Model
from models.numbers import parse_number
from models.reader import read_model
from models.rewrites import requested, rewritten
from models.rewrites.whole import check_whole
from models.variables import checked_values

FORMAT = 1
SCHEMES = ("positive", "plain")
# For whole people. Under one of the schemes above, the engine chooses between these two.
WHOLE_SCHEMES = ("exact", "leap")
# What a run uses where neither the user, the preset nor the model's file says otherwise.
DEFAULTS: dict[str, Any] = {
    "paths": 512,
    "horizon": 100.0,
    "dt": 0.01,
    "seed": 1,
    "scheme": "positive",
    "extinction_level": 1e-6,
}
# The largest whole number that JSON carries exactly through a browser.
_MAX_SAFE_INTEGER = 2**53 - 1


class Scenario(BaseModel):
    """A model with all its values, its start and its run settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", protected_namespaces=(), validate_by_name=True)

    format: Literal[1] = Field(1, description="The version of this format.")
    model_name: str | None = Field(
        None, alias="model", description="The name of a catalogue model, unless model_text is given."
    )
    model_text: str | None = Field(None, description="The text of a model file.")
    preset: str | None = Field(None, description="The preset that supplies whatever is left out.")
    noise: dict[str, str] | None = Field(
        None, description="Kinds of noise by parameter: white, stratonovich, coloured, switching or none."
    )
    interventions: list[str] | None = Field(None, description="The parameters that change for a time.")
    whole: bool | None = Field(None, description="Whether flows move whole people, one at a time.")
    observe: str | None = Field(None, description="What the data count, if the model has no observations.")
    parameters: dict[str, float] = Field(default_factory=dict, description="Parameter values by name.")
    start: dict[str, float] = Field(default_factory=dict, description="Starting values by state.")
    following: dict[str, float] | None = Field(
        None,
        description="The starts that follow a formula, each with the value that it gave. "
        "A start that differs from its value here has been set, and no longer follows.",
    )
    paths: int = Field(DEFAULTS["paths"], ge=1, description="The number of sample paths.")
    horizon: float = Field(
        DEFAULTS["horizon"], gt=0, description="The length of the run, in the model's time."
    )
    dt: float = Field(
        DEFAULTS["dt"], gt=0, description="The step; shortened if need be to divide the horizon."
    )
    seed: int = Field(
        DEFAULTS["seed"], ge=0, le=_MAX_SAFE_INTEGER, description="The seed of the random numbers."
    )
    scheme: Literal["positive", "plain", "exact", "leap"] = Field(
        DEFAULTS["scheme"], description="The stepping scheme."
    )
    extinction_level: float = Field(
        DEFAULTS["extinction_level"], gt=0, description="The size under which an infection counts as gone."
    )

    @classmethod
    def create(
        cls,
        model: str | Model,
        preset: str | None = None,
        values: Mapping[str, object] | None = None,
        **settings: object,
    ) -> Self:
        """The model's own values, overridden by the preset's and then by those given. None is not given.

        The settings are the run settings, and noise, interventions, whole and observe.
        """
        scenario = cls.unchecked(model, preset, values, **settings)
        _check_consistent(scenario)
        return scenario

    @classmethod
    def unchecked(
        cls,
        model: str | Model,
        preset: str | None = None,
        values: Mapping[str, object] | None = None,
        **settings: object,
    ) -> Self:
        """As `create`, but the values need not suit one another: for comparing or changing, never to run.

        A file's own start of 0.1 is no count of whole people, and that must not stop a user who starts at 1.
        """
        loaded = catalogue.load(model) if isinstance(model, str) else model
        if preset is None:
            preset = loaded.default_preset
        _check_preset(loaded, preset)
        loaded = _with_changes(loaded, preset, _pop_changes(settings))
        preset_values, preset_settings = {}, {}
        if preset is not None:
            preset_values = dict(loaded.presets[preset].values)
            preset_settings = dict(loaded.presets[preset].run)

        set_values = {**preset_values, **checked_values(loaded.variables, (values or {}).items())}
        all_values = {name: variable.value for name, variable in loaded.variables.items()} | set_values
        following = {}
        for state, formula in loaded.start_formulas.items():
            if state not in set_values:
                # Adding zero turns -0.0 into 0.0.
                all_values[state] = following[state] = float(evaluate(formula, all_values)) + 0.0

        given = {name: value for name, value in settings.items() if value is not None}
        run_settings = _checked_settings({**DEFAULTS, **loaded.run, **preset_settings, **given}, loaded.whole)
        return cls(
            model_name=model if isinstance(model, str) else None,
            model_text=None if isinstance(model, str) else loaded.text,
            preset=preset,
            **requested.changes_beyond_file(loaded),
            following=following or None,
            parameters={name: all_values[name] for name in loaded.parameters},
            start={name: all_values[name] for name in loaded.states},
            **run_settings,
        )

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """A scenario from its JSON form. What is left out comes from the preset; no file is ever read."""
        if not isinstance(data, Mapping):
            raise InputError(f"A scenario is a JSON object with a model and its values, not {shown(data)}.")
        _check_format(data.get("format", FORMAT))
        fields = [each.alias or name for name, each in cls.model_fields.items()]
        for key in data:
            if key not in fields:
                hint = did_you_mean(str(key), fields) or f" They are {', '.join(fields)}."
                raise InputError(f"{shown(key)} is not a field of a scenario.{hint}", str(key))
        name, text, preset = (_optional(data, key, str) for key in ("model", "model_text", "preset"))
        if name is None and text is None:
            raise InputError("The scenario names no model: give model, or model_text.", "model")
        values = {**(_optional(data, "parameters", dict) or {}), **(_optional(data, "start", dict) or {})}
        # A start that still has the value that its formula gave goes on following it.
        for state, value in (_optional(data, "following", dict) or {}).items():
            if values.get(state) == value:
                values.pop(state, None)
        if empty := [key for key in DEFAULTS if data.get(key, 0) is None]:
            raise InputError(f"{empty[0]} is null. Give it a value, or leave it out.", empty[0])
        settings = {key: data.get(key) for key in (*DEFAULTS, *requested.KEYS)}
        return cls.create(name if text is None else read_model(text), preset, values, **settings)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_none=True)

    def changed(self, values: Mapping[str, object] | None = None, **settings: object) -> Self:
        """This scenario with other values, run settings, or noise, interventions, whole or observe."""
        given = {name: value for name, value in settings.items() if value is not None}
        before = self.model
        model = rewritten(before, requested.merge_changes(before, **_pop_changes(given)))
        own = model.base.variables
        # A parameter that noise or an intervention added keeps its value only while that is still allowed.
        kept = {
            name: value
            for name, value in self.set_values.items()
            if name in own or (name in model.parameters and value in model.parameters[name].domain)
        }
        if self.scheme in WHOLE_SCHEMES and not model.whole:
            given.setdefault("scheme", DEFAULTS["scheme"])
        given = {**self.settings, **requested.changes_beyond_file(model), **given}
        return self.create(self.model_name or model, self.preset, {**kept, **(values or {})}, **given)

    def from_preset(
        self, preset: str | None, values: Mapping[str, object] | None = None, **settings: object
    ) -> Self:
        """The same model, with its noise and other changes, at a preset's values and run settings."""
        changes = _pop_changes(settings)
        model = rewritten(self.model, requested.merge_changes(self.model, **changes))
        return self.create(
            self.model_name or model, preset, values, **requested.changes_beyond_file(model), **settings
        )

    @property
    def baseline(self) -> Self:
        """This scenario before any value or run setting was changed. It is `unchecked`."""
        return self.unchecked(self.model_name or self.model, self.preset, **self.changes)

    def varied(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """All the values with these in their place, and the starts that follow them. Arrays broadcast."""
        varied = {**self.values, **values}
        for state, formula in self.model.start_formulas.items():
            if state in (self.following or ()) and state not in values:
                varied[state] = evaluate(formula, varied)
        return varied

    @property
    def model(self) -> Model:
        """The model with this scenario's changes. Reading and rewriting are cached."""
        name = self.model_name
        read = read_model(self.model_text or "") if name is None else catalogue.load(name)
        return _with_changes(read, self.preset, self.changes)

    @property
    def changes(self) -> dict[str, Any]:
        """Whichever of noise, interventions, whole and observe differ from the model's file."""
        return {key: value for key in requested.KEYS if (value := getattr(self, key)) is not None}

    @property
    def set_values(self) -> dict[str, float]:
        """The values without the starts that follow a formula."""
        return {name: value for name, value in self.values.items() if name not in (self.following or ())}

    @property
    def values(self) -> dict[str, float]:
        """The parameters and the starts, by name."""
        return {**self.parameters, **self.start}

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in DEFAULTS}

    @property
    def steps(self) -> int:
        """The number of steps. Rounding error in horizon/dt must not add one."""
        return max(1, math.ceil(self.horizon / self.dt * (1 - 1e-12)))

    @property
    def step(self) -> float:
        """The step actually taken: the largest, up to dt, that divides the horizon."""
        return self.horizon / self.steps

    @property
    def key(self) -> str:
        """A hash of the whole content."""
        return hashlib.sha256(json.dumps(self.to_dict(), sort_keys=True).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash((self.model_name, self.model_text, *self.values.values(), *self.settings.values()))


def _with_changes(model: Model, preset: str | None, changes: Mapping[str, object]) -> Model:
    """The model with noise, interventions, whole people and observations added, in the preset's time unit."""
    unit = model.presets[preset].time_unit if preset is not None and preset in model.presets else ""
    if unit == model.changes.time_unit and all(value is None for value in changes.values()):
        return model
    return rewritten(model, replace(requested.merge_changes(model, **changes), time_unit=unit))


def _pop_changes(settings: dict[str, object]) -> dict[str, object]:
    """Take noise, interventions, whole and observe out of the settings, and leave the run settings."""
    return {key: settings.pop(key, None) for key in requested.KEYS}


def _check_preset(model: Model, preset: str | None) -> None:
    if preset is not None and str(preset) not in model.presets:
        listed = f" The presets are {', '.join(model.presets)}." if model.presets else " It has none."
        hint = did_you_mean(str(preset), model.presets)
        raise InputError(f"This model has no preset called {shown(preset)}.{hint}{listed}", "preset")


def _check_consistent(scenario: Scenario) -> None:
    """Refuse values that are each allowed, but with which the model has no meaning."""
    model, values = scenario.model, scenario.values
    for state in scenario.following or ():
        formula, domain = model.start_formulas[state], model.states[state].domain
        if values[state] not in domain:
            raise InputError(
                f"The start of {state} is {formula}, which gives {values[state]:g}; it must be {domain}.",
                state,
            )
    check_values(model, values)
    if model.whole:
        check_whole(model, values, scenario.horizon)


def _optional(data: Mapping[str, Any], key: str, kind: type) -> Any:
    value = data.get(key)
    if value is not None and not isinstance(value, kind):
        expected = "text" if kind is str else "an object of names and numbers"
        raise InputError(f"{key} must be {expected}, not {shown(value)}.", key)
    return value


def _check_format(version: object) -> None:
    if version == FORMAT and not isinstance(version, bool):
        return
    if isinstance(version, int) and version > FORMAT:
        advice = "It was made by a newer epinoise: upgrade to open it."
    else:
        advice = f"Write the number {FORMAT}."
    raise InputError(
        f"The scenario's format is {shown(version)}; this release reads {FORMAT}. {advice}", "format"
    )


def whole_number(given: object, name: str, least: int) -> int:
    """A user's input as an integer of at least `least`. `name` is what a refusal calls it."""
    value = parse_number(given, name)
    if not value.is_integer() or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value:g}.", name)
    if value > _MAX_SAFE_INTEGER:
        kind = InputError if name == "seed" else LimitError
        raise kind(f"{name} is {value:g}; the limit is {_MAX_SAFE_INTEGER:,}.", name)
    return int(value)


def _checked_settings(given: Mapping[str, object], whole: bool) -> dict[str, Any]:
    known = [*DEFAULTS, *requested.KEYS]
    for name in given:
        if name not in DEFAULTS:
            hint = did_you_mean(name, known) or f" The settings are {', '.join(known)}."
            raise InputError(f"{shown(name)} is not a run setting.{hint}", name)
    settings: dict[str, Any] = {
        "paths": whole_number(given["paths"], "paths", 1),
        "seed": whole_number(given["seed"], "seed", 0),
        "scheme": given["scheme"],
    }
    schemes = WHOLE_SCHEMES if whole else SCHEMES
    if settings["scheme"] not in (*SCHEMES, *schemes):
        hint = did_you_mean(str(settings["scheme"]), schemes)
        if settings["scheme"] in WHOLE_SCHEMES:
            hint = " That scheme moves whole people: turn whole on too."
        raise InputError(
            f"scheme must be {' or '.join(schemes)}, not {shown(given['scheme'])}.{hint}", "scheme"
        )
    for name in ("horizon", "dt", "extinction_level"):
        settings[name] = parse_number(given[name], name)
        if settings[name] <= 0:
            raise InputError(f"{name} must be above 0, not {settings[name]:g}.", name)
    horizon, dt = settings["horizon"], settings["dt"]
    if dt > horizon:
        raise InputError(f"dt must be at most the horizon, {horizon:g}, not {dt:g}.", "dt")
    if horizon / dt > _MAX_SAFE_INTEGER:
        raise LimitError(f"A horizon of {horizon:g} with dt = {dt:g} is too many steps. Raise dt.", "dt")
    return settings
