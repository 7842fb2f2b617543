"""Backward induction over all (asked set, answers) states of a dense prior.

A state is a numeral with one digit a question: an answer, or one past the last for "unasked".
Asking lowers a digit, so ascending order meets every state after those that follow from it.
"""

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.kernels.entropy import split_entropy
from leveraged.kernels.jit import kernel


@kernel
def induce(
    masses: Floats,
    sizes: Ints,
    targets: Mask,
    costs: Floats,
    budget: float,
    steps: int,
    values: Floats,
    start: int,
    stop: int,
) -> None:
    """Fill `values[start:stop]`: the state's mass times the least table entropy it can end with.

    A question that may not be asked has a cost past the budget.
    """
    digits = np.empty(sizes.size, np.int64)
    strides = np.empty(sizes.size, np.int64)
    parts = np.empty(sizes.max())
    stride = 1
    asked = 0
    for column in range(sizes.size):
        strides[column] = stride
        digits[column] = start // stride % (sizes[column] + 1)
        stride *= sizes[column] + 1
        asked += digits[column] < sizes[column]
    for state in range(start, stop):
        if asked <= steps and masses[state] > 0:
            left = budget
            best = np.inf
            for column in range(sizes.size):
                left -= costs[column] if digits[column] < sizes[column] else 0.0
            for column in range(sizes.size if asked < steps else 0):
                if digits[column] == sizes[column] and costs[column] <= left:
                    total = 0.0
                    for lower in range(1, sizes[column] + 1):
                        total += values[state - lower * strides[column]]
                    best = min(best, total)
            if best == np.inf:  # Nothing more can be asked.
                best = 0.0
                for column in range(sizes.size):
                    if digits[column] == sizes[column] and targets[column]:
                        count = 0
                        for lower in range(1, sizes[column] + 1):
                            parts[count] = masses[state - lower * strides[column]]
                            count += parts[count] > 0
                        best += split_entropy(parts, count)
            values[state] = best
        for column in range(sizes.size):
            if digits[column] < sizes[column]:
                digits[column] += 1
                asked -= digits[column] == sizes[column]
                break
            digits[column] = 0
            asked += 1
