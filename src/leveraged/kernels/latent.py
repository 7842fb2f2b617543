"""Fitting a mixture of product laws by expectation maximization.

`slots` is (rows, Q): each answer's place among all answers to all questions, or -1 if missing.
Arrays over answers and classes are (slots, classes), so that inner loops run over the classes.
"""

import math

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.jit import vector_kernel

_NEGLIGIBLE_NATS = 20  # A class this far behind the best has a share of 2e-9.


@vector_kernel
def expected_counts(
    slots: Ints, counts: Floats, log_weights: Floats, log_laws: Floats
) -> tuple[Floats, Floats, float]:
    """The rows expected in each class, and with each answer; and the log likelihood in nats."""
    classes = len(log_weights)
    members = np.zeros(classes)
    answers = np.zeros(log_laws.shape)
    shares = np.empty(classes)
    likelihood = 0.0
    for row in range(len(slots)):
        for c in range(classes):
            shares[c] = log_weights[c]
        for slot in slots[row]:
            if slot >= 0:
                for c in range(classes):
                    shares[c] += log_laws[slot, c]
        top = shares.max()
        total = 0.0
        for c in range(classes):
            shares[c] = math.exp(shares[c] - top) if shares[c] > top - _NEGLIGIBLE_NATS else 0.0
            total += shares[c]
        likelihood += counts[row] * (top + math.log(total))
        for c in range(classes):
            shares[c] *= counts[row] / total
            members[c] += shares[c]
        for slot in slots[row]:
            if slot >= 0:
                for c in range(classes):
                    answers[slot, c] += shares[c]
    return members, answers, likelihood
