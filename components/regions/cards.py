"""What stands above the plots: the preset's hint, a verdict card per infection, and remarks on the run."""

from collections.abc import Sequence

from dash import html

from components import actions
from components import widgets as w
from components.context import Context
from components.figures.theme import VERDICTS, infection_colour
from components.glossary import term
from components.panels.explain import evidence
from components.regions.rail import preset_of
from models.language.names import pretty
from models.model import Quantity
from models.numbers import figure
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.diagnose import card_notes, diagnose
from simulation.scenario import WHOLE_SCHEMES
from simulation.wording.verdicts import headline


def hint(ctx: Context) -> w.Content:
    """What to look for in the preset, or failing that what the model is about."""
    preset = ctx.model.presets.get(ctx.scenario.preset or "")
    text = preset.about if preset and preset.about else ctx.model.about
    changed = ctx.scenario.changes or ctx.scenario.values != preset_of(ctx.scenario).values
    lead = html.Strong("In the preset" if changed else "Try this") if preset else None
    # The words stay in place once values change, or the plots would jump under the hand.
    return html.P([lead, " ", text], className="hint", title=text) if text else None


def verdicts(ctx: Context) -> w.Content:
    """A card for each infection, with the thresholds that belong to it; the others go on every card."""
    assessment = ctx.assessment
    if not assessment.infections:
        return w.note(" ".join(assessment.warnings) or "This model names no infection, so it has no verdict.")
    notes = card_notes(ctx.scenario, assessment, ctx.ensemble) if _has_all_paths(ctx) else {}
    made = [_card(ctx, each, notes.get(name, ())) for name, each in assessment.infections.items()]
    return html.Div(made, className="verdicts")


def _card(ctx: Context, infection: InfectionVerdict, notes: Sequence[str]) -> html.Section:
    """One line, and under it what opening the card shows."""
    name = infection.name
    colour = {"--dot": infection_colour(ctx.model, name)}
    instead = headline(infection)
    head = [
        html.Span(w.symbol(infection_symbol(ctx, name)), className="symbol", style=colour),
        w.badge(instead) if instead else w.verdict_badge(infection.verdict),
    ]
    turning = w.Widget("Critical", infection=name, style=colour)
    line = [
        html.H2(head),
        _exponent(infection),
        html.Small("checking…", className="muted") if infection.pending else None,
        turning,
        html.P(notes[0], className="aside", title=notes[0]) if notes else None,
        w.Widget("Unfold", notes=notes),
    ]
    words = [html.P(infection.reason, className="reason"), turning, *(w.note(each) for each in notes)]
    if infection.r0_note and not _own_quantities(ctx, name):
        words.append(w.muted(infection.r0_note))
    inside = [
        html.Div(words, className="stack"),
        html.Ul(_thresholds(ctx, infection), className="thresholds"),
    ]
    marks = {"data-infection": name, "data-verdict": infection.verdict}
    parts = [html.Div(line, className="verdict-line"), html.Div(inside, className="verdict-more")]
    return html.Section(parts, className="card verdict", **marks)  # type: ignore[arg-type]


def _exponent(infection: InfectionVerdict) -> w.Content:
    """During a drag the page writes a closed form's value into the empty span."""
    if infection.deciding_exponent is None:
        return None
    value, against = comparison(infection.deciding_exponent, 0)
    parts = [
        term("deciding-exponent" if infection.residents else "exponent", "exponent"),
        html.Span([html.Strong(value), " ", against], className="settled"),
        html.Span(className="moving"),
    ]
    return html.P(parts, className="exponent")


def infection_symbol(ctx: Context, name: str) -> str:
    """An infection's symbol: its compartment's, or their sum."""
    states = ctx.model.states
    return states[name].symbol if name in states else pretty(name)


def _own_quantities(ctx: Context, name: str) -> list[Quantity]:
    """The model's thresholds for an infection. Where it has any, they stand in place of R₀."""
    quantities = ctx.model.quantities.values()
    return [each for each in quantities if each.critical is not None and each.infection in (None, name)]


def _thresholds(ctx: Context, infection: InfectionVerdict) -> list[html.Li]:
    values, quantities = ctx.assessment.quantities, _own_quantities(ctx, infection.name)
    quantities.sort(key=lambda quantity: quantity.infection is None)
    rows = [_quantity(quantity, values[quantity.name]) for quantity in quantities]
    if not quantities and infection.r0 is not None:
        label = "R₀, at the start" if infection.reproduction_changes else "R₀"
        rows.append(_row(term("r0", label), infection.r0, 1))
    if infection.reproduction_changes:
        rows.append(_row(term("r-after", "R, after the change"), infection.r_after, 1))
    return rows


def _quantity(quantity: Quantity, found: QuantityValue) -> html.Li:
    about = quantity.about[:1].upper() + quantity.about[1:] or f"The model's quantity {quantity.name}"
    why = f" It is undefined here: {found.why.rstrip('.')}." if found.value is None and found.why else ""
    label = w.explained(w.symbol(quantity.symbol), f"{about.rstrip('.')}.{why}")
    return _row(label, found.value, quantity.critical or 0)


def _row(label: w.Content, value: float | None, critical: float) -> html.Li:
    if value is None:
        return html.Li([html.Span(label), html.Span("undefined", className="muted"), html.Span()])
    text, against = comparison(value, critical)
    return html.Li([html.Span(label), html.Strong(text), html.Span(against, className="muted")])


def comparison(value: float, critical: float) -> tuple[str, str]:
    """A value, with enough digits to tell it from a threshold, and how the two compare."""
    relation = ">" if value > critical else "<" if value < critical else "="
    digits = next((n for n in range(3, 9) if figure(value, n) != figure(critical, n)), 3)
    return figure(value, digits), f"{relation} {critical:g}"


def _has_all_paths(ctx: Context) -> bool:
    return ctx.scenario in ctx.simulated and ctx.staged.paths == ctx.scenario.paths


def remarks(ctx: Context, verdicts: bool = True) -> w.Content:
    """Where the evidence disagrees, and what went wrong in the run. One line, so that the plots stay put."""
    notes = []
    if _has_all_paths(ctx):
        notes = _diagnostics(ctx) + (evidence.notes(ctx) if verdicts else [])
    if verdicts and ctx.assessment.infections:
        notes += [w.note(warning) for warning in ctx.assessment.warnings]
    notes += [w.note(notice) for notice in ctx.model.notices]
    return w.Widget("Remarks", children=notes) if notes else None


def _diagnostics(ctx: Context) -> list[w.Content]:
    found = diagnose(ctx.staged, ctx.ensemble)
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
    own = model.base.variables
    kinds = [f"{each.kind} noise on {model.parameters[each.parameter].symbol}" for each in model.fluctuations]
    values = kinds + [
        f"{model.variables[name].symbol}{'(0)' if name in model.states else ''} = {value:g}"
        for name, value in scenario.values.items()
        if name in model.intensities or name not in own or value != base[name]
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
    run = ctx.staged
    method = f"{run.scheme} scheme"
    if ctx.model.whole:
        method = f"whole people, {method}" if run.scheme in WHOLE_SCHEMES else "whole people"
    return (
        f"{run.paths:,} paths to t = {run.horizon:g}, dt = {run.step:.3g}, "
        f"{method}, seed {run.seed}. Made with epinoise."
    )
