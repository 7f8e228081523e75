"""Why each verdict is what it is: the noise budget, the three kinds of evidence, equilibria and the step."""

import math

from dash import html

from components import actions
from components import widgets as w
from components.figures.budget import budget_figure
from components.glossary import term
from components.panel import Context, Panel
from components.panels.explain.theory import quantity_tables
from models.errors import InputError
from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.checks.theorem_results import TheoremCheck
from simulation.analysis.checks.theorems import check_theorems
from simulation.analysis.equilibria.stability import Equilibrium
from simulation.analysis.statistics.summaries import extinct_share, late_growth_rate
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.diagnose import Note, Remedy, check_step, explain
from simulation.wording.verdicts import headline

_STEP_TITLE = "Is the step small enough?"
_METHODS = {
    "exact": "exact",
    "quadrature": "by quadrature",
    "simulation": "simulated",
    "approximation": "a first estimate",
}


def render(ctx: Context) -> w.Content:
    checks = check_theorems(ctx.scenario, ctx.assessment)
    cards = []
    for index, verdict in enumerate(ctx.assessment.infections.values()):
        cards += [_budget_plot(ctx, verdict), _evidence_card(ctx, verdict, index, checks)]
    return [
        None if cards else w.note("This model names no infection, so there is no verdict to explain."),
        w.grid(*cards, _equilibria_card(ctx), _step_check_card(ctx)),
        *([] if ctx.model.theorems else quantity_tables(ctx)),
    ]


def notes(ctx: Context) -> w.Content:
    """Why the evidence disagrees, where it does."""
    return [note_with_button(ctx, note) for note in explain(ctx.staged, ctx.assessment, ctx.ensemble)]


def note_with_button(ctx: Context, note: Note) -> w.Content:
    """A note, with the button that opens the theorems or applies its remedy."""
    if note.kind == "theorem":
        return w.note(note.text, w.button("See the theorems", actions.open_tab("theory")))
    return w.note(note.text, _remedy_button(ctx, note.remedy) if note.remedy else None)


def _remedy_button(ctx: Context, remedy: Remedy) -> w.Content:
    """The remedy, with fewer paths if the limits call for it. There is no button that could only fail."""
    wanted = ctx.scenario.paths
    for paths in (wanted, *(fewer for fewer in (256, 64, 16) if fewer < wanted)):
        try:
            ctx.limits.check(ctx.scenario.changed(None, paths=paths, **remedy.settings))
        except InputError:
            continue
        label = remedy.label if paths == wanted else f"{remedy.label} with {paths} paths"
        return w.button(label, actions.set_values(None, paths=paths, **remedy.settings))
    return None


def _budget_plot(ctx: Context, verdict: InfectionVerdict) -> w.Content:
    title = ["The ", term("budget", "noise budget"), f" of {pretty(verdict.name)}"]
    if not verdict.budget:
        if verdict.deciding_exponent is None:
            return w.card(title, w.muted(verdict.reason))
        return w.card(title, w.muted("Its exponent does not split into shares."))
    plot = budget_figure(verdict, ctx.model.time_unit)
    about = "What speeds and slows it while it is rare. Below zero, a few cases fade."
    return w.plot(f"budget-{verdict.name}", plot, title, about, height=70 + 28 * (len(verdict.budget) + 1))


def _evidence_card(
    ctx: Context, verdict: InfectionVerdict, index: int, checks: tuple[TheoremCheck, ...]
) -> w.Content:
    kinds = [
        (term("sufficient", "Theorems"), _theorems_column(verdict, checks)),
        (term("deciding-exponent", "Exponent (decides)"), _exponent_column(verdict)),
        (term("ensemble", "Simulated paths"), _paths_column(ctx, verdict, index)),
    ]
    columns = [html.Div([html.H3(title), *content]) for title, content in kinds]
    return w.card(f"The evidence on {pretty(verdict.name)}", html.Div(columns, className="evidence"))


def _theorems_column(verdict: InfectionVerdict, checks: tuple[TheoremCheck, ...]) -> list[w.Content]:
    if not checks:
        return [w.badge("No theorems"), w.muted("The exponent needs none.")]
    content: list[w.Content] = []
    for claim in ("extinct", "persistent"):
        concluding = [check for check in checks if check.concludes.get(verdict.name) == claim]
        if concluding:
            content.append(w.verdict_badge(claim))
            content += [_value_line(check.name, f"({check.status})") for check in concluding]
    return content or [w.badge("Silent"), w.muted("No theorem decides at these values.")]


def _exponent_column(verdict: InfectionVerdict) -> list[w.Content]:
    lines = []
    if verdict.residents and verdict.deciding_exponent is not None:
        among = f"among {', '.join(map(pretty, verdict.residents))}"
        method = _method_text(verdict.deciding_method, verdict.deciding_interval)
        lines.append(_value_line(figure(verdict.deciding_exponent), f"{among} ({method})"))
    if verdict.exponent is not None:
        where = "on its own" if verdict.residents else "while rare"
        lines.append(
            _value_line(
                figure(verdict.exponent), f"{where} ({_method_text(verdict.method, verdict.interval)})"
            )
        )
    if verdict.noise_free_exponent is not None:
        lines.append(_value_line(figure(verdict.noise_free_exponent), "on its own, without noise"))
    if verdict.exponent_changes:
        lines.append(
            _value_line(figure(verdict.initial_exponent), "on its own at the start, before the change")
        )
    chance_headline = headline(verdict)
    return [
        w.badge(chance_headline) if chance_headline else w.verdict_badge(verdict.verdict),
        *(lines or [w.muted("The method does not apply.")]),
    ]


def _method_text(method: str, interval: tuple[float, float] | None) -> str:
    within = f"; 99% interval {figure(interval[0])} to {figure(interval[1])}" if interval else ""
    return _METHODS.get(method, method) + within


def _paths_column(ctx: Context, verdict: InfectionVerdict, index: int) -> list[w.Content]:
    share = extinct_share(ctx.staged, ctx.ensemble, index)
    rate = late_growth_rate(ctx.staged, ctx.ensemble, index)
    if not share.count:
        return [w.badge("Overflow", "bad"), w.muted("No path stayed finite.")]
    under = (
        f"of {share.count:,} paths end under the extinction level, {figure(ctx.staged.extinction_level, 2)} "
        f"(95% interval {share.low:.0%} to {share.high:.0%})"
    )
    if share.value > 0.95:
        word = "Gone"
    elif share.value < 0.05:
        word = "Present"
    else:
        word = "Mixed"
    lines = [w.badge(word), _value_line(f"{share.value:.0%}", under)]
    if not verdict.absent and math.isfinite(rate.value):
        error = f" ± {figure(rate.error, 2)}" if rate.error > 0 else ""
        lines.append(_value_line(figure(rate.value, 2) + error, "growth rate over the second half"))
    return lines


def _value_line(value: str, meaning: str) -> w.Content:
    return html.P([html.Strong(value), " ", meaning])


def _equilibria_card(ctx: Context) -> w.Content:
    """The equilibria of the noise-free model, with their stability."""
    title = [term("equilibrium", "Equilibria"), " without noise"]
    if not ctx.assessment.equilibria:
        return w.card(title, w.muted("None was found at these values."))
    header = ["Infections", *(w.symbol(state.symbol) for state in ctx.model.states.values()), "Stability"]
    about = "Paths are drawn to a stable equilibrium and pushed from an unstable one, at the rate shown."
    return w.card(title, w.table(header, map(_equilibrium_row, ctx.assessment.equilibria)), w.muted(about))


def _equilibrium_row(equilibrium: Equilibrium) -> list[w.Content]:
    values = ("any" if value is None else figure(value) for value in equilibrium.values.values())
    rate = f" {figure(equilibrium.eigenvalues[0].real, 2)}" if equilibrium.eigenvalues else ""
    stability = [
        w.badge(equilibrium.stability, "good" if equilibrium.stability == "stable" else "neutral"),
        rate,
    ]
    return [", ".join(map(pretty, equilibrium.infections)) or "none", *values, stability]


def _step_check_card(ctx: Context) -> w.Content:
    """On request, the change in each headline figure when the step is halved."""
    dt = ctx.scenario.step
    if ctx.asked != "step":
        about = f"Run the same Brownian paths again with half the step of {dt:.3g}, and see what changes."
        return w.card(_STEP_TITLE, w.muted(about), w.button("Check the step", actions.ask("step")))
    if ctx.stage != "slow":
        ctx.continue_later(0, 1, label="Halving the step")
        return w.card(_STEP_TITLE, w.muted("Running the same paths with half the step…"))
    try:
        ctx.limits.check(ctx.scenario.changed(dt=dt / 2))
    except InputError as error:
        return w.card(_STEP_TITLE, w.note(f"Half the step is past a limit. {error}", tone="warning"))
    check = check_step(ctx.scenario, ctx.ensemble)
    rows = [
        [
            f"{pretty(each.subject)} {each.figure}",
            w.badge(figure(each.change, 2), "warning") if each.matters else figure(each.change, 2),
            figure(each.error, 2),
            figure(each.coarse, 4),
            figure(each.fine, 4),
        ]
        for each in check.changes
    ]
    halve = None if check.small_enough else w.button("Halve the step", actions.set_values(dt=dt / 2))
    return w.card(
        _STEP_TITLE,
        w.note(check.sentence, halve, tone="info" if check.small_enough else "warning"),
        w.table(["Figure", "Change", "Monte Carlo error", f"At {dt:.3g}", f"At {dt / 2:.3g}"], rows),
    )


PANEL = Panel("evidence", "Why", render, help="evidence#the-evidence-behind-a-verdict")
