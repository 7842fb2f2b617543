"""What is to be predicted, what may be asked, and when to stop."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.errors import InputError, as_names, one_of, real_number, whole_number
from leveraged.core.scores import Score, ScoreKey, named_questions, named_scores
from leveraged.core.space import Space

Names = str | Iterable[object]

# Besides an answer's position, what can have been heard about a question.
UNASKED = -1
BLANK = -2
TIE = 1e-9
"""Figures that differ by less than this share of their size count as equal."""


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What may be asked and what for, by name. The fields are arguments of `plan`."""

    given: Mapping[Any, object] | None = None
    exclude: Names = ()
    targets: Names | None = None
    costs: Mapping[Any, float] | None = None
    budget: float | None = None
    until: float | None = None
    aim: str | None = None
    include: Names = ()
    random: int | None = None
    scores: ScoreKey = None
    until_error: float | None = None

    def __post_init__(self) -> None:
        if not all(isinstance(value or {}, Mapping) for value in (self.given, self.costs)):
            raise InputError("given and costs go by question. Give each as a dict.")
        for name in "exclude", "targets", "include":
            if isinstance(getattr(self, name), Iterator):  # It may be read more than once.
                object.__setattr__(self, name, list(getattr(self, name)))
        object.__setattr__(self, "scores", named_scores(self.scores))

    def questions(self) -> list[str]:
        """Every question that is named."""
        groups = self.given, self.exclude, self.targets, self.costs, self.include
        names = [name for group in groups for name in as_names(group)]
        return names + named_questions(self.scores)


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """The same by column, with what is counted."""

    allowed: Mask
    targets: Mask
    costs: Floats
    steps: int
    budget: float = math.inf
    until: float = 1.0
    fresh: bool = False
    """Predict a fresh response to the asked questions too."""
    movement: bool = False
    """Count an answer by how far it moves the belief, not by its surprisal."""
    for_the_rest: bool = False
    """Judge a question only by what it tells about the others."""
    scores: tuple[Score, ...] = ()
    """Judge a question by what it tells about these."""
    for_targets_too: bool = False
    """Beside the scores, judge it by the share of the targets' entropy that it clears."""
    until_error: float | None = None
    copies: tuple[int, ...] = ()
    """The columns that are not `allowed` only because another one is their copy."""
    included: tuple[int, ...] = ()
    drawn: tuple[int, ...] = ()
    """The columns that were drawn at random. They come after those included, before all others."""

    @classmethod
    def of(
        cls,
        space: Space,
        steps: int | None = None,
        constraints: Constraints | None = None,
        *,
        predict: str = "unasked",
        price: str = "surprisal",
    ) -> Self:
        """From names and the user's numbers, checked."""
        constraints = constraints or Constraints()
        fresh, movement = fresh_and_movement(predict, price)
        answered = question_mask(space, constraints.given or ())
        allowed = ~(answered | question_mask(space, constraints.exclude))
        if not allowed.any():
            raise InputError("No question is left to ask. Give or exclude fewer of them.")
        targets = np.ones(len(space), bool)
        if constraints.targets is not None:
            targets = question_mask(space, constraints.targets)
        if not fresh:  # A fresh response to a given question is still to be predicted.
            targets &= ~answered
        if not targets.any():
            raise InputError("No target is left to predict. Name one that is not given.")
        costs = np.ones(len(space))
        for question, cost in (constraints.costs or {}).items():
            costs[space.index(question)] = real_number(f"The cost of {str(question)!r}", cost, 0)
        until = constraints.until
        if until is not None and not 0 < real_number("until", until, 0) <= 1:
            raise InputError(f"until is a share: give over 0 and at most 1, not {until!r}.")
        steps = len(space) if steps is None else whole_number("k", steps, 1, len(space))
        budget = math.inf
        if constraints.budget is not None:
            budget = real_number("The budget", constraints.budget, 0)
        return cls(
            allowed=allowed,
            targets=targets,
            costs=costs,
            steps=min(steps, _affordable(costs[allowed], budget)),
            budget=budget,
            until=until or 1.0,
            fresh=fresh,
            movement=movement,
        )

    @property
    def plain(self) -> bool:
        """Whether `predict` and `price` have their defaults, which the fast routes assume."""
        return not self.fresh and not self.movement

    @property
    def unconstrained(self) -> bool:
        """Whether every question may be asked, and counts."""
        return bool(self.allowed.all() and self.targets.all())

    @property
    def opening(self) -> tuple[int, ...]:
        """The columns that are asked first, whatever they tell."""
        return self.included + self.drawn

    @property
    def least_entropy(self) -> bool:
        """Whether all questions are chosen to leave the least entropy, as the fast searches do."""
        return not (self.for_the_rest or self.scores or self.opening)

    def floor(self, start: float) -> float:
        """The table entropy at which the wanted share of `start` counts as cleared."""
        return float(start * (1 - self.until) * (1 + TIE))

    def spent(self, heard: Ints) -> Floats:
        """(B,): the cost of the questions asked. `heard` is (B, Q), here and below."""
        asked = heard != UNASKED
        if (self.costs == 1).all():  # Counting is far quicker than a product.
            return np.count_nonzero(asked, axis=1).astype(np.float64)
        return np.einsum("bq,q->b", asked, self.costs)

    def open(self, heard: Ints) -> Mask:
        """(B, Q): the questions that may come next."""
        unasked: Mask = self.allowed & (heard == UNASKED)
        if self.budget == math.inf:
            return unasked
        return unasked & (self.spent(heard)[:, None] + self.costs <= self.budget * (1 + TIE))

    def scored(self, heard: Ints) -> Mask:
        """(B, Q): the columns that count toward the table entropy."""
        return self.targets & ((heard < 0) | self.fresh)


def fresh_and_movement(predict: str, price: str) -> tuple[bool, bool]:
    """Whether each of these two arguments, once checked, departs from its default."""
    one_of("predict", predict, ("unasked", "fresh"))
    one_of("price", price, ("surprisal", "movement"))
    return predict == "fresh", price == "movement"


def first_best(scores: Floats) -> Ints:
    """Along the last axis, the first position that ties with the highest score."""
    top = scores.max(axis=-1, keepdims=True)
    return (scores >= top * (1 - TIE * np.sign(top))).argmax(axis=-1)


def _affordable(costs: Floats, budget: float) -> int:
    """How many questions the budget buys at most."""
    if budget == math.inf:
        return len(costs)
    if costs.min() > budget * (1 + TIE):
        raise InputError(
            f"The cheapest question costs {costs.min():g}, and the budget is {budget:g}. "
            "Raise the budget."
        )
    return int(np.count_nonzero(np.sort(costs).cumsum() <= budget * (1 + TIE)))


def question_mask(space: Space, questions: Names) -> Mask:
    """(Q,): which questions these are. They may be one name or several."""
    mask = np.zeros(len(space), bool)
    several = isinstance(questions, Iterable) and not isinstance(questions, str)
    names = questions if several else [questions]
    for question in names:
        mask[space.index(question)] = True
    return mask
