"""The groups that a column divides the rows of a table into."""

from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Ints
from leveraged.base.errors import InputError, unknown
from leveraged.base.spelling import meaning
from leveraged.base.words import count
from leveraged.tables.cells import MISSING, Sheet
from leveraged.tables.table import Table

_MOST_GROUPS = 500


class Groups(NamedTuple):
    names: tuple[str, ...]
    """Numbers by value, then words."""
    members: Ints
    """(rows,): the position of each one's group, or -1 if its cell is blank."""
    notes: tuple[str, ...] = ()

    @classmethod
    def one(cls, rows: int) -> "Groups":
        return cls(("all",), np.zeros(rows, np.int64))


def groups_of(table: Table, sheet: Sheet | None, by: object, where: str) -> Groups:
    """Its sheet also has the columns that were ignored. `where` is such as " of the new cases"."""
    is_whole = sheet is not None and len(sheet.places) == len(table.counts)
    columns = {**(sheet.columns if sheet and is_whole else {}), **table.cells}
    alike = [name for name in columns if meaning(name) == meaning(str(by))]
    name = str(by) if str(by) in columns or len(alike) != 1 else alike[0]
    if name not in columns:
        raise unknown("column", name, columns, where)
    column = columns[name].renamed([value or MISSING for value in columns[name].values])
    column = column.taken(slice(None))
    names = tuple(column.answers())
    members = np.where(column.codes < len(names), column.codes, -1).astype(np.int64)
    if not names:
        raise InputError(f"The column {name!r}{where} is empty. Give --by one that names groups.")
    if len(names) > _MOST_GROUPS:
        raise InputError(
            f"The column {name!r}{where} makes {len(names):,} groups. Give --by one with fewer, or "
            "add a column of ranges."
        )
    blank = int(np.count_nonzero(members < 0))
    notes = (f"In no group, as {name!r} is blank there: {count(blank, 'row')}.",) * bool(blank)
    return Groups(names, members, notes)
