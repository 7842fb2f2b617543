"""Entropies of a dense vector of probabilities, in which question 0 is the fastest digit."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from leveraged.core.protocols import Books, Route
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints
from leveraged.kernels.lattice import sweep, sweep_entries
from leveraged.routes.books import books_from_entropies

SECONDS_PER_ENTRY = 0.22e-9  # One sum or one entropy term.
_PIECE = (4e6, 4e8)  # Entries: worth a thread's while, and quick to interrupt.


def sweep_route(vector: Floats, sizes: Ints, upto: int) -> Route:
    """The exact curve from every marginal of the vector. Every size must be at least 2."""

    def compute(workers: Workers) -> Books:
        totals = _totals(vector, sizes, min(upto + 1, len(sizes)), workers)
        sets = [math.comb(len(sizes), asked) for asked in range(len(totals))]
        return books_from_entropies(totals / sets, len(sizes), upto)

    return Route("dense sweep", sweep_seconds(sizes, upto), compute)


def sweep_seconds(sizes: Ints, upto: int) -> float:
    """The price of `sweep_route`."""
    return sweep_entries(sizes, upto + 1) * SECONDS_PER_ENTRY


def _totals(vector: Floats, sizes: Ints, largest: int, workers: Workers) -> Floats:
    """Entry k <= largest: the entropies of all sets of k answers, added."""
    peak = int(vector.argmax())
    if vector[peak] < 0.99:
        totals = _term_totals(vector, sizes, largest, workers)
    else:
        totals = _totals_around_peak(vector, peak, sizes, largest, workers)
    totals[0] = 0.0
    return totals


def _totals_around_peak(
    vector: Floats, peak: int, sizes: Ints, largest: int, workers: Workers
) -> Floats:
    """Beside a mass near 1, the rest is lost to rounding: sweep the rest alone, at its own scale.

    Then mend the one cell of each set that holds the peak.
    """
    rest = vector.copy()
    rest[peak] = 0.0
    share = rest.sum()
    if share == 0:
        return np.zeros(largest + 1)
    rest /= share
    sets = np.array([math.comb(len(sizes), asked) for asked in range(largest + 1)])
    totals: Floats = share * (_term_totals(rest, sizes, largest, workers) - sets * np.log2(share))

    agreeing = rest  # Becomes, by set, the part of the rest that answers it as the peak does.
    for column, size in enumerate(sizes.tolist()):
        peak, answer = divmod(peak, size)
        by_answer = agreeing.reshape(-1, size, 2**column)
        agreeing = np.empty((len(by_answer), 2, 2**column))
        by_answer.sum(axis=1, out=agreeing[:, 0])
        agreeing[:, 1] = by_answer[:, answer]
    for start in range(0, agreeing.size, 2**16):
        inside = share * agreeing.reshape(-1)[start : start + 2**16]
        outside = share - inside
        mend = inside * np.log2(np.where(inside > 0, inside, 1))
        mend -= (1 - outside) * np.log1p(-outside) / math.log(2)
        asked = np.bitwise_count(np.arange(start, start + inside.size))
        totals += np.bincount(asked, mend, largest + 1)[: largest + 1]
    return totals


def _term_totals(vector: Floats, sizes: Ints, largest: int, workers: Workers) -> Floats:
    """A piece fixes or sums out each of the slowest digits, and sweeps the rest."""
    entries = sweep_entries(sizes, largest)
    if entries < _PIECE[0]:
        return sweep(vector, sizes, largest)[: largest + 1]
    piece_entries = np.clip(entries / 50, *_PIECE)
    cut = len(sizes)
    while cut > 1 and sweep_entries(sizes[:cut], largest) > piece_entries:
        cut -= 1
    inner, outer = sizes[:cut], sizes[cut:][::-1].tolist()
    slices = vector.reshape(*outer, -1)

    def pieces() -> Iterator[dict[int, int]]:
        for asked in range(min(largest, len(outer)) + 1):
            for axes in itertools.combinations(range(len(outer)), asked):
                for answers in itertools.product(*(range(outer[axis]) for axis in axes)):
                    yield dict(zip(axes, answers, strict=True))

    def work(fixed: dict[int, int]) -> Floats:
        chosen = slices[tuple(fixed.get(axis, slice(None)) for axis in range(len(outer)))]
        masses = chosen.sum(axis=tuple(range(chosen.ndim - 1))) if chosen.ndim > 1 else chosen
        totals = np.zeros(len(sizes) + 1)
        totals[len(fixed) : len(fixed) + cut + 1] = sweep(masses, inner, largest - len(fixed))
        return totals

    count = _patterns(outer)[: largest + 1].sum()
    totals = np.zeros(len(sizes) + 1)
    for done, part in enumerate(workers.map(work, pieces()), 1):
        totals += part
        workers.report(done / count)
    return totals[: largest + 1]


def _patterns(sizes: list[int]) -> Floats:
    """Entry k: how many ways there are to answer k of these questions."""
    return np.asarray(functools.reduce(np.convolve, ([1.0, size] for size in sizes), np.ones(1)))
