"""What each column of a table is: a question, a label, or something to set aside."""

import collections
import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple, cast

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.errors import InputError
from leveraged.base.spelling import meaning
from leveraged.core.belief import normalized
from leveraged.tables.bins import binned
from leveraged.tables.bookkeeping import Records, tool_records
from leveraged.tables.cells import MISSING, Column, Sheet, cell_numbers
from leveraged.tables.choices import (
    find_choices,
    holds_separators,
    option_questions,
)
from leveraged.tables.cleaning import cleaned, ungrouped, without
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.decisions import Decisions, Reason
from leveraged.tables.derived import are_weights, may_be_total, totals
from leveraged.tables.either import has_alternatives, may_hold_alternatives, with_alternatives
from leveraged.tables.headers import Header
from leveraged.tables.kinds import (
    are_row_names,
    is_write_in,
    kind_of_column,
    names_kinds,
    singles_out_rows,
)
from leveraged.tables.missing import missing_codes, na_is_place
from leveraged.tables.odd_rows import odd_rows
from leveraged.tables.roles import Roles
from leveraged.tables.scales import with_scales
from leveraged.tables.shape import shaped
from leveraged.tables.table import Table, named_columns, row_counts, row_labels
from leveraged.tables.ticks import tick_answers, tick_boxes, ticked, ticks_of_texts


class Reading(NamedTuple):
    table: Table
    """It may have no question."""
    decisions: Decisions
    names: list[str]
    """Every column, whether it is a question or not."""
    label: str | None


def interpret(
    sheet: Sheet, roles: Roles, notes: list[str], catalog: bool, asked: Collection[str] = ()
) -> Reading:
    """The table that the sheet most likely means. Each decision is added to `notes`.

    A `catalog` is never reshaped unasked. The columns that are `asked` for elsewhere, as in a
    plan's targets, are not set aside for anything but their own cells.
    """
    if roles.either is not None and not catalog:
        raise InputError("--either is for a catalog, such as an identification key. Add --catalog.")
    decisions = Decisions(notes)
    header = shaped(sheet, roles, catalog, asked, decisions)
    return Interpreter(header, roles, catalog, asked, decisions).reading()


class Interpreter:
    """Takes the decisions about columns, one kind after the other."""

    def __init__(
        self,
        header: Header,
        roles: Roles,
        catalog: bool,
        asked: Collection[str],
        decisions: Decisions,
    ) -> None:
        self.header = header
        self.sheet = header.sheet
        self.roles = roles
        self.catalog = catalog
        self.decisions = decisions
        self.keep = named_columns(self.sheet, roles.keep)
        self.splits = named_columns(self.sheet, roles.splits)
        self.named = {*asked, *self.keep, *self.splits}
        self.markers = tuple(meaning(marker) for marker in roles.missing)
        self.described = dict(self.sheet.described)
        self.label = None if roles.label is None else str(roles.label)
        self.cells: dict[str, Column] = {}
        self.written: dict[str, Column] = {}
        self.questions: dict[str, Column] = {}
        self.names = [name for name in decisions.reasons if name not in self.sheet.columns]

    def reading(self) -> Reading:
        counts = self._counts()
        self._set_aside_records()
        for name in self.sheet.columns:
            self._add(name)
        self._drop_missing()
        measured = self._set_aside_by_kind()
        self._find_ticks()
        scales = cast(list[list[str]], self.roles.scales)
        unbinned = {name: column for name, column in self.questions.items() if name not in measured}
        self.described |= with_scales(unbinned, self.described, scales)
        self._set_aside_derived(measured)
        for name in measured:
            if name in self.questions:
                self._bin(name, counts)
        self._add_doubts()

        columns = {name: self.described[name] for name in self.questions if name in self.described}
        codes = dict.fromkeys(code for info in columns.values() for code in info.missing)
        self.decisions.finish(codes)
        table = Table(
            self.questions,
            counts,
            row_labels(self.sheet, self.label),
            self.cells,
            tuple(self.decisions.notes),
            self.markers,
            columns,
            self.written,
            self.sheet.long,
        )
        return Reading(table, self.decisions, self.names, self.label)

    def _counts(self) -> Floats:
        weight = self.roles.weight_column
        ignored = [name for name in self.roles.ignore if name not in self.decisions.aside]
        named_columns(self.sheet, weight, self.label, ignored)
        sheet = self.sheet
        if weight is not None:
            plain = ungrouped(weight, sheet, self.roles.decimal, self.decisions)
            sheet = sheet._replace(columns={weight: plain})
            self.decisions.set_aside(Reason.GIVEN_WEIGHT, weight)
        counts = row_counts(sheet, weight)
        # Shares are never taken for counts.
        return counts if self.roles.survey_weight is None else normalized(counts)

    def _set_aside_records(self) -> None:
        """What is no question, whatever its cells hold."""
        for name in self.roles.ignore:
            self.decisions.set_aside(Reason.IGNORED, name)
        if self.label is not None:
            self.decisions.set_aside(Reason.GIVEN_LABEL, self.label)
        records = Records([], None) if self.sheet.long else tool_records(self.header)
        first, column = next(iter(self.sheet.columns.items()))
        # A key has one row for each kind, however few the kinds.
        in_key = self.roles.either is not None and self.label is None and names_kinds(column)
        own = first if in_key or are_row_names(first, column) else None
        label = self.sheet.label or records.label or own
        if label is not None and self._is_free(label):
            self._set_aside_names(label, on_request=True)
        for name in filter(self._is_free, records.columns):
            self.decisions.set_aside(Reason.BOOKKEEPING, name, on_request=True)
        for name in filter(self._is_free, sorted(self.sheet.compound)):
            self.decisions.set_aside(Reason.COMPOUND, name, on_request=True)

    def _is_free(self, name: str) -> bool:
        """Whether neither the user nor an earlier decision has settled this column."""
        return name not in self.named and name not in self.decisions.aside

    def _set_aside_names(self, name: str, on_request: bool = False) -> None:
        reason = Reason.LABEL if self.label is None else Reason.NAMES
        self.label = name if self.label is None else self.label
        self.decisions.set_aside(reason, name, on_request)

    def _add(self, name: str) -> None:
        """Clean the column's cells, and make it a question or several."""
        column = self.sheet.columns[name]
        if name in self.decisions.aside:
            if name in self.decisions.on_request:  # Another table may have it as a question.
                self.written[name] = column
            self.names.append(name)
            return
        if name in self.keep:
            self.decisions.add(Reason.KEPT, name)
            self.cells[name] = column.renamed([value or MISSING for value in column.values])
        else:
            if name in self.sheet.decoded:
                self.decisions.add(Reason.DECODED, name)
            either = self.roles.either
            if either and any(either in value for value in column.values):
                column = with_alternatives(column, either)
            else:
                column = ungrouped(name, self.sheet, self.roles.decimal, self.decisions)
            self.cells[name] = cleaned(name, column, self.markers, self.decisions)
        if not self._split(name):
            self.names.append(name)
            self.questions[name] = self.cells[name]

    def _split(self, name: str) -> bool:
        """Whether the column lists options, each of which has then become a question."""
        told = name in self.splits
        column = self.sheet.columns[name]
        if not told and not holds_separators(column):
            return False
        self.written[name] = column = without(column, set(self.roles.missing))
        if not told and (name in self.named or self.roles.either):
            return False
        choices = find_choices(column, told, pool_rare=not self.catalog)
        if choices is None:
            return False
        if not told and (self.catalog or not choices.certain):
            self.decisions.add(Reason.MAYBE_LISTS, name)
            return False

        text = self.described.get(name, ColumnInfo()).text
        taken = [*self.sheet.columns, *self.questions]
        self.decisions.forget(name)
        self.decisions.on_request.add(name)
        for question, answers, info in option_questions(name, text, column, choices, taken):
            self.names.append(question)
            self.questions[question] = answers
            self.described[question] = info
            self.decisions.add(Reason.SPLIT, question, name)
            if not info.option:
                self.decisions.add(Reason.OTHER, question)
        return True

    def _own_columns(self) -> dict[str, Column]:
        """The questions that are columns of the sheet, and are not to be kept as they stand."""
        return {n: c for n, c in self.questions.items() if n in self.cells and n not in self.keep}

    def _drop_missing(self) -> None:
        """NA, unless it is a place; what the file declares missing; and codes outside a scale."""
        columns = self._own_columns()
        with_na = sum("NA" in column.values for column in columns.values())
        for name, column in columns.items():
            if spelled := [value for value in column.values if value.casefold() == "na"]:
                is_place = na_is_place(name, column.values, with_na > 1)
                if is_place is not False:
                    self.decisions.add(Reason.REGION if is_place else Reason.MAYBE_REGION, name)
                if not is_place:
                    self.questions[name] = without(column, spelled)
        for name, codes in missing_codes(self._own_columns(), self.described, self.catalog).items():
            for code in codes.doubtful:
                self.decisions.add(Reason.MAYBE_MISSING, name, code)
            if codes.certain:
                self.questions[name] = without(self.questions[name], codes.certain)
                self.decisions.add(Reason.CODES, name)
            if codes.certain or name in self.described:
                self._describe(name, missing=codes.certain)

    def _set_aside_by_kind(self) -> list[str]:
        """Names, times and texts. The columns of many numbers are returned."""
        kinds = {name: self._kind(name, column) for name, column in self._own_columns().items()}
        if len(kinds) == len(self.questions) and set(kinds.values()) == {Reason.NAMES}:
            return []  # Every answer gives its row away, as in a clique.
        for name, kind in kinds.items():
            if kind is Reason.NAMES:
                self._set_aside_names(name)
                del self.questions[name]
            elif kind not in (None, Reason.BINNED):
                self._set_aside(kind, name, on_request=False)
            elif self._may_reshape(name) and is_write_in(self._heading(name), self.questions[name]):
                self._set_aside(Reason.TEXT, name)
        return [name for name, kind in kinds.items() if kind is Reason.BINNED]

    def _kind(self, name: str, column: Column) -> Reason | None:
        scale = self.described.get(name, ColumnInfo()).order
        labelled = np.isnan(cell_numbers(scale)).sum() > len(scale) / 2
        if labelled or (self.roles.either and has_alternatives(column)):
            return None
        kind = kind_of_column(name, column)
        return None if self.sheet.long and kind is Reason.NAMES else kind

    def _may_reshape(self, name: str) -> bool:
        return not self.catalog and not self.sheet.long and name not in self.named

    def _set_aside(self, reason: Reason | None, name: str, on_request: bool = True) -> None:
        assert reason is not None
        self.decisions.set_aside(reason, name, on_request)
        del self.questions[name]

    def _heading(self, name: str) -> str:
        return f"{name} {self.described.get(name, ColumnInfo()).text}".strip()

    def _describe(self, name: str, **known: Any) -> None:
        self.described[name] = dataclasses.replace(self.described.get(name, ColumnInfo()), **known)

    def _find_ticks(self) -> None:
        if self.catalog or self.sheet.long:
            return
        columns = self._own_columns()
        texts = {
            name: self.cells[name]
            for name in self.cells
            if self.decisions.reasons.get(name) == [Reason.TEXT]
        }
        for name in ticks_of_texts(list(self.sheet.columns), columns, texts):
            if name not in self.named:
                self._set_aside(Reason.TEXT, name)
                del columns[name]
        for name in tick_boxes(columns, {name: self._heading(name) for name in columns}):
            plain = name in self.header.options and name not in self.named
            answers = tick_answers(columns[name].values[0], plain)
            self.questions[name] = ticked(columns[name], *answers)
            self._describe(name, order=answers, values=(0.0, 1.0), form="tick")
            self.decisions.add(Reason.TICKS, name)

    def _set_aside_derived(self, measured: list[str]) -> None:
        if self.sheet.long:
            return
        columns = self._own_columns()
        in_survey = len(self.questions) - len(measured) > max(2, len(measured))
        found = {n: Reason.WEIGHT for n, c in columns.items() if are_weights(n, c, in_survey)}
        others = {name: column for name, column in self.questions.items() if name not in found}
        found |= {name: Reason.TOTAL for name in totals(others, self.described) if name in columns}
        for name, reason in found.items():
            if self._may_reshape(name):
                self._set_aside(reason, name)
            elif name not in self.named:
                self.decisions.add(Reason.MAYBE_TOTAL, name)
        scales = collections.Counter(tuple(column.answers()) for column in columns.values())
        ratings = max(scales.values(), default=0) > max(2, len(columns) / 2)
        for name in measured:
            if ratings and name not in found and name not in self.named and may_be_total(name):
                self.decisions.add(Reason.MAYBE_TOTAL, name)

    def _bin(self, name: str, counts: Floats) -> None:
        column = self.questions[name]
        shares = np.bincount(column.codes, counts, len(column.values)).astype(np.float64)
        numbers = cell_numbers(column.values)
        self.questions[name], scale = binned(column, numbers, shares, self.roles.bins)
        self._describe(name, order=scale.order, values=scale.values)
        self.decisions.add(Reason.BINNED, name)

    def _add_doubts(self) -> None:
        """What was left as it stands, though it may mislead."""
        for name, column in self._own_columns().items():
            if Reason.BINNED in self.decisions.reasons.get(name, ()):
                continue
            if singles_out_rows(column):
                self.decisions.add(Reason.RARE, name)
            if len(column.values) == 2 and column.values[1] == MISSING and not self.sheet.long:
                self.decisions.add(Reason.ONE_ANSWER, name)
            if self.catalog and self.roles.either is None and may_hold_alternatives(column):
                self.decisions.add(Reason.MAYBE_EITHER, name)
        for at in odd_rows(self.questions):
            self.decisions.add(Reason.ODD_ROW, None, self.sheet.place(at))
