"""Maps as weighted rows, the form in which the row kernels take them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.memory import capacity, require_memory
from leveraged.base.timing import RowsCost
from leveraged.core.belief import column_entropies
from leveraged.core.hooks import ExpectedBits, HasVector
from leveraged.core.ledger import difference
from leveraged.core.space import count_maps
from leveraged.kernels.rows import entropies_given, order_bits
from leveraged.tables.cases import distinct_rows

BYTES_PER_MAP = 48
"""Working on a dense vector takes about six copies of it."""
_EXTRA_READS = 4
_MOST_LISTED = 2**24
_BYTES_PER_CELL = 12  # Three copies of the codes.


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
            _BYTES_PER_CELL * len(sizes) * int(np.count_nonzero(vector)),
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
        first, which = distinct_rows(self.codes[::-1].astype(narrow).T)
        weights = np.bincount(which, self.weights).astype(np.float64)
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

    def order_bits(self, order: Ints, targets: Mask) -> ExpectedBits:
        """The expected bits of asking these columns in turn."""
        size = int(self.sizes.max())
        surprisal, remaining = order_bits(self.codes, self.weights, size, order, targets)
        return ExpectedBits(surprisal.cumsum(), remaining)

    def order_seconds(self, upto: int) -> float:
        """The time of `order_bits`: each cell is read once for every split that its row meets."""
        splits = min(upto, 2 * math.log2(len(self.weights)))
        return self.codes.size * (splits + _EXTRA_READS) * RowsCost.PER_READ + RowsCost.PER_CALL


def listed_vector(prior: HasVector, sizes: Ints, remedy: str = "Use fewer questions.") -> Floats:
    """The prior's dense vector, if that fits in memory."""
    require_memory(BYTES_PER_MAP * count_maps(sizes), "Listing every map of this prior", remedy)
    return prior.vector()


def can_list(sizes: Ints) -> bool:
    """Whether a dense vector over these alphabets is made in seconds, and fits in memory twice."""
    maps = count_maps(sizes)
    return maps <= _MOST_LISTED and 2 * BYTES_PER_MAP * maps < capacity()
