"""One thread for each matrix product, while our own threads already fill the cores."""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so it is lifted when its last user leaves."""
    global _users, _limit
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which the limit must find loaded.

    with _lock:
        if not _users:
            _limit = _libraries(len(sys.modules)).limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()


@functools.lru_cache(1)  # Finding them takes milliseconds, and only an import can add one.
def _libraries(modules: int) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
