"""A real gunicorn. Nothing here is timed: a test waits for a state, or compares the order of events."""

import itertools
import json
import select
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from components.page import replies
from simulation.limits import PAGE
from tests.hosting.servers import GUNICORN, Answer, capped, running, until
from tests.hosting.students import Student, heavy_model, typed_model

SMALL = {"model": "general-incidence", "paths": 64, "horizon": 10}
# Hours of work, in a kernel call that takes minutes.
ENDLESS = {"model": "cross-infection", "paths": 4096, "horizon": 1e7, "dt": 0.01}
_seeds = itertools.count(100)


def endless(server, route="api/v1/run"):
    scenario = ENDLESS | {"seed": next(_seeds)}
    return closing(
        server.send(route, scenario if route.startswith("api") else {"view": {"scenario": scenario}})
    )


def queued(server):
    return server.metric("epinoise_queued_requests")


def computing(server):
    """The runners that have a thread at work."""
    found = []
    for runner in server.runners():
        with suppress(psutil.NoSuchProcess):
            if any(
                psutil.Process(thread.id).status() == psutil.STATUS_RUNNING for thread in runner.threads()
            ):
                found.append(runner)
    return [runner for runner in found if runner not in server.warming]


@pytest.fixture(scope="module")
def server():
    """As a department would run it, with workers and runners that are recycled often."""
    with running(GUNICORN, recycle_requests=8, recycle_models=2) as started:
        yield started


@pytest.fixture(scope="module")
def narrow():
    with running(workers=1, queue=4, max_work=1e15, max_seconds=600) as started:
        yield started


def test_a_bare_gunicorn_takes_the_shared_configuration(server):
    assert f"epinoise is ready at {server.url}" in server.log()
    until(lambda: len(server.workers()) == 2)
    listening = psutil.Process(server.process.pid).net_connections()
    assert [each.laddr for each in listening] == [("127.0.0.1", server.port)]


def test_a_class_that_opens_one_link_is_served_from_the_cache(server):
    hits = server.metric("epinoise_cache_hits_total")
    with ThreadPoolExecutor(60) as pool:
        answers = list(pool.map(lambda _: server.ask("_page/first", {"link": ""}), range(60)))
    assert {(each.status, each.body) for each in answers} == {
        (200, replies.reply("first", {"link": ""}, PAGE).encode())
    }
    # Each worker computes it once, and one may be recycled meanwhile.
    assert server.metric("epinoise_cache_hits_total") - hits >= 56


def test_a_class_at_once_gets_its_own_results_through_recycling_and_all_is_counted(server):
    labels = {"route": "api/v1/run", "status": "200"}
    counted, logged = server.metric("epinoise_requests_total", **labels), len(server.entries())
    first_workers = server.workers()

    def ask(seed):
        answer = server.ask("api/v1/run", SMALL | {"seed": seed % 60})
        assert answer.status == 200 and answer.json["scenario"]["seed"] == seed % 60
        return answer.json["states"]["S"]["final_mean"]

    with ThreadPoolExecutor(60) as pool:
        means = list(pool.map(ask, range(60)))
        assert len(set(means)) == 60
        assert list(pool.map(ask, range(60, 240))) == means * 3
    until(lambda: set(server.workers()) != set(first_workers))
    assert server.metric("epinoise_runners_ended_total", reason="recycled") > 0
    assert server.metric("epinoise_requests_total", **labels) - counted == 240
    entries = [each for each in server.entries()[logged:] if each.get("path") == "/api/v1/run"]
    assert len(entries) == 240 and len({each["worker"] for each in entries}) > 1


def test_a_chunked_body_is_read_and_limited(server):
    text = json.dumps(SMALL).encode()
    assert server.ask("api/v1/thresholds", iter([text[:9], text[9:]])).json["scenario"]["paths"] == 64
    for body in (iter([b" " * 100_000] * 100), b" " * 10_000_000):
        refused = server.ask("api/v1/thresholds", body, {"Connection": "close"})
        assert refused.status == 413 and "2 MB" in refused.json["error"]


def test_a_body_that_is_too_large_is_refused_before_it_is_sent(server):
    refused = server.ask("api/v1/run", b"", {"Content-Length": str(10**12)})
    assert refused.status == 413


def test_broken_chunks_are_400(server):
    refused = server.ask("api/v1/run", b"zz\r\n{}\r\n0\r\n\r\n", {"Transfer-Encoding": "chunked"})
    assert refused.status == 400 and "broken" in refused.json["error"]


def test_a_full_queue_turns_work_away_but_not_sliders_or_health_checks(narrow):
    with ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(endless(narrow))
        until(lambda: queued(narrow) == 4)
        refused = narrow.ask("api/v1/run", SMALL)
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1") and "busy" in refused.json[
            "error"
        ]
        assert narrow.ask("healthz").json == {"status": "ok"}
        with closing(Student(narrow)) as student:
            student.open()
            assert student.move(sigma2=0.31)["view"]["scenario"]["parameters"]["sigma2"] == 0.31
    # Those who hang up leave the queue, and their work stops.
    until(lambda: queued(narrow) == 0 and not computing(narrow))
    assert narrow.ask("api/v1/run", SMALL).status == 200


def test_long_first_pictures_stand_aside(narrow):
    with ExitStack() as stack:
        slow = [stack.enter_context(endless(narrow, "_page/first")) for _ in range(3)]
        until(lambda: queued(narrow) == 3)
        assert narrow.ask("_page/first", {"view": {"scenario": SMALL}}).status == 200
        assert not select.select([each.sock for each in slow], [], [], 0)[0]
    until(lambda: queued(narrow) == 0)


def test_a_request_outlives_its_runner(narrow):
    until(lambda: not computing(narrow))
    scenario = ENDLESS | {"horizon": 150, "paths": 4096}
    with closing(narrow.send("api/v1/run", scenario)) as connection:
        until(lambda: computing(narrow))[0].kill()
        answer = Answer.read(connection)
    assert answer.status == 200 and narrow.metric("epinoise_runners_ended_total", reason="lost") == 1


def test_a_worker_that_dies_takes_its_runners_with_it(narrow):
    with endless(narrow):
        runner = until(lambda: computing(narrow))[0]
        narrow.workers()[0].kill()
        until(lambda: not runner.is_running() or runner.status() == psutil.STATUS_ZOMBIE)
    assert narrow.ask("api/v1/run", SMALL | {"seed": 7}).status == 200
    assert queued(narrow) == 0


def test_under_a_memory_cap_time_and_compilations_are_limited_and_shutdown_is_graceful():
    with running(capped(8), workers=1, max_work=1e15, max_seconds=8, recycle_models=1) as server:
        # In the lowest queue, other tests could keep it from ever using its time.
        with endless(server, "_page/full") as connection:
            runner = until(lambda: computing(server))[0]
            # A number that no earlier run has compiled, whatever the kernel cache holds.
            typed = {"model_text": typed_model(server.process.pid + server.port / 1e5)}
            assert server.ask("_page/first", {"view": {"scenario": typed}}).status == 200
            assert server.metric("epinoise_runners_ended_total", reason="recycled") == 1
            family = server.family()
            server.process.terminate()
            stopped = Answer.read(connection)
        assert stopped.status == 413 and "time limit of 8 s" in stopped.json["error"]
        assert server.process.wait(60) == 0
        until(lambda: not any(each.is_running() and each.status() != "zombie" for each in [runner, *family]))


def test_large_models_that_need_no_compiling_cannot_swell_a_runner():
    with running(workers=1, recycle_mb=10, recycle_models=1000) as server:
        for number in range(1, 13):
            assert server.ask("api/v1/thresholds", {"model_text": heavy_model(number)}).status == 200
            if server.metric("epinoise_runners_ended_total", reason="recycled"):
                return
    pytest.fail("Twelve models of a megabyte or more each went into one runner.")


def test_the_only_worker_is_relieved_before_it_has_finished():
    with running(workers=1, recycle_requests=1, max_work=1e15, max_seconds=600) as server:
        with endless(server) as long_run:
            until(lambda: computing(server))
            (old,) = server.workers()
            assert {server.ask("healthz").status for _ in range(16)} == {200}
            assert server.entries()[-1]["worker"] != old.pid and old.is_running()
            assert not select.select([long_run.sock], [], [], 0)[0]
        until(lambda: not old.is_running() and len(server.workers()) == 1)


def test_ctrl_c_does_not_wait_for_a_long_run(narrow):
    with endless(narrow):
        until(lambda: computing(narrow))
        family = narrow.family()
        narrow.process.send_signal(signal.SIGINT)
        assert narrow.process.wait(60) == 0
    assert not any(each.is_running() for each in family) and "Traceback" not in narrow.log()


def test_waitress_serves_the_same_site():
    start = "from epinoise.server import launch; launch.serve_with_waitress(launch.read_settings())"
    with running([sys.executable, "-c", start], prefix="/x/") as server:
        assert server.url in server.log()
        assert server.ask("api/v1/run", SMALL).json["scenario"]["paths"] == 64
        assert server.ask("api/v1/run", b" " * 3_000_000).status == 413
        assert b"epinoise" in server.ask("").body
