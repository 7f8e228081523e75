"""Reading the settings, and refusing to start on a bad one."""

import os
import re
import socket
import subprocess
import sys
from unittest import mock

import pytest

from epinoise.server import addresses
from epinoise.server.settings import NAMES, Settings, read_settings
from models.errors import InputError
from simulation.limits import PAGE
from tests.hosting.servers import GUNICORN, ROOT, SERVE, environment_with


def settings_from(environment):
    with mock.patch.dict(os.environ, environment, clear=True):
        return read_settings()


def test_the_defaults_are_loopback_and_the_pages_limits():
    settings = settings_from({"EPINOISE_PORT": " ", "PATH": "/bin"})
    assert (settings.host, settings.port, settings.users, settings.limits) == ("127.0.0.1", 8050, None, PAGE)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("prefix", "maths/epinoise", "/maths/epinoise/"),
        ("prefix", "/", "/"),
        ("host", "[::1]", "::1"),
        ("editor", "False", False),
        ("max_paths", "1e4", 10_000),
        ("max_seconds", "2,5", 2.5),
        (
            "frame_origins",
            "https://a.example/, https://*.b.example:8443",
            ("https://a.example", "https://*.b.example:8443"),
        ),
    ],
)
def test_settings_are_read_as_people_write_them(name, text, value):
    assert getattr(settings_from({f"EPINOISE_{name.upper()}": text}), name) == value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("PORT", "http"),
        ("PORT", "70000"),
        ("WORKERS", "0"),
        ("WORKERS", "1.5"),
        ("HOST", "localhost:80"),
        ("PREFIX", "/a b/"),
        ("PREFIX", "/../"),
        ("PREFIX", "https://example.edu/x"),
        ("EDITOR", "maybe"),
        ("MAX_SECONDS", "nan"),
        ("MAX_WORK", "-1"),
        ("FRAME_ORIGINS", "*"),
        ("FRAME_ORIGINS", "https://a.example; script-src *"),
        ("USERS", "/no/such/file"),
    ],
)
def test_a_bad_setting_is_named(name, text):
    with pytest.raises(InputError, match=f"EPINOISE_{name}"):
        settings_from({f"EPINOISE_{name}": text})


def test_a_misspelt_login_does_not_leave_the_server_open():
    with pytest.raises(InputError, match=r"Did you mean EPINOISE_USERS\?"):
        settings_from({"EPINOISE_USER": "users.txt"})


def test_the_manual_lists_each_setting_once():
    rows = re.findall(r"^\| `(EPINOISE_\w+)`", (ROOT / "docs/hosting.md").read_text(), re.MULTILINE)
    assert sorted(rows) == sorted(NAMES)


@pytest.mark.parametrize(
    ("host", "users", "warned"),
    [
        ("127.0.0.1", None, False),
        ("::1", None, False),
        ("0.0.0.0", None, True),
        ("::", None, True),
        ("0.0.0.0", ROOT, False),
    ],
)
def test_listening_widely_without_a_login_is_warned_of(host, users, warned, capsys):
    addresses.announce(Settings(users=users, prefix="/x/"), [(host, 8050)])
    printed = capsys.readouterr()
    assert ("without a login" in printed.err) == warned
    assert ":8050/x/" in printed.out


def refusal(command, more=None, **settings):
    done = subprocess.run(
        command,
        env=environment_with(**settings) | (more or {}),
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    return done.stderr


@pytest.mark.parametrize("command", [SERVE, GUNICORN], ids=["serve", "gunicorn"])
def test_a_bad_setting_stops_the_start(command):
    assert "EPINOISE_QUEUE must be" in refusal(command, queue="lots")


@pytest.mark.parametrize("command", [SERVE, GUNICORN], ids=["serve", "gunicorn"])
def test_a_host_that_allows_no_compiling_is_named_at_the_start(command):
    assert "NUMBA_DISABLE_JIT" in refusal(command, {"NUMBA_DISABLE_JIT": "1"})


def test_a_bad_option_is_named_as_it_was_given():
    assert "--workers must be" in refusal([*SERVE, "--workers", "0"])


def test_a_port_in_use_stops_the_start():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"127.0.0.1:{port}: the port is in use" in refusal([*SERVE, "--port", str(port)])


def test_the_limit_on_blas_threads_is_set_before_numpy_is_imported():
    watch = (
        "import os, sys\n"
        "def watch(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'numpy':\n"
        "        print(os.environ.get('OPENBLAS_NUM_THREADS'), flush=True)\n"
        "        os._exit(0)\n"
        "sys.addaudithook(watch)\n"
    )
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    for start in ("import app", "from epinoise.cli import main; main(['serve', '--port', '0'])"):
        command = [sys.executable, "-c", watch + start]
        done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=60)
        assert done.stdout == "1\n"
