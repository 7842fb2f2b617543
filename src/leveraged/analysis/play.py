"""The one loop: some learner, fed answers by some truth."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from leveraged.core.belief import answer_matrix, column_entropies, impossible, surprisals
from leveraged.core.protocols import Learner
from leveraged.kernels.jit import Ints, Mask

Chooser = Callable[[Learner, Mask], int]
"""Picks the next column, given the learner and which columns are unasked."""


class Round(NamedTuple):
    """The state after a question. Round 0, with column -1, is the state before the first."""

    learner: Learner
    column: int
    surprisal: float
    remaining: float
    loss: float


def play(learner: Learner, truth: Ints, choose: Chooser, upto: int) -> Iterator[Round]:
    """Rounds 0 to `upto`."""
    space = learner.space
    unasked = np.ones(len(space), bool)
    column, surprisal = -1, 0.0
    for asked in range(upto + 1):
        matrix = answer_matrix(learner)
        prices = surprisals(matrix)[truth, np.arange(len(space))]
        remaining = column_entropies(matrix)[unasked].sum()
        yield Round(learner, column, surprisal, remaining, prices[unasked].sum())
        if asked == upto:
            break
        column = choose(learner, unasked)
        surprisal, unasked[column] = prices[column], False
        if surprisal == np.inf:
            raise impossible(space, column, truth[column])
        learner = learner.observe(space.questions[column], space.answers[column][truth[column]])


def in_turn(order: Ints) -> Chooser:
    """A chooser that follows a fixed order."""
    columns = iter(order.tolist())
    return lambda learner, unasked: next(columns)
