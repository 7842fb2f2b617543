"""Entropies of a dense vector of probabilities, in which question 0 is the fastest digit."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.timing import SweepCost
from leveraged.core.hooks import ExpectedBits, Route
from leveraged.exact.block_entropies import bits_from_entropies
from leveraged.kernels.lattice import sweep
from leveraged.parallel.checkpoints import Checkpoint, fingerprint
from leveraged.parallel.totals import add_up
from leveraged.parallel.workers import Workers

_TINY = 1000  # Entries: NumPy is done with them long before Numba is loaded.
_SHARED = 5e5  # Entries: worth waking a second thread.
_SLICE = (4e6, 4e8)  # Entries: worth a thread's while, and small enough for the cache.
_PIECE = 4e9  # Entries: worth a cluster's while, and soon over.
# A checkpoint counts pieces, so these two must stay as they are.
_FEWEST_SLICES = 50
_ENOUGH_PIECES = 1000
_PEAK = 0.99  # Beside a heavier map, the entropy of the others would lose digits.


def sweep_route(vector: Floats, sizes: Ints, upto: int) -> Route:
    """The exact curve from every marginal of the vector. Every size must be at least 2."""

    def compute(workers: Workers, checkpoint: Checkpoint = None) -> ExpectedBits:
        largest = min(upto + 1, len(sizes))
        terms = functools.partial(_term_totals, sizes, largest, workers, checkpoint)
        peak = int(vector.argmax())
        if vector[peak] < _PEAK:
            totals = terms(vector)
        else:
            totals = _around_peak(vector, peak, sizes, largest, terms)
        totals[0] = 0.0
        sets = [math.comb(len(sizes), asked) for asked in range(len(totals))]
        return bits_from_entropies(totals / sets, len(sizes), upto)

    return Route("dense sweep", sweep_seconds(sizes, upto), compute, resumes=True)


def sweep_seconds(sizes: Ints, upto: int) -> float:
    """The time of `sweep_route`."""
    return sweep_entries(sizes, upto + 1) * SweepCost.PER_ENTRY


def sweep_entries(sizes: Ints, largest: int) -> float:
    """How many sums and entropy terms `sweep` takes."""
    patterns = [1.0] + [0.0] * largest  # By k, the ways to answer k of the axes so far.
    sums = 0.0
    for size in sizes.tolist():
        sums = sums * size + (size - 1) * sum(patterns)
        patterns[1:] = [own + size * fewer for fewer, own in itertools.pairwise(patterns)]
    return sums + sum(patterns)


def _around_peak(
    vector: Floats, peak: int, sizes: Ints, largest: int, terms: Callable[[Floats], Floats]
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
    totals = terms(rest)
    sets = np.array([math.comb(len(sizes), asked) for asked in range(len(totals))])
    totals = share * (totals - sets * np.log2(share))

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
        totals += np.bincount(asked, mend, len(totals))[: len(totals)]
    return totals


def _term_totals(
    sizes: Ints, largest: int, workers: Workers, checkpoint: Checkpoint, vector: Floats
) -> Floats:
    """Entry k <= largest: the entropy terms of all sets of k answers, added.

    A slice fixes or sums out each of the slowest digits, and a piece sweeps a run of slices.
    """
    entries = sweep_entries(sizes, largest)
    if entries < _SLICE[0] and checkpoint is None:
        return _short_sweep(vector, sizes, largest, entries, workers)[: largest + 1]
    cut = len(sizes)
    most = np.clip(entries / _FEWEST_SLICES, *_SLICE)
    while cut > 1 and sweep_entries(sizes[:cut], largest) > most:
        cut -= 1
    outer = sizes[cut:][::-1].tolist()
    count = _patterns(outer)[: largest + 1].sum()
    run = int(np.clip(count / _ENOUGH_PIECES, 1, max(1, _PIECE * count / entries)))
    slices = (
        dict(zip(axes, answers, strict=True))
        for asked in range(min(largest, len(outer)) + 1)
        for axes in itertools.combinations(range(len(outer)), asked)
        for answers in itertools.product(*(range(outer[axis]) for axis in axes))
    )
    runs = iter(lambda: list(itertools.islice(slices, run)), [])
    return add_up(
        functools.partial(_sweep_slices, vector.reshape(*outer, -1), sizes[:cut], largest),
        ((some, len(some) / count) for some in runs),
        workers,
        checkpoint,
        lambda: {"prior": fingerprint(vector, sizes), "upto": largest, "digits": cut},
    )


def _short_sweep(
    vector: Floats, sizes: Ints, largest: int, entries: float, workers: Workers
) -> Floats:
    """Too short to be cut into pieces. Of binary sets, 5/9 of the work lacks digit 0 or digit 1."""
    if sweep_entries(sizes, len(sizes)) < _TINY:
        return _tiny_sweep(vector.reshape(sizes[::-1]))
    part = functools.partial(sweep, vector, sizes, largest)
    if entries < _SHARED or len(sizes) < 3:
        return part(0, len(sizes))
    return np.add(*workers.both(lambda: part(0, 2), lambda: part(2, len(sizes))))


def _tiny_sweep(joint: Floats) -> Floats:
    """Each axis gets one more entry, its sum. The array then holds every marginal."""
    asked = np.zeros((), int)
    for axis, size in enumerate(joint.shape):
        joint = np.concatenate([joint, joint.sum(axis, keepdims=True)], axis)
        asked = asked[..., None] + (np.arange(size + 1) < size)
    terms = -joint * np.log2(np.where(joint > 0, joint, 1))
    return np.bincount(asked.ravel(), terms.ravel()).astype(np.float64)


def _sweep_slices(whole: Floats, inner: Ints, largest: int, slices: list[dict[int, int]]) -> Floats:
    totals = np.zeros(len(inner) + whole.ndim)
    for fixed in slices:
        chosen = whole[tuple(fixed.get(axis, slice(None)) for axis in range(whole.ndim - 1))]
        masses = chosen.sum(axis=tuple(range(chosen.ndim - 1))) if chosen.ndim > 1 else chosen
        totals[len(fixed) :][: len(inner) + 1] += sweep(
            masses, inner, largest - len(fixed), 0, len(inner)
        )
    return totals[: largest + 1]


def _patterns(sizes: list[int]) -> Floats:
    """Entry k: how many ways there are to answer k of these questions."""
    return functools.reduce(np.convolve, ([1.0, size] for size in sizes), np.ones(1))
