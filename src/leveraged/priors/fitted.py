"""A prior fitted to a table that is a sample of cases."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from leveraged.core.cases import Cases
from leveraged.core.cells import Column
from leveraged.core.crowd import Crowd, HasCrowd
from leveraged.core.errors import InputError, whole_number
from leveraged.core.protocols import HasRows, Tabled
from leveraged.core.table import Table, literal_table
from leveraged.core.workers import Elsewhere, Progress, Workers
from leveraged.kernels.jit import Floats, Ints
from leveraged.priors.mixture import Mixture
from leveraged.routes.fitting import fit_mixture

if TYPE_CHECKING:
    import pandas as pd

_FOLDS = 5
_PLENTY = 20_000  # Past this many distinct rows, one held-out fifth is enough.
_TRUSTED = 50


class Fitted(Tabled, HasRows, HasCrowd):
    """The rows of `table` are a sample. The belief is a mixture, fitted when first needed.

    Analyses score it on rows that it has not seen. An empty or "?" cell is missing. The other
    arguments are those of `Catalog`, and `seed` fixes the fit and the folds.
    """

    def __init__(
        self,
        table: "pd.DataFrame | Table",
        *,
        weight: str | ArrayLike | None = None,
        label: str | None = None,
        ignore: str | Iterable[str] = (),
        seed: int = 0,
    ) -> None:
        self._table = literal_table(table, weight, label, ignore)
        self._seed = whole_number("seed", seed, 0)
        self.space, codes = self._table.encoded(missing_is_answer=False)
        self._cases = Cases.of(codes.T, self._table.counts)
        self._rows_seen = float(self._cases.counts.sum())
        self._markers = self._table.markers
        self._fits: dict[int, Mixture] = {}
        rows = f"{self._rows_seen:,.0f}"
        self._caveats = (f"The table was read as a sample of {rows} rows.",)
        if (self._table.counts % 1).any():
            self._caveats += (
                "Its weights are no whole counts, so that is their effective number.",
            )
        elif self._table.counts.max() > 1:
            self._caveats += (
                "Its weights were read as counts of equal rows. If each line is one respondent, "
                "give --survey-weight instead, or the figures will be far too good.",
            )
        if self._rows_seen < _TRUSTED:
            self._caveats += (
                f"{rows} rows are too few to trust a fit. If they list every possibility, "
                "read them with --catalog.",
            )
        self.notes = (*self._table.notes, *self._caveats)

    def fit(
        self,
        *,
        jobs: int | None = None,
        executor: Elsewhere = None,
        progress: Progress | None = None,
    ) -> Mixture:
        """The belief fitted to all rows. It is computed once; the arguments are as in `curve`."""
        with Workers(jobs, progress, executor) as workers:
            return self._belief(workers)

    def matrix(self) -> Floats:
        """(A, Q): the probability of each answer to each question; 0 past a question's alphabet."""
        return self.fit().matrix()

    def observe(self, question: object, answer: object) -> Mixture:
        """The posterior. It has no rows to be scored on: for that, use `given` in a plan."""
        return self.fit().observe(question, answer)

    def sample(self, rng: np.random.Generator) -> Ints:
        """(Q,): a new case from the fitted belief, as positions in the alphabets."""
        return self.fit().sample(rng)

    def _crowd(self) -> Crowd:
        return self.fit()._crowd()

    def _cells(self) -> tuple[dict[str, Column], Floats]:
        return dict(self._table.cells), self._table.counts

    def _belief(self, workers: Workers) -> Mixture:
        return self._fit(_FOLDS, self._cases, workers)

    def _folds(self, workers: Workers) -> list[tuple[Mixture, Cases]]:
        if self._rows_seen < _FOLDS:
            raise InputError(
                f"A sample of {self._rows_seen:.0f} rows leaves none to hold out. If they list "
                "every possibility, read them with --catalog."
            )
        used = _FOLDS if len(self._cases.counts) <= _PLENTY else 1
        splits = self._cases.folds(_FOLDS, used, np.random.default_rng(self._seed))
        return workers.together(
            lambda fold: (self._fit(fold, splits[fold][0], workers), splits[fold][1]),
            range(len(splits)),
        )

    def _fit(self, part: int, cases: Cases, workers: Workers) -> Mixture:
        if part not in self._fits:
            sizes = self.space.sizes
            weights, flat = fit_mixture(cases, sizes, [self._seed, part], workers)
            laws = np.zeros((len(weights), len(sizes), sizes.max()))
            laws[:, np.arange(sizes.max()) < sizes[:, None]] = flat.T
            mixture = Mixture(weights, laws.transpose(0, 2, 1), space=self.space)
            mixture.notes = (
                *self._table.notes,
                f"The prior was fitted to a sample of {self._rows_seen:,.0f} rows.",
                *self._caveats[1:],
            )
            mixture._rows_seen, mixture._copies = float(cases.counts.sum()), self._copies
            mixture._markers = self._markers
            mixture._answered = [
                float(cases.counts.sum(where=answers >= 0)) / mixture._rows_seen
                for answers in cases.answers.T
            ]
            self._fits[part] = mixture
        return self._fits[part]

    @functools.cached_property
    def _copies(self) -> list[int]:  # type: ignore[override]
        """Columns that split the rows alike are one question under two names."""
        first: dict[int, int] = {}
        rows = np.arange(len(self._cases.counts))

        def pattern(answers: Ints) -> int:
            earliest = np.zeros(self.space.sizes.max() + 2, np.int64)
            earliest[answers[::-1]] = rows[::-1]
            return hash(np.where(answers < 0, -1, earliest[answers]).tobytes())

        return [first.setdefault(pattern(a), at) for at, a in enumerate(self._cases.answers.T)]

    def __repr__(self) -> str:
        return f"<Fitted: a sample of {self._rows_seen:,.0f} rows, Q = {len(self.space)}>"
