"""Faults under load, with a page open in Chromium; then every limit, under a cap on memory and time.

Run: python -m benchmarks.server_faults [--quick]
"""

import argparse
import itertools
import random
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from http.client import HTTPException

import psutil
from playwright.sync_api import sync_playwright

from simulation.scenario import Scenario
from tests.browser.driver import Dashboard, launch
from tests.hosting.excesses import EXCESSES, Excess
from tests.hosting.servers import Server, capped, running, until
from tests.hosting.students import Student, timed

LOAD = 4
CAP_GIGABYTES = 8
_draw = random.Random(0)


def kill_workers(server: Server) -> None:
    for worker in server.workers():
        worker.kill()


def kill_runners(server: Server) -> None:
    for runner in server.runners():
        with suppress(psutil.NoSuchProcess):  # it may have just been recycled
            runner.kill()


def damage_cache(server: Server) -> None:
    server.stop()
    for file in server.kernel_cache.rglob("*.kernel"):
        file.write_bytes(_draw.randbytes(file.stat().st_size))


def block_cache(server: Server) -> None:
    """A file in the folder's place stops even root, whom a read-only folder does not."""
    server.stop()
    shutil.rmtree(server.kernel_cache / "kernels")
    (server.kernel_cache / "kernels").touch()


FAULTS: dict[str, Callable[[Server], object]] = {
    "every runner killed": kill_runners,
    "every worker killed": kill_workers,
    "restart": Server.stop,
    "restart on a damaged kernel cache": damage_cache,
    "restart on an empty cache that cannot be written": block_cache,
}


@contextmanager
def under_load(server: Server) -> Iterator[None]:
    done = threading.Event()

    def drag() -> None:
        with closing(Student(server)) as student:
            student.open()
            while not done.wait(0.2):
                with suppress(OSError, HTTPException):
                    student.move(sigma2=_draw.random())

    with ThreadPoolExecutor(LOAD) as pool:
        for _ in range(LOAD):
            pool.submit(drag)
        try:
            yield
        finally:
            done.set()


def recover(dashboard: Dashboard, server: Server, value: float) -> None:
    """Type a value into the page, start the server if it is down, and wait for that value's picture."""
    box = dashboard.field("sigma2").locator(".box input")
    box.fill(str(value))
    box.press("Enter")
    if server.process.poll() is not None:
        server.start()
    dashboard.page.wait_for_function(f"() => epinoise.state.shown.scenario.parameters.sigma2 === {value}")


def faults(names: list[str]) -> bool:
    print("| fault | seconds to the next picture | values kept, verdict right |\n|---|---|---|")
    kept = []
    with ExitStack() as stack:
        cache = stack.enter_context(tempfile.TemporaryDirectory())
        server = stack.enter_context(running(cache_dir=cache, precompile="on"))
        browser = stack.enter_context(closing(launch(stack.enter_context(sync_playwright()))))
        dashboard = (
            Dashboard(browser.new_page(), server.url)
            .open(Scenario.create("cross-infection"))
            .type("sigma3", 0.123)
        )
        server.wait_until_warm()
        stack.enter_context(under_load(server))
        for name, (value, verdict) in zip(names, itertools.cycle([(3, "extinct"), (0.05, "persistent")])):
            FAULTS[name](server)
            seconds, _ = timed(partial(recover, dashboard, server, value))
            parameters = dashboard.settle().view()["scenario"]["parameters"]
            kept.append((parameters["sigma3"], dashboard.verdicts()["I1"]) == (0.123, verdict))
            print(f"| {name} | {seconds:.1f} | {'yes' if kept[-1] else 'NO'} |", flush=True)
    return all(kept)


def refusal(server: Server, excess: Excess) -> bool:
    seconds, answer = timed(lambda: server.ask(excess.route, excess.body))
    right = answer.status == excess.status and excess.words in str(answer.json)
    status = answer.status if right else f"WRONG: {answer.status}"
    print(f"| {excess.limit} | `{excess.route}` | {status} | {1000 * seconds:,.0f} |")
    return right


def limits() -> bool:
    print("\n| limit | route | status | ms to the refusal |\n|---|---|---|---|")
    with running(capped(CAP_GIGABYTES)) as server:
        server.wait_until_warm()
        refused = [refusal(server, excess) for excess in EXCESSES]
        memory = server.megabytes()
    endless = {"model": "cross-infection", "horizon": 1e7}
    with running(capped(CAP_GIGABYTES), workers=1, queue=1, max_work=1e15, max_seconds=2) as server:
        refused.append(refusal(server, Excess("time, set to 2 s", "api/v1/run", endless, "time limit")))
        with closing(server.send("api/v1/run", endless)):
            until(lambda: server.metric("epinoise_queued_requests"))
            refused.append(refusal(server, Excess("queue, set to 1", "api/v1/run", endless, "busy", 503)))
    print(f"\nAddress space was capped at {CAP_GIGABYTES} GB a process. The server ended at {memory:.0f} MB.")
    return all(refused)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the restarts")
    names = list(FAULTS)[:2] if parser.parse_args().quick else list(FAULTS)
    sys.exit(not all([faults(names), limits()]))


if __name__ == "__main__":
    main()
