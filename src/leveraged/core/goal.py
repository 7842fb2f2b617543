"""What is to be predicted, what may be asked, and when to stop."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from leveraged.core.errors import InputError, real_number, unknown, whole_number
from leveraged.core.space import Space
from leveraged.kernels.jit import Floats, Ints, Mask

Names = str | Iterable[object]

# Besides an answer's position, what can have been heard about a question.
UNASKED, BLANK = -1, -2
TIE = 1e-9
_PREDICT, _PRICE = ("unasked", "fresh"), ("surprisal", "movement")


@dataclass(frozen=True, eq=False)
class Goal:
    allowed: Mask
    targets: Mask
    costs: Floats
    steps: int
    budget: float = math.inf
    until: float = 1.0
    fresh: bool = False
    """Predict a fresh response to the asked questions too."""
    movement: bool = False
    """Price an answer by how far it moves the belief, not by its surprisal."""

    @classmethod
    def of(
        cls,
        space: Space,
        steps: int | None = None,
        *,
        given: Iterable[object] = (),
        exclude: Names = (),
        targets: Names | None = None,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        until: float | None = None,
        predict: str = "unasked",
        price: str = "surprisal",
    ) -> Self:
        """From names and the user's numbers, checked."""
        for name, value, choices in ("predict", predict, _PREDICT), ("price", price, _PRICE):
            if value not in choices:
                raise unknown(f"value of {name}", value, choices)
        answered = _mask(space, given)
        allowed = ~(answered | _mask(space, exclude))
        if not allowed.any():
            raise InputError("No question is left to ask. Give or exclude fewer of them.")
        wanted = np.ones(len(space), bool) if targets is None else _mask(space, targets)
        if predict != "fresh":  # A fresh response to a given question is still to be predicted.
            wanted &= ~answered
        if not wanted.any():
            raise InputError("No target is left to predict. Name one that is not given.")
        prices = np.ones(len(space))
        for question, cost in (costs or {}).items():
            prices[space.index(question)] = real_number(f"The cost of {str(question)!r}", cost, 0)
        if until is not None and not 0 < real_number("until", until, 0) <= 1:
            raise InputError(f"until is a share: give over 0 and at most 1, not {until!r}.")
        steps = len(space) if steps is None else whole_number("k", steps, 1, len(space))
        limit = math.inf if budget is None else real_number("The budget", budget, 0)
        if budget is None:
            affordable = np.count_nonzero(allowed)
        else:
            affordable = np.count_nonzero(np.sort(prices[allowed]).cumsum() <= limit * (1 + TIE))
        if not affordable:
            raise InputError(
                f"The cheapest question costs {prices[allowed].min():g}, and the budget is "
                f"{limit:g}. Raise the budget."
            )
        steps, readings = min(steps, int(affordable)), (predict == "fresh", price == "movement")
        return cls(allowed, wanted, prices, steps, limit, until or 1.0, *readings)

    @property
    def plain(self) -> bool:
        """Whether target and price are the paper's."""
        return not self.fresh and not self.movement

    def floor(self, start: float) -> float:
        """The table entropy at which the wanted share of `start` counts as cleared."""
        return float(start * (1 - self.until) * (1 + TIE))

    def spent(self, heard: Ints) -> Floats:
        """(B,): the cost of the questions asked. `heard` is (B, Q), here and below."""
        return np.einsum("bq,q->b", heard != UNASKED, self.costs)

    def open(self, heard: Ints) -> Mask:
        """(B, Q): the questions that may come next."""
        unasked: Mask = self.allowed & (heard == UNASKED)
        if self.budget == math.inf:
            return unasked
        return unasked & (self.spent(heard)[:, None] + self.costs <= self.budget * (1 + TIE))

    def scored(self, heard: Ints) -> Mask:
        """(B, Q): the columns that count toward the table entropy."""
        return self.targets & ((heard < 0) | self.fresh)


def first_best(scores: Floats) -> Ints:
    """Along the last axis, the first position that ties with the highest score."""
    top = scores.max(axis=-1, keepdims=True)
    return (scores >= top * (1 - TIE * np.sign(top))).argmax(axis=-1)


def _mask(space: Space, questions: Names) -> Mask:
    mask = np.zeros(len(space), bool)
    several = isinstance(questions, Iterable) and not isinstance(questions, str)
    for question in questions if several else [questions]:
        mask[space.index(question)] = True
    return mask
