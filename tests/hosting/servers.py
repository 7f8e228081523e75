"""Real servers on loopback, and a plain client for them. The benchmarks use these too."""

import gzip
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).resolve().parents[2]
SERVE = (sys.executable, "-m", "epinoise", "serve")
GUNICORN = (sys.executable, "-m", "gunicorn", "app:server")
JSON = {"Content-Type": "application/json"}


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @classmethod
    def read(cls, connection):
        response = connection.getresponse()
        body = response.read()
        zipped = response.headers["Content-Encoding"] == "gzip"
        return cls(response.status, response.headers, gzip.decompress(body) if zipped else body)

    @property
    def json(self):
        return json.loads(self.body)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=180):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"The condition was still false after {seconds} s."
        time.sleep(0.03)
    return value


def _children(parents):
    found = []
    for parent in parents:
        with suppress(psutil.NoSuchProcess):
            found += parent.children()
    return found


class Site:
    """Whatever answers on a port."""

    def __init__(self, port, prefix="/"):
        self.port, self.prefix = port, prefix
        self.url = f"http://127.0.0.1:{port}{prefix}"

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=150)

    def send(self, route, body=None, headers=None):
        """A connection with a request on its way: a POST if there is a body. A dict is sent as JSON."""
        connection = self.connect()
        path = route if route.startswith("/") else self.prefix + route
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        connection.request("GET" if body is None else "POST", path, data, JSON | (headers or {}))
        return connection

    def ask(self, route, body=None, headers=None):
        with closing(self.send(route, body, headers)) as connection:
            return Answer.read(connection)

    def is_up(self):
        with suppress(OSError):
            return self.ask("healthz").status == 200

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.ask("metrics").body.decode())
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


class Server(Site):
    def __init__(self, command, environment, log, cwd=ROOT):
        super().__init__(int(environment["EPINOISE_PORT"]), environment.get("EPINOISE_PREFIX", "/"))
        self.command, self.environment, self.cwd, self._log = command, environment, cwd, log

    @property
    def kernel_cache(self):
        return Path(self.environment["EPINOISE_CACHE_DIR"])

    def start(self):
        with self._log.open("ab") as log:
            # Linux shares the processor between sessions, so low-priority runners are not starved by others.
            self.process = subprocess.Popen(
                self.command,
                env=self.environment,
                cwd=self.cwd,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        until(lambda: self.process.poll() is not None or self.is_up(), 240)
        assert self.process.poll() is None, self.log()
        # The runner that compiles the gallery in the background, if `precompile` is on.
        self.warming = self.runners()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

    def log(self):
        return self._log.read_text()

    def entries(self):
        return [json.loads(line) for line in self.log().splitlines() if line.startswith("{")]

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def runners(self):
        return _children(_children(self.workers()))

    def wait_until_warm(self):
        psutil.wait_procs(self.warming, 600)

    def megabytes(self):
        """The memory of all the server's processes, with shared pages counted once."""
        total = 0
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                total += process.memory_full_info().pss
        return total / 1e6

    def family(self):
        master = psutil.Process(self.process.pid)
        return [master, *master.children(recursive=True)]


def environment_with(**settings):
    """This environment, with a free port, the same kernel cache, no precompiling, and these settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("EPINOISE_")}
    given = {"cache_dir": os.environ.get("EPINOISE_CACHE_DIR", ""), "port": free_port(), "precompile": "off"}
    given |= settings
    return inherited | {
        f"EPINOISE_{name.upper()}": str(value) for name, value in given.items() if value != ""
    }


@contextmanager
def running(command=SERVE, **settings):
    """`running(workers=1)` starts a server with EPINOISE_WORKERS=1."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = Server(command, environment_with(**settings), folder / "log")
        stack.callback(server.stop)
        server.start()
        yield server


def capped(gigabytes):
    """The command that serves with each process's address space capped."""
    cap = f"import resource; resource.setrlimit(resource.RLIMIT_AS, [{int(gigabytes * 2**30)}] * 2)"
    return (sys.executable, "-c", f"{cap}; from epinoise.cli import main; main()", "serve")
