"""A batch whose members are posteriors over the classes of a mixture of product laws."""

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.core.batches import BeliefBatch
from leveraged.core.belief import column_entropies
from leveraged.core.ledger import difference
from leveraged.core.space import Space
from leveraged.parallel.workers import Workers

MOST_TARGETS = 2000
"""A question is judged on about this many targets at most, evenly spread."""


class MixtureBatch(BeliefBatch):
    def __init__(
        self,
        space: Space,
        laws: Floats,
        logs: Floats,
        fresh_laws: Floats | None = None,
        predicts_fresh: bool = False,
    ) -> None:
        """`laws` is (A, classes, Q); `logs` is (B, classes), log posteriors up to a constant.

        Where `laws` has questions settled by earlier answers, `fresh_laws` has them open.
        """
        self.space = space
        self._laws = laws
        self._fresh_laws = laws if fresh_laws is None else fresh_laws
        self._predicts_fresh = predicts_fresh
        self._predicted = self._fresh_laws if predicts_fresh else laws
        self.logs = logs - logs.max(axis=1, keepdims=True)
        shares = np.exp(self.logs)
        shares[shares < 1e-302] = 0.0  # Subnormal numbers would slow every product a hundredfold.
        self.posteriors = shares / shares.sum(axis=1, keepdims=True)

    def __len__(self) -> int:
        return len(self.logs)

    def matrices(self, members: slice) -> Floats:
        return self.posteriors[members] @ self._predicted

    def laws(self, columns: Ints) -> Floats:
        parts = [
            np.einsum("acb,bc->ab", self._laws[:, :, columns[part]], self.posteriors[part])
            for part in self._blocks()
        ]
        return np.concatenate(parts, axis=1)

    def movements(self, columns: Ints) -> Floats:
        """KL(posterior after the answer ‖ posterior now) = Σ_c after_c log2(law_c / mean law)."""
        means = self.laws(columns)
        parts = []
        with np.errstate(divide="ignore", invalid="ignore"):
            for part in self._blocks():
                gains = self._laws[:, :, columns[part]] / means[:, None, part]
                terms = self.posteriors[part].T * gains * np.log2(gains)
                parts.append(np.nansum(terms, axis=1))
        return np.where(means > 0, np.concatenate(parts, axis=1).clip(0), np.inf)

    def observe(self, parents: Ints, columns: Ints, answers: Ints) -> "MixtureBatch":
        logs = self.logs[parents]
        told = columns >= 0
        with np.errstate(divide="ignore"):
            logs[told] += np.log(self._laws[answers[told], :, columns[told]])
        return MixtureBatch(self.space, self._laws, logs, self._fresh_laws, self._predicts_fresh)

    def afresh(self) -> "MixtureBatch":
        return MixtureBatch(self.space, self._laws, self.logs, self._fresh_laws, True)

    def drops(self, candidates: Mask, targets: Mask, settle: bool, workers: Workers) -> Floats:
        drops = np.zeros(candidates.shape)
        for at in np.flatnonzero(candidates.any(axis=1)):
            drops[at, candidates[at]] = self._drops(at, candidates[at], targets[at], settle)
        return drops

    def _drops(self, at: np.intp, candidates: Mask, targets: Mask, settle: bool) -> Floats:
        live = np.flatnonzero(self.posteriors[at] > 0)
        shares = self.posteriors[at, live]
        laws = self._laws
        laws = laws if len(live) == laws.shape[1] else laws[:, live]
        matrix = shares @ laws
        predicted = laws if self._predicted is self._laws else self._predicted[:, live]
        before = column_entropies(matrix if predicted is laws else shares @ predicted)
        wanted = np.flatnonzero(targets)
        stride = len(wanted) // MOST_TARGETS + 1
        wanted = wanted[::stride]
        drops = np.zeros(len(targets))
        seen = predicted[:, :, wanted]

        answers, columns = np.nonzero((matrix > 0) & candidates)
        step = max(1, 2**21 // (len(laws) * max(len(wanted), len(live))))
        for part in (slice(first, first + step) for first in range(0, len(answers), step)):
            chance = matrix[answers[part], columns[part]]
            after = laws[answers[part], :, columns[part]] * shares / chance[:, None]
            cleared = before[wanted] - column_entropies(after @ seen)
            if settle:
                cleared[columns[part, None] == wanted] = 0.0
            drops += np.bincount(columns[part], stride * chance * cleared.sum(axis=1), len(drops))
        drops = difference(before.sum() + drops, before.sum()) * (drops > 0)
        return (drops + settle * targets * before)[candidates]

    def seconds(self, members: float, with_drops: bool) -> float:
        size, classes, questions = self._laws.shape
        each = size * (5e-11 * classes + 4e-9)  # For one column of one matrix.
        read = questions * (each + 2e-8) + classes * (2e-8 + 3e-9 * size)
        tried = int(self.space.sizes.sum()) * min(questions, MOST_TARGETS) * each
        return float(2e-4 + members * (read + with_drops * (2e-4 + tried + 2e-9 * self._laws.size)))

    def _blocks(self) -> list[slice]:
        step = max(1, 2**21 // (self._laws.shape[0] * self._laws.shape[1]))
        return [slice(first, first + step) for first in range(0, len(self), step)]
