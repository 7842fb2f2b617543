"""The errors of a plan's scores, and of the same scores after random questions."""

import dataclasses

import numpy as np

from leveraged.analysis.planning.planner import Choice, Planner
from leveraged.base.errors import InputError
from leveraged.kernels.slots import likeliest_answers
from leveraged.scoring.averages import random_orders
from leveraged.scoring.evaluation import Evaluation
from leveraged.scoring.score_errors import Asked, Scored, score_errors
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
        parts = [
            Asked(fold.estimator, fold.rows, columns[None])
            for fold, columns in zip(scorers, choice.figures.asked, strict=True)
        ]
        return score_errors(parts, steps, False, first.workers), []
    rows = None if planner.sampling.samples else _every_map(first)
    is_exact = rows is not None
    notes = []
    if rows is None:
        if planner.sampling.exact:
            raise InputError("The errors of this prior's scores can only be sampled. Drop --exact.")
        rows = _drawn(planner)
        notes.append(f"The errors of the scores are sampled, from {len(rows.counts):,} truths.")
    walk = first.start(rows.answers).follow(choice.policy)
    columns = np.stack([branches.column[branches.branch] for branches in walk], axis=1)[:, 1:]
    parts = [Asked(first.estimator, rows, columns[None])]
    return score_errors(parts, steps, is_exact, first.workers), notes


def scored_at_random(planner: Planner, steps: int) -> Scored:
    """The same after as many of the allowed questions, in random order."""
    scorers = planner.scorers
    tables = [fold.truth.rows or _drawn(planner) for fold in scorers]
    wanted = _ENOUGH_ROW_ORDERS // sum(len(rows.counts) for rows in tables)
    repeats = int(np.clip(wanted, 1, _MOST_ORDERS_A_ROW))
    rng = np.random.default_rng([planner.sampling.seed, _STREAM, 1])
    goal = dataclasses.replace(planner.own.goal, steps=steps)
    parts = []
    for fold, rows in zip(scorers, tables, strict=True):
        orders = [random_orders(goal, len(rows.counts), rng) for _ in range(repeats)]
        parts.append(Asked(fold.estimator, rows, np.stack(orders)))
    return score_errors(parts, steps, False, scorers[0].workers)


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
    return Cases(maps, weights).where(weights > 0)


def _drawn(planner: Planner) -> Cases:
    scorer = planner.scorers[0]
    count = planner.sampling.samples or _TRUTHS
    rng = np.random.default_rng([planner.sampling.seed, _STREAM])
    source = scorer.estimator.posteriors if scorer.truth.is_own else scorer.truth
    return Cases(source.draw(count, rng), np.ones(count))
