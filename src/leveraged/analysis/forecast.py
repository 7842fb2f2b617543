"""What each question is expected to cost and to clear, if it is asked next."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from leveraged.core.belief import answer_matrix, column_entropies
from leveraged.core.ledger import difference
from leveraged.core.memory import require_memory
from leveraged.core.protocols import HasDrops, HasPairInformation, Learner
from leveraged.kernels.jit import Floats, Mask

if TYPE_CHECKING:
    import pandas as pd

TIE = 1e-9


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


def drops(learner: Learner, targets: Mask) -> Floats:
    """(Q,): the entropy that each question is expected to clear from the target columns."""
    if isinstance(learner, HasDrops):
        return learner._drops(targets)
    return np.asarray(pair_information(learner) @ targets)


def best(scores: Floats, allowed: Mask) -> int:
    """The allowed question with the highest score; of tied ones, the first."""
    top = scores[allowed].max()
    return int((allowed & (scores >= top - TIE * abs(top))).argmax())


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
    before = column_entropies(matrix)
    information = np.zeros((len(space), len(space)))
    for column in np.flatnonzero(before):
        after = np.zeros(len(space))
        for row in np.flatnonzero(matrix[:, column]):
            taught = learner.observe(space.questions[column], space.answers[column][row])
            after += matrix[row, column] * column_entropies(answer_matrix(taught))
        after[column] = 0.0  # An answer once heard is settled, whatever the learner makes of it.
        information[column] = difference(before, after)
    return information
