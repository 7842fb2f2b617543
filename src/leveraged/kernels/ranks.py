"""How many words of a binary code lie within each set of positions."""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.jit import kernel


@kernel
def dimension_totals(words: Ints, low_bits: int, first: int, stop: int, totals: Floats) -> None:
    """Add to `totals`, by the size of a set, the dimension of the subcode that lies within it.

    The sets are those whose positions past `low_bits` spell `first` to `stop`. For each of those,
    one subset-sum transform counts the words, of which there are at most 2^15, in all its sets.
    """
    size = 1 << low_bits
    ones = np.zeros(size, np.uint8)
    for at in range(1, size):
        ones[at] = ones[at >> 1] + (at & 1)
    exponents = np.zeros(len(words) + 1, np.uint8)
    for power in range(16):
        if 1 << power <= len(words):
            exponents[1 << power] = power
    counts = np.empty(size, np.uint16)
    sums = np.empty(
        (4, low_bits + 1), np.int64
    )  # Four apart, so that no addition waits for the last.
    for high in range(first, stop):
        counts[:] = 0
        for word in words:
            if not (word >> low_bits) & ~high:
                counts[word & (size - 1)] += 1
        for bit in range(low_bits):
            step = 1 << bit
            for start in range(0, size, 2 * step):
                without, within = (
                    counts[start : start + step],
                    counts[start + step : start + 2 * step],
                )
                for at in range(step):
                    within[at] += without[at]
        sums[:] = 0
        for at in range(size):
            sums[at & 3, ones[at]] += exponents[counts[at]]
        members, rest = 0, high
        while rest:
            members, rest = members + (rest & 1), rest >> 1
        for low in range(low_bits + 1):
            totals[members + low] += sums[0, low] + sums[1, low] + sums[2, low] + sums[3, low]
