"""Entropies of weighted rows. `codes` is (Q, rows), and every weight is positive."""

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.kernels.entropy import split_entropy
from leveraged.kernels.jit import kernel


@kernel
def block_entropies(
    codes: Ints, weights: Floats, block: Ints, mass: Floats, parts: Floats, entropies: Floats
) -> None:
    """Fill `entropies` with the block's mass times its entropy in each column.

    `mass` (all 0, before and after) and `parts` are scratch, as long as the largest alphabet.
    """
    for column in range(len(codes)):
        for row in block:
            mass[codes[column, row]] += weights[row]
        count = 0
        for row in block:  # Not over the alphabet, which can dwarf the block.
            if mass[codes[column, row]] > 0:
                parts[count] = mass[codes[column, row]]
                mass[codes[column, row]] = 0.0
                count += 1
        entropies[column] = split_entropy(parts, count) if count > 1 else 0.0


@kernel
def group(answers: Ints, block: Ints, place: Ints, ends: Ints) -> int:
    """Sort `block` in place into runs of one answer. Return their count; they stop at `ends`.

    `place` (all 0, before and after) is scratch, as long as the largest alphabet.
    """
    rows = block.copy()
    for row in rows:
        place[answers[row]] -= 1
    count = end = 0
    for row in rows:
        if place[answers[row]] < 0:  # The first of its run, whose length is still stored.
            length = -place[answers[row]]
            place[answers[row]] = end
            end += length
            ends[count] = end
            count += 1
        block[place[answers[row]]] = row
        place[answers[row]] += 1
    for row in rows:
        place[answers[row]] = 0
    return count


@kernel
def order_bits(
    codes: Ints, weights: Floats, size: int, order: Ints, targets: Mask
) -> tuple[Floats, Floats]:
    """The expected surprisal of each step of `order`, and the entropy left in `targets` after it.

    A block is read once, however many steps pass before one splits it.
    """
    surprisal = np.zeros(order.size + 1)
    remaining = np.zeros(order.size + 1)
    mass = np.zeros(size)
    parts = np.empty(size)
    entropies = np.empty(len(codes))
    place = np.zeros(size, np.int64)
    ends = np.empty(size, np.int64)
    rows = np.arange(weights.size)
    pending = [(0, weights.size, 0)]
    while pending:
        start, stop, step = pending.pop()
        block_entropies(codes, weights, rows[start:stop], mass, parts, entropies)
        table = 0.0
        for column in range(len(codes)):
            table += entropies[column] * targets[column]
        remaining[step] += table
        while step < order.size and entropies[order[step]] == 0:
            step += 1
            remaining[step] += table
        if step == order.size:
            continue
        surprisal[step + 1] += entropies[order[step]]
        begin = 0
        for part in range(group(codes[order[step]], rows[start:stop], place, ends)):
            if ends[part] - begin > 1:
                pending.append((start + begin, start + ends[part], step + 1))
            begin = ends[part]
    return surprisal, remaining


@kernel
def entropies_given(codes: Ints, weights: Floats, size: int, answers: Ints) -> Floats:
    """(Q,): the entropy of each column, given each row's entry in `answers`."""
    mass = np.zeros(size)
    parts = np.empty(size)
    entropies = np.empty(len(codes))
    place = np.zeros(size, np.int64)
    ends = np.empty(size, np.int64)
    rows = np.arange(weights.size)
    total = np.zeros(len(codes))
    start = 0
    for part in range(group(answers, rows, place, ends)):
        if ends[part] - start > 1:
            block_entropies(codes, weights, rows[start : ends[part]], mass, parts, entropies)
            for column in range(len(codes)):
                total[column] += entropies[column]
        start = ends[part]
    return total
