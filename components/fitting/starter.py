"""A plain model in people, for data that the model on the page is too small to give."""

import math
from pathlib import Path
from string import Template

import numpy as np

from models.reader import read_model
from simulation.data.series import Series
from simulation.scenario import Scenario

_TEXT = Template(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def starter(series: Series) -> Scenario | None:
    """With R0 = 2, and an outbreak of about the data's size and length. None if there are no cases to fit."""
    rows = [(t, x) for t, x in zip(series.times, series.values, strict=True) if t > 0 and x is not None]
    times, values = np.array(rows, float).reshape(-1, 2).T
    if len(rows) < 4 or values.clip(0).sum() < 1:
        return None
    interval, span = float(np.median(np.diff(times))), times[-1]
    # An outbreak with R0 = 2 lasts some twenty infectious periods. A week is a usual one.
    period = min(max(7.0, span / 40), span / 8) if series.dates else span / 20
    numbers = {
        "gamma": 1 / period,
        "beta": 2 / period,
        "sigma": 0.2 / math.sqrt(period),
        "people": 2.5 * values.clip(0).sum(),
        "first": max(1.0, values[:3].clip(0).mean() * period / interval),
        "horizon": 1.1 * span,
    }
    rounded = {name: repr(float(f"{value:.2g}")) for name, value in numbers.items()}
    rounded["dt"] = repr(interval / math.ceil(12 * interval / period))  # so that rows fall on steps
    return Scenario.create(read_model(_TEXT.substitute(rounded, unit="day" if series.dates else "")))
