"""python -m benchmarks.generated [--seed S] [--models N] [--minutes M] [--part NAME] [--show INDEX]"""

import argparse
import multiprocessing
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import count, islice
from pathlib import Path

from benchmarks.generated.compose import compose
from benchmarks.generated.scoring import Case, findings_for, score_and_report
from benchmarks.generated.writing import model_file

_SCORES = ("right", "wrong", "undecided", "unclear", "traceback")
_FIGURES = {
    "interval": "intervals",
    "exponent": "other exponents",
    "initial_exponent": "exponents before a change",
    "noise_free_exponent": "noise-free exponents",
    "r0": "R₀",
    "extinction_probability": "probabilities",
}
# The parts that have a row for each of their choices.
_ROWS = ("noise", "structure", "environment", "theme")
# --part looks among this many models.
_SEARCHED = 50_000


def _row(label: str, cases: list[Case]) -> str:
    scores = Counter(case.score for case in cases)
    cells = [f"{len(cases):,}", *(f"{scores[score]:,}" for score in _SCORES)]
    for figure in _FIGURES:
        misses = [case.figures[figure] for case in cases if figure in case.figures]
        cells.append(f"{sum(misses)} of {len(misses):,}")
    return f"| {label.replace('_', ' ')} | {' | '.join(cells)} |"


def _print_tables(seed: int, cases: list[Case]) -> None:
    parts = {case.index: compose(seed, case.index).parts for case in cases}
    headings = ["infections", *_SCORES, *(f"{name} that miss" for name in _FIGURES.values())]
    for part in _ROWS:
        print(f"\n| {part} | {' | '.join(headings)} |\n|---|{'--:|' * len(headings)}")
        for choice in sorted({each[part] for each in parts.values()}):
            print(_row(choice, [case for case in cases if parts[case.index][part] == choice]))
        print(_row("all", cases))
    print(f"\nThe judge's outcomes: {dict(Counter(case.finding.outcome for case in cases))}")


def _score_models(given: argparse.Namespace, indices: Iterable[int]) -> list[tuple[list[Case], float]]:
    """In order, until the time is up or Ctrl-C is pressed."""
    done = []
    end = time.monotonic() + 60 * given.minutes if given.minutes else None
    # numba never frees what it compiles.
    with multiprocessing.Pool(given.processes, maxtasksperchild=100) as pool:
        results = pool.imap(partial(score_and_report, given.seed, given.findings), indices)
        with suppress(StopIteration, multiprocessing.TimeoutError, KeyboardInterrupt):
            while end is None or time.monotonic() < end:
                done.append(results.next(None if end is None else end - time.monotonic()))
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--minutes", type=float, help="stop after this long, and score the models done")
    parser.add_argument("--first", type=int, default=0, help="the index of the first model")
    parser.add_argument("--part", action="append", help="only models with one of these, such as one_way")
    parser.add_argument("--processes", type=int, default=None)
    parser.add_argument("--findings", type=Path, help="a folder that keeps the judge's findings between runs")
    parser.add_argument("--show", type=int, metavar="INDEX", help="print one model's file and its findings")
    given = parser.parse_args()
    if given.show is not None:
        print(f"# {findings_for(given.seed, given.show, given.findings)}")
        print(model_file(compose(given.seed, given.show)), end="")
        return
    indices: Iterable[int] = count(given.first)
    if given.part:
        wanted = set(given.part)
        indices = (i for i in islice(indices, _SEARCHED) if wanted & {*compose(given.seed, i).parts.values()})
    done = _score_models(given, list(islice(indices, given.models)))
    if not done:
        parser.exit(1, "No model was tried.\n")
    cases = [case for each, _ in done for case in each]
    _print_tables(given.seed, cases)
    ours, judging = sum(case.seconds for case in cases), sum(seconds for _, seconds in done)
    print(
        f"{len(done):,} models. Processor time a model: {ours / len(done):.2f} s in epinoise, "
        f"and {judging / len(done):.2f} s in the judge."
    )


if __name__ == "__main__":
    main()
