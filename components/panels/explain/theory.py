"""The paper's theorems at the present values, its printed figures, and every quantity of the model."""

import math
from decimal import Decimal
from typing import Any, Literal

from dash import html
from sympy import Symbol

from components import actions
from components import widgets as w
from components.glossary import term
from components.panel import Context, Panel
from models.errors import InputError
from models.language.functions import Average, Rate, Statistic, names_in
from models.language.names import around_symbols, pretty
from models.model import Status, Theorem
from models.numbers import figure
from simulation.analysis.checks.theorem_results import CaseCheck, Compared, Hypothesis, TheoremCheck
from simulation.analysis.checks.theorems import check_theorems, counterexample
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
    checks = check_theorems(ctx.staged, ctx.assessment, ctx.ensemble)
    groups = {
        "Theorems whose hypotheses hold here": [check for check in checks if check.applies],
        "Theorems that are silent here": [check for check in checks if not check.applies],
    }
    content: list[w.Content] = [w.muted(_GUIDE)]
    for title, group in groups.items():
        if group:
            # Those that give an infection a verdict come first.
            ordered = sorted(group, key=lambda check: not check.concludes)
            content.append(html.H2(title, className="theory-heading"))
            content.append(w.grid(*(_theorem_card(ctx, check) for check in ordered)))
    return [*content, *tables]


def quantity_tables(ctx: Context) -> list[w.Content]:
    """A model without theorems has no Theory tab, and shows these under Why."""
    return [_quantities_card(ctx), _printed_values_card(ctx)]


def _quantities_card(ctx: Context) -> w.Content:
    rows = []
    for name, quantity in ctx.model.quantities.items():
        found = ctx.assessment.quantities[name]
        value = "working it out…" if found.pending and found.value is None else figure(found.value, 4)
        meaning = [quantity.about, html.Div(found.why, className="muted") if found.value is None else None]
        rows.append([w.symbol(quantity.symbol), value, _inline_formula(quantity.latex), meaning])
    if not rows:
        return None
    return w.card("All quantities", w.table(["Quantity", "Value", "Formula", "Meaning"], rows))


def _printed_values_card(ctx: Context) -> w.Content:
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


# One theorem as a card: its statement, each hypothesis with its numbers, and its bounds beside the paths.

_TONES: dict[Status, Literal["good", "warning", "bad"]] = {
    "sound": "good",
    "corrected": "warning",
    "refuted": "bad",
}


def _theorem_card(ctx: Context, check: TheoremCheck) -> w.Content:
    theorem = check.theorem
    contradicted = " and ".join(map(pretty, check.contradicted))
    return w.card(
        [theorem.name, " ", w.badge(term(theorem.status, theorem.status), _TONES[theorem.status])],
        html.P(_with_subscripts(theorem.statement)),
        *(_case(ctx, case, theorem.status) for case in check.cases),
        w.note(f"Its hypotheses hold here, yet the verdict on {contradicted} differs.", tone="warning")
        if contradicted
        else None,
        w.muted([html.Strong("As printed. "), *_with_subscripts(theorem.printed)])
        if theorem.printed
        else None,
        w.muted(_with_subscripts(theorem.note)) if theorem.note else None,
        _counterexample(ctx, theorem),
    )


def _inline_formula(latex: str) -> w.Content:
    """A formula within a line, with its fractions at full size."""
    return html.Span(w.math(latex, block=True), className="theory-formula")


def _with_subscripts(text: str) -> list[w.Content]:
    """Words in which a name such as R_host gets its subscript."""
    return [w.symbol(part) if index % 2 else part for index, part in enumerate(around_symbols(text))]


def _case(ctx: Context, check: CaseCheck, status: Status) -> w.Content:
    lines = [_hypothesis(ctx, each) for each in check.hypotheses]
    lead = html.Span("Then: " if check.applies else "It would follow: ", className="theory-numbers")
    lines.append(_line("⇒", "", [html.Span([lead, *_with_subscripts(check.case.conclusion)])]))
    if check.applies:
        lines += [_bound(each, status) for each in check.bounds]
    else:
        lines += [_line("", "", [_inline_formula(bound.latex)]) for bound in check.case.bounds]
    heading = html.H3(check.case.label) if check.case.label else None
    return html.Div(
        [heading, html.Ul(lines)], className=f"theory-case {'applies' if check.applies else 'silent'}"
    )


def _line(sign: str, meaning: str, content: list[w.Content]) -> w.Content:
    """An item of a theorem's list. `meaning` is what a screen reader says for the sign, and its CSS class."""
    spoken: dict[str, Any] = {"role": "img", "aria-label": meaning} if meaning else {"aria-hidden": "true"}
    return html.Li([html.Span(sign, className=f"theory-sign {meaning}", **spoken), html.Div(content)])


def _checked_line(holds: bool, content: list[w.Content]) -> w.Content:
    return _line("✓", "holds", content) if holds else _line("✗", "fails", content)


def _hypothesis(ctx: Context, hypothesis: Hypothesis) -> w.Content:
    """A hypothesis holds if all the comparisons of any of its alternatives do."""
    content: list[w.Content] = []
    for number, group in enumerate(hypothesis.alternatives):
        for place, each in enumerate(group):
            if place or number:
                content.append(html.Span("and" if place else "or"))
            content.append(html.Span([_inline_formula(each.comparison.latex), _numbers(each)]))
    sides = (each.comparison.left for group in hypothesis.alternatives for each in group)
    if any(not side.atoms(Statistic) and names_in([side]) & ctx.model.states.keys() for side in sides):
        content.append(html.Span("at the start"))
    return _checked_line(hypothesis.holds, content)


def _numbers(compared: Compared) -> w.Content:
    """The value of each side that is not itself a number, with digits enough to tell the two apart."""
    left, right = compared.left, compared.right
    digits = next((n for n in range(3, 9) if figure(left, n) != figure(right, n)), 3)
    sides = (compared.comparison.left, left), (compared.comparison.right, right)
    values = " against ".join(figure(value, digits) for side, value in sides if not side.is_Number)
    return html.Span(f" ({values})" if values else "", className="theory-numbers")


def _bound(bound: Compared, status: Status) -> w.Content:
    sides = [(bound.comparison.left, bound.left), (bound.comparison.right, bound.right)]
    error = f" ± {figure(bound.error, 2)}" if bound.error else ""
    words = "; ".join(
        f"simulated {figure(value)}{error}" if side.has(Average, Rate) else f"bound {figure(value)}"
        for side, value in sides
    )
    if bound.holds is False and status != "refuted":
        words += ". The bound is for infinite time: try a longer horizon or a smaller step."
    elif bound.nearly:
        words += ". The two agree within the error of this run."
    content = [_inline_formula(bound.comparison.latex), html.Span(words, className="theory-numbers")]
    if bound.nearly:
        return _line("≈", "close", content)
    return _line("", "", content) if bound.holds is None else _checked_line(bound.holds, content)


def _counterexample(ctx: Context, theorem: Theorem) -> w.Content:
    if theorem.counterexample is None:
        return None
    try:
        scenario = counterexample(ctx.scenario, theorem.counterexample)
    except InputError as error:
        return w.note(f"Its counterexample cannot be run: {error}", tone="warning")
    label = (
        "Load the counterexample" if theorem.status == "refuted" else "Load the case against the printed form"
    )
    return w.note(_with_subscripts(theorem.counterexample.about), w.button(label, actions.load(scenario)))


PANEL = Panel("theory", "Theory", render, shown=_has_theory, help="evidence#theorems")
