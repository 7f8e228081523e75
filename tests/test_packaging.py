"""The pinned requirements, and the wheel."""

import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
from itertools import product
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
PLATFORMS = [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")]

SMOKE_TEST = """
import epinoise, app, models
assert models.__file__.startswith(__import__("sys").prefix), models.__file__
assert epinoise.run("sis", "strong-noise", paths=16).infections["I"].verdict == "extinct"
epinoise.thresholds("cross-infection").save("report.html")
client = app.server.test_client()
assert "assets/page/" in client.get("/").text
assert client.get("/assets/editor/editor.mjs").status_code == 200
assert "Fifteen minutes" in client.get("/manual/tutorial").text
assert len(epinoise.read_data("consett-measles").values) > 40
assert client.post("/_page/editor", json={}).json["scenario"]
"""


def pins(name):
    return (ROOT / name).read_text().splitlines()


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("requirements.txt", PROJECT["dependencies"]),
        ("requirements-dev.txt", PROJECT["dependencies"] + EXTRAS["dev"] + EXTRAS["cluster"]),
    ],
)
def test_the_pins_satisfy_pyproject(name, wanted):
    pinned = [Requirement(line) for line in pins(name)]
    assert all([each.operator for each in pin.specifier] == ["=="] for pin in pinned)
    for (system, machine), python in product(PLATFORMS, ("3.11", "3.12", "3.13")):
        there = {"sys_platform": system, "platform_machine": machine, "python_full_version": f"{python}.0"}
        chosen = {pin.name: pin for pin in pinned if not pin.marker or pin.marker.evaluate(there)}
        for requirement in map(Requirement, wanted):
            key = canonicalize_name(requirement.name)
            if not requirement.marker or requirement.marker.evaluate(there):
                assert key in chosen, f"{key} is not in {name}: run python3 tasks.py pin"
                assert all(each.version in requirement.specifier for each in chosen[key].specifier)


def test_the_tests_run_on_the_versions_that_users_get():
    versions = [
        {line.partition(" ;")[0] for line in pins(name)}
        for name in ("requirements.txt", "requirements-dev.txt")
    ]
    assert versions[0] <= versions[1]


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it may lead to the checkout
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    home = tmp_path / "environment"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python = Path(paths["scripts"]) / "python"
    wheel = next(tmp_path.glob("*.whl"))
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", wheel], check=True
    )
    # Borrow the dependencies. Their own .pth files, which lead to the checkout, are not followed.
    (Path(paths["purelib"]) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run([python, "-c", SMOKE_TEST], cwd=tmp_path, check=True)
    lessons = subprocess.check_output([python.with_name("epinoise"), "lessons"], cwd=tmp_path, text=True)
    assert "noise" in lessons.lower()
    assert "Two diseases" in (tmp_path / "report.html").read_text(encoding="utf-8")
