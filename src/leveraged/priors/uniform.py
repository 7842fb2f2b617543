"""The prior that knows nothing."""

import copy
import functools
from typing import Self

import numpy as np

from leveraged.core.belief import impossible
from leveraged.core.protocols import (
    Books,
    HasDrops,
    HasExactCurve,
    HasOrderBooks,
    HasPairInformation,
    HasVector,
    Route,
)
from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask


class Uniform(HasExactCurve, HasOrderBooks, HasPairInformation, HasDrops, HasVector):
    """Every map from n bits to m bits is equally likely, so no answer tells of another."""

    def __init__(self, n: int, m: int = 1) -> None:
        self.space = Space.boolean(n, m)
        self._bits = float(m)
        self._known = np.full(len(self.space), -1)

    def matrix(self) -> Floats:
        """(A, Q): the probability of each answer to each question."""
        answers = np.arange(self.space.sizes[0])[:, None]
        return np.where(self._known < 0, 1 / len(answers), answers == self._known)

    def observe(self, question: object, answer: object) -> Self:
        """The posterior: this answer is known, and the others are as open as before."""
        column, row = self.space.locate(question, answer)
        if self._known[column] not in (-1, row):
            raise impossible(self.space, column, row)
        posterior = copy.copy(self)
        posterior._known = self._known.copy()
        posterior._known[column] = row
        return posterior

    def sample(self, rng: np.random.Generator) -> Ints:
        """(Q,): one map, as the position of each answer in its alphabet."""
        return np.where(self._known < 0, rng.integers(self.space.sizes), self._known)

    def entropy(self) -> float:
        """H(p): the joint entropy of all answers."""
        return self._bits * int(np.count_nonzero(self._known < 0))

    def _exact_curve(self, upto: int, workers: Workers) -> Route:
        asked, each = np.arange(upto + 1, dtype=np.float64), self.entropy() / len(self.space)
        books = Books(asked * each, (len(self.space) - asked) * each)
        return Route("closed form", 0.0, lambda workers: books)

    def _order_books(self, order: Ints, targets: Mask) -> Books:
        bits = self._bits * (self._known < 0)
        cleared = np.append(0, np.cumsum((bits * targets)[order]))
        return Books(np.append(0, np.cumsum(bits[order])), bits @ targets - cleared)

    def _order_seconds(self, upto: int) -> float:
        return 2e-7 * len(self.space)

    def _pair_information(self) -> Floats:
        return np.diag(self._bits * (self._known < 0))

    def _drops(self, targets: Mask) -> Floats:
        return np.asarray(self._bits * (targets & (self._known < 0)))

    def _vector(self) -> Floats:
        return np.asarray(functools.reduce(np.kron, self.matrix().T[::-1]))

    def __repr__(self) -> str:
        return f"<Uniform: Q = {len(self.space)}, A = {self.space.sizes[0]}>"
