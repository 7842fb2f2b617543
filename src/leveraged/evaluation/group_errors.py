"""The error and the bias of a plan's scores within each group of the held-out rows."""

from typing import TypedDict

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.errors import InputError
from leveraged.evaluation.evaluator import Evaluator
from leveraged.evaluation.held_out import HeldOut
from leveraged.evaluation.score_errors import Scored, ScorePairs
from leveraged.priors.origin import codebook_of, origin_of
from leveraged.tables.cases import Cases, distinct_rows
from leveraged.tables.groups import Groups, groups_of
from leveraged.tables.matching import answers_in


class GroupErrors(TypedDict):
    """Of one score after the last question, by group."""

    error: Floats
    error_stderr: Floats
    bias: Floats
    """The mean of the estimates, less that of the true scores."""
    bias_stderr: Floats


def checked_groups(evaluator: Evaluator, source: object, by: object) -> Groups:
    """`source` is the prior whose rows are held out."""
    if not evaluator.first.objective.scores:
        raise InputError("--by gives the error of a score in each group. Give one with --score.")
    if not isinstance(evaluator, HeldOut) or evaluator.table is None:
        raise InputError("--by needs rows that have that column. Give the table, or --test.")
    dataset = origin_of(source).dataset
    return groups_of(
        evaluator.table, dataset.reading.sheet if dataset else None, by, " of the table"
    )


def group_errors(evaluator: Evaluator, scored: Scored, groups: Groups) -> dict[str, GroupErrors]:
    """Equal rows were merged, so each entry is shared out among the groups of those rows."""
    assert isinstance(evaluator, HeldOut)
    assert evaluator.table is not None
    learner, table = evaluator.first.learner, evaluator.table
    _, answers, amounts, _ = answers_in(learner.space, codebook_of(learner), table)
    rows = Cases.joined([part.rows for part in scored.parts])
    both = np.vstack([_keys(answers, amounts), _keys(rows.answers, rows.amounts)])
    of_table, of_entries = np.split(distinct_rows(both.view(np.int64))[1], [len(answers)])
    weights = np.zeros((len(groups.names) + 1, len(both)))  # The last is for rows in no group.
    np.add.at(weights, (groups.members, of_table), table.counts)
    shares = weights[:-1, of_entries] / weights.sum(axis=0)[of_entries].clip(1e-300)
    return {
        name: _errors(rows.where(pairs.has_score), pairs, shares[:, pairs.has_score])
        for name, pairs in scored.pairs.items()
    }


def _keys(answers: Ints, amounts: Floats | None) -> Floats:
    own = answers.astype(np.float64, order="C")
    return own if amounts is None else np.hstack([own, np.nan_to_num(amounts)])


def _errors(rows: Cases, pairs: ScorePairs, shares: Floats) -> GroupErrors:
    misses = pairs.estimate - pairs.true
    found = np.full((2, 2, len(shares)), np.nan)
    for group, share in enumerate(shares):
        if (rows.copies * share).sum() < 2:
            continue
        copies = (rows.copies * share).round().clip(1)
        own = rows._replace(weights=rows.weights * share, copies=copies).where(share > 0)
        figures = np.array([abs(misses), misses])[:, share > 0]
        means = figures @ own.weights / own.weights.sum()
        errors = own.cluster_weights().stderr(own.by_cluster(figures - means[:, None]))
        found[:, :, group] = means, errors
    (error, bias), (error_stderr, bias_stderr) = found
    return GroupErrors(error=error, error_stderr=error_stderr, bias=bias, bias_stderr=bias_stderr)
