"""What a prior remembers of the table that it came from."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.errors import listing, note
from leveraged.core.calibration import Calibration
from leveraged.core.protocols import Learner
from leveraged.parallel.workers import Workers


@dataclass(frozen=True)
class ColumnInfo:
    """What is known of a question besides its name and its answers."""

    text: str = ""
    """The wording to show, if it is more than the name."""
    order: tuple[str, ...] = ()
    """The question's scale, from low to high. It may hold answers that no row gave."""
    values: tuple[float, ...] = ()
    """What each of those answers counts for in a score."""
    missing: tuple[str, ...] = ()
    """The cells, such as 99, that mean a missing answer in this column alone."""
    form: str = ""
    """Empty if a cell holds the answer. Else "tick" for a box that is blank where it is not
    ticked, "listed" for an option of a list, and "ranked" for its place in one."""
    source: str = ""
    """The column that holds those lists."""
    option: str = ""
    """The option in them; empty for any that has no question of its own."""

    def in_order(self, answers: Sequence[str]) -> list[int]:
        """The positions of these answers: those on the scale from low to high, then the others."""
        places = {answer: place for place, answer in enumerate(self.order)}
        return sorted(range(len(answers)), key=lambda at: places.get(answers[at], len(places)))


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
    model: str = ""
    """The note that says what kind of model was fitted."""
    calibration: Calibration | None = None
    """Of a fit's score intervals."""
    calibrate: Callable[[Workers], Calibration | None] | None = None
    """Works that out, where the rows are still at hand."""
    markers: tuple[str, ...] = ()
    """The user's spellings of a missing cell. They hold in a test table too."""
    copies: tuple[int, ...] = ()
    """For each column of a fit, the first column that splits the rows in the same way."""
    answered: tuple[float, ...] = ()
    """For each column of a fit, the share of the rows that answer it."""
    long: tuple[str, ...] = ()
    """The columns of the case, the question and the answer, if a line held one answer."""
    on_request: frozenset[str] = frozenset()
    """Columns that were set aside or reshaped, but are questions to a caller who names them."""
    reread: Callable[[frozenset[str]], Any] | None = None
    """Makes the prior again, with these of them as questions."""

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
Named = TypeVar("Named")


def table_info(learner: object) -> TableInfo:
    """What this learner remembers of its table, which may be nothing."""
    return learner._table_info if isinstance(learner, FromTable) else TableInfo()


def with_table_info(prior: Remembering, info: TableInfo) -> Remembering:
    """A copy of the prior that remembers this table."""
    remembering = copy.copy(prior)
    remembering._table_info = info
    return remembering


def with_questions(learner: Named, names: Iterable[object]) -> Named:
    """The learner, read again from its table if `names` holds a column that it had set aside."""
    info = table_info(learner)
    wanted = info.on_request.intersection(map(str, names))
    if not wanted or info.reread is None:
        return learner
    note(f"The table is read again, with {listing(sorted(wanted))} among its questions.")
    return info.reread(wanted)


def response_rates(learner: Learner) -> Floats:
    """(Q,): the chance that a question, once asked, gets an answer."""
    rates = table_info(learner).answered
    return np.array(rates) if rates else np.ones(len(learner.space))


def calibration_of(learner: object, workers: Workers) -> Calibration | None:
    """That of a fit, worked out now if it has not been yet."""
    info = table_info(learner)
    return info.calibrate(workers) if info.calibrate else info.calibration
