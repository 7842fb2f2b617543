"""Reading new cases, whose questions another table has already settled."""

from collections.abc import Collection

import numpy as np

from leveraged.base.spelling import meaning
from leveraged.tables.cells import Sheet
from leveraged.tables.columns import Interpreter, Reading
from leveraged.tables.decisions import Decisions
from leveraged.tables.roles import Roles
from leveraged.tables.shape import shaped
from leveraged.tables.table import Table, row_counts, row_labels


def cells_alone(
    sheet: Sheet, roles: Roles, notes: list[str], questions: Collection[str]
) -> Reading:
    """The rows, their labels and their cells, where another table has settled the `questions`.

    The table's own questions are the columns that might be such.
    """
    wanted = set(map(meaning, questions))
    asked = [name for name in sheet.columns if meaning(name) in wanted]
    decisions = Decisions(notes)
    header = shaped(sheet, roles, False, {*asked, *questions}, decisions)
    asked = [name for name in header.sheet.columns if meaning(name) in wanted]
    decisions.finish(())
    return _CellReader(header, roles, False, asked, Decisions(list(notes))).reading()


class _CellReader(Interpreter):
    """It cleans the cells and finds the labels, and judges no column."""

    def reading(self) -> Reading:
        self._set_aside_records()
        for name in self.sheet.columns:
            self._add(name)
        others = [name for name in self.cells if name not in self.named]
        rows = len(self.sheet.places)
        if self.label is None:
            self.label = next(
                (name for name in others if len(self.cells[name].values) == rows), None
            )
        counts = row_counts(self.sheet, None)
        labels = row_labels(self.sheet, self.label).astype(object)
        for row in np.flatnonzero(labels == "").tolist():
            labels[row] = self.sheet.place(row)
        table = Table(
            {name: column for name, column in self.cells.items() if name != self.label},
            counts,
            labels,
            self.cells,
            tuple(self.decisions.notes),
            columns=self.described,
            written=self.written,
        )
        return Reading(table, self.decisions, self.names, self.label)
