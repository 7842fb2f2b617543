"""New cases that answer some of a prior's questions."""

import difflib
from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Ints, Mask
from leveraged.base.errors import InputError, listing
from leveraged.base.notes import prefixed
from leveraged.base.ranges import range_of
from leveraged.base.spelling import meaning, unguarded
from leveraged.base.words import count
from leveraged.core.goal import BLANK
from leveraged.core.space import Space
from leveraged.tables.cells import MISSING, Column
from leveraged.tables.codebook import Codebook
from leveraged.tables.matching import cells_for, matched_answers
from leveraged.tables.table import Table

_MOST_GUESSED = 10
_NEARLY_THE_SAME = 0.8


class NewRows(NamedTuple):
    labels: tuple[str, ...]
    answers: Ints
    """(rows, Q): the position of each answer among the prior's; negative if missing or new."""
    cells: dict[int, Column]
    """By column of the prior: the answers as they are to be shown, with the missing one last."""
    notes: list[str]


def new_rows(space: Space, codebook: Codebook, table: Table, others: list[str]) -> NewRows:
    """The table's rows in the prior's terms. `others` are its columns that might be questions."""
    found = cells_for(space, codebook, table)
    used = {
        meaning(name) for question in found for name in (question, codebook.column(question).source)
    }
    strange = [name for name in others if meaning(name) not in used]
    if not found:
        raise InputError(
            f"None of the columns {listing(strange)} is a question of the prior, which has "
            f"{listing(space.questions)}. Name them alike."
        )
    notes: list[str] = [prefixed("In the new cases", decision) for decision in table.notes]
    if strange:
        notes.append(_strange_columns(strange, [q for q in space.questions if q not in found]))

    answers = np.full((len(table.labels), len(space)), BLANK, np.int32)
    cells = {}
    unknown_answers = []
    for question, given in found.items():
        column = space.index(question)
        options = space.answers[column]
        written = given.answers()
        positions = matched_answers(options, written)[1].tolist()
        shown = []
        for text, position in zip(written, positions, strict=True):
            is_new = position >= len(options)
            if is_new:
                unknown_answers.append(f"{question}={text}")
            shown.append(text if is_new or range_of(text, options) else options[position])
        usable = [position if position < len(options) else BLANK for position in positions]
        answers[:, column] = np.array([*usable, BLANK])[given.codes]
        cells[column] = Column([*shown, MISSING], given.codes)
    if unknown_answers:
        notes.append(
            f"The prior does not know the answers {listing(unknown_answers)}. They stay as they "
            "are and tell nothing about the others. A score counts those that lie on its scale."
        )
    labels = tuple(unguarded(str(label)) for label in table.labels.tolist())
    empty = np.all([column.codes == len(column.values) - 1 for column in cells.values()], axis=0)
    if empty.any():
        notes.append(
            f"No question is answered in {rows_named(labels, empty)}, so what is predicted there "
            "is only what is commonest."
        )
    return NewRows(labels, answers, cells, notes)


def rows_named(labels: tuple[str, ...], which: Mask) -> str:
    """Such as "2 rows ('a', 'b')"."""
    names = [labels[row] for row in np.flatnonzero(which).tolist()]
    return f"{count(len(names), 'row')} ({listing(names, 5)})"


def _strange_columns(strange: list[str], unanswered: list[str]) -> str:
    text = f"Not used, as the prior has no such question: {listing(strange)}."
    for name in strange[:_MOST_GUESSED]:
        if close := difflib.get_close_matches(name, unanswered, 1, _NEARLY_THE_SAME):
            return f"{text} Is {name!r} meant to be {close[0]!r}?"
    return text
