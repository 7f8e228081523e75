"""python -m benchmarks.generated [--seed S] [--models N] [--show INDEX]"""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple
from functools import partial
from pathlib import Path

from benchmarks.generated.compose import compose
from benchmarks.generated.judge import Finding, judge
from benchmarks.generated.trial import Case, trial
from benchmarks.generated.writing import model_file

_SCORES = ("right", "wrong", "undecided", "unclear", "traceback")


def _findings(seed: int, index: int, folder: Path | None) -> list[Finding]:
    path = folder / f"{seed}-{index}.json" if folder else None
    if path and path.exists():
        return [Finding(*each) for each in json.loads(path.read_text())]
    findings = judge(compose(seed, index), index)
    if path:
        path.write_text(json.dumps([astuple(each) for each in findings]))
    return findings


def _trial(seed: int, folder: Path | None, index: int) -> list[Case]:
    cases = trial(seed, index, _findings(seed, index, folder))
    for case in cases:
        if case.score not in ("right", "unclear") or case.misses:
            said = {
                key: case.said.get(key) for key in ("verdict", "exponent", "interval", "method", "reason")
            }
            miss = ", exponent misses" if case.misses else ""
            print(f"model {index}, {case.name}: {case.score}{miss}. {case.finding} {said}", flush=True)
    return cases


def _row(label: str, cases: list[Case]) -> str:
    scores = Counter(case.score for case in cases)
    cells = [f"{len(cases):,}", *(f"{scores[score]:,}" for score in _SCORES)]
    for stated in (True, False):
        misses = [x.misses for x in cases if x.misses is not None and bool(x.said["interval"]) == stated]
        cells.append(f"{sum(misses)} of {len(misses):,}")
    return f"| {label} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the index of the first model")
    parser.add_argument("--processes", type=int, default=None)
    parser.add_argument("--findings", type=Path, help="a folder that keeps the judge's findings between runs")
    parser.add_argument("--show", type=int, metavar="INDEX", help="print one model's file and its findings")
    given = parser.parse_args()
    if given.show is not None:
        print(f"# {_findings(given.seed, given.show, given.findings)}")
        print(model_file(compose(given.seed, given.show)), end="")
        return
    indices = range(given.first, given.first + given.models)
    with ProcessPoolExecutor(given.processes, max_tasks_per_child=100) as pool:
        cases = [x for each in pool.map(partial(_trial, given.seed, given.findings), indices) for x in each]
    noises = {index: compose(given.seed, index).parts["noise"].replace("_", " ") for index in indices}
    print(
        f"\n| noise | infections | {' | '.join(_SCORES)} | intervals that miss | other exponents that miss |"
    )
    print("|---|" + "--:|" * 8)
    for noise in sorted(set(noises.values())):
        print(_row(noise, [case for case in cases if noises[case.index] == noise]))
    print(_row("all", cases))
    print(f"\nThe judge's fates: {dict(Counter(case.finding.fate for case in cases))}")
    print(f"{sum(case.seconds for case in cases) / len(indices):.2f} s of processor time a model.")


if __name__ == "__main__":
    main()
