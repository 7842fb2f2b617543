"""The limits that Linux control groups set: those of a container, or of a job under SLURM.

A group's limit holds for all groups within it, so every level above the process counts.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MOUNT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limits() -> list[int]:
    """In bytes."""
    limits = []
    for folder in _folders("memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            with contextlib.suppress(ValueError, OSError):  # Without a limit: "max", or no file.
                limits.append(int((folder / name).read_text()))
    return limits


def core_limits() -> list[int]:
    """The quotas of processor time, rounded up to whole cores."""
    limits = []
    for folder in _folders("cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with contextlib.suppress(ValueError, OSError):
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                limits += [math.ceil(quota / period)] if quota > 0 else []
    return limits


def _folders(controller: str) -> Iterator[Path]:
    """Version 2 has one tree. Version 1 has one for each controller."""
    yield from (_MOUNT, _MOUNT / controller)
    with contextlib.suppress(ValueError, OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                tree = _MOUNT / controller if controllers else _MOUNT
                group = PurePosixPath(path.lstrip("/"))
                yield from (tree / level for level in (group, *group.parents) if level.name)
