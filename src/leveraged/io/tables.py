"""From a SOURCE that is a table to its reading."""

import contextlib
import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from leveraged.base.errors import InputError, note, unknown
from leveraged.tables.columns import Reading, interpret
from leveraged.tables.new_cells import cells_alone
from leveraged.tables.readers.formats import read_sheet
from leveraged.tables.readers.sheets import Layout
from leveraged.tables.roles import Roles

# In Python a repeatable flag is plural, and its own name is understood too.
_PLURALS = {"split": "splits", "scale": "scales"}


class TableSource:
    """A table that has been read once, and can be interpreted for different questions."""

    def __init__(
        self, source: object, catalog: bool, options: Mapping[str, Any], known: Collection[str] = ()
    ) -> None:
        """The questions are `known` where the table holds new cases for a prior."""
        options = {_PLURALS.get(name, name): value for name, value in options.items()}
        of_layout = {field.name for field in dataclasses.fields(Layout)}
        of_roles = {field.name for field in dataclasses.fields(Roles)}
        if strange := set(options) - of_layout - of_roles:
            raise unknown("option", min(strange), sorted(of_layout | of_roles))
        layout = Layout(**{name: options[name] for name in of_layout & set(options)})
        self.roles = Roles(**{name: options[name] for name in of_roles & set(options)})
        self.catalog = catalog
        self._notes: list[str] = []
        with _noting_on_error(self._notes):
            self._sheet = read_sheet(source, layout, self.roles.long_columns, self._notes, known)

    def reading(self, asked: Collection[str] = ()) -> Reading:
        """The columns that are `asked` for stay questions."""
        notes = list(self._notes)
        with _noting_on_error(notes):
            return interpret(self._sheet, self.roles, notes, self.catalog, asked)

    def new_cases(self, questions: Collection[str], long: Sequence[str]) -> Reading:
        """Its cells alone. The flags may be another table's, so columns that it lacks are no error.

        `long` names the columns that made that other table long.
        """
        has = self._sheet.columns.keys()
        long = self.roles.long_columns or long
        roles = dataclasses.replace(
            self.roles,
            label=self.roles.label if str(self.roles.label) in has else None,
            long=long if long and has >= set(long) else None,
            ignore=[name for name in self.roles.ignore if name in has],
            keep=[name for name in self.roles.keep if name in has],
            splits=[name for name in self.roles.splits if name in has],
            weight=None,
            survey_weight=None,
            either=None,
        )
        notes = list(self._notes)
        with _noting_on_error(notes):
            return cells_alone(self._sheet, roles, notes, questions)


@contextlib.contextmanager
def _noting_on_error(notes: list[str]) -> Iterator[None]:
    """The decisions so far may be what explains the error."""
    try:
        yield
    except InputError:
        for decision in notes:
            note(decision)
        raise
