"""How often a case is put on the right side of a cut-off."""

from typing import TypedDict

import numpy as np

from leveraged.base.arrays import Floats, Mask
from leveraged.core.ledger import ratio
from leveraged.tables.cases import Cases


class DecisionErrors(TypedDict):
    """Of one cut-off, over the most questions that are asked."""

    sensitivity: Floats
    """The share of those above who are called so."""
    sensitivity_stderr: Floats
    specificity: Floats
    """The same of those below."""
    specificity_stderr: Floats
    right: Floats
    right_stderr: Floats
    questions: Floats
    """How many a case has been asked by then, on average."""


def decision_errors(
    rows: Cases, is_above: Mask, called_above: Floats, questions: Floats, is_exact: bool
) -> DecisionErrors:
    """`called_above` and `questions` are (length, rows), each a mean over the row's orders."""
    right = np.where(is_above, called_above, 1 - called_above)
    sensitivity, specificity, overall = (
        share_among(rows, right, among, is_exact)
        for among in (is_above, ~is_above, np.ones(len(is_above), bool))
    )
    return DecisionErrors(
        sensitivity=sensitivity[0],
        sensitivity_stderr=sensitivity[1],
        specificity=specificity[0],
        specificity_stderr=specificity[1],
        right=overall[0],
        right_stderr=overall[1],
        questions=questions @ rows.weights / rows.weights.sum(),
    )


def share_among(rows: Cases, right: Floats, among: Mask, is_exact: bool) -> tuple[Floats, Floats]:
    """Along the last axis: the mean over some rows, or NaN if there are none; and its error."""
    if not among.any():
        return np.full(right.shape[:-1], np.nan), np.full(right.shape[:-1], np.nan)
    own = rows.where(among)
    share = ratio(right[..., among] @ own.weights, own.weights.sum()).clip(0, 1)
    if is_exact:
        return share, 0 * share
    weights = own.cluster_weights()
    stderr = weights.stderr(own.by_cluster(right[..., among] - share[..., None]))
    # That no case went wrong does not show that none will.
    return share, np.fmax(stderr, 1 / (weights.copies.sum() + 1))
