"""Refuse work that cannot fit in memory, before anything is allocated."""

import contextlib
import functools
import os
from pathlib import Path

from leveraged.core.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def capacity() -> int:
    """The bytes of memory that this process could have at most."""
    limits = [2**48]  # Where the system does not tell, only the address space bounds it.
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(size: float, job: str, remedy: str) -> None:
    """Raise unless `size` bytes fit."""
    if size > capacity():
        raise InputError(
            f"{job} needs {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{capacity() / 1e9:,.1f} GB. {remedy}"
        )
