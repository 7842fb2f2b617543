"""Rows as samples of the truth: merged, counted, and dealt into folds."""

from typing import NamedTuple, Self

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.core.goal import TIE

_LARGEST_COUNT = 1e12  # A larger weight counts no rows.
_SEVERAL = 1.5  # A count from here on rounds to more than one row.


def distinct_rows(rows: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Where each different row first occurs, in the order of their bytes, and its whole weight."""
    keys = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first, np.bincount(inverse, weights).astype(np.float64)


class Cases(NamedTuple):
    answers: Ints
    """(N, Q): each answer's position, or BLANK."""
    counts: Floats
    """(N,): how many independent rows each stands for."""

    @classmethod
    def of(cls, answers: Ints, weights: Floats) -> Self:
        """Whole weights count rows. Others are scaled to Kish's effective number of rows.

        Equal rows merge and are sorted, so that the order of a file's rows decides nothing.
        """
        answers = answers[weights > 0]
        weights = weights[weights > 0]
        if (weights % 1).any() or weights.max() > _LARGEST_COUNT:
            weights = weights / weights.max()
            weights *= weights.sum() / (weights**2).sum()
        first, counts = distinct_rows(answers, weights)
        return cls(answers[first], counts)

    def where(self, rows: Mask | slice) -> Self:
        return type(self)(self.answers[rows], self.counts[rows])

    def evenly_drawn(self, count: int, rng: np.random.Generator) -> Ints:
        """So many rows by their counts, as evenly as can be (systematic resampling)."""
        order = rng.permutation(len(self.counts))
        ends = self.counts[order].cumsum()
        return order[np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1])]

    def at_most(self, count: int, rng: np.random.Generator) -> Self:
        """A random part with at most so many different rows."""
        if len(self.counts) <= count:
            return self
        rows, draws = np.unique(self.evenly_drawn(count, rng), return_counts=True)
        return type(self)(self.answers[rows], draws * min(1.0, self.counts.sum() / count))

    def folds(self, count: int, used: int, rng: np.random.Generator) -> "list[tuple[Cases, Cases]]":
        """The first `used` of `count` splits into a large part and a small one."""
        dealt = np.zeros((len(self.counts), count))
        dealt[np.arange(len(dealt)), rng.permutation(len(dealt)) % count] = self.counts
        # Rows that happen to be equal are still separate draws, and fall apart as such.
        many = self.counts >= _SEVERAL
        draws = np.rint(self.counts[many]).astype(np.int64)
        shares = rng.multinomial(draws, np.full(count, 1 / count)) / draws[:, None]
        dealt[many] = shares * self.counts[many, None]

        def part(counts: Floats) -> Cases:
            return Cases(self.answers, counts).where(counts > TIE * self.counts)

        splits = [(part(self.counts - held), part(held)) for held in dealt.T[:used]]
        return [split for split in splits if all(len(side.counts) for side in split)]
