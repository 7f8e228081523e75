"""Hosts that forbid machine code, and hosts that ration their cores."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

from models.errors import InputError
from simulation.cores import quota
from simulation.engine import check_host

SERVICE, V1 = "system.slice/epinoise.service", "cpu,cpuacct"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        (f"0::/{SERVICE}", {f"{SERVICE}/cpu.max": "200000 100000"}, 2),
        (f"0::/{SERVICE}", {f"{SERVICE}/cpu.max": "max 100000", "system.slice/cpu.max": "50000 100000"}, 0.5),
        (
            f"3:cpuset:/\n4:{V1}:/docker/1f",
            {f"{V1}/cpu.cfs_quota_us": "300", f"{V1}/cpu.cfs_period_us": "100"},
            3,
        ),
        (f"4:{V1}:/a", {"cpu/a/cpu.cfs_quota_us": "100", "cpu/a/cpu.cfs_period_us": "100"}, 1),
        (f"4:{V1}:/", {f"{V1}/cpu.cfs_quota_us": "-1", f"{V1}/cpu.cfs_period_us": "100000"}, math.inf),
        (None, {"cpu.max": "nonsense"}, math.inf),
    ],
)
def test_the_tightest_quota_counts(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quota(tmp_path) == expected


def test_a_disabled_compiler_is_named(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "0")
    check_host()
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT is set"):
        check_host()


# PR_SET_MDWE is what systemd's MemoryDenyWriteExecute sets.
HARDENED = """
import ctypes, sys
if sys.platform != "linux" or ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):
    sys.exit(77)
from epinoise.cli import main
main(["run", "sis", "--paths", "1"])
"""


def test_forbidden_executable_memory_is_named_and_nothing_crashes():
    command = [sys.executable, "-c", HARDENED]
    ended = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False
    )
    if ended.returncode == 77:
        pytest.skip("this kernel cannot forbid executable memory")
    assert ended.returncode > 0
    assert "MemoryDenyWriteExecute=no" in ended.stderr
    assert "Traceback" not in ended.stderr
