"""The sum of a sweep's pieces, which a checkpoint can take up again."""

import collections
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from leveraged.core.errors import InputError, note
from leveraged.core.journal import Checkpoint, Journal
from leveraged.core.workers import Piece, Workers
from leveraged.kernels.jit import Floats

_SAVE_SECONDS = 2.0


def add_up(
    work: Callable[[Piece], Floats],
    pieces: Iterable[tuple[Piece, float]],
    workers: Workers,
    checkpoint: Checkpoint,
    settings: Callable[[], dict[str, Any]],
) -> Floats:
    """Each piece comes with its rough share of the work. `settings` tell this sweep from others.

    Pieces are added in their own order, so a resumed sum has the same bits as an unbroken one.
    """
    journal = Journal(checkpoint, settings() if checkpoint else {})
    state: dict[str, Any] = {"pieces": 0, "share": 0.0, "sum": 0.0}
    state.update(*journal.records[-1:])
    count, share, total = state["pieces"], state["share"], np.array(state["sum"])
    pieces = iter(pieces)
    if not math.isclose(sum(part for _, part in itertools.islice(pieces, count)), share):
        raise InputError(
            f"The work in {checkpoint} was cut into other pieces. Resume it with the installation "
            "that started it, or choose another checkpoint."
        )
    if count:
        note(f"Resuming from {checkpoint}, which holds about {min(share, 1):.0%} of the sweep.")
    shares: collections.deque[float] = collections.deque()

    def bare() -> Iterator[Piece]:
        for piece, part in pieces:
            shares.append(part)
            yield piece

    def save() -> None:
        if checkpoint:
            journal.rewrite(state | {"sum": np.asarray(state["sum"]).tolist()})

    saved = time.monotonic()
    try:
        for outcome in workers.spread(work, bare()):
            count, share, total = count + 1, share + shares.popleft(), total + outcome
            state = {"pieces": count, "share": share, "sum": total}  # One step, for Ctrl-C.
            if time.monotonic() - saved > _SAVE_SECONDS:
                save()
                saved = time.monotonic()
            workers.report(min(share, 0.99))
    finally:
        save()
    workers.report(1)
    return total
