"""A real nginx on loopback, run from the files in deploy/."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.hosting.servers import ROOT, Site, free_port, until

_TEMPORARY = "".join(
    f"{kind}_temp_path {kind}; " for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
)


def _replaced(text, old, new):
    assert old in text, old
    return text.replace(old, new)


@contextmanager
def nginx(replicas, sign_on_port=None):
    """The site in front of these servers. Only the addresses in the shipped files are changed."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "THIS TEST CANNOT RUN: nginx is not installed."
        )
    site = Site(free_port(), "/epinoise/")
    text = _replaced((ROOT / "deploy/nginx.conf").read_text(), "listen 80;", f"listen 127.0.0.1:{site.port};")
    line = "server 127.0.0.1:8050 fail_timeout=2s;"
    text = _replaced(text, line, " ".join(line.replace("8050", str(each.port)) for each in replicas))
    if sign_on_port is not None:
        snippet = _replaced((ROOT / "deploy/epinoise-sso.conf").read_text(), "4180", str(sign_on_port))
        text = _replaced(text, "# include snippets/epinoise-sso.conf;", snippet)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # started by root, nginx works as another user
        file = Path(folder, "nginx.conf")
        file.write_text(f"daemon off; pid pid; events {{}} http {{ access_log off; {_TEMPORARY}\n{text} }}")
        with subprocess.Popen([program, "-p", folder, "-c", file, "-e", "stderr"]) as process:
            try:
                until(lambda: process.poll() is not None or site.is_up())
                assert process.poll() is None
                yield site
            finally:
                process.terminate()
