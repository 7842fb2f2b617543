"""The optimal fixed plan: the set of questions that leaves least."""

import math
from collections.abc import Iterator

import numpy as np

from leveraged.analysis.planning.search import Search, least
from leveraged.base.arrays import Floats
from leveraged.base.memory import capacity
from leveraged.base.timing import SetSearchCost
from leveraged.core.branches import Branches
from leveraged.core.goal import TIE
from leveraged.core.hooks import HasVector
from leveraged.core.protocols import Learner
from leveraged.core.space import count_maps
from leveraged.exact.marginals import set_entropies
from leveraged.exact.sweep import sweep_seconds
from leveraged.parallel.workers import Workers

Sets = list[tuple[int, ...]]
_BYTES_PER_MAP = 64


def best_sets(prior: Learner, start: Branches, workers: Workers) -> Search[tuple[Sets, float]]:
    """The search for all tied sets, and what they leave. No smaller set does as well."""
    goal = start.goal
    sizes = prior.space.sizes
    levels = start.levels()
    walk = sum(sets * start.beliefs.seconds(members, True) for sets, members in levels[:-1])
    table = math.inf
    tabulates = goal.plain and sizes.min() > 1 and _BYTES_PER_MAP * count_maps(sizes) < capacity()
    if isinstance(prior, HasVector) and tabulates:
        visited = sum(math.comb(len(sizes), size) for size in range(goal.steps + 2))
        table = (
            SetSearchCost.SWEEPS * sweep_seconds(sizes, goal.steps)
            + SetSearchCost.PER_SET * visited
        )

    def run() -> tuple[Sets, float]:
        if table < walk and isinstance(prior, HasVector):
            found = list(_from_table(prior.vector(), start, workers))
        else:
            found = list(_from_walk(start, workers))
        values = np.array([value for _, value in found])
        tied = [found[at][0] for at in np.flatnonzero(least(values, start.entropy[0]))]
        fewest = min(map(len, tied))
        return sorted(columns for columns in tied if len(columns) == fewest), values.min()

    return Search(sum(sets for sets, _ in levels), "sets of questions", min(walk, table), run)


def _from_walk(start: Branches, workers: Workers) -> Iterator[tuple[tuple[int, ...], float]]:
    """The sets that were best when met. The last question of each is judged by its forecast."""
    goal = start.goal
    best = float(start.entropy[0])
    count = sum(sets for sets, _ in start.levels()[:-1])
    yield (), best
    for done, (chosen, branches) in enumerate(start.subsets(goal.steps - 1)):
        later = branches.open_after(chosen)
        if later.any():
            drops = branches.drops(np.tile(later, (len(branches.beliefs), 1)), workers)
            values = np.where(later, branches.mass @ (branches.entropy[:, None] - drops), math.inf)
            for column in np.flatnonzero(least(np.append(values, best), start.entropy[0])[:-1]):
                yield (*chosen, int(column)), values[column]
            best = min(best, values.min())
        workers.report(done / count)


def _from_table(
    vector: Floats, start: Branches, workers: Workers
) -> Iterator[tuple[tuple[int, ...], float]]:
    """The best sets, from remaining(S) = Σ_t H(S and t) - H(S)."""
    goal = start.goal
    sizes = start.beliefs.space.sizes
    entropies = set_entropies(vector, sizes, goal.steps + 1, workers)
    masks = np.zeros(1, np.int64)
    costs = np.zeros(1)
    for column in np.flatnonzero(goal.allowed):
        dearer = costs + goal.costs[column]
        fits = (np.bitwise_count(masks) < goal.steps) & (dearer <= goal.budget * (1 + TIE))
        masks = np.append(masks, masks[fits] | 1 << column)
        costs = np.append(costs, dearer[fits])
    values = np.zeros(len(masks))
    for target in np.flatnonzero(goal.targets):
        values += entropies[masks | 1 << target] - entropies[masks]
    for at in np.flatnonzero(least(values, start.entropy[0])):
        yield tuple(q for q in range(len(sizes)) if masks[at] >> q & 1), values[at]
