"""What a learner and a prior are, and the faster routes that either may offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask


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


class Books(NamedTuple):
    """Expected bits after 0, 1, ..., `upto` questions."""

    received: Floats
    remaining: Floats


class Route(NamedTuple):
    """A computation with its price. The price is counted, not timed, so that choices repeat."""

    name: str
    seconds: float  # on two cores of about 3 GHz
    compute: Callable[[Workers], Books | Floats]
    """Gives received and remaining; and then loss, where that differs from remaining."""


class HasExactCurve(ABC):
    @abstractmethod
    def _exact_curve(self, upto: int, workers: Workers) -> Route:
        """The cheapest exact way to the books under a random question order."""


class HasOrderBooks(ABC):
    @abstractmethod
    def _order_books(self, order: Ints, targets: Mask) -> Books:
        """The exact books for asking these columns in turn, averaged over the truth."""

    @abstractmethod
    def _order_seconds(self, upto: int) -> float:
        """The price of `_order_books` for an order of this length."""


class HasPairInformation(ABC):
    @abstractmethod
    def _pair_information(self) -> Floats:
        """(Q, Q): the mutual information of every two answers."""


class HasDrops(ABC):
    @abstractmethod
    def _drops(self, targets: Mask) -> Floats:
        """(Q,): the entropy that each question is expected to clear from the target columns."""


class HasVector(ABC):
    @abstractmethod
    def _vector(self) -> Floats:
        """The probability of every map, question 0 the fastest digit. Callers check the size."""
