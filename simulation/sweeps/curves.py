"""The curves of a sweep on the page, as far as they are settled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulation.ensemble import Floats
from simulation.sweeps.axes import Axis
from simulation.sweeps.crossing_search import SweepSearch
from simulation.sweeps.crossings import Crossing
from simulation.sweeps.lines import Line
from simulation.sweeps.samples import NUMERIC_FIELDS, Samples
from simulation.sweeps.settled import OutOfTimeError, SettledPoints


@dataclass(frozen=True, eq=False)
class SweepCurves:
    """The best samples at the values that are drawn, and what they rest on."""

    # (values, infections)
    samples: Samples
    # (values,): where the samples are first estimates.
    provisional: NDArray[np.bool_]
    crossings: list[Crossing]
    # The points that formulas decide, and the settled points.
    known: Line
    # The settled points where formulas do not decide.
    simulated: Line
    # Whether the search is over. Until then no settled points confirm the crossings, which are of formulas.
    finished: bool
    # Whether a settled point contradicted the formulas.
    overturned: bool
    # The number of points that the search expects to settle.
    planned: int


def sweep_curves(points: SettledPoints, axis: Axis, drawn: Line, scan: Line) -> SweepCurves:
    """Search from the `scan` as far as time allows. It and the `drawn` line were sampled without simulation.

    Where formulas do not decide, a finished curve is interpolated between settled points.
    """
    search = SweepSearch(points, axis, scan)
    finished = True
    try:
        if points.scenario.model.infections:
            search.run(search.coarse_values, search.spot_checks)
    except OutOfTimeError:
        finished = False
    samples, known, settled = drawn.samples.copy(), search.known, search.settled
    untrusted = ~search.trusts(drawn.values) | samples["pending"].any(1)
    if finished and untrusted.any():
        samples[untrusted] = _interpolated(known, drawn.values[untrusted])
    return SweepCurves(
        samples,
        provisional=np.zeros_like(untrusted) if finished else untrusted,
        crossings=search.crossings(formulas_only=not finished),
        known=known,
        simulated=settled.only(~search.trusts(settled.values)),
        finished=finished,
        overturned=search.overturned,
        planned=len(search.coarse_values if untrusted.any() else search.spot_checks),
    )


def _interpolated(line: Line, values: Floats) -> Samples:
    """Samples whose numbers are interpolated linearly, with the verdict of the nearest one in the line."""
    nearest = np.interp(values, line.values, np.arange(len(line.values))).round().astype(int)
    samples = line.samples[nearest]
    for name in NUMERIC_FIELDS:
        for infection, column in enumerate(line.samples[name].T):
            samples[name][:, infection] = np.interp(values, line.values, column)
    return samples
