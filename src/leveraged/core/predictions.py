"""Predicting the unasked answers from answer matrices, and scoring those predictions.

`matrices` is (A, members, Q): for each member of a batch, the chance of each answer.
"""

from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.core.belief import column_entropies, expectation, surprisals

_NEARLY_CERTAIN = 1 - 1e-9  # Above this, the logarithm of a chance has lost half its digits.


class Guesses(NamedTuple):
    """The likeliest answer to each question, as its row in the matrix, and its chance."""

    answers: Ints
    chances: Floats


def likeliest(matrices: Floats) -> Guesses:
    """Of one matrix or of many. A tie goes to the first answer."""
    return Guesses(matrices.argmax(axis=0), matrices.max(axis=0))


def true_surprisals(matrices: Floats, members: Ints, answers: Ints) -> Floats:
    """(cases, Q): the surprisal of each case's `answers`, under the matrix of its member.

    The entry of a missing answer means nothing.
    """
    chances = matrices[answers.clip(0), members[:, None], np.arange(answers.shape[1])]
    with np.errstate(divide="ignore"):
        bits = -np.log2(chances)
    cases, columns = np.nonzero(chances > _NEARLY_CERTAIN)
    careful = surprisals(matrices[:, members[cases], columns])
    bits[cases, columns] = careful.min(axis=0, initial=np.inf)
    return np.asarray(bits)


class Predictions:
    """What some `members` of a batch predict. A subclass may hold it in a quicker form."""

    def __init__(self, members: slice, matrices: Floats) -> None:
        self.members = members
        self._matrices = matrices

    @property
    def matrices(self) -> Floats:
        return self._matrices

    def entropies(self) -> Floats:
        """(members, Q)."""
        return column_entropies(self.matrices)

    def likeliest(self) -> Ints:
        """(members, Q): the row of each likeliest answer."""
        return self.matrices.argmax(axis=0)

    def log_loss(self, members: Ints, answers: Ints, counted: Mask) -> Floats:
        """(cases,): the surprisals of the answers that are `counted`, added.

        Each case has one of these members, counted from the first.
        """
        return true_surprisals(self.matrices, members, answers).sum(axis=1, where=counted)


def expected_log_loss(matrices: Floats, true_matrices: Floats, counted: Mask) -> Floats:
    """(members,): the log loss on average, where answers are drawn from `true_matrices`."""
    return expectation(true_matrices, surprisals(matrices)).sum(axis=1, where=counted)
