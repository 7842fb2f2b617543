"""The laws of a mixture's classes, with the answers to all questions end to end."""

import functools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from leveraged.base.arrays import Floats, Ints, Singles
from leveraged.core.ledger import difference
from leveraged.core.space import Space
from leveraged.kernels.slots import double_entropies, single_entropies
from leveraged.routes.screening import Sketch, sketch_of

_SINGLE_FROM = 2**16  # Entries. A fit so large is far less sure than single precision.
_LEAST_CHANCE = 1e-12  # Products of smaller ones with small shares would be subnormal.


class ClassLaws:
    """`by_slot` is (slots, classes). A slot is one answer to one question.

    Single precision is for fits, in which a chance is zero only where a question is `settled`.
    """

    def __init__(self, space: Space, by_slot: NDArray[Any]) -> None:
        self.space = space
        self.by_slot = by_slot
        self.starts = np.append(0, np.cumsum(space.sizes))
        self.questions = np.arange(len(space)).repeat(space.sizes)
        """(slots,): the question of each."""
        self.answers = np.arange(len(by_slot)) - self.starts[self.questions]

    @classmethod
    def of_matrices(cls, space: Space, matrices: Floats) -> Self:
        """From (classes, A, Q)."""
        exists = np.arange(space.sizes.max()) < space.sizes[:, None]
        return cls(space, np.ascontiguousarray(matrices.transpose(2, 1, 0)[exists]))

    @classmethod
    def fitted(cls, space: Space, by_slot: Singles) -> Self:
        """From a fit's laws, which are taken over. Large ones stay in single precision."""
        laws = cls(space, np.maximum(by_slot, _LEAST_CHANCE, out=by_slot))
        if by_slot.size < _SINGLE_FROM:
            laws.by_slot = laws._normalized(by_slot)
        return laws

    @property
    def single(self) -> bool:
        return bool(self.by_slot.dtype == np.float32)

    def settled(self, known: Mapping[int, int]) -> "ClassLaws":
        """The same, with every class sure of the `known` answers."""
        if not known:
            return self
        by_slot = self.by_slot.copy()
        for column, row in known.items():
            by_slot[self.starts[column] : self.starts[column + 1]] = 0.0
            by_slot[self.starts[column] + row] = 1.0
        return ClassLaws(self.space, by_slot)

    def chances(self, shares: Floats) -> NDArray[Any]:
        """(slots, beliefs), from each belief's `shares` of the classes."""
        return self.by_slot @ self.precise_enough(shares).T

    def precise_enough(self, shares: NDArray[Any]) -> NDArray[Any]:
        """Shares of the classes in the precision of the laws, none so small as to slow them."""
        if not self.single:
            return shares
        return np.where(shares > _LEAST_CHANCE, shares, 0).astype(np.float32, copy=False)

    def entropies(self, chances: NDArray[Any]) -> NDArray[Any]:
        """(Q, beliefs)."""
        if self.single:
            return single_entropies(chances, self.starts)
        return double_entropies(chances, self.starts)

    def matrices(self, chances: NDArray[Any]) -> Floats:
        """(A, beliefs, Q), from (slots, beliefs)."""
        if self.single:
            chances = self._normalized(chances)
        matrices = np.zeros((self.space.sizes.max(), chances.shape[1], len(self.space)))
        matrices[self.answers, :, self.questions] = chances
        return matrices

    def of_question(self, column: int) -> Floats:
        """(its answers, classes)."""
        laws = self.by_slot[self.starts[column] : self.starts[column + 1]]
        return laws / laws.sum(axis=0, dtype=np.float64) if self.single else laws

    def pair_information(self, shares: Floats, columns: Ints) -> Floats:
        """The mutual information of each two of these questions, with entropies on the diagonal."""
        laws = [self.of_question(column) for column in columns.tolist()]
        starts = np.append(0, np.cumsum(self.space.sizes[columns]))
        weighted = np.vstack(laws) * shares
        before = double_entropies(weighted.sum(axis=1, keepdims=True), starts)[:, 0]
        information = np.empty((len(columns), len(columns)))
        for at, law in enumerate(laws):
            chances = law @ shares
            possible = chances > 0
            after = double_entropies(weighted @ law[possible].T / chances[possible], starts)
            information[at] = difference(before, after @ chances[possible]).clip(0)
        np.fill_diagonal(information, before)
        return information

    @functools.cached_property
    def sketch(self) -> Sketch:
        return sketch_of(self.by_slot)

    def _normalized(self, chances: NDArray[Any]) -> Floats:
        totals = np.add.reduceat(chances, self.starts[:-1], dtype=np.float64)
        return np.asarray(chances / totals[self.questions])
