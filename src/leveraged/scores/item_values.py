"""What the known answers of new rows count for in a score."""

import math

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.ranges import range_of
from leveraged.base.spelling import meaning, number
from leveraged.core.space import Space
from leveraged.scores.score import Item, Score
from leveraged.tables.cells import MISSING
from leveraged.tables.codebook import Codebook, ColumnInfo
from leveraged.tables.new_rows import NewRows


class ItemValues:
    """An answer counts as it was given: a number as itself, even where the prior has ranges."""

    def __init__(self, score: Score, space: Space, codebook: Codebook, new: NewRows) -> None:
        self._items = len(score.items)
        self._cells = {}
        self._range = np.nanpercentile(
            np.concatenate([item.values / item.weight for item in score.items]), [0, 100]
        )
        for at, item in enumerate(score.items):
            if cells := new.cells.get(item.column):
                options = space.answers[item.column]
                known = codebook.column(space.questions[item.column])
                values = [self._value(text, item, options, known) for text in cells.values[:-1]]
                self._cells[at] = np.array([*values, math.nan]), cells.codes
        self._rows = len(new.labels)

    def of(self, rows: slice) -> Floats:
        """(rows, items); NaN where no answer counts."""
        values = np.full((len(range(self._rows)[rows]), self._items), np.nan)
        for at, (by_code, codes) in self._cells.items():
            values[:, at] = by_code[codes[rows]]
        return values

    def _value(self, text: str, item: Item, options: tuple[str, ...], known: ColumnInfo) -> float:
        if text in options:
            return float(item.values[options.index(text)])
        if known.unordered:
            return math.nan
        if known.correct:  # Any other answer is wrong, also one that no fitted row gave.
            return (
                math.nan
                if text == MISSING
                else item.counted(meaning(text) in map(meaning, known.correct))
            )
        scale = dict(zip(map(meaning, known.order), known.values, strict=True))
        value = item.counted(scale.get(meaning(text), number(text)))
        # A number that no fitted row gave may be a slip, unless another item of the score has it.
        fits = (
            meaning(text) in scale
            or range_of(text, options)
            or self._range[0] <= value / item.weight <= self._range[1]
        )
        return value if fits else math.nan
