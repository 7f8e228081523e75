"""Memory of the whole server over 10,000 of the page's requests, among them 200 different typed models.

Memory is the proportional set size summed over all the server's processes, so shared pages count once. It
rises and falls as runners are recycled, and so each fifth of the run is given by its mean and its peak.
Run: python -m benchmarks.server_memory [--quick]
"""

import argparse
import random
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any

import numpy as np

from simulation import links
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.hosting.servers import Server, running
from tests.hosting.students import Student, heavy_model, typed_model

USERS = 2
REQUESTS_A_MODEL = 50
PARTS = 5


def visit(student: Student, number: int) -> int:
    """Type a new model and drag a slider, then do so on a shipped model. Returns the requests sent."""
    draw, sent = random.Random(number), 0
    typed = links.encode(Scenario.from_dict({"model_text": typed_model(number)}))
    shipped = links.encode(Scenario.create("cross-infection"))
    for link, slider, share in (
        (typed, "sigma", REQUESTS_A_MODEL // 2),
        (shipped, "sigma2", REQUESTS_A_MODEL),
    ):
        student.open(link)
        for _ in range(share - sent - 5):
            student.move(**{slider: draw.uniform(0, 1)})
        sent = share - 4
        while sent < share:
            if student.stages:
                student.next_stage()
            else:
                student.move(**{slider: draw.uniform(0, 1)})
            sent += 1
    return sent


def use(server: Server, numbers: range) -> list[tuple[int, float]]:
    """After each model: the requests that it took, and the server's megabytes."""
    with closing(Student(server)) as student:
        return [(visit(student, number), server.megabytes()) for number in numbers]


def peak(server: Server, scenarios: list[dict[str, Any]]) -> float:
    """The peak megabytes while visitors ask for these, six at a time."""

    def ask(number: int, scenario: dict[str, Any]) -> None:
        route = ("_page/full", "_page/slow", "api/v1/run")[number % 3]
        answer = server.ask(route, scenario if route.startswith("api") else {"view": {"scenario": scenario}})
        assert answer.status == 200, answer.body

    most = 0.0
    with ThreadPoolExecutor(6) as pool:
        asked = [pool.submit(ask, *each) for each in enumerate(scenarios)]
        while wait(asked, timeout=0.5).not_done:
            most = max(most, server.megabytes())
        for each in asked:
            each.result()
    return most


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the run")
    models = 20 if parser.parse_args().quick else 200
    with tempfile.TemporaryDirectory() as empty, running(cache_dir=empty, precompile="on") as server:
        server.wait_until_warm()
        print("| requests | typed models | mean MB | peak MB | runners recycled |\n|---|---|---|---|---|")
        print(f"| 0 | 0 | {server.megabytes():.0f} | | 0 |")
        sent, size = 0, models // PARTS
        for first in range(0, models, size):
            shares = [range(first + user, first + size, USERS) for user in range(USERS)]
            with ThreadPoolExecutor(USERS) as pool:
                requests, memory = np.concatenate(list(pool.map(lambda share: use(server, share), shares))).T
            sent += int(requests.sum())
            recycled = server.metric("epinoise_runners_ended_total", reason="recycled")
            print(
                f"| {sent:,} | {first + size} | {memory.mean():.0f} | {memory.max():.0f} | {recycled:.0f} |",
                flush=True,
            )
        most = {"model": "cross-infection", "paths": PAGE.paths, "horizon": 20, "dt": 0.02}
        ensembles = [most | {"seed": seed} for seed in range(36)]
        print(f"\nPeak under the largest ensembles that the limits allow: {peak(server, ensembles):.0f} MB")
        heavy = [{"model_text": heavy_model(number), "paths": 64} for number in range(1, 1 + models // 2)]
        print(f"Peak under {len(heavy)} models with the longest series: {peak(server, heavy):.0f} MB")


if __name__ == "__main__":
    main()
