"""A learner and a goal, and the figures that any way of asking gets from them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from leveraged.core.belief import answer_matrix
from leveraged.core.branches import Branches, Policy, in_turn
from leveraged.core.crowd import Crowd, crowd_of
from leveraged.core.errors import InputError, whole_number
from leveraged.core.goal import Goal
from leveraged.core.prices import PATIENCE, SAMPLING
from leveraged.core.protocols import HasExactCurve, HasOrderBooks, Learner, Prior, Route
from leveraged.core.tally import Tally
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints

Figures = dict[str, Any]
"""The fields of a ledger."""


class TooManyBranchesError(Exception):
    """Following every answer has outgrown our patience."""


def as_prior(learner: Learner) -> Prior:
    """The same object, if it can draw truths."""
    if not isinstance(learner, Prior):
        answer_matrix(learner)  # It may not even be a learner.
        raise InputError("There are no truths to average over. Give the learner a sample().")
    return learner


def check_sampling(samples: int | None, exact: bool, seed: int) -> None:
    """Refuse options that make no sample."""
    whole_number("seed", seed, 0)
    if samples is not None:
        whole_number("samples", samples, 2)
        if exact:
            raise InputError(
                "A result cannot be both exact and sampled. Drop --exact or --samples."
            )


def affordable_samples(seconds_each: float, seconds: float = SAMPLING) -> int:
    """A round number of samples that takes about `seconds`."""
    return int(np.clip(float(f"{seconds / seconds_each:.1g}"), 30, 2000))


def exact_figures(route: Route, workers: Workers) -> Figures:
    """Take the route."""
    books = route.compute(workers)
    figures = {"received": books[0], "remaining": books[1], "loss": books[-1].copy()}
    return figures | {"method": route.name}


@dataclass(frozen=True)
class Trial:
    prior: Prior
    goal: Goal
    seed: int
    workers: Workers

    @functools.cached_property
    def crowd(self) -> Crowd:
        return crowd_of(self.prior)

    def start(self, cases: Ints | None = None) -> Branches:
        """Ready to follow these truths, or without them every answer."""
        return Branches.start(self.goal, self.crowd, self.crowd, cases)

    def draw(self, samples: int, stream: int) -> Ints:
        """(samples, Q): truths that are independent of those in other streams."""
        rng = np.random.default_rng([self.seed, stream])
        return np.stack([self.prior.sample(rng) for _ in range(samples)])

    def follow(self, start: Branches, policy: Policy, patient: bool = True) -> Iterator[Branches]:
        """The branches at each step. Unless `patient`, give up as soon as they are too many."""
        spent = 0.0
        for branches in start.follow(policy):
            crowd, left = branches.crowd, self.goal.steps - branches.asked
            seconds = crowd.seconds(len(crowd), True)
            if not patient and crowd.most == np.inf and spent + left * seconds > PATIENCE / 2:
                raise TooManyBranchesError
            spent += seconds
            self.workers.report(branches.asked / self.goal.steps)
            yield branches

    def exact_route(self) -> Route:
        """The cheapest exact way to the books when the allowed questions come in random order."""
        goal = self.goal
        if isinstance(self.prior, HasExactCurve) and goal.allowed.all() and goal.targets.all():
            return self.prior._exact_curve(goal.steps, self.workers)
        levels = self.start().levels()
        sets = np.array([count for count, _ in levels])

        def compute(workers: Workers) -> Floats:
            totals = np.zeros((len(sets), 3))
            for done, (chosen, branches) in enumerate(self.start().subsets(goal.steps), 1):
                totals[len(chosen)] += branches.mean_books[:3]
                workers.report(min(1, done / sets.sum()))
            return np.asarray(totals.T / sets.round())

        seconds = sum(count * self.crowd.seconds(members, False) for count, members in levels)
        return Route("all branches", seconds, compute)

    def sample_orders(self, samples: int | None, seconds: float = SAMPLING) -> Figures:
        """Each order serves every ℓ, so that neighbouring figures share their noise."""
        goal, prior = self.goal, self.prior
        pool = np.flatnonzero(goal.allowed)
        if isinstance(prior, HasOrderBooks):
            each, method = prior._order_seconds(goal.steps), "sampled orders"
        else:
            each, method = goal.steps * self.crowd.seconds(100, False) / 100, "sampled runs"
        samples = samples or affordable_samples(each, seconds)
        batch = int(np.clip(0.1 / each, 1, max(1, samples // 8)))

        def some(first: int) -> Floats:
            rng = np.random.default_rng([self.seed, 0, first])
            count = min(batch, samples - first)
            orders = np.stack([rng.permutation(pool)[: goal.steps] for _ in range(count)])
            if isinstance(prior, HasOrderBooks):
                books = [prior._order_books(order, goal.targets) for order in orders]
                return np.stack(books, axis=-1)[[0, 1, 1]]
            start = self.start(np.stack([prior.sample(rng) for _ in orders])).apart()
            return np.stack([step.books[:3] for step in start.follow(in_turn(orders))], axis=1)

        tally = Tally()
        for books in self.workers.map(some, range(0, samples, batch)):
            tally.add(books)
            self.workers.report(tally.count / samples)
        return tally.figures() | {"method": method}
