"""How work is spread: in short independent pieces, whose results come back in order."""

import collections
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from leveraged.core.errors import whole_number

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")
Progress = Callable[[float], None]


class Workers:
    """Threads for kernels that release the GIL.

    Even one job runs on a thread of its own: the caller only waits, so Ctrl-C reaches it at once.
    Results never depend on `jobs`, as long as the pieces do not.
    """

    def __init__(self, jobs: int | None = None, progress: Progress | None = None) -> None:
        self._jobs = _cores() if jobs is None else whole_number("jobs", jobs, 1)
        self._pool = ThreadPoolExecutor(self._jobs)
        self.report: Progress = progress or (lambda share: None)

    def map(self, work: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Iterator[Outcome]:
        """Like `map`, with only a few pieces under way at a time."""
        submitted = (self._pool.submit(work, piece) for piece in pieces)
        waiting = collections.deque(itertools.islice(submitted, 4 * self._jobs))
        while waiting:
            outcome = waiting.popleft().result()
            waiting.extend(itertools.islice(submitted, 1))
            yield outcome

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
