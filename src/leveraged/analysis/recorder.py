"""The ledger of a training loop that is not ours."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leveraged.analysis.measure import Measurement, warnings
from leveraged.core.belief import column_entropies, surprisals
from leveraged.core.errors import InputError, real_number
from leveraged.core.tally import Tally
from leveraged.kernels.jit import Floats


class Recorder:
    """Call `start` for each run, then `record` before the first update and after each one.

    Entry ℓ of the ledger is then the state after ℓ updates.
    """

    def __init__(self) -> None:
        self._runs: list[list[tuple[float, float, float]]] = []

    def start(self, answers: ArrayLike) -> None:
        """Begin a run. `answers` is (Q,): the true class of each question, from 0 on."""
        self._answers = np.asarray(answers)
        if (
            self._answers.ndim != 1
            or self._answers.dtype.kind not in "iub"
            or self._answers.min() < 0
        ):
            raise InputError(
                "answers must hold one class a question. Give whole numbers from 0 on."
            )
        self._answers = self._answers.astype(int)
        self._unasked, self._prices = np.ones(len(self._answers), bool), np.zeros(0)
        self._runs.append([])

    def record(self, predictions: ArrayLike, fed: ArrayLike = (), *, surprisal: float = 0) -> None:
        """`predictions` is (Q, A): the probability of each class, now.

        `fed` lists the questions whose answers the last update used. They are priced by the record
        before, and only once. Give the price of any answers from outside the set as `surprisal`.
        """
        if not self._runs:
            raise InputError("No run is under way. Call start(answers) first.")
        laws, run = self._laws(predictions), self._runs[-1]
        fed, price = np.unique(np.asarray(fed, int)), real_number("surprisal", surprisal, 0)
        if not run and (len(fed) or price):
            raise InputError("Nothing prices these answers. Record once before the first update.")
        if ((fed < 0) | (fed >= len(self._answers))).any():
            raise InputError(
                f"fed lists questions by position. Give 0 to {len(self._answers) - 1}."
            )
        price += self._prices[fed[self._unasked[fed]]].sum() + (run[-1][0] if run else 0)
        self._unasked[fed] = False
        self._prices = surprisals(laws)[self._answers, np.arange(len(self._answers))]
        left = column_entropies(laws)[self._unasked].sum(), self._prices[self._unasked].sum()
        run.append((price, *left))

    def ledger(self) -> Measurement:
        """The mean of the runs, with standard errors if there are several."""
        lengths = {len(run) for run in self._runs}
        if len(lengths) != 1 or min(lengths) < 2:
            raise InputError("Each run needs the same number of records, and at least two.")
        books, tally = np.array(self._runs).T, Tally()
        figures: dict[str, Any] = dict(
            zip(("received", "remaining", "loss"), books[..., 0], strict=True)
        )
        if len(self._runs) > 1:
            tally.add(books)
            figures = tally.figures()
        questions = tuple(map(str, range(len(self._answers))))
        figures |= {"predict": "unasked", "price": "surprisal"}
        result = Measurement(questions=questions, method="recorded runs", **figures)
        return dataclasses.replace(result, notes=tuple(warnings(result)))

    def _laws(self, predictions: ArrayLike) -> Floats:
        laws = np.asarray(predictions, np.float64).T
        fits = (
            laws.ndim == 2
            and laws.shape[1] == len(self._answers)
            and len(laws) > self._answers.max()
        )
        if not (fits and laws.min() >= 0 and np.allclose(laws.sum(axis=0), 1, atol=1e-3)):
            raise InputError(
                f"predictions needs {len(self._answers)} rows, one a question, of class "
                "probabilities that add up to 1. Apply softmax to logits."
            )
        return laws / laws.sum(axis=0)
