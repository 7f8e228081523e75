"""What stands above the plots: the preset's hint, a verdict card per infection, and remarks on the run."""

from dash import html

from components import actions
from components import widgets as w
from components.context import Context
from components.figures.theme import VERDICTS, infection_colour
from components.glossary import term
from components.panels import evidence
from components.rail import preset_of
from models.language.names import pretty
from models.model import Quantity
from models.numbers import figure
from simulation.analysis.checks.diagnostics import diagnose
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.verdicts.assessment import InfectionVerdict


def hint(ctx: Context) -> w.Content:
    """What to look for in the preset, or failing that what the model is about."""
    preset = ctx.model.presets.get(ctx.scenario.preset or "")
    text = preset.about if preset and preset.about else ctx.model.about
    changed = preset is not None and ctx.scenario.values != preset_of(ctx.scenario).values
    lead = html.Strong("In the preset" if changed else "What to look for") if preset else None
    # The words stay in place once values change, or the plots would jump under the hand.
    return html.P([lead, " ", text], className="hint") if text else None


def verdicts(ctx: Context) -> w.Content:
    """A card for each infection, with the thresholds that belong to it; the others go on every card."""
    assessment = ctx.assessment
    if not assessment.infections:
        return w.note(" ".join(assessment.warnings) or "This model names no infection, so it has no verdict.")
    return html.Div([_card(ctx, each) for each in assessment.infections.values()], className="verdicts")


def _card(ctx: Context, infection: InfectionVerdict) -> html.Section:
    name = infection.name
    colour = {"--dot": infection_colour(ctx.model, name)}
    head = [
        html.Span(w.symbol(infection_symbol(ctx, name)), className="symbol", style=colour),
        w.verdict_badge(infection.verdict),
        html.Small("checking…", className="muted") if infection.pending else None,
    ]
    words = [
        html.H2(head),
        html.P(infection.reason, className="reason"),
        w.Widget("Critical", infection=name, style=colour),
    ]
    marks = {"data-infection": name, "data-verdict": infection.verdict}
    figures = html.Ul(_thresholds(ctx, infection), className="thresholds")
    return html.Section([html.Div(words), figures, w.Widget("Unfold")], className="card verdict", **marks)  # type: ignore[arg-type]


def infection_symbol(ctx: Context, name: str) -> str:
    """An infection's symbol: its compartment's, or their sum."""
    states = ctx.model.states
    return states[name].symbol if name in states else pretty(name)


def _thresholds(ctx: Context, infection: InfectionVerdict) -> list[html.Li]:
    model, values = ctx.model, ctx.assessment.quantities
    quantities = [
        quantity
        for quantity in model.quantities.values()
        if quantity.critical is not None and quantity.infection in (None, infection.name)
    ]
    quantities.sort(key=lambda quantity: quantity.infection is None)
    rows = [_quantity(quantity, values[quantity.name]) for quantity in quantities]
    if not quantities and infection.r0 is not None:
        rows.append(_row(term("r0", "R₀"), infection.r0, 1))
    if infection.deciding_exponent is not None:
        rows.insert(
            0,
            _row(
                term("deciding-exponent" if infection.residents else "exponent", "exponent"),
                infection.deciding_exponent,
                0,
            ),
        )
    return rows


def _quantity(quantity: Quantity, found: QuantityValue) -> html.Li:
    about = quantity.about[:1].upper() + quantity.about[1:] or f"The model's quantity {quantity.name}"
    why = f" It is undefined here: {found.why.rstrip('.')}." if found.value is None and found.why else ""
    label = w.explained(w.symbol(quantity.symbol), f"{about.rstrip('.')}.{why}")
    return _row(label, found.value, quantity.critical or 0)


def _row(label: w.Content, value: float | None, critical: float) -> html.Li:
    if value is None:
        return html.Li([html.Span(label), html.Span("undefined", className="muted"), html.Span()])
    relation = ">" if value > critical else "<" if value < critical else "="
    # Enough digits that a value never reads the same as a threshold it differs from.
    digits = next((n for n in range(3, 9) if figure(value, n) != figure(critical, n)), 3)
    against = html.Span(f"{relation} {critical:g}", className="muted")
    return html.Li([html.Span(label), html.Strong(figure(value, digits)), against])


def remarks(ctx: Context, verdicts: bool = True) -> w.Content:
    """Where the evidence disagrees, and what went wrong in the run. One line, so that the plots stay put."""
    notes = []
    if ctx.scenario in ctx.simulated and ctx.run.paths == ctx.scenario.paths:
        notes = _diagnostics(ctx) + (evidence.notes(ctx) if verdicts else [])
    if verdicts and ctx.assessment.infections:
        notes += [w.note(warning) for warning in ctx.assessment.warnings]
    return w.Widget("Remarks", children=notes) if notes else None


def _diagnostics(ctx: Context) -> list[w.Content]:
    found = diagnose(ctx.run, ctx.ensemble)
    notes: list[list[w.Content]] = [[warning] for warning in found.warnings]
    if notes and found.suggested_dt:
        notes[-1].append(
            w.button(f"Use dt = {found.suggested_dt:g}", actions.set_values(dt=found.suggested_dt))
        )
    return [w.note(*parts, tone="warning") for parts in notes]


def caption(ctx: Context) -> list[str]:
    """The lines under a downloaded plot: enough to say what it shows."""
    scenario, model = ctx.scenario, ctx.model
    preset, base = model.presets.get(scenario.preset or ""), preset_of(scenario).values
    values = [
        f"{model.variables[name].symbol}{'(0)' if name in model.states else ''} = {value:g}"
        for name, value in scenario.values.items()
        if name in model.intensities or value != base[name]
    ]
    fates = [
        f"{infection_symbol(ctx, name)}: {VERDICTS[each.verdict][0].lower()}"
        + ("" if each.deciding_exponent is None else f" (exponent {figure(each.deciding_exponent)})")
        for name, each in ctx.assessment.infections.items()
    ]
    source = (model.title or "Untitled model") + (
        f", preset “{preset.title or preset.name}”" if preset else ""
    )
    return [line for line in (f"{source}. {', '.join(values)}", "; ".join(fates)) if line]


def run_line(ctx: Context) -> str:
    """The last line of a caption."""
    run = ctx.run
    return (
        f"{run.paths:,} paths to t = {run.horizon:g}, dt = {run.step:.3g}, "
        f"{run.scheme} scheme, seed {run.seed}. Made with epinoise."
    )
