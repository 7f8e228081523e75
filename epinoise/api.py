"""The Python API: `run` and `thresholds`, and the result that they return."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from epinoise.files import write_atomically
from epinoise.sources import Source, scenario_from
from models.errors import InputError, did_you_mean, shown
from models.variables import variable_name
from simulation import links, result
from simulation.analysis.statistics import summaries
from simulation.engine import noise_free
from simulation.ensemble import Ensemble
from simulation.limits import OFFLINE
from simulation.scenario import whole_number

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FIGURES = ("trajectories", "histograms", "phase", "budget")


class Result(result.Result):
    """Thresholds and verdicts and, from `run`, the ensemble. `to_dict()` is the command line's JSON."""

    @property
    def quantities(self) -> dict[str, float | None]:
        """The model's derived quantities; None where one is undefined."""
        return {name: each.value for name, each in self.assessment.quantities.items()}

    @property
    def times(self) -> NDArray[np.float64]:
        """The times of the saved frames."""
        return self._require_ensemble().times

    def paths(self, state: str) -> NDArray[np.float32]:
        """A state or an output along the first 1,024 paths at most: a row a path, a column for each time."""
        ensemble, column = self._column(state)
        return ensemble.frames[:, :, column]

    def mean(self, state: str) -> NDArray[np.float64]:
        """A state's mean over all paths, at each of `times`."""
        ensemble, column = self._column(state)
        return ensemble.mean[:, column]

    def median(self, state: str) -> NDArray[np.floating]:
        """The median of `paths(state)` at each of `times`."""
        ensemble, column = self._column(state)
        return summaries.bands(ensemble).median[:, column]

    def final(self, state: str) -> NDArray[np.float64]:
        """A state at the horizon, for every path."""
        ensemble, column = self._column(state)
        return ensemble.final[:, column]

    def figure(
        self, kind: Literal["trajectories", "histograms", "phase", "budget"] = "trajectories", *states: str
    ) -> "Figure":
        """A Plotly figure of the given states or outputs; by default of all states, or two for `phase`."""
        from plotly.graph_objects import Figure

        from components.figures import base, phase

        if kind not in _FIGURES:
            hint = did_you_mean(str(kind), _FIGURES)
            raise InputError(f"The figures are {', '.join(_FIGURES)}, not {shown(kind)}.{hint}")
        scenario = self.scenario
        names = [self._name(state) for state in states] or list(scenario.start)
        if kind == "phase":
            if len(names) < 2:
                raise InputError("A phase plane needs two states.")
            plane = phase.phase_figure(
                scenario, self._require_ensemble(), noise_free(scenario), names[0], names[1]
            )
            return Figure(base.standalone(plane))
        parts = self._budget_figures() if kind == "budget" else self._state_figures(kind, names)
        return Figure(base.standalone(base.stacked(parts)))

    def _budget_figures(self) -> dict[str, Any]:
        from components.figures.budget import budget_figure

        figures = {name: budget_figure(each) for name, each in self.infections.items() if each.budget}
        if not figures:
            raise InputError("No infection of this model has an exponent, so there is no noise budget.")
        return figures

    def _state_figures(self, kind: str, names: list[str]) -> dict[str, Any]:
        from components.figures.histograms import histogram_figures
        from components.figures.trajectories import trajectory_figures

        ensemble = self._require_ensemble()
        if kind == "trajectories":
            figures = trajectory_figures(self.scenario, ensemble, noise_free(self.scenario))
        else:
            figures = histogram_figures(self.scenario, ensemble)
        return {name: figures[name] for name in names}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scenario (.json), the summaries (.csv), a workbook (.xlsx) or the report (.html)."""
        from components import exports

        writers: dict[str, Callable[[Result], bytes | str]] = {
            ".json": lambda _: links.scenario_file(self.scenario),
            ".csv": exports.summary_csv,
            ".xlsx": exports.workbook,
            ".html": exports.report,
        }
        ending = Path(path).suffix.lower()
        if ending not in writers:
            raise InputError(f"The name must end in one of {', '.join(writers)}, and {path} does not.")
        write_atomically(path, writers[ending](self))

    def __repr__(self) -> str:
        verdicts = ", ".join(f"{name}: {each.verdict}" for name, each in self.infections.items())
        return f"<epinoise.Result of {self.scenario.model.title!r}: {verdicts or 'no infection'}>"

    def _require_ensemble(self) -> Ensemble:
        if self.ensemble is None:
            raise InputError("thresholds() simulates no paths. Use run() to get them.")
        return self.ensemble

    def _name(self, written: str) -> str:
        """The model's name for a state or an output that may be written another way, such as in Greek."""
        model = self.scenario.model
        return variable_name([*model.states, *model.derived], written, "a state or an output")

    def _column(self, written: str) -> tuple[Ensemble, int]:
        return summaries.column_of(self.scenario.model, self._require_ensemble(), self._name(written))


def thresholds(
    model: Source, preset: str | None = None, values: Mapping[str, object] | None = None, **settings: object
) -> Result:
    """The quantities, verdicts and theorems, without an ensemble.

    `model` is a catalogue name, the path of a model, SBML or scenario file, a link, or a scenario's
    dictionary. `values` holds parameters and starts by name. `noise={"beta": "white"}`,
    `interventions=["beta"]` and `whole=True` change the model. Bad input raises `InputError`.
    """
    return Result.thresholds(scenario_from(model, preset, values, **settings))


def run(
    model: Source,
    preset: str | None = None,
    values: Mapping[str, object] | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    **settings: object,
) -> Result:
    """The thresholds and a simulated ensemble.

    The settings are paths, horizon, dt, seed, scheme and extinction_level. The result is the same for any
    number of `threads`, and on the Dask cluster at `scheduler`.
    """
    scenario = scenario_from(model, preset, values, **settings)
    OFFLINE.check(scenario)
    return Result.run(scenario, threads=thread_count(threads), scheduler=scheduler)


def thread_count(given: object) -> int | None:
    """The `threads` argument, checked. None means one for each core."""
    return None if given is None else whole_number(given, "threads", 1)
