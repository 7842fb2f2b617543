"""What a learner and a prior are."""

from typing import Protocol, runtime_checkable

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.core.space import Space


@runtime_checkable
class Learner(Protocol):
    """Anything that predicts answers and learns from them.

    A class of your own needs these three members, and need not inherit from this one. In its
    matrix, the rows past the last answer of a question hold 0.
    """

    @property
    def space(self) -> Space:
        """The questions and their answers."""

    def matrix(self) -> Floats:
        """Return the probabilities of the answers: a row an answer, a column a question."""

    def observe(self, question: str, answer: str) -> "Learner":
        """Learn one answer.

        Args:
            question: Its name.
            answer: The name of its answer.

        Returns:
            A new learner that knows the answer. This one stays as it is.

        Raises:
            InputError: If there is no such question or answer, or the answer has no chance.
        """


@runtime_checkable
class Prior(Learner, Protocol):
    """A learner that can also draw a truth.

    If it has a method `entropy()` for the joint entropy of all answers, results also give the
    store.
    """

    def sample(self, rng: np.random.Generator) -> Ints:
        """Draw an answer to every question.

        Args:
            rng: The source of randomness.

        Returns:
            For each question, the position of its answer in `space.answers`.
        """
