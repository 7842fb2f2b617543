"""One of a few answer laws, drawn once and used for every question."""

import math

import numpy as np
from numpy.typing import ArrayLike

from leveraged.core.belief import column_entropies, normalized
from leveraged.core.errors import InputError
from leveraged.core.profile import HasLimit, Profile, flat
from leveraged.core.protocols import Route
from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Ints
from leveraged.priors.family import closed_form
from leveraged.priors.mixture import Mixture
from leveraged.priors.symmetric import smooth_sequence

_MOST_TALLIES = 10**8


class Exchangeable(Mixture, HasLimit):
    """A finite mixture of answer laws: `laws` has a row for each, chosen by `weights`."""

    def __init__(self, n: int, laws: ArrayLike, weights: ArrayLike | None = None) -> None:
        table = np.array(laws, object, ndmin=2)  # Rows of unequal length stay lists.
        m = table.shape[1].bit_length() - 1
        if m < 1 or table.shape[1:] != (2**m,) or np.ndim(table[0, 0]):
            raise InputError("Each of the laws needs a weight for each of 2^m answers, with m ≥ 1.")
        rows = [normalized(law) for law in table.tolist()]
        space, self._rows = Space.boolean(n, m), np.array(rows)
        self._shares = normalized(np.ones(len(rows)) if weights is None else weights)
        super().__init__(self._shares, self._rows[:, :, None].repeat(len(space), 2), space=space)

    def _exact_curve(self, upto: int, workers: Workers) -> Route | None:
        """γ_k is a sum over the tallies of k answers, until the law is as good as known."""
        from scipy.special import gammaln, xlogy

        spent, laws = 0, self._rows

        def term(k: int) -> float:
            nonlocal spent
            spent += laws.size * math.comb(k + laws.shape[1] - 1, k)
            if spent > 2 * _MOST_TALLIES or self._known:
                raise OverflowError
            tallies = _tallies(k, laws.shape[1])
            logs = xlogy(tallies[:, None], laws).sum(2) - gammaln(tallies + 1).sum(1, keepdims=True)
            joint = np.exp(logs - logs.max()) * self._shares @ laws
            joint = joint[joint.sum(axis=1) > 0].T
            return float(joint.sum(0) @ column_entropies(joint / joint.sum(0)) / joint.sum())

        questions, level = len(self.space), float(self._shares @ column_entropies(laws.T))
        try:
            return closed_form(
                smooth_sequence(term, min(upto + 1, questions), level), questions, upto
            )
        except OverflowError:
            return super()._exact_curve(upto, workers)

    def _profile(self) -> Profile:
        eta0 = float(column_entropies(self._shares @ self._rows))
        return flat(eta0, float(self._shares @ column_entropies(self._rows.T)))

    def _resized(self, n: int) -> "Exchangeable":
        return Exchangeable(n, self._rows, self._shares)


def _tallies(total: int, parts: int) -> Ints:
    """Every way to write `total` as an ordered sum of `parts` counts."""
    rows = np.array([[total]])
    for _ in range(parts - 1):
        rest = rows[:, -1] + 1
        taken = np.arange(rest.sum()) - (rest.cumsum() - rest).repeat(rest)
        rows = rows.repeat(rest, axis=0)
        rows = np.column_stack([rows[:, :-1], taken, rows[:, -1] - taken])
    return rows
