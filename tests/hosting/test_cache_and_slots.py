"""The reply cache and the queue's slots, without a server."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from epinoise.server.jobs.cache import ReplyCache
from epinoise.server.jobs.messages import Job, Reply
from epinoise.server.jobs.queues import Slots


def job(body=b"", path="/run"):
    return Job.of({"REQUEST_METHOD": "POST", "PATH_INFO": path}, body)


def keep(cache, asked, size=10, status=200):
    return cache.fetch(asked, lambda: Reply(status, (), bytes(size)), lambda: None)


def test_the_cache_is_bounded_in_bytes_and_drops_the_least_used():
    cache = ReplyCache(100_000)
    jobs = [job(b"%d" % number) for number in range(50)]
    for each in jobs:
        keep(cache, each, 9_000)
        cache.get(jobs[0])
    kept = [each for each in jobs if cache.get(each)]
    assert kept == [jobs[0], *jobs[-9:]]
    keep(cache, job(b"huge"), 90_000)
    assert cache.get(job(b"huge")) is None and all(map(cache.get, kept))


def test_only_a_success_is_kept_and_only_for_the_same_request():
    cache = ReplyCache(100_000)
    keep(cache, job(b"a"))
    keep(cache, job(b"b"), status=413)
    assert cache.get(job(b"a"))
    assert not any(map(cache.get, [job(b"b"), job(b"a", "/thresholds"), job(b"", "/runa")]))


def test_requests_that_arrive_together_are_computed_once_even_if_the_first_gives_up():
    cache, calls, waiters = ReplyCache(100_000), [], set()
    all_wait = threading.Event()

    def check():
        waiters.add(threading.get_ident())
        if len(waiters) == 7:
            all_wait.set()

    def compute():
        calls.append(None)
        if len(calls) == 1:
            assert all_wait.wait(30)
            raise ConnectionError
        return Reply(200, (), b"result")

    with ThreadPoolExecutor(8) as pool:
        fetches = [pool.submit(cache.fetch, job(), compute, check) for _ in range(8)]
    assert len(calls) == 2
    assert [each.result()[0].body for each in fetches if not each.exception()] == [b"result"] * 7


def test_slots_go_in_order_of_arrival_and_skip_those_who_left():
    slots, served = Slots(1), []

    def wait(number, queued):
        def check():
            queued.set()
            if number == 1:
                raise ConnectionError

        with slots.held(check):
            served.append(number)

    assert slots.try_acquire()
    with ThreadPoolExecutor(4) as pool:
        waits = []
        for number in range(4):
            queued = threading.Event()
            waits.append(pool.submit(wait, number, queued))
            assert queued.wait(30)
        slots.release()
    with pytest.raises(ConnectionError):
        waits[1].result()
    assert served == [0, 2, 3]
    assert (slots.try_acquire(), slots.try_acquire()) == (True, False)
