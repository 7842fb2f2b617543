"""Maps as weighted rows, the form in which the row kernels take them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from leveraged.core.belief import column_entropies
from leveraged.core.cases import distinct_rows
from leveraged.core.ledger import difference
from leveraged.core.memory import require_memory
from leveraged.core.protocols import Books, HasVector
from leveraged.core.space import count_maps
from leveraged.kernels.jit import Floats, Ints, Mask
from leveraged.kernels.rows import entropies_given, order_books


@dataclass(frozen=True, eq=False)
class Rows:
    codes: Ints
    """(Q, rows), int32: the position of each answer in its alphabet."""
    weights: Floats
    """(rows,): positive, and adding up to 1."""
    sizes: Ints

    @classmethod
    def of_vector(cls, vector: Floats, sizes: Ints) -> Self:
        """The maps of positive weight in a dense vector."""
        require_memory(
            12 * len(sizes) * int(np.count_nonzero(vector)),
            "Listing the maps of this prior",
            "Use fewer questions.",
        )
        maps = np.flatnonzero(vector)
        weights = vector[maps]
        codes = np.empty((len(sizes), len(maps)), np.int32)
        for column, size in enumerate(sizes):
            maps, codes[column] = np.divmod(maps, size)
        return cls(codes, weights, sizes)

    def vector(self) -> Floats:
        """The dense vector of these maps."""
        maps = np.ravel_multi_index(tuple(self.codes), tuple(self.sizes), order="F")
        return np.bincount(maps, self.weights, math.prod(self.sizes.tolist())).astype(np.float64)

    def merged(self) -> Self:
        """Equal rows as one, sorted so that rows which end alike are neighbours."""
        narrow = np.min_scalar_type(int(self.sizes.max()))
        first, weights = distinct_rows(self.codes[::-1].astype(narrow).T, self.weights)
        return type(self)(self.codes.take(first, axis=1), weights, self.sizes)

    def matrix(self) -> Floats:
        """(A, Q): the answer matrix."""
        size = int(self.sizes.max())
        masses = np.stack([np.bincount(answers, self.weights, size) for answers in self.codes], 1)
        return masses / masses.sum(axis=0)

    def pair_information(self) -> Floats:
        """(Q, Q): the mutual information of every two answers."""
        size = int(self.sizes.max())
        left = [entropies_given(self.codes, self.weights, size, answers) for answers in self.codes]
        return difference(column_entropies(self.matrix()), left)

    def order_books(self, order: Ints, targets: Mask) -> Books:
        """The exact books for asking these columns in turn."""
        size = int(self.sizes.max())
        surprisal, remaining = order_books(self.codes, self.weights, size, order, targets)
        return Books(surprisal.cumsum(), remaining)

    def order_seconds(self, upto: int) -> float:
        """The price of `order_books`: each cell is read once for every split that its row meets."""
        splits = min(upto, 2 * math.log2(len(self.weights)))
        return self.codes.size * (splits + 4) * 2.5e-9 + 1e-4


def listed_vector(prior: HasVector, sizes: Ints) -> Floats:
    """The prior's dense vector, if that fits in memory."""
    require_memory(
        48 * count_maps(sizes), "Listing every map of this prior", "Use fewer questions."
    )
    return prior._vector()
