"""A server and its host: precompiling, a cleaned temporary folder, a stalled runner."""

import shutil
import time

import pytest

from tests.hosting.servers import Answer, running, until

SMALL = {"model": "general-incidence", "paths": 64, "horizon": 10}


@pytest.fixture(scope="module")
def temporary(tmp_path_factory):
    return tmp_path_factory.mktemp("temporary")


@pytest.fixture(scope="module")
def server(temporary):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(temporary))
        with running(workers=1, max_seconds=3, precompile="on") as started:
            patch.undo()
            yield started


def test_the_gallery_is_compiled_in_the_background_at_the_lowest_priority(server):
    (runner,) = server.warming
    until(lambda: runner.nice() == 19)


def test_cleaning_the_temporary_folder_loses_no_count_and_no_worker(server, temporary):
    def runs():
        return server.metric("epinoise_requests_total", route="api/v1/run", status="200")

    before = runs()
    assert server.ask("api/v1/run", SMALL).status == 200
    shutil.rmtree(temporary)
    (worker,) = server.workers()
    worker.kill()
    until(lambda: server.workers() not in ([], [worker]) and server.is_up())
    assert server.ask("api/v1/run", SMALL | {"seed": 2}).status == 200
    assert runs() == before + 2
    assert server.metric("epinoise_request_seconds_bucket", route="api/v1/run", le="+Inf") == before + 2


def test_time_spent_kept_from_the_processor_is_not_counted_against_a_request(server):
    assert server.ask("api/v1/run", SMALL | {"seed": 3}).status == 200
    runners = [each for each in server.runners() if each not in server.warming]
    for runner in runners:
        runner.suspend()
    try:
        connection = server.send("api/v1/run", SMALL | {"seed": 4})
        until(lambda: server.metric("epinoise_queued_requests"))
        time.sleep(3.5)
        assert server.metric("epinoise_queued_requests") == 1
    finally:
        for runner in runners:
            runner.resume()
    assert Answer.read(connection).status == 200
