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


@dataclass(frozen=True)
class Case:
    """One infection of one model. `said` is its entry in the JSON; after a traceback it has only that."""

    index: int
    name: str
    finding: Finding
    said: dict[str, Any]
    seconds: float

    @property
    def score(self) -> str:
        """traceback, right, wrong or undecided; or unclear, if the judge is."""
        verdict, fate = self.said.get("verdict"), self.finding.fate
        if verdict is None or "analysis could not be completed" in self.said.get("reason", ""):
            return "traceback"
        if fate is None:
            return "unclear"
        if fate == CHANCE and verdict == "undecided":
            chance = self.said["extinction_probability"]
            return "right" if chance is not None and chance < 1 else "undecided"
        return "undecided" if verdict == "undecided" else "right" if verdict == fate else "wrong"

    @property
    def misses(self) -> bool | None:
        """Whether the exponents differ by more than their two errors, added in squares. None without one."""
        exponent = self.said.get("exponent")
        if exponent is None or not math.isfinite(self.finding.exponent):
            return None
        low, high = self.said["interval"] or (exponent, exponent)
        return abs(exponent - self.finding.exponent) > math.hypot((high - low) / 2, self.finding.error)


def trial(seed: int, index: int, findings: list[Finding] | None = None) -> list[Case]:
    """A warning that leaks counts as a traceback."""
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
    path = folder / f"{seed}-{index}.json" if folder else None
    if path and path.exists():
        return [Finding(*each) for each in json.loads(path.read_text())]
    findings = judge(compose(seed, index), index)
    if path:
        path.write_text(json.dumps([astuple(each) for each in findings]))
    return findings


def reported_trial(seed: int, folder: Path | None, index: int) -> list[Case]:
    cases = trial(seed, index, findings_for(seed, index, folder))
    for case in cases:
        if case.score not in ("right", "unclear") or case.misses:
            said = {
                key: case.said.get(key) for key in ("verdict", "exponent", "interval", "method", "reason")
            }
            miss = ", exponent misses" if case.misses else ""
            print(f"model {index}, {case.name}: {case.score}{miss}. {case.finding} {said}", flush=True)
    return cases
