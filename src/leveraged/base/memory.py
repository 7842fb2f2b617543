"""Refuse work that cannot fit in memory, before anything is allocated."""

import contextlib
import functools
import sys
from pathlib import Path

from leveraged.base.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def capacity() -> int:
    """The bytes that this process could have at most: by machine, container and `ulimit`."""
    import psutil  # Here, so that the command starts without it.

    return min([psutil.virtual_memory().total, *_container_limits(), *_process_limits()])


def require_memory(size: float, job: str, remedy: str) -> None:
    """Raise an `InputError` that names the `job` and the `remedy`, unless `size` bytes fit."""
    if size > capacity():
        raise InputError(
            f"{job} needs {size / 1e9:,.1f} GB of memory, and this process can have "
            f"{capacity() / 1e9:,.1f} GB. {remedy}"
        )


def _container_limits() -> list[int]:
    limits = []
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):  # Without a limit: "max", or no file.
            limits.append(int(Path(path).read_text()))
    return limits


def _process_limits() -> list[int]:
    """Those of `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return []
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]
