"""What stands above the plots: the preset's hint, a verdict card per infection, and remarks on the run."""

from collections.abc import Sequence

from dash import html

from components import actions
from components import widgets as w
from components.context import Context
from components.figures.theme import VERDICTS, subject_colour
from components.glossary import term
from components.panels.explain import evidence
from models.language.names import pretty
from models.model import Quantity
from models.numbers import figure
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.diagnose import card_notes, diagnose
from simulation.scenario import WHOLE_SCHEMES, Scenario
from simulation.wording.verdicts import headline

_MOST_TERMS = 4


def hint(ctx: Context) -> w.Content:
    """What to look for in the preset, or failing that what the model is about."""
    preset = ctx.model.presets.get(ctx.scenario.preset or "")
    text = preset.about if preset and preset.about else ctx.model.about
    changed = ctx.scenario.changes or ctx.scenario.values != ctx.scenario.baseline.values
    lead = html.Strong("In the preset" if changed else "Try this") if preset else None
    # The text stays once values change, or the plots would move up during a drag.
    return html.P([lead, " ", text], className="hint", title=text) if text else None


def verdicts(ctx: Context) -> w.Content:
    """A card for each infection, with the thresholds that belong to it; the others go on every card."""
    assessment = ctx.assessment
    if not assessment.infections:
        return w.note(" ".join(assessment.warnings) or "This model names no infection, so it has no verdict.")
    notes = card_notes(ctx.scenario, assessment, ctx.ensemble) if _has_all_paths(ctx) else {}
    cards = [_card(ctx, each, notes.get(name, ())) for name, each in assessment.infections.items()]
    return html.Div(cards, className="verdicts")


def _card(ctx: Context, infection: InfectionVerdict, notes: Sequence[str]) -> html.Section:
    """One line, and under it what opening the card shows."""
    name = infection.name
    colour = {"--dot": subject_colour(ctx.model, name)}
    own_headline = headline(infection)
    head = [
        html.Span(w.symbol(infection_symbol(ctx, name)), className="symbol", style=colour),
        w.badge(own_headline) if own_headline else w.verdict_badge(infection.verdict),
    ]
    critical_value = w.Widget("Critical", infection=name, style=colour)
    line = [
        html.H2(head),
        _exponent(infection),
        html.Small("checking…", className="muted") if infection.pending else None,
        critical_value,
        html.P(notes[0], className="aside", title=notes[0]) if notes else None,
        w.Widget("Unfold", notes=notes),
    ]
    words = [html.P(infection.reason, className="reason"), critical_value, *(w.note(each) for each in notes)]
    if infection.r0_note and not _own_quantities(ctx, name):
        words.append(w.muted(infection.r0_note))
    inside = [
        html.Div(words, className="stack"),
        html.Ul(_thresholds(ctx, infection), className="thresholds"),
    ]
    attributes = {"data-infection": name, "data-verdict": infection.verdict}
    parts = [html.Div(line, className="verdict-line"), html.Div(inside, className="verdict-more")]
    return html.Section(parts, className="card verdict", **attributes)  # type: ignore[arg-type]


def _exponent(infection: InfectionVerdict) -> w.Content:
    """The deciding exponent. During a drag the browser writes its closed form's value into the empty span."""
    if infection.deciding_exponent is None:
        return None
    value, against = compare_with_threshold(infection.deciding_exponent, 0)
    parts = [
        term("deciding-exponent" if infection.residents else "exponent", "exponent"),
        html.Span([html.Strong(value), " ", against], className="settled"),
        html.Span(className="moving"),
    ]
    return html.P(parts, className="exponent")


def infection_symbol(ctx: Context, name: str) -> str:
    """An infection's symbol: its compartment's, or their sum. A long sum leaves out its middle."""
    states = ctx.model.states
    if name in states:
        return states[name].symbol
    terms = name.split("+")
    if len(terms) > _MOST_TERMS:
        return f"{pretty('+'.join(terms[:2]))}+…+{pretty(terms[-1])}"
    return pretty(name)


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
    about = (quantity.about[:1].upper() + quantity.about[1:]) or f"The model's quantity {quantity.name}"
    why = f" It is undefined here: {found.why.rstrip('.')}." if found.value is None and found.why else ""
    label = w.explained(w.symbol(quantity.symbol), f"{about.rstrip('.')}.{why}")
    return _row(label, found.value, quantity.critical or 0)


def _row(label: w.Content, value: float | None, critical: float) -> html.Li:
    if value is None:
        return html.Li([html.Span(label), html.Span("undefined", className="muted"), html.Span()])
    text, against = compare_with_threshold(value, critical)
    return html.Li([html.Span(label), html.Strong(text), html.Span(against, className="muted")])


def compare_with_threshold(value: float, critical: float) -> tuple[str, str]:
    """A value, with enough digits to tell it from a threshold, and how the two compare."""
    if value > critical:
        relation = ">"
    elif value < critical:
        relation = "<"
    else:
        relation = "="
    digits = next((n for n in range(3, 9) if figure(value, n) != figure(critical, n)), 3)
    return figure(value, digits), f"{relation} {critical:g}"


def _has_all_paths(ctx: Context) -> bool:
    """Whether this request has simulated the whole ensemble anyway, so that it can be read for free."""
    return ctx.scenario in ctx.simulated and ctx.staged.paths == ctx.scenario.paths


def remarks(ctx: Context, verdicts: bool = True) -> w.Content:
    """Where the evidence disagrees, and what went wrong in the run. One line, so that the plots stay put."""
    notes = []
    if _has_all_paths(ctx):
        notes = _diagnostics(ctx)
        if verdicts:
            notes += evidence.notes(ctx)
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
    """The lines under a downloaded plot: the model, the values that matter, and the verdicts."""
    source = ctx.model.title or "Untitled model"
    preset = ctx.model.presets.get(ctx.scenario.preset or "")
    if preset:
        source += f", preset “{preset.title or preset.name}”"
    lines = [f"{source}. {', '.join(_notable_values(ctx.scenario))}"]
    outcomes = []
    for name, each in ctx.assessment.infections.items():
        word, _sign = VERDICTS[each.verdict]
        outcome = f"{infection_symbol(ctx, name)}: {word.lower()}"
        if each.deciding_exponent is not None:
            outcome += f" (exponent {figure(each.deciding_exponent)})"
        outcomes.append(outcome)
    if outcomes:
        lines.append("; ".join(outcomes))
    return lines


def _notable_values(scenario: Scenario) -> list[str]:
    """The noise, and each value that the model's file lacks or that differs from the preset's."""
    model = scenario.model
    preset_values = scenario.baseline.values
    parts = [f"{each.kind} noise on {model.parameters[each.parameter].symbol}" for each in model.fluctuations]
    for name, value in scenario.values.items():
        if name in model.intensities or name not in model.base.variables or value != preset_values[name]:
            at_start = "(0)" if name in model.states else ""
            parts.append(f"{model.variables[name].symbol}{at_start} = {value:g}")
    return parts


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
