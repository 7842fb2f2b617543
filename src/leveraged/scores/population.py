"""Figures of a population, with all that their errors are made of.

Each keeps the influence of every row, so that sums and differences of figures get their errors too.
That is the linearization of survey sampling (Särndal, Swensson and Wretman, 1992, chapter 5).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leveraged.base.arrays import Floats, Ints


class People(NamedTuple):
    """The rows of one group."""

    weights: Floats
    """They add up to the effective number of rows."""
    copies: Floats
    """How many equal, independent rows each stands for."""
    clusters: Ints
    """Rows of one person have the same number, also in another group."""

    def independent(self, which: Any = slice(None)) -> float:
        """The effective number of these rows, by Kish (1965), with a cluster counted once."""
        _, first, own = np.unique(self.clusters[which], return_index=True, return_inverse=True)
        weights = np.bincount(own, self.weights[which])
        squares = (weights**2 / self.copies[which][first]).sum()
        return float(weights.sum() ** 2 / squares) if squares else 0.0

    def mean(self, values: Floats) -> "Figure":
        """Of a figure that every row has."""
        shares = self.weights / self.weights.sum()
        mean = float(shares @ values)
        return self.figure(mean, shares * (values - mean), self.independent())

    def figure(self, value: float, influence: Floats, count: float) -> "Figure":
        """It rests on `count` independent rows."""
        scale = math.sqrt(count / max(count - 1, 1))
        return Figure(value, self.clusters, scale * influence / np.sqrt(self.copies), count)


@dataclass(frozen=True)
class Figure:
    value: float
    clusters: Ints
    influence: Floats
    """For each entry of `clusters`."""
    count: float
    """The fewest independent rows that any part of it rests on."""
    own_variance: float = 0.0
    """What it shares with no other group."""
    of_the_fit: tuple[float, float] = (0.0, 0.0)
    """How far it moves with each of the fit's errors, in level and in slope. Groups share those."""

    def plus(self, other: "Figure", times: float = 1.0) -> "Figure":
        level, slope = np.add(self.of_the_fit, np.multiply(times, other.of_the_fit)).tolist()
        return Figure(
            self.value + times * other.value,
            np.append(self.clusters, other.clusters),
            np.append(self.influence, times * other.influence),
            min(self.count, other.count),
            self.own_variance + times**2 * other.own_variance,
            (level, slope),
        )

    @property
    def stderr(self) -> float:
        by_cluster = np.bincount(self.clusters, self.influence)
        return math.sqrt(
            by_cluster @ by_cluster + self.own_variance + math.hypot(*self.of_the_fit) ** 2
        )

    def interval(self, level: float) -> tuple[float, float]:
        """By Student's t."""
        half = self._quantile(level) * self.stderr
        return self.value - half, self.value + half

    def share_interval(self, level: float) -> tuple[float, float]:
        """That of Wilson (1927), for the number of rows that would give this error."""
        share, t = min(max(self.value, 0.0), 1.0), self._quantile(level)
        spread, variance = share * (1 - share), self.stderr**2
        if spread * self.count < 1:  # Hardly a case lies on one side, so the error says little.
            rows = 1 / max(1 / self.count, variance / max(spread, 1 / self.count))
        else:
            rows = spread / variance if variance else self.count
        middle = (share + t**2 / (2 * rows)) / (1 + t**2 / rows)
        half = t * math.sqrt(spread / rows + t**2 / (4 * rows**2)) / (1 + t**2 / rows)
        return max(min(middle - half, share), 0.0), min(max(middle + half, share), 1.0)

    def _quantile(self, level: float) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(max(self.count - 1, 1), (1 + level) / 2))
