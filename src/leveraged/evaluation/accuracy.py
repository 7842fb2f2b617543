"""The share of the unasked answers that is predicted right."""

from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.weights import Weights
from leveraged.core.branches import Branches
from leveraged.core.ledger import ratio


class Accuracy(NamedTuple):
    """Over the number of questions asked; NaN where nothing is left to predict."""

    right: Floats
    commonest: Floats
    """The same for one who always guesses what was likeliest at the start."""
    right_stderr: Floats | None
    commonest_stderr: Floats | None


def commonest_answers(start: Branches) -> Ints:
    """(Q,): the likeliest before any question."""
    return next(start.beliefs.predictions()).likeliest()[0]


def hits(branches: Branches, commonest: Ints) -> Floats:
    """(3, cases): how many answers are predicted right, are the commonest, and are to be predicted.

    Where the truth is a prior, the first two are expectations.
    """
    found = np.empty((3, len(branches.branch)))
    for predicted in branches.beliefs.predictions():
        members = predicted.members
        here = np.flatnonzero((branches.branch >= members.start) & (branches.branch < members.stop))
        at = branches.branch[here] - members.start
        scored = branches.goal.scored(branches.heard[members])
        guesses = predicted.likeliest()
        if branches.true_beliefs is None:
            assert branches.cases is not None
            answers = branches.cases[here]
            counted = scored[at] & (answers >= 0)
            right = counted & (answers == guesses[at]), counted & (answers == commonest), counted
            found[:, here] = [np.count_nonzero(cells, axis=1) for cells in right]
            continue
        is_own = branches.true_beliefs is branches.beliefs
        truth = predicted.matrices if is_own else branches.true_beliefs.matrices(members)
        for row, guess in enumerate([guesses, commonest[None]]):
            chances = np.take_along_axis(truth, guess[None], axis=0)[0]
            found[row, here] = (chances * scored).sum(axis=1)[at]
        found[2, here] = scored.sum(axis=1)[at]
    return found


def exact_accuracy(mean_hits: Floats) -> Accuracy:
    """From (3, length), the expected `hits`."""
    right, commonest = ratio(mean_hits[:2], mean_hits[2])
    return Accuracy(right, commonest, None, None)


def sampled_accuracy(by_case: Floats, weights: Weights) -> Accuracy:
    """From (3, length, cases) `hits`."""
    means = weights.mean(by_case)
    shares = ratio(means[:2], means[2]).clip(0, 1)
    errors = ratio(weights.stderr(by_case[:2] - shares[:, :, None] * by_case[2]), means[2])
    return Accuracy(*shares, *errors)
