"""What is known of each infection at a point of a sweep or a map, as a structured array."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.verdicts.assessment import UNDECIDED, VERDICTS, Assessment
from simulation.analysis.verdicts.grid import Grid
from simulation.sweeps.columns import Columns

# NaN where undefined. An error is half the width of a simulated exponent's interval.
NUMERIC_FIELDS = (
    "exponent",
    "error",
    "deciding_exponent",
    "deciding_error",
    "extinction_probability",
    "r_after",
)
SAMPLE = np.dtype(
    [
        ("verdict", np.int8),  # an index into VERDICTS
        ("pending", bool),  # the verdict is a first estimate
        ("estimated", bool),  # the deciding exponent has no formula
        *((name, "<f8") for name in NUMERIC_FIELDS),
    ]
)
# An array of SAMPLE, with the infections on the last axis.
Samples = NDArray[np.void]


def blank_samples(shape: tuple[int, ...]) -> Samples:
    """Samples that are undecided, with NaN for every number."""
    samples = np.zeros(shape, SAMPLE)
    samples["verdict"] = UNDECIDED
    for name in NUMERIC_FIELDS:
        samples[name] = np.nan
    return samples


def samples_of_grid(grid: Grid) -> Samples:
    """The (*grid.shape, infections) samples of a grid that was assessed without simulation."""
    samples = blank_samples((*grid.shape, len(grid.infections)))
    for index, infection in enumerate(grid.infections.values()):
        column = samples[..., index]
        column["verdict"] = infection.verdict
        column["pending"] = infection.pending | infection.estimated
        column["estimated"] = infection.estimated
        column["exponent"] = infection.exponent
        column["deciding_exponent"] = infection.deciding_exponent
        column["deciding_error"] = infection.error
        column["extinction_probability"] = infection.extinction_probability
        column["r_after"] = infection.r_after
    return samples


def samples_of_assessment(assessment: Assessment) -> Samples:
    """The (infections,) samples of a settled assessment. Only a simulated exponent has an error."""
    samples = blank_samples((len(assessment.infections),))
    for sample, infection in zip(samples, assessment.infections.values(), strict=True):
        sample["verdict"] = VERDICTS.index(infection.verdict)
        sample["estimated"] = infection.deciding_interval is not None
        numbers = {
            "exponent": infection.exponent,
            "error": _half_width(infection.interval),
            "deciding_exponent": infection.deciding_exponent,
            "deciding_error": _half_width(infection.deciding_interval),
            "extinction_probability": infection.extinction_probability,
            "r_after": infection.r_after,
        }
        for name, value in numbers.items():
            if value is not None:
                sample[name] = value
    return samples


def _half_width(interval: tuple[float, float] | None) -> float:
    return (interval[1] - interval[0]) / 2 if interval else 0.0


def samples_of_columns(infections: Sequence[str], columns: Columns, count: int) -> Samples:
    """The (count, infections) samples of a finished sweep, none of which is a first estimate."""
    samples = blank_samples((count, len(infections)))
    for index, name in enumerate(infections):
        for field in ("verdict", *NUMERIC_FIELDS):
            samples[field][:, index] = columns.get(f"{name}.{field}", np.nan)
    return samples


def columns_of_samples(infections: Sequence[str], samples: Samples) -> Columns:
    """The samples' verdicts and numbers as columns."""
    return {
        f"{name}.{field}": samples[field][..., index]
        for index, name in enumerate(infections)
        for field in ("verdict", *NUMERIC_FIELDS)
    }


def with_samples(columns: Columns, infections: Sequence[str], samples: Samples) -> Columns:
    """The columns, with the samples' verdicts and numbers in the place of their own."""
    replaced = columns_of_samples(infections, samples)
    for name in (f"{infection}.r_after" for infection in infections):
        # This is exact wherever the columns have it. They lack it if only a simulation shows the change.
        replaced[name] = np.where(np.isnan(columns[name]), replaced[name], columns[name])
    return {name: replaced.get(name, values) for name, values in columns.items()}


def verdict_codes(samples: Samples) -> NDArray[np.int64]:
    """One integer for each point, whose digits in base len(VERDICTS) are the infections' verdicts."""
    place_values = len(VERDICTS) ** np.arange(samples.shape[-1], dtype=np.int64)
    return np.asarray(samples["verdict"] @ place_values)


def one_of_each_code(codes: NDArray[np.int64], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A mask of one point for each code: of those `among`, the middle one in the order of the array."""
    chosen = np.zeros(codes.shape, bool)
    for code in np.unique(codes[among]):
        members = np.flatnonzero(among & (codes == code))
        chosen.flat[members[len(members) // 2]] = True
    return chosen
