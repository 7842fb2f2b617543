"""The noise between a true answer and a response."""

import math
from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.core.belief import column_entropies
from leveraged.core.ledger import difference


class Channel(NamedTuple):
    """A response is wrong with chance `noise`, and is then any other of `size` answers alike."""

    noise: float
    size: int

    @property
    def right(self) -> float:
        return 1 - self.noise

    @property
    def wrong(self) -> float:
        """The chance of each wrong response."""
        return self.noise / (self.size - 1)

    @property
    def bits(self) -> float:
        """h: the entropy of a response whose true answer is known."""
        binary = column_entropies(np.array([self.right, self.noise]))
        return float(binary) + self.noise * math.log2(self.size - 1)

    def responses(self, laws: Floats) -> Floats:
        """The law of a response, from that of the true answer along the last axis."""
        return self.right * laws + self.wrong * (1 - laws).clip(0)

    def of_questions(self, columns: Ints) -> "Channel":
        """The same, since it treats all questions alike."""
        return self

    def likelihoods(self, responses: Ints) -> Floats:
        """(..., A): the chance of each response by true answer. It is 1 for -1, no response."""
        chances = np.where(responses[..., None] == np.arange(self.size), self.right, self.wrong)
        return np.where(responses[..., None] < 0, 1.0, chances)

    def corrupt(self, answers: Ints, rng: np.random.Generator) -> Ints:
        """One response to each true answer."""
        slips = rng.integers(1, self.size, answers.shape) * (rng.random(answers.shape) < self.noise)
        return (answers + slips) % self.size

    def entropies(self, laws: Floats, copies: Floats | None = None) -> Floats:
        """(2, N): the entropy of a response, and of a second once the first is known.

        `laws` is (N, answers), of the true answer. Each entry may stand for several `copies`.
        """
        from scipy.special import entr

        copies = np.ones(laws.shape[1]) if copies is None else copies
        gain = self.right - self.wrong
        first = entr(self.responses(laws)) @ copies
        same = entr((self.wrong**2 + gain * (self.right + self.wrong) * laws).clip(0)) @ copies
        differ = np.zeros(len(laws))
        for answer, times in enumerate(copies):
            pairs = times * (copies - (np.arange(len(copies)) == answer))
            either = laws + laws[:, answer, None]
            differ += entr((self.wrong * (self.wrong + gain * either)).clip(0)) @ pairs
        return np.stack([first, difference(same + differ, first)]) / math.log(2)

    def near_uniform(self, leads: Floats) -> Floats:
        """`entropies`, where one true answer is sure with chance `leads`, and else any is alike."""
        others = (1 - leads) / self.size
        return self.entropies(np.stack([leads + others, others], 1), np.array([1, self.size - 1.0]))
