"""A class on one server: every five seconds, each student drags a noise slider for a second.

A student sends the page's own requests, paces the frames as it does, and like it hangs up on a later stage
when the next drag is due. No two drags give the same values, so the cache is of no help.
Run: python -m benchmarks.classroom [--quick] [--model NAME] [CLASS...]
"""

import argparse
import json
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any

import numpy as np

from components.contents import DEFAULT_MODEL
from components.page import replies
from simulation import links
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.hosting.servers import Server, running
from tests.hosting.students import BusyError, Student

INTERVAL, DRAG = 5.0, 1.0
ON_SCREEN = 10  # sliders, on a laptop


@dataclass
class Record:
    """Seconds to a drag's first picture, and from its end to what follows; and what went wrong."""

    drags: int = 0
    frames: int = 0
    first: list[float] = field(default_factory=list)
    verdicts: list[float] = field(default_factory=list)
    marks: list[float] = field(default_factory=list)
    busy: int = 0
    errors: list[str] = field(default_factory=list)
    # A stage, its request, and the hashes of the regions that it brought.
    seen: list[tuple[str, Any, dict[str, str]]] = field(default_factory=list)


def _hashes(reply: Any) -> dict[str, str]:
    return {name: region["hash"] for name, region in reply["regions"].items()}


class Dragger:
    """One student's slider, and the requests that the page makes as it is dragged."""

    def __init__(self, student: Student, scenario: Scenario, seed: int, record: Record) -> None:
        model = scenario.model
        self.student, self.record, self.draw = student, record, random.Random(seed)
        self.name = model.intensities[min(1, len(model.intensities) - 1)]
        self.value, self.range = scenario.values[self.name], model.parameters[self.name].slider
        self.plots = [f"trajectory-{state}" for state in model.infected]
        student.open(links.encode(scenario))
        self.parameters = list(model.parameters)
        # Where the dragged slider's marks are, and its value when they were found.
        self.marks: list[float] = []
        self.marked: float | None = None

    def _sliders(self) -> list[str]:
        """Those that the page asks about: not the starts, nor the dragged one until it has passed a mark."""
        then, now = self.marked, self.value
        holds = then is not None and all((mark < then) == (mark < now) for mark in self.marks)
        shown = self.parameters[: ON_SCREEN if self.student.crowded else None]
        return [name for name in shown if name != self.name or not holds]

    def drag(self, until: float) -> None:
        self.record.drags += 1
        try:
            with suppress(TimeoutError):
                self._settle(self._frames(), until)
        except (OSError, HTTPException) as error:
            self.record.errors.append(repr(error))

    def _frames(self) -> float:
        """Drag to a new value, and return the time of letting go."""
        began, start, self.value = time.monotonic(), self.value, self.draw.uniform(*self.range)
        share, pictures = 0.0, 0
        while share < 1:
            sent = time.monotonic()
            share = min(1, (sent - began) / DRAG + 0.01)
            value = start + share * (self.value - start)
            head = self.student.frame(self.plots, **{self.name: value})
            self.record.busy += head is None
            pictures += head is not None
            if head and pictures == 1:
                self.record.first.append(time.monotonic() - began)
            if head and head["parameters"][self.name] != value:
                self.record.errors.append("another student's values")
            # The page asks for the last frame beside the end of the drag; here it comes first.
            time.sleep(max(0, min(sent + self.student.pause, began + DRAG) - time.monotonic()))
        self.record.frames += pictures
        return began + DRAG

    def _settle(self, released: float, until: float) -> None:
        student, stages = self.student, None
        while (stages is None or stages) and (left := until - time.monotonic()) > 0:
            try:
                if stages is None:
                    stage, reply = "rest", student.rest(left, **{self.name: self.value})
                else:
                    student.stages, student.sliders = stages, self._sliders()
                    stage, reply = student.next_stage(left)
            except BusyError:
                self.record.busy += 1
                time.sleep(min(left, 1))
                continue
            stages = student.stages
            marks_done = stage == "critical" and not reply["next"]
            if marks_done and self.name in student.sliders:
                self.marked = self.value
                self.marks = [
                    each["value"] for each in student.regions["critical"]["marks"].get(self.name, ())
                ]
            self.record.seen.append((stage, student.asked, _hashes(reply)))
            if marks_done or (stage != "critical" and stages[0]["stage"] == "critical"):
                arrivals = self.record.marks if stage == "critical" else self.record.verdicts
                arrivals.append(time.monotonic() - released)


def alone(server: Server, scenario: Scenario, drags: int) -> Record:
    with closing(Student(server)) as student:
        dragger = Dragger(student, scenario, -1, Record())
        dragger.drag(time.monotonic() + 60)
        dragger.record = Record()
        for _ in range(drags):
            dragger.drag(time.monotonic() + 60)
        return dragger.record


def attend(server: Server, scenario: Scenario, seed: int, start: float, end: float, record: Record) -> None:
    """Students keep no common beat, and none is exactly regular, so their requests collide at random."""
    draw = random.Random(f"beat {seed}")
    periods = np.arange(start, end, INTERVAL) + draw.uniform(0, INTERVAL)
    due = [period + draw.uniform(0, 0.2 * INTERVAL) for period in periods]
    time.sleep(draw.uniform(0, 2))
    with closing(Student(server)) as student:
        dragger = Dragger(student, scenario, seed, record)
        for now, following in zip(due, [*due[1:], due[-1] + INTERVAL], strict=True):
            time.sleep(max(0, now - time.monotonic()))
            dragger.drag(following)


def draw_maps(server: Server, scenario: Scenario, seed: int, end: float) -> None:
    view = {"tab": "map", "options": {"map": {"layer": "extinct"}}}
    with closing(Student(server)) as student:
        while time.monotonic() < end:
            with suppress(TimeoutError, BusyError):
                student.open(links.encode(scenario.changed(seed=(seed := seed + 100)), view))
                while student.stages and (left := end - time.monotonic()) > 0:
                    student.next_stage(left)


def fit_data(server: Server, scenario: Scenario, seed: int, end: float) -> None:
    """Of the measles example, whatever the class's scenario."""
    fitted = Scenario.create("consett-measles", seed=seed).to_dict()
    body = {"scenario": fitted, "data": {"example": "consett-measles"}, "free": ["beta", "sigma", "rho", "k"]}
    progress = None
    while time.monotonic() < end:
        answer = server.ask("_page/fit", body | {"progress": progress})
        assert answer.status in (200, 503), answer.body
        if answer.status == 200:
            progress = answer.json.get("progress")


# The students who drag, and what five others do meanwhile, again and again.
CLASSES = {"60": (60, None), "200": (200, None), "60+maps": (60, draw_maps), "60+fits": (60, fit_data)}
OTHERS = 5


def together(server: Server, scenario: Scenario, name: str, seconds: float) -> Record:
    (students, work), record, start = CLASSES[name], Record(), time.monotonic() + 3
    seeds = [1000 * list(CLASSES).index(name) + number for number in range(students)]
    with ThreadPoolExecutor(students + OTHERS) as pool:
        jobs = [pool.submit(attend, server, scenario, x, start, start + seconds, record) for x in seeds]
        if work:
            end = start + seconds + INTERVAL
            jobs += [pool.submit(work, server, scenario, seed, end) for seed in range(OTHERS)]
    for job in jobs:
        job.result()
    return record


def wrong_replies(record: Record, count: int) -> int:
    """How many of a sample differ from the same request answered here, with no server in between."""
    sample = random.Random(0).sample(record.seen, min(count, len(record.seen)))
    expected = (_hashes(json.loads(replies.reply(stage, asked, PAGE))) for stage, asked, _ in sample)
    return sum(not got.items() <= right.items() for (*_, got), right in zip(sample, expected, strict=True))


def _row(name: str, record: Record, lone: Record) -> str:
    median, tail = np.percentile(record.first, [50, 95])
    cells = [
        f"{1000 * median:.0f} / {1000 * tail:.0f}",
        f"{tail / np.percentile(lone.first, 95):.1f}",
        f"{record.frames / record.drags:.1f}",
        *(
            f"{len(x) / record.drags:.0%} in {np.median(x or [np.nan]):.2f} s"
            for x in (record.verdicts, record.marks)
        ),
        f"{record.busy} / {len(record.errors)}",
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", nargs="*", default=list(CLASSES), help=f"any of {', '.join(CLASSES)}")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--quick", action="store_true", help="15 seconds of each class, not 120")
    given = parser.parse_args()
    seconds, drags, checked = (15, 8, 5) if given.quick else (120, 30, 100)
    scenario = Scenario.create(given.model)
    print(
        "| students | first picture, ms: median / 95th | 95th ÷ alone | pictures a drag | settled verdicts "
        "| marks | busy / errors |\n|---|---|---|---|---|---|---|"
    )
    with running(precompile="on") as server:
        server.wait_until_warm()
        records = [lone := alone(server, scenario, drags)]
        print(_row("1", lone, lone), flush=True)
        for name in given.classes:
            records.append(together(server, scenario, name, seconds))
            print(_row(name, records[-1], lone), flush=True)
        memory = server.megabytes()
    wrong = sum(wrong_replies(record, checked) for record in records[1:])
    print("\nVerdicts and marks: the share that came before the next drag, and their median time.")
    print(f"Wrong replies, of {checked} from each class computed again: {wrong}. Memory: {memory:.0f} MB.")
    sys.exit("\n".join([error for record in records for error in record.errors][:5]) or wrong)


if __name__ == "__main__":
    main()
