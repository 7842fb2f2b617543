"""What a prior remembers of the table that it came from."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.core.protocols import Learner


@dataclass(frozen=True)
class ColumnInfo:
    """What is known of a question besides its name and its answers."""

    text: str = ""
    """The wording to show, if it is more than the name."""
    order: tuple[str, ...] = ()
    """The answers that lie on a scale, from low to high."""
    values: tuple[float, ...] = ()
    """What each of those answers counts for in a score."""


@dataclass(frozen=True)
class TableInfo:
    """A prior that came from no table has the defaults."""

    notes: tuple[str, ...] = ()
    """How the table was read."""
    caveats: tuple[str, ...] = ()
    """What every figure rests on, such as that the rows are a sample."""
    columns: Mapping[str, ColumnInfo] = field(default_factory=dict)
    """By question, for those of which anything is known."""
    rows: float = 0.0
    """How many rows the prior was fitted to; 0 if it was not fitted."""
    markers: tuple[str, ...] = ()
    """The user's spellings of a missing cell. They hold in a test table too."""
    copies: tuple[int, ...] = ()
    """For each column of a fit, the first column that splits the rows in the same way."""
    answered: tuple[float, ...] = ()
    """For each column of a fit, the share of the rows that answer it."""

    def column(self, question: str) -> ColumnInfo:
        """What is known of this question."""
        return self.columns.get(question, ColumnInfo())


class FromTable:
    """A prior that may have come from a table."""

    _table_info = TableInfo()

    @property
    def notes(self) -> tuple[str, ...]:
        """How the table was read."""
        return self._table_info.notes


Remembering = TypeVar("Remembering", bound=FromTable)


def table_info(learner: object) -> TableInfo:
    """What this learner remembers of its table, which may be nothing."""
    return learner._table_info if isinstance(learner, FromTable) else TableInfo()


def with_table_info(prior: Remembering, info: TableInfo) -> Remembering:
    """A copy of the prior that remembers this table."""
    remembering = copy.copy(prior)
    remembering._table_info = info
    return remembering


def response_rates(learner: Learner) -> Floats:
    """(Q,): the chance that a question, once asked, gets an answer."""
    rates = table_info(learner).answered
    return np.array(rates) if rates else np.ones(len(learner.space))
