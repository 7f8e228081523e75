"""The paper's theorems at the present values, its printed figures, and every quantity of the model."""

import math
from decimal import Decimal

from dash import html
from sympy import Symbol

from components import actions
from components import widgets as w
from components.panel import Context, Panel
from components.panels.theory_cards import formula, theorem_card
from models.numbers import figure
from simulation.analysis.checks.theorems import check_theorems
from simulation.analysis.exponents.quantities import resolve
from simulation.scenario import Scenario

_GUIDE = (
    "A theorem speaks only where all its hypotheses hold, and is silent elsewhere. A corrected one is shown "
    "as it should read; a refuted one as published, with values at which it fails. ⟨X⟩ is the long-run time "
    "average of X, and rate(X) its exponential growth rate."
)


def render(ctx: Context) -> w.Content:
    tables = quantity_tables(ctx)
    if not ctx.model.theorems:
        return [
            w.note("This model comes with no theorems. Its verdicts rest on the invasion exponent."),
            *tables,
        ]
    checks = check_theorems(ctx.run, ctx.assessment, ctx.ensemble)
    groups = {
        "Theorems whose hypotheses hold here": [check for check in checks if check.applies],
        "Theorems that are silent here": [check for check in checks if not check.applies],
    }
    # Those that decide an infection's fate come first.
    sections = [
        [
            html.H2(title, className="theory-heading"),
            w.grid(
                *(theorem_card(ctx, each) for each in sorted(group, key=lambda check: not check.concludes))
            ),
        ]
        for title, group in groups.items()
        if group
    ]
    return [w.muted(_GUIDE), *(part for section in sections for part in section), *tables]


def quantity_tables(ctx: Context) -> list[w.Content]:
    """A model without theorems has no Theory tab, and shows these under Why."""
    return [_quantities(ctx), _printed(ctx)]


def _quantities(ctx: Context) -> w.Content:
    rows = []
    for name, quantity in ctx.model.quantities.items():
        found = ctx.assessment.quantities[name]
        value = "working it out…" if found.pending and found.value is None else figure(found.value, 4)
        meaning = [quantity.about, html.Div(found.why, className="muted") if found.value is None else None]
        rows.append([w.symbol(quantity.symbol), value, formula(quantity.latex), meaning])
    return (
        w.card("All quantities", w.table(["Quantity", "Value", "Formula", "Meaning"], rows)) if rows else None
    )


def _printed(ctx: Context) -> w.Content:
    rows = []
    for preset in ctx.model.presets.values():
        if not preset.printed:
            continue
        example = Scenario.create(ctx.scenario.model_name or ctx.model, preset.name)
        for row, (name, printed) in enumerate(preset.printed.items()):
            value = resolve(example, Symbol(name))
            rows.append(
                [
                    None if row else w.button(preset.in_paper or preset.title, actions.load(example)),
                    w.symbol(ctx.model.quantities[name].symbol),
                    f"{printed:.10g}",
                    figure(value, 5),
                    w.badge("agrees", "good") if _agrees(printed, value) else w.badge("differs", "warning"),
                ]
            )
    header = ["Example", "Quantity", "Printed", "Recomputed", "Outcome"]
    about = "Recomputed from each example's own values, wherever the sliders are. A button loads the example."
    return w.card("The paper's figures, recomputed", w.table(header, rows), w.muted(about)) if rows else None


def _agrees(printed: float, value: float) -> bool:
    """Whether rounding or cutting `value` to the printed digits could give the printed figure."""
    last_digit = 10.0 ** min(0, int(Decimal(repr(printed)).normalize().as_tuple().exponent))
    return (
        math.isfinite(value)
        and -last_digit / 2 <= abs(value) - abs(printed) < last_digit
        and value * printed >= 0
    )


def _has_theory(scenario: Scenario) -> bool:
    return bool(scenario.model.theorems)


PANEL = Panel("theory", "Theory", render, shown=_has_theory, help="evidence#theorems")
