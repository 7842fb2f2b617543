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
_BLOCK_ENTRIES = 2**21  # Of a temporary array: large enough for BLAS, and small in memory.
_LEAST_SHARE = 1e-302  # Subnormal numbers would slow every product a hundredfold.
# Measured.
_SECONDS_PER_CALL = 2e-4
_SECONDS_PER_PRODUCT = 5e-11
_SECONDS_PER_ENTROPY_TERM = 4e-9
_SECONDS_PER_COLUMN = 2e-8
_SECONDS_PER_CLASS = 2e-8
_SECONDS_PER_LAW_ENTRY = 3e-9
_SECONDS_PER_COPIED_ENTRY = 2e-9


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
        shares[shares < _LEAST_SHARE] = 0.0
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
        step = max(1, _BLOCK_ENTRIES // (len(laws) * max(len(wanted), len(live))))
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
        column = size * (_SECONDS_PER_PRODUCT * classes + _SECONDS_PER_ENTROPY_TERM)
        read = questions * (column + _SECONDS_PER_COLUMN)
        read += classes * (_SECONDS_PER_CLASS + _SECONDS_PER_LAW_ENTRY * size)
        if with_drops:
            tried = int(self.space.sizes.sum()) * min(questions, MOST_TARGETS) * column
            read += _SECONDS_PER_CALL + tried + _SECONDS_PER_COPIED_ENTRY * self._laws.size
        return float(_SECONDS_PER_CALL + members * read)

    def _blocks(self) -> list[slice]:
        step = max(1, _BLOCK_ENTRIES // (self._laws.shape[0] * self._laws.shape[1]))
        return [slice(first, first + step) for first in range(0, len(self), step)]
