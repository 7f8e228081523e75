"""The Dockerfile's own instructions, carried out in a folder that stands for the image's root."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import pytest

from tests.hosting.servers import ROOT, Server, free_port

# What pip needs to reach its index. The image's commands get nothing else from this environment.
_PASSED = re.compile(r"PIP_.*|.*_proxy|.*_PROXY|SSL_CERT_.*|.*_CA_BUNDLE|HOME")


def instructions():
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.split(None, 1) for line in lines if line.strip() and not line.startswith("#")]


def test_the_image_runs_as_a_user_that_is_not_root():
    user = [words for verb, words in instructions() if verb == "USER"][-1]
    assert int(user.split(":")[0]) > 0


class Image:
    def __init__(self, root):
        self.root, self.folder, self.commands = root, root, {}
        (root / "bin").mkdir()
        (root / "bin/python").symlink_to(Path(sys.executable).resolve())
        self.environment = {name: value for name, value in os.environ.items() if _PASSED.fullmatch(name)}
        self.environment["PATH"] = f"{root}/bin{os.pathsep}{os.defpath}"
        self.environment["PIP_COMPILE"] = "0"  # most of the time of an install, and nothing that is tested
        for verb, words in instructions():
            self._carry_out(verb, re.sub(r"(?<![\w.])/(opt|tmp)/", rf"{root}/\1/", words))

    def _carry_out(self, verb, words):
        if verb == "ENV":
            pairs = (word.split("=", 1) for word in shlex.split(words))
            self.environment |= {name: Template(value).substitute(self.environment) for name, value in pairs}
        elif verb == "WORKDIR":
            self.folder = Path(words)
            self.folder.mkdir(parents=True, exist_ok=True)
        elif verb == "COPY":
            *sources, target = words.split()
            for source in sources:
                if (ROOT / source).is_dir():
                    shutil.copytree(
                        ROOT / source, self.folder / target, ignore=shutil.ignore_patterns("__pycache__")
                    )
                else:
                    shutil.copy(ROOT / source, self.folder / target)
        elif verb == "RUN":
            subprocess.run(words, shell=True, check=True, cwd=self.folder, env=self.environment)
        elif verb in ("CMD", "HEALTHCHECK"):
            self.commands[verb] = json.loads(words[words.index("[") :])
        else:
            assert verb in ("FROM", "USER", "EXPOSE"), f"This test cannot carry out {verb}."

    def is_healthy(self):
        check = subprocess.run(
            self.commands["HEALTHCHECK"], cwd=self.folder, env=self.environment, capture_output=True
        )
        return check.returncode == 0


@pytest.mark.slow
def test_the_images_commands_install_and_start_a_healthy_server(tmp_path):
    image = Image(tmp_path)
    shutil.rmtree(tmp_path / "opt/epinoise/source")
    image.environment |= {"EPINOISE_HOST": "127.0.0.1", "EPINOISE_PORT": str(free_port())}
    server = Server(image.commands["CMD"], image.environment, tmp_path / "log", image.folder)
    assert not image.is_healthy() and not server.kernel_cache.exists()
    server.start()
    try:
        assert image.is_healthy() and any(server.kernel_cache.rglob("*.kernel"))
        assert (
            server.ask("api/v1/run", {"model": "delayed-immunity"}).json["diagnostics"]["non_finite_paths"]
            == 0
        )
        assert "panel" in server.ask("_page/first", {"link": ""}).json["regions"]
        scripts = re.findall(r'<script src="(.*?)"', server.ask("").body.decode())
        assert any("assets/" in script for script in scripts)
        assert {server.ask(script).status for script in scripts} == {200}
    finally:
        assert server.stop() == 0
