"""Matching the questions and answers of two tables, or of two priors, by name."""

import collections
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Ints
from leveraged.base.errors import InputError, listing, note
from leveraged.base.ranges import range_of
from leveraged.base.spelling import meaning
from leveraged.core.goal import BLANK
from leveraged.core.space import Space
from leveraged.tables.cases import Cases
from leveraged.tables.cells import Column
from leveraged.tables.choices import option_columns
from leveraged.tables.cleaning import cleaned, without
from leveraged.tables.codebook import Codebook, ColumnInfo
from leveraged.tables.decisions import Decisions
from leveraged.tables.repeats import shared_labels
from leveraged.tables.table import Table
from leveraged.tables.ticks import ticked


class Match(NamedTuple):
    space: Space
    """The first space, with the answers appended that only the other has."""
    names: list[str]
    """For each question, its name in the other."""
    positions: list[Ints]
    """For each question, where each of the other's answers lies in `space`."""


def matched(space: Space, other: Mapping[str, Sequence[str]]) -> Match:
    """`other` holds the answers to each question, and must have every question of `space`."""
    by_meaning = {meaning(name): name for name in other}
    names = [name if name in other else by_meaning.get(meaning(name)) for name in space.questions]
    if lacking := [own for own, name in zip(space.questions, names, strict=True) if name is None]:
        raise InputError(f"The truth lacks the questions {listing(lacking)}. Give it every one.")
    alphabets = {}
    positions: list[Ints] = []
    for question, options, name in zip(space.questions, space.answers, names, strict=True):
        alphabets[question], rows = matched_answers(options, other[str(name)])
        positions.append(rows)
    return Match(Space(alphabets), [str(name) for name in names], positions)


def matched_answers(options: Sequence[str], answers: Sequence[str]) -> tuple[list[str], Ints]:
    """The `options` with any new answers appended, and the position of each answer among them."""
    exact = {option: at for at, option in enumerate(options)}
    loose = {meaning(option): at for at, option in enumerate(options)}
    found = []
    for answer in answers:
        at = exact.get(answer, loose.get(meaning(answer)))
        if at is None:
            at = exact.get(range_of(answer, options) or "")
        if at is None:
            at = exact.setdefault(answer, len(exact))
        found.append(at)
    return list(exact), np.array(found, np.int32)


def rows_in(space: Space, codebook: Codebook, table: Table) -> tuple[Space, Cases]:
    """The table's rows, in `space` grown by the answers that only they give."""
    cells = cells_for(space, codebook, table)
    grown, names, positions = matched(space, {name: c.answers() for name, c in cells.items()})
    by_question = [
        np.append(rows, np.int32(BLANK))[cells[name].codes]  # The missing answer comes last.
        for name, rows in zip(names, positions, strict=True)
    ]
    answers = np.stack(by_question, axis=1)
    strange = (answers >= space.sizes).sum(axis=0) > (answers >= 0).sum(axis=0) / 2
    if strange.any():
        which = listing([names[at] for at in np.flatnonzero(strange)])
        note(f"Most test answers to {which} are new to the learner. Are both tables coded alike?")
    return grown, Cases.of(answers, table.counts, shared_labels(table).numbers)


def cells_for(space: Space, codebook: Codebook, table: Table) -> dict[str, Column]:
    """Those questions of `space` that the table holds, read as the prior's own table was.

    A few rows could not show that 99 is a code, or that a blank is a box not ticked.
    """
    by_meaning = {meaning(name): name for name in (*table.written, *table.cells)}

    def column_of(name: str) -> str | None:
        return (
            name if name in table.cells or name in table.written else by_meaning.get(meaning(name))
        )

    cells = {}
    options = collections.defaultdict(list)
    for question, answers in zip(space.questions, space.answers, strict=True):
        known = codebook.column(question)
        if (name := column_of(question)) is not None:
            codes = (*known.missing, *table.columns.get(name, ColumnInfo()).missing)
            missing = {"na", *codebook.markers, *map(meaning, codes)} - set(map(meaning, answers))
            column = table.cells.get(name) or cleaned(name, table.written[name], (), Decisions([]))
            column = without(column, {v for v in column.values if meaning(v) in missing})
            cells[question] = ticked(column, *known.order) if known.form == "tick" else column
        elif known.source and (name := column_of(known.source)) is not None:
            options[name].append(question)
    for name, questions in options.items():
        lists = table.written.get(name) or table.cells[name]
        lists = without(
            lists, {value for value in lists.values if meaning(value) in codebook.markers}
        )
        known = codebook.column(questions[0])
        listed = [codebook.column(question).option for question in questions]
        cells |= zip(questions, option_columns(lists, listed, known.form == "ranked"), strict=True)
    return cells
