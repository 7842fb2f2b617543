"""A prior fitted to a table that is a sample of cases."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from leveraged.base.arrays import Floats, Ints
from leveraged.base.errors import one_of, whole_number
from leveraged.core.batches import BeliefBatch
from leveraged.core.hooks import HasBatch
from leveraged.core.table_info import FromTable, table_info, with_questions, with_table_info
from leveraged.fitting.blend import FITS
from leveraged.fitting.sample import Sample
from leveraged.parallel.workers import ExecutorLike, Progress, Workers
from leveraged.priors.mixture import Mixture
from leveraged.tables.table import Table, literal_table

if TYPE_CHECKING:
    import pandas as pd


class Fitted(FromTable, HasBatch):
    """The rows of `table` are a sample. The belief is a mixture, fitted when first needed.

    Analyses score it on rows that it has not seen. An empty or "?" cell is missing. The other
    arguments are those of `Catalog`, and `seed` fixes the fit and the folds. `fit` is the model:
    "classes" for latent classes, "traits" for continuous traits, or "auto" for the blend of both
    that predicts held-out rows best.
    """

    def __init__(
        self,
        table: "pd.DataFrame | Table",
        *,
        weight: str | ArrayLike | None = None,
        label: str | None = None,
        ignore: str | Iterable[str] = (),
        seed: int = 0,
        fit: str = "auto",
    ) -> None:
        one_of("fit", fit, FITS)
        table = literal_table(table, weight, label, ignore)
        self._sample = Sample(table, fit, whole_number("seed", seed, 0))
        self._table_info = dataclasses.replace(
            self._sample.info, calibrate=self._sample.calibration
        )
        self.space = self._sample.space
        self._whole: Mixture | None = None

    def fit(
        self,
        *,
        jobs: int | None = None,
        executor: ExecutorLike = None,
        progress: Progress | None = None,
    ) -> Mixture:
        """The belief fitted to all rows. It is computed once; the arguments are as in `curve`."""
        with Workers(jobs, progress, executor) as workers:
            fit = self._sample.fit(workers)
        if self._whole is None:
            info = dataclasses.replace(table_info(fit), calibrate=self._sample.calibration)
            self._whole = with_table_info(fit, info)
        return self._whole

    def matrix(self) -> Floats:
        """(A, Q): the probability of each answer to each question; 0 past a question's alphabet."""
        return self.fit().matrix()

    def observe(self, question: object, answer: object) -> Mixture:
        """The posterior. It has no rows to be scored on: for that, use `given` in a plan."""
        return with_questions(self, [question]).fit().observe(question, answer)

    def sample(self, rng: np.random.Generator) -> Ints:
        """(Q,): a new case from the fitted belief, as positions in the alphabets."""
        return self.fit().sample(rng)

    def batch(self) -> BeliefBatch:
        return self.fit().batch()

    def __repr__(self) -> str:
        return f"<Fitted: a sample of {self._table_info.rows:,.0f} rows, Q = {len(self.space)}>"


def sample_of(prior: Fitted) -> Sample:
    """The rows behind the prior."""
    return prior._sample
