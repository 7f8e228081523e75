"""The Python API's `sweep`, and the result that it returns."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from epinoise.api import thread_count
from epinoise.checkpoint import Checkpoint
from epinoise.files import write_atomically
from epinoise.sources import Source, scenario_from
from models.errors import InputError
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.ensemble import Floats
from simulation.limits import OFFLINE
from simulation.scenario import Scenario
from simulation.sweeps.axes import check_limits, read_axes
from simulation.sweeps.chunks import Chunk, Design
from simulation.sweeps.columns import NON_FINITE
from simulation.sweeps.crossing_search import find_crossings
from simulation.sweeps.crossings import Crossing
from simulation.sweeps.lines import Line
from simulation.sweeps.samples import samples_of_columns

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class InfectionArrays:
    """An infection at every point. Those from `prevalence` on are None unless the sweep was simulated."""

    verdict: NDArray[np.str_]
    exponent: Floats
    deciding_exponent: Floats
    deciding_error: Floats
    noise_free_exponent: Floats
    r0: Floats
    r_after: Floats
    # None unless the model has demographic noise or whole people.
    extinction_probability: Floats | None
    prevalence: Floats | None
    prevalence_low: Floats | None
    prevalence_high: Floats | None
    extinct_fraction: Floats | None
    extinct_fraction_low: Floats | None
    extinct_fraction_high: Floats | None
    growth_rate: Floats | None


@dataclass(frozen=True, eq=False)
class StateArrays:
    """A state at every point of a simulated sweep."""

    time_average: Floats
    time_average_low: Floats
    time_average_high: Floats
    final_mean: Floats
    final_sd: Floats
    negative_paths: Floats


Arrays = TypeVar("Arrays", InfectionArrays, StateArrays)


class Sweep:
    """A scenario at every combination of values. Arrays have one axis for each varied name, in order.

    Whatever is undefined, as at an invalid point, is NaN.
    """

    def __init__(self, design: Design, chunks: Sequence[Chunk]) -> None:
        self._design = design
        self._joined = Chunk.joined(chunks)
        self.scenario: Scenario = design.scenario
        self.shape: tuple[int, ...] = tuple(map(len, design.axes))
        self._columns = {name: values.reshape(self.shape) for name, values in self._joined.columns.items()}

    @property
    def values(self) -> dict[str, Floats]:
        """The values along each axis."""
        return {axis.name: axis.array for axis in self._design.axes}

    @property
    def errors(self) -> NDArray[np.object_]:
        """Why a point is invalid; empty text where it is valid."""
        return np.array(self._joined.problems, object).reshape(self.shape)

    @property
    def quantities(self) -> dict[str, Floats]:
        return {name: self._columns[name] for name in self.scenario.model.quantities}

    @cached_property
    def infections(self) -> dict[str, InfectionArrays]:
        found = {
            each.name: self._arrays(InfectionArrays, each.name) for each in self.scenario.model.infections
        }
        words = np.array(VERDICTS)
        return {name: replace(each, verdict=words[each.verdict.astype(int)]) for name, each in found.items()}

    @property
    def states(self) -> dict[str, StateArrays]:
        """Empty unless the sweep was simulated."""
        return {
            name: self._arrays(StateArrays, name) for name in self.scenario.start if self._design.simulated
        }

    @property
    def non_finite_paths(self) -> Floats | None:
        """How many paths overflowed, and are left out of a point's figures."""
        return self._columns.get(NON_FINITE)

    @cached_property
    def crossings(self) -> tuple[Crossing, ...]:
        """Where a deciding exponent changes sign, and the verdict with it. Only along a single axis."""
        axis, *others = self._design.axes
        if others:
            return ()
        samples = samples_of_columns(list(self.infections), self._columns, len(axis))
        return find_crossings(self.scenario, axis, Line(axis.array, samples))

    def to_dict(self) -> dict[str, Any]:
        """The command line's JSON. The first call may go over the points again, to word each verdict."""
        if not self._joined.records:
            self._joined = Chunk.joined(list(replace(self._design, detailed=True).chunks()))
        crossings = [crossing.to_dict() for crossing in self.crossings]
        return {"scenario": self.scenario.to_dict(), "points": self._joined.records, "crossings": crossings}

    def to_csv(self) -> str:
        """One row a point."""
        from components.exports.sweeps import sweep_csv

        return sweep_csv(self._design.points, self._joined.columns, self._joined.problems)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table (.csv) or all of `to_dict()` (.json)."""
        name = os.fspath(path).lower()
        if not name.endswith((".csv", ".json")):
            raise InputError(f"The name must end in .csv or .json, and {path} does not.")
        write_atomically(path, csv_file(self) if name.endswith(".csv") else json.dumps(self.to_dict()) + "\n")

    def figure(self, kind: str | None = None, infection: str | None = None) -> "Figure":
        """A Plotly figure: `exponent` or `thresholds` along one axis, `regions` or `exponent` over two.

        A simulated sweep also has `prevalence` and `extinct`, and one with demographic noise or whole people
        has `chance`. A map's layer shows one `infection`.
        """
        from plotly.graph_objects import Figure

        from components.figures.finished_sweep import sweep_figure

        valid = self.errors == ""
        return Figure(sweep_figure(self._design, self._columns, valid, self.crossings, kind, infection))

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(axis)} values of {axis.name}" for axis in self._design.axes)
        return f"<epinoise.Sweep of {self.scenario.model.title!r}: {axes}>"

    def _arrays(self, kind: type[Arrays], subject: str) -> Arrays:
        """Fill each field of `kind` from the column SUBJECT.FIELD, or else with None."""
        found: dict[str, Any] = {
            each.name: self._columns.get(f"{subject}.{each.name}") for each in fields(kind)
        }
        return kind(**found)


def csv_file(result: Sweep) -> str:
    """The table as it is written to a file, with a byte-order mark if Excel needs one."""
    from components.exports import for_spreadsheets

    return for_spreadsheets(result.to_csv())


def sweep(
    model: Source,
    preset: str | None = None,
    values: Mapping[str, object] | None = None,
    *,
    vary: Mapping[str, object] | Sequence[str] | str,
    threads: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: object,
) -> Sweep:
    """The thresholds and verdicts at every combination of values and, if `paths` is given, an ensemble.

    `vary` maps each name to a tuple `(from, to, count)`, with "log" as a fourth item for equal ratios, or to
    a list or an array of values. Texts as for --vary serve too. `checkpoint` names a file that keeps the
    finished points, from which the same call resumes. The other arguments are those of `run`.
    """
    design = checked_design(
        scenario_from(model, preset, values, **settings), vary, settings.get("paths") is not None
    )
    return compute_sweep(design, threads, scheduler, checkpoint)


def checked_design(scenario: Scenario, vary: object, simulated: bool, detailed: bool = False) -> Design:
    """The design of a sweep, checked against the limits. A `detailed` one keeps each point's JSON."""
    axes = read_axes(scenario.model, vary)
    check_limits(OFFLINE, scenario, axes, simulated)
    design = Design(scenario, axes, simulated, detailed)
    # Costly ensembles must never be run a second time for the sake of `to_dict`.
    return replace(design, detailed=True) if design.records_are_cheap else design


def compute_sweep(
    design: Design,
    threads: object = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Sweep:
    """Compute the chunks that the checkpoint lacks. `progress` is told first how many points it held."""
    workers = thread_count(threads)
    saved = None if checkpoint is None else Checkpoint(checkpoint, design)
    chunks = design.updated(saved.chunks, workers, scheduler) if saved else []
    done = sum(len(chunk.problems) for chunk in chunks)
    progress(done, design.count)
    for chunk in design.chunks(done, workers, scheduler):
        if saved:
            saved.add(chunk)
        chunks.append(chunk)
        done += len(chunk.problems)
        progress(done, design.count)
    return Sweep(design, chunks)
