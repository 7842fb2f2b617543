"""What a mixture believes about rows of which some answers are known."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.core.belief import normalized
from leveraged.kernels.latent import class_logits
from leveraged.kernels.slots import likeliest_answers
from leveraged.mixtures.class_laws import ClassLaws

_BLOCK_ENTRIES = 2**20  # Rows times classes at a time.


class Posteriors(NamedTuple):
    shares: NDArray[Any]
    """(rows, classes). A row that every class rules out has the prior's."""
    possible: Mask


class RowPosteriors:
    def __init__(self, laws: ClassLaws, weights: Floats) -> None:
        self.laws = laws
        self.space = laws.space
        self.prior = laws.start(weights)

    def given(self, answers: Ints) -> Posteriors:
        """`answers` is (rows, Q). One that is negative, or new to the mixture, tells nothing."""
        # One type and layout, since Numba compiles a kernel anew for each.
        usable = np.where(answers < self.space.sizes, answers, -1).astype(np.int32, "C", copy=False)
        logs = class_logits(usable, self.laws.starts, self._log_laws) + self.prior.logs
        top = logs.max(axis=1, keepdims=True)
        possible = np.isfinite(top[:, 0])
        logs[~possible] = self.prior.logs
        logs -= np.where(possible[:, None], top, 0)
        rows = np.arange(len(logs))
        return Posteriors(self.laws.posteriors(logs, rows, np.full(len(rows), -1)).shares, possible)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """(count, Q): new rows."""
        shares = normalized(self.prior.shares[0])
        laws = self.laws.by_slot[:, rng.choice(len(shares), count, p=shares)]
        # The largest of chance over an exponential draw falls on each answer with that chance.
        races = (laws / rng.exponential(size=laws.shape)).astype(laws.dtype, copy=False)
        return likeliest_answers(races, self.laws.starts).T

    def representatives(self, count: int) -> tuple[Ints, Floats]:
        """At most so many classes, with weights, that are spread as all of them are."""
        shares = normalized(self.prior.shares[0])
        if len(shares) <= count:
            return np.arange(len(shares)), shares
        order = self.laws.sketch.classes[:, 0].argsort(kind="stable")
        picked = order[np.searchsorted(shares[order].cumsum(), (np.arange(count) + 0.5) / count)]
        return picked, np.full(count, 1 / count)

    def blocks(self, rows: int) -> list[slice]:
        """So few rows at a time as keep the working arrays small."""
        step = max(32, _BLOCK_ENTRIES // max(self.laws.by_slot.shape))
        return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]

    @functools.cached_property
    def _log_laws(self) -> NDArray[Any]:
        with np.errstate(divide="ignore"):
            return np.log(self.laws.by_slot)
