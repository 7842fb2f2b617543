"""One of a few answer laws, drawn once and used for every question."""

import math

import numpy as np
from numpy.typing import ArrayLike

from leveraged.base.arrays import Floats, Ints, real_array
from leveraged.base.errors import InputError
from leveraged.core.belief import column_entropies, normalized
from leveraged.core.hooks import HasLimit, Route
from leveraged.core.profile import Profile, class_information, flat, require_room
from leveraged.core.space import Space
from leveraged.parallel.workers import Workers
from leveraged.priors.mixture import Mixture
from leveraged.priors.symmetric import smooth_sequence, symmetric_route

_MOST_TERMS = 2 * 10**8  # Tallies times entries of the laws: a few seconds.
_NEGLIGIBLE = 1e-13  # A share of H(p) below the rounding that results allow for.


class _TooManyTalliesError(Exception):
    """The sum over tallies would take too long."""


class Exchangeable(Mixture, HasLimit):
    """A finite mixture of answer laws: `laws` has a row for each, chosen by `weights`."""

    def __init__(self, n: int, laws: ArrayLike, weights: ArrayLike | None = None) -> None:
        problem = "Each of the laws needs a weight for each of 2^m answers, with m ≥ 1."
        table = np.atleast_2d(real_array(laws, problem))
        m = table.shape[1].bit_length() - 1
        if m < 1 or table.shape[1:] != (2**m,) or not table.size:
            raise InputError(problem)
        space = Space.boolean(n, m)
        self._rows = np.array([normalized(law) for law in table])
        self._shares = normalized(np.ones(len(table)) if weights is None else weights)
        if len(self._shares) != len(table):
            raise InputError(
                f"weights has {len(self._shares)} numbers. Give one a law: {len(table)}."
            )
        super().__init__(self._shares, self._rows[:, :, None].repeat(len(space), 2), space=space)

    def entropy(self) -> float:
        """H(p): the joint entropy of all answers; NaN if their tallies are too many to sum.

        It is their entropy once the law is known, plus what they tell of the law.
        """
        weights, laws = self._distinct_laws()
        unasked = len(self.space) - self.observed_count
        within = unasked * float(weights @ column_entropies(laws.T))
        between = float(column_entropies(weights))
        if _doubt_bound(weights, laws, unasked) <= _NEGLIGIBLE * (within + between):
            return within + between
        if _terms(laws, unasked) > _MOST_TERMS:
            return super().entropy()
        chances, posteriors = _by_tally(weights, laws, unasked)
        return within + max(0.0, between - float(chances @ column_entropies(posteriors)))

    @property
    def observed_count(self) -> int:
        return len(self._known)

    def _distinct_laws(self) -> tuple[Floats, Floats]:
        """The weights and the rows of the laws that are still possible, with equal ones merged."""
        possible = self.weights > 0
        laws, which = np.unique(self._rows[possible], axis=0, return_inverse=True)
        return normalized(np.bincount(which.ravel(), self.weights[possible])), laws

    def _increments(self, count: int) -> Floats:
        """γ_k is a sum over the tallies of k answers, until the law is as good as known."""
        weights, laws = self._distinct_laws()
        spent = 0

        def term(k: int) -> float:
            nonlocal spent
            spent += _terms(laws, k)
            if spent > _MOST_TERMS:
                raise _TooManyTalliesError
            chances, posteriors = _by_tally(weights, laws, k)
            return float(chances @ column_entropies(laws.T @ posteriors))

        return smooth_sequence(term, count, float(weights @ column_entropies(laws.T)))

    def exact_curve(self, upto: int, workers: Workers) -> Route | None:
        try:
            return symmetric_route(self._increments, len(self.space), self.observed_count, upto)
        except _TooManyTalliesError:
            return super().exact_curve(upto, workers)

    def limit_profile(self) -> Profile:
        weights, laws = self._distinct_laws()
        eta0 = float(column_entropies(weights @ laws))
        level = float(weights @ column_entropies(laws.T))
        return flat(eta0, level, class_information(weights, laws))

    def resized(self, n: int) -> "Exchangeable":
        prior = Exchangeable(n, self._rows, self._shares)
        space = prior.space
        require_room(self.observed_count, len(space))
        for column, row in enumerate(self._known.values()):
            prior = prior.observe(space.questions[column], space.answers[column][row])
        return prior


def _doubt_bound(weights: Floats, laws: Floats, answers: int) -> float:
    """Bhattacharyya's bound on the entropy of the law once so many answers are known."""
    overlaps = np.minimum(np.sqrt(laws) @ np.sqrt(laws).T, 1) ** answers
    np.fill_diagonal(overlaps, 0)
    return float(np.sqrt(weights) @ overlaps @ np.sqrt(weights)) / math.log(2)


def _terms(laws: Floats, answers: int) -> int:
    return laws.size * math.comb(answers + laws.shape[1] - 1, answers)


def _by_tally(weights: Floats, laws: Floats, answers: int) -> tuple[Floats, Floats]:
    """For each possible tally of so many answers: its chance, and a column of the laws' chances."""
    from scipy.special import gammaln, xlogy

    counts = np.arange(answers + 1)
    tallies = _tallies(answers, laws.shape[1])
    logs = np.zeros((len(laws), len(tallies)))
    for answer, chances in enumerate(laws.T):
        logs += (xlogy(counts, chances[:, None]) - gammaln(counts + 1))[:, tallies[:, answer]]
    joint = np.exp(logs - logs.max()) * weights[:, None]
    masses = joint.sum(axis=0)
    possible = masses > 0
    return masses[possible] / masses.sum(), joint[:, possible] / masses[possible]


def _tallies(total: int, parts: int) -> Ints:
    """Every way to write `total` as an ordered sum of `parts` counts."""
    rows = np.array([[total]])
    for _ in range(parts - 1):
        rest = rows[:, -1] + 1
        taken = np.arange(rest.sum()) - (rest.cumsum() - rest).repeat(rest)
        rows = rows.repeat(rest, axis=0)
        rows = np.column_stack([rows[:, :-1], taken, rows[:, -1] - taken])
    return rows
