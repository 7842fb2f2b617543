"""Linear algebra over GF(2)."""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.jit import kernel


@kernel
def row_reduce(rows: Ints, width: int) -> Ints:
    """Bring rows that are packed in words to reduced echelon form, and give their pivots."""
    pivots = np.empty(min(len(rows), width), np.int64)
    rank = 0
    for column in range(width):
        word = column >> 6
        bit = np.uint64(1) << np.uint64(column & 63)
        found = rank
        while found < len(rows) and not rows[found, word] & bit:
            found += 1
        if found == len(rows):
            continue
        pivot = rows[found].copy()
        rows[found] = rows[rank]
        for at in range(len(rows)):
            if rows[at, word] & bit:
                for i in range(word, pivot.size):
                    rows[at, i] ^= pivot[i]
        rows[rank] = pivot
        pivots[rank] = column
        rank += 1
    return pivots[:rank]


@kernel
def rank_totals(columns: Ints) -> Floats:
    """By size, the ranks of all sets of questions, added. Row q holds the columns of question q,
    each a vector of under 16 bits."""
    questions, width = columns.shape
    totals = np.zeros(questions + 1)
    bases = np.zeros((2**questions, 16), np.int16)
    ranks = np.zeros(2**questions, np.int64)
    sizes = np.zeros(2**questions, np.int64)
    for q in range(questions):
        for before in range(2**q):
            chosen = before + 2**q
            rank = ranks[before]
            for i in range(rank):
                bases[chosen, i] = bases[before, i]
            for bit in range(width):
                vector = columns[q, bit]
                for i in range(rank):
                    vector = min(vector, vector ^ bases[chosen, i])
                if vector:
                    bases[chosen, rank] = vector
                    rank += 1
            ranks[chosen] = rank
            sizes[chosen] = sizes[before] + 1
            totals[sizes[chosen]] += rank
    return totals
