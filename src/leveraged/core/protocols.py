"""What a learner and a prior are."""

from typing import Protocol, runtime_checkable

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.core.space import Space


@runtime_checkable
class Learner(Protocol):
    """Anything that predicts answers and learns from them."""

    @property
    def space(self) -> Space:
        """The questions and their answers."""

    def matrix(self) -> Floats:
        """(A, Q): the probability of each answer to each question; 0 past a question's alphabet."""

    def observe(self, question: str, answer: str) -> "Learner":
        """A new learner that knows this answer. The old one stays as it is."""


@runtime_checkable
class Prior(Learner, Protocol):
    """A learner that can also draw a truth."""

    def sample(self, rng: np.random.Generator) -> Ints:
        """(Q,): one map, as the position of each answer in its question's alphabet."""
