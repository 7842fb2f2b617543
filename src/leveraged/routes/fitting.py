"""A mixture of product laws from rows, with its size and smoothing chosen on held-out rows.

One fit ends wherever its start leads it. So several, from random starts, are pooled into one.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from leveraged.core.cases import Cases
from leveraged.core.memory import capacity
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints
from leveraged.kernels.latent import expected_counts

_CLASSES = (1, 2, 4, 8, 16, 32, 64, 128)
_SMOOTHING = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)  # Rows' worth of the column's law, in each class.
_POOLED, _POOLED_ON_TRIAL = 8, 4
_TRIAL_ROWS = 8000  # Settings are chosen on about this many rows at most.


class Fit(NamedTuple):
    weights: Floats
    laws: Floats
    """(slots, classes): the answers to all questions end to end."""


def fit_mixture(cases: Cases, sizes: Ints, seed: list[int], workers: Workers) -> Fit:
    """The pooled fit at the best settings."""
    starts = np.cumsum(sizes) - sizes
    slots = np.where(cases.answers < 0, -1, cases.answers + starts.astype(np.int32))
    cases = cases._replace(answers=slots)
    classes, smoothing = _settings(cases, sizes, seed, workers)
    (fit,) = _pooled([cases], sizes, classes, smoothing, _POOLED, [*seed, 0], workers)
    return fit


def _settings(cases: Cases, sizes: Ints, seed: list[int], workers: Workers) -> tuple[int, float]:
    """Double the classes while held-out rows gain by it, and mend the smoothing along the way."""
    rng = np.random.default_rng([*seed, 1])
    cases = cases.where(rng.random(len(cases.counts)) * len(cases.counts) < _TRIAL_ROWS)
    splits = cases.folds(4, min(4, math.ceil(1000 / cases.counts.sum())), rng)
    if not splits:
        return 1, 1.0
    most = min(len(cases.counts), capacity() / (4000 * sizes.max() * len(sizes)))

    @functools.cache
    def score(size: int, level: int) -> float:
        if not (0 <= level < len(_SMOOTHING) and size < len(_CLASSES) and _CLASSES[size] <= most):
            return -math.inf
        settings = _CLASSES[size], _SMOOTHING[level], _POOLED_ON_TRIAL, [*seed, 2]
        fits = _pooled([train for train, _ in splits], sizes, *settings, workers)
        return sum(
            expected_counts(*held, np.log(fit.weights), np.log(fit.laws))[2]
            for fit, (_, held) in zip(fits, splits, strict=True)
        )

    best = 0, _SMOOTHING.index(1.0)
    while True:
        size, level = best
        workers.report(size / len(_CLASSES))
        # Two doublings, since structure such as a parity does not show in the first.
        moves = (size + 1, level), (size + 2, level), (size, level - 1), (size, level + 1)
        better = next((move for move in moves if score(*move) > score(*best)), None)
        if better is None:
            return _CLASSES[size], _SMOOTHING[level]
        best = better


def _pooled(
    tables: list[Cases],
    sizes: Ints,
    classes: int,
    smoothing: float,
    count: int,
    seed: list[int],
    workers: Workers,
) -> list[Fit]:
    """For each table, `count` fits as one mixture."""
    count = 1 if classes == 1 else count

    def one(piece: tuple[int, int]) -> Fit:
        rng = np.random.default_rng([*seed, *piece])
        return _fit(tables[piece[0]], sizes, classes, smoothing, rng)

    fits = workers.spread(one, itertools.product(range(len(tables)), range(count)))
    pools = [list(zip(*itertools.islice(fits, count), strict=True)) for _ in tables]
    return [Fit(np.concatenate(weights) / count, np.hstack(laws)) for weights, laws in pools]


def _fit(
    cases: Cases, sizes: Ints, classes: int, smoothing: float, rng: np.random.Generator
) -> Fit:
    slots, counts = cases
    starts = np.cumsum(sizes) - sizes

    def normalized(masses: Floats) -> Floats:
        return masses / np.add.reduceat(masses, starts).repeat(sizes, axis=0)

    # Half a row for every answer, so that one which these rows lack has a finite price.
    _, seen, _ = expected_counts(slots, counts, np.zeros(1), np.zeros((sizes.sum(), 1)))
    marginal = normalized(seen + 0.5)
    if classes == 1:
        return Fit(np.ones(1), marginal)

    centres = slots[_spread_rows(slots, counts, classes, rng)]
    answers = np.zeros((len(marginal) + 1, len(centres)))  # The spare row takes missing cells.
    answers[centres.T, np.arange(len(centres))] = 1.0
    fit, before = Fit(np.ones(len(centres)), normalized(answers[:-1] + marginal)), -math.inf
    for _ in range(60):
        members, answers, now = expected_counts(slots, counts, *map(np.log, fit))
        alive = members > 1e-3 * min(1, members.max())
        laws = normalized(answers.compress(alive, axis=1) + smoothing * marginal)
        fit = Fit(members[alive] / members[alive].sum(), laws)
        if abs(now - before) < 1e-4 * abs(now):
            break
        before = now
    return fit


def _spread_rows(slots: Ints, counts: Floats, wanted: int, rng: np.random.Generator) -> list[int]:
    """Rows that lie far apart (k-means++), so that no cluster starts without a class."""
    pool = rng.permutation(len(slots))[:2000]
    rows = slots[pool][:, :: slots.shape[1] // 1000 + 1]
    distance = np.full(len(pool), float(rows.shape[1]))
    chosen: list[int] = []
    while len(chosen) < wanted and distance.any():
        odds = (counts[pool] * distance**2).cumsum()
        at = int(np.searchsorted(odds, rng.random() * odds[-1]))
        chosen.append(int(pool[at]))
        distance = np.minimum(distance, np.count_nonzero(rows != rows[at], axis=1))
    return chosen
