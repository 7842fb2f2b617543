"""The optimal adaptive plan of a dense vector.

It is found by backward induction (Bellman, 1957).
"""

import math
import sys

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.memory import capacity
from leveraged.base.timing import InductionCost
from leveraged.core.branches import Branches
from leveraged.core.goal import TIE, Goal
from leveraged.core.space import count_maps
from leveraged.kernels.induction import induce
from leveraged.parallel.workers import Workers

_PIECE = 2**20  # States between two reports of progress.
_BYTES_PER_STATE = 32


def induction_seconds(sizes: Ints) -> float:
    """The time of `Induction`; infinite if it would not fit in memory."""
    states = count_maps(sizes + 1)
    return states * InductionCost.PER_STATE if _BYTES_PER_STATE * states < capacity() else math.inf


class Induction:
    """The least table entropy that every state can end with."""

    def __init__(self, vector: Floats, sizes: Ints, goal: Goal, workers: Workers) -> None:
        self._sizes = sizes
        self._strides = np.cumprod(np.append(1, sizes[:-1] + 1))
        masses = vector
        for size, stride in zip(sizes, self._strides, strict=True):
            by_answer = masses.reshape(-1, size, stride)
            masses = np.concatenate([by_answer, by_answer.sum(axis=1, keepdims=True)], axis=1)
        self._masses = masses.reshape(-1)
        self._values = np.zeros(masses.size)
        costs = np.where(goal.allowed, goal.costs, math.inf)
        budget = min(goal.budget * (1 + TIE), sys.float_info.max)
        rules = sizes, goal.targets, costs, budget, goal.steps
        for start in range(0, masses.size, _PIECE):
            stop = min(start + _PIECE, masses.size)
            induce(self._masses, *rules, self._values, start, stop)
            workers.report(stop / masses.size)

    def outcomes(self, branches: Branches) -> Floats:
        """(B, Q): the table entropy that each branch ends with if it asks each question next."""
        state = np.where(branches.heard < 0, self._sizes, branches.heard) @ self._strides
        totals = np.zeros(branches.heard.shape)
        for lower in range(1, int(self._sizes.max()) + 1):
            exists = (branches.heard < 0) & (lower <= self._sizes)
            totals += exists * self._values[exists * (state[:, None] - lower * self._strides)]
        return totals / np.maximum(self._masses[state], math.ulp(0))[:, None]
