"""Entropies of chosen marginals of a dense vector, in which question 0 is the fastest digit."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.timing import MarginalsCost, SweepCost
from leveraged.core.hooks import ExpectedBits
from leveraged.core.ledger import difference
from leveraged.kernels.entropy import law_entropy
from leveraged.kernels.lattice import sum_out
from leveraged.parallel.workers import Workers

# Measured, for one order: the passes over the vector, and Python's time for a pair of questions.
_PASSES = 20


def order_bits(vector: Floats, sizes: Ints, order: Ints, targets: Mask) -> ExpectedBits:
    """The bits of one order, from the last step back, so that the marginals keep shrinking."""
    received = np.zeros(len(order) + 1)
    remaining = np.zeros(len(order) + 1)
    asked = set(order.tolist())
    unasked = [column for column in range(len(sizes)) if column not in asked]
    whole = _Marginal(vector, dict(enumerate(sizes.tolist())))
    for column in unasked[::-1]:
        whole = whole if targets[column] else whole.without(column)
    unasked = [column for column in unasked if targets[column]]
    known = functools.reduce(_Marginal.without, unasked[::-1], whole)
    with_one_more = list(whole.each_of(unasked))
    for step in range(len(order), -1, -1):
        received[step] = law_entropy(known.masses) if step else 0.0
        joint = [law_entropy(marginal.masses) for marginal in with_one_more]
        remaining[step] = difference(joint, received[step]).sum()
        if step:
            with_one_more = [marginal.without(order[step - 1]) for marginal in with_one_more]
            with_one_more += [known] if targets[order[step - 1]] else []
            known = known.without(order[step - 1])
    return ExpectedBits(received, remaining)


def order_seconds(sizes: Ints) -> float:
    """The time of `order_bits`."""
    passes = _PASSES * math.prod(sizes.tolist()) * SweepCost.PER_ENTRY
    return passes + MarginalsCost.PER_PAIR * len(sizes) ** 2


def set_entropies(vector: Floats, sizes: Ints, largest: int, workers: Workers) -> Floats:
    """By bit mask, the entropy of every set of at most `largest` answers."""
    entropies = np.zeros(2 ** len(sizes))
    done = 0
    count = sum(math.comb(len(sizes), asked) for asked in range(largest + 1))

    def walk(marginal: _Marginal, mask: int, first: int) -> None:
        nonlocal done
        if 0 < len(marginal.sizes) <= largest:
            entropies[mask] = law_entropy(marginal.masses)
            done = done + 1
            workers.report(done / count)
        kept = (mask % 2**first).bit_count()
        for column in range(first, min(len(sizes), first + largest - kept + 1)):
            walk(marginal.without(column), mask - 2**column, column + 1)

    walk(_Marginal(vector, dict(enumerate(sizes.tolist()))), len(entropies) - 1, 0)
    return entropies


class _Marginal:
    """The law of the answers to some questions, whose `sizes` are kept by column."""

    def __init__(self, masses: Floats, sizes: dict[int, int]) -> None:
        self.masses = masses
        self.sizes = sizes

    def without(self, column: int) -> "_Marginal":
        stride = math.prod(size for other, size in self.sizes.items() if other < column)
        masses = np.empty(self.masses.size // self.sizes[column])
        sum_out(self.masses, stride, self.sizes[column], masses)
        return _Marginal(masses, {other: n for other, n in self.sizes.items() if other != column})

    def each_of(self, columns: list[int]) -> Iterator["_Marginal"]:
        """For each of `columns`, the marginal that drops all the others of them."""
        if len(columns) == 1:
            yield self
        elif columns:
            low = columns[: len(columns) // 2]
            high = columns[len(columns) // 2 :]
            for kept, dropped in (low, high), (high, low):
                yield from functools.reduce(_Marginal.without, dropped[::-1], self).each_of(kept)
