"""A binary linear code, by the rows that span it or by those that check it."""

import numpy as np

from leveraged.base.arrays import Ints, Mask
from leveraged.kernels.binary import row_reduce


def reduced(rows: Mask) -> tuple[Mask, Ints]:
    """Independent rows with the same span, in reduced echelon form; and their pivot columns."""
    width = rows.shape[1]
    packed = np.packbits(np.pad(rows, ((0, 0), (0, -width % 64))), axis=1, bitorder="little")
    words = np.ascontiguousarray(packed).view("<u8")
    pivots = row_reduce(words, width)
    bits = np.unpackbits(words[: len(pivots)].view(np.uint8), axis=1, bitorder="little")
    return bits[:, :width].astype(bool), pivots


def dual(rows: Mask) -> Mask:
    """A basis of the words that are orthogonal to all these rows."""
    basis, pivots = reduced(rows)
    free = np.setdiff1d(np.arange(rows.shape[1]), pivots)
    words = np.zeros((len(free), rows.shape[1]), bool)
    words[np.arange(len(free)), free] = True
    words[:, pivots] = basis[:, free].T
    return words
