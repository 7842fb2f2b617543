"""A table of shares, such as the pass rates of repeated runs.

An item that no model passed more than twice in ten runs can still be passed every time. So all its
columns get one scale from 0 to 1, whatever part of it their own rows show.
"""

import collections

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.tables.cells import MOST_RATINGS, cell_numbers
from leveraged.tables.decisions import Reason
from leveraged.tables.steps.draft import Draft

_FEWEST_COLUMNS = 10
_WITH_FRACTIONS = (
    0.25  # Of those columns. With fewer, the others are right or wrong, and no shares.
)
_ROUNDED_BY = 0.0051  # A third may be written 0.33.


def put_shares_on_one_scale(draft: Draft) -> None:
    """It follows the steps that order answers and cut numbers into ranges."""
    shares = _columns_of_shares(draft)
    if not shares:
        return
    steps = _steps(draft, shares)
    for name, numbers in shares.items():
        known = draft.described[name]
        if known.limits:
            draft.describe(name, limits=(0.0, 1.0))
            continue
        own = dict(zip(draft.questions[name].answers(), numbers.tolist(), strict=True))
        lacking = {a: v for a, v in steps.items() if abs(numbers - v).min() > _ROUNDED_BY}
        scale = dict(sorted((own | lacking).items(), key=lambda point: point[1]))
        draft.describe(name, order=(*scale,), values=(*scale.values(),))
        draft.decisions.add(Reason.SHARES, name)


def _columns_of_shares(draft: Draft) -> dict[str, Floats]:
    """Each with its distinct numbers. None, unless they are most of a sample's questions."""
    if draft.catalog or len(draft.questions) < _FEWEST_COLUMNS:
        return {}
    found = {}
    for name, column in draft.own_columns().items():
        if known := draft.described.get(name):
            numbers = np.array(known.limits) if known.limits else cell_numbers(column.answers())
            is_plain = known.limits or known.values == tuple(numbers.tolist())
            if is_plain and len(numbers) and numbers.min() >= 0 and numbers.max() <= 1:
                found[name] = numbers
    fractions = sum(
        bool(draft.described[name].limits or (numbers % 1).any()) for name, numbers in found.items()
    )
    is_most = 2 * len(found) > len(draft.questions)
    return found if is_most and fractions >= _WITH_FRACTIONS * len(found) else {}


def _steps(draft: Draft, shares: dict[str, Floats]) -> dict[str, float]:
    """The two ends; and if all numbers are shares of one small number of runs, those between."""
    ends = {"0": 0.0, "1": 1.0}
    if any(draft.described[name].limits for name in shares):
        return ends
    spellings = collections.Counter(a for name in shares for a in draft.questions[name].answers())
    answers = [answer for answer, _ in spellings.most_common()]
    numbers = cell_numbers(answers)
    for runs in range(2, MOST_RATINGS):
        passes = (numbers * runs).round()
        if (abs(numbers - passes / runs) <= _ROUNDED_BY).all():
            commonest = np.unique(passes, return_index=True)[1]
            between = (at for at in commonest.tolist() if 0 < passes[at] < runs)
            return ends | {answers[at]: float(numbers[at]) for at in between}
    return ends
