"""How firm the choice of each question is: how often folds made it, and what would do as well."""

from typing import TypedDict

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.streams import Stream
from leveraged.core.goal import UNASKED
from leveraged.evaluation.evaluation import Evaluation

MOST_RISE = 0.05
"""A stand-in raises the error of no score by more than this share."""
_STAND_INS = 3
_CASES = 128
_MOST_ANSWERS = 2_000_000  # Of all drawn cases, for all questions of the plan together.


class Stability(TypedDict):
    """Of one question."""

    chosen: float
    """The share of the folds that chose it too. NaN if there were none."""
    stand_ins: dict[str, float]
    """Each with the share by which the model expects it to raise the error of any score."""


def stability(own: Evaluation, order: Ints, fold_orders: tuple[Ints, ...]) -> dict[str, Stability]:
    """For the questions that were chosen, and so not for those that had to be asked."""
    names, goal = own.learner.space.questions, own.goal
    chosen = [column for column in order.tolist() if column not in goal.opening]
    if not chosen:
        return {}
    cases = int(np.clip(_MOST_ANSWERS // (len(chosen) * len(names)), 16, _CASES))
    heard = drawn_answers(own, order, cases)
    left = _variance_left(own, heard)

    def of(column: int) -> Stability:
        without = heard.copy()
        without[:, column] = UNASKED
        drops = own.estimator.variance_drops(without).mean(axis=1)
        losses = (drops[:, [column]] - drops).clip(0) / left.clip(1e-12)[:, None]
        rises = np.sqrt(1 + losses.max(axis=0)) - 1
        rises[~_may_replace(own, order, column)] = np.inf
        best = [
            at for at in np.argsort(rises, kind="stable")[:_STAND_INS] if rises[at] <= MOST_RISE
        ]
        share = np.mean([column in fold for fold in fold_orders]) if fold_orders[1:] else np.nan
        return Stability(
            chosen=float(share), stand_ins={names[at]: float(rises[at]) for at in best}
        )

    return dict(zip((names[at] for at in chosen), own.workers.map(of, chosen), strict=True))


def drawn_answers(own: Evaluation, order: Ints, cases: int = _CASES) -> Ints:
    """(cases, Q): what cases that the model draws say to these questions."""
    heard = np.full((cases, len(own.learner.space)), UNASKED)
    heard[:, order] = own.estimator.posteriors.draw(cases, Stream.STAND_INS.rng(own.seed))[:, order]
    return heard


def _variance_left(own: Evaluation, heard: Ints) -> Floats:
    """Each score's, as a share of its first."""
    nothing = np.full((1, heard.shape[1]), UNASKED)
    now, first = (own.estimator.variances(answers).mean(axis=1) for answers in (heard, nothing))
    return np.asarray(now / np.where(first > 0, first, np.inf))


def _may_replace(own: Evaluation, order: Ints, column: int) -> Mask:
    """(Q,): at no higher cost, behind no other filter, and with every quota kept."""
    goal = own.goal
    may = goal.allowed & (goal.costs <= goal.costs[column])
    may[order] = False
    kept = set(order.tolist()) - {column}
    for rule in goal.skips.rules:
        may[rule.column] &= rule.gate in kept
        may &= not (rule.gate == column and rule.column in kept)
    if goal.quotas:
        is_short = goal.quotas.lacking(np.isin(np.arange(len(may)), list(kept))[None])[0] > 0
        may &= goal.quotas.members[is_short].all(axis=0)
    return may
