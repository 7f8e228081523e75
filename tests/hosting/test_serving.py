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
    return found


@pytest.fixture(scope="module")
def server():
    """As a department would run it, with workers and runners that are recycled often."""
    with running(GUNICORN, recycle_requests=8, recycle_models=2) as started:
        yield started


@pytest.fixture(scope="module")
def single_worker():
    """One worker and a short queue, with limits that let endless work in."""
    with running(workers=1, queue=4, max_work=1e15, max_seconds=600) as started:
        yield started


def test_a_bare_gunicorn_takes_the_shared_configuration(server):
    assert f"epinoise is ready at {server.url}" in server.log()
    until(lambda: len(server.workers()) == 2)
    listening = psutil.Process(server.process.pid).net_connections()
    assert [each.laddr for each in listening] == [("127.0.0.1", server.port)]


def test_without_precompiling_no_runner_starts_before_a_request(single_worker):
    assert single_worker.warming == []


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


def test_a_full_queue_turns_work_away_but_not_sliders_or_health_checks(single_worker):
    with ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(endless(single_worker))
        until(lambda: queued(single_worker) == 4)
        refused = single_worker.ask("api/v1/run", SMALL)
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
        assert "busy" in refused.json["error"]
        assert single_worker.ask("healthz").json == {"status": "ok"}
        with closing(Student(single_worker)) as student:
            student.open()
            assert student.move(sigma2=0.31)["view"]["scenario"]["parameters"]["sigma2"] == 0.31
    # Those who hang up leave the queue, and their work stops.
    until(lambda: queued(single_worker) == 0 and not computing(single_worker))
    assert single_worker.ask("api/v1/run", SMALL).status == 200


def test_long_first_pictures_do_not_block_a_short_one(single_worker):
    with ExitStack() as stack:
        slow = [stack.enter_context(endless(single_worker, "_page/first")) for _ in range(3)]
        until(lambda: queued(single_worker) == 3)
        assert single_worker.ask("_page/first", {"view": {"scenario": SMALL}}).status == 200
        assert not select.select([each.sock for each in slow], [], [], 0)[0]
    until(lambda: queued(single_worker) == 0)


def test_a_request_outlives_its_runner(single_worker):
    assert single_worker.ask("api/v1/run", SMALL | {"seed": 5}).status == 200
    runners = single_worker.runners()
    for runner in runners:
        with suppress(psutil.NoSuchProcess):
            runner.suspend()  # so that the next job cannot finish before its runner is killed
    with closing(single_worker.send("api/v1/run", SMALL | {"seed": 6})) as connection:
        until(lambda: queued(single_worker) == 1)
        for runner in runners:
            with suppress(psutil.NoSuchProcess):
                runner.kill()
        answer = Answer.read(connection)
    assert answer.status == 200 and single_worker.metric("epinoise_runners_ended_total", reason="lost") == 1


def test_a_worker_that_dies_takes_its_runners_with_it(single_worker):
    with endless(single_worker):
        runner = until(lambda: computing(single_worker))[0]
        single_worker.workers()[0].kill()
        until(lambda: not runner.is_running() or runner.status() == psutil.STATUS_ZOMBIE)
    assert single_worker.ask("api/v1/run", SMALL | {"seed": 7}).status == 200
    assert queued(single_worker) == 0


@pytest.mark.slow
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


@pytest.mark.slow
def test_large_models_and_not_small_ones_make_a_runner_grow_until_it_is_replaced(client):
    small = [{"model_text": heavy_model(number, length=50)} for number in range(1, 13)]
    large = [{"model_text": heavy_model(number)} for number in range(1, 13)]
    # This puts their one kernel in the cache, so that the runner does not grow by compiling it.
    assert client.post("/api/v1/thresholds", json=small[0]).status_code == 200
    with running(workers=1, recycle_mb=30, recycle_models=1000) as server:

        def replaced_after(body):
            assert server.ask("api/v1/thresholds", body).status == 200
            return server.metric("epinoise_runners_ended_total", reason="recycled") > 0

        # The small models take the same path through the code, so they bring every import that it needs.
        assert not any(replaced_after(body) for body in small)
        assert any(replaced_after(body) for body in large)


@pytest.mark.slow
def test_the_only_worker_is_replaced_before_it_has_finished():
    with running(workers=1, recycle_requests=1, max_work=1e15, max_seconds=600) as server:
        with endless(server) as long_run:
            until(lambda: computing(server))
            (old,) = server.workers()
            assert {server.ask("healthz").status for _ in range(16)} == {200}
            assert server.entries()[-1]["worker"] != old.pid and old.is_running()
            assert not select.select([long_run.sock], [], [], 0)[0]
        until(lambda: not old.is_running() and len(server.workers()) == 1)


def test_ctrl_c_does_not_wait_for_a_long_run(single_worker):
    with endless(single_worker):
        until(lambda: computing(single_worker))
        family = single_worker.family()
        single_worker.process.send_signal(signal.SIGINT)
        assert single_worker.process.wait(60) == 0
    assert not any(each.is_running() for each in family) and "Traceback" not in single_worker.log()


def test_waitress_serves_the_same_site():
    start = "from epinoise.server import launch; launch.serve_with_waitress(launch.read_settings())"
    with running([sys.executable, "-c", start], prefix="/x/") as server:
        assert server.url in server.log()
        assert server.ask("api/v1/run", SMALL).json["scenario"]["paths"] == 64
        assert server.ask("api/v1/run", b" " * 3_000_000).status == 413
        assert b"epinoise" in server.ask("").body
