"""The errors of a plan's scores, and of the same scores after random questions."""

from collections.abc import Sequence

import numpy as np

from leveraged.analysis.planning.planner import Choice, Planner
from leveraged.base.arrays import Ints
from leveraged.base.errors import InputError
from leveraged.core.branches import Policy
from leveraged.kernels.slots import likeliest_answers
from leveraged.scoring.evaluation import Evaluation
from leveraged.scoring.score_errors import Asked, Scored, score_errors, without_advantage
from leveraged.tables.cases import Cases

_TRUTHS = 2000
_MOST_MAPS = 5000  # A prior with no more is its own rows, which makes the figures exact.
# Few rows each get several random orders, so that the noise of the orders does not count.
_ENOUGH_ROW_ORDERS = 1000
_MOST_ORDERS_A_ROW = 10
_STREAM = 6  # Of random numbers, apart from those that choose the questions.


def scored_choice(planner: Planner, choice: Choice) -> tuple[Scored, list[str]]:
    """The errors of its scores, with a note if they rest on other samples than its bits do."""
    scorers = planner.scorers
    steps = choice.figures.steps
    first = scorers[0]
    if first.truth.rows is not None:
        return _on_rows(planner, choice), []
    rows = None if planner.sampling.samples else _every_map(first)
    is_exact = rows is not None
    notes = []
    if rows is None:
        if planner.sampling.exact:
            raise InputError("The errors of this prior's scores can only be sampled. Drop --exact.")
        rows = _drawn(planner)
        notes.append(f"The errors of the scores are sampled, from {len(rows.weights):,} truths.")
    parts = [Asked(first.estimator, rows, _asked(first, choice.policy, rows)[None])]
    return score_errors(parts, steps, is_exact, first.workers), notes


def scored_at_random(planner: Planner, steps: int) -> Scored:
    """The same after as many of the scores' own questions, in random order.

    Other questions come only once those have run out.
    """
    scorers = planner.scorers
    tables = [fold.truth.rows or _drawn(planner) for fold in scorers]
    wanted = _ENOUGH_ROW_ORDERS // sum(len(rows.weights) for rows in tables)
    repeats = int(np.clip(wanted, 1, _MOST_ORDERS_A_ROW))
    rng = np.random.default_rng([planner.sampling.seed, _STREAM, 1])
    goal = planner.own.goal
    askable = np.union1d(np.flatnonzero(goal.allowed), goal.copies).astype(int)
    is_item = np.isin(askable, np.concatenate([score.columns for score in goal.scores]))

    def order() -> Ints:
        items, others = askable[is_item], askable[~is_item]
        return np.append(rng.permutation(items), rng.permutation(others))[:steps]

    parts = []
    for fold, rows in zip(scorers, tables, strict=True):
        orders = [[order() for _ in rows.weights] for _ in range(repeats)]
        parts.append(Asked(fold.estimator, rows, np.array(orders)))
    return score_errors(parts, steps, False, scorers[0].workers)


def _on_rows(planner: Planner, choice: Choice) -> Scored:
    """Of the plan that is reported, though each fold has chosen its own."""
    folds = planner.scorers
    goal = planner.own.goal

    def scored(columns: Sequence[Ints]) -> Scored:
        parts = [
            Asked(
                fold.estimator,
                fold.rows,
                np.broadcast_to(own, (1, len(fold.rows.weights), own.shape[-1])),
            )
            for fold, own in zip(folds, columns, strict=True)
        ]
        return score_errors(parts, choice.figures.steps, False, folds[0].workers)

    if folds[0].learner is planner.own.learner:
        return scored(choice.figures.asked)
    unseen = scored(choice.fold_orders or choice.figures.asked)
    # Greedy choices at equal costs differ only where they nearly tie, so they compare directly.
    are_tied = choice.ties is None and np.ptp(goal.costs) == 0
    if len(goal.scores) == 1 and (choice.tree or (are_tied and not goal.for_targets_too)):
        return unseen
    if choice.tree:
        listed = scored([_asked(planner.own, choice.policy, fold.rows) for fold in folds])
        return without_advantage(listed, unseen, listed)
    listed = scored(choice.figures.asked)
    if are_tied and not goal.for_targets_too:
        return without_advantage(listed, unseen, listed)
    return without_advantage(
        listed, unseen, scored([*choice.fold_orders[1:], choice.fold_orders[0]])
    )


def _asked(evaluation: Evaluation, policy: Policy, rows: Cases) -> Ints:
    """(rows, steps): the columns that the policy asks of each, or -1."""
    walk = evaluation.start(rows.answers).follow(policy)
    return np.stack([branches.column[branches.branch] for branches in walk], axis=1)[:, 1:]


def _every_map(evaluation: Evaluation) -> Cases | None:
    posteriors = evaluation.estimator.posteriors
    weights = posteriors.prior.shares[0]
    if (
        not evaluation.truth.is_own
        or not evaluation.estimator.lists_maps
        or len(weights) > _MOST_MAPS
    ):
        return None
    maps = likeliest_answers(posteriors.laws.by_slot, posteriors.laws.starts).T
    return Cases.separate(maps, weights).where(weights > 0)


def _drawn(planner: Planner) -> Cases:
    scorer = planner.scorers[0]
    count = planner.sampling.samples or _TRUTHS
    rng = np.random.default_rng([planner.sampling.seed, _STREAM])
    source = scorer.estimator.posteriors if scorer.truth.is_own else scorer.truth
    return Cases.separate(source.draw(count, rng))
