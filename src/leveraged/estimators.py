"""A short form as a scikit-learn transformer. It needs the `sklearn` extra."""

import numbers
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from leveraged.analysis.planning.greedy import greedy
from leveraged.analysis.planning.thinning import thinned_walk
from leveraged.base.arrays import Mask
from leveraged.base.errors import InputError, missing_extra, whole_number
from leveraged.core.belief import column_entropies
from leveraged.core.goal import Constraints, Names, question_mask
from leveraged.core.scores import ScoreKey
from leveraged.fitting.fitted import Fitted
from leveraged.io.predict import predict
from leveraged.parallel.workers import Workers
from leveraged.scoring.evaluation import Evaluation
from leveraged.scoring.setup import belief_of, goal_of
from leveraged.scoring.truths import OwnPrior
from leveraged.tables.bins import binned
from leveraged.tables.cells import MOST_RATINGS, cell_numbers
from leveraged.tables.roles import Roles
from leveraged.tables.table import Table, literal_table

try:
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import (
        check_array,
        check_is_fitted,
        check_random_state,
        validate_data,
    )
except ImportError:
    raise missing_extra("leveraged.estimators", "sklearn") from None

__all__ = ["ShortForm"]


class ShortForm(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Select the columns that tell most about the others, and fill the others in from them.

    Every column is a question, with numbers or words for answers. NaN and None are missing. A
    column of more than 12 different numbers is cut into five ranges, and is filled in with the mean
    of the likeliest.

    Args:
        k: How many columns to select, at most.
        fill: Whether `transform` gives all columns, filled in from those selected, or only those.
        aim: "rest" to count only what a column tells about the others, or "all".
        scores: The scores to select for instead, as in `leveraged.plan`.
        include: The names of columns that are always selected. An array's are x0, x1, ...
        exclude: Those of columns that never are.
        model: "auto", "classes" or "traits", as `fit` in `leveraged.load`.
        random_state: The seed of the fit.
        n_jobs: The number of threads; by default, or at -1, one for each core.

    Attributes:
        order_: The names of the selected columns, the most telling first.
        prior_: The fit, for `leveraged.predict` and `leveraged.plan`.

    >>> rows = np.repeat([[0, 0, 0], [1, 1, 0], [1, 1, 1], [0, 0, 1]], 20, axis=0)
    >>> form = ShortForm(k=1).fit(rows)
    >>> form.order_
    ('x0',)
    >>> form.inverse_transform([[1]])[0, :2].tolist()
    [1, 1]
    """

    def __init__(
        self,
        k: int = 5,
        *,
        fill: bool = False,
        aim: str = "rest",
        scores: ScoreKey = None,
        include: Names = (),
        exclude: Names = (),
        model: str = "auto",
        random_state: int | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.k = k
        self.fill = fill
        self.aim = aim
        self.scores = scores
        self.include = include
        self.exclude = exclude
        self.model = model
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit a model to the rows, and choose the columns.

        Where fewer than `k` columns tell anything about the others, the most uncertain fill up.

        Args:
            X: A row for each case.
            y: Is not used.

        Returns:
            This estimator.

        Raises:
            ValueError: If the table cannot be read, or has fewer than `k` questions.
        """
        cells = self._checked(X, reset=True)
        names = [str(name) for name in self._names()]
        seed = int(check_random_state(self.random_state).randint(2**31))
        if isinstance(self.random_state, int):
            seed = self.random_state
        frame = pd.DataFrame(X if isinstance(X, pd.DataFrame) else cells).set_axis(names, axis=1)
        table = _every_column(frame)
        self.prior_ = Fitted(table, seed=seed, fit=self.model)
        space = self.prior_.space
        k = min(whole_number("k", self.k, 1), len(space))
        aim = "all" if self.scores else self.aim
        wanted = Constraints(
            aim=aim, scores=self.scores, include=self.include, exclude=self.exclude
        )
        _, goal = goal_of(self.prior_, k, wanted, seed=seed)
        with Workers(self._jobs()) as workers:
            fit = belief_of(self.prior_, {}, workers)
            own = Evaluation(fit, OwnPrior(fit), goal, seed, workers)
            order = thinned_walk(own, greedy(own, adaptive=False), None).order.tolist()
        entropies = column_entropies(fit.matrix())
        spare = [at for at in np.argsort(-entropies, kind="stable").tolist() if at not in order]
        barred = question_mask(space, self.exclude)
        self._columns = (order + [at for at in spare if not barred[at]])[:k]
        self.order_ = tuple(names[at] for at in self._columns)
        self._examples = [_examples(table, *pair) for pair in zip(names, cells.T, strict=True)]
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Keep the chosen columns; or with `fill`, predict all the others from them.

        Args:
            X: A row for each case, with the columns that `fit` saw.

        Returns:
            The chosen columns, or with `fill` all of them.
        """
        check_is_fitted(self)
        selected = self._checked(X, reset=False)[:, self.get_support()]
        return self._filled(selected) if self.fill else selected

    def inverse_transform(self, X: ArrayLike) -> Any:
        """Fill in the columns that were not chosen.

        Args:
            X: What `transform` gave.

        Returns:
            All columns. Each gap has its likeliest answer.
        """
        check_is_fitted(self)
        cells = check_array(X, dtype=None, ensure_all_finite=False)
        if cells.shape[1] != len(self.get_feature_names_out()):
            raise InputError(f"X has {cells.shape[1]} columns. Give those that transform gives.")
        return cells if self.fill else self._filled(cells)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Name the columns that `transform` gives.

        Args:
            input_features: The names of all columns. By default, those that `fit` saw.

        Returns:
            The names.
        """
        selected = super().get_feature_names_out(input_features)
        if not self.fill:
            return selected
        return np.asarray(self._names() if input_features is None else input_features, object)

    def _filled(self, selected: np.ndarray) -> np.ndarray:
        support = self.get_support()
        questions = np.array(self.prior_.space.questions)
        frame = pd.DataFrame(selected, columns=questions[support])
        answers = predict(self.prior_, frame, keep_rows=True, jobs=self._jobs()).answers
        filled = np.empty(answers.shape, object)
        for at, examples in enumerate(self._examples):
            filled[:, at] = [examples.get(answer) for answer in answers[:, at]]
        filled[:, support] = np.where(pd.isna(selected), filled[:, support], selected)
        if not all(
            isinstance(cell, numbers.Real) for each in self._examples for cell in each.values()
        ):
            return filled
        kinds = {np.asarray(list(each.values())).dtype for each in self._examples}
        return filled.astype(
            np.result_type(*kinds, selected.dtype if selected.dtype != object else int)
        )

    def _checked(self, X: ArrayLike, reset: bool) -> np.ndarray:
        return validate_data(self, X, reset=reset, dtype=None, ensure_all_finite=False)

    def _names(self) -> Any:
        return getattr(self, "feature_names_in_", [f"x{at}" for at in range(self.n_features_in_)])

    def _jobs(self) -> int | None:
        return None if self.n_jobs is None or self.n_jobs < 0 else self.n_jobs

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self._columns)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags


def _every_column(frame: pd.DataFrame) -> Table:
    """The table with nothing set aside, and its many-valued numbers in ranges."""
    table = literal_table(frame, None, None, ())
    questions = dict(table.questions)
    columns = dict(table.columns)
    for name, column in table.questions.items():
        values = cell_numbers(column.values)
        if np.count_nonzero(~np.isnan(values)) > MOST_RATINGS:
            counts = column.tally().astype(np.float64)
            questions[name], columns[name] = binned(column, values, counts, Roles().bins)
    return table._replace(questions=questions, columns=columns)


def _examples(table: Table, name: str, cells: np.ndarray) -> dict[str, object]:
    """For each answer to this question, the cell to write for it."""
    answers, codes = table.questions[name]
    found = {answers[code]: cells[row] for code, row in zip(*np.unique(codes, True), strict=True)}
    if table.questions[name] is not table.cells[name]:  # Its numbers were cut into ranges.
        found |= zip(table.columns[name].order, table.columns[name].values, strict=True)
    return found
