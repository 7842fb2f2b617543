"""Priors to which all unasked questions look alike, so that all follows from the increments."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from leveraged.core.ledger import difference
from leveraged.core.profile import HasLimit
from leveraged.core.protocols import Books, HasDrops, HasExactCurve, HasOrderBooks, Route
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask
from leveraged.priors.family import Family, closed_form


class Symmetric(Family, HasExactCurve, HasOrderBooks, HasDrops, HasLimit):
    @abstractmethod
    def _increments(self, count: int) -> Floats:
        """The expected surprisal of each of the next `count` unasked questions."""

    @property
    def _unasked(self) -> int:
        return int(np.count_nonzero(self._known < 0))

    def entropy(self) -> float:
        """H(p): the joint entropy of all answers."""
        return float(self._increments(self._unasked).sum())

    def _exact_curve(self, upto: int, workers: Workers) -> Route | None:
        questions = len(self.space)
        if self._unasked < questions:
            return None
        return closed_form(self._increments(min(upto + 1, questions)), questions, upto)

    def _order_books(self, order: Ints, targets: Mask) -> Books:
        open_ = self._known < 0
        heard = np.append(0, open_[order].cumsum())
        increments = np.append(self._increments(min(int(heard[-1]) + 1, self._unasked)), 0.0)
        left = (open_ & targets).sum() - np.append(0, (open_ & targets)[order].cumsum())
        return Books(np.append(0.0, increments.cumsum())[heard], left * increments[heard])

    def _order_seconds(self, upto: int) -> float:
        return 1e-4 + 1e-8 * len(self.space) + 2e-5 * min(upto, 50_000)

    def _drops(self, targets: Mask) -> Floats:
        first, second = np.append(self._increments(min(2, self._unasked)), [0.0, 0.0])[:2]
        wanted = targets & (self._known < 0)
        shared = difference(first, second) * (wanted.sum() - wanted)
        return (first * wanted + shared) * (self._known < 0)


def smooth_sequence(term: Callable[[int], float], count: int, end: float) -> Floats:
    """term(0), term(1), ..., which fall smoothly to `end` and cost more the further out they lie.

    Past 256, a spline through 24 exact terms an octave gives the rest, to about 1e-11.
    """
    from scipy.interpolate import make_interp_spline

    far = np.geomspace(256, max(256, count - 1), 24 * max(1, count.bit_length() - 8))
    nodes = np.unique(
        np.append(np.arange(min(count, 256)), far.round()[: None if count > 256 else 0])
    )
    values = np.full(len(nodes), end)
    for at, node in enumerate(nodes):
        values[at] = term(int(node))
        if values[at] - end < 1e-15 * values[0]:
            break
    if len(nodes) == count:
        return values
    spline = make_interp_spline(np.log(nodes[200:]), values[200:] - end, k=5)
    return np.append(values[:256], end + spline(np.log(np.arange(256, count))).clip(0))
