"""The alpha of Cronbach (1951), for a whole scale and for the part that a short form asks."""

from typing import TypedDict

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.core.belief import normalized
from leveraged.scores.moments import ScoreMoments
from leveraged.tables.cases import Cases

_MOST_ROWS = 20_000


class Reliability(TypedDict):
    """An alpha is NaN for fewer than two items."""

    items: int
    """How many of the score's items are asked."""
    alpha: float
    full_alpha: float


def reliability(
    score: ScoreMoments, order: Ints, rows: Cases | None, shares: Floats
) -> Reliability:
    """From the rows that answer each pair of items; or else from the class `shares`."""
    shares = normalized(shares)
    centred = score.class_means() - (score.class_means() @ shares)[:, None]
    covariances = (centred * shares) @ centred.T + np.diag(score.class_variances() @ shares)
    if rows is not None:
        measured = _pairwise(score, rows.at_most(_MOST_ROWS, np.random.default_rng(0)))
        covariances = np.where(np.isnan(measured), covariances, measured)
    is_asked = np.isin(score.columns, order)
    return Reliability(
        items=int(is_asked.sum()),
        alpha=_alpha(covariances[np.ix_(is_asked, is_asked)]),
        full_alpha=_alpha(covariances),
    )


def _pairwise(score: ScoreMoments, rows: Cases) -> Floats:
    """(items, items); NaN for a pair that fewer than two rows answer."""
    values = score.values_of(rows.answers, rows.amounts)
    is_known = (~np.isnan(values)).astype(np.float64)
    values = np.nan_to_num(values - score.lows)
    pairs = (is_known.T * rows.weights) @ is_known
    pairs[pairs < 2] = np.nan
    weighted = values.T * rows.weights
    means = weighted @ is_known / pairs
    return np.asarray(weighted @ values / pairs - means * means.T)


def _alpha(covariances: Floats) -> float:
    items, total = len(covariances), covariances.sum()
    if items < 2 or total <= 0:
        return np.nan
    return float(items / (items - 1) * (1 - np.trace(covariances) / total))
