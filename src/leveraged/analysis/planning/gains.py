"""What a question is worth, by the aim of the plan."""

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.core.branches import Branches, Policy
from leveraged.core.ledger import difference
from leveraged.scoring.evaluation import Evaluation


def gains(evaluation: Evaluation, branches: Branches, candidates: Mask) -> Floats:
    """(B, Q): what each candidate is expected to gain on each branch.

    That is the variance that it takes off the scores, or else the entropy that it clears.
    """
    if branches.goal.scores:
        if not candidates.any():
            return np.zeros(candidates.shape)
        drops = evaluation.estimator.drops(branches.heard)
        if branches.goal.for_targets_too and evaluation.first_entropy > 0:
            drops += branches.drops(candidates, evaluation.workers) / evaluation.first_entropy
        return drops * candidates
    return _aimed(branches, branches.drops(candidates, evaluation.workers)) * candidates


def rough_gains(branches: Branches) -> Floats:
    """(B, Q): estimates of the same, where the evaluation has a shortlist."""
    return _aimed(branches, branches.rough_drops())


def _aimed(branches: Branches, drops: Floats) -> Floats:
    goal = branches.goal
    if not goal.for_the_rest or goal.fresh:  # A fresh response leaves a question its own entropy.
        return drops
    own = np.vstack([predicted.entropies() for predicted in branches.beliefs.predictions()])
    return difference(drops, own * goal.scored(branches.heard)).clip(0)


def opened(policy: Policy) -> Policy:
    """The policy, once the goal's included and random questions have been asked."""

    def after_the_opening(branches: Branches) -> Ints:
        is_open = branches.goal.open(branches.heard[:1])[0]
        column = next((column for column in branches.goal.opening if is_open[column]), None)
        return policy(branches) if column is None else np.full(len(branches.beliefs), column)

    return after_the_opening
