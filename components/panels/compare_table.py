"""The table of what differs between scenarios: inputs, thresholds and outcomes."""

import zlib
from collections.abc import Callable, Iterator, Sequence

from dash import html

from components import widgets as w
from components.figures.compare import Compared
from components.panel import Context
from components.panels.choosing import variable_symbol
from components.panels.extinction import time_text
from components.panels.outbreaks import summary
from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.statistics import summaries
from simulation.analysis.statistics.survival import survival
from simulation.analysis.verdicts.assessment import Assessment

# A row's symbol and words, and one scenario's text in it.
Cell = tuple[tuple[str, str], str]


def differences(ctx: Context, compared: Sequence[Compared]) -> w.Content:
    """Inputs and thresholds appear only where they differ; outcomes always."""
    assessments = {each: ctx.assessment_of(each.scenario) for each in compared}
    if ctx.stage != "slow" and any(each.pending for each in assessments.values()):
        ctx.more(0, 1, label="Checking exponents")
    sections: dict[str, Callable[[Compared], Iterator[Cell]]] = {
        "Inputs": _inputs,
        "Thresholds": lambda each: _thresholds(each, assessments[each]),
        "Outcomes": _outcomes,
    }
    rows: list[list[w.Content]] = []
    for title, cells in sections.items():
        columns = [dict(cells(each)) for each in compared]
        found = {key: [column.get(key, "–") for column in columns] for each in columns for key in each}
        kept = {key: texts for key, texts in found.items() if title == "Outcomes" or len(set(texts)) > 1}
        rows.append([html.Strong(title), *([""] if kept else ["the same"]), *[""] * (len(compared) - 1)])
        for (symbol, words), texts in kept.items():
            shown = [
                w.verdict_badge(text) if words == "verdict" and text in w.VERDICTS else text for text in texts
            ]
            rows.append([[w.symbol(symbol), " ", html.Span(words, className="muted")], *shown])
    header = [html.Span(each.name, className="symbol", style={"--dot": each.colour}) for each in compared]
    return [w.table(["", *header], rows), w.muted("In brackets after a median is the range of 90% of paths.")]


def _inputs(each: Compared) -> Iterator[Cell]:
    scenario, model = each.scenario, each.scenario.model
    # Two typed models may share a title.
    edition = "" if scenario.model_name else f" (text {zlib.crc32(model.text.encode()):08x})"
    yield ("", "model"), (model.title or "untitled") + edition
    for name, value in scenario.values.items():
        yield (variable_symbol(model, name), ""), f"{value:.10g}"
    for name, setting in scenario.settings.items():
        yield ("", name.replace("_", " ")), f"{setting:.10g}" if isinstance(setting, float) else str(setting)


def _thresholds(each: Compared, assessment: Assessment) -> Iterator[Cell]:
    for name, found in assessment.infections.items():
        yield (pretty(name), "verdict"), found.verdict
        yield (pretty(name), "exponent"), "≈ " * found.pending + figure(found.deciding_exponent)
    for name, quantity in each.scenario.model.quantities.items():
        if quantity.critical is not None:
            yield (quantity.symbol, ""), figure(assessment.quantities[name].value)


def _outcomes(each: Compared) -> Iterator[Cell]:
    scenario, ensemble, model = each.scenario, each.ensemble, each.scenario.model
    for index, infection in enumerate(model.infections):
        symbol, curve = pretty(infection.name), survival(scenario, ensemble, index)
        share = summaries.extinct_share(scenario, ensemble, index)
        if not share.count:
            continue
        yield (symbol, "extinct at the horizon"), f"{share.value:.0%}"
        yield (symbol, "median time to extinction"), time_text(curve.quantile(0.5).value, scenario.horizon)
        figures = {"highest peak": ensemble.peak, "time of that peak": ensemble.peak_time}
        figures |= {} if infection.incidence is None else {"cumulative infections": ensemble.cumulative}
        yield from (
            ((symbol, words), summary(values[ensemble.finite, index])) for words, values in figures.items()
        )
    for name, state in summaries.state_figures(scenario, ensemble).items():
        yield (model.states[name].symbol, "long-run average"), figure(state.time_average)
    if overflowed := int((~ensemble.finite).sum()):
        yield ("", "paths that overflowed"), f"{overflowed:,}"
