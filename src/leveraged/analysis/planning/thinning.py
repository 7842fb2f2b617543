"""Choosing a fixed order on a bounded number of paths of answers.

Every answer is followed while the paths are few. After that they are resampled at each step, evenly
along the tree, which is far less noisy than drawing as many truths.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.streams import Stream
from leveraged.base.timing import THINNED_WALK_SECONDS
from leveraged.core.branches import Branches, Policy
from leveraged.evaluation.evaluation import Evaluation

_FEWEST_PATHS = 96


class ThinnedWalk(NamedTuple):
    order: Ints
    remaining: Floats
    """What the learner expects to remain after each question."""
    width: int
    thinned: bool


def thinned_walk(
    evaluation: Evaluation, policy: Policy, width: int | None, share: float = 1.0
) -> ThinnedWalk:
    """Follow a policy that asks the same on all paths, of which at most `width` are kept.

    By default that is this `share` of as many as there is time for.
    """
    steps = evaluation.goal.steps
    is_sampled = evaluation.objective.depends_on_answers(evaluation)
    if not is_sampled:
        width = 1
    elif width is None:
        each = max(1, steps) * evaluation.seconds_each(with_drops=True)
        most = evaluation.objective.most_paths
        width = int(share * np.clip(THINNED_WALK_SECONDS / each, _FEWEST_PATHS, most))
    rng = Stream.THINNING.rng(evaluation.seed)
    branches = evaluation.start()
    order = []
    remaining = [branches.entropy[0]]
    thinned = False
    while branches.asked < steps and (column := int(policy(branches)[0])) >= 0:
        branches = branches.after(column)
        thinned |= is_sampled and len(branches.beliefs) > width
        branches = at_most(branches, width, rng)
        order.append(column)
        remaining.append(branches.mass @ branches.entropy)
        evaluation.workers.report(branches.asked / steps)
    return ThinnedWalk(np.array(order, int), np.array(remaining), width, thinned)


def at_most(branches: Branches, width: int, rng: np.random.Generator) -> Branches:
    """So many of the branches, to stand for them all."""
    if len(branches.beliefs) <= width:
        return branches
    kept, weights = _thinned(branches.weight, width, rng)
    return dataclasses.replace(branches.taken(kept), weight=weights)


def _thinned(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """At most `count` of the paths, with weights that are right on average.

    This is the resampling of Fearnhead and Clifford (2003): heavy paths stay as they are, and the
    others are drawn systematically and get one weight.
    """
    rising = np.sort(weights)
    light = rising.cumsum()[::-1][:count] / (count - np.arange(count))
    level = light.min()
    ends = np.minimum(weights / level, 1).cumsum() + rng.random()
    kept = np.flatnonzero(np.diff(np.floor(ends), prepend=0))[:count]
    new = np.maximum(weights[kept], level)
    return kept, new / new.sum()
