"""Mean block entropies of weighted rows, by recursion on blocks of rows, not on question sets.

By the chain rule, the entropy of a set adds up the splits that its columns make, in turn, in the
blocks left by its earlier columns. A split reached by asking a columns and skipping s counts for
every set that holds those a and the splitting one, and avoids those s. Columns that were constant
in the block, and all later ones, may go either way. So one cell (a, s) stands for many sets.
"""

import math
from typing import NamedTuple

import numpy as np

from leveraged.core.belief import column_entropies
from leveraged.core.protocols import Books, Route
from leveraged.core.workers import Workers
from leveraged.kernels.blocks import ASKED, LENGTH, ORIGIN, advance
from leveraged.kernels.jit import Floats, Ints, Mask
from leveraged.routes.books import books_from_entropies
from leveraged.routes.rows import Rows

_SECONDS_PER_TAIL = 2.3e-9
_BLOCK = 12  # A block costs as much as this many tails.
_CALL = 3000  # And a kernel call as much as this many.
_FRONT = 2**15  # Tails in one kernel call: they stay in cache.
_PIECE = 2**22  # Tails in one piece of work.
_WAVE = 16  # Pieces between two looks at what is left. Fixed, so that sums keep their order.
_DEEPEST = 64  # Asking a columns takes 2^a blocks, so no walk that ends goes deeper.
_HOPELESS = 1e17  # Tails at which pricing stops.


class _Front(NamedTuple):
    """Blocks that face the same column, as `advance` takes them."""

    column: int
    tails: Ints
    weights: Floats
    blocks: Ints

    def select(self, keep: Mask) -> "_Front":
        kept = np.repeat(keep, self.blocks[:, LENGTH])
        return _Front(self.column, self.tails[kept], self.weights[kept], self.blocks[keep])

    def halves(self) -> list["_Front"]:
        middle = len(self.blocks) // 2
        cut = self.blocks[:middle, LENGTH].sum()
        return [
            _Front(self.column, self.tails[:cut], self.weights[:cut], self.blocks[:middle]),
            _Front(self.column, self.tails[cut:], self.weights[cut:], self.blocks[middle:]),
        ]


def recursion_route(rows: Rows, upto: int, workers: Workers) -> Route:
    """The exact curve of these rows, priced by a thinned trial walk."""
    questions = len(rows.sizes)
    largest = min(upto + 1, questions)
    (walk,) = workers.map(lambda rows: _Walk(rows, largest), [rows])
    tails = walk.estimate(workers)

    def compute(workers: Workers) -> Books:
        cells = walk.cells(workers, tails)
        return books_from_entropies(_expand(cells, questions, largest), questions, upto)

    return Route("catalog recursion", tails * _SECONDS_PER_TAIL, compute)


class _Walk:
    def __init__(self, rows: Rows, largest: int) -> None:
        # Columns that split most come first: mushroom takes 200 times longer the other way round.
        order = np.argsort(-column_entropies(rows.matrix()), kind="stable")
        rows = Rows(rows.codes[order], rows.weights, rows.sizes[order]).merged()
        count = len(rows.weights)
        self.largest = largest
        self.shape = (min(largest, _DEEPEST), len(order))
        everything = np.array([[count, 0, 0, 0]], np.int32)
        self.root = _Front(0, np.arange(count, dtype=np.int32), rows.weights, everything)
        self.columns: list[tuple[Ints, Ints, int]] = []
        starts_tail = np.arange(count) == 0
        for answers, size in zip(rows.codes[::-1], rows.sizes[::-1].tolist(), strict=True):
            shorter = starts_tail.cumsum(dtype=np.int32) - 1
            starts_tail[1:] |= answers[1:] != answers[:-1]
            self.columns.append((answers[starts_tail], shorter[starts_tail], size))
        self.columns.reverse()

    def step(self, front: _Front, cells: Floats) -> _Front:
        column, tails, weights, blocks = front
        moved = advance(tails, weights, blocks, *self.columns[column], len(cells), cells)
        return _Front(column + 1, *moved)

    def estimate(self, workers: Workers) -> float:
        """How many tails the walk will read, from one that keeps only a weighted sample of blocks.

        The draw favours blocks with much work ahead, or it would lose the few that hold most of it.
        """
        rng = np.random.default_rng(0)
        room = max(_FRONT, 4 * len(self.root.tails))
        front, copies, total, cells = self.root, np.ones(1), 0.0, np.zeros(self.shape)
        # The first step may compile the kernel, which Ctrl-C should not have to wait for.
        list(workers.map(lambda front: self.step(front, cells), [front]))
        while len(front.tails) and total < _HOPELESS:
            lengths = front.blocks[:, LENGTH]
            total += float((copies * (lengths + _BLOCK)).sum())
            if len(front.tails) > room:
                promise = copies * self._offspring(front)
                chance = np.minimum(1, promise * room / 2 / (promise * lengths).sum())
                keep = rng.random(len(chance)) < chance
                front, copies = front.select(keep), copies[keep] / chance[keep]
            front = self.step(front, cells)
            copies = copies[front.blocks[:, ORIGIN]]
        return total if total < _HOPELESS else math.inf

    def _offspring(self, front: _Front) -> Floats:
        """Roughly, how often each block will be read: once for each way to ask on until it ends."""
        left = len(self.columns) - front.column
        ways = np.cumsum([float(math.comb(left, more)) for more in range(32)])
        halvings = np.log2(front.blocks[:, LENGTH])
        more = np.minimum(halvings, self.shape[0] - 1 - front.blocks[:, ASKED])
        return np.asarray(np.exp(np.interp(more, np.arange(32), np.log(ways))))

    def cells(self, workers: Workers, expected_tails: float) -> Floats:
        """(asked, skipped): the entropy of all splits."""
        cells, pending, done = np.zeros(self.shape), [self.root], 0
        while pending:
            pending, wave = pending[:-_WAVE], pending[-_WAVE:]
            for part, left, tails in workers.map(self._piece, wave):
                cells += part
                pending += left
                done += tails
                workers.report(min(0.99, done / expected_tails))
        return cells

    def _piece(self, front: _Front) -> tuple[Floats, list[_Front], int]:
        """Walk depth first for a short while. Return the cells, what is left, the tails read."""
        cells, pending, done = np.zeros(self.shape), [front], 0
        while pending and done < _PIECE:
            front = pending.pop()
            if len(front.tails) > _FRONT and len(front.blocks) > 1:
                pending += front.halves()
            elif len(front.tails):
                done += len(front.tails) + _BLOCK * len(front.blocks) + _CALL
                pending.append(self.step(front, cells))
        return cells, pending, done


def _expand(cells: Floats, questions: int, largest: int) -> Floats:
    """G_k: each cell times the chance that a random k-set holds its asked and none skipped.

    Chances, built factor by factor, stay in range where the binomials behind them would not.
    """
    k = np.arange(largest + 1)
    entropies, holds = np.zeros(largest + 1), np.ones(largest + 1)
    for asked, row in enumerate(cells):
        holds = holds * np.maximum(k - asked, 0) / (questions - asked)
        chance = holds
        for skipped, entropy in enumerate(np.trim_zeros(row, "b")):
            if skipped:
                avoids = np.maximum(questions - k - skipped + 1, 0) / (questions - asked - skipped)
                chance = chance * avoids
            entropies += entropy * chance
    return entropies
