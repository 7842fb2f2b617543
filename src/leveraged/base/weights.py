"""Means of weighted samples, and their standard errors."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from leveraged.base.arrays import Floats, Ints


class Weights(NamedTuple):
    """Of N entries, each of which stands for some independent samples that are equal."""

    totals: Floats
    """(N,): the weight of an entry's samples together."""
    copies: Ints
    """(N,): how many they are."""

    @classmethod
    def equal(cls, count: int) -> Self:
        return cls(np.ones(count), np.ones(count, np.int64))

    @classmethod
    def joined(cls, parts: Iterable["Weights"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def squares(self) -> Floats:
        """(N,): the squared weights of an entry's samples, added."""
        return self.totals**2 / self.copies

    def mean(self, figures: Floats) -> Floats:
        """Along the last axis."""
        return figures @ self.totals / self.totals.sum()

    def stderr(self, deviations: Floats) -> Floats:
        """Of that mean, from the figures' deviations from it."""
        return sandwich_error(deviations**2 @ self.squares, self.totals.sum(), self.squares.sum())


def sandwich_error(spread: Floats, weight: float, squares: float) -> Floats:
    """The standard error of a weighted mean, from Σw²(x - mean)², Σw and Σw².

    It is the linearization estimator of survey sampling (Särndal, Swensson and Wretman, 1992,
    section 5.7), scaled so that equal weights give the usual s / √n.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # One sample has no error.
        return np.sqrt(np.maximum(spread, 0) / np.float64(max(weight**2 - squares, 0)))
