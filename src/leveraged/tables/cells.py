"""A table's cells as text, column by column."""

import collections
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from leveraged.base.arrays import Ints
from leveraged.base.errors import InputError, listing
from leveraged.base.spelling import number

if TYPE_CHECKING:
    import pandas as pd

MISSING = "?"
MOST_QUESTIONS = 100_000
MOST_CELLS = 200_000_000


class Column(NamedTuple):
    values: list[str]
    """The distinct cells."""
    codes: Ints
    """(rows,), int32: each cell's position in `values`."""

    def renamed(self, names: Sequence[str]) -> "Column":
        """With `values[i]` called `names[i]`: equal names merge, and all are in natural order."""
        values = sorted(set(names), key=_natural_order)
        position = {name: at for at, name in enumerate(values)}
        return Column(values, np.array([position[name] for name in names], np.int32)[self.codes])


class Sheet(NamedTuple):
    columns: dict[str, Column]
    places: np.ndarray
    """(rows,): each row's line in its file, or its index in a DataFrame."""
    place_name: str
    semicolons: bool = False
    """Cells end at semicolons where the comma is the decimal mark."""


def sheet_of(frame: "pd.DataFrame") -> Sheet:
    """The cells of a DataFrame."""
    import pandas as pd

    check_size(*frame.shape)
    names = [str(name).strip() for name in frame.columns]
    check_header(names, "The header")
    columns = {}
    for name, (_, series) in zip(names, frame.items(), strict=True):
        try:
            codes, values = pd.factorize(series)
        except TypeError:  # Lists and other compound values.
            codes, values = pd.factorize(series.map(str))
        spelled = [spell(value) for value in values]
        if (codes < 0).any():
            spelled.append("")
        columns[name] = Column(spelled, codes).renamed(spelled)  # Code -1 is the last: empty.
    return Sheet(columns, np.asarray(frame.index), "row")


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if columns > MOST_QUESTIONS or rows * columns > MOST_CELLS:
        raise InputError(
            f"The table has about {rows:,} rows of {columns:,} columns, and the limits are "
            f"{MOST_QUESTIONS:,} columns and {MOST_CELLS:,} cells. Use a part of it."
        )


def check_header(names: list[str], where: str, remedy: str = "") -> None:
    """Refuse names that repeat."""
    if repeated := [name for name, count in collections.Counter(names).items() if count > 1]:
        raise InputError(
            f"{where} repeats {listing(repeated)}. Give each column its own name{remedy}."
        )


def spell(value: Any) -> str:
    """A cell as text, without the spaces around it."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():  # One gap turns 1 into 1.0 in pandas.
        return str(int(value))
    return str(value).strip()


def _natural_order(name: str) -> tuple[bool, float, str, str]:
    """Numbers by value, then words, then the missing answer."""
    value = number(name)
    return name == MISSING, math.inf if math.isnan(value) else value, name.casefold(), name
