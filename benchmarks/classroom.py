"""A class on one server: 60 students, each moving a noise slider every five seconds, for five minutes.

A student sends the page's own requests, and like the page hangs up on a later stage when the next move is
due. No two moves give the same values, so the cache is of no help.
Run: python -m benchmarks.classroom [--quick]
"""

import argparse
import json
import random
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any

import numpy as np

from components import replies
from simulation.limits import PAGE
from tests.hosting.servers import Server, running
from tests.hosting.students import REST, Student

STUDENTS, INTERVAL = 60, 5.0
SLIDER, LOW, HIGH = "sigma2", 0.0, 1.2
RECOMPUTED = 200
_STAGES = {
    "first": "first picture",
    "full": "full ensemble",
    "slow": "simulated exponent",
    "critical": "critical values",
}


@dataclass
class Record:
    """Seconds from a move to each stage's reply, and what went wrong."""

    seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    asked: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    # A stage, its request, and the hashes of the regions that it brought.
    seen: list[tuple[str, Any, dict[str, str]]] = field(default_factory=list)

    def note(self, stage: str, began: float, student: Student, reply: Any) -> None:
        self.seconds[stage].append(time.monotonic() - began)
        self.seen.append((stage, student.asked, _hashes(reply)))


def _hashes(reply: Any) -> dict[str, str]:
    return {name: region["hash"] for name, region in reply["regions"].items()}


def move(student: Student, value: float, until: float, record: Record) -> None:
    began = time.monotonic()
    try:
        record.asked.append("first")
        record.note("first", began, student, student.move(**{SLIDER: value}))
        if student.view["scenario"]["parameters"][SLIDER] != value:
            record.errors.append("another student's values")
        time.sleep(max(0, began + REST - time.monotonic()))
        with suppress(TimeoutError):
            while student.stages and (left := until - time.monotonic()) > 0:
                record.asked.append(student.stages[0]["stage"])
                stage, reply = student.next_stage(left)
                record.note(stage, began, student, reply)
    except (OSError, HTTPException) as error:
        record.errors.append(repr(error))


def alone(server: Server, moves: int, record: Record) -> None:
    draw = random.Random(len(record.seen) - 1000)
    with closing(Student(server)) as student:
        student.open()
        for counted in [False] * 3 + [True] * moves:
            move(student, draw.uniform(LOW, HIGH), time.monotonic() + 60, record if counted else Record())


def attend(server: Server, number: int, start: float, seconds: float, record: Record) -> None:
    """Students keep no common beat, and none is exactly regular, so their requests collide at random."""
    draw = random.Random(number)
    periods = np.arange(start, start + seconds, INTERVAL) + draw.uniform(0, INTERVAL)
    due = [period + draw.uniform(0, 0.2 * INTERVAL) for period in periods]
    with closing(Student(server)) as student:
        student.open()
        for now, following in zip(due, [*due[1:], due[-1] + INTERVAL], strict=True):
            time.sleep(max(0, now - time.monotonic()))
            move(student, draw.uniform(LOW, HIGH), following, record)


def together(server: Server, seconds: float, record: Record) -> None:
    start = time.monotonic() + 2
    with ThreadPoolExecutor(STUDENTS) as pool:
        list(pool.map(lambda number: attend(server, number, start, seconds, record), range(STUDENTS)))


def wrong_replies(record: Record, count: int) -> tuple[int, int]:
    """How many of a sample differ from the same request answered here, with no server in between."""
    sample = random.Random(0).sample(record.seen, min(count, len(record.seen)))
    expected = (_hashes(json.loads(replies.reply(stage, asked, PAGE))) for stage, asked, _ in sample)
    return sum(
        not got.items() <= right.items() for (*_, got), right in zip(sample, expected, strict=True)
    ), len(sample)


def _spread(seconds: list[float]) -> str:
    return " / ".join(f"{1000 * each:,.0f}" for each in np.percentile(seconds, [50, 95])) if seconds else "–"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 seconds of the class")
    seconds, moves, checked = (20, 10, 20) if parser.parse_args().quick else (300, 30, RECOMPUTED)
    lone, room = Record(), Record()
    with running() as server:
        server.wait_until_warm()
        alone(server, moves, lone)
        together(server, seconds, room)
        alone(server, moves, lone)
        memory = server.megabytes()
    wrong, sampled = wrong_replies(room, checked)

    print(
        "| ms from the move, median / 95th percentile | alone | in the class | arrived before the next move |"
    )
    print("|---|---|---|---|")
    for stage, title in _STAGES.items():
        arrived = f"{len(room.seconds[stage]):,} of {room.asked.count(stage):,}"
        print(f"| {title} | {_spread(lone.seconds[stage])} | {_spread(room.seconds[stage])} | {arrived} |")
    ratio = np.percentile(room.seconds["first"], 95) / np.percentile(lone.seconds["first"], 95)
    errors = lone.errors + room.errors
    print(f"\nThe 95th percentile to a first picture is {ratio:.1f} times that of a lone user (target: 5).")
    print(
        f"Errors: {len(errors)}. Wrong replies: {wrong} of {sampled} computed again. Memory: {memory:.0f} MB."
    )
    sys.exit("\n".join(errors[:5]) or wrong)


if __name__ == "__main__":
    main()
