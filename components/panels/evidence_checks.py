"""Two cards of the evidence panel: the noise-free equilibria, and the check of the step."""

from components import actions
from components import widgets as w
from components.glossary import term
from components.panel import Context
from models.errors import InputError
from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.equilibria.rest_points import Equilibrium
from simulation.diagnose import check_step

_TITLE = "Is the step small enough?"


def equilibria(ctx: Context) -> w.Content:
    """Where the model would rest without noise."""
    title = [term("equilibrium", "Equilibria"), " without noise"]
    if not ctx.assessment.equilibria:
        return w.card(title, w.muted("None was found at these values."))
    header = ["Infections", *(w.symbol(state.symbol) for state in ctx.model.states.values()), "Stability"]
    about = "Paths are drawn to a stable equilibrium and pushed from an unstable one, at the rate shown."
    return w.card(title, w.table(header, map(_equilibrium, ctx.assessment.equilibria)), w.muted(about))


def _equilibrium(equilibrium: Equilibrium) -> list[w.Content]:
    values = ("any" if value is None else figure(value) for value in equilibrium.values.values())
    rate = f" {figure(equilibrium.eigenvalues[0].real, 2)}" if equilibrium.eigenvalues else ""
    stability = [
        w.badge(equilibrium.stability, "good" if equilibrium.stability == "stable" else "neutral"),
        rate,
    ]
    return [", ".join(map(pretty, equilibrium.infections)) or "none", *values, stability]


def step_check(ctx: Context) -> w.Content:
    """On request, the change in each headline figure when the step is halved."""
    dt = ctx.scenario.step
    if ctx.asked != "step":
        about = f"Run the same Brownian paths again with half the step of {dt:.3g}, and see what changes."
        return w.card(_TITLE, w.muted(about), w.button("Check the step", actions.ask("step")))
    if ctx.stage != "slow":
        ctx.more(0, 1, label="Halving the step")
        return w.card(_TITLE, w.muted("Running the same paths with half the step…"))
    try:
        ctx.limits.check(ctx.scenario.changed(dt=dt / 2))
    except InputError as error:
        return w.card(_TITLE, w.note(f"Half the step is past a limit. {error}", tone="warning"))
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
        _TITLE,
        w.note(check.sentence, halve, tone="info" if check.small_enough else "warning"),
        w.table(["Figure", "Change", "Monte Carlo error", f"At {dt:.3g}", f"At {dt / 2:.3g}"], rows),
    )
