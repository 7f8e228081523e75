"""Long work as a series of short requests. What is finished goes to the browser and back as the `carry`."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from components.panel import Context
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis, check_limits
from simulation.sweeps.columns import WHOLE_STEP_COST, Columns
from simulation.sweeps.settled import REQUEST_SECONDS, SettledPoints

# Paths × steps × states in one request: about a third of a second, or a twentieth during a drag.
_WORK = 2.5e8
_DRAG_WORK = 2.5e7
_SETTLING = "Settling verdicts"


def check_size(ctx: Context, axes: Sequence[Axis], paths: int, most_points: int) -> None:
    """Refuse a simulated sweep that is past the limits, or has more points than the panel can carry."""
    limits, run = ctx.limits, ctx.scenario.changed(paths=paths)
    check_limits(
        replace(limits, sweep_points=min(limits.sweep_points, most_points)), run, axes, simulated=True
    )
    limits.check(run)


def points_per_request(ctx: Context, run: Scenario) -> int:
    """How many ensembles of this size fit in a request. During a drag it may be none."""
    work = run.paths * max(run.steps, 1000) * len(run.start)
    if run.model.whole:
        work *= WHOLE_STEP_COST
    if ctx.stage == "first":
        return int(_DRAG_WORK // work)
    return max(1, int(_WORK // work))


class BatchedWork:
    """Advances the first unfinished task of a panel by one batch in each request."""

    def __init__(self, ctx: Context) -> None:
        self._ctx = ctx
        # Whether a task has had this request's time.
        self._time_used = False
        self._received = ctx.carry if isinstance(ctx.carry, dict) else {}
        self._carry: dict[str, str] = {}

    def gather(
        self, label: str, names: Sequence[str], total: int, batch: int, compute: Callable[[int, int], Columns]
    ) -> Columns:
        """The named columns of the points done so far, after up to `batch` more.

        `label` names the task, and `compute(start, stop)` gives the columns of a range of its `total` points.
        """
        rows = _decode_rows(self._received.get(label), len(names))[:total]
        if len(rows) < total and batch and not self._time_used:
            found = compute(len(rows), min(len(rows) + batch, total))
            with np.errstate(over="ignore"):
                rows = np.vstack([rows, np.array([found[name] for name in names], np.float32).T])
            self._time_used = True
        self._carry[label] = base64.b64encode(rows.tobytes()).decode()
        if len(rows) < total and self._ctx.unfinished is None:
            self._ctx.continue_later(len(rows), total, self._carry, label)
        return dict(zip(names, rows.T.astype(float), strict=True))

    def settled_points(self, scenario: Scenario) -> SettledPoints:
        """Those that the request brought. More are settled only in the slow stage, if no task came first."""
        seconds = REQUEST_SECONDS if self._ctx.stage == "slow" and not self._time_used else 0.0
        return SettledPoints(scenario, seconds, self._received.get(_SETTLING))

    def keep(self, points: SettledPoints, planned: int) -> None:
        """Carry the points on. If time ran out, ask for another request, towards the `planned` number."""
        self._carry[_SETTLING] = points.carry
        if points.ran_out:
            self._time_used = True
            if self._ctx.unfinished is None:
                self._ctx.continue_later(len(points), max(planned, len(points) + 1), self._carry, _SETTLING)


def _decode_rows(text: object, width: int) -> np.ndarray:
    """Anything unreadable counts as nothing done."""
    try:
        return np.frombuffer(base64.b64decode(text), np.float32).reshape(-1, width)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.empty((0, width), np.float32)
