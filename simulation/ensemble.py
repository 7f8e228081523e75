"""The output of a run: thinned frames of the first paths, and a few statistics of every path."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# The fields of an ensemble that have a row for every path.
PER_PATH = (
    *("final", "time_average", "minimum", "log_final", "log_middle"),
    *("extinction_time", "peak", "peak_time", "cumulative", "finite"),
    *("derived_final", "derived_average", "negative_jumps"),
)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """States and infections are in the model's order. An infection's size is the sum of its compartments."""

    # (frames,) from 0 to the horizon.
    times: Floats

    # Frames of the first paths only, so that memory does not grow with the ensemble: (kept, frames, states).
    frames: NDArray[np.float32]
    # (kept, frames, infections): ln of each infection's size, true far below the range of a float.
    log_frames: NDArray[np.float32]
    # (kept, frames): the regime's index; None without telegraph noise.
    regimes: NDArray[np.int8] | None

    # (frames, states), over all finite paths.
    mean: Floats

    # One row per path, taken from every step. (paths, states):
    final: Floats
    time_average: Floats  # over the second half of the horizon
    minimum: Floats
    # (paths, infections):
    log_final: Floats
    log_middle: Floats  # at half the horizon
    extinction_time: Floats  # first time under the extinction level; infinite if never
    peak: Floats
    peak_time: Floats
    cumulative: Floats  # integral of the incidence; NaN where the model names none
    # (paths,): False for a path that overflowed or became NaN.
    finite: NDArray[np.bool_]

    # The outputs and the new cases, in the order of `Model.derived`, with the shapes of the states' arrays.
    derived_frames: NDArray[np.float32]
    derived_mean: Floats
    derived_final: Floats
    derived_average: Floats
    # (paths, states): how many jumps took the state from zero or above to below it.
    negative_jumps: Floats
    # (paths, 2 × flows), for whole people only: the events that negative or blocked rates called for.
    missed: Floats | None = None

    @property
    def paths(self) -> int:
        return len(self.finite)
