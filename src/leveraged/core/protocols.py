"""What a learner and a prior are, and the faster routes that either may offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from leveraged.core.cases import Cases
from leveraged.core.cells import Column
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
    compute: Callable[..., Books | Floats]
    """Takes the `Workers` and, if it `resumes`, perhaps a checkpoint."""
    resumes: bool = False


class HasExactCurve(ABC):
    @abstractmethod
    def _exact_curve(self, upto: int, workers: Workers) -> Route | None:
        """The cheapest exact way to the books under a random question order, if there is one."""


class HasOrderBooks(ABC):
    @abstractmethod
    def _order_books(self, order: Ints, targets: Mask) -> Books:
        """The exact books for asking these columns in turn, averaged over the truth."""

    @abstractmethod
    def _order_seconds(self, upto: int) -> float:
        """The price of `_order_books` for an order of this length."""


class HasPairInformation(ABC):
    @abstractmethod
    def _pair_information(self, columns: Ints) -> Floats:
        """The mutual information of every two of these answers."""


class HasDrops(ABC):
    @abstractmethod
    def _drops(self, targets: Mask) -> Floats:
        """(Q,): the entropy that each question is expected to clear from the target columns."""


class HasVector(ABC):
    @abstractmethod
    def _vector(self) -> Floats:
        """The probability of every map, question 0 the fastest digit. Callers check the size."""


class HasLabels(ABC):
    """A prior whose maps have names."""

    probabilities: Floats

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """Those that are still possible, in the order of `probabilities`."""


class Tabled:
    """A prior that may have come from a table."""

    notes: tuple[str, ...] = ()
    """How the table was read."""
    _caveats: tuple[str, ...] = ()
    """Those of the notes on which every figure rests."""
    _rows_seen: float = 0.0
    """If it was fitted, to how many rows."""
    _markers: Sequence[str] = ()
    """If it was fitted: the user's spellings of a missing cell, which hold in a test table too."""
    _copies: Sequence[int] = ()
    """If it was fitted: for each column, the first that split those rows alike."""
    _answered: Sequence[float] = ()
    """If it was fitted: for each column, the share of those rows that answer it."""


def response_rates(learner: Learner) -> Floats:
    """(Q,): the chance that a question, once asked, gets an answer."""
    rates = learner._answered if isinstance(learner, Tabled) else ()
    return np.array(rates) if rates else np.ones(len(learner.space))


class HasRows(ABC):
    """A prior that keeps the sample behind it."""

    @abstractmethod
    def _belief(self, workers: Workers) -> Prior:
        """The fit to all rows."""

    @abstractmethod
    def _folds(self, workers: Workers) -> Sequence[tuple[Prior, Cases]]:
        """Fits, each with the rows that it has not seen."""

    @abstractmethod
    def _cells(self) -> tuple[Mapping[str, Column], Floats]:
        """The columns before any binning, and each row's weight."""
