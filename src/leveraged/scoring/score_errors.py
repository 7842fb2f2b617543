"""How close the estimates of scores come after each question."""

from typing import NamedTuple, TypedDict

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.errors import InputError
from leveraged.core.goal import UNASKED
from leveraged.core.ledger import ROUNDING, ratio
from leveraged.parallel.workers import Workers
from leveraged.routes.score_moments import ScoreMoments
from leveraged.scoring.estimates import LEVEL, ScoreEstimator
from leveraged.tables.cases import Cases

_ENOUGH_ITEMS = 0.5  # A row that answers a smaller share of a score's items has no true score.
_ROUNDING = 1e-6  # Of a score's range. An interval of no width still holds its own value.


class ScoreErrors(TypedDict):
    """Of one score, over the number of questions asked."""

    error: Floats
    """The mean absolute error of the estimate."""
    error_stderr: Floats
    correlation: Floats
    """Between the estimates and the true scores."""
    coverage: Floats
    """The share of the true scores that lie in their 90% interval."""


class Asked(NamedTuple):
    """Rows, and what each was asked."""

    estimator: ScoreEstimator
    rows: Cases
    orders: Ints
    """(orders a row, rows, steps): columns, or -1 once the asking has ended."""


class ScorePairs(NamedTuple):
    """By row, after the last question."""

    true: Floats
    estimate: Floats


class Scored(NamedTuple):
    errors: dict[str, ScoreErrors]
    pairs: dict[str, ScorePairs]


def score_errors(parts: list[Asked], steps: int, is_exact: bool, workers: Workers) -> Scored:
    """Where the rows are all that the truth allows, the figures are `is_exact`.

    A row's true score is the mean of the items that it answers, and so is what is estimated.
    """
    pieces = [
        (part, rows)
        for part in parts
        for rows in part.estimator.posteriors.blocks(len(part.rows.counts))
    ]
    found = workers.gathered(
        workers.map(lambda piece: _outcomes(*piece, steps), pieces), len(pieces)
    )
    by_score = np.concatenate(found, axis=-1)
    counts = np.concatenate([part.rows.counts for part in parts])
    scored = Scored({}, {})
    for score, outcomes in zip(parts[0].estimator.scores, by_score, strict=True):
        name = score.score.name
        has_score = ~np.isnan(outcomes[0, 0, 0])
        if not is_exact and counts[has_score].sum() < 2:
            raise InputError(
                f"Fewer than two rows answer half the questions of the score {name!r}, so it "
                "cannot be checked. Give it fewer questions."
            )
        true, estimate, covered = outcomes[..., has_score]
        scored.errors[name] = _summed_up(true, estimate, covered, counts[has_score], is_exact)
        scored.pairs[name] = ScorePairs(true[-1, 0], estimate[-1, 0])
    return scored


def _outcomes(part: Asked, rows: slice, steps: int) -> Floats:
    """(scores, 3, steps + 1, orders, rows): the truth, the estimate, whether it is covered."""
    estimator = part.estimator
    answers = part.rows.answers[rows]
    outcomes = np.empty((len(estimator.scores), 3, steps + 1, len(part.orders), len(answers)))
    truths = [_true_scores(score, answers) for score in estimator.scores]
    for repeat, orders in enumerate(part.orders[:, rows]):
        heard = np.full(answers.shape, UNASKED, answers.dtype)
        for step in range(steps + 1):
            if 0 < step <= orders.shape[1]:
                going = np.flatnonzero(orders[:, step - 1] >= 0)
                cells = going, orders[going, step - 1]
                heard[cells] = answers[cells]
            shares = estimator.posteriors.given(heard).shares
            for at, (score, (true, counted)) in enumerate(
                zip(estimator.scores, truths, strict=True)
            ):
                values = score.values_of(heard)
                mean, low, high = estimator.estimate(score, shares, heard, values, LEVEL, counted)
                slack = _ROUNDING * (score.highs - score.lows).mean()
                covered = (low - slack <= true) & (true <= high + slack)
                outcomes[at, :, step, repeat] = true, mean, covered
    return outcomes


def _true_scores(score: ScoreMoments, answers: Ints) -> tuple[Floats, Mask | None]:
    """NaN for a row that has none; and the items that count, unless all do."""
    values = score.values_of(answers)
    counted = ~np.isnan(values)
    means = np.nansum(values, axis=1) / counted.sum(axis=1).clip(1)
    true = np.where(counted.mean(axis=1) >= _ENOUGH_ITEMS, means, np.nan)
    return true, None if counted.all() else counted


def _summed_up(
    true: Floats, estimate: Floats, covered: Floats, counts: Floats, is_exact: bool
) -> ScoreErrors:
    """Each of the first three is (length, orders, rows)."""
    shares = counts / counts.sum()

    def mean(figures: Floats) -> Floats:
        return figures.mean(axis=1) @ shares

    misses = abs(true - estimate)
    misses[misses < ROUNDING * abs(true).max()] = 0.0
    error = mean(misses)
    stderr = np.zeros(len(error))
    if not is_exact:
        stderr = np.sqrt((misses.mean(axis=1) - error[:, None]) ** 2 @ shares / (counts.sum() - 1))
    one, other = (figures - mean(figures)[:, None, None] for figures in (true, estimate))
    correlation = ratio(mean(one * other), np.sqrt(mean(one**2) * mean(other**2))).clip(-1, 1)
    correlation[0] = np.nan  # Before any question, estimates differ only by their fold.
    return ScoreErrors(
        error=error, error_stderr=stderr, correlation=correlation, coverage=mean(covered).clip(0, 1)
    )
