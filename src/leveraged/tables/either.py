"""Cells of an identification key that list alternatives, such as red/white."""

import math
import re

import numpy as np

from leveraged.base.arrays import Mask
from leveraged.base.spelling import meaning, number, tidy
from leveraged.tables.cells import MISSING, Column
from leveraged.tables.missing import is_missing

_JOINER = "\0"  # No table holds it, and cleaning leaves it alone.
_USUAL_MARKS = re.compile(r"\s*[/|;,]\s*| or ")


def with_alternatives(column: Column, mark: str) -> Column:
    """With the user's mark between alternatives replaced by one that cannot be misread."""
    values = [
        value if is_missing(value) else _JOINER.join(map(tidy, value.split(mark)))
        for value in column.values
    ]
    return column._replace(values=values)


def has_alternatives(column: Column) -> bool:
    """Whether a cell lists several, and these are answers that other cells have too."""
    pieces = [piece for value in column.values for piece in alternatives(value)]
    return len(pieces) > len(column.values) and len(set(pieces)) < len(pieces)


def alternatives(cell: str) -> list[str]:
    """The answers that a cell allows. There are none if it is unknown."""
    pieces = [piece for piece in cell.split(_JOINER) if piece]
    return [] if MISSING in pieces else pieces


def may_hold_alternatives(column: Column) -> bool:
    """Whether some cell joins answers that also occur alone."""
    answers = set(map(meaning, column.values))
    joined = (_USUAL_MARKS.split(value) for value in column.values if math.isnan(number(value)))
    return any(
        len(pieces) > 1 and not answers.isdisjoint(map(meaning, pieces)) for pieces in joined
    )


def allowed_answers(column: Column) -> tuple[list[str], Mask]:
    """The answers, and (rows, answers) whether each row allows each. An unknown cell allows all."""
    spelled: dict[str, str] = {}
    listed = [
        [spelled.setdefault(meaning(piece), piece) for piece in alternatives(value)]
        for value in column.values
    ]
    answers = (
        Column(list(spelled.values()) or [MISSING], np.zeros(0, np.int32)).in_natural_order().values
    )
    allows = np.array([[not own or answer in own for answer in answers] for own in listed])
    return answers, allows[column.codes]
