"""From a SOURCE that is a table to its reading."""

import contextlib
import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from leveraged.base.errors import InputError, note, unknown
from leveraged.tables.columns import Reading, interpret
from leveraged.tables.readers.formats import read_sheet
from leveraged.tables.readers.sheets import Layout
from leveraged.tables.roles import Roles

# In Python a repeatable flag is plural, and its own name is understood too.
_PLURALS = {"split": "splits", "scale": "scales"}


class TableSource:
    """A table that has been read once, and can be interpreted for different questions."""

    def __init__(self, source: object, catalog: bool, options: Mapping[str, Any]) -> None:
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
            self._sheet = read_sheet(source, layout, self.roles.long_columns, self._notes)

    def reading(self, asked: Collection[str] = ()) -> Reading:
        """The columns that are `asked` for stay questions."""
        notes = list(self._notes)
        with _noting_on_error(notes):
            return interpret(self._sheet, self.roles, notes, self.catalog, asked)


@contextlib.contextmanager
def _noting_on_error(notes: list[str]) -> Iterator[None]:
    """The decisions so far may be what explains the error."""
    try:
        yield
    except InputError:
        for decision in notes:
            note(decision)
        raise
