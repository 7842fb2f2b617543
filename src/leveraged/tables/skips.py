"""Skip logic, from the pattern of blanks."""

from collections.abc import Container, Mapping

import numpy as np

from leveraged.tables.cells import MISSING, Column
from leveraged.tables.codebook import Condition

_REACH = 12  # A filter stands at most so many questions before one that it guards,
_MOST_ANSWERS = 7  # and has at most so many answers.
_FEWEST_ROWS = 8  # On either side of it.
_ANSWERED = 0.75  # The least share that answers, of those who pass.
_STRAY = 0.1  # So many answers may be left from going back in a form.
_NOT_TICKED = ("0", "no", "not ticked", "Unchecked")
_MOST_QUESTIONS = 2000


def proposed_skips(questions: Mapping[str, Column], binned: Container[str]) -> dict[str, Condition]:
    """The questions that nobody answers after some answers to an earlier one, and most do else.

    A column that was `binned` is no filter: its ranges are ours.
    """
    names = list(questions) if len(questions) <= _MOST_QUESTIONS else []
    found: dict[str, Condition] = {}
    for at, name in enumerate(names):
        column = questions[name]
        filled = column.codes < len(column.answers())
        if column.values[-1] != MISSING or min(filled.sum(), (~filled).sum()) < _FEWEST_ROWS:
            continue
        best = 0
        # A block of questions shares its filter, however long it is.
        before = [found[names[at - 1]][0]] if at and names[at - 1] in found else []
        for other in [*before, *reversed(names[max(0, at - _REACH) : at])]:
            gate = questions[other]
            size = len(gate.answers())
            if not 2 <= size <= _MOST_ANSWERS or other in binned:
                continue
            rows = gate.tally()[:size]
            answered = np.bincount(gate.codes, filled, len(gate.values))[:size]
            passes = answered > 0
            skipped = rows[~passes].sum()
            is_clear = (
                answered[passes] >= _ANSWERED * rows[passes]
            ).all() and answered.sum() >= 0.9 * filled.sum()
            # It must explain most blanks, itself or through a filter of its own.
            explained = skipped + (other in found) * gate.tally()[size:].sum()
            if (
                is_clear
                and skipped >= max(_FEWEST_ROWS, best + 1)
                and 2 * explained > (~filled).sum()
            ):
                best = skipped
                found[name] = other, tuple(np.array(gate.answers())[passes].tolist())
    return found


def contradicts(condition: Condition, name: str, questions: Mapping[str, Column]) -> bool:
    """Whether many of the question's answers come from rows that the condition rules out."""
    gate, column = questions[condition[0]], questions[name]
    fails = np.array([answer not in (*condition[1], MISSING) for answer in gate.values])[gate.codes]
    # A box that was not shown is exported as not ticked.
    filled = np.array([answer not in (MISSING, *_NOT_TICKED) for answer in column.values])[
        column.codes
    ]
    return bool((fails & filled).sum() > max(2, _STRAY * filled.sum()))
