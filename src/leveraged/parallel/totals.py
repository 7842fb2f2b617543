"""The sum of a sweep's pieces, which a checkpoint can take up again."""

import collections
import itertools
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.errors import InputError, note
from leveraged.base.stored import Damaged, entry, require
from leveraged.parallel.checkpoints import Checkpoint, CheckpointFile
from leveraged.parallel.workers import Piece, Workers

_SAVE_SECONDS = 2.0
_NEARLY_DONE = 0.99  # The shares are rough, so progress stays here until the last piece.


class _State(NamedTuple):
    """How many pieces are done, their share of the work, and their sum."""

    pieces: int = 0
    share: float = 0.0
    total: Floats = np.zeros(())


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
    journal = CheckpointFile(checkpoint, settings() if checkpoint else {})
    pieces = iter(pieces)
    state = _State()
    if journal.records:
        try:
            state = _read_state(journal.records[-1])
            _skip_done(state, work, pieces, workers, checkpoint)
        except (Damaged, OverflowError) as error:
            raise InputError(
                f"{checkpoint} is damaged: {error}. Choose another checkpoint."
            ) from None
    if state.pieces:
        held = min(state.share, 1)
        note(f"Resuming from {checkpoint}, which holds about {held:.0%} of the sweep.")
    shares: collections.deque[float] = collections.deque()

    def bare() -> Iterator[Piece]:
        for piece, part in pieces:
            shares.append(part)
            yield piece

    def save() -> None:
        if checkpoint:
            total = state.total.tolist()
            journal.rewrite({"pieces": state.pieces, "share": state.share, "sum": total})

    saved = time.monotonic()
    try:
        for outcome in workers.spread(work, bare()):
            # One assignment, so that Ctrl-C never finds the state half updated.
            state = _State(state.pieces + 1, state.share + shares.popleft(), state.total + outcome)
            if time.monotonic() - saved > _SAVE_SECONDS:
                save()
                saved = time.monotonic()
            workers.report(min(state.share, _NEARLY_DONE))
    finally:
        save()
    workers.report(1)
    return state.total


def _read_state(record: Any) -> _State:
    count = entry(record, "pieces", int)
    require(0 <= count <= sys.maxsize, "pieces", "be a count")
    share = entry(record, "share", float)
    if count == 0:
        require(entry(record, "sum", float) == 0, "sum", "be 0 before the first piece")
        return _State(share=share)
    total = entry(record, "sum", Floats)
    require(np.isfinite(total).all(), "sum", "hold finite numbers")
    return _State(count, share, total)


def _skip_done(
    state: _State,
    work: Callable[[Piece], Floats],
    pieces: Iterator[tuple[Piece, float]],
    workers: Workers,
    checkpoint: Checkpoint,
) -> None:
    """Take the finished pieces off `pieces`, and make sure that the state is theirs."""
    count = 0
    share = 0.0
    last: list[Piece] = []
    for piece, part in itertools.islice(pieces, state.pieces):
        count += 1
        share += part
        last = [piece]
    if count != state.pieces or not math.isclose(share, state.share):
        raise InputError(
            f"The work in {checkpoint} was cut into other pieces. Resume it with the installation "
            "that started it, or choose another checkpoint."
        )
    # Only a piece tells the shape of the sum, and NumPy would stretch a wrong one to fit.
    shapes = [outcome.shape for outcome in workers.map(work, last)]
    if shapes:
        require(state.total.shape == shapes[0], "sum", f"have the shape {shapes[0]}")
