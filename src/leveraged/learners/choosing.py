"""The order in which a learner would itself ask its questions."""

import numpy as np

from leveraged.base.arrays import Ints
from leveraged.core.batches import cleared_by, teach
from leveraged.core.belief import answer_matrix, column_entropies
from leveraged.core.goal import first_best
from leveraged.core.protocols import Learner
from leveraged.learners.sequential import SequentialLearner

MOST_FORECAST = 16
"""Questions a step, for a model. Each takes a prediction for every answer that it may get."""


def own_order(learner: Learner, shuffled: Ints, answers: Ints, steps: int) -> Ints:
    """All columns. Each of the first is the one expected to clear most from those still open.

    Ties go by the `shuffled` order. An answer that the learner cannot take teaches it nothing.
    """
    order, left = [], shuffled
    for _ in range(steps):
        matrix = answer_matrix(learner)
        places = np.arange(len(left))
        if isinstance(learner, SequentialLearner):
            places = np.sort(
                np.argsort(-column_entropies(matrix)[left], kind="stable")[:MOST_FORECAST]
            )
        drops = [cleared_by(learner, matrix, left[at], True)[left].sum() for at in places]
        column = int(left[places[first_best(np.array(drops))]])
        if 0 <= answers[column] < len(matrix) and matrix[answers[column], column] > 0:
            learner = teach(learner, column, answers[column])
        order.append(column)
        left = left[left != column]
    return np.append(order, left).astype(int)
