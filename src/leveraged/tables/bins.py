"""Cutting a column of many numbers into a few ranges."""

from collections.abc import Sequence

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.ranges import range_names
from leveraged.tables.cells import Column
from leveraged.tables.codebook import ColumnInfo


def binned(
    column: Column, numbers: Floats, counts: Floats, bins: int, cuts: Sequence[float] = ()
) -> tuple[Column, ColumnInfo]:
    """Numbers go to ranges that hold about equally many rows. Words keep their names.

    In a score, a range counts for the mean of its numbers. A range also ends at each of `cuts`.
    """
    numeric = np.flatnonzero(~np.isnan(numbers))
    values, inverse = np.unique(numbers[numeric], return_inverse=True)
    below = np.bincount(inverse, counts[numeric]).cumsum()
    done = 0.0
    edges: list[float] = []
    for left in range(bins, 1, -1):  # One at a time: a value that most rows share takes one bin.
        at = min(np.searchsorted(below, done + (below[-1] - done) / left), len(values) - 2)
        if below[at] > done or not edges:
            edges.append(values[at])
            done = below[at]
    # Of edges that part the numbers alike, the last stands. So no range is empty.
    parting = {int(np.searchsorted(values, edge, "right")): edge for edge in (*edges, *cuts)}
    edges = [parting[at] for at in sorted(parting) if 0 < at < len(values)]
    names = range_names(edges)

    words = np.flatnonzero(np.isnan(numbers))
    position = np.searchsorted(edges, numbers).astype(np.int32)
    position[words] = len(names) + np.arange(len(words))
    rows = counts[numeric] + np.finfo(float).eps  # A range may hold only rows of no weight.
    sums = np.bincount(position[numeric], rows * numbers[numeric])
    means = sums / np.bincount(position[numeric], rows)
    return (
        Column(names + [column.values[at] for at in words], position[column.codes]),
        ColumnInfo(order=tuple(names), values=tuple(means.tolist())),
    )
