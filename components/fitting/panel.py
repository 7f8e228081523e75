"""The Data tab: the data over the model's bands, and what is to be fitted."""

from dash import html

from components import actions
from components import widgets as w
from components.exports.fitting import symbol_of
from components.figures.base import time_title
from components.figures.fitting import data_figure
from components.fitting import overlay
from components.fitting.notes import data_notes
from components.fitting.results import results, settled_content, with_error
from components.fitting.routes import too_large
from components.panel import Context
from models.errors import InputError
from models.language.functions import names_in
from models.rewrites.observation import observable
from simulation.data.examples import EXAMPLES
from simulation.data.stored import Data, restored
from simulation.inference.estimation.problem import suggested
from simulation.inference.filtering.likelihood import Likelihood
from simulation.scenario import Scenario

_REMOVE = actions.patch(data=None)


def render(ctx: Context) -> w.Content:
    if "data" not in ctx.view:
        return [_importer(ctx), _examples()]
    try:
        data = restored(ctx.view["data"])
    except InputError as error:
        return w.note(str(error), w.button("Remove the data", _REMOVE), tone="error")
    plots, remarks = _overlay(ctx, data)
    if ctx.stage == "frame":
        return plots
    return [_importer(ctx), _heading(ctx, data), *plots, *remarks, _fitting(ctx, data), *results(ctx, data)]


def _importer(ctx: Context) -> w.Content:
    model = ctx.model
    return w.Widget(
        "DataImporter",
        key="importer",
        limit=min(ctx.limits.upload_bytes, 2e9),
        tooLarge=too_large(ctx.limits),
        observations=list(model.observations),
        observe=None if model.observations else next(iter(observable(model))),
        # A model in shares cannot give counts of people.
        capacity=sum(ctx.scenario.start.values()),
    )


def _examples() -> w.Content:
    rows = [
        w.row(
            w.button(
                each.title,
                actions.load(Scenario.create(name)),
                actions.patch(data={"example": name}),
            ),
            w.muted(each.credit),
        )
        for name, each in EXAMPLES.items()
    ]
    return w.card("Or try a real outbreak", *rows)


def _heading(ctx: Context, data: Data) -> w.Content:
    model, choice = ctx.model, None
    if model.changes.observe or not model.observations:
        choice = w.Widget("ObserveChoice", value=model.changes.observe, choices=list(observable(model)))
    buttons = [w.Widget("OtherData"), w.button("Remove the data", _REMOVE)]
    return html.Div([choice, w.muted(data.credit), *buttons], className="row data-heading")


def _overlay(ctx: Context, data: Data) -> tuple[list[w.Content], list[w.Content]]:
    """The plots, and what is to be said under them. Data that the model cannot take are shown alone."""
    series, about = data.series, ""
    remarks: list[w.Content]
    try:
        if not ctx.model.observations:
            raise InputError("Choose what the data count, above, to lay them over this model.")
        observed, bands = overlay.observed_by(ctx.model, series), overlay.bands(ctx, data)
        found = overlay.likelihood_of(ctx, data, ctx.scenario)
        series, about = dict(observed.series), _likelihood_text(found)
        remarks = (
            [] if ctx.stage == "frame" else [settled_content(ctx, "remarks", lambda: _remarks(ctx, found))]
        )
    except InputError as error:
        bands, remarks = {}, [w.note(str(error), tone="warning"), data_notes(series)]
    plots = [
        w.plot(
            f"data-{name}" if len(series) > 1 else "data",
            data_figure(each, bands.get(name), time_title(ctx.model)),
            f"{each.name}, against the reports that the model gives" if bands else each.name,
            about,
            340,
        )
        for name, each in series.items()
    ]
    return plots, remarks


def _remarks(ctx: Context, found: Likelihood) -> w.Content:
    doubtful = found.particles > 1 and (found.collapse or (found.error or 0) > 0.5)
    more = w.button("More particles", actions.ask(overlay.MORE)) if doubtful and not ctx.asked else None
    notes = [w.note(text, tone="warning") for text in found.warnings]
    return (
        html.Div([w.Widget("Remarks", children=notes), more], className="row data-remarks") if notes else ""
    )


def _likelihood_text(found: Likelihood) -> str:
    if found.log_likelihood is None:
        return f"the likelihood is zero, from {found.collapse} on"
    return f"log-likelihood {with_error(found.log_likelihood, found.error)}"


def _fitting(ctx: Context, data: Data) -> w.Content:
    model = ctx.model
    if not model.observations:
        return None
    choices = [
        {"name": name, "symbol": w.symbol(symbol_of(model, name)), "about": each.about}
        for name, each in model.variables.items()
        if name not in (ctx.scenario.following or ())
    ]
    return w.Widget("FitControls", key="fit", choices=choices, suggested=_ticked(ctx.scenario, data))


def _ticked(scenario: Scenario, data: Data) -> list[str]:
    """What an earlier fit freed; or else the usual unknowns, and the parameters of the first cases."""
    model = scenario.model
    earlier = (data.fit or {}).get("parameters")
    if isinstance(earlier, dict) and (freed := [name for name in earlier if name in model.variables]):
        return freed
    starts = names_in(formula for state, formula in model.start_formulas.items() if state in model.infected)
    return list(dict.fromkeys([*suggested(scenario), *(name for name in model.parameters if name in starts)]))
