"""The Python API for data: `likelihood` and `fit`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from epinoise import reading
from epinoise.api import thread_count
from epinoise.files import write_atomically
from epinoise.sources import Source, scenario_from
from models.errors import InputError
from simulation import links
from simulation.data.series import Series
from simulation.inference import steps
from simulation.inference.estimation.problem import Free, Problem
from simulation.inference.filtering import likelihood as filtering
from simulation.inference.filtering.likelihood import Likelihood
from simulation.inference.filtering.observed import Observed, check_observable
from simulation.inference.results import fit as records
from simulation.inference.results.conclusions import conclude
from simulation.inference.results.forecast import times_ahead
from simulation.limits import OFFLINE
from simulation.scenario import Scenario

Data = str | os.PathLike[str] | Series | Mapping[str, Series]


class Fit(records.Fit):
    """Best values, intervals, verdicts, checks and a forecast. `to_dict()` is the command line's JSON."""

    _data: Mapping[str, Series]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scenario at the best values (.json), a workbook (.xlsx) or the report (.html)."""
        ending = Path(path).suffix.lower()
        if ending not in (".json", ".xlsx", ".html"):
            raise InputError(f"The name must end in one of .json, .xlsx, .html, and {path} does not.")
        write_atomically(path, self._file(ending))

    def _file(self, ending: str) -> bytes | str:
        """The content of the file with this ending."""
        if ending == ".json":
            return links.scenario_file(self.scenario)
        from components import exports

        if ending == ".html":
            return exports.fit_report(self, self._data)
        return exports.fit_workbook(self, self._data)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        return f"<epinoise.Fit of {self.scenario.model.title!r}: {values}>"

    __str__ = __repr__


def likelihood(
    model: Source,
    data: Data,
    preset: str | None = None,
    values: Mapping[str, object] | None = None,
    *,
    particles: object = None,
    threads: object = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Likelihood:
    """The log-likelihood of the data at the model's values, with its Monte Carlo error.

    `data` is a file, a series from `read_data`, or a series for each observation. The options are those of
    `read_data` and the settings of `run`.
    """
    scenario, observed = _scenario_and_data(model, data, preset, values, options)
    return filtering.likelihood(
        scenario, observed, particles, threads=thread_count(threads), scheduler=scheduler, progress=progress
    )


def fit(
    model: Source,
    data: Data,
    free: Free = (),
    preset: str | None = None,
    values: Mapping[str, object] | None = None,
    *,
    particles: object = None,
    until: object = None,
    threads: object = None,
    scheduler: str | None = None,
    progress: Callable[[steps.Status], None] | None = None,
    **options: Any,
) -> Fit:
    """Fit the `free` parameters and starts: ["beta", "k=1:100"], or {"beta": None, "k": (1, 100)}.

    `until` is the time or date by which the chance that the outbreak is over is wanted. The rest is as for
    `likelihood`. The result is the same for any number of `threads`, and on the cluster at `scheduler`.
    """
    scenario, observed = _scenario_and_data(model, data, preset, values, options)
    problem = Problem.create(scenario, observed, free, particles)
    problem.check(OFFLINE)
    times_ahead(observed, until)  # refuses a bad `until` before the long work
    done = steps.run(problem, threads=thread_count(threads), scheduler=scheduler, report=progress)
    result = Fit(**vars(conclude(problem, done, until)))
    result._data = observed.series
    return result


def _scenario_and_data(
    model: Source,
    data: Data,
    preset: str | None,
    values: Mapping[str, object] | None,
    options: dict[str, Any],
) -> tuple[Scenario, Observed]:
    """`options` holds both the options for reading the data and the scenario's settings."""
    read_options = {key: options.pop(key) for key in reading.READ_OPTIONS if key in options}
    scenario = scenario_from(model, preset, values, **options)
    check_observable(scenario.model)
    return scenario, Observed.of(scenario.model, reading.observed(data, scenario.model, **read_options))
