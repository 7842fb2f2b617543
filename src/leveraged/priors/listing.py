"""The joint law of a prior's answers, by following every one."""

import math
from collections.abc import Sequence

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.core.batches import teach
from leveraged.core.belief import answer_matrix
from leveraged.core.hooks import HasVector
from leveraged.core.protocols import Learner


def vector_of(prior: Learner) -> Floats:
    """The chance of each map, also of a user's own prior."""
    if isinstance(prior, HasVector):
        return prior.vector()
    return joint_law(prior, range(len(prior.space)))


def joint_law(belief: Learner, columns: Sequence[int]) -> Floats:
    """Of the answers in these columns, with the first as the fastest digit."""
    *earlier, column = columns
    sizes = belief.space.sizes
    law = answer_matrix(belief)[: sizes[column], column]
    if not earlier:
        return law
    rows = np.zeros((len(law), math.prod(sizes[earlier].tolist())))
    for row in np.flatnonzero(law).tolist():
        rows[row] = law[row] * joint_law(teach(belief, column, row), earlier)
    return rows.ravel()
