"""What an operator finds in the server's log."""

import json
from types import SimpleNamespace

import pytest

from epinoise.server.jobs.messages import Job, RefusalError
from epinoise.server.jobs.pools import RunnerPool
from epinoise.server.jobs.queues import FIRST, Queue
from epinoise.server.jobs.runners import RunnerLostError
from epinoise.server.settings import Settings


def test_a_job_that_kills_two_runners_is_logged_as_a_fault(capfd):
    def die(seconds):
        raise RunnerLostError

    runner = SimpleNamespace(start=lambda job, milestones: None, wait=die, stop=lambda: None)
    fork_server = SimpleNamespace(start_runner=lambda niceness: runner)
    pool = RunnerPool(Queue(FIRST, short=1, long=1), Settings(), fork_server)
    with pytest.raises(RefusalError):
        pool.compute(Job.of({}), lambda: None, lambda: None)
    assert "Two runners in a row died" in json.loads("".join(capfd.readouterr()))["fault"]
