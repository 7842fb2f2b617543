"""The scoring rules of a fixed plan, and how far they are off."""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.streams import Stream
from leveraged.core.ledger import ratio
from leveraged.core.protocols import Learner
from leveraged.evaluation.constraints import Given
from leveraged.evaluation.evaluation import Evaluation
from leveraged.evaluation.evaluator import Evaluator
from leveraged.evaluation.held_out import CrossValidated
from leveraged.evaluation.score_errors import Scored
from leveraged.fitting.fitted import Fitted, sample_of
from leveraged.priors.origin import codebook_of
from leveraged.scores.estimates import ScoreEstimator
from leveraged.scores.number_rules import Points
from leveraged.scores.rules import (
    MOST_ANSWERS,
    ScoringRule,
    best_threshold,
    fitted_points,
    rule_scores,
)
from leveraged.tables.cases import Cases

_ROUNDING = 1e-6
_DRAWN_ROWS = 5000


def measured_rules(
    prior: Learner,
    given: Given,
    own: Evaluation,
    evaluator: Evaluator,
    order: Ints,
    scored: Scored,
) -> dict[str, ScoringRule]:
    """Each error is that of the model, plus what the rule loses to it on the same rows.

    In cross-validation, each fold fits a rule of its own to its own questions.
    """
    if not scored.parts or own.learner.space.sizes[order].sum() > MOST_ANSWERS:
        return {}
    codebook = codebook_of(own.learner)
    rules = fitted_points(own.estimator, order, fitted_rows(prior, given), codebook)
    rows = Cases.joined([part.rows for part in scored.parts])
    usual = [score.usual_size(rows) for score in own.estimator.scores]

    def tried_on(at: int) -> Floats:
        """(2, scores, rows): each miss, or NaN; and whether the row is called above."""
        estimator, rows, orders = scored.parts[at]
        tried, limits = rules, thresholds
        if isinstance(evaluator, CrossValidated):
            others = [part.rows for part in scored.parts if part is not scored.parts[at]]
            fitted = Cases.joined(others) if others else None
            tried = fitted_points(estimator, orders[0, 0][orders[0, 0] >= 0], fitted, codebook)
            limits = _thresholds(estimator, tried, fitted, own.seed)
        space = evaluator.evaluations[at].truth.space
        true = [
            score.true_scores(rows, size)[0]
            for score, size in zip(estimator.scores, usual, strict=True)
        ]
        points = np.array([rule_scores(rule, space, rows) for rule in tried])
        return np.array([abs(points - true), points >= limits[:, None]])

    thresholds = _thresholds(own.estimator, rules, fitted_rows(prior, given), own.seed)
    by_score, called = np.dstack(list(own.workers.map(tried_on, range(len(scored.parts)))))
    measured = {}
    for at, (name, errors) in enumerate(scored.errors.items()):
        missed, pairs = by_score[at], scored.pairs[name]
        has_score = pairs.has_score
        missed[missed < _ROUNDING * abs(pairs.true).max()] = 0.0
        shares = rows.weights[has_score] / rows.weights[has_score].sum()
        mean = shares @ missed[has_score]
        of_model = shares @ abs(pairs.true - pairs.estimate)
        deviations = np.nan_to_num(missed - mean) * rows.weights.sum() / (rows.weights @ has_score)
        stderr = scored.weights.stderr(rows.by_cluster(deviations)) if scored.weights else 0.0
        error = max(float(errors["error"][-1] + mean - of_model), 0.0)
        rule = measured[name] = ScoringRule(
            constant=rules[at]["constant"],
            points=rules[at]["points"],
            error=error,
            error_stderr=float(stderr),
        )
        if decision := own.estimator.decisions.get(name):
            is_above = decision.is_reached(pairs.true)
            right = called[at, has_score] == is_above
            rule["threshold"] = float(thresholds[at])
            rule["sensitivity"], rule["specificity"] = (
                float(ratio(shares @ (right & side), shares @ side))
                for side in (is_above, ~is_above)
            )
    return measured


def _thresholds(
    estimator: ScoreEstimator, rules: list[Points], rows: Cases | None, seed: int
) -> Floats:
    """By score, and NaN without a cut-off. If no rows are at hand, the model draws some."""
    thresholds = np.full(len(rules), np.nan)
    if not estimator.decisions:
        return thresholds
    posteriors = estimator.posteriors
    rows = rows or Cases.separate(posteriors.draw(_DRAWN_ROWS, Stream.THRESHOLDS.rng(seed)))
    for at, (score, rule) in enumerate(zip(estimator.scores, rules, strict=True)):
        true = score.true_scores(rows, score.usual_size(rows))[0]
        if decision := estimator.decisions.get(score.score.name):
            known = ~np.isnan(true)
            points = rule_scores(rule, posteriors.space, rows)[known]
            thresholds[at] = decision.cutoff
            if known.any():
                is_above = decision.is_reached(true[known])
                thresholds[at] = best_threshold(points, is_above, rows.weights[known])
    return thresholds


def fitted_rows(prior: Learner, given: Given) -> Cases | None:
    """Those that agree with the given answers, if any are at hand."""
    if not isinstance(prior, Fitted):
        return None
    rows = sample_of(prior).rows.giving(given)
    return rows if len(rows.weights) else None
