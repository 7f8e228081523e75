"""How much work one request may ask for. A request past a limit is refused before it starts."""

import math
import shlex
from dataclasses import dataclass

from models.errors import LimitError
from models.language.evaluate import evaluate
from simulation.engine.layout import BLOCK
from simulation.scenario import Scenario


@dataclass(frozen=True)
class Limits:
    """Work is paths × steps × states. The engine steps a block of paths together, so fewer count as one."""

    paths: int
    work: float
    delay_bytes: float
    sweep_points: int
    sweep_work: float
    seconds: float
    editor: bool = True
    upload_bytes: float = 10e6
    # Whether a refusal should offer the command line, which has wider limits.
    hosted: bool = True

    def check_model(self, typed: bool) -> None:
        """Refuse a user's own model if the editor is off. Call it before reading, which is work too."""
        if typed and not self.editor:
            raise LimitError("This server runs only its own models: the model editor is turned off.", "model")

    def check(self, scenario: Scenario) -> None:
        """Refuse a run that is past a limit."""
        self.check_model(scenario.model_text is not None)
        if scenario.paths > self.paths:
            offline = self._offline_hint("run", scenario)
            raise LimitError(f"paths is {scenario.paths:,}; the limit is {self.paths:,}.{offline}", "paths")
        work = max(scenario.paths, BLOCK) * _path_work(scenario)
        if work > self.work:
            offline = self._offline_hint("run", scenario)
            raise LimitError(
                f"This is too much work: {_describe_size(scenario)} make {work:.2g}; the limit is "
                f"{self.work:.2g}. Use fewer paths, a shorter horizon or a larger dt.{offline}",
                "paths" if BLOCK * _path_work(scenario) <= self.work else "dt",
            )
        self._check_delays(scenario)

    def check_sweep(self, scenario: Scenario, points: int, simulated: bool, command: str = "") -> None:
        """`command` is what would run the same sweep offline."""
        self.check_model(scenario.model_text is not None)
        offline = f" To run it on your own machine: {command}" if command and self.hosted else ""
        if points > self.sweep_points:
            raise LimitError(f"The sweep has {points:,} points; the limit is {self.sweep_points:,}.{offline}")
        if not simulated:
            return
        work = max(points * scenario.paths, BLOCK) * _path_work(scenario)
        if work > self.sweep_work or scenario.paths > self.paths:
            raise LimitError(
                f"This is too much work: {points:,} points × {_describe_size(scenario)} make {work:.2g}; "
                f"the limit is {self.sweep_work:.2g}, with {self.paths:,} paths a point.{offline}"
            )
        self._check_delays(scenario)

    def _check_delays(self, scenario: Scenario) -> None:
        """Each lag has a ring buffer as long as the longest, for each path of a block and for the history."""
        delays = [float(evaluate(lag.delay, scenario.parameters)) for lag in scenario.model.lags]
        buffer_steps = min(max(delays, default=0), scenario.horizon) / scenario.step
        size = len(delays) * buffer_steps * (BLOCK + 1) * 8
        if size > self.delay_bytes:
            raise LimitError(
                f"The delays need {size / 1e6:,.0f} MB of history at dt = {scenario.dt:g}; the limit is "
                f"{self.delay_bytes / 1e6:,.0f} MB. Use a larger dt or a shorter delay.",
                "dt",
            )

    def _offline_hint(self, verb: str, scenario: Scenario) -> str:
        return f" To run it on your own machine: {command_line(verb, scenario)}" if self.hosted else ""


def _path_work(scenario: Scenario) -> float:
    return float(scenario.steps) * len(scenario.start)


def _describe_size(scenario: Scenario) -> str:
    counted = f" (counted as {BLOCK})" if scenario.paths < BLOCK else ""
    return f"{scenario.paths:,} paths{counted} × {scenario.steps:,} steps × {len(scenario.start)} states"


def command_line(verb: str, scenario: Scenario) -> str:
    """The command that gives this scenario. A user's own model is taken to be saved as model.toml."""
    baseline = scenario.baseline
    words = ["epinoise", verb, scenario.model_name or "model.toml"]
    if scenario.preset:
        words += ["--preset", scenario.preset]
    for name, kind in (scenario.noise or {}).items():
        words += ["--noise", f"{name}={kind}"]
    for name in scenario.interventions or ():
        words += ["--intervention", name]
    if scenario.whole is not None:
        words.append("--whole" if scenario.whole else "--no-whole")
    if scenario.observe is not None:
        words += ["--observe", scenario.observe]
    for name, value in scenario.set_values.items():
        if value != baseline.values[name] or name in (baseline.following or ()):
            words += ["--set", f"{name}={value!r}"]
    if verb != "thresholds":
        for name, value in scenario.settings.items():
            if value != baseline.settings[name]:
                words += [f"--{name.replace('_', '-')}", str(value)]
    return shlex.join(words)


PAGE = Limits(paths=65_536, work=2e9, delay_bytes=128e6, sweep_points=40_401, sweep_work=6e10, seconds=30)
OFFLINE = Limits(
    paths=20_000_000,
    work=1e13,
    delay_bytes=2e9,
    sweep_points=1_100_000,
    sweep_work=1e16,
    seconds=math.inf,
    upload_bytes=math.inf,
    hosted=False,
)
