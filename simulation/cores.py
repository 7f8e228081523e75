"""How many cores this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath


def _groups(root: Path) -> Iterator[Path]:
    """The folders of this process's control groups and of their ancestors, any of which may set a quota."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = ["0::/", "1:cpu:/"]
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        # Version 2 names no controller. Version 1 mounts each list of them apart.
        mounts = {controllers, "cpu"} if "cpu" in controllers.split(",") else () if controllers else {""}
        group = PurePosixPath(name.lstrip("/"))
        yield from (
            root / "sys/fs/cgroup" / mount / each for mount in mounts for each in (group, *group.parents)
        )


def quota(root: Path = Path("/")) -> float:
    """The tightest quota in cores, as a container or systemd's CPUQuota sets it. It may be infinite."""
    least = math.inf
    for folder in _groups(root):
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with contextlib.suppress(OSError, ValueError):
                allowed, period = (
                    int(word) for name in files for word in (folder / name).read_text().split()
                )
                if allowed > 0 and period > 0:
                    least = min(least, allowed / period)
    return least


@cache
def cores() -> int:
    """Within its affinity and its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(count, quota()))
