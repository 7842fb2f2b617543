"""What each question is expected to cost and to clear, if it is asked next."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.memory import require_memory
from leveraged.core.batches import cleared_by
from leveraged.core.belief import answer_matrix, column_entropies, space_of
from leveraged.core.hooks import HasPairInformation
from leveraged.core.protocols import Learner
from leveraged.core.result import Result
from leveraged.core.table_info import table_info

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """Each question's promise, in bits."""

    _COLUMNS = ("surprisal", "drop")

    questions: tuple[str, ...]
    surprisal: Floats
    """(Q,): the expected surprisal of each answer, which is the entropy of its column."""
    information: Floats
    """(Q, Q): what asking the row's question is expected to clear from each column.

    For a prior, this is the mutual information of the two answers.
    """

    @property
    def drop(self) -> Floats:
        """(Q,): the expected drop of the whole table's entropy: the row sums of `information`."""
        return self.information.sum(axis=1)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each question."""
        return super().to_frame().set_axis(list(self.questions)).rename_axis("question")


def forecast(learner: Learner) -> Forecast:
    """Both forecasts for every question, and the pairwise information behind them."""
    space = space_of(learner)
    require_memory(
        4 * 8 * len(space) ** 2,
        f"Comparing all pairs of {len(space):,} questions",
        "Use fewer questions.",
    )
    return forecast_among(learner, np.arange(len(space)))


def forecast_among(learner: Learner, columns: Ints) -> Forecast:
    """The forecast as if these were the only questions."""
    matrix = answer_matrix(learner)
    if isinstance(learner, HasPairInformation):
        information = learner.pair_information(columns)
    else:
        information = np.stack([cleared_by(learner, matrix, at, True)[columns] for at in columns])
    return Forecast(
        questions=tuple(learner.space.questions[at] for at in columns),
        surprisal=column_entropies(matrix)[columns],
        information=information,
        notes=table_info(learner).notes,
    )
