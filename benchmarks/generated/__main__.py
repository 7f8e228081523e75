"""python -m benchmarks.generated [--seed S] [--models N] [--show INDEX]"""

import argparse
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from benchmarks.generated.compose import compose
from benchmarks.generated.trial import Case, findings_for, reported_trial
from benchmarks.generated.writing import model_file

_SCORES = ("right", "wrong", "undecided", "unclear", "traceback")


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
        print(f"# {findings_for(given.seed, given.show, given.findings)}")
        print(model_file(compose(given.seed, given.show)), end="")
        return
    indices = range(given.first, given.first + given.models)
    # numba never frees what it compiles.
    with Pool(given.processes, maxtasksperchild=100) as pool:
        cases = [
            x
            for each in pool.imap(partial(reported_trial, given.seed, given.findings), indices)
            for x in each
        ]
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
