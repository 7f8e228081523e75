"""The chunk mapper, on local threads and on a real Dask cluster of two processes on loopback."""

import os
import signal
import socket
import sys
import threading
import time
from itertools import islice

import pytest

from models.errors import InputError
from simulation import dask_cluster, parallel
from simulation.engine import runs, simulate
from simulation.parallel import map_chunks
from tests.engine.support import SIRS, assert_identical, scenario


def test_results_come_in_order_whichever_ends_first():
    def slow_when_even(n):
        time.sleep(0.01 * (n % 2 == 0))
        return n * n

    assert list(map_chunks(slow_when_even, range(12))) == [n * n for n in range(12)]


def test_only_a_few_chunks_run_ahead_of_the_consumer():
    started = []
    results = map_chunks(started.append, iter(range(10**9)))
    next(results)
    del results
    time.sleep(0.05)
    assert len(started) <= 2 * parallel.cores() + 1


def test_nested_maps_do_not_deadlock_and_errors_reach_the_caller():
    assert list(map_chunks(lambda n: sum(map_chunks(abs, range(n))), range(2, 30))) == [
        n * (n - 1) // 2 for n in range(2, 30)
    ]
    with pytest.raises(ZeroDivisionError):
        list(map_chunks(lambda n: 1 / n, [2, 1, 0]))


def test_one_thread_is_the_callers_own():
    assert set(map_chunks(lambda _: threading.get_ident(), range(5), threads=1)) == {threading.get_ident()}


def test_a_missing_dask_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"):
        list(map_chunks(abs, [1], scheduler="tcp://127.0.0.1:1"))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "nonsense://x", ""):
            with pytest.raises(InputError, match="scheduler") as caught:
                list(map_chunks(abs, [1], scheduler=address))
            assert caught.value.field == "scheduler"


LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "threads_per_worker": 1}


@pytest.mark.slow
def test_a_cluster_gives_identical_results_when_a_worker_is_killed_and_refuses_another_release(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runs, "_TASK_WORK", 1)
    run = scenario(SIRS, paths=3000, horizon=200, dt=0.005, noise={"beta": "switching"})
    expected = simulate(run)
    with (
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        workers = set(client.run(os.getpid).values())
        victims, killed_at = [min(workers)], []

        def kill_midway(done, total):
            if victims and done > total / 4:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
                killed_at.append(done / total)

        assert_identical(simulate(run, scheduler=local.scheduler_address, progress=kill_midway), expected)
        assert killed_at[0] < 0.5
        assert min(workers) not in client.run(os.getpid).values()

        def downgrade():
            from simulation import version

            version.VERSION = "0.9.0"

        results = map_chunks(abs, range(200), scheduler=local.scheduler_address)
        next(results)
        client.run(downgrade)
        for refused in (results, map_chunks(abs, [1], scheduler=local.scheduler_address)):
            with pytest.raises(InputError, match=r"worker at tcp://127.0.0.1:\d+ has epinoise 0.9.0"):
                list(refused)


def test_it_says_that_it_waits_for_a_worker_and_goes_on_when_one_comes(caplog):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as local:
        (later := threading.Timer(1, local.scale, [1])).start()
        assert list(map_chunks(abs, [-1, 2], scheduler=local.scheduler_address)) == [1, 2]
        later.join()
        with pytest.raises(FileNotFoundError):
            list(map_chunks(open, [""], scheduler=local.scheduler_address))
    assert caplog.text.count("Waiting for a worker") == 1


def test_a_lost_scheduler_is_awaited_and_finished_chunks_are_kept(monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 2)

    def started(port):
        return distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", scheduler_port=port, **LOOPBACK
        )

    with started(0) as first:
        address, port = first.scheduler_address, first.scheduler.port
        results = map_chunks(abs, range(100), scheduler=address)
        got = list(islice(results, 10))
    with started(port):
        got += islice(results, 30)
    assert got == list(range(40))
    assert "was lost" in caplog.text
    with pytest.raises(InputError, match="lost after 40 chunks"):
        next(results)
