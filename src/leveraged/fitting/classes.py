"""Latent classes, fitted by expectation maximization.

One fit ends wherever its start leads it. So several, from random starts, are pooled into one.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.memory import capacity
from leveraged.core.space import Space
from leveraged.fitting.selection import climb, inner_splits
from leveraged.kernels.latent import expected_counts
from leveraged.parallel.workers import Workers
from leveraged.priors.mixture import Mixture
from leveraged.tables.cases import Cases

_CLASSES = (1, 2, 4, 8, 16, 32, 64, 128)
_SMOOTHING = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)  # Rows' worth of the column's law, in each class.
_POOLED = 8
_POOLED_WHILE_CHOOSING = 4
_BYTES_PER_ENTRY = 4000  # Of one class's matrix, over all the fits and copies that a plan holds.
_UNSEEN_ROWS = 0.5  # Every answer gets this, so that one which the rows lack has a chance.
_MOST_STEPS = 60
_CONVERGED = 1e-4  # A fit ends once a step changes its likelihood by less than this share.
_EMPTY_BELOW = 1e-3  # Rows. A class with fewer is dropped.
# Starting rows are chosen among so many rows, by so many of their columns.
_START_ROWS = 2000
_START_COLUMNS = 1000


class Fit(NamedTuple):
    weights: Floats
    laws: Floats
    """(slots, classes): the answers to all questions end to end."""


def fit_classes(rows: Cases, space: Space, seed: list[int], workers: Workers) -> Mixture:
    """The pooled fit at the best settings."""
    sizes = space.sizes
    starts = np.cumsum(sizes) - sizes
    slots = np.where(rows.answers < 0, -1, rows.answers + starts.astype(np.int32))
    rows = Cases(slots, rows.counts)
    classes, smoothing = _settings(rows, sizes, seed, workers)
    (fit,) = _pooled([rows], sizes, classes, smoothing, _POOLED, [*seed, 0], workers)
    laws = np.zeros((len(fit.weights), len(sizes), sizes.max()))
    laws[:, np.arange(sizes.max()) < sizes[:, None]] = fit.laws.T
    return Mixture(fit.weights, laws.transpose(0, 2, 1), space=space)


def _settings(rows: Cases, sizes: Ints, seed: list[int], workers: Workers) -> tuple[int, float]:
    splits = inner_splits(rows, np.random.default_rng([*seed, 1]))
    if not splits:
        return 1, 1.0
    most = min(len(rows.counts), capacity() / (_BYTES_PER_ENTRY * sizes.max() * len(sizes)))

    def score(size: int, level: int) -> float:
        if not (0 <= level < len(_SMOOTHING) and size < len(_CLASSES) and _CLASSES[size] <= most):
            return -math.inf
        settings = _CLASSES[size], _SMOOTHING[level], _POOLED_WHILE_CHOOSING, [*seed, 2]
        fits = _pooled([train for train, _ in splits], sizes, *settings, workers)
        return sum(
            expected_counts(*held, np.log(fit.weights), np.log(fit.laws))[2]
            for fit, (_, held) in zip(fits, splits, strict=True)
        )

    size, level = climb(score, (0, _SMOOTHING.index(1.0)), len(_CLASSES), workers)
    return _CLASSES[size], _SMOOTHING[level]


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

    _, seen, _ = expected_counts(slots, counts, np.zeros(1), np.zeros((sizes.sum(), 1)))
    marginal = normalized(seen + _UNSEEN_ROWS)
    if classes == 1:
        return Fit(np.ones(1), marginal)

    centres = slots[_spread_rows(slots, counts, classes, rng)]
    answers = np.zeros((len(marginal) + 1, len(centres)))  # The spare row takes missing cells.
    answers[centres.T, np.arange(len(centres))] = 1.0
    fit = Fit(np.ones(len(centres)), normalized(answers[:-1] + marginal))
    before = -math.inf
    for _ in range(_MOST_STEPS):
        members, answers, now = expected_counts(slots, counts, *map(np.log, fit))
        alive = members > _EMPTY_BELOW * min(1, members.max())
        laws = normalized(answers.compress(alive, axis=1) + smoothing * marginal)
        fit = Fit(members[alive] / members[alive].sum(), laws)
        if abs(now - before) < _CONVERGED * abs(now):
            break
        before = now
    return fit


def _spread_rows(slots: Ints, counts: Floats, wanted: int, rng: np.random.Generator) -> list[int]:
    """Rows that lie far apart (k-means++), so that no cluster starts without a class."""
    pool = rng.permutation(len(slots))[:_START_ROWS]
    rows = slots[pool][:, :: slots.shape[1] // _START_COLUMNS + 1]
    distance = np.full(len(pool), float(rows.shape[1]))
    chosen: list[int] = []
    while len(chosen) < wanted and distance.any():
        odds = (counts[pool] * distance**2).cumsum()
        at = int(np.searchsorted(odds, rng.random() * odds[-1]))
        chosen.append(int(pool[at]))
        distance = np.minimum(distance, np.count_nonzero(rows != rows[at], axis=1))
    return chosen
