"""A fit's draws by the name of each free value. JSON need not keep the order of a fit's `parameters`."""

import numpy as np

from models.errors import InputError
from simulation.ensemble import Floats
from simulation.inference.results.fit import Estimate, Fit

# Draws are stored to six figures.
_ROUNDING = 1e-5


def named_draws(fit: Fit) -> dict[str, Floats]:
    """Each free value's column of the draws."""
    columns = np.array(fit.draws).T
    return dict(zip(fit.draw_names or _infer_names(fit, columns), columns, strict=True))


def _infer_names(fit: Fit, columns: Floats) -> list[str]:
    """The names of the columns, in a stored fit that lacks `draw_names`.

    They are accepted only if there is exactly one way to give each estimate a column that agrees with it. A
    bipartite graph with one perfect matching always has a vertex with one edge, so elimination finds it.
    """
    if len(columns) == 1:
        return list(fit.parameters)
    candidates = {
        name: {index for index, column in enumerate(columns) if _agrees(column, estimate)}
        for name, estimate in fit.parameters.items()
    }
    names: dict[int, str] = {}
    while candidates:
        name = next((name for name, indices in candidates.items() if len(indices) == 1), None)
        if name is None:
            raise InputError(
                "This fit was stored by an earlier release, which did not record which of its drawn values "
                "is which. Run the fit again to get a forecast.",
                "fit",
            )
        (index,) = candidates.pop(name)
        names[index] = name
        for indices in candidates.values():
            indices.discard(index)
    return [names[index] for index in range(len(columns))]


@np.errstate(all="ignore")
def _agrees(column: Floats, estimate: Estimate) -> bool:
    """Whether the column's median is in the interval, and the best value is in or near the column's range."""
    slack = _ROUNDING * abs(estimate.value)
    low, high = estimate.interval
    margin = np.ptp(column) / 2 + slack
    in_interval = low - slack <= np.median(column) <= high + slack
    return bool(in_interval and column.min() - margin <= estimate.value <= column.max() + margin)
