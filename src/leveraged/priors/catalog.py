"""A prior given by a table that lists every possibility."""

import copy
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from leveraged.core.belief import impossible, normalized
from leveraged.core.crowd import Crowd, HasCrowd
from leveraged.core.errors import InputError, unknown
from leveraged.core.memory import capacity
from leveraged.core.protocols import (
    Books,
    HasExactCurve,
    HasLabels,
    HasOrderBooks,
    HasPairInformation,
    HasVector,
    Route,
    Tabled,
)
from leveraged.core.space import count_maps
from leveraged.core.table import Table, literal_table
from leveraged.core.words import count
from leveraged.core.workers import Workers
from leveraged.kernels.entropy import law_entropy
from leveraged.kernels.jit import Floats, Ints, Mask
from leveraged.routes.recursion import recursion_route
from leveraged.routes.row_crowd import RowCrowd
from leveraged.routes.rows import Rows
from leveraged.routes.sweep import sweep_route, sweep_seconds

if TYPE_CHECKING:
    import pandas as pd


class Catalog(
    Tabled, HasLabels, HasExactCurve, HasOrderBooks, HasPairInformation, HasCrowd, HasVector
):
    """The rows of `table` are the maps and its columns the questions.

    `weight` is a column's name or one number a row; without it, rows are equally likely. `label`
    is the column that names the rows, by default the index. An empty cell is the answer "?".
    """

    def __init__(
        self,
        table: "pd.DataFrame | Table",
        *,
        weight: str | ArrayLike | None = None,
        label: str | None = None,
        ignore: str | Iterable[str] = (),
    ) -> None:
        table = literal_table(table, weight, label, ignore)
        self.space, self._codes = table.encoded(missing_is_answer=True)
        self.probabilities, self._labels = normalized(table.counts), table.labels
        self._keep(self.probabilities > 0)
        rows = count(len(self._labels), "row")
        self._caveats = (f"The table was read as a catalog: its {rows} are all there is.",)
        self.notes = (*table.notes, *self._caveats)

    @property
    def labels(self) -> tuple[str, ...]:
        """The rows that are still possible, in the order of `probabilities`."""
        return tuple(str(label) for label in self._labels)

    def row(self, label: object) -> dict[str, str]:
        """The answers of the row with this label."""
        matches = {
            tuple(self._codes[:, at]) for at, name in enumerate(self.labels) if name == str(label)
        }
        if not matches:
            raise unknown("row", label, self.labels)
        if len(matches) > 1:
            raise InputError(
                f"{len(matches)} different rows are labelled {str(label)!r}. "
                "Give each its own label."
            )
        answers = zip(self.space.questions, self.space.answers, matches.pop(), strict=True)
        return {question: options[code] for question, options, code in answers}

    def matrix(self) -> Floats:
        """(A, Q): the probability of each answer to each question; 0 past a question's alphabet."""
        return self._rows.matrix()

    def observe(self, question: object, answer: object) -> Self:
        """The posterior: the rows that give this answer, in their old proportions."""
        column, row = self.space.locate(question, answer)
        agrees = self._codes[column] == row
        if not agrees.any():
            raise impossible(self.space, column, row)
        posterior = copy.copy(self)
        posterior._keep(agrees)
        return posterior

    def sample(self, rng: np.random.Generator) -> Ints:
        """(Q,): one row, as the position of each answer in its alphabet."""
        return self._codes[:, rng.choice(len(self.probabilities), p=self.probabilities)].copy()

    def entropy(self) -> float:
        """H(p): the joint entropy of all answers. Rows that answer alike are one map."""
        return law_entropy(self._rows.weights)

    def _keep(self, rows: Mask) -> None:
        self._codes, self._labels = self._codes.compress(rows, axis=1), self._labels[rows]
        self.probabilities = self.probabilities[rows] / self.probabilities[rows].sum()
        vars(self).pop("_rows", None)

    @functools.cached_property
    def _rows(self) -> Rows:
        return Rows(self._codes, self.probabilities, self.space.sizes).merged()

    def _exact_curve(self, upto: int, workers: Workers) -> Route:
        route = recursion_route(self._rows, upto, workers)
        sizes = np.maximum(self.space.sizes, 2)
        fits = 6 * 8 * count_maps(sizes) < capacity()
        if route.seconds > 0.1 and fits and sweep_seconds(sizes, upto) < route.seconds:
            return sweep_route(Rows(self._codes, self.probabilities, sizes).vector(), sizes, upto)
        return route

    def _order_books(self, order: Ints, targets: Mask) -> Books:
        return self._rows.order_books(order, targets)

    def _order_seconds(self, upto: int) -> float:
        return self._rows.order_seconds(upto)

    def _pair_information(self, columns: Ints) -> Floats:
        rows = self._rows
        return Rows(rows.codes[columns], rows.weights, rows.sizes[columns]).pair_information()

    def _crowd(self) -> Crowd:
        return RowCrowd.of(self.space, self._rows)

    def _vector(self) -> Floats:
        return self._rows.vector()

    def __repr__(self) -> str:
        return f"<Catalog: {len(self.probabilities):,} rows, Q = {len(self.space)}>"
