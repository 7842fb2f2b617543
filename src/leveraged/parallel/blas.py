"""One thread for each matrix product, while our own threads already fill the cores."""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_users = 0
_controller: Any = None
_limit: Any = None


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so it is lifted when its last user leaves."""
    global _users, _controller, _limit
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which the limit must find loaded.

    with _lock:
        if not _users:
            _controller = _libraries(len(sys.modules))
            _limit = _controller.limit(limits=1)
            # Since threadpoolctl 3.8, a thread that sets a limit locks the others out of it until
            # it leaves a `with` block. The last user may be another thread.
            with _controller.limit():
                pass
        _users += 1
    try:
        with _controller.limit(limits=1):  # MKL and OpenMP builds have a limit for each thread.
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                with _limit:  # Leaving it restores the threads.
                    pass


@functools.lru_cache(1)  # Finding them takes milliseconds, and only an import can add one.
def _libraries(modules: int) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
