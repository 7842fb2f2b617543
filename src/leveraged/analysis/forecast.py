"""What each question is expected to cost and to clear, if it is asked next."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from leveraged.core.belief import answer_matrix, column_entropies
from leveraged.core.crowd import cleared_by
from leveraged.core.memory import require_memory
from leveraged.core.protocols import HasPairInformation, Learner
from leveraged.kernels.jit import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Forecast:
    questions: tuple[str, ...]
    surprisal: Floats
    """(Q,): the expected surprisal of each answer, which is the entropy of its column."""
    drop: Floats
    """(Q,): the expected drop of the whole table's entropy: the row sums of `information`."""
    information: Floats
    """(Q, Q): what asking the row's question is expected to clear from each column.

    For a prior, this is the mutual information of the two answers.
    """

    def to_frame(self) -> "pd.DataFrame":
        """One row for each question."""
        import pandas as pd

        columns = {"surprisal": self.surprisal, "drop": self.drop}
        return pd.DataFrame(columns, pd.Index(self.questions, name="question"))


def forecast(learner: Learner) -> Forecast:
    """Both forecasts for every question, and the pairwise information behind them."""
    surprisal = column_entropies(answer_matrix(learner))
    information = pair_information(learner)
    return Forecast(learner.space.questions, surprisal, information.sum(axis=1), information)


def pair_information(learner: Learner) -> Floats:
    """(Q, Q): see `Forecast.information`."""
    space = learner.space
    require_memory(
        4 * 8 * len(space) ** 2,
        f"Comparing all pairs of {len(space):,} questions",
        "Use fewer questions.",
    )
    if isinstance(learner, HasPairInformation):
        return learner._pair_information()
    matrix = answer_matrix(learner)
    return np.stack([cleared_by(learner, matrix, column, True) for column in range(len(space))])
