"""Choosing a model's size and smoothing on rows that are held out of its fit."""

import functools
import math
from collections.abc import Callable

import numpy as np

from leveraged.fitting.protocol import Split
from leveraged.tables.cases import Cases

# Settings are chosen on a part of a large table: so many cells, within these numbers of rows.
_MOST_CELLS = 2**23
_ROWS = (600, 8000)
_PARTS = 4
# A table with fewer rows and fewer cells holds out each of several parts in turn.
_ENOUGH_ROWS = 1000
_ENOUGH_CELLS = 150_000

Likelihood = Callable[[int, int], float]
"""The held-out log likelihood at a size and a smoothing, each given by its place in a list."""


def inner_splits(rows: Cases, rng: np.random.Generator) -> list[Split]:
    """Rows to fit, each with rows to hold out. There are none if the table is too small."""
    rows = rows.at_most(int(np.clip(_MOST_CELLS / rows.answers.shape[1], *_ROWS)), rng)
    enough = min(_ENOUGH_ROWS, _ENOUGH_CELLS / rows.answers.shape[1])
    used = min(_PARTS, math.ceil(enough / rows.weights.sum()))
    return [Split(*pair) for pair in rows.folds(_PARTS, used, rng)]


def climb(
    score: Likelihood, start: tuple[int, int], report: Callable[[int], None]
) -> tuple[int, int]:
    """Grow the model while held-out rows gain by it, and mend the smoothing along the way.

    Each size that is reached goes to `report`.
    """
    score = functools.cache(score)
    best = start
    while True:
        size, level = best
        report(size)
        # Two sizes ahead, since structure such as a parity does not show in the first.
        moves = (size + 1, level), (size + 2, level), (size, level - 1), (size, level + 1)
        better = next((move for move in moves if score(*move) > score(*best)), None)
        if better is None:
            return best
        best = better
