"""The curves of a sweep on the page, as far as they are settled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulation.sweeps.axes import Axis
from simulation.sweeps.crossing_search import SweepSearch
from simulation.sweeps.crossings import Crossing
from simulation.sweeps.lines import Line
from simulation.sweeps.samples import FIGURES, Samples
from simulation.sweeps.settled import OutOfTimeError, SettledPoints


@dataclass(frozen=True, eq=False)
class SweepCurves:
    """The best `samples` at the values that are drawn, and what they rest on."""

    samples: Samples
    # Where they are first estimates.
    provisional: NDArray[np.bool_]
    crossings: list[Crossing]
    # All that formulas decide or that was settled; and of that, the settled points in the place of formulas.
    known: Line
    simulated: Line
    # Whether a settled point contradicted the formulas.
    overturned: bool
    # The number of points that the search expects to settle.
    planned: int


def sweep_curves(points: SettledPoints, axis: Axis, drawn: Line, first: Line) -> SweepCurves:
    """Search from the `first` line as far as time allows. Both lines were sampled without simulation.

    Where formulas do not decide, a finished curve is interpolated between settled points.
    """
    search, finished = SweepSearch(points, axis, first), True
    try:
        if points.scenario.model.infections:
            search.run(search.scanned, search.examined)
    except OutOfTimeError:
        finished = False
    samples, known, settled = drawn.samples.copy(), search.known, search.settled
    open_ = ~search.trusts(drawn.values) | samples["pending"].any(1)
    if finished and open_.any():
        samples[open_] = _interpolated(known, drawn.values[open_])
    return SweepCurves(
        samples,
        provisional=open_ & (not finished),
        crossings=search.crossings(settled=finished),
        known=known,
        simulated=settled.only(~search.trusts(settled.values)),
        overturned=bool((~search.trusted & ~first.samples["pending"].any(1)).any()),
        planned=len(search.scanned if open_.any() else search.examined),
    )


def _interpolated(line: Line, values: NDArray[np.float64]) -> Samples:
    """The figures linearly, with the verdict of the nearest sample."""
    places = np.interp(values, line.values, np.arange(len(line.values)))
    samples = line.samples[places.round().astype(int)]
    for name in FIGURES:
        samples[name] = np.transpose([np.interp(values, line.values, each) for each in line.samples[name].T])
    return samples
