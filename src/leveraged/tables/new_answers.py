"""Holding a further table against a codebook: its columns, and then their cells."""

import collections
import difflib
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from leveraged.base.errors import InputError, listing
from leveraged.base.spelling import meaning, number
from leveraged.core.space import Space
from leveraged.tables.cells import MISSING, Column
from leveraged.tables.choices import names_no_option, option_columns
from leveraged.tables.cleaning import cleaned, without
from leveraged.tables.codebook import Codebook, ColumnInfo
from leveraged.tables.codebooks.answers import with_blanks_answered
from leveraged.tables.codebooks.entries import BLANK_CELL
from leveraged.tables.decisions import Decisions
from leveraged.tables.missing import is_code
from leveraged.tables.table import Table
from leveraged.tables.ticks import ticked

_CODE_AND_LABEL = re.compile(
    r"\(?(?P<code>-?\d+)\)?[ .:=)\N{EN DASH}-]+(?P<label>\D.*)|"
    r"(?P<label2>.*\D) ?\((?P<code2>-?\d+)\)"
)
_SAME_WORDING = 0.75
_FAR = 3  # A number that lies so many ranges outside the fitted ones is no answer.
# What can be found, with a place for the columns and one for the cells.
_BY_TEXT = "These columns were matched by their text, and not by their name: {1}."
_REWORDED = (
    "The text of {} differs from the one that was fitted. Check that it is the same question."
)
_BY_VALUE = (
    "The numbers in {} were taken for the values of the answers. If the tool codes them in another "
    "way, export the labels."
)
_THOUSANDS = "In {}, numbers were read as thousands, as only those lie in the fitted range: {}."
_UNKNOWN = "In {}, these cells are no answer that the codebook allows, and count as unknown: {}."


class Held(NamedTuple):
    cells: dict[str, Column]
    """By question."""
    used: set[str]
    """The table's columns that they came from."""
    notes: list[str]
    doubts: list[tuple[list[str], str]]
    """The notes that a score must repeat, each with its questions."""


def held_against(space: Space, codebook: Codebook, table: Table) -> Held:
    """Those questions of `space` that the table holds, read as the prior's own table was.

    A few rows could not show that 99 is a code, or that a blank is a box not ticked.
    """
    return _Holder(space, codebook, table).held()


class _Holder:
    def __init__(self, space: Space, codebook: Codebook, table: Table) -> None:
        self._space = space
        self._codebook = codebook
        self._table = table
        self._found: dict[str, dict[str, list[str]]] = collections.defaultdict(dict)

    def held(self) -> Held:
        space, codebook, table = self._space, self._codebook, self._table
        sources = {codebook.column(question).source for question in space.questions} - {""}
        names = self._matched([*space.questions, *sorted(sources)])
        cells = {}
        options = collections.defaultdict(list)
        for question, answers in zip(space.questions, space.answers, strict=True):
            known = codebook.column(question)
            if question in names:
                cells[question] = self._answers(question, names[question], answers)
            elif known.source in names:
                options[known.source].append(question)
        for source, questions in options.items():
            lists = table.written.get(names[source]) or table.cells[names[source]]
            lists = without(
                lists, {cell for cell in lists.values if meaning(cell) in codebook.markers}
            )
            listed = [codebook.column(question).option for question in questions]
            strange = [cell for cell in lists.values if names_no_option(cell, listed)]
            lists = self._unknown(questions[0], lists, strange)
            is_ranked = codebook.column(questions[0]).form == "ranked"
            cells |= zip(questions, option_columns(lists, listed, is_ranked), strict=True)
        worded = {
            text: text.format(
                listing(found, 4),
                listing(dict.fromkeys(c for own in found.values() for c in own), 4),
            )
            for text, found in self._found.items()
        }
        doubts = [(list(self._found[text]), worded[text]) for text in worded if text != _BY_TEXT]
        return Held(cells, set(names.values()), list(worded.values()), doubts)

    def _matched(self, questions: list[str]) -> dict[str, str]:
        """The table's column for each question. A text outweighs a name, which tools renumber."""
        table = self._table
        columns = [*table.written, *table.cells]
        by_name = {meaning(name): name for name in columns} | {name: name for name in columns}
        own = _unique(
            {question: self._codebook.column(question).text or question for question in questions}
        )
        texts = {name: table.columns.get(name, ColumnInfo()).text or name for name in columns}
        names = {own[text]: name for text, name in _unique(texts).items() if text in own}
        hashes = _unique({q: self._codebook.column(q).fingerprint for q in questions})
        theirs = _unique(
            {name: table.columns.get(name, ColumnInfo()).fingerprint for name in columns}
        )
        if same := {hashes[key]: name for key, name in theirs.items() if key and key in hashes}:
            moved = set(same.values())
            names = {question: name for question, name in names.items() if name not in moved} | same
        taken = set(names.values())
        for question in questions:
            name = by_name.get(question) or by_name.get(meaning(question))
            if question in names:
                if names[question] != name:
                    self._found[_BY_TEXT][question] = [f"{names[question]} is {question}"]
            elif name is not None and name not in taken:
                names[question] = name
                pair = meaning(self._codebook.column(question).text), meaning(texts[name])
                prints = {
                    self._codebook.column(question).fingerprint,
                    table.columns.get(name, ColumnInfo()).fingerprint,
                }
                if len(prints - {""}) > 1 or (
                    pair[0] and texts[name] != name and not _are_alike(*pair)
                ):
                    self._found[_REWORDED][question] = []
        return names

    def _answers(self, question: str, name: str, answers: Sequence[str]) -> Column:
        table, known = self._table, self._codebook.column(question)
        column = table.cells.get(name) or cleaned(name, table.written[name], (), Decisions([]))
        missing = {
            "na",
            *self._codebook.markers,
            *map(meaning, table.columns.get(name, ColumnInfo()).missing),
        }
        missing = missing - set(map(meaning, answers)) | set(map(meaning, known.missing))
        column = without(column, {cell for cell in column.values if meaning(cell) in missing})
        if known.form == "tick":
            codes = [cell for cell in column.values if is_code(cell) and cell not in known.order]
            is_unknown = [cell in codes for cell in column.values]
            self._unknown(question, column, codes)
            blank, mark = known.order
            ticks = ticked(column, blank, mark)
            return _where(ticks, column, is_unknown)
        if known.limits:
            return self._within_limits(question, column, known)
        if BLANK_CELL in known.order:
            column = with_blanks_answered(column)
        column = self._labelled(question, column, answers)
        return without(column, {cell for cell in column.values if meaning(cell) in missing})

    def _labelled(self, question: str, column: Column, answers: Sequence[str]) -> Column:
        """With codes, and cells such as "4 - Agree", turned into the answers."""
        known = self._codebook.column(question)
        spelled = {meaning(answer): answer for answer in (*known.order, *known.missing, *answers)}
        strange = [cell for cell in column.answers() if meaning(cell) not in spelled]
        codes = {meaning(code): answer for code, answer in known.codes}
        by_value = {f"{value:g}": answer for answer, value in known.scale.items()}
        are_values = strange == column.answers() and set(strange) <= by_value.keys()
        if strange and are_values and not codes and len(by_value) == len(known.order):
            self._check_direction(question)
            codes = by_value
            self._found[_BY_VALUE][question] = []
        meant = {}
        for cell in strange:
            parts = [cell]
            if match := _CODE_AND_LABEL.fullmatch(cell):
                parts += [match["label"] or match["label2"], match["code"] or match["code2"]]
            found = (codes.get(meaning(part)) or spelled.get(meaning(part)) for part in parts)
            labels = (
                a
                for a in answers
                if (own := _CODE_AND_LABEL.fullmatch(a))
                and meaning(own["label"] or own["label2"]) == meaning(cell)
            )
            meant[cell] = next(filter(None, found), None) or next(labels, cell)
        return column.renamed([meant.get(cell, cell) for cell in column.values])

    def _check_direction(self, question: str) -> None:
        """A tool gives one label one code, so values that differ by question are not its codes."""
        own = self._codebook.column(question).scale
        for other, known in self._codebook.columns.items():
            if not known.correct and known.scale.keys() == own.keys() and known.scale != own:
                raise InputError(
                    f"The new table has numbers for the answers to {question!r}, whose values in "
                    f"the codebook differ from those of {other!r}, so they cannot be taken for "
                    "codes. Export the labels, or give the codes in the codebook's column 'code'."
                )

    def _within_limits(self, question: str, column: Column, known: ColumnInfo) -> Column:
        low, high = known.limits
        codes = dict(known.codes)
        column = column.renamed([codes.get(cell, cell) for cell in column.values])
        meant, strange = {}, []
        for cell in column.values:
            value = number(cell)
            if math.isnan(value) or low <= value <= high:
                continue
            if 0 < 50 * value < low and low / 2 <= 1000 * value <= 2 * high:
                meant[cell] = f"{1000 * value:.10g}"
                self._found[_THOUSANDS].setdefault(question, []).append(f"{cell} as {meant[cell]}")
            elif (
                is_code(cell) and (value < 0 <= low or not low / 2 < value < 1.5 * high)
            ) or not low - _FAR * (high - low) <= value <= high + _FAR * (high - low):
                strange.append(cell)
        column = column.renamed([meant.get(cell, cell) for cell in column.values])
        return self._unknown(question, column, strange)

    def _unknown(self, question: str, column: Column, cells: list[str]) -> Column:
        if cells:
            self._found[_UNKNOWN][question] = cells
        return without(column, cells)


def _where(ticks: Column, cells: Column, is_unknown: list[bool]) -> Column:
    """The ticks, but missing in the rows whose cell is unknown."""
    if not any(is_unknown):
        return ticks
    codes = ticks.codes.copy()
    codes[[is_unknown[code] for code in cells.codes.tolist()]] = len(ticks.values)
    return Column([*ticks.values, MISSING], codes)


def _unique(texts: dict[str, str]) -> dict[str, str]:
    """The name for each text that only one has."""
    uses = collections.Counter(map(meaning, texts.values()))
    return {meaning(text): name for name, text in texts.items() if uses[meaning(text)] == 1}


def _are_alike(one: str, other: str) -> bool:
    if one.endswith(other) or other.endswith(one):  # One may lack the stem of its block.
        return True
    return " " in one and difflib.SequenceMatcher(None, one, other).ratio() >= _SAME_WORDING
