"""Ask what is expected to clear most, one question at a time."""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.core.branches import Branches, Policy
from leveraged.core.goal import Goal, first_best
from leveraged.core.protocols import Learner
from leveraged.core.table_info import response_rates
from leveraged.parallel.workers import Workers


def greedy(learner: Learner, start: Branches, adaptive: bool, workers: Workers) -> Policy:
    """Each branch chooses for itself if `adaptive`; else all take the best on average.

    A question clears nothing from those who leave it blank.
    """
    enough = start.goal.floor(start.entropy[0])
    answered = response_rates(learner)

    def policy(branches: Branches) -> Ints:
        goal = branches.goal
        entropy = branches.entropy if adaptive else branches.mass @ branches.entropy
        going = (entropy > enough) & ((branches.column >= 0) | (branches.asked == 0))
        drops = answered * branches.drops(goal.open(branches.heard) & going[:, None], workers)
        columns = _pick(drops if adaptive else branches.mass @ drops, goal)
        return np.broadcast_to(columns, len(drops))

    return policy


def _pick(drops: Floats, goal: Goal) -> Ints:
    """The largest drop per cost, free questions first; -1 where nothing drops."""
    free = drops * (goal.costs == 0)
    per_cost = drops / np.where(goal.costs > 0, goal.costs, np.inf)
    scores = np.where((free > 0).any(axis=-1, keepdims=True), free, per_cost)
    return np.where((scores > 0).any(axis=-1), first_best(scores), -1)
