"""A sweep as CSV, one point a row."""

from collections.abc import Sequence

import numpy as np

from components.exports.tables import csv_text
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.sweeps.axes import Points
from simulation.sweeps.columns import Columns


def sweep_csv(points: Points, columns: Columns, problems: Sequence[str]) -> str:
    """The varied values, each figure, and last why a point is invalid. What is undefined is empty."""
    cells = [values.tolist() for values in points.values()]
    for name, values in columns.items():
        if name.endswith(".verdict"):
            cells.append(
                [None if bad else VERDICTS[code] for code, bad in zip(values, problems, strict=True)]
            )
        else:
            cells.append(np.where(np.isfinite(values), values, np.nan).tolist())
    return csv_text([*points, *columns, "point.error"], zip(*cells, problems, strict=True))
