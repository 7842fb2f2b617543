"""A learner, a truth and a goal: all that a way of asking needs to be scored."""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, cast

import numpy as np

from leveraged.core.belief import column_entropies, space_of
from leveraged.core.branches import Branches, Policy
from leveraged.core.cases import Cases
from leveraged.core.crowd import Crowd, crowd_of
from leveraged.core.errors import InputError, whole_number
from leveraged.core.goal import Goal
from leveraged.core.prices import PATIENCE
from leveraged.core.protocols import HasOrderBooks, Learner, Prior, Tabled
from leveraged.core.recoded import Recoded
from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Ints


class TooManyBranchesError(Exception):
    """Following every answer has outgrown our patience."""


def as_prior(learner: Learner) -> Prior:
    """The same object, if it can draw truths."""
    space_of(learner)
    if not hasattr(learner, "sample"):
        raise InputError("There are no truths to average over. Give a truth, or a sample() method.")
    return cast(Prior, learner)


def check_sampling(samples: int | None, exact: bool, seed: int) -> None:
    """Refuse options that make no sample."""
    whole_number("seed", seed, 0)
    if samples is not None:
        whole_number("samples", samples, 2)
        if exact:
            raise InputError("A result cannot be both exact and sampled. Drop one of the flags.")


class OtherPrior(NamedTuple):
    """A truth, and where its questions and answers lie in the trial's space."""

    prior: Prior
    crowd: Crowd
    columns: Ints
    positions: list[Ints]

    def sample(self, rng: np.random.Generator) -> Ints:
        drawn = self.prior.sample(rng)[self.columns]
        return np.array([rows[at] for rows, at in zip(self.positions, drawn, strict=True)])


@dataclass(frozen=True)
class Trial:
    learner: Learner
    goal: Goal
    seed: int
    workers: Workers
    truth: OtherPrior | Cases | None = None
    """None where the truth is drawn from the learner's own prior."""
    space: Space | None = None
    """The learner's, grown by the answers that only the truth gives."""

    @functools.cached_property
    def crowd(self) -> Crowd:
        """A fitted belief allows a new answer the half row that it allows those it knows of."""
        learner, crowd = self.learner, crowd_of(self.learner)
        if self.space is None:
            return crowd
        rows = learner._rows_seen if isinstance(learner, Tabled) else 0
        own = np.arange(len(self.space)), [np.arange(size) for size in learner.space.sizes]
        return Recoded.of(crowd, self.space, *own, 0.5 / rows if rows else 0.0)

    @property
    def plain(self) -> bool:
        """Whether this is the paper's setting, for which priors have their fast routes."""
        return self.truth is None and self.goal.plain

    @property
    def order_matters(self) -> bool:
        """A wrong belief moves differently in different orders, so no set stands for them all."""
        return self.goal.movement and self.truth is not None

    @property
    def order_books(self) -> HasOrderBooks | None:
        """The learner, if its own route gives the books of an order."""
        return self.learner if self.plain and isinstance(self.learner, HasOrderBooks) else None

    def aiming(self, **changes: Any) -> Self:
        """The same with another goal."""
        return dataclasses.replace(self, goal=dataclasses.replace(self.goal, **changes))

    def imagined(self) -> Self:
        """As the learner expects it to go."""
        if self.truth is None:
            return self
        return dataclasses.replace(self, truth=None, space=None)

    def start(self, cases: Ints | None = None) -> Branches:
        """Ready to follow these truths, or without them every answer."""
        if isinstance(self.truth, Cases):
            return Branches.start(self.goal, self.crowd, None, cases)
        truth = self.crowd if self.truth is None else self.truth.crowd
        return Branches.start(self.goal, self.crowd, truth, cases)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """(count, Q): truths from the true prior, or rows by their counts."""
        if isinstance(self.truth, Cases):
            answers, counts = self.truth
            return answers[rng.choice(len(counts), count, p=counts / counts.sum())]
        source = self.truth if isinstance(self.truth, OtherPrior) else as_prior(self.learner)
        return np.stack([source.sample(rng) for _ in range(count)])

    def one_truth_notes(self, drawn: Ints) -> tuple[str, ...]:
        """A warning, if the truths `drawn` are all one map, though others are possible."""
        if (drawn != drawn[0]).any():
            return ()
        if isinstance(self.truth, Cases):
            certain = len(self.truth.counts) == 1
        else:
            crowd = self.crowd if self.truth is None else self.truth.crowd
            certain = not column_entropies(crowd.matrices(slice(0, 1))).any()
        if certain:
            return ()
        return (
            "Every sample drew the same truth, so the figures and their errors know nothing of "
            "the rarer ones, and can be far off. Take more samples.",
        )

    def seconds(self, members: float, with_drops: bool = False) -> float:
        """The price of one step."""
        truth = (
            self.truth.crowd.seconds(members, False) if isinstance(self.truth, OtherPrior) else 0
        )
        return self.crowd.seconds(members, with_drops) + truth

    def follow(
        self, start: Branches, policy: Policy, patience: float = PATIENCE / 2
    ) -> Iterator[Branches]:
        """The branches at each step. Give up as soon as they are too many for `patience`."""
        spent = 0.0
        listed = self.truth is None and self.crowd.most < np.inf  # Sampling would save nothing.
        for branches in start.follow(policy):
            seconds = self.seconds(len(branches.crowd), True)
            growing = len(branches.crowd) > 30 and not listed
            if growing and spent + (self.goal.steps - branches.asked) * seconds > patience:
                raise TooManyBranchesError
            spent += seconds
            self.workers.report(branches.asked / max(1, self.goal.steps))
            yield branches


def refuse_exact(trial: Trial, exact: bool) -> None:
    """Raise if exact figures are demanded of held-out rows."""
    if exact and isinstance(trial.truth, Cases):
        raise InputError("Figures from a sample of rows are never exact. Drop --exact.")
