"""What differs between scenarios: inputs, thresholds and outcomes."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from components.exports.descriptions import changes
from components.figures.compare import Compared
from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.statistics import summaries
from simulation.analysis.statistics.survival import survival
from simulation.analysis.verdicts.assessment import Assessment
from simulation.ensemble import Floats


class Cell(NamedTuple):
    """What is shown, and for a spreadsheet the number behind it."""

    text: str
    value: float | None = None


# A row's symbol and words.
Label = tuple[str, str]
Entries = Iterator[tuple[Label, Cell]]
ABSENT = Cell("–")


class Comparison(NamedTuple):
    compared: Sequence[Compared]
    assessments: Sequence[Assessment]

    def sections(self, everything: bool = False) -> dict[str, dict[Label, list[Cell]]]:
        """Inputs and thresholds appear only where they differ, unless `everything` is wanted."""
        makers: dict[str, Callable[[Compared, Assessment], Entries]] = {
            "Inputs": _inputs,
            "Thresholds": _thresholds,
            "Outcomes": _outcomes,
        }
        sections = {}
        for title, entries in makers.items():
            columns = [dict(entries(*each)) for each in zip(self.compared, self.assessments, strict=True)]
            labels = dict.fromkeys(label for column in columns for label in column)
            rows = {label: [column.get(label, ABSENT) for column in columns] for label in labels}
            sections[title] = {
                key: cells
                for key, cells in rows.items()
                if everything or title == "Outcomes" or len({cell.text for cell in cells}) > 1
            }
        return sections


def _inputs(each: Compared, _: Assessment) -> Entries:
    scenario, model = each.scenario, each.scenario.model
    # Two typed models may share a title.
    edition = "" if scenario.model_name else f" (text {zlib.crc32(model.text.encode()):08x})"
    yield ("", "model"), Cell((model.title or "untitled") + edition)
    for kind, name, text in changes(model):
        words = {"whole": "moves", "observe": "observed"}.get(kind, kind)
        yield (model.parameters[name].symbol if name else "", words), Cell(text)
    for name, value in scenario.values.items():
        symbol = model.variables[name].symbol + ("(0)" if name in model.states else "")
        yield (symbol, ""), Cell(f"{value:.10g}", value)
    for name, setting in scenario.settings.items():
        text = f"{setting:.10g}" if isinstance(setting, float) else str(setting)
        yield ("", name.replace("_", " ")), Cell(text, None if isinstance(setting, str) else setting)


def _thresholds(each: Compared, assessment: Assessment) -> Entries:
    for name, found in assessment.infections.items():
        yield (pretty(name), "verdict"), Cell(found.verdict)
        exponent = found.deciding_exponent
        text = f"≈ {figure(exponent)}" if found.pending else figure(exponent)
        yield (pretty(name), "exponent"), Cell(text, exponent)
    for name, quantity in each.scenario.model.quantities.items():
        if quantity.critical is not None:
            yield (quantity.symbol, ""), _number(assessment.quantities[name].value)


def _outcomes(each: Compared, _: Assessment) -> Entries:
    scenario, ensemble, model = each.scenario, each.ensemble, each.scenario.model
    for index, infection in enumerate(model.infections):
        symbol, share = pretty(infection.name), summaries.extinct_share(scenario, ensemble, index)
        if not share.count:
            continue
        yield (symbol, "extinct at the horizon"), Cell(f"{share.value:.0%}", share.value)
        time = survival(scenario, ensemble, index).quantile(0.5).value
        beyond = Cell(f"> {scenario.horizon:g}")
        yield (symbol, "median time to extinction"), _number(time) if math.isfinite(time) else beyond
        figures = {"highest peak": ensemble.peak, "time of that peak": ensemble.peak_time}
        if infection.incidence is not None:
            figures["cumulative infections"] = ensemble.cumulative
        for words, values in figures.items():
            yield (symbol, words), _median(values[ensemble.finite, index])
    for plot in sorted(each.plotted.values(), key=lambda plot: (plot.derived, plot.column)):
        averages = plot.within(ensemble).time_average[ensemble.finite, plot.column]
        yield (plot.symbol, "long-run average"), _number(summaries.mean_of(averages).value)
    if overflowed := int((~ensemble.finite).sum()):
        yield ("", "paths that overflowed"), Cell(f"{overflowed:,}", overflowed)


def _number(value: float | None) -> Cell:
    return Cell(figure(value), value)


def _median(values: Floats) -> Cell:
    """The median, with the range that holds the middle 90%."""
    values = values[np.isfinite(values)]
    if not len(values):
        return Cell("none")
    quantiles = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
    low, middle, high = map(figure, quantiles)
    return Cell(middle if low == high else f"{middle} ({low} to {high})", quantiles[1])
