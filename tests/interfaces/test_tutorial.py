"""The tutorial's commands, run in order. What it shows of their output follows from its formulas."""

import re
import shlex
from pathlib import Path

from click.testing import CliRunner

from epinoise.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def test_each_command_prints_what_the_tutorial_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"as `([\w.]+)`:\n\n```text\n(.*?)```", PAGE, re.DOTALL):
        Path(name).write_text(text, encoding="utf-8")
    sessions = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL))
    steps = [step.splitlines() for step in re.split(r"(?m)^\$ ", sessions)[1:]]
    assert len(steps) == PAGE.count("$ epinoise") > 0
    for line, *shown in steps:
        command, _, file = line.partition(" > ")
        done = CliRunner().invoke(main, shlex.split(command)[1:], catch_exceptions=False)
        assert done.exit_code == 0, (line, done.output)
        for each in shown:
            assert each in done.stdout, (line, done.stdout)
        if file:
            Path(file).write_text(done.stdout, encoding="utf-8")
    assert "<html" in Path("sirs.html").read_text(encoding="utf-8")
