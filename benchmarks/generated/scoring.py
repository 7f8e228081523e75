"""One composed model, put to epinoise as a file and scored against the judge."""

import json
import math
import time
import traceback
import warnings
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from benchmarks.generated.compose import compose
from benchmarks.generated.judge import CHANCE, Finding, judge
from benchmarks.generated.writing import model_file

_R0_ERROR = 1e-3


@dataclass(frozen=True)
class Case:
    """One infection of one model. `said` is its entry in the JSON; after a traceback it has only that."""

    index: int
    name: str
    finding: Finding
    said: dict[str, Any]
    # Of processor time, in epinoise.
    seconds: float

    @property
    def score(self) -> str:
        """traceback, right, wrong or undecided; or unclear, if the judge is."""
        verdict, outcome = self.said.get("verdict"), self.finding.outcome
        if verdict is None or "analysis could not be completed" in self.said.get("reason", ""):
            return "traceback"
        if outcome is None:
            return "unclear"
        if outcome == CHANCE and verdict == "undecided":
            chance = self.said["extinction_probability"]
            return "right" if chance is not None and chance < 1 else "undecided"
        if verdict == "undecided":
            return "undecided"
        return "right" if verdict == outcome else "wrong"

    @property
    def misses(self) -> bool | None:
        """Whether the exponents differ by more than their two errors, added in squares. None without one.

        Any number misses an exponent that is infinite.
        """
        return self._misses("", self.finding.exponent, self.finding.error)

    def _misses(self, prefix: str, right: float, error: float) -> bool | None:
        exponent = self.said.get(f"{prefix}exponent")
        if exponent is None or math.isnan(right):
            return None
        low, high = self.said[f"{prefix}interval"] or (exponent, exponent)
        return abs(exponent - right) > math.hypot((high - low) / 2, error)

    @property
    def figures(self) -> dict[str, bool]:
        """For each figure that both epinoise and the judge give, whether it misses."""
        found, missed = self.finding, {}
        if self.misses is not None:
            missed["interval" if self.said["interval"] else "exponent"] = self.misses
        initial = self._misses("initial_", found.initial_exponent, found.initial_error)
        if initial is not None:
            missed["initial_exponent"] = initial
        for key, values in (("r0", found.r0), ("r_after", found.r0_after)):
            if self.said.get(key) is not None and values:
                agrees = any(math.isclose(self.said[key], value, rel_tol=_R0_ERROR) for value in values)
                missed["r0"] = missed.get("r0", False) or not agrees
        for key, value, error in (
            ("noise_free_exponent", found.noise_free_exponent, found.noise_free_error),
            ("extinction_probability", found.extinction_probability, found.probability_error),
        ):
            if self.said.get(key) is not None and not math.isnan(value):
                missed[key] = abs(self.said[key] - value) > error
        return missed


def score_model(seed: int, index: int, findings: list[Finding] | None = None) -> list[Case]:
    """One case for each infection. A warning that leaks counts as a traceback."""
    import epinoise

    model = compose(seed, index)
    findings = findings or judge(model, index)
    began = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            said = list(
                epinoise.thresholds({"model_text": model_file(model)}).to_dict()["infections"].values()
            )
    except Exception:
        said = [{"reason": traceback.format_exc()}] * len(findings)
    seconds = (time.process_time() - began) / len(findings)
    names = ["+".join(infection) for infection in model.infections]
    return [Case(index, *each, seconds) for each in zip(names, findings, said, strict=True)]


def findings_for(seed: int, index: int, folder: Path | None) -> list[Finding]:
    """The judge's findings, which are kept in the folder, if there is one."""
    path = folder / f"{seed}-{index}.json" if folder else None
    if path and path.exists():
        return [Finding(*each) for each in json.loads(path.read_text())]
    findings = judge(compose(seed, index), index)
    if path:
        path.write_text(json.dumps([astuple(each) for each in findings]))
    return findings


def score_and_report(seed: int, folder: Path | None, index: int) -> tuple[list[Case], float]:
    """Prints each disagreement. Returns the cases, and the seconds of processor time that the judge took."""
    began = time.process_time()
    findings = findings_for(seed, index, folder)
    judging = time.process_time() - began
    cases = score_model(seed, index, findings)
    for case in cases:
        missed = [f"{figure} misses" for figure, misses in case.figures.items() if misses]
        if case.score not in ("right", "unclear") or missed:
            said = {key: value for key, value in case.said.items() if value and "budget" not in key}
            print(f"model {index}, {case.name}: {', '.join([case.score, *missed])}.", flush=True)
            print(f"  {case.finding}\n  {said}", flush=True)
    return cases, judging
