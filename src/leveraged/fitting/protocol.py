"""What a kind of model is told of a table, and what it must do to be fitted to it."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from leveraged.base.arrays import Floats, Ints, Singles
from leveraged.core.space import Space
from leveraged.kernels.latent import answer_counts, class_logits
from leveraged.parallel.workers import Workers
from leveraged.tables.cases import Cases

CHOOSING_SHARE = 0.5
"""For the progress bar: about this share of a fit's time goes into choosing its settings."""
UNSEEN_ROWS = 0.5
"""Every answer counts as given by so many more rows, so that one which they lack has a chance."""


class Columns(NamedTuple):
    """The questions of a table. Their answers, end to end, are the slots."""

    space: Space
    orders: tuple[tuple[int, ...], ...]
    """For each question, the positions of the answers that lie on a scale, from low to high."""

    @property
    def starts(self) -> Ints:
        """(Q + 1,): the first slot of each question."""
        return np.append(0, np.cumsum(self.space.sizes))

    def normalized(self, masses: NDArray[Any]) -> NDArray[Any]:
        """Masses by slot, along axis 0, scaled to add up to 1 for each question."""
        return masses / np.add.reduceat(masses, self.starts[:-1]).repeat(self.space.sizes, axis=0)

    def softmax(self, logits: NDArray[Any]) -> NDArray[Any]:
        """The law of each question, from logits by slot along axis 0."""
        top = np.maximum.reduceat(logits, self.starts[:-1]).repeat(self.space.sizes, axis=0)
        return self.normalized(np.exp(logits - top))

    def marginal(self, rows: Cases) -> Floats:
        """(slots,): the law of each question in these rows."""
        return self.normalized(answer_counts(rows.answers, rows.weights, self.starts) + UNSEEN_ROWS)


class Split(NamedTuple):
    fitted: Cases
    held_out: Cases


class Model(Protocol):
    """The parameters of a mixture of product laws."""

    @property
    def weights(self) -> Floats:
        """(classes,)."""

    def laws(self, columns: Columns) -> Singles:
        """(slots, classes), with no zero."""

    def description(self) -> str:
        """Such as "3 continuous traits"."""


class Fitter(Protocol):
    """One kind of model. It knows nothing of folds or files.

    The same rows and seed must give the same model, on any workers.
    """

    settings: tuple[int, ...]
    """As chosen on the splits. A fitter without splits may be given those of another."""

    def __init__(
        self, columns: Columns, splits: list[Split], seed: list[int], workers: Workers
    ) -> None:
        """`splits` are there to choose settings on. A table of very few rows has none."""

    def held_out(self) -> Floats:
        """The log likelihood of each held-out row of the splits in turn."""

    def fit(self, rows: Cases) -> Model:
        """The model of these rows."""


def log_likelihoods(model: Model, columns: Columns, rows: Cases) -> Floats:
    """(rows,), in nats."""
    answers = rows.answers.astype(np.int32)
    by_class = class_logits(answers, columns.starts, np.log(model.laws(columns)))
    by_class += np.log(model.weights).astype(np.float32)
    top = by_class.max(axis=1)
    return top + np.log(np.exp(by_class - top[:, None]).sum(axis=1, dtype=np.float64))
