"""What is known of each infection at a point of a sweep or a map, with its standing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.verdicts.assessment import UNDECIDED, VERDICTS, Assessment
from simulation.analysis.verdicts.grid import Grid
from simulation.sweeps.columns import Columns

FIGURES = ("exponent", "error", "deciding_exponent", "deciding_error", "extinction_probability")
# `verdict` indexes VERDICTS, and is a first estimate if `pending`. The deciding exponent is `estimated` if it
# has no formula. An undefined figure is NaN.
SAMPLE = np.dtype(
    [("verdict", np.int8), ("pending", bool), ("estimated", bool), *((name, "<f8") for name in FIGURES)]
)
# The infections are on the last axis.
Samples = NDArray[np.void]


def blank_samples(shape: tuple[int, ...]) -> Samples:
    """Undecided, and with no figures."""
    samples = np.zeros(shape, SAMPLE)
    samples["verdict"] = UNDECIDED
    for name in FIGURES:
        samples[name] = np.nan
    return samples


def samples_of_grid(grid: Grid) -> Samples:
    """For a grid that was assessed without simulation."""
    samples = blank_samples((*grid.shape, len(grid.infections)))
    for index, each in enumerate(grid.infections.values()):
        column = samples[..., index]
        column["verdict"], column["pending"] = each.verdict, each.pending | each.estimated
        column["estimated"] = each.estimated
        column["exponent"], column["deciding_exponent"] = each.exponent, each.deciding_exponent
        column["deciding_error"], column["extinction_probability"] = each.error, each.extinction_probability
    return samples


def samples_of_assessment(assessment: Assessment) -> Samples:
    """For a settled assessment. Only a simulated exponent has an error."""
    samples = blank_samples((len(assessment.infections),))
    for sample, each in zip(samples, assessment.infections.values(), strict=True):
        sample["verdict"] = VERDICTS.index(each.verdict)
        for name, interval in (("error", each.interval), ("deciding_error", each.deciding_interval)):
            sample[name] = (interval[1] - interval[0]) / 2 if interval else 0.0
        sample["estimated"] = each.deciding_interval is not None
        for name in ("exponent", "deciding_exponent", "extinction_probability"):
            if (value := getattr(each, name)) is not None:
                sample[name] = value
    return samples


def samples_of_columns(names: Sequence[str], columns: Columns, count: int) -> Samples:
    """For the points of a finished sweep, none of which is a first estimate."""
    samples = blank_samples((count, len(names)))
    for index, name in enumerate(names):
        for field in ("verdict", *FIGURES):
            samples[field][:, index] = columns.get(f"{name}.{field}", np.nan)
    return samples


def with_samples(columns: Columns, names: Sequence[str], samples: Samples) -> Columns:
    """The columns, with the samples' verdicts and figures in the place of their own."""
    replaced = {
        f"{name}.{field}": samples[field][..., index]
        for index, name in enumerate(names)
        for field in ("verdict", *FIGURES)
    }
    return {name: replaced.get(name, values) for name, values in columns.items()}


def kinds_of(samples: Samples) -> NDArray[np.int64]:
    """A code for each point, which is the same where all the verdicts are."""
    return np.asarray(samples["verdict"] @ len(VERDICTS) ** np.arange(samples.shape[-1], dtype=np.int64))


def middles_of_kinds(kinds: NDArray[np.int64], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A mask of one point of each kind: of those `among`, the middle one in the order of the array."""
    middles = np.zeros(kinds.shape, bool)
    for kind in np.unique(kinds[among]):
        members = np.flatnonzero(among & (kinds == kind))
        middles.flat[members[len(members) // 2]] = True
    return middles
