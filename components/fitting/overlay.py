"""The view's data against a scenario: the bands, the likelihood, and the fit that the view may carry."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from components.context import Context
from components.exports.fitting import DataAndFit
from components.view import read_scenario
from models.errors import InputError
from models.model import Model
from models.symbolic.equivalence import same_mathematics
from simulation.caching import size_limited_cache
from simulation.data.examples import EXAMPLES
from simulation.data.series import Series
from simulation.data.stored import Data, restored
from simulation.inference.filtering.cost import FilterCost
from simulation.inference.filtering.likelihood import Likelihood, likelihood
from simulation.inference.filtering.observed import Observed
from simulation.inference.results import checks, forecast
from simulation.inference.results.bands import Bands
from simulation.inference.results.fit import Fit, Forecast
from simulation.limits import Limits
from simulation.scenario import Scenario

# The work of each filter once the sliders have stopped, and when more particles are asked for.
_SETTLED_WORK, _MORE_WORK = 1.5e7, 1.5e8
MORE = "particles"
# Series in a form that a cache can take as a key.
Pairs = tuple[tuple[str, Series], ...]


def observed_by(model: Model, series: Mapping[str, Series]) -> Observed:
    """Series are matched to observations by name. A single one that matches none is of the first."""
    (name, single), *others = series.items()
    if others or name in model.observations:
        return Observed.of(model, series)
    if single.name in model.observations:
        return Observed.of(model, {single.name: single})
    first = next(iter(model.observations), "")
    observed = Observed.of(model, {first: single})
    if not name and len(model.observations) == 1:
        return observed
    note = (
        f"The data were not read for this model, and are taken to count {first}. If they count something "
        "else, read the file again."
    )
    return replace(observed, notes=(note, *observed.notes))


def bands(ctx: Context, data: Data) -> dict[str, Bands]:
    simulate = _simulated if ctx.stage == "frame" else _cached_bands
    return simulate(ctx.scenario, tuple(data.series.items()), ctx.limits)


def likelihood_of(ctx: Context, data: Data, scenario: Scenario) -> Likelihood:
    if ctx.stage in ("frame", "first"):
        work = None
    elif ctx.asked == MORE:
        work = _MORE_WORK
    else:
        work = _SETTLED_WORK
    return _likelihood(scenario, tuple(data.series.items()), ctx.limits, work)


def log_likelihood(ctx: Context, scenario: Scenario) -> float:
    """For a lesson: of the view's data, or else of the model's own example. NaN where there is none."""
    own = {"example": scenario.model_name} if scenario.model_name in EXAMPLES else None
    data = ctx.view.get("data", own)
    if data is None or not scenario.model.observations:
        return math.nan
    found = likelihood_of(ctx, restored(data), scenario).log_likelihood
    return math.nan if found is None else found


def read_fit(ctx: Context, data: Data) -> Fit | None:
    """The view's fit. If the page's model file has its mathematics, it is given as a fit of that file."""
    if data.fit is None:
        return None
    fit = _fit(_key(data.fit), ctx.limits)
    moved = _in_file_of(ctx.scenario, fit.scenario)
    return fit if moved is None else fit.model_copy(update={"scenario": moved})


def _in_file_of(present: Scenario, fitted: Scenario) -> Scenario | None:
    """The fitted values, changes and settings in the present model file, if that is the same model."""
    if present.model.text == fitted.model.text:
        return fitted
    source = {"model": present.model_name, "model_text": present.model_text}
    preset = fitted.preset if fitted.preset in present.model.presets else None
    try:
        moved = Scenario.from_dict(fitted.to_dict() | source | {"preset": preset})
    except InputError:
        return None
    return moved if same_mathematics(moved.model, fitted.model) else None


def checks_of(data: Data, limits: Limits) -> checks.Checks:
    return _checks(_key(data.fit), tuple(data.series.items()), limits)


def forecast_of(data: Data, until: str, limits: Limits) -> Forecast:
    return _forecast(_key(data.fit), tuple(data.series.items()), until, limits)


def evidence(ctx: Context) -> DataAndFit | None:
    """What the exports are to carry. A fit of another model is left out."""
    if "data" not in ctx.view:
        return None
    data = restored(ctx.view["data"])
    fit = read_fit(ctx, data)
    if fit is not None and fit.scenario.model.text == ctx.model.text:
        until = ctx.view.get("options", {}).get("data", {}).get("until")
        parts: dict[str, Any] = {"checks": checks_of(data, ctx.limits)}
        try:
            parts["forecast"] = forecast_of(data, until if isinstance(until, str) else "", ctx.limits)
        except InputError as error:
            parts["warnings"] = tuple(dict.fromkeys((*fit.warnings, str(error))))
        whole = fit.model_copy(update=parts)
        return DataAndFit.of(whole, observed_by(fit.scenario.model, data.series).series, data.credit)
    try:
        return DataAndFit(observed_by(ctx.model, data.series).series, bands(ctx, data), None, data.credit)
    except InputError:
        return DataAndFit(data.series, {}, None, data.credit)


def _key(fit: Any) -> str:
    return json.dumps(fit)


def _simulated(scenario: Scenario, series: Pairs, limits: Limits) -> dict[str, Bands]:
    return checks.simulated(scenario, observed_by(scenario.model, dict(series)), limits)


def _cached(function: Any) -> Any:
    """With a cache. That measures only results, so each is stored with its key, which holds the data."""
    both = size_limited_cache(megabytes=2)(lambda *key: (function(*key), key))
    return lambda *key: both(*key)[0]


_cached_bands = _cached(_simulated)


@_cached
def _likelihood(scenario: Scenario, series: Pairs, limits: Limits, work: float | None) -> Likelihood:
    """`work` is that of each filter. None gives a quick estimate."""
    observed = observed_by(scenario.model, dict(series))
    particles = (
        None if work is None else FilterCost.of(scenario, observed).affordable(work, 64, round(work / 7500))
    )
    return likelihood(scenario, observed, particles, quick=work is None, limits=limits, threads=1)


@_cached
def _fit(text: str, limits: Limits) -> Fit:
    given = json.loads(text)
    # The scenario goes first, since this server may not be willing even to read its model.
    scenario = read_scenario(given.get("scenario"), limits)
    fit = Fit.from_dict({**given, "scenario": scenario}).without_checks_and_forecast()
    if not fit.infections.keys() <= {each.name for each in scenario.model.infections}:
        raise InputError("This fit is damaged: its infections are not the model's. Fit again.", "fit")
    return fit


@_cached
def _checks(text: str, series: Pairs, limits: Limits) -> checks.Checks:
    scenario = _fit(text, limits).scenario
    return checks.check(scenario, observed_by(scenario.model, dict(series)), limits)


@_cached
def _forecast(text: str, series: Pairs, until: str, limits: Limits) -> Forecast:
    fit = _fit(text, limits)
    return forecast.forecast(
        fit, observed_by(fit.scenario.model, dict(series)), until.strip() or None, limits
    )
