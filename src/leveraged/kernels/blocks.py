"""One step of the catalog recursion: carry many blocks of rows past one column."""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.entropy import split_entropy
from leveraged.kernels.jit import kernel

# The columns of a block's record.
LENGTH, ASKED, SKIPPED, ORIGIN = range(4)


@kernel
def advance(
    tails: Ints,
    weights: Floats,
    blocks: Ints,
    answer: Ints,
    shorter: Ints,
    size: int,
    largest: int,
    cells: Floats,
) -> tuple[Ints, Floats, Ints]:
    """Return the `tails`, `weights` and `blocks` that face the next column.

    A tail is a row from this column on: it starts with `answer[tail]`, one of `size`, and goes on
    as `shorter[tail]`. The blocks lie end to end, each in ascending order, so tails that become
    equal are neighbours and merge. Where the column varies in a block, the entropy of the split
    goes to `cells[asked, skipped]`, and the block goes on both whole (column skipped) and in parts
    (column asked). A block left with one tail can never split again and is dropped.
    """
    new_tails = np.empty(2 * tails.size, np.int32)
    new_weights = np.empty(2 * tails.size)
    new_blocks = np.empty((tails.size, 4), np.int32)
    part_of = np.full(size, -1, np.int32)
    seen = np.empty(size, np.int32)
    mass = np.empty(size)
    first = np.empty(size, np.int64)
    fill = np.empty(size, np.int64)
    stop = written = count = 0
    for block in range(len(blocks)):
        start = stop
        stop = stop + blocks[block, LENGTH]
        asked = blocks[block, ASKED]
        skipped = blocks[block, SKIPPED]

        # Copy the whole block, and tally its parts on the way.
        parts = 0
        end = written
        previous = -1
        for i in range(start, stop):
            value = answer[tails[i]]
            tail = shorter[tails[i]]
            if part_of[value] < 0:
                part_of[value] = parts
                seen[parts] = value
                mass[parts] = 0.0
                fill[parts] = 0
                parts += 1
            mass[part_of[value]] += weights[i]
            fill[part_of[value]] += 1
            if tail == previous:
                new_weights[end - 1] += weights[i]
            else:
                new_tails[end] = tail
                new_weights[end] = weights[i]
                previous = tail
                end += 1
        if end - written > 1:
            _record(new_blocks, count, end - written, asked, skipped + (parts > 1), block)
            written = end
            count = count + 1

        if parts > 1:
            cells[asked, skipped] += split_entropy(mass, parts)
        if parts > 1 and asked + 1 < largest:
            # Tails with one answer differ further on, so nothing merges within a part.
            for part in range(parts):
                first[part] = written if fill[part] > 1 else -1
                if fill[part] > 1:
                    _record(new_blocks, count, fill[part], asked + 1, skipped, block)
                    written = written + fill[part]
                    count = count + 1
            for i in range(start, stop):
                part = part_of[answer[tails[i]]]
                if first[part] >= 0:
                    new_tails[first[part]] = shorter[tails[i]]
                    new_weights[first[part]] = weights[i]
                    first[part] += 1
        for part in range(parts):
            part_of[seen[part]] = -1
    return new_tails[:written], new_weights[:written], new_blocks[:count]


@kernel
def _record(blocks: Ints, at: int, length: int, asked: int, skipped: int, origin: int) -> None:
    blocks[at, LENGTH] = length
    blocks[at, ASKED] = asked
    blocks[at, SKIPPED] = skipped
    blocks[at, ORIGIN] = origin
