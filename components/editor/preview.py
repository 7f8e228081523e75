"""What a draft means, shown beside its text."""

from collections.abc import Sequence

from dash import html

from components import widgets as w
from components.diagram import diagram
from components.panels.explain.equations import lines
from simulation.scenario import Scenario


def preview(scenario: Scenario, lost: Sequence[str] = ()) -> w.Content:
    """The diagram and equations of a draft. `lost` names the page's changes that it cannot take."""
    model = scenario.model
    counts = {
        "state": len(model.states),
        "parameter": len(model.parameters),
        "noise": len(model.noises),
        "infection": len(model.infections),
        "delayed term": len(model.lags),
        "regime": len(model.regimes),
        "event": len(model.events),
    }
    summary = ", ".join(
        f"1 {what}" if count == 1 else f"{count} {what}s" for what, count in counts.items() if count
    )
    parts = [html.H3(model.title), w.muted(summary), diagram(model), lines(model.equations)]
    if model.definitions:
        parts += [w.muted("where"), lines(model.definitions)]
    if model.ito_form:
        parts += [w.muted("In Itô form, which is what is simulated"), lines(model.ito_form)]
    if lost:
        parts.insert(2, w.note(f"This model cannot keep {' or '.join(lost)}.", tone="warning"))
    if not model.infections:
        parts.append(
            w.note('No state is named as an infection, so there is no verdict. Add infections = ["I"].')
        )
    return parts + [w.note(notice, tone="warning") for notice in model.notices]
