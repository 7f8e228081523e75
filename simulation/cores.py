"""How many cores this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath


def _cgroup_folders(root: Path) -> Iterator[Path]:
    """The folders of this process's control groups and of their ancestors, any of which may set a quota."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = ["0::/", "1:cpu:/"]
    for line in lines:
        # A line is ID:CONTROLLERS:PATH.
        controllers, _, path = line.partition(":")[2].partition(":")
        group = PurePosixPath(path.lstrip("/"))
        for mount in _cpu_mounts(controllers):
            for each in (group, *group.parents):
                yield root / "sys/fs/cgroup" / mount / each


def _cpu_mounts(controllers: str) -> set[str]:
    """Version 2 of cgroups names no controller. Version 1 mounts each list of them apart."""
    if not controllers:
        return {""}
    if "cpu" in controllers.split(","):
        return {controllers, "cpu"}
    return set()


def quota(root: Path = Path("/")) -> float:
    """The tightest quota in cores, as a container or systemd's CPUQuota sets it. It may be infinite."""
    tightest = math.inf
    for folder in _cgroup_folders(root):
        # Both numbers are in one file in version 2, and in two in version 1.
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with contextlib.suppress(OSError, ValueError):
                allowed, period = (
                    int(word) for name in files for word in (folder / name).read_text().split()
                )
                if allowed > 0 and period > 0:
                    tightest = min(tightest, allowed / period)
    return tightest


@cache
def cores() -> int:
    """The number of cores within the process's affinity and its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(count, quota()))
